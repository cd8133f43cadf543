"""The plant's mosaik simulators: the devices and the networks.

mosaik's time counts from the first step that this run makes; a step is `ticks` long.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Mapping
from dataclasses import replace
from typing import Any

import mosaik_api_v3
from mosaik.async_scenario import AsyncWorld
from mosaik.starters import PythonStarter

from networks.base import Network
from scenarios.messages import Setpoints
from scenarios.study import Study
from simulators.network_loop import Linearise
from simulators.outside.stepping import Coupling, Stepping, from_device, to_device
from simulators.plant import Plant, PlantState, Settled
from simulators.profiles import TrueSeries
from simulators.setpoints import keep_orders
from simulators.stopwatch import Stopwatch

# Yields attributes to send through mosaik, and is given those that come back.
_Messages = Generator[dict[str, Any], Any, None]


class InterruptError(Exception):
    """Stands in for `KeyboardInterrupt`, on which mosaik would not shut its simulators down."""


class Adapter(mosaik_api_v3.Simulator):
    """A simulator with one entity, `main`, whose inputs all trigger it and whose outputs are events."""

    acts_unasked = False
    # The part of a run for which its time counts.
    part = "devices"

    def __init__(self, inputs: list[str], outputs: list[str]) -> None:
        model = {"public": True, "params": [], "attrs": [*inputs, *outputs]}
        meta: Any = {"type": "event-based", "models": {"Main": model}}
        super().__init__(meta)
        self.outputs: dict[str, Any] = {}
        self.stopwatch, self.ticks = Stopwatch(), 1
        # The time from which the outputs are valid. It is that of the step, unless `react` moves it.
        self.output_time = 0

    def create(self, num: int, model: str, **parameters: Any) -> Any:
        return [{"eid": "main", "type": model}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int | None:
        self.stopwatch.switch(self.part)
        self.output_time = time
        received = {attr: next(iter(values.values())) for attr, values in inputs.get("main", {}).items()}
        try:
            self.outputs = self.react(time, received) if received or self.acts_unasked else {}
        except KeyboardInterrupt:
            raise InterruptError from None
        self.stopwatch.switch("mosaik")
        # After any step, mosaik compares each simulator with every step that is due: so none is due before its turn.
        return None

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        """From the inputs that arrived to the outputs to send."""
        raise NotImplementedError

    def get_data(self, outputs: Any) -> Any:
        return {"main": self.outputs, "time": self.output_time}


async def start(world: AsyncWorld, name: str, simulator: Adapter, ticks: int) -> Any:
    """Put a simulator into the world, and return its entity."""
    simulator.ticks = ticks
    factory: Any = lambda: simulator  # noqa: E731
    return await (await world.start(PythonStarter(factory), sim_id=name)).Main()


class DevicesSimulator(Adapter):
    """The true series, the balance, and each device that is no simulator of its own.

    A `decision` holds the controller's setpoints, and its notes for the record. Another within the same step starts
    that step again from the same state. If the simulator `confers`, it sends the `verdict` on a violation, and waits
    for a new decision or for word that the attempt `stands`. It sends every verdict if it `tells_all`, since a faulty
    sensor may show a violation, and before it steps a device that cannot repeat a step.

    `close` is called with the attempt that stands, the first attempt, the number of repeats and the notes. It returns
    the step's `measurements`.
    """

    def __init__(
        self,
        study: Study,
        plant: Plant,
        state: PlantState,
        first_step: int,
        couplings: Mapping[str, Coupling],
        close: Callable[[Settled, Settled, int, Any], Any],
        tells_all: bool,
    ) -> None:
        self._series_inputs = [f"values_{number}" for number in range(len(study.scenario.simulators))]
        cases = [f"case_{carrier}" for carrier in plant.networks]
        asked = [to_device(name, a) for name, coupling in couplings.items() for a in coupling.inputs]
        answers = [from_device(name, a) for name, coupling in couplings.items() for a in coupling.outputs]
        super().__init__(
            ["decision", "stands", "solution", *self._series_inputs, *answers],
            ["state", "measurements", "verdict", *cases, *asked],
        )
        self.plant, self.couplings, self.confers, self.tells_all = plant, couplings, False, tells_all
        self._series, self._close, self._state, self._step = TrueSeries(study), close, state, first_step
        self._stepping: Stepping | None = None

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        if "decision" not in received:
            return self._attempt.send(received)
        sent, notes = received["decision"]
        if self._stepping is None:
            self.stopwatch.switch("profiles")
            given = {key: value for name in self._series_inputs for key, value in received[name].items()}
            conditions = self._series.conditions(self._step, given)
            self.stopwatch.switch(self.part)
            self._stepping = Stepping(self.plant, self.couplings, self._state, conditions)
            self._first: Settled | None = None
            self._retries = 0
        else:
            assert self._first is not None
            # An order is placed before the step is seen, so a repeat may neither change nor lose it.
            sent = keep_orders(sent, self._first.requested, self.plant.ranges)
            self._retries += 1
        self._attempt: _Messages = self._carry_out(self._stepping, sent, notes)
        return next(self._attempt)

    def _carry_out(self, stepping: Stepping, sent: Setpoints, notes: Any) -> _Messages:
        settled, judged = (yield from stepping.attempt(sent)), None
        if stepping.waiting:
            if self.confers:
                self._first, judged = self._first or settled, settled
                yield {"verdict": settled.state.verdict}
            described, settled = settled, (yield from stepping.commit())
            if self._first and self._retries:
                # What the real device does beside its description is no cost of redispatch.
                costs = {**self._first.costs, "deviation": settled.total_cost - described.total_cost}
                self._first = replace(self._first, costs=costs)
            else:
                self._first = None
        self._first = self._first or settled
        is_new = judged is None or judged.balanced != settled.balanced
        if self.confers and is_new and (self.tells_all or not settled.state.verdict.feasible):
            yield {"verdict": settled.state.verdict}
        self._state, self._step, self._stepping = settled.state, self._step + 1, None
        outputs = {"measurements": self._close(settled, self._first, self._retries, notes)}
        yield outputs | {"state": settled.state} if self._step < self.plant.clock.steps else outputs


class LoadcaseSimulator(Adapter):
    """Solves the load cases of one network. Its state travels with each case, so a repeat advances nothing."""

    part = "networks"

    def __init__(self, network: Network, linearise: Linearise | None) -> None:
        super().__init__(["case"], ["solution"])
        self.network, self.linearise = network, linearise

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        return {"solution": received["case"].answer(self.network, self.linearise)}
