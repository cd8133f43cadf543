"""The run with perfect foresight, against which controllers are scored."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.loading.controller_factory import choose_controller
from cosim.loading.load import load
from cosim.output.cautions import NOTABLE_GAP
from scenarios.devices.base import nominal_flexibility
from scenarios.devices.exact_plans import has_exact_plan
from scenarios.devices.storage import stores
from scenarios.devices.supply import demand_charges
from scenarios.markets.base import Ladder
from scenarios.study import Study

REFERENCE = "perfect_foresight"
# A run that must be replanned in every step, or committed, is seen whole up to this length.
_WHOLE_RUN_STEPS = 1000
_WINDOW_STEPS = 168
_SAME_COST = 1e-5


def perfect_foresight(study: Study) -> Study:
    """The MILP with the true model, forecasts and sensors, told of all events, minimising what the score counts."""
    scenario, clock = study.scenario, study.clock
    long = clock.steps > _WHOLE_RUN_STEPS
    committed = any(
        nominal_flexibility(device, clock).must_be_started for device in scenario.devices.values()
    )
    one_plan, own = (
        _follows_plans(study) and not (long and committed),
        scenario.controller.horizon_steps(clock),
    )
    horizon = max(own, _WINDOW_STEPS) if long and not one_plan else clock.steps
    # Faults of sensors and setpoints are the controller's, and no part of the plant's future.
    events = [e for e in study.data.get("events") or () if not e["type"].startswith(("sensor", "setpoint"))]
    changes: dict[str, Any] = {
        "forecast": "perfect",
        "local_controllers": None,
        "controller.networks": True,
        "controller.model": None,
        "controller.step": None,
        "controller.long_term": {} if horizon < clock.steps and _outlasts(study, horizon) else None,
        "controller.horizon": f"{horizon * clock.step_s} s",
        "controller.replan": f"{clock.steps * clock.step_s} s" if one_plan else None,
        "controller.integer_horizon": f"{max(own, clock.steps_in(24)) * clock.step_s} s",
        "events": [{**event, "announced": True} for event in events] or None,
        **{
            f"markets.{name}.planned": True for name, market in scenario.markets.items() if not market.planned
        },
        # The score charges for a lower end, and has nothing against a higher one.
        **{
            f"devices.{name}.end": "at_least"
            for name, store in stores(scenario.devices).items()
            if store.ends == "exact"
        },
    }
    return replace(load(choose_controller(study, "milp")[0], changes), name=f"{study.name}-{REFERENCE}")


def _outlasts(study: Study, horizon: int) -> bool:
    """Whether a store's cycle, a billing period, a market's tiers or a constraint outlast a window of so many steps."""
    scenario, clock = study.scenario, study.clock
    periods = [charge.periods(clock) for charge in demand_charges(scenario.devices).values()]
    periods += [
        m.periods(clock) for m in scenario.markets.values() if isinstance(m, Ladder) and _has_tiers(m)
    ]
    periods += [constraint.periods(clock) for constraint in scenario.constraints.values()]
    return (
        bool(scenario.controller.long_term)
        or any(store.cycle_h() > horizon * clock.step_h for store in stores(scenario.devices).values())
        or any(np.diff(own.edges).max() > horizon for own in periods)
    )


def _has_tiers(market: Ladder) -> bool:
    return len({price for _, price in (*market.buying(), *market.selling())}) > 1


def _follows_plans(study: Study) -> bool:
    """Whether the plant does just what the plan says, so that one plan serves the whole run."""
    scenario = study.scenario
    return not (scenario.networks or scenario.simulators) and all(
        map(has_exact_plan, scenario.devices.values())
    )


def is_proven(row: Mapping[str, Any]) -> bool:
    """Whether its first plan was optimal, covered the whole run, and came true."""
    planned = row.get("first_plan_objective")
    if planned is None or row["largest_gap"] > NOTABLE_GAP or row["timed_out_steps"] or row["fallback_steps"]:
        return False
    return math.isclose(planned, row["total_cost"], rel_tol=_SAME_COST + row["largest_gap"], abs_tol=1e-4)


def beats(adjusted_cost: Any, reference: Mapping[str, Any]) -> Any:
    """For each cost, whether it lies below the reference's by more than rounding."""
    cost = reference.get("adjusted_cost", math.nan)
    return adjusted_cost < cost - _SAME_COST * abs(cost) - 1e-4
