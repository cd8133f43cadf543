"""Run a scenario on a grid of values and seeds."""

from __future__ import annotations

import copy
import itertools
import json
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.engine.execution import Progress
from cosim.experiments.dask_client import dask_client
from cosim.experiments.kpis import KpiRow, as_table, failure, score, write_table
from cosim.experiments.run_bundle import RunBundle, fingerprint, pack, run_bundle, unpack_results
from cosim.experiments.varied import with_numbers
from cosim.loading.controller_factory import ControllerSource, choose_controller
from cosim.loading.load import Overrides, ScenarioSource, load, open_source, parse_overrides, reseeded
from cosim.output.folder import locked, new_folder, read_versioned, write_json
from cosim.output.ownership import replaceable
from cosim.output.provenance import replace_texts
from cosim.results import Results
from cosim.running import RunError, run
from scenarios.core.errors import InputError, Problem
from scenarios.core.saved_objects import kind_of_saved
from scenarios.scenario import FORMAT
from scenarios.schema.document import parse_value
from scenarios.schema.model import as_written
from scenarios.study import Study

if TYPE_CHECKING:
    import pandas as pd

TABLE = "sweep.csv"
_MAX_RUNS = 100_000
# Runs sent ahead of the results, for each worker. It bounds memory, and keeps the workers busy.
_AHEAD = 3

SweepPoint = dict[str, Any]


def sweep(
    scenario: ScenarioSource,
    vary: Mapping[str, Iterable[Any]] | Iterable[str] = (),
    out: str | Path | None = None,
    *,
    seeds: Iterable[int | str] | None = None,
    overrides: Overrides = (),
    variant: str | None = None,
    controller: ControllerSource | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    trust: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run every combination of the values in `vary`, once for each seed.

    Args:
        scenario: A scenario file or its folder, a bundled name, a mapping like the file's, a `Scenario` or
            a `Study`.
        vary: Lists of values by dotted key: `{"devices.battery.capacity": ["1 MWh", "2 MWh"]}`; or texts `KEY=V1,V2`.
        out: The output folder. Runs that it already holds are skipped. By default a new one under `results/`.
        seeds: Whole numbers from 0, each for the forecast's errors and the sensors' noise.
        overrides: Values by dotted key, written as in the file: `{"time.step": "15 min"}`; or texts `KEY=VALUE`.
        variant: The name of one of the scenario's `variants`. It is applied before the overrides.
        controller: Instead of the scenario's: a built-in type such as `"rules"`, `"FILE.py:Class"`, or a subclass or
            instance of `Controller`.
        scheduler: The address of a Dask scheduler to send the runs to.
        workers: Without a scheduler, the number of local processes. With 0, the runs are made in this one.
        overwrite: Whether to repeat finished runs, and to replace another sweep in `out`.
        trust: Whether code that a scenario file names (plugins, a controller, simulators) may run.
        report: Whether to write sweep.html.
        progress: Called with the runs done and the runs in all.

    Returns:
        sweep.csv: a row for each run, with its values and the scores that `compare` gives. `attrs["folder"]` is the
        output folder. A run that fails is a row with its `error`. Varied quantities are repeated as numbers, in
        columns such as `devices.battery.capacity [MWh]`.

    Raises:
        InputError: For a fault in `vary`, `seeds` or the folder, or if no combination is a valid scenario.
        KeyboardInterrupt: After Ctrl-C. The same call with the same `out` goes on.
    """
    axes, fixed = _axes(vary, seeds), dict(parse_overrides(overrides))
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]

    def study_at(point: SweepPoint) -> Study:
        changes = fixed | {key: value for key, value in point.items() if key != "seed"}
        study = load(scenario, changes, variant, trust=trust)
        return choose_controller(reseeded(study, point["seed"]) if "seed" in point else study, controller)[0]

    _refuse_if_none_loads(points, study_at)
    name = open_source(scenario)[0]
    folder = new_folder(f"{name}-sweep") if out is None else Path(out)
    with locked(folder), ExitStack() as stack:
        _claim(folder, {"format": FORMAT, "name": name, "keys": list(axes)}, overwrite, report)
        own = None if isinstance(controller, str) and ":" not in controller else controller
        runs = _Runs(folder, points, own, overwrite, progress)
        try:
            for index, point in enumerate(points):
                try:
                    study = study_at(point)
                except InputError as error:
                    runs.finish(index, failure(error))
                    continue
                if runs.needs(index, study):
                    if runs.client is None and (scheduler or workers != 0):
                        runs.client = stack.enter_context(
                            dask_client(scheduler, workers, len(points) - index)
                        )
                    runs.start(index)
            runs.collect(0)
        except KeyboardInterrupt:
            raise KeyboardInterrupt(f"Interrupted. Repeat the sweep with --out {folder} to go on.") from None
        finally:
            table = as_table(runs.rows, list(axes))
            table = with_numbers(table, {key: [point[key] for point in points] for key in axes})
            write_table(table, folder / TABLE)
    if report:
        from cosim.report import write_sweep

        write_sweep(folder)
    table.attrs["folder"] = folder
    return table


def _axes(
    vary: Mapping[str, Iterable[Any]] | Iterable[str], seeds: Iterable[int | str] | None
) -> dict[str, list[Any]]:
    def fault(key: str, message: str) -> InputError:
        return InputError(Problem(message, (key,), "--vary"))

    axes: dict[str, list[Any]] = {}
    for item in vary.items() if isinstance(vary, Mapping) else [vary] if isinstance(vary, str) else vary:
        key, values = item.partition("=")[::2] if isinstance(item, str) else item
        try:
            values = parse_value(f"[{values}]") if isinstance(values, str) else values
            values = [as_written(value) for value in values]
        except (InputError, TypeError):
            raise fault(key, "cannot read its values. Write KEY=V1,V2, or give a list.") from None
        if not values or key.strip() in axes:
            raise fault(key, "give each key once, with at least one value: KEY=V1,V2.")
        axes[key.strip()] = values
    if "seed" in axes:
        raise fault("seed", "give seeds with --seeds.")
    if seeds is not None:
        if not (texts := [str(seed) for seed in seeds]) or not all(text.isdecimal() for text in texts):
            raise InputError("seeds are whole numbers from 0. Write them as --seeds 1,2,3.")
        axes["seed"] = [int(text) for text in texts]
    if not axes:
        raise InputError("there is nothing to sweep. Name values with --vary KEY=V1,V2, or --seeds.")
    if any(runs > _MAX_RUNS for runs in itertools.accumulate(map(len, axes.values()), int.__mul__)):
        raise InputError(f"the grid has more than {_MAX_RUNS:,} runs. Split the sweep.")
    return axes


def _refuse_if_none_loads(points: Sequence[SweepPoint], study_at: Callable[[SweepPoint], Study]) -> None:
    """A misspelt key is bad input, not a table of failed runs."""
    errors = []
    for point in points:
        try:
            study_at(point)
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _claim(folder: Path, identity: Mapping[str, Any], overwrite: bool, report: bool) -> None:
    file = folder / "sweep.json"
    replaceable(folder / f"sweep.{suffix}" for suffix in ("json", "csv", *(("html", "png", "svg") * report)))
    ours = file.exists() and read_versioned(file) == identity
    if not (ours or overwrite) and (file.exists() or (folder / TABLE).exists()):
        raise InputError(f"{folder} holds another sweep. Name another folder, or pass --overwrite.")
    write_json(file, identity)


class _Runs:
    """Each run's folder is named by a hash of all that decides its result, which is how a done one is known."""

    def __init__(
        self,
        folder: Path,
        points: Sequence[SweepPoint],
        controller: ControllerSource | None,
        overwrite: bool,
        progress: Progress | None,
    ) -> None:
        self.folder, self.controller, self.overwrite, self.progress = folder, controller, overwrite, progress
        self.rows = [{key: _cell(v) for key, v in point.items()} | {"status": "pending"} for point in points]
        self.client: Any = None
        self._done = 0
        self._open: dict[int, tuple[Study, RunBundle]] = {}
        self._futures: dict[Any, int] = {}

    def needs(self, index: int, study: Study) -> bool:
        """Whether the run is still to do."""
        bundle = pack(study, self.controller)
        self.rows[index]["folder"] = f"runs/{fingerprint(bundle)}"
        self._open[index] = study, bundle
        try:
            done = Results(self._place(index)).summary["status"] in ("complete", "stopped")
        except InputError:
            done = False
        if done and not self.overwrite:
            self.finish(index)
        return index in self._open

    def start(self, index: int) -> None:
        study, bundle = self._open[index]
        if self.client is not None:
            self._futures[self.client.submit(run_bundle, bundle, key=f"cosim-{uuid.uuid4()}")] = index
            self.collect(_AHEAD * max(sum(self.client.nthreads().values()), 1))
            return
        try:
            run(
                study,
                self._place(index),
                controller=copy.deepcopy(self.controller),
                overwrite=True,
                report=False,
            )
        except RunError as error:
            self.finish(index, failure(error))
        else:
            self.finish(index)

    def collect(self, leave: int) -> None:
        """Take in results until only `leave` runs are under way. Dask itself repeats a lost worker's run."""
        while len(self._futures) > leave:
            from distributed import as_completed

            future = next(as_completed(list(self._futures), loop=self.client.loop))
            index = self._futures.pop(future)
            try:
                files = future.result()
            except Exception as error:
                self.finish(index, failure(f"{type(error).__name__}: {error}"))
            else:
                study, bundle = self._open[index]
                unpack_results(files, study, bundle.scenario, self._place(index))
                self.finish(index)

    def finish(self, index: int, row: KpiRow | None = None) -> None:
        opened = self._open.pop(index, None)
        self.rows[index] |= score(opened[0], Results(self._place(index))) if opened and not row else row or {}
        self._done += 1
        if self.progress:
            self.progress(self._done, len(self.rows))

    def _place(self, index: int) -> Path:
        return self.folder / str(self.rows[index]["folder"])


def _cell(value: Any) -> Any:
    """A Series or a net from memory is given by the name of its file in the run's `inputs`."""
    value = replace_texts(value, lambda text: Path(text).name if kind_of_saved(text) else text)
    return (
        json.dumps(value, ensure_ascii=False, default=str) if isinstance(value, dict | list | None) else value
    )
