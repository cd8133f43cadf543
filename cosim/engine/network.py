"""One network as a simulator, with an entity for each node and branch, for a mosaik world of the user's own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from cosim.engine.standalone import Standalone
from cosim.loading.load import Overrides, ScenarioSource, load
from networks.base import Flow, Loadcase, Network, Port
from networks.opening import open_network
from scenarios.columns import (
    SETPOINT,
)
from scenarios.core.errors import InputError, suggest
from scenarios.devices.reactive import GIVEN_REACTIVE, REACTIVE
from scenarios.messages import State
from simulators.events import Timetable

_TOTALS = ("slack_kw", "own_loads_kw", "losses_kw", "stored_kw", "violations", "feasible")


class NetworkSimulator(Standalone):
    """One network of a scenario, with its own loads and outages but without the devices, as the model `Network`.

    Its children are a `Bus` or `Junction` for each node, and a `Branch` for each line, transformer or pipe. Each bears
    its element's name, and gives its quantities, such as `voltage_pu` or `loading_percent`. A node takes `CARRIER_kw`,
    and a bus also `reactive_kvar`: positive into the network, from any number of sources. The `Network` takes
    `setpoint_KEY` and its series by key, and gives `slack_kw`,
    `own_loads_kw`, `losses_kw`, `stored_kw`, `violations` and `feasible`.
    """

    def init(  # type: ignore[override]
        self,
        sid: str,
        time_resolution: float = 1.0,
        *,
        scenario: ScenarioSource,
        carrier: str,
        overrides: Overrides = (),
    ) -> Any:
        """Called by mosaik, with the keywords given to `world.start`.

        Args:
            sid: mosaik's name for this simulator.
            time_resolution: The seconds in one unit of mosaik's time.
            scenario: A scenario file or its folder, a bundled name, a mapping like the file's, a `Scenario` or
                a `Study`.
            carrier: The carrier of the network.
            overrides: Values by dotted key, written as in the file: `{"time.step": "15 min"}`; or texts `KEY=VALUE`.

        Returns:
            mosaik's description of the models.

        Raises:
            InputError: For a fault in the scenario, an unknown network, or a step that does not fit `time_resolution`.
        """
        self.study = study = load(scenario, overrides)
        if carrier not in study.networks:
            raise InputError(f'there is no network for "{carrier}". {suggest(carrier, study.networks)}')
        self.carrier, self.timetable, whole = carrier, Timetable(study), study.networks[carrier]
        self._series = [key for key in study.series if key.startswith(f"networks.{carrier}.")]
        layout, node = whole.layout(), "Bus" if carrier == "electricity" else "Junction"
        self._kinds = dict.fromkeys(layout.nodes, node)
        self._node_inputs = [f"{carrier}_kw", *[REACTIVE] * (node == "Bus")]
        models: dict[str, list[str]] = {
            "Network": [*_TOTALS, *self._series, *(SETPOINT + key for key in whole.controls)],
            node: list(self._node_inputs),
            "Branch": [],
        }
        for monitored in whole.monitored_quantities.values():
            for element in monitored.elements:
                if element in layout.nodes or element in layout.branches:
                    attributes = models[self._kinds.setdefault(element, "Branch")]
                    attributes += {monitored.quantity} - set(attributes)
        self.open(study.clock, time_resolution, models)
        self._network: Network | None = None
        self._state: State = {}
        self._nodes: list[str] = []
        return self.meta

    def create(self, num: int, model: str, **parameters: Any) -> Any:
        (entity,) = super().create(num, model)
        return [entity | {"children": [{"eid": name, "type": kind} for name, kind in self._kinds.items()]}]

    def received(self, inputs: Any) -> dict[str, Any]:
        injections_kw, reactive_kvar = {}, {}
        for element in inputs.keys() - {"main"}:
            if wrong := inputs[element].keys() - set(self._node_inputs):
                raise InputError(
                    f'"{min(wrong)}" is an output. Send {" or ".join(self._node_inputs)} to a node.'
                )
            sums = {
                name: sum(value or 0.0 for value in given.values()) for name, given in inputs[element].items()
            }
            injections_kw[element] = sums.get(f"{self.carrier}_kw", 0.0)
            if REACTIVE in sums:
                reactive_kvar[element] = {GIVEN_REACTIVE: sums[REACTIVE]}
        return super().received(inputs) | {"injections_kw": injections_kw, "reactive_kvar": reactive_kvar}

    def advance(self, step: int, received: dict[str, Any]) -> Mapping[str, Any]:
        injections_kw, reactive_kvar = received.pop("injections_kw"), received.pop("reactive_kvar")
        network = self._with_ports(injections_kw)
        values = {
            key: float(received.pop(key, self.study.readings[key].values[step])) for key in self._series
        }
        controls = {
            key: min(max(received.pop(SETPOINT + key), low), high)
            for key, (low, high) in network.controls.items()
            if SETPOINT + key in received
        }
        if received:
            raise InputError(f'"{min(received)}" is an output. Send setpoints or series.')
        series = network.factors(values)
        outages = self.timetable.conditions(step, values).outages.get(self.carrier, frozenset())
        placed_kw = {name: injections_kw.get(name, 0.0) for name in network.placed}
        flow = network.solve(
            self._state,
            Loadcase(
                placed_kw,
                self.clock.step_h,
                series.pop("own_loads"),
                series,
                controls,
                outages,
                reactive_kvar,
            ),
        )
        self._state = flow.state
        return self._by_entity(
            network, flow, sum(kw for name, kw in injections_kw.items() if name not in flow.cut_off)
        )

    def _with_ports(self, injections_kw: Mapping[str, float]) -> Network:
        """Only nodes that are fed get a port, since a heat network builds a station at each."""
        if self._network is None or injections_kw.keys() - set(self._nodes):
            self._nodes = sorted({*self._nodes, *injections_kw})
            settings = self.study.scenario.networks[self.carrier]
            if self._network is not None and self._state:
                raise InputError(
                    "a network that stores energy needs every node's first input in the first step."
                )
            self._network = open_network(self.carrier, settings, {name: Port(name) for name in self._nodes})
            self._state = self._network.initial_state()
        return self._network

    def _by_entity(self, network: Network, flow: Flow, injected_kw: float) -> dict[str, dict[str, Any]]:
        own_kw = flow.own_loads_kw - flow.own_loads_cut_off_kw
        slack_kw = own_kw + flow.losses_kw + flow.stored_kw - injected_kw
        totals = (slack_kw, own_kw, flow.losses_kw, flow.stored_kw, len(flow.violations), not flow.violations)
        outputs: dict[str, dict[str, Any]] = defaultdict(dict, main=dict(zip(_TOTALS, totals, strict=True)))
        for name, monitored in network.monitored_quantities.items():
            for element, value in zip(monitored.elements, flow.values[name].tolist(), strict=True):
                outputs[element][monitored.quantity] = value
        return outputs

    def get_data(self, outputs: Any) -> Any:
        for entity, attributes in outputs.items():
            if unknown := set(attributes) - (known := self.outputs.get(entity, {})).keys():
                raise InputError(f'{entity} has no output "{min(unknown)}". {suggest(min(unknown), known)}')
        return {
            entity: {a: self.outputs[entity][a] for a in attributes} for entity, attributes in outputs.items()
        }
