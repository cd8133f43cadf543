"""What a planner may know of a power net before any verdict: its limits as rows, and its losses as a quadratic."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from networks.power.linear.ptdf import LinearLimits, dc_limits, reference, suits_dc, voltage_limits
from networks.power.tables.preparation import VOLTAGE
from scenarios.core.clock import Array


class LossModel(NamedTuple):
    """Near `point`, the losses in kW grow by slope·Δ + Δ·curvature·Δ, where Δ is the change of the point."""

    point: Array
    slope: Array
    curvature: Array


def linear_limits(network: Any, planning: str, outages: frozenset[str]) -> list[LinearLimits]:
    """The limits over the net's `tap_columns` and then its `columns`, by the model that `planning` names."""
    equations = network.equations(outages, ())
    if planning == "none" or not (network.placed or network.controls) or equations is None:
        return []
    if suits_dc(network.intact) if planning == "auto" else planning == "dc":
        parts = dc_limits(equations.topology, network.monitored_quantities)
    else:
        parts = voltage_limits(equations, network.monitored_quantities)
    at = reference(equations) if network.tap_columns else None
    slopes = network.taps.slopes((), network.values_at(outages, at.point)) if at else {}
    saved = np.array([network.taps.saved[name] for name in network.taps.controls])
    for place, part in enumerate(parts):
        by_tap = np.zeros((len(part.bound), len(saved)))
        if part.monitored == VOLTAGE and slopes:
            by_tap = (1 if part.upper else -1) * slopes[VOLTAGE]
        parts[place] = part._replace(
            gradient=np.hstack([by_tap, part.gradient]), bound=part.bound + by_tap @ saved
        )
    return parts


def loss_model(network: Any) -> LossModel | None:
    """Σ r·|I|² over the branches, with each current linear in the point. The net is intact, and as it was saved."""
    equations = network.equations(frozenset(), ())
    if equations is None or (at := reference(equations)) is None:
        return None
    change, conductances = equations.response(at), equations.topology.loss_matrix_kw()
    weighted = conductances @ change
    return LossModel(at.point, 2 * (at.voltage.conj() @ weighted).real, (change.conj().T @ weighted).real)
