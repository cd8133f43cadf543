"""An AC network with devices attached."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from networks.base import Flow, Loadcase, Network, NetworkLayout, Port
from networks.files import quiet
from networks.linearisation import ISLANDS, Linearisation
from networks.power.accounts import Accounts
from networks.power.control.own_controllers import Controlled, OwnControllers, drop_time_series
from networks.power.control.taps import Taps
from networks.power.control.volt_watt import agreed_powers_kw
from networks.power.flow.derivatives import Derivatives
from networks.power.flow.equations import Equations, OperatingPoint
from networks.power.flow.reactive import Capabilities
from networks.power.flow.topologies import Topologies
from networks.power.islands import Islands
from networks.power.layout import draw
from networks.power.linear.ac import ac_gradients, ac_values, with_taps
from networks.power.linear.dc import dc_loadings
from networks.power.linear.gradients import is_far_above, linearise
from networks.power.loading import audit
from networks.power.loading.controllable import release, slack_devices
from networks.power.loading.setup import describe_columns, free_voltages
from networks.power.loading.source import read_net
from networks.power.plain import plain_net
from networks.power.tables import preparation
from networks.power.tables.formers import prepare_formers
from networks.power.tables.own_power import OwnPower
from networks.power.tables.preparation import GENERATORS, VOLTAGE
from networks.power.tables.switching import Change
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.devices.reactive import GIVEN_REACTIVE, REACTIVE
from scenarios.devices.volt_watt import VoltWatt
from scenarios.grids.power import PowerSettings
from scenarios.messages import OWN_LOADS, Sensitivity, State


class PowerNetwork(Network):
    """A point has a value for each of `columns`: the devices' powers, the voltage setpoints and the series."""

    convex_losses = True
    enforced_quantities = frozenset({GENERATORS})
    absolute_zeros = MappingProxyType({VOLTAGE: 0.0})

    def __init__(self, carrier: str, settings: PowerSettings, ports: Mapping[str, Port]) -> None:
        self.carrier, key = carrier, ("networks", carrier)
        self.net = read_net(settings.file, settings.builtin, key)
        self.placed = tuple(device for device, port in ports.items() if port.node is not None)
        self._last: tuple[Loadcase, State, Equations | None, Array, OperatingPoint | None] | None = None
        try:
            with quiet():
                self._prepare(settings, ports, key)
        except InputError:
            raise
        except Exception as error:  # pandapower raises anything on a net with faulty data
            message = (
                f"pandapower cannot solve this net ({type(error).__name__}: {error}). "
                "pandapower.diagnostic may find the fault."
            )
            raise InputError(Problem(message, (*key, "file" if settings.file else "builtin"))) from None
        if dead := [device for device in self.placed if not self.intact.live[self._rows[device]]]:
            message = "this bus has no path to the slack. Choose another, or close a switch in the net."
            raise InputError(Problem(message, ("devices", device, "at", carrier)) for device in dead)

    def _prepare(self, settings: PowerSettings, ports: Mapping[str, Port], key: KeyPath) -> None:
        net, placed = self.net, {name: ports[name] for name in self.placed}
        audit.check_scope(net, key)
        preparation.complete_taps(net)
        preparation.rate_lines(net, settings, key)
        enforce_q_lims = preparation.keep_reactive_limits(net, settings)
        self.notices = list(audit.notices(net, settings, enforce_q_lims))
        drop_time_series(net)
        slacks = slack_devices(net, settings.controllable, placed)
        self.slack_units = tuple(slacks)[:1]
        buses, changes = preparation.attach(net, self.carrier, ports)
        formers, assumed = prepare_formers(net, ports, buses, dict(list(slacks.items())[1:]))
        self.notices, self.grid_formers = [*self.notices, *changes, *assumed], tuple(formers)
        self._rows = {device: net.bus.index.get_loc(bus) for device, bus in buses.items()}
        self.monitored_quantities = preparation.monitor_quantities(net, settings, key)
        self.voltages, assumed = free_voltages(
            net, settings, placed, buses, self.monitored_quantities[VOLTAGE]
        )
        self.notices += assumed
        if self.voltages.controls:
            self.monitored_quantities[GENERATORS] = self.voltages.reactive_power
        with_limits = [name for name, port in placed.items() if port.reactive_power]
        release(net, settings.controllable, placed, with_limits)
        preparation.set_options(net, audit.KEPT_OPTIONS, enforce_q_lims)
        self.own = OwnPower(net, settings.profiles, key)
        self._saved_series = list(zip(self.own.columns, self.own.saved.tolist(), strict=True))
        self.taps = Taps(net, settings, key)
        self.capabilities = devices = Capabilities(placed, self._rows)
        self.controls, self.device_controls = self.taps.controls | self.voltages.controls, devices.ranges()
        self.integer_controls = frozenset(self.taps.controls)
        self.tap_columns = tuple(f"networks.{self.carrier}.{name}" for name in self.taps.controls)
        self.voltage_columns = tuple(f"networks.{self.carrier}.{name}" for name in self.voltages.controls)
        reactive_columns = (f"{name}.{REACTIVE}" for name in self.device_controls)
        self.columns = (*self.placed, *reactive_columns, *self.voltage_columns, *self.own.columns)
        self._columns = describe_columns(placed, self._rows, self.device_controls, self.voltages, self.own)
        by_apparent_power = settings.ratings == "apparent_power" if settings.ratings else settings.is_matpower
        forming = {name: (self._rows[name], change) for name, change in formers.items()}
        self.topologies = Topologies(net, self._columns, by_apparent_power, forming)
        self.intact, self._branches = self.topologies.intact, self.topologies.branches
        self._loads_kw, self._generation_kw = self.own.slopes_kw(self.intact.live)
        self.own_load_kw = float(self._loads_kw @ self.own.saved)
        self.own_generation_kw = float(self._generation_kw @ self.own.saved)
        self._nothing = np.zeros(len(self.intact.live), complex)
        self._shunts_kw = self.intact.nominal_shunts_kw()
        names = self.monitored_quantities[VOLTAGE].elements
        feeds = {names[row]: row for row in self.intact.feed_rows(net)}
        self.feed_points = {
            name: tuple(n for n in placed if self.intact.nodes[self._rows[n]] == self.intact.nodes[row])
            for name, row in feeds.items()
        }
        rows = {name: self._rows[name] for name in placed}
        self._accounts = Accounts(
            self.carrier, self.monitored_quantities, self.own, devices, self.intact, rows, feeds
        )
        self._islands = Islands(self.carrier, self.topologies, self.own, devices, rows)
        self._controllers = OwnControllers.of(net, self.own, settings, key)
        if self._controllers:  # so that a damaged one shows on loading
            self.solve(self.initial_state(), Loadcase({}))

    def initial_state(self) -> State:
        return {**self.taps.state(()), **self.voltages.state(self.voltages.saved_pu)}

    def factors(self, values: Mapping[str, Any], served: float = 1.0) -> dict[str, Any]:
        return self.own.factors(super().factors(values, served))

    def own_power_kw(self, factors: Mapping[str, Any]) -> tuple[Any, Any]:
        """Shunts cannot be shed, so they count against the generation. Impedances are at nominal voltage."""
        values = [factors[name] for name in self.own.columns]
        own = np.array(
            values if set(map(type, values)) <= {float, np.float64} else np.broadcast_arrays(*values)
        )
        return self._loads_kw @ own, self._generation_kw @ own - self._shunts_kw

    def equations(
        self,
        outages: frozenset[str],
        settings: Sequence[Change],
        available: Any = None,
        extra_kva: Any = None,
        switching: bool = True,
    ) -> Equations | None:
        topology = self.topologies.of([*settings, *self.topologies.changes(outages)])
        return Equations(topology, self.capabilities, available, extra_kva, switching) if topology else None

    def _point(self, state: State, case: Loadcase) -> tuple[Array, Array]:
        """With reactive power as far as it can be given; and the availability of the devices that give any."""
        active_kw = [case.injections_kw.get(device, 0.0) for device in self.placed]
        reactive_kvar, available = self._reactive_kvar(case, active_kw)
        series = {**case.conditions, OWN_LOADS: case.own_loads}
        own = [series.get(name, saved) for name, saved in self._saved_series]
        held_pu = self.voltages.setpoints_pu(state, case.controls)
        return np.array([*active_kw, *reactive_kvar, *held_pu, *own], float), available

    def _reactive_kvar(self, case: Loadcase, active_kw: list[float]) -> tuple[list[float], Array]:
        devices = self.capabilities
        available = np.array([case.availability.get(device, 1.0) for device in devices.devices], float)
        if not devices.devices:
            return [], available
        limits_kvar = devices.limits_kvar(np.array(active_kw)[devices.columns], available)[devices.dispatched]
        asked_kvar = [case.device_controls.get(name, {}).get(REACTIVE, 0.0) for name in self.device_controls]
        reactive_kvar = np.clip(asked_kvar, -limits_kvar, limits_kvar).tolist()
        if given_kvar := _given_kvar(case):
            reactive_kvar = [
                given_kvar.get(*pair) for pair in zip(self.device_controls, reactive_kvar, strict=True)
            ]
            # Without availability, neither a rule nor a held voltage adds to what is given.
            available *= [name not in given_kvar for name in devices.devices]
        return reactive_kvar, available

    def _given_kva(self, case: Loadcase) -> Array:
        """By bus, the reactive power that devices give beyond what the point holds for them."""
        given_kva = np.zeros(len(self.intact.live), complex)
        for name, kvar in _given_kvar(case).items():
            if name not in self.device_controls:
                by_factor = self._columns.pattern_kva[self._rows[name], self.placed.index(name)].imag
                given_kva[self._rows[name]] += 1j * (kvar - by_factor * case.injections_kw[name])
        return given_kva

    def _set_up(
        self, state: State, case: Loadcase, switching: bool = True
    ) -> tuple[Array, Controlled, Equations | None]:
        """The point of a load case, where the net's own controllers settle, and the equations with their settings."""
        (point, available), count = self._point(state, case), self.intact.decided
        given_kva = self._given_kva(case)
        if case.islands:
            given_kva += self._islands.shed_kva(case, point[count:])
        outages = self.topologies.with_failures(case.outages, case.availability)
        controlled = Controlled(self.taps.changes(state, case.controls), self._nothing, self._nothing, True)
        extra_kva = given_kva
        if self._controllers and np.isfinite(point).all():

            def attempt(changes: Sequence[Change], extra_kva: Array) -> tuple[Array, Array] | None:
                equations = self.equations(outages, changes, available, extra_kva + given_kva)
                if equations is None or (at := equations.estimate(point)) is None:
                    return None
                devices_kva = self._columns.pattern_kva[:, :count] @ point[:count] + given_kva
                by_rule_kvar = np.where(self.capabilities.follows_rule, equations.reactive_kvar(at), 0.0)
                np.add.at(devices_kva, self.capabilities.rows, 1j * by_rule_kvar)
                return equations.topology.values(at.voltage)[VOLTAGE], devices_kva

            switched = self.topologies.changes(outages)
            controlled = self._controllers.run(controlled.changes, switched, point[count:], attempt)
            extra_kva = controlled.loads_kva + controlled.generation_kva + given_kva
        extra = extra_kva if np.count_nonzero(extra_kva) else None
        return point, controlled, self.equations(outages, controlled.changes, available, extra, switching)

    def _after(self, point: Array, controlled: Controlled) -> State:
        count = self.intact.decided
        return self.taps.state(controlled.changes) | self.voltages.state(
            point[count - len(self.voltage_columns) : count]
        )

    def solve(self, state: State, case: Loadcase) -> Flow:
        point, controlled, equations = self._set_up(state, case)
        finite = bool(np.isfinite(point).all())
        at = equations.solve(point) if equations and finite else None
        self._last = (case, state, equations if finite else None, point, at)
        flow = self._accounts.flow(self._after(point, controlled), controlled, equations, point, at)
        given = {
            name: {REACTIVE: kvar * (name not in flow.cut_off)} for name, kvar in _given_kvar(case).items()
        }
        flow = replace(flow, device_readings={**flow.device_readings, **given}) if given else flow
        return self._islands.added_to(flow, case, equations, point, at)

    def device_voltages_pu(self, flow: Flow) -> dict[str, float]:
        """The voltage at the bus of each placed device."""
        return {name: float(flow.values[VOLTAGE][self._rows[name]]) for name in self.placed}

    def volt_watt_powers_kw(
        self, state: State, case: Loadcase, offers_kw: Mapping[str, float], rules: Mapping[str, VoltWatt]
    ) -> dict[str, float]:
        """What these devices feed of their offers, where their rules agree with the flow. Empty without a solution."""
        if (equations := self._set_up(state, case)[2]) is None:
            return {}

        def point_of(powers_kw: Mapping[str, float]) -> Array:
            return self._point(state, replace(case, injections_kw={**case.injections_kw, **powers_kw}))[0]

        nodes = {name: equations.topology.nodes[self._rows[name]] for name in offers_kw}
        return agreed_powers_kw(equations, point_of, nodes, offers_kw, rules)

    def _solved(self, state: State, case: Loadcase) -> tuple[Equations | None, Array, OperatingPoint | None]:
        if not (self._last and self._last[0] is case and self._last[1] is state):
            self.solve_without_contingencies(state, case)
        assert self._last is not None
        return self._last[2:]

    def sensitivities(self, state: State, case: Loadcase, flow: Flow) -> tuple[Sensitivity, ...]:
        """At the taps as they stand: a step of the net's own tap changer is not foreseen."""
        equations, point, at = self._solved(state, case)
        at, limits = linearise(equations, self.monitored_quantities, point, at) if equations else (None, [])
        if at is None or not limits:
            return ()
        names, changes = (*self.tap_columns, *self.columns), self.taps.changes(flow.state, {})
        where = dict(zip(names, [*self.taps.positions(changes).values(), *at.point.tolist()], strict=True))
        by_tap = self.taps.slopes(changes, self.values_at(case.outages, at.point)) if self.tap_columns else {}
        found = []
        for limit, gradient in limits:
            taps = by_tap[limit.monitored][limit.row].tolist() if by_tap else [0.0] * len(self.tap_columns)
            slopes = dict(zip(names, [*taps, *gradient.tolist()], strict=True))
            side = limit.element, limit.quantity, limit.value, limit.limit, limit.upper
            found.append(Sensitivity(self.carrier, *side, slopes, where))
        return tuple(found)

    def feed_slopes(self, state: State, case: Loadcase) -> Mapping[str, Mapping[str, float]]:
        equations, _, at = self._solved(state, case)
        if equations is None or at is None:
            return {}
        slopes = self._accounts.by_feed(equations.topology, Derivatives(equations, at).along().sources_kw)
        # Reactive power moves a feed's active power only through the losses.
        kept = [(place, key) for place, key in enumerate(self.columns) if not key.endswith(f".{REACTIVE}")]
        return {name: {key: float(row[place]) for place, key in kept} for name, row in slopes.items()}

    def values_at(
        self, outages: frozenset[str], point: Array
    ) -> Callable[[Sequence[Change]], Mapping[str, Array]]:
        """From the settings of the taps to each quantity, by our own Newton steps. Empty without a solution."""

        def values(changes: Sequence[Change]) -> Mapping[str, Array]:
            equations = self.equations(outages, changes)
            at = equations.estimate(point) if equations else None
            return equations.values(at) if equations and at else {}

        return values

    def linearise(
        self,
        state: State,
        case: Loadcase,
        before: Linearisation | None = None,
        ranges: Mapping[str, tuple[float, float]] | None = None,
    ) -> Linearisation | None:
        """A bus whose voltage is a setpoint holds it, so that its units' reactive range shows as a limit."""
        point, controlled, equations = self._set_up(state, case, switching=False)
        if equations is None or not np.isfinite(point).all() or (at := equations.estimate(point)) is None:
            return None
        counted_kw = np.zeros(len(point))
        counted_kw[: len(self.placed)] = [equations.topology.live[self._rows[name]] for name in self.placed]
        counted_kw[self.intact.decided :] = self._generation_kw - self._loads_kw
        values = ac_values(equations, at, self._accounts.by_feed, float(counted_kw @ point) - self._shunts_kw)
        if is_far_above(values, self.monitored_quantities):
            return None
        of_islands = {}
        if self.grid_formers:
            values[ISLANDS], of_islands[ISLANDS] = self._islands.shortages_kw(case, equations, at)
        gradients = with_taps(
            ac_gradients(Derivatives(equations, at), self._accounts.by_feed, counted_kw, of_islands),
            len(self.tap_columns),
            lambda: self.taps.slopes(controlled.changes, self.values_at(case.outages, point)),
        )
        inputs = (*self.tap_columns, *self.columns)
        return Linearisation(inputs, values, gradients, self._after(point, controlled))

    def linearise_dc(self, case: Loadcase) -> Linearisation | None:
        """The branches' loadings by a DC flow, with the taps as they were saved."""
        topology = self.topologies.of(self.topologies.changes_in(case))
        point = self._point(self.initial_state(), case)[0]
        return Linearisation(self.columns, *dc_loadings(topology, point)) if topology else None

    def branch(self, name: str | int) -> str:
        return self._branches.find(name)

    def joined_feed_points(self, feed_point: str, outages: frozenset[str]) -> set[str]:
        parts, rows = (
            (self.topologies.of(self.topologies.changes(outages)) or self.intact).parts,
            self._accounts.feeds,
        )
        return {name for name, row in rows.items() if parts[row] == parts[rows[feed_point]]}

    @property
    def has_memory(self) -> bool:
        return bool(self.controls or self._controllers)

    def plain_net(self, state: State, case: Loadcase) -> Any:
        flow, point = self.solve_without_contingencies(state, case), self._point(state, case)[0]
        factors, devices_kva = point[self.intact.decided :], {}
        for column, name in enumerate(self.placed):
            row, kvar = self._rows[name], flow.device_readings.get(name, {}).get(REACTIVE, 0.0)
            by_factor_kva = self._columns.pattern_kva[row, column] * point[column]
            devices_kva[name] = (
                row,
                complex(point[column] if name in _given_kvar(case) else by_factor_kva, kvar),
            )
        changes = [
            *self.own.profile_changes(factors),
            *self.voltages.changes(flow.state),
            *self.taps.changes(flow.state, {}),
            *self.topologies.changes_in(case),
        ]
        shed_kva = self._islands.shed_kva(case, factors)
        devices_kva |= {
            f"shed at {self.net.bus.index[row]}": (row, shed_kva[row]) for row in np.flatnonzero(shed_kva)
        }
        return plain_net(self.net, {*self.slack_units, *flow.islands}, changes, factors, devices_kva)

    def layout(self) -> NetworkLayout:
        return draw(self.net, self.monitored_quantities[VOLTAGE].elements, self._branches, self._rows)


def _given_kvar(case: Loadcase) -> dict[str, float]:
    """By device that says itself what reactive power it gives."""
    return {name: own[GIVEN_REACTIVE] for name, own in case.device_controls.items() if GIVEN_REACTIVE in own}
