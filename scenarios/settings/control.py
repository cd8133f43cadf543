"""Settings of the controllers."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StrictInt

from scenarios.context import CheckedModel, Surroundings
from scenarios.core.clock import Clock
from scenarios.core.errors import Problem
from scenarios.schema.quantities import Fraction, Number, Period
from scenarios.settings.forecast import Forecast
from scenarios.settings.long_term import LongTerm
from scenarios.settings.outcomes import OutcomeSource

_MODELLED = ("devices", "networks", "markets", "constraints", "carriers")


def _below_one(confidence: float) -> float:
    if confidence == 1:
        raise ValueError("a confidence level must be below 1. Write one such as 0.95.")
    return confidence


Confidence = Annotated[Fraction, AfterValidator(_below_one)]


class ControllerSettings(CheckedModel):
    """All types of controller take these keys."""

    type: str
    """The type of controller."""
    step_h: Period | None = None
    """Its step, a multiple of `time.step`. Forecasts are averaged over it, and setpoints held. By default
    `time.step`."""
    horizon_h: Period | None = None
    """How far it looks ahead, at most to the end of the run. By default 24 h."""
    replan_h: Period | None = None
    """The time between plans. By default one of its steps."""
    networks: bool = True
    """With `false`, it plans as if each carrier were a single node without losses."""
    model: dict[str, Any] = Field(default_factory=dict)
    """Deliberate errors in its model, as overrides such as `devices.battery.capacity`. The plant ignores them."""
    long_term: LongTerm | None = None
    """A relaxed plan over a longer horizon. It gives each window the value of stored energy, peaks and allowances."""

    def public(self) -> Self:
        """Return the settings without what a controller must not know, such as the forecast's seed."""
        if not (self.long_term and self.long_term.forecast):
            return self
        hidden = self.long_term.model_copy(update={"forecast": self.long_term.forecast.public()})
        return self.model_copy(update={"long_term": hidden})

    def plant_steps(self, clock: Clock) -> int:
        """How many of this clock's steps make one of the controller's."""
        return clock.steps_in(self.step_h or clock.step_h)

    def horizon_steps(self, clock: Clock) -> int:
        ratio = self.plant_steps(clock)
        return min(math.ceil(clock.steps_in(self.horizon_h or 24) / ratio) * ratio, clock.steps)

    def replan_steps(self, clock: Clock) -> int:
        return min(clock.steps_in(self.replan_h or self.step_h or clock.step_h), clock.steps)

    def check(self, around: Surroundings) -> Iterable[Problem]:
        for key in self.model:
            if key.partition(".")[0] not in _MODELLED:
                remedy = f"Begin the key with one of: {', '.join(_MODELLED)}."
                yield Problem(f"this is no part of a model of the plant. {remedy}", ("model", key))
        if faults := list(around.whole_steps(self.step_h, "step")):
            yield from faults
            return
        clock, ratio = around.clock, self.plant_steps(around.clock)
        if clock.steps % ratio:
            message = f"the run is {clock.steps / ratio:g} of these steps long. Make that a whole number."
            yield Problem(message, ("step",))
        own = replace(around, clock=replace(clock, step_s=clock.step_s * ratio))
        yield from own.whole_steps(self.horizon_h, "horizon")
        yield from own.whole_steps(self.replan_h, "replan")
        if self.long_term:
            window_h = self.horizon_steps(clock) * clock.step_h
            for problem in self.long_term.misfits(around, own.clock.step_h, window_h):
                yield replace(problem, key=("long_term", *problem.key))
        if self.replan_steps(around.clock) > self.horizon_steps(around.clock):
            yield Problem(
                "a plan would run out before the next is made. Keep it within horizon.", ("replan",)
            )


class RulesSettings(ControllerSettings):
    """A baseline that looks only at the present step."""

    type: Literal["rules"] = "rules"


class SolverSettings(ControllerSettings):
    """What the optimising controllers are given."""

    gap: Fraction = 1e-4
    """The relative distance from the optimum at which a solve stops."""
    work_limit: Annotated[StrictInt, Field(ge=1)] = 1000
    """The rounds of cuts or nodes after which a solve returns its best plan, repeatably. It holds for 10,000
    coefficients, and larger windows get proportionally fewer."""
    time_limit_h: Period = 1 / 6
    """The longest real time for a solve. After it the best plan so far is used, or else the rules."""
    integer_horizon_h: Period | None = None
    """For speed, unit commitment is relaxed beyond this time and the next replan."""
    solver: Annotated[str, AfterValidator(str.lower)] = "highs"
    """Any installed mixed-integer solver of Pyomo, such as `scip`, `gurobi` or `cbc`."""
    solver_options: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """Options for the solver, under its own names."""


class MilpSettings(SolverSettings):
    """The rolling-horizon MILP, which takes the forecast as certain."""

    type: Literal["milp"] = "milp"


class OutcomeSettings(SolverSettings):
    """What the controllers that plan for several outcomes are given."""

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        forecast = around.scenario and around.scenario.forecast
        if forecast and not forecast.outcome_count and (forecast.type != "perfect" or forecast.series):
            remedy = "Add forecast.outcomes, such as {type: latin_hypercube, count: 10}."
            yield Problem(f"{self.type} plans for outcomes, and the forecast has none. {remedy}", ("type",))


class CvarSettings(OutcomeSettings):
    """Minimises (1 − `risk_weight`)·mean + `risk_weight`·CVaR of the cost over stochastic scenarios (outcomes)."""

    type: Literal["cvar"] = "cvar"
    confidence: Confidence = 0.9
    """CVaR is the mean cost of the most expensive outcomes that together have the probability 1 − `confidence`."""
    risk_weight: Fraction = 0.5
    """With 0 it minimises the expected cost, with 1 the CVaR alone."""


class RobustSettings(OutcomeSettings):
    """Minimises the expected cost under the worst probabilities near the given ones. Each radius is optional."""

    type: Literal["robust"] = "robust"
    gap: Fraction = 1e-3
    """The relative distance between the bounds at which the search stops."""
    radius_1: Number | None = None
    """The largest total change of the probabilities, Σ|p − p₀|."""
    radius_inf: Number | None = None
    """The largest change of any one probability."""
    confidence_1: Confidence | None = None
    """Sets `radius_1` to K/(2N)·ln(2K/(1 − confidence)), for K outcomes from N samples."""
    confidence_inf: Confidence | None = None
    """Sets `radius_inf` to 1/(2N)·ln(2K/(1 − confidence))."""
    sample_size: Annotated[StrictInt, Field(ge=1)] | None = None
    """N. By default the number of days or samples behind the outcomes."""

    def radii(self, forecast: Forecast) -> tuple[float, float]:
        """Return the radii of the ambiguity set, in the 1-norm and the ∞-norm."""
        count, source = max(forecast.outcome_count, 1), forecast.outcomes
        size = self.sample_size or (source.sample_size if isinstance(source, OutcomeSource) else 1)

        def radius(given: float | None, confidence: float | None, factor: int) -> float:
            if confidence is not None:
                return factor / (2 * size) * math.log(2 * count / (1 - confidence))
            return math.inf if given is None else given

        return radius(self.radius_1, self.confidence_1, count), radius(
            self.radius_inf, self.confidence_inf, 1
        )

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        norms = {"1": (self.radius_1, self.confidence_1), "inf": (self.radius_inf, self.confidence_inf)}
        for norm, pair in norms.items():
            if None not in pair:
                yield Problem(f"radius_{norm} is given too. Remove one.", (f"confidence_{norm}",))
        by_confidence = self.confidence_1 is not None or self.confidence_inf is not None
        outcomes = around.scenario and around.scenario.forecast.outcomes
        if outcomes and not by_confidence and self.radius_1 is None and self.radius_inf is None:
            remedy = "Add radius_1 or radius_inf, or confidence_1 or confidence_inf."
            yield Problem(f"robust needs to know how far the probabilities may be wrong. {remedy}", ("type",))
        if by_confidence and isinstance(outcomes, list) and self.sample_size is None:
            message = "a confidence level needs the number of samples behind the listed outcomes. Add it."
            yield Problem(message, ("sample_size",))
