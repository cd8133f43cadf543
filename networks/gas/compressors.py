"""The compressors and pumps of a gas net that have a drive: their ratios and their power."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from networks.base import Loadcase
from networks.drives import Element, find_driven
from networks.elements import element_names
from networks.gas.hydraulics import GasHydraulics
from networks.gas.mixture import Mixture
from networks.gas.solution import GasSolution
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, Problem
from scenarios.core.notices import some
from scenarios.devices.drive import RATIO, Drive, stopped

_TABLES = ("compressor", "pump")
_NUDGE = 1e-6


class Compressors:
    """Arrays have an entry for each drive, in the order of `driven`."""

    def __init__(
        self, net: Any, intact: GasHydraulics, kwh_per_kg: float, drives: Mapping[str, Drive]
    ) -> None:
        self._net, self._intact, self._kwh_per_kg = net, intact, kwh_per_kg
        self.driven = find_driven(net, _TABLES, drives)
        if drives and (lacking := Mixture.lacking(net.fluid)):
            fault = f"its power needs the fluid's {lacking}. Add that to the net, or set its `fluid`."
            raise InputError(Problem(fault, ("devices", next(iter(drives)), "element")))
        self._places = {name: net[table].index.get_loc(index) for name, (table, index) in self.driven.items()}
        self._rows = {
            name: intact.rows[table][self._places[name]] for name, (table, _) in self.driven.items()
        }
        # By drive, the range of its setpoint.
        self.controls = {name: {RATIO: (d.ratio.min, d.ratio.max)} for name, d in drives.items() if d.ratio}

    @cached_property
    def _mixture(self) -> Mixture:
        return Mixture(self._net.fluid, self._kwh_per_kg)

    def notices(self, carrier: str) -> list[str]:
        free = [
            name
            for table in _TABLES
            if len(rows := self._net.get(table, ()))
            for index, name in zip(rows.index, element_names(table, rows), strict=True)
            if (table, index) not in self.driven.values()
        ]
        notice = (
            f"The power that drives the {carrier} net's compressors is not counted: {some(free)}. "
            "Add a device of type drive to count it. Gas that flows backwards bypasses them."
        )
        return [notice] if free else []

    def stopped(self, outages: frozenset[str]) -> frozenset[Element]:
        return frozenset(element for name, element in self.driven.items() if stopped(name) in outages)

    def set_ratios(self, case: Loadcase) -> dict[str, float]:
        """By drive with a range: its setpoint, or else the net's own ratio, held within that range."""
        own = {
            name: self._net.compressor.at[self.driven[name][1], "pressure_ratio"] for name in self.controls
        }
        return {
            name: float(np.clip(case.device_controls.get(name, {}).get(RATIO, own[name]), *ranges[RATIO]))
            for name, ranges in self.controls.items()
        }

    def ratios(self, case: Loadcase) -> Array | None:
        """By compressor of the net. None where no drive sets one."""
        if not self.controls:
            return None
        ratios = np.array(self._net.compressor["pressure_ratio"], float)
        for name, ratio in self.set_ratios(case).items():
            ratios[self._places[name]] = ratio
        for table, index in self.stopped(case.outages):
            if table == "compressor":
                ratios[self._net.compressor.index.get_loc(index)] = 1.0
        return ratios

    def lifts(self, solution: GasSolution, outages: frozenset[str]) -> Array:
        """By branch, and by drive with a range: the bar that it gains for each unit of the ratio."""
        intact = self._intact
        lifts, bar = (
            np.zeros((len(intact.starts), len(self.controls))),
            solution.pressure_bar + intact.ambient_bar,
        )
        for column, name in enumerate(self.controls):
            if solution.flow_kg_per_s[row := self._rows[name]] >= 0 and stopped(name) not in outages:
                lifts[row, column] = bar[intact.starts[row]]
        return lifts

    def shaft_kw(self, solution: GasSolution) -> Array:
        """pandapipes' isentropic power. It is 0 for a compressor that is cut off or bypassed."""
        none = np.zeros((len(solution.pressure_bar), 1))
        return np.maximum(
            self._shaft_kw(solution, none, np.zeros((len(solution.flow_kg_per_s), 1)), none)[:, 0], 0.0
        )

    def shaft_changes(self, solution: GasSolution, pressures: Array, flows: Array, shares: Array) -> Array:
        """Its derivatives along each column of these changes."""
        more, less = (
            self._shaft_kw(solution, h * pressures, h * flows, h * shares) for h in (_NUDGE, -_NUDGE)
        )
        return (more - less) / (2 * _NUDGE)

    def _shaft_kw(self, solution: GasSolution, pressures: Array, flows: Array, shares: Array) -> Array:
        intact, rows = self._intact, list(self._rows.values())
        inlets, outlets = intact.starts[rows], intact.ends[rows]
        bar = (solution.pressure_bar + intact.ambient_bar)[:, None] + pressures
        share = shares[inlets] + (solution.blend.share[inlets, None] if solution.blend else 0.0)
        kelvin = np.broadcast_to(intact.kelvin[inlets, None], share.shape)
        work = self._mixture.compression_kj_per_kg(
            *(a.ravel() for a in (share, bar[inlets], bar[outlets], kelvin))
        )
        flow = solution.flow_kg_per_s[rows, None]
        return np.nan_to_num(work.reshape(share.shape) * (flow + flows[rows]) * (flow >= 0))
