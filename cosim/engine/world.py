"""Wire a study's simulators into a mosaik world, and run it."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

from mosaik.async_scenario import AsyncWorld
from mosaik.exceptions import NonSerializableOutputsError

from controllers.base import Controller
from cosim.engine.controller import ControllerSimulator
from cosim.engine.devices.members import Members
from cosim.engine.diagnosis import violation_reasons
from cosim.engine.measurements import Measurements
from cosim.engine.observer import Observer
from cosim.engine.outside.link import Supervision
from cosim.engine.outside.series import join
from cosim.engine.waiters import forget_cancelled_waiters
from cosim.engine.wall_clock import WallClock
from cosim.loading.code_folder import release_names
from cosim.output.rows import Record
from networks.base import Flow, Loadcase, Network
from scenarios.messages import DeferredSensitivities, State
from scenarios.study import Study
from simulators.adapters import DevicesSimulator, LoadcaseSimulator, start
from simulators.losses import MAX_SOLVES
from simulators.outside.stepping import MAX_CORRECTIONS
from simulators.plant import Plant, PlantState, Settled
from simulators.signals import Signals
from simulators.stopwatch import Stopwatch
from simulators.volt_watt import MAX_ROUNDS


class Loop:
    """controller ⇄ devices ⇄ networks and devices' own simulators.

    Each step is a same-time loop, in which all answers return on weak connections. The devices close it and send the
    settled state to the controller, whose setpoints are valid from the next step. Each further simulator would cost
    mosaik about as much time as a small power flow, so the series and the recording have none of their own.
    """

    def __init__(
        self,
        study: Study,
        plant: Plant,
        controller: Controller,
        state: PlantState,
        first_step: int,
        record: Callable[[Record], Mapping[str, float]],
        saved_simulators: Mapping[str, Any] | None = None,
        saved_signals: Mapping[str, Any] | None = None,
        closed: Callable[[], None] = lambda: None,
        real_time: float | None = None,
    ) -> None:
        """`record` writes a step and returns its row. `closed` is called once every simulator has been told of it."""
        scenario = study.scenario
        self.study, self.steps = study, study.clock.steps - first_step
        self.redispatches = scenario.on_violation == "redispatch" and bool(plant.networks)
        self.ticks = study.clock.step_s if scenario.simulators else 1
        self.signals = Signals(study, plant.ranges, saved_signals)
        sensors, self._saved = self.signals.sensors, saved_simulators or {}
        self.controller = ControllerSimulator().serve(
            plant,
            Observer(study, self.signals),
            controller,
            state,
            first_step,
            scenario.max_retries * self.redispatches,
        )
        self.members = Members(study, self._saved)
        self.devices = DevicesSimulator(
            study, plant, state, first_step, self.members.by_name, self._close, sensors.misread_networks
        )
        linearises = self.redispatches or scenario.controller.networks
        self.networks = {
            carrier: LoadcaseSimulator(net, self._linearise if linearises else None)
            for carrier, net in plant.networks.items()
        }
        self._record, self._closed = record, closed
        self._steps_closed, self._has_closed_one = 0, asyncio.Event()
        self.supervision = Supervision()
        # Set from any thread; `closed` looks at it after each step.
        self.interrupt = self.supervision.interrupt
        self.wall_clock = WallClock(real_time * study.clock.step_s, self.interrupt) if real_time else None
        self._stopwatch = Stopwatch()
        members = (member.simulator for member in self.members.by_name.values())
        for simulator in (self.controller, self.devices, *self.networks.values(), *members):
            simulator.stopwatch = self._stopwatch

    def seconds(self) -> dict[str, float]:
        """The time of the loop, and its parts."""
        parts = ["controller", "networks", "devices", "profiles", "recording"]
        parts += ["waiting", "mosaik"] if self.wall_clock else ["mosaik"]
        seconds = {part: self._stopwatch.seconds[part] for part in parts}
        return {"loop": sum(seconds.values()), **seconds}

    def notices(self) -> list[str]:
        """What the user must hear of the outside simulators."""
        of_controllers = [notice for one in self.controller.externals for notice in one.notices()]
        return [*self.supervision.notices, *self.members.notices(), *of_controllers]

    @property
    def resumable(self) -> bool:
        """Whether every outside simulator can save its state. If not, the run resumes from its start."""
        controllers = all(one.resumable for one in self.controller.externals)
        return controllers and self.members.resumable and not self.study.scenario.simulators

    def save_simulators(self) -> dict[str, Any]:
        """The states of the outside devices and of the local controllers."""
        return self.members.save() | self.controller.save_locals()

    def _linearise(self, network: Network, state: State, case: Loadcase, flow: Flow) -> DeferredSensitivities:
        return self.signals.sensors.sensitivities(self.controller.plant_step, network, state, case, flow)

    def _with_outcome(self, record: Record) -> Record:
        """Add why the step's violations remain. Where faulty sensors showed none, the controller was not asked."""
        true, sensors = record.settled.state.verdict, self.signals.sensors
        if true.feasible:
            return record
        if record.outcome == "unremovable" and sensors.verdict(record.settled.step, true).feasible:
            record = replace(record, outcome="not_measured")
        return replace(record, reasons=violation_reasons(self.study, self.controller, record))

    def _close(self, settled: Settled, first: Settled, retries: int, notes: Any) -> Measurements:
        """Record a step, and tell the outside devices and controllers of it."""
        record = Record(settled, first, retries, *notes)
        if self.wall_clock:
            self._stopwatch.switch("waiting")
            record = replace(record, late_s=self.wall_clock.wait())
        self._stopwatch.switch("recording")
        row = self._record(self._with_outcome(record))
        self.members.measure(measurements := Measurements(row, settled.state.verdict, settled.inputs))
        for controller in self.controller.externals:
            controller.measure(measurements)
        self._closed()
        self._steps_closed += 1
        self._has_closed_one.set()
        return measurements

    async def _wait_for_closing(self, time: int) -> None:
        """Return once all steps before this time are closed, so that a failure at this time loses none of them."""
        while self._steps_closed < time // self.ticks:
            self._has_closed_one.clear()
            await self._has_closed_one.wait()

    def run(self) -> None:
        """Raises whatever a simulator raises, and `KeyboardInterrupt`."""
        with self.supervision.cleanup:
            self.supervision.cleanup.callback(release_names)
            self.members.open(self.supervision)
            self.controller.open_controllers(self.supervision, self._saved)
            self._run_world()

    def _run_world(self) -> None:
        if not _inside_event_loop():
            return asyncio.run(self._run())
        # Jupyter's own loop is running in this thread, and loops do not nest.
        with ThreadPoolExecutor(1) as thread:
            try:
                return thread.submit(asyncio.run, self._run()).result()
            finally:
                self.interrupt.set()

    async def _run(self) -> None:
        attempts = self.study.scenario.max_retries + 2
        balances = 2 * (MAX_CORRECTIONS + 4) if self.members.by_name else 1
        balances *= (
            MAX_ROUNDS if any(device.volt_watt for device in self.study.scenario.devices.values()) else 1
        )
        iterations = attempts * balances * (MAX_SOLVES * len(self.networks) + 2)
        tick_s = self.study.clock.step_s / self.ticks
        async with AsyncWorld(time_resolution=tick_s, cache=False, max_loop_iterations=iterations) as world:
            await self._wire(world)
            forget_cancelled_waiters(world)
            if self.wall_clock:
                self.wall_clock.start()
            self._stopwatch.switch("mosaik")
            try:
                # Each of our own waits for an input, so only other simulators need to be kept from running ahead.
                await world.run(self.steps * self.ticks, lazy_stepping=bool(self.study.scenario.simulators))
            except NonSerializableOutputsError as error:
                # mosaik blames JSON for any TypeError in a step, also for one in a user's own code.
                if error.__context__ is None or "JSON" in str(error.__context__):
                    raise
                raise error.__context__ from None
            finally:
                self._stopwatch.switch(None)

    async def _wire(self, world: AsyncWorld) -> None:
        add = partial(start, world, ticks=self.ticks)
        with world.group():
            controller = await add("controller", self.controller)
            devices = await add("devices", self.devices)
            networks = {c: await add(f"network_{c}", net) for c, net in self.networks.items()}
            await self.members.join(world, devices, self.ticks)
        world.set_initial_event("controller", self.ticks - 1)
        world.connect(controller, devices, "decision", "stands")
        world.connect(devices, controller, "state", "verdict", weak=True)
        for carrier, network in networks.items():
            world.connect(devices, network, (f"case_{carrier}", "case"))
            world.connect(network, devices, "solution", weak=True)
        # A controller that cannot revise a step is not asked.
        self.devices.confers = bool(self.controller.max_retries)
        if self.study.scenario.simulators:
            await join(world, self.study, devices, self.supervision, self._wait_for_closing)


def _inside_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
