"""Find the profiles of a net's elements, and write each as a series of the scenario.

A profile's name says what follows it. `load 3 p`, `load 3 q` and `load 3 scaling` replace one value of one element.
`load profile homes_pload` is a factor on the saved power of all loads whose column `profile` says `homes`.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from networks.elements import find_element
from networks.power.tables.controller_data import by_step, from_controllers
from networks.power.tables.preparation import in_service
from scenarios.core.errors import InputError, Problem
from scenarios.core.notices import notify, some
from scenarios.grids.power import PROFILED_TABLES
from scenarios.schema.model import loading
from scenarios.series.file import locate
from scenarios.series.forms import FileSeries
from scenarios.tables import read_table
from scenarios.tables.time_columns import find_time_columns

# The tables of `net.profiles` in which SimBench keeps each kind of element's profiles.
_GENERATION = ("renewables", "powerplants")
_SHEETS = {"load": ("load",), "sgen": _GENERATION, "gen": _GENERATION, "storage": ("storage",)}
_SIMBENCH_ZONE = "Europe/Berlin"
_HEADER = re.compile(r"(?i)(.+?)(?:[ ._]+(p|q|scaling)(?:_([km](?:w|var)))?)?")
_UNITS = {"kw": "kW", "mw": "MW", "kvar": "kvar", "mvar": "Mvar"}


def shared_name(table: str, profile: Any, part: str) -> str | None:
    """The name of the profile that an element's `profile` stands for. SimBench has reactive ones for loads only."""
    if not isinstance(profile, str) or not profile or (part == "q" and table != "load"):
        return None
    return f"{table} profile {_column(table, profile, part).replace('.', '_')}"


def _column(table: str, profile: str, part: str) -> str:
    return f"{profile}_{part}load" if table == "load" else profile


def find_profiles(net: Any, written: Any, file: str | None, running: bool) -> dict[str, Any]:
    """By name, each series as a scenario would write it. `written` is `true`, a file, or the keys of a file."""
    options = {} if written is True else {"file": written} if isinstance(written, str) else written
    if not isinstance(options, dict):
        raise InputError("write true for the profiles saved in the net, or the path of a table.")
    form = FileSeries.model_validate({"file": "net", **options})
    if form.column is not None:
        raise InputError(Problem("every column is read. Remove this key.", ("column",)))
    if "file" in options:
        return _from_table(net, form, options)
    if not (found := _from_simbench(net, options, file) | from_controllers(net, options, running)):
        raise InputError("the net has no saved profiles. Give a table with a column for each element.")
    return found


def _from_simbench(net: Any, options: Mapping[str, Any], file: str | None) -> dict[str, Any]:
    saved, found, missing = net.get("profiles") or {}, {}, []
    for table in PROFILED_TABLES if saved else ():
        rows = in_service(net, table)
        rows = rows[~rows.slack.astype(bool)] if table == "gen" else rows
        profiles = dict(rows.get("profile", {}))
        if plain := [
            f"{table} {index}" for index in rows.index if not shared_name(table, profiles.get(index), "p")
        ]:
            notify(
                f"No profile is saved for {some(plain)}, so the saved power is used in every step. If it "
                "should vary, add a profile."
            )
        for profile, part in (
            (profile, part) for profile in dict.fromkeys(profiles.values()) for part in "pq"
        ):
            if not (name := shared_name(table, profile, part)):
                continue
            column = _column(table, profile, part)
            sheet = next((sheet for sheet in _SHEETS[table] if column in saved.get(sheet, ())), None)
            if sheet is None:
                missing.append(f'"{column}" ({table})')
            elif "time" in saved[sheet]:
                found[name] = {**options, "file": file, "sheet": sheet, "column": column, "check_unit": False}
                if "zone" not in options and (clock := loading().clock) and clock.zone != _SIMBENCH_ZONE:
                    notify(
                        f"The saved profiles are read in the scenario's "
                        f"zone. For SimBench's own zone, write profiles: {{zone: {_SIMBENCH_ZONE}}}."
                    )
            else:
                found[name] = by_step(saved[sheet][column], f'the profile "{column}"', options)
    if missing:
        raise InputError(
            f"the net's elements name profiles that it does not hold: {some(missing)}. Add them."
        )
    return found


def _from_table(net: Any, form: FileSeries, options: Mapping[str, Any]) -> dict[str, Any]:
    table = read_table(locate(form.file, loading().folder), dialect=form.dialect)
    times = {column for columns in find_time_columns(table) for column in columns}
    times |= {table.find(column, "time_column") for column in form.time_column or ()}
    found: dict[str, Any] = {}
    unknown = []
    for column in (column for column in table.columns if column not in times):
        try:
            name, unit = next(_readings_of(net, column))
        except StopIteration:
            unknown.append(f'"{column}"')
            continue
        except ValueError as error:
            raise table.fault(f'the column "{column}" is unclear: {error}') from None
        if name in found:
            raise table.fault(f'"{found[name]["column"]}" and "{column}" both give {name}. Remove one.')
        unit = unit or table.unit_of(column) or (None if name.endswith("scaling") else form.unit)
        if not unit and not name.endswith("scaling"):
            raise table.fault(f'"{column}" has no unit. Write profiles: {{file: {form.file}, unit: kW}}.')
        found[name] = {**options, "column": column, "unit": unit, "check_unit": False}
    advice = (
        'Name a column as "load 3 p", "load 3 q" or "sgen roof scaling", by the index or name of its element.'
    )
    if not found:
        raise table.fault(f"no column names an element of the net. {advice}")
    if unknown:
        notify(f"These columns name no element, and are not used: {some(unknown)}. {advice}")
    loads = in_service(net, "load")
    if kept := [
        f"load {index}"
        for index in loads.index[loads.q_mvar != 0]
        if f"load {index} p" in found and f"load {index} q" not in found
    ]:
        notify(
            f"There is no column of reactive power for {some(kept)}, so it stays as it was saved. If it "
            'should vary, add a column whose name ends in " q".'
        )
    profiled = {name.rpartition(" ")[0] for name in found}
    elements = (f"{kind} {index}" for kind in PROFILED_TABLES for index in in_service(net, kind).index)
    if plain := [element for element in elements if element not in profiled]:
        notify(
            f"There is no column for {some(plain)}, so the saved power is used in every step. If it "
            "should vary, add a column."
        )
    return found


def _readings_of(net: Any, column: str) -> Iterator[tuple[str, str | None]]:
    """The profile that a column's name may stand for, and the unit in that name."""
    bare = re.sub(r"\s*[\[(][^\[(]*[\])]$", "", column).strip()
    parts = _HEADER.fullmatch(bare)
    for element, part, unit in (
        (column, None, None),
        (bare, None, None),
        *([parts.groups()] if parts else []),
    ):
        if place := _element(net, str(element)):
            yield f"{place} {(part or 'p').lower()}", _UNITS.get(str(unit).lower())


def _element(net: Any, text: str) -> str | None:
    """`load 3` for the kind and an index or name, or for an element's own name."""
    named = [
        f"{table} {index}" for table in PROFILED_TABLES for index in net[table].index[net[table].name == text]
    ]
    kind = re.fullmatch(rf"(?i)({'|'.join(PROFILED_TABLES)})[ ._]+(.+)", text)
    if kind:
        table, rest, index = kind[1].lower(), kind[2], kind[2].removeprefix("#")
        with contextlib.suppress(ValueError):
            named.append(
                f"{table} {find_element(table, net[table], int(index) if index.isdecimal() else rest)}"
            )
    if len(set(named)) > 1:
        raise ValueError(f'it fits {some(sorted(set(named)))}. Write the kind, "#" and the index: "load #3".')
    return named[0] if named else None
