"""N−1 security: an AC network that is also solved after each single outage."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from networks.base import Flow, Loadcase, MonitoredQuantity, Port
from networks.elements import judge, near_limits
from networks.linearisation import Linearisation, PartialGradients
from networks.power.flow.derivatives import Derivatives
from networks.power.flow.equations import Equations, OperatingPoint
from networks.power.flow.topology import Topology
from networks.power.linear.ac import with_taps
from networks.power.linear.gradients import back_off, is_far_above
from networks.power.network import PowerNetwork
from networks.power.tables.preparation import GENERATORS, VOLTAGE
from scenarios.core.clock import Array, Indices, Mask
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.core.notices import some
from scenarios.devices.drive import Drive
from scenarios.grids.power import PowerSettings
from scenarios.messages import Sensitivity, State, Violation

# Each outage keeps the matrices of its own flow.
_MOST_BUSES_TIMES_OUTAGES = 500_000
_MOST_SENSITIVITIES = 16


class _Worst(NamedTuple):
    """One side of a monitored quantity, in the outage that is worst for each element."""

    of: str
    upper: bool


class _Outage(NamedTuple):
    """The flow after one outage. `at` is its solution, or None."""

    branch: str
    equations: Equations | None
    point: Array
    at: OperatingPoint | None


def _consumes(port: Port, carrier: str) -> bool:
    if (device := port.device) is None:
        return False
    draws = device.nominal_flows_kw(lambda _: 1.0).get(carrier, 0.0) < 0
    return draws or device.is_demand or isinstance(device, Drive)


def _cuts_off(buses: Mask, equations: Equations | None, before: Topology) -> bool:
    """Whether one of these buses loses its path to the slacks that there were. A grid-forming device does not count."""
    if equations is None:
        return False
    parts = equations.topology.parts
    if np.array_equal(parts, before.parts):
        return False
    supplied = np.isin(parts, parts[np.isin(before.nodes, before.slacks)])
    return bool((buses & before.live & ~supplied).any())


class SecuredPowerNetwork(PowerNetwork):
    """The devices keep their power after an outage, and the slack takes the difference (preventive security).

    For each limit, a further monitored quantity holds the worst value over all outages. So a plan has a row only for
    an outage that is the worst for some element near its limit.
    """

    def __init__(self, carrier: str, settings: PowerSettings, ports: Mapping[str, Port]) -> None:
        self._worst: dict[str, _Worst] = {}
        self._checked: tuple[Loadcase, list[_Outage]] | None = None
        super().__init__(carrier, settings, ports)
        key = ("networks", carrier, "contingencies")
        self._all_listed = branches = self._listed(settings.contingencies, key)
        self.topologies.kept += 2 * len(branches)
        self._is_load = self.own.loads_kw(np.ones(len(self.own.columns))) + self.own.impedances_kw != 0
        self._is_load[[self._rows[name] for name in self.placed if _consumes(ports[name], carrier)]] = True
        after = {name: self._after_outage(name) for name in branches}
        left_out = [name for name in branches if _cuts_off(self._is_load, after[name], self.intact)]
        self.contingencies = [name for name in branches if name not in left_out]
        if left_out:
            self.notices = [
                *self.notices,
                (
                    f"The N−1 check leaves out {len(left_out)} of {len(branches)} outages, which would cut "
                    f"off a load in the net as it is saved: {some(left_out)}. "
                    "To study one of them, add an event of the type outage."
                ),
            ]
        feeds = self.own.generation_kw(np.ones(len(self.own.columns))) != 0
        feeds[[self._rows[name] for name in self.placed]] = True
        if losing := [name for name in self.contingencies if _cuts_off(feeds, after[name], self.intact)]:
            self.notices = [
                *self.notices,
                f"In the N−1 check, the slack replaces the generation that is cut off with {some(losing)}. "
                "Its own limits are not checked then, so make sure that it has this reserve.",
            ]
        self._limited = {name: one for name, one in self.monitored_quantities.items() if name != GENERATORS}
        self.monitored_quantities = {**self.monitored_quantities, **dict(self._worst_quantities())}

    def _listed(self, written: str | Sequence[str | int], key: KeyPath) -> list[str]:
        """The full names of the branches. `all` is each line and transformer that is in service."""
        if isinstance(written, str):
            names = [name for name, (table, _) in self._branches.places.items() if table != "switch"]
            names = [name for name in names if self._branches.changes([name])]
        else:
            names, problems = [], []
            for place, name in enumerate(written):
                try:
                    names.append(self.branch(name))
                    if not self._branches.changes(names[-1:]):
                        raise ValueError(
                            f"{names[-1]} is already out of service in the net. Remove it from the list."
                        )
                except ValueError as error:
                    problems.append(Problem(str(error), (*key, place)))
            if problems:
                raise InputError(problems)
        if len(names) > (most := _MOST_BUSES_TIMES_OUTAGES // len(self.net.bus)):
            message = f"these are {len(names):,} outages, and this net allows {most:,}. List the branches that matter."
            raise InputError(Problem(message, key))
        return list(dict.fromkeys(names))

    def _after_outage(self, branch: str) -> Equations | None:
        return self._set_up(self.initial_state(), Loadcase({}, outages=frozenset({branch})))[2]

    def _worst_quantities(self) -> Iterator[tuple[str, MonitoredQuantity]]:
        for name, monitored in self._limited.items():
            none = np.full(len(monitored.elements), np.nan)
            for upper, limits in monitored.sides:
                prefix = "contingency_" + ("highest_" if upper else "lowest_") * (name == VOLTAGE)
                self._worst[prefix + name] = _Worst(name, upper)
                low, high = (none, limits) if upper else (limits, none)
                yield (
                    prefix + name,
                    MonitoredQuantity(
                        prefix + monitored.quantity, monitored.elements, low, high, monitored.unrated
                    ),
                )

    def _outages(self, state: State, case: Loadcase, by_pandapower: bool) -> list[_Outage]:
        """Solve each outage on top of those that the load case has. `state` is that after the intact step."""
        point, _, before = self._set_up(state, case)
        intact, found = before.estimate(point) if before and not by_pandapower else None, []
        # A switch that an event closes can give a load a second path.
        branches = self._all_listed if case.outages else self.contingencies
        if case.contingencies is not None and not by_pandapower:
            branches = [branch for branch in branches if branch in case.contingencies]
        for branch in branches if before else ():
            point, _, equations = self._set_up(state, replace(case, outages=case.outages | {branch}))
            assert before is not None
            if branch not in case.outages and not _cuts_off(self._is_load, equations, before.topology):
                at = None
                if equations and by_pandapower:
                    at = equations.solve(point)
                elif equations:
                    at = equations.estimate(
                        point, intact if equations.topology.has_nodes_of(before.topology) else None
                    )
                found.append(_Outage(branch, equations, point, at))
        return found

    def solve_without_contingencies(self, state: State, case: Loadcase) -> Flow:
        return super().solve(state, case)

    def solve(self, state: State, case: Loadcase) -> Flow:
        flow = super().solve(state, case)
        solved = not any(violation.quantity == "convergence" for violation in flow.violations)
        if not self._worst:
            return flow
        outages = self._outages(flow.state, case, by_pandapower=True) if solved else []
        self._checked, violations, values = (case, outages), list(flow.violations), []
        for branch, equations, _, at in outages:
            after = f"after the outage of {branch}"
            if equations is None or at is None:
                violations.append(
                    Violation(self.carrier, f"network {after}", "contingency_convergence", 0.0, 1.0)
                )
                continue
            values.append(equations.values(at))
            broken = judge(self.carrier, self._limited, values[-1])
            violations += [replace(violation, element=f"{violation.element} {after}") for violation in broken]
        worst = {name: self._extreme(side, values)[0] for name, side in self._worst.items()}
        return replace(flow, violations=tuple(violations), values={**flow.values, **worst})

    def _extreme(self, side: _Worst, values: Sequence[Mapping[str, Array]]) -> tuple[Array, Array]:
        """For each element: its worst value, and the place of that outage in `values`."""
        count = len(self._limited[side.of].elements)
        table = np.array([one[side.of] for one in values] or [np.full(count, np.nan)])
        places = np.nan_to_num(table * (1 if side.upper else -1), nan=-np.inf).argmax(axis=0)
        return table[places, np.arange(count)], places

    def _linearised(self, outages: Sequence[_Outage]) -> Linearisation:
        """The worst values and their gradients. An outage without a solution is extrapolated from a lighter load."""
        solved, values = [], []
        for branch, equations, point, at in outages:
            if equations is None:
                continue
            found = equations.values(at) if at else None
            if found is None or is_far_above(found, self._limited):
                if (at := back_off(equations, self._limited, point)) is None:
                    continue
                changes = Derivatives(equations, at).along((point - at.point)[:, None]).by_quantity
                found = {name: value + changes[name][:, 0] for name, value in equations.values(at).items()}
            assert at is not None
            solved.append((branch, equations, at))
            values.append(found)
        worst, places = {}, {}
        for name, side in self._worst.items():
            worst[name], places[name] = self._extreme(side, values)

        # No factorisation is kept, since those of all outages of a large net would fill the memory.
        def along(directions: Array | None) -> dict[str, Array]:
            width = len(self.columns) if directions is None else directions.shape[1]
            found = {name: np.zeros((len(places[name]), width)) for name in worst}
            for place, (_, equations, at) in enumerate(solved):
                masks = {name: places[name] == place for name in worst}
                if any(mask.any() for mask in masks.values()):
                    slopes = Derivatives(equations, at).along(directions).by_quantity
                    for name, side in self._worst.items():
                        found[name][masks[name]] = slopes[side.of][masks[name]]
            return found

        def rows(name: str, elements: Indices) -> Array:
            found = np.zeros((len(elements), len(self.columns)))
            for place, (_, equations, at) in enumerate(solved):
                if (mask := places[name][elements] == place).any():
                    found[mask] = Derivatives(equations, at).rows(self._worst[name].of, elements[mask])
            return found

        branches = {name: [solved[place][0] for place in places[name]] for name in worst if solved}
        gradients = PartialGradients(along, rows, bool(solved) and Derivatives(*solved[0][1:]).is_large)
        return Linearisation(self.columns, worst, gradients, worst_outages=branches)

    def linearise(
        self,
        state: State,
        case: Loadcase,
        before: Linearisation | None = None,
        ranges: Mapping[str, tuple[float, float]] | None = None,
    ) -> Linearisation | None:
        """A tap is taken to act after an outage as it does in the intact net."""
        if (intact := super().linearise(state, case, before, ranges)) is None:
            return None
        worst = self._linearised(self._outages(intact.state, case, by_pandapower=False))
        own, taps = intact.gradients, len(self.tap_columns)
        assert isinstance(own, PartialGradients) and isinstance(worst.gradients, PartialGradients)

        def by_tap() -> dict[str, Array]:
            slopes = own.along(np.eye(len(intact.inputs), taps))
            return {name: slopes[side.of] for name, side in self._worst.items()}

        after = with_taps(worst.gradients, taps, by_tap)
        gradients = PartialGradients(
            lambda directions: {**own.along(directions), **after.along(directions)},
            lambda name, elements: (after if name in self._worst else own).rows(name, elements),
            own.is_large,
        )
        values = {**intact.values, **worst.values}
        return replace(intact, values=values, gradients=gradients, worst_outages=worst.worst_outages)

    def sensitivities(self, state: State, case: Loadcase, flow: Flow) -> tuple[Sensitivity, ...]:
        if not (self._checked and self._checked[0] is case):
            self.solve(state, case)
        assert self._checked is not None
        outages, intact = self._checked[1], copy.copy(self)
        intact.monitored_quantities = {
            n: m for n, m in self.monitored_quantities.items() if n not in self._worst
        }
        found = PowerNetwork.sensitivities(intact, state, case, flow)
        quantities = {name: self.monitored_quantities[name] for name in self._worst}
        if not outages or (all(one.at for one in outages) and not near_limits(quantities, flow.values)):
            return found
        worst = self._linearised(outages)
        values, gradients = worst.values, worst.gradients
        point = dict(zip(self.columns, outages[0].point.tolist(), strict=True))
        return found + tuple(
            Sensitivity(
                self.carrier,
                *(near.element, near.quantity, near.value, near.limit, near.upper),
                dict(zip(self.columns, gradients[near.monitored][near.row].tolist(), strict=True)),
                point,
            )
            for near in near_limits(quantities, values, most=_MOST_SENSITIVITIES)
        )
