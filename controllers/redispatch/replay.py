"""Solve the controller's own model of a network under the conditions that a step has revealed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from networks.base import Loadcase, Network
from scenarios.messages import OWN_LOADS, Observation, Setpoints, Verdict


def replay(
    network: Network,
    seen: Observation,
    real: Verdict,
    injections_kw: Mapping[str, float],
    setpoints: Setpoints,
) -> Verdict:
    """The verdict that other injections and setpoints would have got in place of `real`."""
    carrier, owner = network.carrier, f"networks.{network.carrier}"
    named = {name: sent for name, sent in setpoints.items() if isinstance(sent, Mapping)}
    series = dict(real.conditions[carrier])
    case = Loadcase(
        {name: injections_kw[name] for name in real.injections_kw[carrier]},
        seen.step_h,
        series.pop(OWN_LOADS),
        series,
        named.get(owner, {}),
        real.outages[carrier],
        {name: named.get(name, {}) for name in network.device_controls},
        dict(real.availability),
    )
    flow = network.solve(seen.states[owner], case)
    found = network.sensitivities(seen.states[owner], case, flow)
    return replace(
        real, violations=flow.violations, sensitivities=found, injections_kw={carrier: case.injections_kw}
    )


def reproduces(network: Network, seen: Observation, real: Verdict, setpoints: Setpoints) -> bool:
    """Whether the model breaks the same limits as the plant, by as much."""
    own = replay(network, seen, real, real.injections_kw[network.carrier], setpoints)
    ours, theirs = ([v.value for v in one.violations if v.network == network.carrier] for one in (own, real))
    return len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=1e-4, equal_nan=True)
