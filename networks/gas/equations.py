"""A fast Newton method for the planner's model of a gas net, and the Jacobian for all derivatives.

The equations and unknowns are pandapipes' own, in its order: the pressure of each node, the flow of each branch, and
the feed of each station. With absolute pressures p₁ and p₂, a pipe or valve has

    p₁ − p₂ + lift + ρ·g·Δh = c·Z·T·(λ·L/D + ζ)·ṁ·|ṁ| / (p₁ + p₂),    c = pₙ / (ρₙ·Tₙ·A²)

That is written out here, since pandapipes spends most of an iteration on preparing it. All other branches give their
equations through pandapipes. Each Newton step is taken in p², in which the pipes' equations are nearly linear.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from pandapipes import PipeflowNotConverged
from pandapipes.constants import GRAVITATION_CONSTANT, NORMAL_PRESSURE, NORMAL_TEMPERATURE, P_CONVERSION

from networks.gas.solution import GasJacobian
from networks.matrices import SquarePattern
from networks.pandapipes_internals import (
    ComponentEquations,
    ComponentRegistry,
    GasFriction,
    HydraulicSystemIndex,
    IdxBranch,
    IdxNode,
    active_arrays,
    diameters_m,
    lookups,
)
from networks.pipe_solves import quiet_pandapipes
from scenarios.core.clock import Array, Indices

# In bar and in kg/s.
TOLERANCE = 1e-5
_MOST_ITERATIONS, _MOST_VACUUM_STEPS, _LEAST_KG_PER_S = 40, 2, 1e-8
_WRITTEN_OUT = ("pipe", "valve")


class GasEquations:
    """They read and write pandapipes' arrays of the connected net. `loads` adds the draws, as a component does."""

    def __init__(self, net: Any, loads: Any, friction: GasFriction) -> None:
        self._net, self._loads, self._fluid, self._friction = net, loads, net.fluid, friction
        nodes, branches = active_arrays(net)["node"], active_arrays(net)["branch"]
        self._nodes, self._branches = nodes, branches
        self._index = HydraulicSystemIndex(nodes, branches)
        self.size: int = self._index.size()
        self._patterns: dict[tuple[int | bytes, ...], tuple[SquarePattern, Indices]] = {}
        self._branch_ends = branches[:, [IdxBranch.FROM_NODE, IdxBranch.TO_NODE]].astype(np.intp).T.copy()
        self._others = [
            part
            for part in net["component_list"]
            if part is not loads and part.table_name() not in (*_WRITTEN_OUT, "ext_grid")
        ]
        spans = lookups(net)["branch_from_to_active_hydraulics"]
        self._pipes = np.concatenate([np.arange(*spans.get(table, (0, 0))) for table in _WRITTEN_OUT])
        pipes = branches[self._pipes]
        # Arrays with two rows have the start of each pipe in the first, and its end in the second.
        self._ends = self._branch_ends[:, self._pipes]
        self._end_kelvin = np.array([nodes[self._ends[0], IdxNode.TINIT], pipes[:, IdxBranch.TOUTINIT]])
        self._kelvin, self._diameter_m = self._end_kelvin.mean(axis=0), diameters_m(pipes)
        self._area_m2 = np.pi / 4 * self._diameter_m**2
        self._roughness = np.maximum(pipes[:, IdxBranch.K], 1e-9) / self._diameter_m
        gas = float(self._fluid.get_density(NORMAL_TEMPERATURE)) * NORMAL_TEMPERATURE / NORMAL_PRESSURE
        self._drag = self._kelvin / (gas * P_CONVERSION * self._area_m2**2)
        fall_m = np.subtract(*nodes[self._ends, IdxNode.HEIGHT])
        self._weight = gas / self._end_kelvin / 2 * GRAVITATION_CONSTANT * fall_m / P_CONVERSION
        self._has_slopes, self._z_per_bar = bool(fall_m.any()), self._fluid.get_der_compressibility()

        own, (starts, ends) = len(nodes) + self._pipes, self._ends
        self._rows = np.concatenate([own, own, own, starts, ends])
        self._columns = np.concatenate([starts, ends, own, own, own])
        self._signs, self._residual_rows = np.repeat([-1.0, 1.0], len(own)), self._rows[2 * len(own) :]
        stations, feeds = self._index.slack_nodes, np.arange(len(nodes) + len(branches), self.size)
        ones = np.ones(len(stations))
        self._held = ComponentEquations(feeds, stations, ones, feeds, 0 * ones)
        self._fed = stations, feeds, ones, stations

    def jacobian(self) -> GasJacobian:
        """At the values in the arrays. Raises `PipeflowNotConverged` if it is singular."""
        with quiet_pandapipes():
            return _factorise(*self._evaluate()[:2])

    def balance(self, draw_kg_per_s: Array, reference: GasJacobian) -> None:
        """Change the flows in the arrays so that they carry these draws. In a loop, they divide as in the reference."""
        nodes, flow = len(self._nodes), self._branches[:, IdxBranch.MDOTINIT]
        (starts, ends), surplus = self._branch_ends, np.zeros(self.size)
        surplus[:nodes] = np.bincount(ends, flow, nodes) - np.bincount(starts, flow, nodes) - draw_kg_per_s
        flow -= reference.inverse(surplus)[nodes : nodes + len(flow)]

    @quiet_pandapipes()
    def solve(self, nearby: GasJacobian | None) -> GasJacobian:
        """Iterate from the values in the arrays, and return the last Jacobian. Raises `PipeflowNotConverged`.

        The first step is taken with the Jacobian of a `nearby` solution, which saves a factorisation.
        """
        nodes, branches, vacuum_steps = self._nodes, self._branches, 0
        first, last, air_bar = len(nodes), len(nodes) + len(branches), nodes[:, IdxNode.PAMB]
        for iteration in range(_MOST_ITERATIONS):
            pattern, entries, residual = self._evaluate()
            if nearby and not iteration and nearby.pattern is pattern:
                jacobian = nearby
            else:
                jacobian = _factorise(pattern, entries)
            step = jacobian.inverse(residual)
            bar = nodes[:, IdxNode.PINIT] + air_bar
            squares = 1 - 2 * step[:first] / bar
            if squares.min() <= 0:
                # An overloaded net has no solution, and each step then leads into vacuum.
                vacuum_steps += jacobian is not nearby
                squares[squares <= 0] = 0.25
            if vacuum_steps > _MOST_VACUUM_STEPS or not math.isfinite(largest := np.abs(step).max()):
                break
            nodes[:, IdxNode.PINIT] += bar * (np.sqrt(squares) - 1)
            branches[:, IdxBranch.MDOTINIT] -= step[first:last]
            nodes[self._index.slack_nodes, IdxNode.MDOTSLACKINIT] -= step[last:]
            if largest <= TOLERANCE and jacobian is not nearby:
                return jacobian
        raise PipeflowNotConverged

    def _evaluate(self) -> tuple[SquarePattern, Array, Array]:
        """The Jacobian's pattern and entries, and the residual, at the values in the arrays."""
        arguments, parts = (self._net, self._branches, self._nodes, self._index), [self._pipe_equations()]
        parts.append(ComponentEquations(*self._fed, self._nodes[self._fed[0], IdxNode.MDOTSLACKINIT]))
        self._loads.register_equations(
            *arguments, loads := ComponentRegistry([self._held]), mode="hydraulics"
        )
        parts += loads.default
        # The loads have a few patterns, each of another size. Only the other components can have any.
        key: tuple[int | bytes, ...] = tuple(len(part.rows) for part in parts)
        if self._others:
            registry = ComponentRegistry()
            for part in self._others:
                part.register_equations(*arguments, registry, mode="hydraulics")
            rows, columns, entries, residual = registry.assemble(self.size)
            parts.append(ComponentEquations(rows, columns, entries, np.arange(self.size), residual))
            key += rows.tobytes(), columns.tobytes()
        if key not in self._patterns:
            rows, columns, residual_rows = (
                _joined(parts, name) for name in ("rows", "cols", "residual_rows")
            )
            self._patterns[key] = SquarePattern(rows, columns, self.size), residual_rows
        pattern, residual_rows = self._patterns[key]
        residual = np.asarray(np.bincount(residual_rows, _joined(parts, "residual_data"), self.size), float)
        return pattern, _joined(parts, "data"), residual

    def _pipe_equations(self) -> Any:
        fluid, pipes, branches = self._fluid, self._pipes, self._branches
        bar = (self._nodes[:, IdxNode.PINIT] + self._nodes[:, IdxNode.PAMB])[self._ends]
        flow, total_bar = branches[pipes, IdxBranch.MDOTINIT], bar[0] + bar[1]
        mean_bar = 2 / 3 * (total_bar - bar[0] * bar[1] / total_bar)
        z = fluid.get_compressibility(mean_bar, self._kelvin)
        by_flow = self._diameter_m / (self._area_m2 * fluid.get_viscosity(self._kelvin, p_bar=mean_bar))
        amount = np.maximum(np.abs(flow), _LEAST_KG_PER_S)
        reynolds = amount * by_flow
        factor, slope = self._friction.compute_lambda_and_dlambda_dre(self._roughness, reynolds)
        length = branches[pipes, IdxBranch.LENGTH] / self._diameter_m
        resistance = factor * length + branches[pipes, IdxBranch.LOSS_COEFFICIENT]
        scale = self._drag * z / total_bar * amount
        drop_bar = scale * resistance * flow
        flow_slope = scale * (2 * resistance + slope * reynolds * length)
        gain_bar = bar[0] - bar[1] + branches[pipes, IdxBranch.PL]
        slopes = -drop_bar * self._z_per_bar / z * 2 / 3 * (1 - (bar[::-1] / total_bar) ** 2)
        if self._has_slopes:
            end_z = fluid.get_compressibility(bar.ravel(), self._end_kelvin.ravel())
            end_z = np.broadcast_to(end_z, bar.size).reshape(bar.shape)
            gain_bar += (self._weight * bar / end_z).sum(axis=0)
            slopes += self._weight / end_z * (1 - bar * self._z_per_bar / end_z)
        # These are the slopes of the equation times p₁ + p₂, divided by that sum again.
        slopes += gain_bar / total_bar
        entries = np.concatenate([slopes[0] + 1, slopes[1] - 1, -flow_slope, self._signs])
        residual = np.concatenate([gain_bar - drop_bar, -flow, flow])
        return ComponentEquations(self._rows, self._columns, entries, self._residual_rows, residual)


def _joined(parts: list[Any], name: str) -> Any:
    return np.concatenate([getattr(part, name) for part in parts])


def _factorise(pattern: SquarePattern, entries: Array) -> GasJacobian:
    try:
        return GasJacobian.of(pattern, entries)
    except RuntimeError:
        raise PipeflowNotConverged from None
