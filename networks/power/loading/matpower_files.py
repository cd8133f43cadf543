"""Read the fields of a MATPOWER case from an .m or a .mat file. No code in the file is run."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from networks.files import MAX_BYTES
from scenarios.core.text import decode

# A quoted text, which is kept; or a block comment, a comment, or the dots that continue a line.
_TEXT = r"""'(?:[^'\n]|'')*'|"[^"\n]*\""""
_REMARKS = re.compile(rf"(?ms)({_TEXT})|^[ \t]*%\{{[ \t]*$.*?^[ \t]*%\}}[ \t]*$|[%#][^\n]*|(\.\.\.[^\n]*\n)")
_HEADER = re.compile(r"\s*function\s+(?:\[\s*)?(\w+)(?:\s*\])?\s*=[^\n]*")
_VALUE = rf"\[[^\[\]]*\]|\{{(?:{_TEXT}|[^{{}}'\"])*\}}|{_TEXT}|[-+.\w]+"
_SAVE_IT = "Load the case in MATPOWER, and write it again with savecase."


def read_fields(path: Path) -> dict[str, Any]:
    """By name, each matrix, number, text or list of texts. Raises `ValueError` with the cause."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is larger than {MAX_BYTES / 1e6:g} MB.")
    if path.suffix.lower() == ".mat":
        return _from_mat(path)
    return _from_text(decode(path.read_bytes()) + "\n")


def _from_mat(path: Path) -> dict[str, Any]:
    try:
        saved = scipy.io.loadmat(path, simplify_cells=True)
    except NotImplementedError:
        raise ValueError("it is in MATLAB's format 7.3. Save it with the option -v7.") from None
    except Exception as error:  # scipy raises anything on a damaged file
        raise ValueError(f"it is no MATLAB file ({error}). {_SAVE_IT}") from None
    cases = [part for part in (saved, *saved.values()) if isinstance(part, dict) and "bus" in part]
    if len(cases) != 1:
        raise ValueError(f"it holds {len(cases)} MATPOWER cases. Save exactly one.")
    return {name: value for name, value in cases[0].items() if not name.startswith("__")}


def _from_text(text: str) -> dict[str, Any]:
    # What is removed leaves a form feed for each line break, so that a message can count the lines.
    code = _REMARKS.sub(lambda found: found[1] or " " + "\f" * found[0].count("\n"), text)
    header = _HEADER.match(code)
    name, place = (header[1], header.end()) if header else ("mpc", 0)
    statement = re.compile(rf"[\s;,]*(?:{name}\.([\w.]+)\s*=\s*({_VALUE})[ \t\f]*(?=[;,\n])|end\b|return\b)")
    fields = {}
    while found := statement.match(code, place):
        if found[1]:
            fields[found[1]] = _value(found[1], found[2])
        place = found.end()
    if rest := code[place:].lstrip(" \t\f\n;,"):
        before = code[: len(code) - len(rest)]
        line, first = 1 + before.count("\n") + before.count("\f"), rest.partition("\n")[0].strip()[:60]
        raise ValueError(
            f"line {line} is not plain data of a version 2 case, and no code is run: {first} {_SAVE_IT}"
        )
    return fields


def _value(name: str, written: str) -> Any:
    if written[0] in "{'\"":
        texts = [text[1:-1].replace("''", "'") for text in re.findall(_TEXT, written)]
        return texts if written[0] == "{" else texts[0]
    rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", written.strip("[]"))]
    rows = [row for row in rows if row]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise ValueError(f"row {number} of {name} has {len(row)} values, but row 1 has {len(rows[0])}.")
    try:
        return np.array(rows, float)
    except ValueError as error:
        raise ValueError(f"{name} holds something other than numbers ({error}). {_SAVE_IT}") from None
