"""Start a run, or resume one."""

from __future__ import annotations

import logging
import math
import traceback
from dataclasses import replace
from datetime import timedelta
from numbers import Real
from pathlib import Path
from time import perf_counter

from cosim.engine.errors import CouplingError
from cosim.engine.execution import Execution, Progress
from cosim.loading.code_files import code_files
from cosim.loading.controller_factory import ControllerSource, choose_controller, controller_file
from cosim.loading.load import Overrides, ScenarioSource, load
from cosim.output.checkpoint import FILE, Checkpoint, Identity
from cosim.output.folder import locked, new_folder, write_atomically
from cosim.output.ownership import clear_for_run
from cosim.output.provenance import input_hashes, keep_saved_objects, scenario_as_run, sha256
from cosim.output.summary import versions
from cosim.results import Results
from scenarios.core.errors import InputError, Problem
from scenarios.schema.document import dump
from scenarios.schema.model import types_of
from scenarios.settings.control import ControllerSettings
from scenarios.study import Study
from simulators.plant import Plant
from simulators.setpoints import SetpointError

logger = logging.getLogger("cosim")

_SCENARIO = "scenario.yaml"


class RunError(RuntimeError):
    """A run failed after it began. `__cause__` is the original error.

    Args:
        message: In which step it failed, and why.
        folder: The output folder, also an attribute. It holds the steps that finished, and `resume` takes it.
    """

    def __init__(self, message: str, folder: Path) -> None:
        super().__init__(message, folder)
        self.folder = folder

    def __str__(self) -> str:
        return str(self.args[0])

    def own_traceback(self) -> str:
        """The cause's traceback, from where the loop handed over to other code.

        Returns:
            The text. It is empty where the message says all, as for a refused setpoint or a full disk.
        """
        if self.__cause__ is None or isinstance(self.__cause__, SetpointError | CouplingError):
            return ""
        trace = traceback.TracebackException.from_exception(self.__cause__)
        ours = [Path(frame.filename).is_relative_to(Path(__file__).parent) for frame in trace.stack]
        del trace.stack[: len(ours) - ours[::-1].index(True) if True in ours else 0]
        return "" if isinstance(self.__cause__, OSError) and not trace.stack else "".join(trace.format())


def run(
    scenario: ScenarioSource,
    out: str | Path | None = None,
    *,
    overrides: Overrides = (),
    variant: str | None = None,
    controller: ControllerSource | None = None,
    overwrite: bool = False,
    trust: bool = False,
    report: bool = True,
    progress: Progress | None = None,
    real_time: float | None = None,
) -> Results:
    """Run a scenario in closed loop, and write its results.

    Args:
        scenario: A scenario file or its folder, a bundled name, a mapping like the file's, a `Scenario` or
            a `Study`.
        out: The output folder. By default a new one under `results/`.
        overrides: Values by dotted key, written as in the file: `{"time.step": "15 min"}`; or texts `KEY=VALUE`.
        variant: The name of one of the scenario's `variants`. It is applied before the overrides.
        controller: Instead of the scenario's: a built-in type such as `"rules"`, `"FILE.py:Class"`, or a subclass or
            instance of `Controller`.
        overwrite: Whether results that `out` already holds may be replaced. Other files never are.
        trust: Whether code that a scenario file names (plugins, a controller, simulators) may run.
        report: Whether to write report.html.
        progress: Called with the steps done and the steps in all.
        real_time: Pace the run by the wall clock, at so many seconds for each simulated second, as mosaik's `rt_factor`
            does: 1 is real time, and 0.5 twice as fast. The summary's `late_steps` counts the steps that took too long.

    Returns:
        The results. Broken network limits and unserved demand are results, not errors.

    Raises:
        InputError: Before the run, for a fault in the scenario, the controller or the folder.
        RunError: Where a step fails.
        KeyboardInterrupt: After Ctrl-C, once the finished steps are saved for `resume`.

    Example:
        >>> results = cosim.run("hydrogen-park", overrides={"time.duration": "6 h"})
        >>> results.summary["total_cost"]
    """
    began = perf_counter()
    if real_time is not None and not (isinstance(real_time, Real) and 0 < real_time < math.inf):
        raise InputError(
            f"the real-time factor must be above 0, not {real_time!r}. 1 is real time, and 0.5 twice as fast."
        )
    study, decider, name = choose_controller(load(scenario, overrides, variant, trust=trust), controller)
    as_run, state = dump(scenario_as_run(study)), Plant(study).initial_state()
    folder = new_folder(study.name) if out is None else Path(out)
    with locked(folder):
        clear_for_run(folder, study, overwrite)
        (folder / "steps.csv").touch()
        keep_saved_objects(study, folder)
        write_atomically(folder / _SCENARIO, as_run)
        source = _source_of(controller)
        code = {str(file): sha256(file) for file in sorted(code_files(study, controller_file(controller)))}
        identity = Identity(study.name, name, source, _hashes(study, folder, source) | code)
        pace = None if real_time is None else float(real_time)
        start = Checkpoint(identity, state, real_time=pace, release=versions()["ies-cosim"])
        start.write(folder)
        return _finish(Execution(folder, study, decider, start, progress, began), report)


def resume(
    folder: str | Path,
    *,
    controller: ControllerSource | None = None,
    trust: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> Results:
    """Complete a run that was interrupted or failed. A run that has ended is returned as it is.

    A run that began with `real_time` keeps that pace.

    Args:
        folder: The run's output folder.
        controller: The user's controller that the run began with, in any form that `run` takes.
        trust: Whether code that the run names may be loaded. A controller from a file then need not be passed.
        report: Whether to write report.html.
        progress: Called with the steps done and the steps in all.

    Returns:
        The results of the whole run.

    Raises:
        InputError: If the folder holds no run, an input or table has changed, or the controller is missing or another.
        RunError: Where a step fails.
        KeyboardInterrupt: After Ctrl-C, once the finished steps are saved.
    """
    began, folder = perf_counter(), Path(folder)
    if not (folder / FILE).is_file():
        results = Results(folder)
        if results.summary["status"] in ("complete", "stopped"):
            return results
    with locked(folder):
        start = Checkpoint.read(folder)
        identity = start.identity
        if controller is None and identity.controller_source is not None:
            if not (trust and identity.controller_source):
                named = f"--controller {identity.controller_source or 'FILE.py:' + identity.controller}"
                raise InputError(
                    f"this run used the controller {identity.controller}. Pass it again: {named}"
                )
            controller = identity.controller_source
        # Before loading, which a changed file may fail with a less helpful error.
        places = {file: folder / file for file in identity.hashes}
        _refuse_changes(identity, {file: sha256(path) for file, path in places.items() if path.is_file()})
        study = replace(load(folder / _SCENARIO, trust=trust), name=identity.name)
        study, decider, name = choose_controller(study, controller)
        if name != identity.controller:
            raise InputError(f"this run used the controller {identity.controller}, not {name}.")
        _refuse_changes(
            identity, _hashes(study, folder, identity.controller_source and _source_of(controller))
        )
        return _finish(Execution(folder, study, decider, start, progress, began), report)


def _finish(execution: Execution, report: bool) -> Results:
    clock, start = execution.study.clock, execution.start
    if start.real_time:
        step_s = start.real_time * clock.step_s
        left = timedelta(seconds=math.ceil(min(step_s * (clock.steps - start.steps), 1e12)))
        logger.warning("Paced by the wall clock: a step takes %.3g s, and the run ends in %s.", step_s, left)
    status, failure = execution.run()
    folder = execution.folder
    if status == "interrupted":
        done = f"{execution.writer.totals.steps} of {execution.study.clock.steps} steps"
        raise KeyboardInterrupt(f'Interrupted after {done}. Go on with "cosim resume {folder}".')
    if failure:
        raise RunError(f"the run failed in {execution.describe(failure)}", folder) from failure
    results = Results(folder)
    if report:
        results.write_report()
    return results


def _source_of(controller: ControllerSource | None) -> str | None:
    if controller is None or (isinstance(controller, str) and controller in types_of(ControllerSettings)):
        return None
    if not isinstance(controller, str):
        return ""
    file, _, name = controller.rpartition(":")
    return f"{Path(file).resolve()}:{name}"


def _hashes(study: Study, folder: Path, controller_source: str | None) -> dict[str, str]:
    hashes = {_SCENARIO: sha256(folder / _SCENARIO), **input_hashes(study)}
    if controller_source:
        file = controller_source.rpartition(":")[0]
        hashes[file] = sha256(Path(file))
    return hashes


def _refuse_changes(identity: Identity, now: dict[str, str]) -> None:
    """A file that has moved is known by its content, so a package installed elsewhere still resumes."""
    remedy = "it has changed since the run began. Restore it, or start the run again."
    if changed := [file for file, digest in now.items() if not _unchanged(identity, file, digest)]:
        raise InputError(Problem(remedy, file=file) for file in changed)


def _unchanged(identity: Identity, file: str, digest: str) -> bool:
    return digest == identity.hashes[file] if file in identity.hashes else digest in identity.hashes.values()
