"""A co-simulation FMU of FMI 2 or 3 as a mosaik simulator. It gets a process of its own, since it may crash it.

An FMU's outputs are values at an instant, but a mosaik simulator's hold for its step. So each step of this simulator
is several steps of the FMU, and the outputs that are flows are integrated over them.
"""

from __future__ import annotations

import asyncio
import base64
import contextlib
import math
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from time import monotonic
from typing import Any

import mosaik_api_v3

from scenarios.core.errors import suggest

MODEL = "FMU"
# The answer to `step` while it is not done. The timeout then holds for each of the FMU's own steps.
BUSY = "busy"
_ANSWER_WITHIN_S = 0.05
_NOT_NUMBERS = ("String", "Binary", "Clock")
_DEFAULT_STEP_S = 60.0
# A Modelica tool may declare a default step of 2 ms, which would be 1.8 million steps in each hour.
_MOST_SUBSTEPS = 36_000


class _RefusedError(Exception):
    """The FMU does not fit its entry in the scenario."""


def mean_of(samples: Sequence[float]) -> float:
    """The mean over time of a signal that was read at the end of each of several equal intervals.

    The trapezoidal rule applies where the signal keeps rising or keeps falling. Elsewhere it may have jumped, as it
    does when an input changes or a store is full, and an interval counts with the value at its end.
    """
    changes = [after - before for before, after in pairwise(samples)]
    around = [*changes[:1], *changes, *changes[-1:]] if len(changes) > 1 else []
    steady = (b for a, b, c in zip(around, around[1:], around[2:], strict=False) if a * b > 0 and b * c > 0)
    return (math.fsum(samples) - math.fsum(steady) / 2) / len(samples)


def count_substeps(description: Any, step_s: int, integrates: bool) -> tuple[int, str | None]:
    """Into how many of the FMU's steps a step of `step_s` is divided, where none is stated; and a notice, if any."""
    able, experiment = description.coSimulation, description.defaultExperiment
    declared_s = float(getattr(experiment, "stepSize", None) or able.fixedInternalStepSize or 0)
    ratio = step_s / (declared_s if declared_s > 0 else _DEFAULT_STEP_S)
    if not able.canHandleVariableCommunicationStepSize:
        if declared_s > 0 and math.isclose(ratio, round(ratio)):
            return round(ratio), None
        if declared_s > 0:
            return (
                1,
                (
                    f"Its fixed step of {declared_s:g} s does not divide {step_s} s, so it is stepped every "
                    f"{step_s} s. Choose a step that is a multiple of {declared_s:g} s."
                ),
            )
        notice = (
            f"The FMU cannot vary its step and declares none, so its values at the end of each {step_s} s are taken "
            "as their means. If they change within that time, set a shorter step."
        )
        return 1, notice if integrates and step_s > _DEFAULT_STEP_S else None
    if not integrates:
        return 1, None
    if ratio > _MOST_SUBSTEPS:
        used_s = step_s / _MOST_SUBSTEPS
        return (
            _MOST_SUBSTEPS,
            f"Its default step of {declared_s:g} s is very short, so it is stepped every {used_s:g} s.",
        )
    return math.ceil(ratio - 1e-9), None


class FmuSimulator(mosaik_api_v3.Simulator):
    """Its attributes are the FMU's variables. The FMU leaves its initialisation when it has the first step's inputs."""

    def __init__(self) -> None:
        super().__init__({"type": "time-based", "models": {}})
        self._fmu: Any = None
        self._snapshot: Any = None
        self._wants_initial_state = False
        # Both are known once the FMU is initialised.
        self._first_inputs: dict[str, Any] | None = None
        self._first_values: dict[str, float] = {}
        self._samples: list[list[float]] = []

    def init(self, sid: str, time_resolution: float = 1.0, **settings: Any) -> Any:
        """A fault is sent as `refused`, because mosaik passes on no error of `init`."""
        try:
            return self._open(**settings)
        except _RefusedError as error:
            return {**self.meta, "refused": str(error)}
        except Exception as error:  # FMPy raises plain exceptions
            return {**self.meta, "refused": f"the FMU did not load: {error}"}

    def _open(
        self,
        folder: str,
        start_values: dict[str, Any],
        step_s: int,
        substeps: int | None,
        averaged: list[str],
        states: list[str],
        integrates: bool,
        start_s: float | None,
        duration_s: int,
    ) -> Any:
        """`folder` holds the unpacked FMU. An output in `averaged` gives its mean, any other its last value."""
        import fmpy

        description = fmpy.read_model_description(folder)
        _check(description, start_values, folder)
        self._third, able = description.fmiVersion.startswith("3"), description.coSimulation
        self._variables = {variable.name: variable for variable in description.modelVariables}
        self._step_s, self._start_s, self._averaged, self._states = step_s, start_s or 0.0, averaged, states
        self._substeps, notice = (
            (substeps, None) if substeps else count_substeps(description, step_s, integrates)
        )
        notices = [notice] if notice else []
        if start_s is None and (
            own_s := float(getattr(description.defaultExperiment, "startTime", None) or 0)
        ):
            notices.append(
                f"Its time starts at 0, although it declares {own_s:g} s. Set start_time to choose."
            )
        self._fmu = fmpy.instantiate_fmu(folder, description, "CoSimulation")
        times = {"startTime": self._start_s, "stopTime": self._start_s + duration_s}
        if not self._third:
            self._fmu.setupExperiment(**times)
        for name, value in start_values.items():
            try:
                fmpy.simulation.apply_start_values(self._fmu, description, {name: value})
            except Exception as error:
                unit = self._variables[name].unit or "the FMU's own unit"
                remedy = f"Write a number without a unit, in {unit}."
                raise _RefusedError(
                    f"the FMU does not take {value!r} for {name} ({error}). {remedy}"
                ) from None
        self._fmu.enterInitializationMode(**(times if self._third else {}))
        numbers = {
            n: v for n, v in self._variables.items() if v.type not in _NOT_NUMBERS and not v.dimensions
        }
        self._serialises, self._saves = able.canSerializeFMUstate, able.canGetAndSetFMUstate
        meta: Any = self.meta
        meta["models"] = {MODEL: {"public": True, "params": [], "attrs": list(numbers)}}
        meta["extra_methods"] = ["first_values", *["save_state", "load_state"] * self._saves]
        meta["saves_in_memory"], meta["notices"] = not self._serialises, notices
        meta["settable"] = [
            n for n, v in numbers.items() if v.causality == "input" or v.variability == "tunable"
        ]
        return meta

    def create(self, num: int, model: str, **parameters: Any) -> Any:
        return [{"eid": "main", "type": model}]

    def _initialise(self, inputs: dict[str, Any]) -> None:
        """FMI lets the initial state depend on the inputs."""
        self._set(inputs)
        self._fmu.exitInitializationMode()
        self._first_inputs, self._first_values = inputs, {name: self._get(name) for name in self._states}

    def first_values(self) -> dict[str, float]:
        """The outputs that are states, as they were before the first step."""
        return self._first_values

    def step(self, time: int, inputs: Any, max_advance: int) -> Any:
        given = {name: next(iter(sources.values())) for name, sources in inputs.get("main", {}).items()}
        if self._first_inputs is None:
            self._initialise(given)
            if self._wants_initial_state:
                self._snapshot = self._fmu.getFMUState()
        if len(self._samples) in (0, self._substeps):
            self._samples = []
            self._set(given)
        answer_at = monotonic() + _ANSWER_WITHIN_S
        while (done := len(self._samples)) < self._substeps:
            if done and monotonic() > answer_at:
                return BUSY
            # From the two ends, so that rounding never carries the FMU past its stop time.
            now_s, next_s = (
                self._start_s + time + k * self._step_s / self._substeps for k in (done, done + 1)
            )
            answer = self._fmu.doStep(now_s, next_s - now_s, not self._saves)
            if self._third and (answer[1] or answer[2]):
                raise RuntimeError(f"the FMU ended the simulation, or its step, at {answer[3]:g} s.")
            self._samples.append([self._get(name) for name in self._averaged])
        return time + self._step_s

    def get_data(self, outputs: Any) -> Any:
        means = {
            name: mean_of(samples) if all(map(math.isfinite, samples)) else math.nan
            for name, samples in zip(self._averaged, zip(*self._samples, strict=True), strict=True)
        }
        return {"main": {name: means[name] if name in means else self._get(name) for name in outputs["main"]}}

    def _set(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            variable = self._variables[name]
            number = float(value) if variable.type.startswith(("Real", "Float")) else round(float(value))
            self._access("set", variable)([variable.valueReference], [number])

    def _get(self, name: str) -> float:
        variable = self._variables[name]
        return float(self._access("get", variable)([variable.valueReference])[0])

    def _access(self, verb: str, variable: Any) -> Any:
        kind = ("Int64" if self._third else "Integer") if variable.type == "Enumeration" else variable.type
        return getattr(self._fmu, verb + kind)

    def save_state(self) -> Any:
        """None stands for the initial state. Where the FMU cannot serialise one, the last stays in its memory."""
        if self._first_inputs is None:
            self._wants_initial_state = True
            return None
        if self._snapshot is not None:
            self._fmu.freeFMUState(self._snapshot)
        self._snapshot, data = self._fmu.getFMUState(), b""
        if self._serialises:
            data = (self._fmu.serializeFMUState if self._third else self._fmu.serializeFMUstate)(
                self._snapshot
            )
        return {"first_inputs": self._first_inputs, "data": base64.b64encode(data).decode()}

    def load_state(self, state: Any) -> None:
        if isinstance(state, str):  # a checkpoint of release 0.2
            state = {"first_inputs": {}, "data": state}
        if self._first_inputs is None:
            self._initialise(state["first_inputs"])
        if state is None or not self._serialises:
            self._fmu.setFMUState(self._snapshot)
            return
        deserialise = self._fmu.deserializeFMUState if self._third else self._fmu.deSerializeFMUstate
        self._fmu.setFMUState(restored := deserialise(base64.b64decode(state["data"])))
        self._fmu.freeFMUState(restored)

    def finalize(self) -> None:
        if self._first_inputs is not None:
            with contextlib.suppress(Exception):  # after an error, FMI forbids this call
                self._fmu.terminate()


def _check(description: Any, start_values: dict[str, Any], folder: str) -> None:
    import fmpy

    if description.coSimulation is None or description.fmiVersion.startswith("1"):
        raise _RefusedError("it is no co-simulation FMU of FMI 2 or 3. Export it as one.")
    platforms = sorted(path.name for path in Path(folder, "binaries").glob("*") if any(path.glob("*")))
    if not {fmpy.platform, fmpy.platform_tuple} & set(platforms):
        has = f"only for {', '.join(platforms)}" if platforms else "nor for any other"
        raise _RefusedError(
            f"the FMU has no binary for this platform, {fmpy.platform}, {has}. Export it for this one."
        )
    known = [variable.name for variable in description.modelVariables if variable.start is not None]
    if unknown := [name for name in start_values if name not in known]:
        raise _RefusedError(f'the FMU has no start value "{unknown[0]}". {suggest(unknown[0], known)}')


if __name__ == "__main__":
    host, _, port = sys.argv[1].rpartition(":")
    asyncio.run(mosaik_api_v3.run_as_client(FmuSimulator(), host, int(port)))
