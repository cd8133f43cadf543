"""Settings of the forecasts that controllers see. See docs/uncertainty.md."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictInt, model_validator

from scenarios.core.errors import InputError, Problem
from scenarios.schema.model import Model, as_written, by_type
from scenarios.schema.quantities import Period, Quantity
from scenarios.settings.outcomes import History, Outcomes, OutcomeSource
from scenarios.units import measures

# These belong to the forecast as a whole, and not to one series.
_WHOLE_KEYS = ("seed", "series", "outcomes")


class Forecast(Model):
    """A forecast is what a controller sees of each series that varies."""

    type: str
    """The type of forecast."""
    seed: Annotated[StrictInt, Field(ge=0)] = 0
    """The seed of all errors and samples."""
    series: dict[str, Any] = Field(default_factory=dict)
    """Another type or other keys for single series, named as `wind` or `grid.price`."""
    outcomes: Outcomes = None
    """Stochastic scenarios for `cvar` and `robust`: a list, or a mapping of type `latin_hypercube` or `history`."""

    @property
    def outcome_count(self) -> int:
        """The number of outcomes that come with each observation."""
        return self.outcomes.count if isinstance(self.outcomes, OutcomeSource) else len(self.outcomes or ())

    def for_series(self, name: str) -> Forecast:
        """Return the settings under `series.NAME`. If their type is the same, missing keys are taken from these."""
        own = self.series[name]
        own = {"type": own} if isinstance(own, str) else own
        if not isinstance(own, dict):
            raise ValueError(
                "it must be a type, such as perfect, or a mapping such as {type: noisy, error: 0.2}."
            )
        if misplaced := [key for key in _WHOLE_KEYS if key in own]:
            raise InputError(
                Problem("this holds for all series. Move it up to forecast.", (k,)) for k in misplaced
            )
        if own.get("type", self.type) == self.type:
            own = {key: value for key, value in as_written(self).items() if key not in _WHOLE_KEYS} | own
        if own.get("type") == "outcomes":
            own = {**own, "outcomes": as_written(self.outcomes)}
        settings: Forecast = by_type(Forecast).func(own)  # type: ignore[call-arg]
        return settings

    def public(self) -> Forecast:
        """Return the settings without the seed, which would reveal the errors, and without data on the future."""
        secret: dict[str, Any] = {"seed": 0, "series": {}}
        if isinstance(self, FileForecast):
            secret["file"] = ""
        if isinstance(self, TypicalForecast):
            secret["profile"] = None
        if isinstance(self.outcomes, list):
            secret["outcomes"] = [outcome.model_copy(update={"series": {}}) for outcome in self.outcomes]
        elif isinstance(self.outcomes, History):
            secret["outcomes"] = self.outcomes.model_copy(update={"series": None})
        return self.model_copy(update=secret)


class PerfectForecast(Forecast):
    """The true future."""

    type: Literal["perfect"] = "perfect"


class PersistenceForecast(Forecast):
    """What happened one `lag` before. Where the past is not known, the last measured value."""

    type: Literal["persistence"] = "persistence"
    lag_h: Period = 24.0
    """How far it looks back. With one step, it holds the last measured value."""


class NoisyForecast(Forecast):
    """The truth with a random error, which grows with lead time and is correlated from step to step."""

    type: Literal["noisy"] = "noisy"
    error: Any = 0.1
    """The standard deviation far ahead: a share of the true value, or a quantity such as `2 K`."""
    correlation_time_h: Period = 6.0
    """The time over which an error fades to 1/e of itself. At this lead time the error has 93% of its size."""
    max: Any = None
    """The highest possible value, such as a renewable's rating."""


class FileForecast(Forecast):
    """Real forecasts from a table, with a row for each time of issue and forecast time."""

    type: Literal["file"] = "file"
    file: str = Field(min_length=1)
    """The path, relative to the scenario."""
    issue_column: str = "issued"
    """The column with the time of issue."""
    time_column: str = "time"
    """The column with the start of each forecast interval."""
    column: str | None = None
    """The column of values. By default the one named like the series or its device."""
    unit: str | None = None
    """The unit of the values, if the column's name does not give it."""
    scale: Annotated[float, Quantity(measures.NUMBER)] = 1.0
    """A factor on every value."""
    zone: str | None = None
    """The zone of stamps without an offset. By default the file's, else the run's."""
    step_h: Period | None = None
    """How long each row lasts. By default the usual distance between forecast times."""


class TypicalForecast(Forecast):
    """Fixed values in place of the truth, such as a typical year."""

    type: Literal["typical"] = "typical"
    profile: Any = None
    """The values, as a series. Give them under `series`, for each series that varies."""


class OutcomesForecast(Forecast):
    """The mean of the outcomes. A series that they do not hold is known exactly."""

    type: Literal["outcomes"] = "outcomes"

    @model_validator(mode="after")
    def _has_outcomes(self) -> Self:
        if self.outcomes is None:
            raise InputError(Problem("this type needs forecast.outcomes. Add them.", ("outcomes",)))
        return self
