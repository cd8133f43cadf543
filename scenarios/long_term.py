"""The long-term plan's model of the system."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from scenarios.controller_model import at_step, believed, limits_within_step, step_problems
from scenarios.core.clock import Clock
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.core.gates import Gated
from scenarios.core.notices import Minor, about, as_lines, collecting, notify, some
from scenarios.devices.supply import demand_charges, ordered_supplies
from scenarios.devices.unit import committed_units
from scenarios.distant_needs import distant_needs
from scenarios.forecasts.inputs import Past, read_forecast_inputs
from scenarios.markets.base import Market
from scenarios.markets.reserves import Reserves
from scenarios.scenario import Scenario
from scenarios.schema.model import problems_in
from scenarios.study import Study

_KEY = ("controller", "long_term")


def order_reaches(scenario: Scenario, clock: Clock) -> dict[int, int]:
    """Map each step in which energy or reserve is traded to the number of steps that its longest order covers."""
    reaches: dict[int, int] = {}
    gated: list[Gated] = [*ordered_supplies(scenario.devices).values(), *scenario.reserves().values()]
    for traded in gated:
        for gate, steps in traded.gates(clock).items():
            reaches[gate] = max(reaches.get(gate, 0), steps.stop - gate)
    return reaches


def long_term_step_h(study: Study) -> float:
    settings = study.scenario.controller
    return (settings.long_term and settings.long_term.step_h) or settings.step_h or study.clock.step_h


def long_term_source(study: Study) -> Study:
    """Return the study with the long-term forecast. All energy is traded at the day-ahead prices, without orders."""
    scenario, settings = study.scenario, study.scenario.controller.long_term
    direct = {"imbalance_price_per_kwh": None, "surplus_price_per_kwh": None}
    supplies = {name: d.model_copy(update=direct) for name, d in ordered_supplies(scenario.devices).items()}
    changes = {
        "devices": scenario.devices | supplies,
        "markets": {name: _without_gates(market, study) for name, market in scenario.markets.items()},
        "forecast": (settings and settings.forecast) or scenario.forecast,
        "controller": scenario.controller.model_copy(update={"long_term": None, "step_h": None}),
    }
    return replace(study, scenario=scenario.model_copy(update=changes))


def _without_gates(market: Market, study: Study) -> Market:
    """Remove the reserves' gate closures, and any block length that the long-term step does not divide."""
    if not isinstance(market, Reserves):
        return market
    products = {}
    for name, product in market.products.items():
        steps = product.block_h / long_term_step_h(study) if isinstance(product.block_h, float) else 1.0
        block_h = product.block_h if math.isclose(steps, round(steps)) else None
        products[name] = product.model_copy(update={"gate_closure_h": 0.0, "block_h": block_h})
    return Reserves.of(products)


def long_term_model(study: Study) -> Study:
    return at_step(long_term_source(study), long_term_step_h(study))


def with_long_term_checked(study: Study) -> Study:
    """Check the long-term plan, and return the study with its files and notices. Raises `InputError`.

    Without such a plan, add a notice for each need that lies beyond the horizon.
    """
    if not (settings := study.scenario.controller.long_term):
        return replace(study, notices=(*study.notices, *dict.fromkeys(distant_needs(study))))
    model = believed(study)
    source = long_term_source(model)
    found = step_problems(source, long_term_step_h(study)) if settings.step_h else []
    problems = [Problem(f"at this step, {problem}", (*_KEY, "step")) for problem in found]
    problems += _commit_faults(model, settings.commit)
    files = study.files
    with collecting() as heard, about(_KEY):
        if settings.forecast:
            try:
                with about(("forecast",)):
                    inputs = read_forecast_inputs(source.scenario, source, study.folder)
                files |= inputs.files
                with collecting():
                    uncertain = read_forecast_inputs(model.scenario, model, study.folder).methods
                for key in sorted(uncertain.keys() - inputs.methods.keys()):
                    notify(
                        "The long-term plan sees the true future of this series, but the window does "
                        "not. So the cost may be too low. Give the series a forecast here too.",
                        ("forecast", key),
                    )
            except InputError as error:
                problems += problems_in(error, (*_KEY, "forecast"))
        elif _repeats_its_last_day(model):
            notify(
                "The long-term plan uses the scenario's forecast, which repeats one day for all later "
                "days. Set controller.long_term.forecast."
            )
        for message in _simplifications(study):
            notify(message)
    if problems:
        raise InputError(problems)
    return replace(study, files=files, notices=(*study.notices, *as_lines(heard)))


def _commit_faults(model: Study, names: list[str]) -> Iterator[Problem]:
    devices = model.scenario.devices
    units = committed_units(devices)
    for place, name in enumerate(names):
        key = (*_KEY, "commit", place)
        if name in names[:place]:
            yield Problem(f"{name} is listed twice. List it once.", key)
        elif name not in devices:
            remedy = suggest(name, units) if units else "Remove it."
            yield Problem(f'the controller knows no device "{name}". {remedy}', key)
        elif name not in units:
            remedy = "Only a unit with a minimum load, a minimum time or a cost of starting or running has."
            yield Problem(
                f"{name} has no on/off decisions to commit. {remedy} Remove it from this list.", key
            )


def _repeats_its_last_day(study: Study) -> bool:
    with collecting():
        methods = read_forecast_inputs(study.scenario, study, study.folder).methods.values()
    day = study.clock.steps_in(24)
    return any(isinstance(m, list) or (isinstance(m, Past) and m.lag_steps <= day) for m in methods)


def _simplifications(study: Study) -> Iterator[str]:
    scenario = study.scenario
    if scenario.controller.type == "rules":
        yield Minor("The rule-based controller makes no plans, and ignores it.")
        return
    coarser = long_term_step_h(study) > (scenario.controller.step_h or study.clock.step_h)
    charges = demand_charges(scenario.devices).values()
    if coarser and any((charge.interval_h or 0.0) < long_term_step_h(study) for charge in charges):
        yield (
            "Its step averages out the peaks, so the demand charge may be higher than it needs to be. "
            "Shorten controller.long_term.step."
        )
    if coarser and (bounds := limits_within_step(study, long_term_step_h(study), ("min_level", "max_level"))):
        yield Minor(
            f"Each of its steps takes the strictest value of {some(bounds)}, so it may store more "
            "than is needed."
        )
    if scenario.networks and scenario.controller.networks:
        yield Minor(
            "It knows the networks' linear limits, but not the corrections that the window gets from "
            "the plant."
        )
