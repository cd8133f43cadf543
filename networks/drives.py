"""Which of a pandapipes net's compressors and pumps have a drive."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from pandapipes.std_types.std_type_class import PumpStdType

from networks.base import SHAFT_POWER, MonitoredQuantity
from networks.elements import element_names, find_element
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.devices.drive import SHAFT, Drive, stopped

# The name of a pump's curve that gives no lift.
NO_LIFT = "stopped"

# A table of the net, and an index in it.
Element = tuple[str, int]


def find_driven(
    net: Any, tables: Sequence[str], drives: Mapping[str, Drive], aliases: Mapping[str, Element] | None = None
) -> dict[str, Element]:
    """The element of each drive. Raises `InputError`."""
    found: dict[str, Element] = {}
    problems = []
    for name, drive in drives.items():
        try:
            element = (aliases or {}).get(str(drive.element)) or _find(
                net, tables, drive, list(aliases or ())
            )
            if other := next((other for other, own in found.items() if own == element), None):
                raise ValueError(f'"{other}" drives it already. Keep one of the two.')
            if not net[element[0]].at[element[1], "in_service"]:
                raise ValueError("it is out of service in the net. Put it into service, or remove the drive.")
        except ValueError as error:
            problems.append(Problem(str(error), ("devices", name, "element")))
            continue
        if drive.ratio and element[0] != "compressor":
            problems.append(Problem("only a compressor has a ratio. Remove it.", ("devices", name, "ratio")))
        found[name] = element
    if problems:
        raise InputError(problems)
    return found


def _find(net: Any, tables: Sequence[str], drive: Drive, known: list[str]) -> Element:
    found = []
    for table in tables:
        if len(net.get(table, ())):
            known += element_names(table, net[table])
            with suppress(ValueError):
                found.append((table, find_element(table, net[table], drive.element)))
    if len(found) > 1:
        raise ValueError(f'it could mean more than one element. Write its kind too, such as "{known[-1]}".')
    if not found:
        remedy = suggest(drive.element, known) if known else "It has neither: add one to the net."
        raise ValueError(f'the {drive.network} network has no compressor or pump "{drive.element}". {remedy}')
    return found[0]


def shaft_power(drives: Sequence[str]) -> dict[str, MonitoredQuantity]:
    """The monitored quantity that has a value for each drive. It has no limits."""
    none = np.full(len(drives), np.nan)
    return {SHAFT_POWER: MonitoredQuantity(SHAFT, [*map(stopped, drives)], none, none)} if drives else {}


def add_curve_without_lift(net: Any) -> None:
    """Give a net that has pumps the curve `NO_LIFT`."""
    if len(net.get("pump", ())):
        net.std_types["pump"][NO_LIFT] = PumpStdType(NO_LIFT, np.zeros(2))
