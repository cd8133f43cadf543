"""A JSON schema of the scenario file, made from the models, with which editors complete and explain keys.

It never refuses a valid file. So it checks the names of keys, and leaves their values to `cosim check`.
"""

from __future__ import annotations

import inspect
import json
import types
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BeforeValidator, PlainValidator, WrapValidator

from scenarios.devices.carnot import ByTemperatureToo, CarnotCop
from scenarios.devices.load_curve import LoadCurve, VaryingOrByLoad
from scenarios.grids.base import NetworkSettings
from scenarios.markets.base import Market
from scenarios.markets.reserves import Reserve, Reserves
from scenarios.scenario import Scenario
from scenarios.schema.model import Model, types_of
from scenarios.schema.quantities import Quantity
from scenarios.series.fields import Varying
from scenarios.series.forms import SERIES_FORMS, SumSeries

JsonSchema = dict[str, Any]
_NO_MAPPING: JsonSchema = {"not": {"type": "object"}}


def schema_text() -> str:
    return json.dumps(_SchemaBuilder().document(), indent=1) + "\n"


class _SchemaBuilder:
    def __init__(self) -> None:
        self.definitions: dict[str, JsonSchema] = {}

    def document(self) -> JsonSchema:
        whole = self._mapping(Scenario)
        kinds = {carrier: kind for kind in NetworkSettings.__subclasses__() for carrier in kind.carriers}
        # In these two sections, the key decides the kind of its value.
        sections: dict[str, Mapping[str, type[Model]]] = {"networks": kinds, "markets": types_of(Market)}
        for section, by_key in sections.items():
            known = {key: self._model(model) for key, model in by_key.items()}
            whole["properties"][section] = {
                "description": whole["properties"][section]["description"],
                "additionalProperties": known.pop("*", {}),
                "properties": known,
            }
        head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "ies-cosim scenario"}
        return head | whole | {"type": "object", "definitions": self.definitions}

    def _model(self, model: type[Model]) -> JsonSchema:
        name = f"{model.__module__}.{model.__qualname__}"
        if name not in self.definitions:
            self.definitions[name] = {}  # A model may hold itself.
            self.definitions[name] = self._mapping(model)
        return {"$ref": f"#/definitions/{name}"}

    def _mapping(self, model: type[Model]) -> JsonSchema:
        if model is Reserves:  # The file has its products directly under the key.
            return {"additionalProperties": self._model(Reserve)}
        model.model_rebuild()
        rewritten = {
            name
            for validator in model.__pydantic_decorators__.field_validators.values()
            if validator.info.mode in ("before", "plain")
            for name in validator.info.fields
        }
        properties = {}
        for name, field in model.model_fields.items():
            if field.exclude:
                continue
            value = self._value(field.rebuild_annotation())
            value = {"items": self._series()} if (model, name) == (SumSeries, "sum") else value
            value = _or_any_other(value) if name in rewritten else value
            # Beside "$ref", editors would ignore the description.
            value = {"allOf": [value]} if "$ref" in value else value
            properties[field.alias or name] = {"description": _description(model, name), **value}
        summary = inspect.cleandoc(model.__doc__ or "").partition("\n\n")[0]
        return {
            "description": " ".join(summary.split()),
            "properties": properties,
            "additionalProperties": False,
        }

    def _value(self, annotation: Any) -> JsonSchema:
        origin, arguments = get_origin(annotation), get_args(annotation)
        if origin is Annotated:
            return self._annotated(arguments[0], arguments[1:])
        if origin is Literal:
            return {"enum": list(arguments)}
        if origin in (Union, types.UnionType):
            return {
                "anyOf": [{"type": "null"} if kind is type(None) else self._value(kind) for kind in arguments]
            }
        if origin is dict:
            names = {
                name: self._value(arguments[1]) for name in get_args(arguments[0]) if isinstance(name, str)
            }
            return {"properties": names, "additionalProperties": self._value(arguments[1])}
        if origin in (list, tuple):
            return {"items": self._value(arguments[0])}
        if inspect.isclass(annotation) and issubclass(annotation, Model):
            has_types = "type" in annotation.model_fields and types_of(annotation)
            return self._by_type(annotation) if has_types else self._model(annotation)
        return {"type": "boolean"} if annotation is bool else {}

    def _annotated(self, base: Any, marks: tuple[Any, ...]) -> JsonSchema:
        if quantity := next((mark for mark in marks if isinstance(mark, Quantity)), None):
            example = {"examples": [quantity.measure.example]}
            if isinstance(quantity, VaryingOrByLoad):
                forms: list[type[Model]] = (
                    [LoadCurve, CarnotCop] if isinstance(quantity, ByTemperatureToo) else [LoadCurve]
                )
                return example | {"anyOf": [self._series(), *map(self._model, forms)]}
            return example | ({"allOf": [self._series()]} if isinstance(quantity, Varying) else {})
        value = self._value(base)
        has_shorthands = any(
            isinstance(mark, BeforeValidator | PlainValidator | WrapValidator) for mark in marks
        )
        return _or_any_other(value) if has_shorthands and "if" not in value else value

    def _series(self) -> JsonSchema:
        if "series" not in self.definitions:
            self.definitions["series"] = {}
            self.definitions["series"] = {"anyOf": [_NO_MAPPING, *map(self._model, SERIES_FORMS)]}
        return {"$ref": "#/definitions/series"}

    def _by_type(self, base: type[Model]) -> JsonSchema:
        """A mapping with the keys of its `type`, or the type's name alone. A plugin may add further types."""
        own = {
            name: kind for name, kind in types_of(base).items() if kind.__module__.startswith("scenarios.")
        }
        names = {"anyOf": [{"enum": sorted(own)}, {"type": "string"}]}
        cases = [
            {"if": {"properties": {"type": {"const": name}}, "required": ["type"]}, "then": self._model(kind)}
            for name, kind in sorted(own.items())
        ]
        untyped = {"if": {"required": ["type"]}, "else": _or_any_other(self._model(base))}
        mapping = {"properties": {"type": names}, "allOf": [*cases, untyped]}
        return {"if": {"type": "object"}, "then": mapping, "else": _or_any_other(names)}


def _or_any_other(value: JsonSchema) -> JsonSchema:
    """For a key that may also be written in forms that only its validator knows."""
    return {"anyOf": [value, {}]} if value else {}


def _description(model: type[Model], name: str) -> str:
    """A field that only changes a default has the description of the one that it overrides."""
    fields = (kind.model_fields.get(name) for kind in model.__mro__ if issubclass(kind, Model))
    return " ".join(next((field.description for field in fields if field and field.description), "").split())
