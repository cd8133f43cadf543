"""The unit of a file's column: the one in the scenario, checked against the one that the file states."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from scenarios.core.notices import Minor
from scenarios.core.text import quoted
from scenarios.series.column import Column
from scenarios.series.forms import FileSeries
from scenarios.series.meter import looks_like_readings
from scenarios.series.reading import duration
from scenarios.series.request import Request, in_unit
from scenarios.units import measures
from scenarios.units.names import money_size
from scenarios.units.parsing import convert, fits, same_unit


def unit_and_factor(column: Column, form: FileSeries, request: Request) -> tuple[str | None, float]:
    """Return the unit of the values and a factor on them, which is 0.01 for a column in per cent."""
    in_file = column.table.unit_of(column.name) if form.check_unit else None
    if form.cumulative:
        return _checked(
            column, form, request, _rate_of_meter(column, form.unit or in_file, request), in_file
        ), 1.0
    if form.unit and in_file and _is_share(in_file) and not _is_share(form.unit):
        return form.unit, _share(column, form, in_file)
    needed = not form.unit and not fits("", request.measure, None) and request.measure != measures.NUMBER
    if needed and in_file and fits(in_file, request.measure, request.currency):
        return in_file, 1.0
    if needed and in_file and fits(_per_row(in_file, column), request.measure, request.currency):
        raise column.table.fault(
            f"{quoted(column.name)} is in {in_file}. {_for_amounts(in_file, column)}.", key="unit"
        )
    # A bare factor may come from any column, such as the output of 1 kWp, but a percentage is not a factor.
    return _checked(column, form, request, form.unit or ("%" if in_file == "%" else None), in_file), 1.0


def _share(column: Column, form: FileSeries, in_file: str) -> float:
    if "scale" not in form.model_fields_set:
        message = f"{quoted(column.name)} is in {in_file}. Add `scale`: the {form.unit} that a share of 1, or 100%, is."
        raise column.table.fault(message, key="unit")
    if (share := float(convert(np.ones(1), in_file, measures.NUMBER, None)[0])) != 1:
        column.remark(
            Minor(f"Its values are in {in_file}, so {1 / share:g} stands for {form.scale:g} {form.unit}.")
        )
    return share


def _is_share(unit: str) -> bool:
    return fits(unit, measures.NUMBER, None) and not same_unit(unit, "deg")


def _rate_of_meter(column: Column, unit: str | None, request: Request) -> str:
    """Return the meter's unit per hour. A period, as in kWh/15min, is dropped: the timestamps give the real one."""
    if not unit:
        raise column.table.fault(
            "the unit of the meter's readings is missing. Add it, such as kWh.", key="unit"
        )
    rate = f"{unit.partition('/')[0].strip()}/h"
    if not fits(rate, request.measure, request.currency) or (
        "/" in unit and not fits(unit, request.measure, request.currency)
    ):
        message = (
            f"a meter counts an amount, such as kWh. Readings in {unit} do not give {request.measure.noun}. "
            "Check `unit`, or remove `cumulative`."
        )
        raise column.table.fault(message, key="unit")
    return rate


def _per_row(amount: str, column: Column) -> str:
    return f"{amount}/{duration(column.step_s).replace(' ', '')}"


def _for_amounts(amount: str, column: Column) -> str:
    """Return the remedy for a file that gives an amount (kWh) where a rate (kW) is needed."""
    if looks_like_readings(column):
        return (
            'It never falls. For the readings of a meter, add "cumulative: true". '
            f'For an amount in each row, write "unit: {_per_row(amount, column)}"'
        )
    return f'Write "unit: {_per_row(amount, column)}"'


def _checked(
    column: Column, form: FileSeries, request: Request, stated: str | None, in_file: str | None
) -> str | None:
    """Return the stated unit, after checking it against the file's. Raises InputError if they conflict."""

    def fitting(unit: str) -> bool:
        return fits(unit, request.measure, request.currency)

    def same_size(unit: str) -> bool:
        return same_unit(f"{unit}/h" if form.cumulative else _per_row(unit, column), stated or "")

    def agrees(unit: str) -> bool:
        # MWh in an hour is MW, but only "MWh/h" shows that this is meant.
        return same_unit(unit, stated or "") or ("/" in (stated or "") and same_size(unit))

    def of_this_kind(units: Iterable[str | None]) -> list[str]:
        # In a file of loads and prices, "Unit: MW" is not about the prices.
        return [unit for unit in units if unit and (fitting(unit) or fitting(f"{unit}/h"))]

    if (
        stated
        and not fitting(stated)
        and fitting(f"{stated}/h")
        and (not in_file or same_unit(in_file, stated))
    ):
        message = (
            f"{stated} is an amount, but this is {request.measure.noun}. {_for_amounts(stated, column)}."
        )
        raise column.table.fault(message, key="unit")
    in_unit(np.zeros(1), stated, form, request)
    if not stated or not form.check_unit:
        return stated
    if in_file:
        # "price (EUR)" does not say per which unit.
        if agrees(in_file) or (same_unit(in_file, "EUR") and same_unit(in_file, stated.partition("/")[0])):
            _check_currency(column, in_file, request.currency)
            return stated
        if fitting(rate := _per_row(in_file, column)) and form.scale != 1:
            # Wh/m2 in each quarter hour may be written as W/m2 with a scale of 4.
            sizes = [convert(np.ones(1), u, request.measure, request.currency)[0] for u in (rate, stated)]
            if np.isclose(sizes[0] / sizes[1], form.scale):
                return stated
        fact = f"the file gives {quoted(column.name)} in {in_file}"
    else:
        own = of_this_kind(column.table.units_in_name(column.name))
        general = of_this_kind([column.table.general_unit])
        named = own or general or of_this_kind(column.table.mentioned_units)
        if not named or any(map(agrees, named)) or _is_share(stated):
            return stated
        in_file, fact = named[0], f"the file speaks of values in {' and '.join(named[:3])}"
        # A unit among other words may be about something else, as in "output (per MW installed)".
        if not (form.scale == 1 and not same_size(in_file) if own else general):
            column.remark(f"It is read in {form.unit or stated}, though {fact}. Check `unit`.")
            return stated
    if fitting(in_file) or (form.cumulative and fitting(f"{in_file}/h")):
        remedy = f'Write "unit: {in_file}"'
    else:
        remedy = _for_amounts(in_file, column) if fitting(f"{in_file}/h") else "Choose another column"
    message = (
        f'{fact}, not in {form.unit or stated}. {remedy}. Only if the file is wrong, add "check_unit: false".'
    )
    raise column.table.fault(message, key="unit")


def _check_currency(column: Column, in_file: str, currency: str | None) -> None:
    try:
        money_size(in_file.partition("/")[0].strip(), currency)
    except ValueError as error:
        raise column.table.fault(f"{quoted(column.name)} is in {in_file}, and {error}", key="unit") from None
