"""What lay behind the steps, as lines of true_series.csv, plans.csv and limit_prices.csv, and as files of windows."""

from __future__ import annotations

import itertools
import logging
import math
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controllers.base import Controller
from cosim.output.folder import write_atomically
from scenarios.messages import Observation
from scenarios.study import Study

if TYPE_CHECKING:
    from controllers.mpc.milp import MilpController

logger = logging.getLogger("cosim")

TRUE_SERIES, PLANS, LIMIT_PRICES = "true_series.csv", "plans.csv", "limit_prices.csv"
Rows = Iterator[list[Any]]
_SPELLINGS = {"delta_degC": "K", "degC": "°C", "**2": "²", "**3": "³", "dimensionless": ""}


def true_series_before(study: Study, step: int) -> Rows:
    """The header. A run that an earlier release began lacks the file, so its earlier steps follow."""
    yield ["time", *(f"{key} [{_unit(study, key)}]" for key in study.readings)]
    for earlier in range(step):
        yield [
            study.clock.time(earlier).isoformat(),
            *(float(r.values[earlier]) for r in study.readings.values()),
        ]


def _unit(study: Study, key: str) -> str:
    unit = study.series[key].measure.unit.replace("money", study.scenario.currency)
    for ours, usual in _SPELLINGS.items():
        unit = unit.replace(ours, usual)
    return unit


def plan_rows(study: Study, step: int, controller: Controller, seen: Observation, first: bool) -> Rows:
    """The window that began in this step, if one did. Of a controller that makes no plan, the forecast alone."""
    clock = study.clock
    ratio = round(seen.step_h / clock.step_h)
    plan: Mapping[str, list[float]] | None = {}
    if planner := _as_planner(controller):
        from controllers.mpc.explain import whole_plan

        plan = whole_plan(planner, seen.step)
    if plan is None or step % ratio:
        return
    columns = {key: values.tolist() for key, values in seen.forecast.items()} | dict(plan)
    if first:
        yield ["planned_at", "time", "step_h", *columns]
    made = clock.time(step).isoformat()
    for ahead, row in enumerate(itertools.zip_longest(*columns.values(), fillvalue=math.nan)):
        cells = ("" if math.isnan(value) else value + 0.0 for value in row)
        yield [made, clock.time(step + ahead * ratio).isoformat(), seen.step_h, *cells]


def limit_price_rows(study: Study, step: int, controller: Controller, seen: Observation, first: bool) -> Rows:
    if first:
        yield ["time", "network", "element", "quantity", "side", "price_per_kwh", "price_per_unit_hour"]
    planner = _as_planner(controller)
    for price in planner.plan.limit_prices if planner and planner.plan else ():
        if price.step == seen.step:
            element, _, limit = price.limit.rpartition(": ")
            side, _, quantity = limit.partition(" ")
            time = study.clock.time(step).isoformat()
            yield [time, price.network, element, quantity, side, price.per_kwh, price.per_unit_hour]


def write_windows(folder: Path, study: Study, step: int, controller: Controller, seen: Observation) -> None:
    """A window is written when it is solved, since a resumed run would have only its plan. A later one replaces it."""
    record, clock = study.scenario.record, study.clock
    if not record.windows:
        return
    files, planner = record.window_files(clock), _as_planner(controller)
    if planner and planner.solved and not (planner.plan and planner.plan.first_step != seen.step):
        ratio = round(seen.step_h / clock.step_h)
        next_plan = (seen.step // planner.replan + 1) * planner.replan * ratio
        start = clock.time(seen.step * ratio).isoformat()
        title = f"ies-cosim: the window from {start}, in steps of {seen.step_h:g} h."
        for name in (name for wanted, name in files.items() if step <= wanted < next_plan):
            (folder / name).parent.mkdir(exist_ok=True)
            write_atomically(folder / name, planner.solved.text(record.window_format, title))
    if step in files and not (folder / files[step]).is_file() and study.scenario.controller.type != "rules":
        logger.warning("%s is not written: the controller solved no window for that step.", files[step])


def _as_planner(controller: Controller) -> MilpController | None:
    """Without importing Pyomo for a controller that does not use it."""
    milp: Any = sys.modules.get("controllers.mpc.milp")
    return controller if milp and isinstance(controller, milp.MilpController) else None
