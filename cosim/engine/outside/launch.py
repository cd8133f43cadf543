"""Start the outside simulator that an entry of the scenario describes."""

from __future__ import annotations

import importlib.util
import math
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from cosim.engine.errors import CouplingError
from cosim.engine.outside import fmu_process
from cosim.engine.outside.connection import module_command
from cosim.engine.outside.link import Link, Supervision
from scenarios.core.errors import suggest
from scenarios.devices.attributes import Attribute, SimulatorOutput
from scenarios.devices.signals import UnitConversion
from scenarios.devices.simulator import OutsideSimulator
from scenarios.study import Study
from scenarios.units import measures
from scenarios.units.parsing import fits

# A declared unit of one of these kinds is surely wrong for a value of another kind.
_KNOWN = (
    measures.POWER,
    measures.ENERGY,
    measures.TEMPERATURE,
    measures.MASS,
    measures.PRESSURE,
    measures.MASS_FLOW,
)


class _FmuLink(Link):
    def call(self, method: str, /, *arguments: Any, **keywords: Any) -> Any:
        answer = super().call(method, *arguments, **keywords)
        while answer == fmu_process.BUSY:
            answer = super().call(method, *arguments, **keywords)
        return answer


def model_of(settings: OutsideSimulator) -> str:
    return settings.model or fmu_process.MODEL


def launch(
    name: str,
    settings: OutsideSimulator,
    study: Study,
    supervision: Supervision,
    step_s: int,
    mosaik: Any = None,
) -> Link:
    """Start it and call its `init`. Its inputs are held for `step_s`. `mosaik` takes the requests that it makes."""
    if not settings.fmu:
        link = Link(name, settings.timeout_s(), supervision)
        link.start(
            settings.starter(), (study.folder / settings.folder).resolve(), settings.parameters, mosaik
        )
        return link
    step_s, outputs = max(step_s, settings.step_s(step_s)), settings.outputs
    parameters = {
        "folder": _unpack(name, settings.fmu, supervision),
        "start_values": settings.parameters,
        "step_s": step_s,
        "substeps": step_s // settings.step_s(step_s) if settings.step_h else None,
        "averaged": [variable for variable, output in outputs.items() if output.is_averaged],
        "states": [variable for variable, output in outputs.items() if not output.is_averaged],
        "integrates": any(output.flow or output.series for output in outputs.values()),
        "start_s": None if settings.start_time_h is None else round(settings.start_time_h * 3600, 6),
        "duration_s": math.ceil(study.clock.steps * study.clock.step_s / step_s) * step_s,
    }
    link = _FmuLink(name, settings.timeout_s(), supervision)
    link.start({"cmd": module_command(fmu_process.__name__)}, Path.cwd(), parameters)
    if "refused" in link.meta:
        raise CouplingError(f"{name}: {link.meta['refused']}")
    supervision.notices += [f"{name}: {notice}" for notice in link.meta["notices"]]
    for variable in settings.inputs:
        if variable not in (settable := link.meta["settable"]):
            raise CouplingError(f'{name}: "{variable}" is no input of the FMU. {suggest(variable, settable)}')
    for variable, attribute in settings.attributes():
        if getattr(attribute, "value", None) is None and (fault := _unit_fault(attribute, study)):
            raise CouplingError(f"{name}: the FMU has {variable} in {attribute.declared_unit}{fault}")
    return link


def _unpack(name: str, fmu: Path, supervision: Supervision) -> str:
    if importlib.util.find_spec("fmpy") is None:
        raise CouplingError(f'{name} is an FMU, which needs FMPy: pip install "ies-cosim[fmi]".')
    folder: str = supervision.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="cosim-"))
    try:
        with zipfile.ZipFile(fmu) as archive:
            archive.extractall(folder)
    except zipfile.BadZipFile:
        raise CouplingError(f"{name}: {fmu} is no FMU, since it is no zip file.") from None
    return folder


def _unit_fault(attribute: Attribute, study: Study) -> str | None:
    """Check the written unit against the one that the FMU declares. One that we cannot read is taken on trust."""
    unit, measure, currency = (
        attribute.declared_unit,
        attribute.measure(study.series),
        study.scenario.currency,
    )
    if not unit or measure == measures.NUMBER or not attribute.scale:
        return None
    if not fits(unit, measure, currency):
        wrong = any(fits(unit, other, currency) for other in _KNOWN)
        return f", but this must be {measure.noun}." if wrong else None
    declared, written = (
        UnitConversion.of(unit, measure, currency),
        attribute.conversion(study.series, currency),
    )
    scale = abs(attribute.scale if isinstance(attribute, SimulatorOutput) else 1 / attribute.scale)
    agrees = any(math.isclose(declared.factor, written.factor * factor) for factor in (1, scale))
    return None if agrees and math.isclose(declared.offset, written.offset) else f'. Write "unit: {unit}".'
