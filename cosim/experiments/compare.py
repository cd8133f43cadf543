"""Run a scenario's variants, or several controllers, side by side."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.engine.execution import Progress
from cosim.experiments.continuing import TABLE, UNFINISHED, prepare
from cosim.experiments.kpis import KpiRow, as_table, failure, score, write_table
from cosim.experiments.reference import REFERENCE, beats, is_proven, perfect_foresight
from cosim.experiments.varied import varied_by, with_numbers
from cosim.loading.controller_factory import ControllerSource, choose_controller
from cosim.loading.load import Overrides, ScenarioSource, load, parse_overrides
from cosim.output.folder import locked, new_folder, safe_name
from cosim.output.ranking import ranks
from cosim.running import RunError, resume, run
from scenarios.core.errors import InputError
from scenarios.study import Study

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger("cosim")


@dataclass(frozen=True)
class _Case:
    name: str
    study: Study
    controller: ControllerSource | None = None


def compare(
    scenario: ScenarioSource,
    out: str | Path | None = None,
    *,
    controllers: Sequence[ControllerSource] | Mapping[str, ControllerSource] | None = None,
    variants: Sequence[str] | None = None,
    overrides: Overrides = (),
    variant: str | None = None,
    overwrite: bool = False,
    trust: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run a scenario's variants, or several controllers on it, side by side.

    Args:
        scenario: A scenario file or its folder, a bundled name, a mapping like the file's, a `Scenario` or
            a `Study`.
        out: The output folder, in which each run gets its own. By default a new one under `results/`.
            A comparison that was interrupted there goes on.
        controllers: Each as `run` takes it, in a list or by the name for its row. They are set against a run with
            perfect foresight.
        variants: The variants to run, set against the first. By default all. Not with `controllers`.
        overrides: Values by dotted key, written as in the file: `{"time.step": "15 min"}`; or texts `KEY=VALUE`.
        variant: The one variant on which the `controllers` run.
        overwrite: Whether a comparison that `out` already holds may be replaced.
        trust: Whether code that a scenario file names (plugins, a controller, simulators) may run.
        report: Whether to write comparison.html, and each run's report.html.
        progress: Called with the steps done and the steps in all, over all runs.

    Returns:
        comparison.csv, indexed by name; `attrs["folder"]` is the output folder. Costs are in the scenario's currency,
        and lower is better. `rank` follows `adjusted_cost`, which includes the terminal value of what is stored. A run
        that breaks limits or sheds load has a `mark` and no rank. A run that fails is a row with its `error`. What the
        variants vary is given as numbers, in columns such as `devices.battery.capacity [MWh]`.

    Raises:
        InputError: Before any run, for a fault in the scenario, a variant, a controller or the folder.
        KeyboardInterrupt: After Ctrl-C. The same call with the same `out` goes on.
    """
    changes = dict(parse_overrides(overrides))
    if controllers is None:
        name, cases = _variant_cases(scenario, [variant] if variant else variants, changes, trust)
    elif variants:
        raise InputError(
            "compare either variants or controllers. For controllers on one variant, use --variant."
        )
    else:
        study = load(scenario, changes, variant, trust=trust)
        name, cases = (
            study.name,
            [*_controller_cases(study, controllers), _Case(REFERENCE, perfect_foresight(study))],
        )
    folder = new_folder(f"{name}-comparison") if out is None else Path(out)
    places = _distinct(safe_name(case.name) for case in cases)
    with locked(folder):
        runs = {place: (case.study, case.controller) for case, place in zip(cases, places, strict=True)}
        begun = prepare(folder, runs, overwrite)
        rows, steps = [], [case.study.clock.steps for case in cases]
        for index, (case, place) in enumerate(zip(cases, places, strict=True)):
            part = _part_of(progress, sum(steps[:index]), sum(steps))
            try:
                row = _run(case, folder / place, place in begun, report, part)
            except KeyboardInterrupt:
                remedy = f"Repeat the comparison with --out {folder}, and without --overwrite, to go on."
                raise KeyboardInterrupt(f"Interrupted in {case.name}. {remedy}") from None
            rows.append({"name": case.name, **row, "folder": place})
        table = _with_differences(rows, controllers is not None)
        if controllers is None:
            overridden = [case.study.scenario.variants.get(case.name) for case in cases]
            table = with_numbers(table, varied_by(overridden, [case.study for case in cases]))
        write_table(table, folder / TABLE)
        (folder / UNFINISHED).unlink()
    if report:
        from cosim.report import write_comparison

        write_comparison(folder)
    table = table.set_index("name")
    table.attrs["folder"] = folder
    return table


def _variant_cases(
    scenario: ScenarioSource, names: Sequence[str] | None, changes: Overrides, trust: bool
) -> tuple[str, list[_Case]]:
    base = load(scenario, changes, trust=trust)
    if not (names := list(dict.fromkeys(names or base.scenario.variants))):
        raise InputError(f"{base.name} has no variants to compare. Add some, or name --controllers.")
    cases, problems = [], []
    for name in names:
        try:
            cases.append(_Case(name, load(scenario, changes, name, trust=trust)))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(dict.fromkeys(problems))
    return base.name, cases


def _controller_cases(
    study: Study, controllers: Sequence[ControllerSource] | Mapping[str, ControllerSource]
) -> list[_Case]:
    """Each controller is made once here, so that a wrong name shows before any run."""
    if isinstance(controllers, str) or not controllers:
        raise InputError('name the controllers in a list, such as ["rules", "milp"].')
    sources = list(controllers.values() if isinstance(controllers, Mapping) else controllers)
    studies, _, own_names = zip(*(choose_controller(study, source) for source in sources), strict=True)
    names = list(controllers) if isinstance(controllers, Mapping) else _distinct(own_names)
    return [_Case(*case) for case in zip(names, studies, sources, strict=True)]


def _distinct(names: Iterable[str]) -> list[str]:
    """Number the repeats. Case is ignored, as some file systems do."""
    taken: dict[str, str] = {}
    for name in names:
        numbered = (name if number == 1 else f"{name}-{number}" for number in range(1, len(taken) + 2))
        free = next(candidate for candidate in numbered if candidate.lower() not in taken)
        taken[free.lower()] = free
    return list(taken.values())


def _part_of(progress: Progress | None, before: int, total: int) -> Progress | None:
    return None if progress is None else lambda done, _: progress(before + done, total)


def _run(case: _Case, folder: Path, begun: bool, report: bool, progress: Progress | None) -> KpiRow:
    try:
        if begun:
            trust = case.study.trusted
            results = resume(folder, controller=case.controller, trust=trust, report=False, progress=progress)
            if report:
                results.write_report()
        else:
            results = run(case.study, folder, controller=case.controller, report=report, progress=progress)
    except RunError as error:
        logger.error("%s%s: %s", error.own_traceback(), case.name, error)
        return failure(error)
    return score(case.study, results)


def _with_differences(rows: list[KpiRow], of_controllers: bool) -> pd.DataFrame:
    """Controllers are set against perfect foresight, and variants against the first."""
    table = as_table(rows[:-1] if of_controllers else rows, ["name"])
    if of_controllers:
        differences = {"cost_above_perfect": table["adjusted_cost"] - rows[-1].get("adjusted_cost", math.nan)}
        for name, own in (("reference_gap", "largest_gap"), ("reference_timed_out_steps", "timed_out_steps")):
            table.insert(table.columns.get_loc("currency"), name, rows[-1].get(own, math.nan))
        table.insert(table.columns.get_loc("currency"), "reference_proven", int(is_proven(rows[-1])))
        table.insert(
            table.columns.get_loc("currency"), "beats_reference", 1 * beats(table["adjusted_cost"], rows[-1])
        )
    else:
        differences = {
            f"{name}_change_percent": 100 * (values - values[0]) / (abs(values[0]) or math.nan)
            for name, values in (("cost", table["total_cost"]), ("emissions", table["emissions_kg"]))
        }
    for name, values in differences.items():
        table.insert(table.columns.get_loc("emissions_kg"), name, values)
    table.insert(table.columns.get_loc("mark"), "rank", ranks(table))
    return table
