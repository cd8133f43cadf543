"""Write docs/scenario-reference.md from the schema. Run it with `make docs`."""

from __future__ import annotations

import inspect
import math
import re
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from scenarios.devices.base import BaseDevice
from scenarios.devices.carnot import ByTemperatureToo, CarnotCop
from scenarios.devices.cells import Cell
from scenarios.devices.load_curve import LoadCurve, VaryingOrByLoad
from scenarios.grids.base import NetworkSettings
from scenarios.grids.gas import NetworkCompressor
from scenarios.markets.base import Market
from scenarios.markets.reserves import Reserve, Reserves
from scenarios.scenario import Scenario
from scenarios.schema.model import Model, types_of
from scenarios.schema.quantities import Quantity
from scenarios.series.fields import Varying
from scenarios.series.read import SERIES_FORMS
from scenarios.settings.control import ControllerSettings
from scenarios.settings.events import Event
from scenarios.settings.forecast import Forecast
from scenarios.settings.outcomes import ListedOutcome, OutcomeSource

PAGE = Path(__file__).parents[1] / "docs" / "scenario-reference.md"
HEAD = """\
# Scenario reference

Every key of a scenario file. This page is generated from the schema by `make docs`.
[Scenario files](scenarios.md) explains overrides and variants,
and [Series and units](series.md) how values are written.
A *series* may be a constant or vary in time.
"""
FAMILIES = {
    "Devices": BaseDevice,
    "Electrolyser cells": Cell,
    "Markets": Market,
    "Controllers": ControllerSettings,
    "Forecasts": Forecast,
    "Sources of outcomes": OutcomeSource,
    "Events": Event,
}
_FREE = "as described"
_PLAIN = {bool: "true or false", int: "a whole number", float: "a number", str: "text", Path: "a path"}


def _title(model: type[Model]) -> str:
    if model is NetworkCompressor:  # its own name is that of a device
        return "Compressor in a net"
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", model.__name__).capitalize()


class Page:
    def __init__(self) -> None:
        self.headings = {base: name for name, base in FAMILIES.items()} | {NetworkSettings: "Networks"}
        self.nested: list[type[Model]] = [ListedOutcome]

    def text(self) -> str:
        parts = [HEAD, *self._section("## Top level", Scenario)]
        for title, base in FAMILIES.items():
            parts += self._section(f"## {title}", base)
            for name, model in sorted(types_of(base).items()):
                if model is Reserves:  # the file has its products directly under the key
                    parts += self._section(f"### `{name}`", Reserve)
                elif model.__module__.startswith("scenarios."):
                    parts += self._section(f"### `{name}`", model, base)
        parts += self._section("## Networks", NetworkSettings)
        for model in sorted(NetworkSettings.__subclasses__(), key=lambda kind: kind.__name__):
            carriers = ", ".join(model.carriers).replace("*", "any other carrier")
            parts += self._section(f"### Network for {carriers}", model, NetworkSettings)
        parts.append("## Forms of a series\n")
        for model in SERIES_FORMS:
            parts += self._section(f"### {_title(model)}", model)
        parts.append("## Nested mappings\n")
        for model in self.nested:  # it grows on the way
            parts += self._section(f"### {_title(model)}", model)
        return "\n".join(parts)

    def _section(self, heading: str, model: type[Model], base: type[Model] = Model) -> Iterator[str]:
        model.model_rebuild()
        yield heading + "\n"
        if model not in self.headings:
            yield inspect.cleandoc(model.__doc__ or "") + "\n"
        else:
            yield "Each has these keys, and those of its kind below.\n"
        rows = [
            f"| `{info.alias or name}` | {self._kind(info.rebuild_annotation())} "
            f"| {_default(info)} | {_prose(model, name)} |"
            for name, info in model.model_fields.items()
            if name not in base.model_fields
            or (name != "type" and _default(info) != _default(base.model_fields[name]))
        ]
        if rows:
            yield "\n".join(["| key | value | default | meaning |", "| --- | --- | --- | --- |", *rows, ""])

    def _kind(self, annotation: Any) -> str:
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            if quantity := _quantity(annotation):
                if isinstance(quantity, ByTemperatureToo):
                    return f"{quantity.measure.noun} (series), a {self._kind(LoadCurve)} or a {self._kind(CarnotCop)}"
                if isinstance(quantity, VaryingOrByLoad):
                    return f"{quantity.measure.noun} (series), or a {self._kind(LoadCurve)}"
                return quantity.measure.noun + (" (series)" if isinstance(quantity, Varying) else "")
            return self._kind(arguments[0])
        if origin is Literal:
            return " or ".join(f"`{value}`" for value in arguments)
        if origin in (Union, types.UnionType):
            return " or ".join(dict.fromkeys(self._kind(a) for a in arguments if a is not type(None)))
        if origin in (dict, list, tuple):
            item = self._kind(arguments[-1] if origin is dict else arguments[0])
            return ("a mapping" if origin is dict else "a list") + (
                "" if item in (_FREE, "text") else f" of: {item}"
            )
        if inspect.isclass(annotation) and issubclass(annotation, Model):
            if annotation not in self.headings and annotation not in self.nested:
                self.nested.append(annotation)
            title = self.headings.get(annotation) or _title(annotation)
            return f"[{title.lower()}](#{title.lower().replace(' ', '-')})"
        return _PLAIN.get(
            annotation, "a time" if getattr(annotation, "__name__", "") == "datetime" else _FREE
        )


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


def _prose(model: type[Model], name: str) -> str:
    """A field that only changes a default has the description of the one that it overrides."""
    fields = (kind.model_fields.get(name) for kind in model.__mro__ if issubclass(kind, Model))
    description = next((info.description for info in fields if info and info.description), "")
    return " ".join(description.split()).replace("|", "\\|")


if __name__ == "__main__":
    PAGE.write_text(Page().text(), encoding="utf-8")
