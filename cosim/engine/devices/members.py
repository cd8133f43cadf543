"""All the devices of a run that are simulators of their own."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from mosaik.async_scenario import AsyncWorld

from cosim.engine.devices.foreign import Foreign
from cosim.engine.devices.member import Member
from cosim.engine.devices.own import Own, OwnProcess
from cosim.engine.measurements import Measurements
from cosim.engine.outside.link import Supervision
from scenarios.devices.simulator import OutsideDevice
from scenarios.study import Study
from simulators.adapters import start
from simulators.outside.stepping import from_device, to_device

# How the loop's other simulators begin their names. A device's name has no dot, so one with it cannot clash.
_TAKEN = ("controller", "devices", "network_", "simulator_", "feeder_", "collector_")


class Members:
    """`saved` is what `save` gave for the checkpoint from which the run goes on."""

    def __init__(self, study: Study, saved: Mapping[str, Any] | None) -> None:
        self.by_name: dict[str, Member] = {}
        self._saved = saved or {}
        for name, device in sorted(study.scenario.devices.items()):
            if isinstance(device.simulator, OutsideDevice):
                self.by_name[name] = Foreign(study, name, device.simulator)
            elif device.simulator:
                self.by_name[name] = (Own if device.simulator == "own" else OwnProcess)(study, name)

    def open(self, supervision: Supervision) -> None:
        for name, member in self.by_name.items():
            member.open(supervision)
            if self._saved.get(name) is not None:
                member.load(self._saved[name])

    async def join(self, world: AsyncWorld, devices: Any, ticks: int) -> None:
        """Within the group of the same-time loop."""
        for name, member in self.by_name.items():
            entity = await start(
                world, f"device.{name}" if name.startswith(_TAKEN) else name, member.simulator, ticks
            )
            world.connect(devices, entity, *((to_device(name, a), a) for a in member.inputs))
            world.connect(entity, devices, *((a, from_device(name, a)) for a in member.outputs), weak=True)

    def measure(self, measurements: Measurements) -> None:
        for member in self.by_name.values():
            member.measure(measurements)

    @property
    def resumable(self) -> bool:
        return all(member.resumable for member in self.by_name.values())

    def notices(self) -> list[str]:
        return [notice for member in self.by_name.values() for notice in member.notices()]

    def save(self) -> dict[str, Any]:
        """Between two steps, after `measure`."""
        return {name: saved for name, member in self.by_name.items() if (saved := member.save()) is not None}
