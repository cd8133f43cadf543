"""Run the pandapower controllers that a net holds, such as tap changers, through pandapower's own control loop.

Each run starts from the saved controllers and from the tables as the last step left them, so it can be repeated.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandapower
import pandas as pd
from pandapower.auxiliary import ControllerNotConverged, NetCalculationNotConverged
from pandapower.control import run_control
from pandapower.control.controller.shunt_control import ShuntController
from pandapower.control.controller.trafo_control import TrafoController

from networks.files import quiet
from networks.pandapower_internals import shallow_copy
from networks.power.tables.own_power import OwnPower
from networks.power.tables.profiles import replays_a_profile
from networks.power.tables.switching import Change, apply
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.grids.power import PROFILED_TABLES, PowerSettings

_STEPPED_TABLES = ("trafo", "trafo3w", "shunt")
_OTHER_TABLES = (*PROFILED_TABLES, "ext_grid", "line", "switch", "impedance", "dcline")
_SCALED_COLUMNS = {
    **dict.fromkeys(("motor", "asymmetric_load", "asymmetric_sgen"), ("scaling",)),
    **dict.fromkeys(("ward", "xward"), ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar")),
}
_POWERS = ("p_mw", "q_mvar", "scaling")

# From the changed settings and further injections by bus, to the voltage and the devices' power at each bus.
PowerFlowFunction = Callable[[Sequence[Change], Array], tuple[Array, Array] | None]


class Controlled(NamedTuple):
    """The settings that differ from the saved net, and by bus what was added to loads and to generation."""

    changes: list[Change]
    loads_kva: Array
    generation_kva: Array
    settled: bool


def active(net: Any) -> list[Any]:
    return list(net.controller.object[net.controller.in_service.astype(bool)])


def stepped_by(controllers: Sequence[Any]) -> Iterator[tuple[str, int]]:
    """The transformers and shunts whose position these controllers set."""
    for controller in controllers:
        if isinstance(controller, TrafoController):
            yield from ((controller.element, int(index)) for index in np.atleast_1d(controller.element_index))
        elif isinstance(controller, ShuntController):
            yield from (("shunt", int(index)) for index in np.atleast_1d(controller.shunt_index))


def drop_time_series(net: Any) -> None:
    """They are the scenario's series by now, and a controller that is given the net must not see the future."""
    net.pop("profiles", None)
    net["controller"] = (
        net.controller[[not replays_a_profile(one) for one in net.controller.object]]
        if len(net.controller)
        else net.controller
    )
    for controller in net.controller.object:
        if getattr(controller, "data_source", None) is not None:
            controller.data_source = None


class OwnControllers:
    @classmethod
    def of(cls, net: Any, own: OwnPower, settings: PowerSettings, key: KeyPath) -> OwnControllers | None:
        """None where nothing is to run."""
        if not settings.run_control or not active(net):
            return None
        for controller in active(net):
            if any(isinstance(getattr(controller, part, None), str) for part in ("q_model", "pqv_area")):
                message = (
                    f"pandapower saved the net's controller {controller.index} without its curves. Remove it, and "
                    "write the rule as `reactive_power` under `controllable: {sgen: …}`."
                )
                raise InputError(Problem(message, (*key, "run_control")))
            table = getattr(controller, "output_element", getattr(controller, "element", None))
            variable = getattr(controller, "output_variable", getattr(controller, "variable", None))
            if ("voltage" if variable == "vm_pu" else table) in set(settings.controllable) - {"trafo"}:
                message = (
                    f"the net's controller {controller.index} sets a {table} too. Take it out of service."
                )
                raise InputError(Problem(message, (*key, "controllable")))
        return cls(net, own)

    def __init__(self, net: Any, own: OwnPower) -> None:
        self._net, self._own = copy.deepcopy(net), own
        # Tap and shunt controllers read voltages alone. Any other needs all of pandapower's result tables.
        self._reads_tables = not all(isinstance(c, TrafoController | ShuntController) for c in active(net))
        self._tables = _STEPPED_TABLES + _OTHER_TABLES * self._reads_tables
        if self._reads_tables:
            self._devices = pandapower.create_sgens(self._net, net.bus.index, 0.0)

    def run(
        self, start: Sequence[Change], switched: Sequence[Change], factors: Array, solve: PowerFlowFunction
    ) -> Controlled:
        """`switched` holds for this step alone. Without a solution of the flow, all stays as at the start."""
        net = self._fresh(factors)
        apply(net, switched)
        before = {table: net[table].copy() for table in self._tables}
        apply(net, [change for change in start if change[:3] not in {other[:3] for other in switched}])
        nothing = np.zeros(len(net.bus), complex)
        result = Controlled(list(start), nothing, nothing, True)

        def flow(net: Any, **_: Any) -> None:
            nonlocal result
            result = self._read(net, before)
            found = solve(result.changes, result.loads_kva + result.generation_kva)
            if found is None:
                raise pandapower.LoadflowNotConverged("the flow has no solution")
            self._show(net, *found)

        try:
            with quiet():
                flow(net)
                net.controller["initial_run"] = False
                run_control(net, run=flow)
        except ControllerNotConverged:
            return result._replace(settled=False)
        except (pandapower.LoadflowNotConverged, NetCalculationNotConverged):
            return Controlled(list(start), nothing, nothing, True)
        return result

    def _fresh(self, factors: Array) -> Any:
        """A net whose controllers and tables may be written to, with this step's loads and generation."""
        if not self._reads_tables:
            net = shallow_copy(self._net)
            for table in (*self._tables, "controller", "line", "switch", "ext_grid", "gen"):
                net[table] = net[table].copy()
            net.controller["object"] = [copy.deepcopy(one) for one in net.controller.object]
            return net
        net = copy.deepcopy(self._net)
        for term, kw in zip(self._own.terms, self._own.by_term @ factors, strict=True):
            if term.table in PROFILED_TABLES:
                column = "p_mw" if term.part == "p" else "q_mvar"
                net[term.table].at[term.element, column] = kw / 1000
                net[term.table].at[term.element, "scaling"] = 1.0
        for table, columns in _SCALED_COLUMNS.items():
            net[table][list(columns)] *= factors[-1 if table == "asymmetric_sgen" else -2]
        return net

    def _read(self, net: Any, before: dict[str, Any]) -> Controlled:
        changes: list[Change] = []
        added_kva = np.zeros((2, len(net.bus)), complex)
        for table, old in before.items():
            if old.empty:
                continue
            new = net[table].loc[old.index]
            if table in PROFILED_TABLES:
                kva = _power_kva(new) - _power_kva(old)
                kva[old.index.isin(self._devices) & (table == "sgen")] = 0
                sign = 1 if table.endswith("gen") else -1
                np.add.at(added_kva[int(table != "load")], net.bus.index.get_indexer(old.bus), sign * kva)
            for column, kind in old.dtypes.items():
                if getattr(kind, "kind", "O") in "fiub" and not pd.api.types.is_extension_array_dtype(kind):
                    if table in PROFILED_TABLES and column in _POWERS:
                        continue
                    now, was = new[column].to_numpy(float), old[column].to_numpy(float)
                    for row in np.flatnonzero((now != was) & ~np.isnan(now)):
                        value = bool(now[row]) if kind.kind == "b" else float(now[row])
                        changes.append((table, int(old.index[row]), column, value))
        return Controlled(changes, added_kva[0], added_kva[1], True)

    def _show(self, net: Any, voltage_pu: Array, devices_kva: Array) -> None:
        """Fill the results that the controllers read."""
        if not self._reads_tables:
            net["res_bus"], net["converged"] = pd.DataFrame({"vm_pu": voltage_pu}, net.bus.index), True
            return
        net.sgen.loc[self._devices, ["p_mw", "q_mvar"]] = np.c_[devices_kva.real, devices_kva.imag] / 1000
        options = {"numba": False, "lightsim2grid": False, "voltage_depend_loads": False, "max_iteration": 30}
        pandapower.runpp(net, enforce_q_lims=True, **options)


def _power_kva(rows: Any) -> Array:
    power = 1000 * (rows.p_mw + 1j * rows.get("q_mvar", 0.0)) * rows.scaling * rows.in_service
    return np.nan_to_num(power.to_numpy(complex))
