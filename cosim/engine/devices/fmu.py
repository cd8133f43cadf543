"""A co-simulation FMU of FMI 2 or 3 as a mosaik simulator. It gets a process of its own, since it may crash it."""

from __future__ import annotations

import asyncio
import base64
import sys
from typing import Any

import mosaik_api_v3

from scenarios.core.errors import suggest

MODEL = "FMU"
_NOT_NUMBERS = ("String", "Binary", "Clock")


def _fault(description: Any, start_values: dict[str, Any]) -> str | None:
    if description.coSimulation is None or description.fmiVersion.startswith("1"):
        return "it is no co-simulation FMU of FMI 2 or 3. Export it as one."
    known = [variable.name for variable in description.modelVariables if variable.start is not None]
    if unknown := [name for name in start_values if name not in known]:
        return f'the FMU has no start value "{unknown[0]}". {suggest(unknown[0], known)}'
    return None


class FmuSimulator(mosaik_api_v3.Simulator):
    """Its attributes are the FMU's variables. `meta` also gives their declared `units`."""

    def __init__(self) -> None:
        super().__init__({"type": "time-based", "models": {}})
        self._fmu: Any = None
        self._snapshot: Any = None

    def init(  # type: ignore[override]
        self,
        sid: str,
        time_resolution: float = 1.0,
        *,
        folder: str,
        step_s: int,
        start_values: dict[str, Any],
    ) -> Any:
        """`folder` holds the unpacked FMU. A fault is sent as `refused`: mosaik passes on no error of `init`."""
        import fmpy

        description = fmpy.read_model_description(folder)
        if fault := _fault(description, start_values):
            return {**self.meta, "refused": fault}
        self._step_s, self._third = step_s, description.fmiVersion.startswith("3")
        self._variables = {variable.name: variable for variable in description.modelVariables}
        self._fmu = fmpy.instantiate_fmu(folder, description, "CoSimulation")
        if not self._third:
            self._fmu.setupExperiment(startTime=0.0)
        fmpy.simulation.apply_start_values(self._fmu, description, start_values)
        self._fmu.enterInitializationMode()
        numbers = {
            name: v for name, v in self._variables.items() if v.type not in _NOT_NUMBERS and not v.dimensions
        }
        able = description.coSimulation
        self._serialises = able.canSerializeFMUstate
        meta: Any = self.meta
        meta["models"] = {MODEL: {"public": True, "params": [], "attrs": list(numbers)}}
        meta["extra_methods"] = ["save_state", "load_state"] if able.canGetAndSetFMUstate else []
        meta["saves_in_memory"] = not self._serialises
        meta["units"] = {n: v.unit or getattr(v.declaredType, "unit", None) for n, v in numbers.items()}
        meta["settable"] = [
            n for n, v in numbers.items() if v.causality == "input" or v.variability == "tunable"
        ]
        return meta

    def create(self, num: int, model: str, **parameters: Any) -> Any:
        return [{"eid": "main", "type": model}]

    def setup_done(self) -> None:
        self._fmu.exitInitializationMode()

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        for name, sources in inputs.get("main", {}).items():
            variable, value = self._variables[name], next(iter(sources.values()))
            whole = not variable.type.startswith(("Real", "Float"))
            self._access("set", variable)(
                [variable.valueReference], [round(value) if whole else float(value)]
            )
        answer = self._fmu.doStep(float(time), float(self._step_s), not self.meta["extra_methods"])
        if self._third and (answer[1] or answer[2]):
            raise RuntimeError(f"the FMU ended the simulation, or its step, at {answer[3]:g} s.")
        return time + self._step_s

    def get_data(self, outputs: Any) -> Any:
        variables = (self._variables[name] for name in outputs["main"])
        return {"main": {v.name: float(self._access("get", v)([v.valueReference])[0]) for v in variables}}

    def _access(self, verb: str, variable: Any) -> Any:
        kind = ("Int64" if self._third else "Integer") if variable.type == "Enumeration" else variable.type
        return getattr(self._fmu, verb + kind)

    def save_state(self) -> str:
        """Where the FMU cannot serialise its state, the last one saved stays in its memory."""
        if self._snapshot is not None:
            self._fmu.freeFMUState(self._snapshot)
        self._snapshot = self._fmu.getFMUState()
        if not self._serialises:
            return ""
        serialise = self._fmu.serializeFMUState if self._third else self._fmu.serializeFMUstate
        return base64.b64encode(serialise(self._snapshot)).decode()

    def load_state(self, state: str) -> None:
        if not self._serialises:
            self._fmu.setFMUState(self._snapshot)
            return
        deserialise = self._fmu.deserializeFMUState if self._third else self._fmu.deSerializeFMUstate
        self._fmu.setFMUState(restored := deserialise(base64.b64decode(state)))
        self._fmu.freeFMUState(restored)

    def finalize(self) -> None:
        if self._fmu is not None:
            self._fmu.terminate()


if __name__ == "__main__":
    host, _, port = sys.argv[1].rpartition(":")
    asyncio.run(mosaik_api_v3.run_as_client(FmuSimulator(), host, int(port)))
