"""Unit commitment that the long-term plan makes and the windows keep (`long_term.commit`)."""

from __future__ import annotations

import numpy as np

from controllers.model.aims import forbid
from controllers.model.guidance import Carried
from controllers.model.window import Part, Window
from controllers.solver.compiler import Expression
from controllers.solver.problem import Rank
from scenarios.core.clock import Array
from scenarios.messages import Observation
from scenarios.settings.long_term import COMMITTED_ON

Steps = list[Expression]


def decisions(part: Part) -> dict[str, Steps]:
    """Return a built device's commitment: how many of its units are `on`, and how many in `standby`, in each step."""
    device, block = part.window.system.scenario.devices[part.name], part.block
    names = {"on": ["on"], "standby": ["standby"]}
    if states := getattr(device, "states", None):
        modes = {"on": list(states.bands), "standby": ["standby"]}
        names = {
            key: [f"stack_{n}_{m}" for n in range(states.stacks) for m in own] for key, own in modes.items()
        }
    found = {
        key: [v for name in own if (v := block.component(name)) is not None] for key, own in names.items()
    }
    return {
        key: [sum(v[t] for v in variables) for t in part.steps]
        for key, variables in found.items()
        if variables
    }


def hand_down(part: Part) -> Steps:
    """In the long-term plan: carry a device's commitment to the windows. Return the expressions that must be whole."""
    found = decisions(part)
    part.window.carried |= {f"{part.name}.{key}": Carried(values) for key, values in found.items()}
    return [value for values in found.values() for value in values]


def keep_commitments(window: Window) -> None:
    """In a window: keep the long-term plan's commitment of each listed device."""
    settings = window.system.scenario.controller.long_term
    for name in settings.commit if settings else ():
        for key, values in decisions(window.part(name)).items():
            _keep(window.part(name), key, values)


def _keep(part: Part, key: str, values: Steps) -> None:
    """decision[t] = committed[t] + more[t] − fewer[t]

    `more` and `fewer` rank below demand and all limits, and above money. Without a long-term plan, the row is void.
    """

    def committed(seen: Observation) -> Array:
        if not (plan := part.window.guidance.plan):
            return np.zeros(0)
        steps = range(seen.step, seen.step + part.window.length(seen))
        return plan.during(plan.values[f"{part.name}.{key}"], steps).round()

    wanted, holds = part.vector(committed), part.vector(lambda seen: np.ones(len(committed(seen))))
    more, fewer = part.var(f"more_{key}_than_committed"), part.var(f"fewer_{key}_than_committed")
    part.rows(f"committed_{key}", lambda t: holds[t] * values[t] == wanted[t] + more[t] - fewer[t])
    forbid(part, Rank.COMMITMENT, part.hours * (sum(more) + sum(fewer)))
    if key == "on":
        part.reading(COMMITTED_ON, wanted)
