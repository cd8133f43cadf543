"""Read the data that a forecast's settings need, and collect all errors in them."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.core.notices import notify
from scenarios.forecasts.file import Issue, read_issues
from scenarios.forecasts.series import Known, SeriesBook
from scenarios.scenario import Scenario
from scenarios.schema.model import problems_in
from scenarios.schema.timing import in_zone
from scenarios.settings.forecast import (
    FileForecast,
    Forecast,
    NoisyForecast,
    PersistenceForecast,
    TypicalForecast,
)
from scenarios.settings.outcomes import History, LatinHypercube, ListedOutcome
from scenarios.units import measures
from scenarios.units.parsing import parse_quantity

_DAY_S = 86_400


@dataclass(frozen=True)
class Spread:
    """The size of an error: `share` of the value plus `amount` in its unit. `highest` is a stated bound."""

    share: float
    amount: float
    correlation_h: float
    highest: float | None


@dataclass(frozen=True)
class Past:
    """The `lag_steps` values before the run; None where the data does not reach."""

    lag_steps: int
    values: Array | None


@dataclass(frozen=True)
class Typical:
    """A typical profile, which is forecast instead of the true values. It has a value for each step of the run."""

    values: Array


@dataclass
class ForecastInputs:
    """The inputs of each series' forecast, by its key. A series that is not in `methods` is known exactly."""

    # None means the mean of the stochastic scenarios.
    methods: dict[str, Spread | Past | Typical | list[Issue] | None] = field(default_factory=dict)
    # At most one of the next three is set: the series of each listed stochastic scenario, the errors to sample, or past
    # values by day and step.
    listed: list[dict[str, Array]] = field(default_factory=list)
    sampled: dict[str, Spread] = field(default_factory=dict)
    days: dict[str, Array] = field(default_factory=dict)
    # The step of the run, usually negative, at which the first of those days starts.
    days_start: int = 0
    files: set[Path] = field(default_factory=set)


def read_forecast_inputs(scenario: Scenario, known: Known, folder: Path) -> ForecastInputs:
    """Read all inputs of the forecast. Raises one `InputError`, with keys relative to `forecast`."""
    reader = _Reader(scenario.forecast, SeriesBook(scenario, known, folder))
    reader.read_methods()
    outcomes = scenario.forecast.outcomes
    with reader.under("outcomes"):
        if isinstance(outcomes, LatinHypercube):
            reader.read_sampled(outcomes)
        elif isinstance(outcomes, History):
            reader.read_days(outcomes)
        elif isinstance(outcomes, list):
            reader.read_listed(outcomes)
    if reader.problems:
        raise InputError(dict.fromkeys(reader.problems))
    return reader.inputs


class _Reader:
    def __init__(self, settings: Forecast, book: SeriesBook) -> None:
        self.settings, self.book = settings, book
        self.inputs = ForecastInputs(files=book.files)
        self.problems: list[Problem] = []
        self.named_perfect: set[str] = set()
        self._path: KeyPath = ()

    @contextlib.contextmanager
    def under(self, *path: str | int) -> Iterator[None]:
        """Record an error within this context under this key, and continue."""
        outer, self._path = self._path, (*self._path, *path)
        try:
            yield
        except ValueError as error:
            self.problems += problems_in(error, self._path)
        finally:
            self._path = outer

    def by_key(self, named: Mapping[str, Any], *path: str | int) -> dict[str, str]:
        """Map each series' key to the name by which the user refers to it."""
        names: dict[str, str] = {}
        for name in named:
            with self.under(*path, name):
                if (key := self.book.find(name)) in names:
                    raise ValueError(f'"{names[key]}" names the same series. Remove one.')
                names[key] = name
        return names

    def read_methods(self) -> None:
        names = self.by_key(self.settings.series, "series")
        for key in self.book.series:
            if key in names:
                with self.under("series", names[key]):
                    own = self.settings.for_series(names[key])
                    self.named_perfect |= {key} if own.type == "perfect" else set()
                    self._read_method(key, own)
            elif key in self.book.varying or self.settings.type == "outcomes":
                with self.under():
                    self._read_method(key, self.settings)

    def _read_method(self, key: str, settings: Forecast) -> None:
        methods, clock = self.inputs.methods, self.book.clock
        if isinstance(settings, NoisyForecast):
            methods[key] = self._spread(key, settings.error, settings.correlation_time_h, settings.max)
            if settings.max is None and key.endswith(".available"):
                notify(
                    "It has no max, so its noisy forecast may exceed its rating. Set max to the rating.",
                    ("series", key),
                )
        elif isinstance(settings, PersistenceForecast):
            lag = clock.steps_in(settings.lag_h)
            if abs(lag * clock.step_h - settings.lag_h) > 1e-6 or settings.lag_h > 8784:
                raise InputError(Problem("make it a whole number of steps, and at most a year.", ("lag",)))
            methods[key] = past = Past(lag, self.book.at_other_time(key, -lag, lag))
            if past.values is None and lag > 1:
                notify(
                    f"It has no data before the run, so its first {settings.lag_h:g} h are forecast by the last "
                    "measured value. Give it dated values that begin so much earlier.",
                    ("series", key),
                )
        elif isinstance(settings, FileForecast):
            methods[key] = read_issues(settings, key, self.book)
        elif isinstance(settings, TypicalForecast):
            if settings.profile is None:
                remedy = f"Give it a profile under series, or name it there as perfect: {{{key}: perfect}}."
                raise ValueError(f"{key} varies, and has no typical values. {remedy}")
            with self.under("profile"):
                methods[key] = Typical(self.book.read(key, settings.profile, clock))
        elif settings.type == "outcomes":
            methods[key] = None

    def _spread(self, key: str, error: Any, correlation_h: float, most: Any) -> Spread:
        share, amount, highest = 0.0, 0.0, None
        with self.under("error"):
            try:
                share = parse_quantity(error, measures.NUMBER, None)
            except ValueError:
                amount = self.book.quantity(key, error, difference=True)
            if not 0 <= share <= 2 or amount < 0:
                raise ValueError('write a share from 0 to 2, such as 0.1, or a quantity such as "50 kW".')
        with self.under("max"):
            if most is not None and (highest := self.book.quantity(key, most)) < self.book.series[key].low:
                raise ValueError(f"{key} cannot be that low. Raise it.")
        return Spread(share, amount, correlation_h, highest)

    def _uncertain(self) -> list[str]:
        """Return the series that the stochastic scenarios vary by default."""
        methods = self.inputs.methods
        keys = [key for key in methods if methods[key] is not None or key in self.book.varying]
        keys = keys or [key for key in self.book.varying if key not in self.named_perfect]
        if not keys and not self.problems:
            raise InputError(Problem("no series varies. Name the uncertain ones.", ("series",)))
        return keys

    def read_listed(self, outcomes: list[ListedOutcome]) -> None:
        for index, outcome in enumerate(outcomes):
            self.inputs.listed.append(values := {})
            for key, name in self.by_key(outcome.series, index, "series").items():
                with self.under(index, "series", name):
                    values[key] = self.book.read(key, outcome.series[name], self.book.clock)

    def read_sampled(self, source: LatinHypercube) -> None:
        def each(given: Any, place: str) -> dict[str, Any]:
            if isinstance(given, dict):
                return {key: given[name] for key, name in self.by_key(given, place).items()}
            return {} if given is None else dict.fromkeys(self.book.series, given)

        errors, bounds = each(source.error, "error"), each(source.max, "max")
        if source.series:
            keys = list(self.by_key(dict.fromkeys(source.series), "series"))
        else:
            keys = list(errors) if isinstance(source.error, dict) else self._uncertain()
        for key in keys:
            noisy = method if isinstance(method := self.inputs.methods.get(key), Spread) else None
            if key not in errors and not noisy:
                raise InputError(Problem(f"{key} has no noisy forecast to take it from. Add it.", ("error",)))
            hours = source.correlation_time_h or (noisy.correlation_h if noisy else 6.0)
            spread = self._spread(key, errors.get(key, 0), hours, bounds.get(key))
            if noisy and key not in errors:
                spread = replace(spread, share=noisy.share, amount=noisy.amount)
            self.inputs.sampled[key] = spread

    def read_days(self, source: History) -> None:
        book, clock = self.book, self.book.clock
        if _DAY_S % clock.step_s:
            raise ValueError("typical days need a time step that divides a day. Change time.step.")
        steps = source.days * (_DAY_S // clock.step_s)
        self.inputs.days_start = first = self._first_step(source) if source.start else -steps
        given = (
            source.series if isinstance(source.series, dict) else dict.fromkeys(map(str, source.series or ()))
        )
        names = (
            self.by_key(given, "series")
            if given
            else {k: k for k in self._uncertain() if not book.is_daily(k)}
        )
        if not names and not self.problems:
            raise InputError(Problem("only daily patterns vary. Name the uncertain series.", ("series",)))
        for key, name in names.items():
            if (written := given.get(name)) is not None:
                with self.under("series", name):
                    self.inputs.days[key] = self._given_history(key, written, first, steps)
            elif first < clock.steps and first + steps > 0:
                raise InputError(
                    Problem("these days overlap the run, and would give it away. Move them.", ("start",))
                )
            elif (values := book.at_other_time(key, first, steps)) is None:
                raise InputError(Problem(self._too_little(key, source.days, first), ("days",)))
            else:
                self.inputs.days[key] = values
        days = self.inputs.days = {key: v.reshape(source.days, -1) for key, v in self.inputs.days.items()}
        if days and (distinct := len(np.unique(np.hstack(list(days.values())), axis=0))) < source.count:
            message = f"too little history: only {distinct} of the {source.days} days differ from each other."
            raise InputError(Problem(f"{message} Lower it, or give other days.", ("count",)))

    def _first_step(self, source: History) -> int:
        clock = self.book.clock
        try:
            elapsed = in_zone(source.start or clock.start, clock.zone) - clock.start
        except ValueError as error:
            raise InputError(Problem(str(error), ("start",))) from None
        return round(elapsed.total_seconds() / clock.step_s)

    def _given_history(self, key: str, written: Any, first: int, steps: int) -> Array:
        clock = self.book.clock_from(first, steps)
        try:
            return self.book.read(key, written, clock)
        except ValueError as error:
            needed = (
                f"the history runs from {clock.time(0):%Y-%m-%d %H:%M} to {clock.time(steps):%Y-%m-%d %H:%M}"
            )
            raise InputError(
                replace(p, message=f"{needed}: {p.message}") for p in problems_in(error)
            ) from None

    def _too_little(self, key: str, days: int, first: int) -> str:
        return (
            f"too little history: {key} needs {days} days without gaps from "
            f"{self.book.clock.time(first):%Y-%m-%d %H:%M}, and has: {self.book.readings[key].describe()}. "
            "Lower it, start the run later, or give the history under series."
        )
