"""Write the manual's tables of keys from the schema. Run it with `make docs`.

docs/scenario-reference.md is written whole. A device page asks for a table with the name of a class of the schema:

    <!-- keys: Storage -->
    <!-- end -->

Each key is described once. A table links to the keys that it inherits from a class with a table of its own, and it
lists the keys of a nested mapping with dots, as in `ageing.by_time`. `presets:` gives one row for each class named.
"""

from __future__ import annotations

import inspect
import math
import os
import re
import types
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BeforeValidator, PlainValidator
from pydantic.fields import FieldInfo

from scenarios.constraints import Constraint
from scenarios.devices.base import BaseDevice
from scenarios.devices.carnot import ByTemperatureToo, CarnotCop
from scenarios.devices.cells import Cell
from scenarios.devices.converter import Conversion
from scenarios.devices.load_curve import LoadCurve, VaryingOrByLoad
from scenarios.devices.simulator import OutsideSimulator
from scenarios.grids.base import NetworkSettings
from scenarios.markets.base import Market
from scenarios.markets.reserves import Reserve, Reserves
from scenarios.scenario import Carrier, Scenario
from scenarios.schema.model import Model, types_of
from scenarios.schema.quantities import Quantity
from scenarios.schema.timing import Time
from scenarios.series.fields import Varying
from scenarios.series.forms import SeriesForm
from scenarios.series.read import SERIES_FORMS
from scenarios.settings.control import ControllerSettings
from scenarios.settings.events import Event
from scenarios.settings.forecast import Forecast
from scenarios.settings.outcomes import OutcomeSource

DOCS = Path(__file__).parents[1] / "docs"
REFERENCE = DOCS / "scenario-reference.md"
HEAD = """\
# Scenario reference

This page lists the keys of a scenario file, except those of the [devices](devices.md). `make docs` generates it.
[Series and units](series.md) explains how to write values.
A dot marks a nested key: `record.plans` is `record: {plans: true}`.
A *period* is `day`, `week`, `month`, `quarter`, `year`, or a duration that counts from the start of the run.
"""
_TABLE = re.compile(r"^(<!-- (keys|presets): ([\w ]+) -->\n).*?(?=^<!-- end -->)", re.MULTILINE | re.DOTALL)
_PLAIN = {bool: "boolean", int: "integer", float: "number", str: "text", Path: "path"}
_VARIOUS = "various"
_PIPE = r"\|"
Kind = type[Model]
_SECTIONS: dict[str, Kind] = {
    "Markets": Market,
    "Controllers": ControllerSettings,
    "Forecasts": Forecast,
    "Sources of outcomes": OutcomeSource,
    "Events": Event,
}
_FAMILIES = {BaseDevice, Cell, NetworkSettings, *_SECTIONS.values()}


def _schema(model: Kind = Model) -> Iterator[Kind]:
    for kind in model.__subclasses__():
        if kind.__module__.startswith("scenarios."):
            yield kind
            yield from _schema(kind)


def _reference_outline() -> str:
    """The reference's headings, each with the class whose keys stand under it."""
    sections: list[tuple[str, Kind]] = [
        ("## Top level", Scenario),
        ("## Time", Time),
        ("## Carrier", Carrier),
    ]
    sections.append(("## Networks", NetworkSettings))
    for network in sorted(NetworkSettings.__subclasses__(), key=lambda kind: kind.__name__, reverse=True):
        sections.append((f"### Network for {', '.join(network.carriers).replace('*', 'gases')}", network))
    sections.append(("## Constraint", Constraint))
    for title, base in _SECTIONS.items():
        sections.append((f"## {title}", base))
        for name, kind in sorted(types_of(base).items(), key=lambda item: (len(item[1].__mro__), item[0])):
            if kind.__module__.startswith("scenarios."):
                # A file has the reserve products directly under the market's key.
                sections.append((f"### `{name}`", Reserve if kind is Reserves else kind))
    sections += [("## Outside simulators", OutsideSimulator), ("## Series", SeriesForm)]
    sections += [(f"### {form.__name__.replace('Series', ' series')}", form) for form in SERIES_FORMS]
    return HEAD + "".join(
        f"\n{heading}\n\n{_words(kind.__doc__)}\n\n<!-- keys: {kind.__name__} -->\n<!-- end -->\n"
        for heading, kind in sections
    )


@dataclass(frozen=True)
class Place:
    """Where the keys of a class are described. `prefix` leads to them where they are nested."""

    page: Path
    heading: str
    prefix: str = ""

    def link(self, here: Place) -> str:
        path = "" if self.page == here.page else Path(os.path.relpath(self.page, here.page.parent)).as_posix()
        anchor = re.sub(r"[^\w -]", "", self.heading).lower().replace(" ", "-")
        text = re.sub(r"^Keys of (all )?", "", self.heading)
        return f"[{text[0].lower()}{text[1:]}]({path}#{anchor})"


class Manual:
    """The pages that have tables of keys."""

    def __init__(self) -> None:
        paths = [DOCS / "devices.md", *sorted((DOCS / "devices").glob("*.md"))]
        self.outlines = {path: path.read_text(encoding="utf-8") for path in paths}
        self.outlines[REFERENCE] = _reference_outline()
        self.kinds = {kind.__name__: kind for kind in _schema()}
        self.places: dict[Kind, Place] = {}
        for page, text in self.outlines.items():
            for table in _TABLE.finditer(text):
                place = Place(page, re.findall(r"^#+ (.*)", text[: table.start()], re.MULTILINE)[-1])
                self.places |= {self.kinds[name]: place for name in table[3].split()}
        # The other classes get their place in the first table that needs them.
        self.with_table = set(self.places)

    def pages(self) -> dict[Path, str]:
        pages = {page: _TABLE.sub(self._fill, text) for page, text in self.outlines.items()}
        pages[REFERENCE] = (
            re.sub(r"\n{3,}", "\n\n", re.sub("<!--.*-->", "", pages[REFERENCE])).rstrip() + "\n"
        )
        return pages

    def _fill(self, table: re.Match[str]) -> str:
        kinds = [self.kinds[name] for name in table[3].split()]
        parts = [_presets(kinds)] if table[2] == "presets" else self._section(kinds[0])
        return table[1] + "".join(f"\n{part}\n" for part in parts if part) + "\n"

    def _section(self, kind: Kind) -> list[str]:
        here, fields = self.places[kind], _fields(kind)
        rows = _table(["key", "value (default)", "meaning"], list(self._rows(kind, here)))
        sentences, is_abstract = [], "type" in fields and fields["type"].is_required()
        if issubclass(kind, BaseDevice) and not is_abstract:
            sentences.append(f"Write `type: {fields['type'].default}`.")
        if not is_abstract and (shared := self._shared_keys(kind)):
            sentences.append(f"It {'also ' * bool(rows)}takes {shared}.")
        if changed := [
            f"{_key(kind, name)} {_default(info)}"
            for name, info in fields.items()
            if name != "type"
            and self.places[owner := _owner(kind, name)] != here
            and _default(info) != _default(owner.model_fields[name])
        ]:
            sentences.append(f"These defaults differ: {', '.join(changed)}.")
        return [" ".join(sentences), rows]

    def _shared_keys(self, kind: Kind) -> str:
        """Link to the keys that it inherits. Those of its whole family, such as all events, go without saying."""
        here, links, parts = self.places[kind], [], []
        owners = {name: _owner(kind, name) for name in kind.model_fields if name != "type"}
        for owner in dict.fromkeys(owners.values()):
            if (place := self.places[owner]) == here or owner in _FAMILIES:
                continue
            if owner in self.with_table:
                links.append(place.link(here))
            else:
                keys = [_key(kind, name) for name in owners if owners[name] is owner]
                parts.append(f"{_listed(keys)} as for {place.link(here)}")
        return ", and ".join([f"the keys for {_listed(links)}", *parts] if links else parts)

    def _rows(self, kind: Kind, here: Place) -> Iterator[list[str]]:
        for name, info in _fields(kind).items():
            if name == "type":
                continue
            key, owner = here.prefix + (info.alias or name), _owner(kind, name)
            place, nested = self.places.setdefault(owner, here), list[tuple[Kind, str]]()
            if place == here:
                meaning = _words(owner.model_fields[name].description)
            elif here.prefix and place.prefix:
                where = "" if place.heading == here.heading else f" of {place.link(here)}"
                meaning = f"See `{place.prefix}{info.alias or name}`{where}."
            else:
                continue
            value, default = self._value(info.rebuild_annotation(), here, key, nested), _default(info)
            if owner in _FAMILIES and info.is_required():
                default = "by type"
            yield [f"`{key}`", f"{value} ({default})" if default else value, meaning]
            # Two forms of one mapping may have a key in common.
            inner = (self._rows(form, Place(here.page, here.heading, path)) for form, path in nested)
            yield from {row[0]: row for rows in inner for row in rows}.values()

    def _value(self, annotation: Any, here: Place, path: str, nested: list[tuple[Kind, str]]) -> str:
        """Name the kind of value. Add the nested mappings whose keys follow in this table to `nested`."""
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            if not (quantity := _quantity(annotation)):
                value = self._value(arguments[0], here, path, nested)
                # A validator accepts other forms than the type, and the key's description names them.
                is_rewritten = any(isinstance(mark, BeforeValidator | PlainValidator) for mark in arguments)
                is_vague = value.startswith(("mapping", "list", "number")) and not nested and "[" not in value
                return _VARIOUS if is_rewritten and is_vague else value
            noun = "period" if "`quarter`" in quantity.measure.noun else quantity.measure.noun
            forms = [re.sub(r"^an? (bare |amount of )?", "", noun)]
            forms += ["series"] * isinstance(quantity, Varying)
            for form, takes_it in ((LoadCurve, VaryingOrByLoad), (CarnotCop, ByTemperatureToo)):
                forms += [self.places[form].link(here)] * isinstance(quantity, takes_it)
            return _listed(forms, "or")
        if origin is Literal:
            return _listed([f"`{value}`" for value in arguments], "or")
        if origin in (Union, types.UnionType):
            forms = [self._value(form, here, path, nested) for form in arguments if form is not type(None)]
            return " or ".join(dict.fromkeys(forms))
        if origin in (dict, list, tuple):
            noun, step = ("mapping", ".NAME") if origin is dict else ("list", "[]")
            item = self._value(arguments[-1] if origin is dict else arguments[0], here, path + step, nested)
            is_plain = item in (_VARIOUS, "mapping", "list") or "text" in item
            return noun if is_plain else f"{noun} of {item}"
        if inspect.isclass(annotation) and issubclass(annotation, Model):
            if annotation not in self.with_table:
                nested.append((annotation, f"{path}."))
            place = next((self.places[base] for base in annotation.__mro__ if base in self.with_table), None)
            return place.link(here) if place else "mapping"
        return _PLAIN.get(
            annotation, "time" if getattr(annotation, "__name__", "") == "datetime" else _VARIOUS
        )


def _presets(kinds: list[Kind]) -> str:
    rows = []
    for kind in kinds:
        fields = _fields(kind)
        own = [name for name in fields if name not in Conversion.model_fields]
        keys = [
            f"{_key(kind, name)}{' (required)' * fields[name].is_required()}: "
            + _words(_owner(kind, name).model_fields[name].description)
            for name in own
        ]
        rows.append(
            [
                f"`type: {fields['type'].default}`",
                _words(kind.__doc__),
                _default(fields["input"]),
                " ".join(keys),
            ]
        )
    return _table(["preset", "what it does", "default `input`", "its own keys"], rows)


def _fields(kind: Kind) -> dict[str, FieldInfo]:
    kind.model_rebuild()
    return kind.model_fields


def _owner(kind: Kind, name: str) -> Kind:
    """The class that describes a key. A subclass that only changes the default does not."""
    bases = [
        base for base in kind.__mro__ if issubclass(base, Model) and name in inspect.get_annotations(base)
    ]
    return next((base for base in bases if _fields(base)[name].description), bases[0])


def _key(kind: Kind, name: str) -> str:
    return f"`{kind.model_fields[name].alias or name}`"


def _quantity(annotation: Any) -> Quantity | None:
    if isinstance(annotation, Quantity):
        return annotation
    nested = get_args(annotation) if get_origin(annotation) in (Annotated, Union, types.UnionType) else ()
    return next(filter(None, map(_quantity, nested)), None)


def _default(info: FieldInfo) -> str:
    if info.is_required():
        return "required"
    value = getattr(info.default, "value", info.default)
    if info.default_factory or value is None or isinstance(value, Model | tuple | list | dict) or value == "":
        return ""
    if isinstance(value, bool | str):
        return f"`{str(value).lower() if isinstance(value, bool) else value}`"
    quantity = _quantity(info.rebuild_annotation())
    unit = quantity.measure.unit if quantity and value else ""
    if unit == "h" and value < 1:
        value, unit = value * 3600, "s"
    unit = unit.replace("delta_degC", "K").replace("degC", "°C").replace("**2", "²").replace("**3", "³")
    return f"{value:g} {unit}".strip() if math.isfinite(value) else "no limit"


def _words(text: str | None) -> str:
    return " ".join((text or "").split())


def _listed(items: list[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _table(head: list[str], rows: list[list[str]]) -> str:
    lines = [head, ["---"] * len(head), *rows] if rows else []
    return "\n".join(f"| {' | '.join(cell.replace('|', _PIPE) for cell in line)} |" for line in lines)


if __name__ == "__main__":
    for path, text in Manual().pages().items():
        path.write_text(text, encoding="utf-8")
