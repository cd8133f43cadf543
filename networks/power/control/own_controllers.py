"""Run the pandapower controllers that a net holds, such as tap changers, as pandapower's own time series does.

Each step starts from the saved net with the changes of earlier steps, to its tables and to the controllers
themselves. Those changes are the network's state, so a step can be repeated and a run resumed.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandapower
import pandas as pd
from pandapower import ControllerNotConverged, NetCalculationNotConverged
from pandapower.control import run_control
from pandapower.control.controller.shunt_control import ShuntController
from pandapower.control.controller.trafo_control import TrafoController
from pandapower.timeseries import DFData

from networks.files import quiet
from networks.pandapower_internals import shallow_copy, take_results
from networks.power.control.controller_memory import recall, remembered
from networks.power.tables.controller_data import (
    active,
    data_series,
    fed_by_own_data,
    replays_a_profile,
    table_of,
)
from networks.power.tables.own_power import POWER_TABLES, OwnPower, injections_kva, scale_own_power
from networks.power.tables.switching import CONTROLLERS, Change, apply
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.grids.power import PowerSettings

_STEPPED_TABLES = ("trafo", "trafo3w", "shunt")
_OTHER_TABLES = (*POWER_TABLES, "bus", "ext_grid", "line", "switch", "impedance", "dcline")

# From the changed settings and further injections by bus, to the voltage and the devices' power at each bus.
PowerFlowFunction = Callable[[Sequence[Change], Array], tuple[Array, Array] | None]


class Controlled(NamedTuple):
    """What differs from the saved net and its profiles, and by bus what that adds to loads and to generation."""

    changes: list[Change]
    loads_kva: Array
    generation_kva: Array
    settled: bool


def stepped_by(controllers: Sequence[Any]) -> Iterator[tuple[str, int]]:
    """The transformers and shunts whose position these controllers set."""
    for controller in controllers:
        if isinstance(controller, ShuntController):
            yield from (("shunt", int(index)) for index in np.atleast_1d(controller.shunt_index))
        elif isinstance(controller, TrafoController) or getattr(controller, "variable", None) in (
            "tap_pos",
            "step",
        ):
            yield from ((controller.element, int(index)) for index in np.atleast_1d(controller.element_index))


def drop_time_series(net: Any) -> None:
    """They are the scenario's series by now, and a controller that is given the net must not see the future."""
    net.pop("profiles", None)
    if len(net.controller):
        net["controller"] = net.controller[[not replays_a_profile(one) for one in net.controller.object]]
    for controller in net.controller.object:
        if getattr(controller, "data_source", None) is not None:
            table = table_of(controller)
            controller.data_source = None if table is None else DFData(table.iloc[:0].copy())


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
        # The first flow of a step must follow what a controller resets at its start.
        self._net.controller["initial_run"] = True
        # Tap and shunt controllers read voltages alone. Any other needs all of pandapower's result tables.
        self._reads_tables = not all(isinstance(c, TrafoController | ShuntController) for c in active(net))
        self._tables = _STEPPED_TABLES + _OTHER_TABLES * self._reads_tables
        self._data = {int(one.index): data_series(one) for one in active(net)}
        self._own_data = {(*element, "p_mw") for one in active(net) for element in fed_by_own_data(one)}

    def run(
        self, start: Sequence[Change], switched: Sequence[Change], factors: Array, solve: PowerFlowFunction
    ) -> Controlled:
        """`switched` holds for this step alone. Without a solution of the flow, all stays as at the start."""
        net = self._fresh()
        imposed = [*switched, *(self._own.profile_changes(factors) if self._reads_tables else ())]
        apply(net, imposed)
        before = {table: net[table].copy() for table in self._tables if len(net[table])}
        # A profile replaces what a controller wrote in the last step, unless that controller reads the profile itself.
        apply(net, [(*place, self._net[place[0]].at[place[1:]]) for place in self._own_data])
        self._restore(net, start, {change[:3] for change in imposed} - self._own_data)
        nothing = np.zeros(len(net.bus), complex)
        result = Controlled(list(start), nothing, nothing, True)

        def flow(net: Any, **_: Any) -> None:
            nonlocal result
            result = self._read(net, before, factors)
            if (found := solve(result.changes, result.loads_kva + result.generation_kva)) is None:
                raise pandapower.LoadflowNotConverged("the flow has no solution")
            self._show(net, factors, *found)

        try:
            with quiet():
                self._time_step(net, factors, flow)
        except ControllerNotConverged:
            result = result._replace(settled=False)
        except (pandapower.LoadflowNotConverged, NetCalculationNotConverged):
            return Controlled(list(start), nothing, nothing, True)
        pairs = zip(net.controller.object, self._net.controller.object, strict=True)
        memory = [change for one, saved in pairs for change in remembered(one, saved)]
        return result._replace(changes=result.changes + memory)

    def _fresh(self) -> Any:
        """A net whose controllers and tables may be written to."""
        net = shallow_copy(self._net)
        for table in {*self._tables, "controller", "line", "switch", "gen"}:
            net[table] = net[table].copy()
        net.controller["object"] = [copy.deepcopy(one) for one in net.controller.object]
        return net

    def _restore(self, net: Any, changes: Sequence[Change], replaced: set[Any]) -> None:
        for table, index, name, value in changes:
            if table == CONTROLLERS:
                recall(net.controller.object.at[index], name, value)
            elif (table, index, name) not in replaced:
                apply(net, [(table, index, name, value)])

    def _time_step(self, net: Any, factors: Array, flow: Callable[..., None]) -> None:
        """Each data source holds this step's row alone, with the label 0."""
        values = dict(zip(self._own.columns, factors.tolist(), strict=True))
        controllers = net.controller[net.controller.in_service.astype(bool)]
        order = np.lexsort((controllers["order"], controllers.level.map(np.min)))
        for controller in controllers.object.iloc[order]:
            if columns := self._data[controller.index]:
                row = pd.DataFrame({column: [values[f"profiles.{name}"]] for name, column in columns.items()})
                switches = table_of(controller)[row.columns].select_dtypes(bool).columns
                controller.data_source = DFData(
                    row.round(dict.fromkeys(switches, 0)).astype(dict.fromkeys(switches, bool))
                )
            controller.time_step(net, 0)
        run_control(net, run=flow)
        for controller in controllers.object.iloc[order]:
            controller.finalize_step(net, 0)

    def _read(self, net: Any, before: dict[str, Any], factors: Array) -> Controlled:
        changes = [change for table, old in before.items() for change in _differences(table, old, net[table])]
        added_kva = np.zeros((2, len(net.bus)), complex)
        for table in {change[0] for change in changes} & set(POWER_TABLES):
            kva = injections_kva(net, table, net[table]) - injections_kva(net, table, before[table])
            is_load = POWER_TABLES[table][0]
            added_kva[int(not is_load)] += kva * factors[-2 if is_load else -1]
        return Controlled(changes, added_kva[0], added_kva[1], True)

    def _show(self, net: Any, factors: Array, voltage_pu: Array, devices_kva: Array) -> None:
        """Fill the results that the controllers read. They do not see the devices, nor the scenario's factors."""
        net["converged"] = True
        if not self._reads_tables:
            net["res_bus"] = pd.DataFrame({"vm_pu": voltage_pu}, net.bus.index)
            return
        whole = shallow_copy(net)
        for table in (*POWER_TABLES, "ext_grid"):
            whole[table] = net[table].copy()
        scale_own_power(whole, *factors[-2:])
        # The voltages that were found hold each setpoint of the scenario, and each reactive limit.
        for rows in (whole.gen, whole.ext_grid):
            found_pu = voltage_pu[net.bus.index.get_indexer(rows.bus)]
            rows["vm_pu"] = np.where(np.isnan(found_pu), rows.vm_pu, found_pu)
        if len(rows := np.flatnonzero(devices_kva)):
            mva = devices_kva[rows] / 1000
            pandapower.create_sgens(whole, net.bus.index[rows], mva.real, mva.imag)
        pandapower.runpp(whole, numba=False, voltage_depend_loads=False, max_iteration=30)
        take_results(net, whole)


def _differences(table: str, old: Any, new: Any) -> Iterator[Change]:
    """The numbers and switches that have changed."""
    was, now = old.to_numpy(object, na_value=None), new.to_numpy(object, na_value=None)[:, : old.shape[1]]
    for row, column in np.argwhere(now != was):
        if isinstance(value := now[row, column], bool | int | float | np.bool_ | np.number):
            plain = bool(value) if isinstance(value, bool | np.bool_) else float(value)
            yield table, int(old.index[row]), old.columns[column], plain
