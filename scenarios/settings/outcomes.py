"""Settings of the possible futures that come with a forecast."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, StrictInt, model_validator

from scenarios.core.errors import InputError, Problem
from scenarios.schema.model import Model, as_written, by_type, problems_in
from scenarios.schema.quantities import Fraction, Period
from scenarios.schema.timing import Stamp

# Each outcome is a copy of the whole model, and a reduction compares every pair of samples.
MAX_OUTCOMES = 500
MAX_SAMPLES = 4_000
# Thirds written with four digits still add up.
_SUM_TOLERANCE = 5e-4


class ListedOutcome(Model):
    """One possible future."""

    probability: Fraction
    """Its probability. Those of all outcomes add up to 1."""
    series: dict[str, Any] = Field(default_factory=dict)
    """Its series over the whole run, by name. One that it leaves out follows the forecast."""


class OutcomeSource(Model):
    """These types generate stochastic scenarios (outcomes)."""

    type: str
    """How the outcomes are made."""
    count: Annotated[StrictInt, Field(ge=1, le=MAX_OUTCOMES)] = 10
    """The number of outcomes."""

    @property
    def sample_size(self) -> int:
        """The number of samples behind the probabilities."""
        raise NotImplementedError


class LatinHypercube(OutcomeSource):
    """Errors around the forecast, sampled in each step by Latin hypercube."""

    type: Literal["latin_hypercube"] = "latin_hypercube"
    series: list[str] | None = Field(default=None, min_length=1)
    """The uncertain series. By default those that `error` names, else all that vary and are not `perfect`."""
    error: Any = None
    """As for `noisy`, for all series or by series. By default the noisy forecast's."""
    correlation_time_h: Period | None = None
    """As for `noisy`, and by default the same."""
    max: Any = None
    """As for `noisy`, for all series or by series. By default the noisy forecast's."""
    samples: Annotated[StrictInt, Field(ge=1, le=MAX_SAMPLES)] | None = None
    """Draw this many and reduce them to `count` typical ones. By default `count`, all equally likely."""

    @model_validator(mode="after")
    def _enough(self) -> Self:
        if self.sample_size < self.count:
            message = f"{self.samples} samples cannot give {self.count} outcomes. Raise it, or lower count."
            raise InputError(Problem(message, ("samples",)))
        return self

    @property
    def sample_size(self) -> int:
        return self.samples or self.count


class History(OutcomeSource):
    """Past days, reduced to `count` typical ones. The probability of each is the share of the days nearest to it."""

    type: Literal["history"] = "history"
    series: Any = None
    """The uncertain series: a list of names, or a mapping from each name to a series that holds its history.
    By default all that vary and are not `perfect`, except daily patterns."""
    days: Annotated[StrictInt, Field(ge=1, le=MAX_SAMPLES)]
    """The number of days."""
    start: Stamp | None = None
    """The start of the first day. By default the last day ends where the run starts."""

    @model_validator(mode="after")
    def _enough(self) -> Self:
        if self.days < self.count:
            message = f"too little history: {self.days} days cannot give {self.count} typical ones."
            raise InputError(Problem(f"{message} Raise it, or lower count.", ("days",)))
        if self.series is not None and not (self.series and isinstance(self.series, list | dict)):
            raise InputError(
                Problem("it must list names, such as [wind], or map them to series.", ("series",))
            )
        return self

    @property
    def sample_size(self) -> int:
        return self.days


def _outcomes(written: Any) -> list[ListedOutcome] | OutcomeSource | None:
    written = as_written(written)
    if written is None:
        return None
    if isinstance(written, dict):
        source: OutcomeSource = by_type(OutcomeSource).func(written)  # type: ignore[call-arg]
        return source
    if not isinstance(written, list) or not 0 < len(written) <= MAX_OUTCOMES:
        raise ValueError(
            f"it must list 1 to {MAX_OUTCOMES} outcomes, such as [{{probability: 1, series: {{wind: 0 kW}}}}], "
            "or be a mapping with the type latin_hypercube or history."
        )
    listed, problems = [], []
    for index, item in enumerate(written):
        try:
            listed.append(ListedOutcome.model_validate(item))
        except ValueError as error:
            problems += problems_in(error, (index,))
    if problems:
        raise InputError(problems)
    if abs((total := sum(outcome.probability for outcome in listed)) - 1) > _SUM_TOLERANCE:
        raise ValueError(f"the probabilities add up to {total:.6g}. Make them add up to 1.")
    return listed


Outcomes = Annotated[list[ListedOutcome] | OutcomeSource | None, PlainValidator(_outcomes)]
