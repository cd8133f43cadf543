"""The tables of data that a net's controllers replay, as series of the scenario.

pandapower looks each time step up by its label, so rows count by their index and not by their order.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapower.control import ConstControl

from scenarios.core.clock import Array
from scenarios.core.errors import InputError
from scenarios.core.notices import notify
from scenarios.core.zones import find_zone
from scenarios.grids.power import PROFILED_TABLES
from scenarios.schema.model import loading

_VARIABLES = {"p_mw": ("p", "MW"), "q_mvar": ("q", "Mvar"), "scaling": ("scaling", None)}
# A mean of these would be no valid setting.
_DISCRETE = ("tap_pos", "step", "in_service", "closed")
# pandapower saves stamps as milliseconds since 1970. This many are three years, and more than any count of steps.
_FIRST_STAMP_MS = 10**11


def active(net: Any) -> list[Any]:
    """The controllers in service."""
    return list(net.controller.object[net.controller.in_service.astype(bool)])


def table_of(controller: Any) -> Any:
    """The table of its `DFData`, or None."""
    return getattr(getattr(controller, "data_source", None), "df", None)


def replays_a_profile(controller: Any) -> bool:
    """Whether it is a `ConstControl` that writes a table's values to elements that can have profiles."""
    return (
        type(controller) is ConstControl
        and table_of(controller) is not None
        and controller.element in PROFILED_TABLES
        and controller.variable in _VARIABLES
    )


def data_series(controller: Any) -> dict[str, Any]:
    """For any other controller with a table: the name of a series for each column that it reads."""
    if (table := table_of(controller)) is None or replays_a_profile(controller):
        return {}
    named = (getattr(controller, key, None) for key in ("profile_name", "p_profile", "q_profile"))
    read = [name for names in named if names is not None for name in np.atleast_1d(np.array(names, object))]
    _columns(controller, read, len(read))
    places = (place for place, column in enumerate(table.columns) if column in read or not read)
    return {f"controller {controller.index} column {place}": table.columns[place] for place in places}


def fed_by_own_data(controller: Any) -> list[tuple[str, int]]:
    """The table and index of each element whose power a controller reads from its data, and then adjusts."""
    if table_of(controller) is None or getattr(controller, "p_profile", None) is None:
        return []
    return [(controller.element, int(index)) for index in np.atleast_1d(controller.element_index)]


def from_controllers(
    net: Any, options: Mapping[str, Any], running: bool, known: Collection[str] = ()
) -> dict[str, Any]:
    """The series with which pandapower's `run_timeseries` would run the net, other than those `known`.

    Unless the controllers are `running`, only those count that replay a profile.
    """
    columns: dict[str, tuple[Any, Any]] = {}
    for controller in active(net):
        if replays_a_profile(controller) or running:
            columns |= {name: (controller, column) for name, column in _profiles(net, controller)}
    _fold_scalings(net, columns)
    units = dict(_VARIABLES.values())
    found = {}
    for name, (controller, column) in columns.items():
        if name in known:
            continue
        discrete = getattr(controller, "variable", None) in _DISCRETE
        found[name] = _over_run(column, f"the net's controller {controller.index}", options, discrete)
        found[name] |= {"unit": unit} if (unit := units.get(name.rpartition(" ")[2])) else {}
    return found


def _profiles(net: Any, controller: Any) -> Iterator[tuple[str, Any]]:
    if replays_a_profile(controller):
        part, elements = _VARIABLES[controller.variable][0], np.atleast_1d(controller.element_index)
        for index, column in zip(
            elements, _columns(controller, controller.profile_name, len(elements)), strict=True
        ):
            yield f"{controller.element} {index} {part}", column * controller.scale_factor
    for name, column in data_series(controller).items():
        yield name, _columns(controller, [column], 1)[0]
    # A planner must know these as it knows any other profile.
    if names := [f"{table} {index} p" for table, index in fed_by_own_data(controller)]:
        factors = np.full(len(names), controller.pq_simultaneity_factor * controller.profile_scale, float)
        factors *= 1.0 if controller.ts_absolute else np.asarray(controller.sn_mva, float)
        columns = _columns(controller, controller.p_profile, len(names))
        yield from (
            (name, column * factor) for name, column, factor in zip(names, columns, factors, strict=True)
        )


def _columns(controller: Any, names: Any, count: int) -> list[Any]:
    """One for each of `count` elements. A single column serves them all."""
    try:
        wanted = np.broadcast_to(np.array(names, object), count)
        return [table_of(controller)[name].astype(float) for name in wanted]
    except (KeyError, ValueError, TypeError):
        raise InputError(
            f"the data of the net's controller {controller.index} does not fit its elements."
        ) from None


def _fold_scalings(net: Any, columns: dict[str, tuple[Any, Any]]) -> None:
    """Where an element has a profile of its power and one of its scaling, multiply them."""
    for name in [name for name in columns if name.endswith(" scaling")]:
        table, index, _ = name.split()
        row, powers = net[table].loc[int(index)], {f"{table} {index} {part}": part for part in "pq"}
        if columns.keys().isdisjoint(powers) or not row.scaling:
            continue
        controller, scaling = columns.pop(name)
        for power, part in powers.items():
            if (saved := row.get("p_mw" if part == "p" else "q_mvar")) is not None:
                columns[power] = controller, columns.get(power, (None, saved))[1] * scaling / row.scaling


def _over_run(column: Any, subject: str, options: Mapping[str, Any], discrete: bool) -> dict[str, Any]:
    if not column.index.is_unique:
        raise InputError(f"the data of {subject} has a row label twice. Give each row its own.")
    labels = _labels(column.index)
    if labels is not None:
        column = column.set_axis(labels).sort_index()
    if (
        isinstance(column.index, pd.DatetimeIndex)
        and len(column) > 1
        and not {"step", "repeat"} & set(options)
    ):
        values = _by_stamps(column, subject, options.get("zone"), discrete)
        return by_step(values, subject, {**options, "step": f"{_clock().step_s} s"})
    if labels is not None and not column.index.equals(pd.RangeIndex(len(column))):
        notify(
            f"The rows of {subject} are taken in the order of their labels, from {column.index[0]} on. "
            "Check that this row belongs to the start of the run."
        )
    return by_step(column, subject, options)


def _labels(index: Any) -> Any:
    """As stamps or numbers, where they are."""
    if isinstance(index, pd.DatetimeIndex):
        return index
    numbers = pd.Index(pd.to_numeric(index, errors="coerce"))
    if not numbers.hasnans:
        return (
            pd.to_datetime(numbers, unit="ms") if len(index) and numbers.min() > _FIRST_STAMP_MS else numbers
        )
    try:
        return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
    except (ValueError, TypeError):
        return None


def _by_stamps(column: Any, subject: str, zone: str | None, discrete: bool) -> Array:
    """The mean over each step, or for a discrete setting its value at the step's start."""
    clock, stamps = _clock(), column.index
    if stamps.tz is None:
        advice = "If they had a zone, pandapower saved them in UTC: write profiles: {zone: UTC}."
        if zone is None and clock.zone != "UTC":
            notify(f"The stamps of the saved profiles are assumed to be in {clock.zone}. {advice}")
        try:
            stamps = stamps.tz_localize(find_zone(zone or clock.zone))
        except (
            Exception
        ):  # pandas and pytz each have their own errors for an hour that is skipped or repeated
            raise InputError(f"the stamps of {subject} do not fit a change of the clocks. {advice}") from None
    seconds = stamps.as_unit("s").asi8
    edges = np.append(seconds, 2 * seconds[-1] - seconds[-2])
    steps = round(clock.start.timestamp()) + clock.step_s * np.arange(clock.steps + 1)
    if steps[0] < edges[0] or steps[-1] > edges[-1]:
        raise InputError(
            f"the data of {subject} has stamps from {column.index[0]} to {column.index[-1]}, which do not cover the "
            "run. Change the run's time; or to play the rows from its start, write profiles: {step: …}."
        )
    cuts = np.union1d(steps, edges[(edges > steps[0]) & (edges < steps[-1])])
    values, firsts = (
        column.to_numpy(float)[np.searchsorted(edges, cuts[:-1], "right") - 1],
        np.searchsorted(cuts, steps[:-1]),
    )
    return values[firsts] if discrete else np.add.reduceat(values * np.diff(cuts), firsts) / clock.step_s


def by_step(values: Any, subject: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Saved values without stamps, as a scenario would write them."""
    clock = _clock()
    given = {key: options[key] for key in ("step", "repeat", "scale") if key in options}
    if "step" not in given:
        notify(
            "The saved profiles have no stamps, so one row is assumed for each step of the run. If a row "
            "has another length, set `step` under `profiles`."
        )
        if len(values) < clock.steps and not given.get("repeat"):
            raise InputError(f"{subject} has {len(values)} rows for {clock.steps} steps. Shorten the run.")
        values = np.asarray(values)[: clock.steps]
    return {"values": np.asarray(values, float).tolist(), "step": f"{clock.step_s} s", **given}


def _clock() -> Any:
    clock = loading().clock
    assert clock is not None
    return clock
