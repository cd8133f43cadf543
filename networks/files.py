"""Load a net from JSON without running code that the file names.

Both libraries import and call whatever `_module` and `_class` a file holds, also inside nested strings.
So the file is first read as plain JSON and screened, and the library only sees what was screened.
"""

from __future__ import annotations

import importlib
import json
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.core.saved_objects import kind_of_saved

Library = Literal["pandapower", "pandapipes"]

MAX_BYTES = 200_000_000

_NETS = {
    ("pandapower.auxiliary", "pandapowerNet"): "pandapower",
    ("pandapipes.pandapipes_net", "pandapipesNet"): "pandapipes",
}
_TABLES = {("pandas.core.frame", "DataFrame"), ("pandas.core.series", "Series")}
_PLAIN_DATA = {
    "builtins": r"tuple|set|frozenset|complex",
    "numpy": r"array|bool_?|(u?int|float)(8|16|32|64)|longlong|intc",
    "pandas": r"(Range|Int64|Float64|Datetime)?Index",
    "networkx": r"MultiGraph",
    "shapely": r"Point|LineString|Polygon",
    # The name that older versions gave this module.
    "pandapipes.std_types.std_type": r"(Pump)?StdType",
}
# Classes in these packages pass if the library restores them without calling them.
_LIBRARY_PARTS = re.compile(
    r"(pandapower\.(control|timeseries|protection)|pandapipes\.(component_models|properties|std_types|control))"
    r"(\.[a-z]\w*)*",
    re.IGNORECASE | re.ASCII,
)
# Any other key beside `_object` would be passed on as an argument.
_ARGUMENTS = {"dtype", "orient", "typ", "is_multiindex", "is_multicolumn"} | {
    f"{axis}_name{plural}" for axis in ("index", "column") for plural in ("", "s")
}

# pandapipes 0.18 saves a friction model's object as the text that it prints, and cannot read that again.
_FRICTION_CLASSES = {"Nikuradse": "nikuradse", "SwameeJain": "swamee-jain", "Colebrook": "colebrook"}


class _Refused(ValueError):
    """The file holds something that is not plain data of a net."""


@contextmanager
def quiet() -> Iterator[None]:
    """Silence the libraries' logging and warnings for a moment, then restore the user's settings."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(level)


def load_net(path: Path | str, library: Library, key: KeyPath = ()) -> Any:
    """The net in a JSON file, converted to the installed version. `key` places an error in the scenario."""
    path = Path(path)
    try:
        with quiet():
            data = _screened(_read(path, library))
            _check_kind_and_version(data, library)
            return _build(data, library)
    except (_Refused, RecursionError) as error:
        fault = error if isinstance(error, _Refused) else "it is nested too deeply to be a net."
        name = "the net" if kind_of_saved(path) else f'"{path}"'
        raise InputError(Problem(f"cannot load {name}: {fault}", key)) from None


def _read(path: Path, library: Library) -> Any:
    try:
        if not path.is_file():
            raise _Refused("there is no such file.")
        if path.stat().st_size > MAX_BYTES:
            raise _Refused(f"it is larger than {MAX_BYTES / 1e6:g} MB. Save the net without its results.")
        return json.loads(path.read_bytes())
    except OSError as error:
        raise _Refused(f"{error.strerror}.") from None
    except (json.JSONDecodeError, UnicodeDecodeError):
        raise _Refused(
            f"it is not JSON. Save the net with {library}.to_json. A pickle could run code, so none is read."
        ) from None


def _screened(value: Any) -> Any:
    """The same data, with nested JSON written afresh so that no other parser can read it differently."""
    if isinstance(value, list):
        return [_screened(item) if isinstance(item, list | dict | str) else item for item in value]
    if isinstance(value, dict):
        if "_module" in value:
            _check_object(value)
        return {key: _screened(item) for key, item in value.items()}
    if isinstance(value, str) and value.lstrip("\ufeff \t\r\n")[:1] in ("{", "[", '"'):
        try:
            nested = json.loads(value)
        except json.JSONDecodeError:
            return value
        return json.dumps(_screened(nested)) if "_" in value or "\\" in value else value
    return value


def _check_object(entry: dict[str, Any]) -> None:
    module, name = str(entry["_module"]), str(entry.get("_class"))
    content = entry.get("_object")
    is_table = (module, name) in _TABLES
    is_plain = module in _PLAIN_DATA and re.fullmatch(_PLAIN_DATA[module], name)
    if not (is_table or is_plain or (module, name) in _NETS or _is_library_part(module, name)):
        raise _Refused(
            f'it names "{module}.{name}", which is not part of a plain net and could run code. '
            "Remove that object and save the net again."
        )
    if "_object" in entry and (extra := set(entry) - _ARGUMENTS - {"_module", "_class", "_object"}):
        raise _Refused(f'a {name} has the unknown key "{min(extra)}". Save the net again.')
    if is_table or (module, name) in _NETS:
        # pandas would take any other string for the path of a further file.
        try:
            whole = isinstance(json.loads(content) if isinstance(content, str) else content, dict)
        except json.JSONDecodeError:
            whole = False
        if not whole:
            raise _Refused(f"a {name} in it does not hold its own data. Save the net again.")


def _is_library_part(module: str, name: str) -> bool:
    if not _LIBRARY_PARTS.fullmatch(module):
        return False
    try:
        found = getattr(importlib.import_module(module), name, None)
    except ImportError:
        return False
    bases = {base.__name__ for base in found.__mro__} if isinstance(found, type) else set()
    return bool(bases & {"JSONSerializableClass", "Component"})


def _check_kind_and_version(data: Any, library: Library) -> None:
    content = data if isinstance(data, dict) else {}
    kind = _NETS.get((str(content.get("_module")), str(content.get("_class"))))
    if kind:
        content = content["_object"]
        content = json.loads(content) if isinstance(content, str) else content
    elif "bus" in content and "line" in content:
        kind = "pandapower"  # as saved before version 2
    if kind != library:
        holds = f"a {kind} net" if kind else "no net"
        raise _Refused(f"it holds {holds}, but this carrier needs one saved with {library}.to_json.")
    installed = importlib.import_module(library)
    saved_by = content.get("version", "0")
    saved_format = content.get("format_version", saved_by)
    if _release(saved_format) > max(
        _release(installed.__format_version__), _release(installed.__version__)
    ) or (
        _release(saved_format) > _release(installed.__format_version__)
        and _release(saved_by) > _release(installed.__version__)
    ):
        raise _Refused(
            f"it was saved by {library} {saved_by} in format {saved_format}, and the installed {library} "
            f"{installed.__version__} reads formats up to {installed.__format_version__}. "
            f"Save it with {library} {installed.__version__}, or upgrade."
        )


def _release(version: object) -> tuple[int, ...]:
    return tuple(int(part) for part in [*re.findall(r"\d+", str(version)), 0, 0, 0][:3])


def _build(data: Any, library: Library) -> Any:
    try:
        net = importlib.import_module(library).from_json_string(json.dumps(data), convert=True)
        nodes = net["bus" if library == "pandapower" else "junction"]
        empty = nodes.empty
    except Exception as error:  # the libraries raise anything on a damaged file
        raise _Refused(
            f"{library} could not read it ({type(error).__name__}: {error}). Save it again."
        ) from None
    if empty:
        raise _Refused("the net is empty.")
    options = net.get("user_pf_options") or {}
    if model := _FRICTION_CLASSES.get(str(options.get("friction_model")).partition("(")[0]):
        options["friction_model"] = model
    return net
