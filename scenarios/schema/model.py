"""The base class of every part of a scenario. It is frozen, refuses unknown keys, and keeps its raw data."""

from __future__ import annotations

import importlib
import pkgutil
import re
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, PlainValidator, PrivateAttr, model_validator

from scenarios.core.clock import Clock
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.schema.hints import key_hint, type_hint
from scenarios.schema.python_values import Written
from scenarios.schema.python_values import as_written as as_written

_UNIT_SUFFIX = re.compile(
    r"(_(kw|kwh|kg|h|s|c|k|m|m2|m3|bar|pu|percent|w|kj|a))?(_per_(kw|kwh|kg|h|s|k|m|m2|m3|cm2|kw2))*$"
)


def file_key(field_name: str) -> str:
    """Return a field's key in the file, which is its name without the unit: `max_import` for `max_import_kw`."""
    return _UNIT_SUFFIX.sub("", field_name, count=1)


@dataclass
class Loading:
    """What validators need to know about the scenario around them. Series are read once there is a clock."""

    currency: str | None = None
    clock: Clock | None = None
    folder: Path = field(default_factory=Path)
    trusted: bool = False
    files: set[Path] = field(default_factory=set)
    # The carriers that are hydrogen; None where there is no scenario to say so.
    hydrogen: frozenset[str] | None = None
    # Whether the scenario has devices or markets, and so may have prices, beside those that its nets bring.
    has_own_parts: bool = True


LOADING: ContextVar[Loading | None] = ContextVar("loading", default=None)


def loading() -> Loading:
    """Return the context of the scenario that is being loaded, or an empty one for a part built in Python."""
    return LOADING.get() or Loading()


def schema_keys(model: type[Model]) -> set[str]:
    """Return the keys of a part and of all its subclasses."""
    return set(model.file_keys()).union(*map(schema_keys, model.__subclasses__()))


class Model(BaseModel, Written):
    """A part of a scenario. The docstring under each field becomes its row in the scenario reference."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        alias_generator=file_key,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
    )
    _written: Any = PrivateAttr(default=None)

    @model_validator(mode="wrap")
    @classmethod
    def _remember(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        written = as_written(data)
        if isinstance(written, dict):
            if unknown := [key for key in written if key not in cls.file_keys()]:
                written = _Unknown(written, unknown)
            elif tag := cls.model_fields.get("type"):
                written = {"type": tag.default, **written}
        if isinstance(written, _Unknown):
            raise written.error(cls, validate)
        part = validate(written)
        part._written = written
        return part

    @classmethod
    def file_keys(cls) -> list[str]:
        return [info.alias or name for name, info in cls.model_fields.items()]

    def _written_form(self) -> Any:
        return self._written

    def forget_written(self) -> None:
        """Drop the raw data that this was built from, because it would reveal the future values of its series."""
        for _, part in walk(self, ()):
            if isinstance(part, Model):
                part._written = None

    def walk(self, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
        """Yield every value at any depth, with its path in the file."""
        for name, info in type(self).model_fields.items():
            yield from walk(getattr(self, name), (*path, info.alias or name))


@dataclass
class _Unknown:
    """Data with keys that its model does not have."""

    data: dict[str, Any]
    keys: list[str]

    def error(self, model: type[Model], validate: Callable[[Any], Any]) -> InputError:
        """Return an error with a hint for each unknown key, and with the errors of the other keys."""
        hints = {key: key_hint(key, model.file_keys(), schema_keys(Model)) for key in self.keys}
        problems = [Problem(f"unknown key. {hint}", (key,)) for key, (_, hint) in hints.items()]
        try:
            validate({key: value for key, value in self.data.items() if key not in self.keys})
        except ValueError as error:
            # Report a misspelt key once, and not also as a missing key.
            meant = {(key,) for key, _ in hints.values()}
            problems += [p for p in problems_in(error) if p.key and p.key not in meant]
        return InputError(problems)


def walk(value: Any, path: KeyPath) -> Iterator[tuple[KeyPath, Any]]:
    """Yield a value and everything in it, each with its path in the file."""
    yield path, value
    if isinstance(value, Model):
        yield from value.walk(path)
    elif isinstance(value, Mapping | list | tuple):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from walk(item, (*path, key))


def problems_in(error: ValueError, path: KeyPath = ()) -> list[Problem]:
    """Flatten an error from validation into problems with their full keys."""
    if isinstance(error, InputError):
        return [Problem(p.message, (*path, *p.key), p.file, p.line) for p in error.problems]
    if not hasattr(error, "errors"):
        return [Problem(str(error), path)]
    problems = []
    for fault in error.errors():
        key = (*path, *(part for part in fault["loc"] if part != "[key]"))
        if isinstance(cause := fault.get("ctx", {}).get("error"), ValueError):
            problems += problems_in(cause, key)
        elif fault["type"] == "missing":
            problems.append(Problem("this key is required. Add it.", key))
        else:
            wanted = fault["msg"].replace("Input should be", "It must be")
            if fault["type"] in ("dict_type", "model_type"):
                wanted = "It must be a mapping of keys to values"
            problems.append(Problem(f"{str(fault['input'])[:60]!r} does not fit. {wanted}.", key))
    return problems


M = TypeVar("M", bound=Model)


def types_of(base: type[M]) -> dict[str, type[M]]:
    """Return the subclasses by their `type`. If two have the same, the later definition wins."""
    found: dict[str, type[M]] = {}
    for sub in base.__subclasses__():
        name = sub.model_fields["type"].default
        if isinstance(name, str) and name != base.model_fields["type"].default:
            found[name] = sub
        found |= types_of(sub)
    return found


def by_type(base: type[M], default: str | None = None) -> PlainValidator:
    """Validate a mapping as the subclass of `base` that its `type` names."""

    def choose(data: Any) -> M:
        known = types_of(base)
        data = as_written(data)
        if isinstance(data, str) and default:
            data = {"type": data}
        if not isinstance(data, dict):
            raise ValueError(f"it must be a mapping with a type, such as {{type: {next(iter(known))}, …}}.")
        name = data.get("type", default)
        if not isinstance(name, str) or name not in known:
            fault = "this key is required." if name is None else f'there is no type "{name}".'
            raise InputError(Problem(f"{fault} {type_hint(name, known)}", ("type",)))
        return known[name].model_validate(data)

    return PlainValidator(choose)


def import_modules(package: str) -> None:
    """Import each module of a package, so that what it defines is registered."""
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        importlib.import_module(f"{package}.{module.name}")
