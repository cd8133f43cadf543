"""Read a table of pipes, from which a gas or heat network is built."""

from __future__ import annotations

import difflib
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.errors import InputError, Problem
from scenarios.core.notices import Minor, notify
from scenarios.grids.heat import HEAT_LOSS
from scenarios.tables import Table, read_table
from scenarios.units.measures import LENGTH, Measure
from scenarios.units.parsing import convert

_PER_AREA = Measure("a heat loss per area", "W/m^2/K", "1 W/m2/K")
# What each column may be called, less its unit.
_TITLES = {
    "from": ("from", "from node", "from junction", "start", "start node", "beginning node"),
    "to": ("to", "to node", "to junction", "end", "end node", "ending node"),
    "name": ("name", "pipe name", "pipe", "pipe id", "id"),
    "length": ("length", "pipe length"),
    "diameter": ("diameter", "inner diameter", "internal diameter", "pipe diameter"),
    "roughness": ("roughness", "k"),
    "heat loss": ("heat loss", "heat loss coefficient", "u", "u value"),
}
_REQUIRED = ("from", "to", "length", "diameter")
# The usual unit, and the range in metres or W/m/K outside which a value is a slip of the unit.
_NUMBERS = {
    "length": ("m", 1e-3, 5e6),
    "diameter": ("mm", 2e-3, 5.0),
    "roughness": ("mm", 0.0, 0.02),
    "heat loss": ("W/m/K", 0.0, 100.0),
}
_MOST_PROBLEMS = 10


@dataclass(frozen=True)
class Pipe:
    """One row. The diameter is the inner one; the heat loss is that of one pipe."""

    name: str
    start: str
    end: str
    length_m: float
    diameter_m: float
    roughness_m: float | None = None
    heat_loss_w_per_m_k: float | None = None


def read_pipes(path: Path | str) -> list[Pipe]:
    """The pipes of a table. One without a name is called after its ends, such as "plant-town"."""
    table = read_table(path, records=True)
    if table.encoding:
        notify(
            Minor(
                f"{table.path.name} is read as {table.encoding}. If its names look wrong, save it as UTF-8."
            )
        )
    columns = _find_columns(table)
    if not len(table):
        raise table.fault("there are no pipes. Add a row for each.")
    problems: list[Problem] = []
    numbers = {role: _numbers(table, role, *columns[role], problems) for role in _NUMBERS if role in columns}
    starts, ends = (table.text(columns[role][0]) for role in ("from", "to"))
    names = table.text(columns["name"][0]) if "name" in columns else [""] * len(table)
    used = Counter(filter(None, names))
    pipes = []
    for row, (name, start, end) in enumerate(zip(names, starts, ends, strict=True)):
        if not start or not end:
            problems += table.fault('a pipe needs a node under both "from" and "to". Add it.', row).problems
        elif start == end:
            problems += table.fault(f'the pipe starts and ends at "{start}". Correct one end.', row).problems
        elif name and used[name] > 1 and names.index(name) < row:
            problems += table.fault(f'an earlier pipe is also named "{name}". Rename one.', row).problems
        if not name:
            used[name := f"{start}-{end}"] += 1
            name += f" ({used[name]})" if used[name] > 1 else ""
        length_m, diameter_m, *optional = (
            float(numbers[role][row]) if role in numbers else math.nan for role in _NUMBERS
        )
        roughness_m, heat_loss = (None if math.isnan(value) else value for value in optional)
        pipes.append(Pipe(name, start, end, length_m, diameter_m, roughness_m, heat_loss))
    if problems := problems or _misspelt_nodes(table, pipes):
        raise InputError(problems[:_MOST_PROBLEMS])
    return pipes


def _misspelt_nodes(table: Table, pipes: list[Pipe]) -> list[Problem]:
    """A slip such as "Plant" for "plant" would make a dead end, and silently open a loop."""
    uses = Counter(node for pipe in pipes for node in (pipe.start, pipe.end))
    usual: dict[str, str] = {}
    problems: list[Problem] = []
    for node, count in uses.most_common():
        other = usual.setdefault(re.sub(r"\s|[.,;:]$", "", node.casefold()), node)
        if other != node and count == 1:
            row = next(row for row, pipe in enumerate(pipes) if node in (pipe.start, pipe.end))
            message = f'"{node}" looks like the node "{other}". Spell them alike, or rename one.'
            problems += table.fault(message, row).problems
    return problems


def _split(column: str) -> tuple[str, str]:
    """A header's title in plain words, and its unit: `length [km]`, `length_km` and `Length in km` agree."""
    title, *bracketed = re.split(r"[\[(]", column, maxsplit=1)
    words = re.split(r"[\s_,/-]+", title.strip().lower().strip("_"))
    if bracketed:
        return " ".join(words), re.sub(r"[\])]\s*$", "", bracketed[0]).strip()
    for count in range(len(words), 0, -1):
        title, unit = " ".join(words[:count]), words[count:]
        is_unit = all(re.fullmatch(r"in|per|[kcmuµμ]?m[2²]?k?|k?w|k|ft|inch|mi", word) for word in unit)
        if is_unit and any(title in titles for titles in _TITLES.values()):
            unit = unit[1:] if unit[:1] == ["in"] and unit[1:] else unit
            text = "/".join(word for word in unit if word != "per")
            return title, re.sub(r"k$", "K", text.replace("w", "W"))
    return " ".join(words), ""


def _find_columns(table: Table) -> dict[str, tuple[str, str]]:
    """By role: the column and the unit in its name. Other columns are passed over."""
    split = {column: _split(re.sub(r" #\d+$", "", column)) for column in table.columns}
    found = {}
    for role, titles in _TITLES.items():
        columns = [column for title in titles for column in split if split[column][0] == title]
        if len(columns) > 1 and role != "name":
            raise table.fault(f'both "{columns[0]}" and "{columns[1]}" give the {role}. Remove one.')
        if columns:
            found[role] = columns[0], split[columns[0]][1]
    spare = {title: column for column, (title, _) in split.items() if column not in dict(found.values())}
    for role in (role for role in (*_REQUIRED, "roughness", "heat loss") if role not in found):
        wanted = f"{role} [{_NUMBERS[role][0]}]" if role in _NUMBERS else role
        alike = [title for title in spare if title.startswith(role) and role in _NUMBERS]
        if close := difflib.get_close_matches(role, spare, n=1, cutoff=0.7) or alike:
            raise table.fault(f'the column "{spare[close[0]]}" is not understood. Did you mean "{wanted}"?')
        if role in _REQUIRED:
            raise table.fault(f'there is no column "{wanted}", only {", ".join(table.columns[:20])}. Add it.')
    return found


def _numbers(table: Table, role: str, column: str, unit: str, problems: list[Problem]) -> Array:
    """A column in metres or W/m/K. A fault in a row is added to `problems`."""
    usual, low, high = _NUMBERS[role]
    if not (unit := unit or table.unit_of(column) or ""):
        raise table.fault(
            f'the column "{column}" has no unit. Add the one that it is in, as in "{role} [{usual}]".'
        )
    written, unreadable = table.numbers_and_faults(column)
    per_area = role == "heat loss" and bool(re.search(r"m\^?[2²]", unit))
    try:
        values = convert(
            written, unit, _PER_AREA if per_area else HEAT_LOSS if "W" in usual else LENGTH, None
        )
    except ValueError:
        message = (
            f'"{unit}" in the column "{column}" is not a unit of {role}. Give values in {usual} or the like.'
        )
        raise table.fault(message) from None
    if per_area:
        values = values * np.pi * _numbers(table, "diameter", *_find_columns(table)["diameter"], [])
    for row, value in enumerate(values):
        if row in unreadable:
            problems += table.fault(
                f'"{table.text(column)[row]}" is not a number. Correct the {role}.', row
            ).problems
        elif math.isnan(value) and role in _REQUIRED:
            problems += table.fault(f"the {role} is missing. Add it.", row).problems
        elif value < low or value > high:
            message = f"a {role} of {written[row]:g} {unit} cannot be right. Check the value and the unit."
            problems += table.fault(message, row).problems
    return values
