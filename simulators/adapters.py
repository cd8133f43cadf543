"""The plant's mosaik simulators: profiles, devices and networks.

mosaik's time counts from the first step that this run makes; a step is `ticks` long.
"""

from __future__ import annotations

from collections.abc import Generator, Mapping
from dataclasses import replace
from time import perf_counter
from typing import Any

import mosaik_api_v3
import numpy as np
from mosaik.async_scenario import AsyncWorld
from mosaik.starters import PythonStarter

from networks.base import Network
from scenarios.controller_model import believed
from scenarios.messages import Setpoints
from scenarios.study import Study
from simulators.events import Timetable
from simulators.forecasts.averaging import averaged
from simulators.forecasts.forecaster import Outlook, make_forecaster
from simulators.forecasts.long_term import long_term_forecaster
from simulators.network_loop import Linearise
from simulators.outside.stepping import Coupling, Stepping, from_device, to_device
from simulators.plant import Conditions, Plant, PlantState, Settled
from simulators.setpoints import keep_orders


class InterruptError(Exception):
    """Stands in for `KeyboardInterrupt`, on which mosaik would not shut its simulators down."""


class Adapter(mosaik_api_v3.Simulator):
    """A simulator with one entity, `main`, whose inputs all trigger it and whose outputs are events."""

    acts_unasked = False

    def __init__(self, inputs: list[str], outputs: list[str]) -> None:
        model = {"public": True, "params": [], "attrs": [*inputs, *outputs]}
        meta: Any = {"type": "event-based", "models": {"Main": model}}
        super().__init__(meta)
        self.outputs: dict[str, Any] = {}
        self.seconds, self.ticks = 0.0, 1

    def create(self, num: int, model: str, **parameters: Any) -> Any:
        return [{"eid": "main", "type": model}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int | None:
        started = perf_counter()
        received = {attr: next(iter(values.values())) for attr, values in inputs.get("main", {}).items()}
        try:
            self.outputs = self.react(time, received) if received or self.acts_unasked else {}
        except KeyboardInterrupt:
            raise InterruptError from None
        self.seconds += perf_counter() - started
        # After any step, mosaik compares each simulator with every step that is due: so none is due before its turn.
        return None

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        """From the inputs that arrived to the outputs to send."""
        raise NotImplementedError

    def get_data(self, outputs: Any) -> Any:
        return {"main": self.outputs}


async def start(world: AsyncWorld, name: str, simulator: Adapter, ticks: int) -> Any:
    """Put a simulator into the world, and return its entity."""
    simulator.ticks = ticks
    factory: Any = lambda: simulator  # noqa: E731
    return await (await world.start(PythonStarter(factory), sim_id=name)).Main()


class ProfilesSimulator(Adapter):
    """Sends the truth to the devices, and the forecast to the controller.

    It acts once the step before is `closed`. Its other inputs replace true values.
    """

    acts_unasked = True

    def __init__(self, study: Study, first_step: int = 0) -> None:
        inputs = [f"values_{number}" for number in range(len(study.scenario.simulators))]
        super().__init__(["closed", *inputs], ["conditions", "outlook"])
        self.clock, self.first_step = study.clock, first_step
        self.timetable = Timetable(study)
        settings, model = study.scenario.controller, believed(study)
        self.ratio = settings.plant_steps(study.clock)
        self.horizon = settings.horizon_steps(study.clock) // self.ratio
        forecaster = make_forecaster(model.scenario.forecast, model)
        self.forecaster = averaged(forecaster, model, self.ratio, held=True)
        self.long_term = long_term_forecaster(model)
        self.keys = list(study.readings)
        self.truth = np.array([r.values for r in study.readings.values()]).reshape(-1, study.clock.steps)

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        step = self.first_step + time // self.ticks
        replacements = [values for attribute, values in received.items() if attribute != "closed"]
        return {"conditions": self.conditions(step, *replacements), "outlook": (step, self.outlook(step))}

    def conditions(self, step: int, *replacements: Mapping[str, float]) -> Conditions:
        values = dict(zip(self.keys, self.truth[:, step].tolist(), strict=True))
        for replaced in replacements:
            values |= replaced
        return self.timetable.conditions(step, values)

    def outlook(self, step: int) -> Outlook | None:
        """On the controller's clock, where one of its steps begins."""
        if step % self.ratio:
            return None
        length = min(self.horizon, (self.clock.steps - step) // self.ratio)
        return replace(self.forecaster(step // self.ratio, length), long_term=self.long_term(step))


class DevicesSimulator(Adapter):
    """The balance, and each device that is no simulator of its own.

    New setpoints within a step start that step again from the same state. If it `confers`, a device that cannot repeat
    a step is not stepped until the controller has said that an attempt `stands`. Otherwise only a violation goes back
    to the controller, unless it `tells_all`, since a faulty sensor may show one. The controller's `notes` go on to the
    recorder with the attempt that they belong to.
    """

    def __init__(
        self,
        plant: Plant,
        state: PlantState,
        couplings: Mapping[str, Coupling],
        tells_all: bool,
    ) -> None:
        cases = [f"case_{carrier}" for carrier in plant.networks]
        asked = [to_device(name, a) for name, coupling in couplings.items() for a in coupling.inputs]
        answers = [from_device(name, a) for name, coupling in couplings.items() for a in coupling.outputs]
        super().__init__(
            ["conditions", "setpoints", "notes", "stands", "solution", *answers],
            ["settled", "verdict", *cases, *asked],
        )
        self.plant, self.after, self.couplings = plant, state, couplings
        self.confers, self.tells_all = False, tells_all
        self.attempt: Generator[dict[str, Any], Any, dict[str, Any]] | None = None

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        if "conditions" in received:
            self.stepping = Stepping(self.plant, self.couplings, self.after, received["conditions"])
            self.first: Settled | None = None
            self.retries = -1
        if "setpoints" in received:
            sent, self.notes = received["setpoints"], received["notes"]
            # An order is placed before the step is seen, so a repeat may neither change nor lose it.
            sent = keep_orders(sent, self.first.requested, self.plant.ranges) if self.first else sent
            self.attempt = self._attempt(sent)
            self.retries += 1
        if self.attempt is None:
            return {}
        try:
            return self.attempt.send(None if "setpoints" in received else received)
        except StopIteration as done:
            self.attempt = None
            outputs: dict[str, Any] = done.value
            return outputs

    def _attempt(self, sent: Setpoints) -> Generator[dict[str, Any], Any, dict[str, Any]]:
        settled, judged = (yield from self.stepping.attempt(sent)), None
        if self.stepping.waiting:
            if self.confers:
                self.first, judged = self.first or settled, settled
                yield {"verdict": settled.state.verdict}
            described, settled = settled, (yield from self.stepping.commit())
            if self.first and self.retries:
                # What the real device does beside its description is no cost of redispatch.
                costs = {**self.first.costs, "deviation": settled.total_cost - described.total_cost}
                self.first = replace(self.first, costs=costs)
            else:
                self.first = None
        self.after, self.first = settled.state, self.first or settled
        outputs = {"settled": (settled, self.first, self.retries, *self.notes)}
        is_new = judged is None or judged.balanced != settled.balanced
        return (
            outputs | {"verdict": settled.state.verdict}
            if is_new and (self.tells_all or not settled.state.verdict.feasible)
            else outputs
        )


class LoadcaseSimulator(Adapter):
    """Solves the load cases of one network. Its state travels with each case, so a repeat advances nothing."""

    def __init__(self, network: Network, linearise: Linearise | None) -> None:
        super().__init__(["case"], ["solution"])
        self.network, self.linearise = network, linearise

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        return {"solution": received["case"].answer(self.network, self.linearise)}
