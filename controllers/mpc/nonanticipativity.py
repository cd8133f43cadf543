"""Tie the outcomes' windows together: what must be decided now is the same in all of them.

The plant itself reacts to what happens, and each outcome may do the same, but no more. Supplies take the
remainder; a renewable gives what it has, up to its cap; balancing devices take up what is still left over.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from controllers.model.window import Window
from controllers.solver.compiler import Expression, Program
from controllers.solver.extension import Columns, Extension
from controllers.solver.problem import MilpProblem
from scenarios.core.clock import Array
from scenarios.devices.supply import ORDER, ORDERS, ordered_supplies, supplies
from scenarios.markets.reserves import AWARD, AWARDS, PLACED_AHEAD, steps_to_award
from scenarios.messages import Observation

_NOISE_KW = 1e-6

DecisionKey = tuple[str, str]


@dataclass
class Shared:
    """What was added to one window's problem. Mappings are by row of the plan's table."""

    # The decisions that all outcomes share.
    columns: list[Columns] = field(default_factory=list)
    # Moves of last resort, by outcome, direction and step.
    moves: dict[int, Columns] = field(default_factory=dict)
    # What a renewable has, by outcome and step.
    available_kw: dict[int, Array] = field(default_factory=dict)
    # Energy to shed or dump at a stated price. The plant is told the least, and takes more where it must.
    offers: list[int] = field(default_factory=list)

    def table(self, tables: Array, probabilities: Array, x: Array) -> Array:
        """One table from those of the outcomes: the setpoints to send, and the mean of the rest."""
        table = np.tensordot(probabilities, tables, 1)
        table[self.offers] = tables[:, self.offers].min(axis=0)
        for row, moves in self.moves.items():
            unmoved, steps = x[moves].sum(axis=1).argmin(axis=0), np.arange(moves.shape[2])
            table[row, steps] = tables[unmoved, row, steps]
        for row, available_kw in self.available_kw.items():
            cap_kw = tables[:, row, : available_kw.shape[1]].max(axis=0)
            table[row] = np.nan
            table[row, : len(cap_kw)] = np.where(
                cap_kw < available_kw.max(axis=0) - _NOISE_KW, cap_kw, np.nan
            )
        return table


class NonAnticipativity:
    """`replan` is the most steps for which setpoints are sent from one plan."""

    def __init__(self, program: Program, windows: Sequence[Window], replan: int) -> None:
        first, system = windows[0], windows[0].system
        self._program, self._count, self._window = program, len(windows), first
        self._devices, self._ordered = system.scenario.devices, ordered_supplies(system.scenario.devices)
        self._supplied = {c for d in self._devices.values() if d.takes_remainder for c in d.carriers()}
        carriers = sorted(system.scenario.used_carriers(), key=lambda carrier: carrier not in self._supplied)
        # A device that balances several carriers counts for one without a supply.
        self._balances = {name: c for c in carriers for name in system.scenario.balancing(c)}

        def compiled(pick: Callable[[Window], Sequence[Expression]], steps: int = replan) -> _Values:
            return _Values(program, [pick(window)[:steps] for window in windows])

        self._values: dict[DecisionKey, _Values] = {}
        for key in first.setpoints:
            if carrier := self._balanced_by(key):
                self._values[key] = compiled(lambda w, c=carrier, n=key[0]: _uncalled_kw(w, c, n))  # type: ignore[misc]
            else:
                steps = first.horizon if key[1] in PLACED_AHEAD else replan
                self._values[key] = compiled(lambda w, k=key: w.setpoints[k].values, steps)  # type: ignore[misc]
        # A renewable's output has the bound that its cap may lack, once a call of reserve is taken off that.
        self._outputs = {
            name: compiled(lambda w, n=name: w.flows[self._devices[n].carriers()[0]][n])  # type: ignore[misc]
            for name, _ in filter(self._is_cap, first.setpoints)
        }
        self._reserves = system.scenario.reserves()
        self._totals = {
            carrier: compiled(lambda w, c=carrier: list(map(sum, zip(*w.flows[c].values(), strict=True))))  # type: ignore[misc]
            for carrier in sorted(set(self._balances.values()))
        }

    def move_price(self, views: Sequence[Observation]) -> float:
        """The plant moves a balancing device only where no supply can help. At this price, so does the plan."""
        keys = [
            price.key
            for s in supplies(self._devices).values()
            for price in (s.price_per_kwh, s.imbalance_price_per_kwh)
            if price
        ]
        dearest = max((np.abs(view.forecast[key]).max() for view in views for key in keys), default=0.0)
        return float(dearest) * self._window.hours

    def _is_main(self, key: DecisionKey) -> bool:
        return key[0] in self._devices and key[1] == self._devices[key[0]].main_setpoint

    def _is_cap(self, key: DecisionKey) -> bool:
        return self._is_main(key) and self._devices[key[0]].setpoint_is_cap

    def _balanced_by(self, key: DecisionKey) -> str | None:
        return self._balances.get(key[0]) if self._is_main(key) and not self._is_cap(key) else None

    def add(
        self, problem: MilpProblem, seen: Observation, probabilities: Array, steps: int
    ) -> tuple[MilpProblem, Shared]:
        """Share the orders and awards that are due, and the setpoints of the first `steps` steps."""
        more, shared = Extension(problem), Shared()
        movers: dict[str, dict[int, _Values]] = {carrier: {} for carrier in self._totals}
        available: dict[str, list[Array]] = {carrier: [] for carrier in self._window.flows}
        for row, (key, values) in enumerate(self._values.items()):
            name, setpoint = key
            if setpoint == ORDER and name in self._ordered:
                due = self._ordered[name].steps_to_order(self._window.system.clock, seen.step)
                shared.columns.append(_equal(more, values, due, skipped=len(seen.states[name][ORDERS])))
            elif product := self._reserves.get(name):
                if setpoint == AWARD:
                    sent = range(seen.step, seen.step + steps)
                    due = steps_to_award({name: product}, self._window.system.clock, sent)
                    shared.columns.append(_equal(more, values, due, skipped=len(seen.ledgers[name][AWARDS])))
                elif product.activation:  # else the plant finds the providers' parts for itself
                    shared.columns.append(_equal(more, values, steps))
            elif self._is_cap(key):
                (matrix, constants), (outputs, fixed) = values.first(steps), self._outputs[name].first(steps)
                shared.available_kw[row] = (outputs @ problem.upper).reshape(fixed.shape) + fixed
                available[self._devices[name].carriers()[0]].append(shared.available_kw[row])
                if name not in self._balances:
                    shared.columns.append(_one_cap(more, matrix, constants, shared.available_kw[row]))
            elif carrier := self._balanced_by(key):
                movers[carrier][row] = values
            elif name.startswith("carriers."):
                shared.offers.append(row)
            elif not (self._is_main(key) and self._devices[name].takes_remainder):
                shared.columns.append(_equal(more, values, steps))
        for carrier, own in movers.items():
            given_kw = np.array([self._totals[carrier].first(steps)[1], *available[carrier]])
            moves = _take_up(more, own, given_kw - (probabilities @ given_kw)[:, None], shared)
            shared.moves |= moves if carrier in self._supplied else {}
        return more.problem(), shared


def _uncalled_kw(window: Window, carrier: str, name: str) -> list[Expression]:
    """A device's flow without the calls of reserve, which the plant adds in each outcome."""
    called_kw = window.called_kw.get((carrier, name), [0] * window.horizon)
    return [kw - called for kw, called in zip(window.flows[carrier][name], called_kw, strict=True)]


class _Values:
    """An expression for each outcome and step."""

    def __init__(self, program: Program, by_outcome: Sequence[Sequence[Expression]]) -> None:
        self._program, self._shape = program, (len(by_outcome), len(by_outcome[0]))
        self._linear = program.linear([value for values in by_outcome for value in values])

    def first(self, steps: int, skipped: int = 0) -> tuple[sparse.csr_array, Array]:
        """The coefficients of the first steps, and their constants by outcome and step."""
        matrix, constants = self._program.matrix(self._linear)
        rows = np.arange(len(constants)).reshape(self._shape)[:, skipped:steps]
        return matrix[rows.ravel()], constants[rows]


def _equal(
    more: Extension, values: _Values, steps: int, moves: Columns | None = None, skipped: int = 0
) -> Columns:
    """value[outcome, t] = common[t] + up[outcome, t] − down[outcome, t]"""
    matrix, constants = values.first(steps, skipped)
    common = more.columns(constants.shape[1])
    moved = () if moves is None else ((-1.0, moves[:, 0]), (1.0, moves[:, 1]))
    everywhere = np.broadcast_to(common, constants.shape)
    more.rows(constants.size, -constants, -constants, matrix, (-1.0, everywhere), *moved)
    return common


def _take_up(
    more: Extension, movers: dict[int, _Values], surplus_kw: Array, shared: Shared
) -> dict[int, Columns]:
    """Σ up ≤ what an outcome's demands and sources lack against the mean,   Σ down ≤ what they have over it"""
    room_kw = np.stack([np.maximum(sign * surplus_kw, 0).sum(axis=0) for sign in (-1, 1)], axis=1)
    room_kw[room_kw < _NOISE_KW] = 0.0
    moves = {row: more.columns(room_kw.shape, 0, room_kw) for row in movers}
    shared.columns += [_equal(more, values, room_kw.shape[2], moves[row]) for row, values in movers.items()]
    if len(moves) > 1:
        more.rows(room_kw.size, -np.inf, room_kw, *((1.0, own) for own in moves.values()))
    return moves


def _one_cap(more: Extension, matrix: sparse.csr_array, constants: Array, available_kw: Array) -> Columns:
    """output[outcome] = min(cap, available[outcome])

    In order of what is available, each outcome gives what the one before it gives and a share `filled` of the
    difference. A share is above 0 only if all before it are 1: filled[j] ≥ passed[j] ≥ filled[j + 1].
    """
    count, steps = available_kw.shape
    rows = (available_kw.argsort(axis=0, kind="stable") * steps + np.arange(steps)).ravel()
    rises_kw = np.diff(available_kw.ravel()[rows].reshape(count, steps), axis=0, prepend=0)
    fixed_kw = np.diff(constants.ravel()[rows].reshape(count, steps), axis=0, prepend=0)
    difference = sparse.eye_array(count * steps) - sparse.eye_array(count * steps, k=-steps)
    filled, passed = more.columns((count, steps), 0, 1), more.columns((count - 1, steps), 0, 1, integer=True)
    rises = sparse.csr_array(difference @ matrix[rows])
    more.rows(filled.size, -fixed_kw, -fixed_kw, rises, (-rises_kw, filled))
    more.rows(passed.size, 0, np.inf, (1.0, filled[:-1]), (-1.0, passed))
    more.rows(passed.size, 0, np.inf, (1.0, passed), (-1.0, filled[1:]))
    return np.concatenate([filled.ravel(), passed.ravel()])
