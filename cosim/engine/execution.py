"""Carry a run from a checkpoint to its end, leaving a folder that opens and resumes whatever happens."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

from controllers.base import Controller, System
from cosim.engine.world import Loop
from cosim.output import checkpoint
from cosim.output.checkpoint import Checkpoint
from cosim.output.folder import write_json
from cosim.output.rows import Record
from cosim.output.summary import build_summary, versions
from cosim.output.writer import ResultWriter
from scenarios.core.notices import Minor
from scenarios.study import Study
from simulators.adapters import InterruptError
from simulators.plant import Plant

Progress = Callable[[int, int], None]

# A killed run repeats at most this much work, and checkpoints take about a hundredth of the time.
_CHECKPOINT_INTERVAL_S = 1.0
# A large system saves less often, so that saving takes no more than this share of the time.
_CHECKPOINT_SHARE = 0.01


class _ViolationError(Exception):
    """Ends a run under `on_violation: stop`."""


class Execution:
    """One sitting of a run. `began` is the `perf_counter` from which its total time counts."""

    def __init__(
        self,
        folder: Path,
        study: Study,
        controller: Controller,
        start: Checkpoint,
        progress: Progress | None,
        began: float,
    ) -> None:
        self.folder, self.study, self.controller = folder, study, controller
        self.start, self.progress, self.began = start, progress, began
        plant = Plant(study)
        self.state = start.plant
        self.writer = ResultWriter(folder, study, plant.ranges, start)
        self.loop = Loop(
            study,
            plant,
            controller,
            start.plant,
            start.steps,
            self._record,
            start.simulators,
            start.signals,
            self._close_step,
            start.real_time,
        )
        self._save_at = -float("inf")

    def run(self) -> tuple[str, BaseException | None]:
        """Return the status, and the error where the run failed."""
        status, failure = "complete", None
        try:
            with _signals_set(self.loop.interrupt):
                self._write_summary("interrupted")
                self.controller.start(System.of(self.study))
                if self.start.controller is not None:
                    self.controller.load_state(self.start.controller)
                if self.loop.steps:
                    self.loop.run()
                if self.writer.totals.steps < self.study.clock.steps:
                    raise RuntimeError("mosaik ended the run early, without a reason.")
        except _ViolationError:
            status = "stopped"
        except (KeyboardInterrupt, InterruptError):
            status = "interrupted"
        except (Exception, SystemExit) as error:
            status, failure = "failed", error
        self.writer.close()
        try:
            self.writer.write_parquet()
        except OSError as error:
            status, failure = "failed", failure or error
        try:
            self._write_summary(status, failure)
        except OSError as error:  # the summary of the last checkpoint stands
            return "failed", failure or error
        if status in ("complete", "stopped"):
            (self.folder / checkpoint.FILE).unlink()
            self.writer.remove_parts()
        return status, failure

    def describe(self, failure: BaseException) -> str:
        step = min(self.writer.totals.steps, self.study.clock.steps - 1)
        return (
            f"step {step} ({self.study.clock.time(step):%Y-%m-%d %H:%M}): {type(failure).__name__}: {failure}"
        )

    def _record(self, record: Record) -> dict[str, float]:
        row = self.writer.write(record, self.controller, self.loop.controller.observation)
        self.state = record.settled.state
        return row

    def _close_step(self) -> None:
        done, total = self.writer.totals.steps, self.study.clock.steps
        if self.progress:
            self.progress(done, total)
        if self.study.scenario.on_violation == "stop" and not self.state.verdict.feasible:
            raise _ViolationError
        # Only here, between two of their steps, does the controllers' state belong to the steps written.
        between = self.loop.controller.is_between_steps(done)
        interrupted = between and self.loop.interrupt.is_set() and done < total
        if interrupted or (between and perf_counter() > self._save_at):
            self._save()
        if interrupted:
            raise InterruptError

    def _save(self) -> None:
        writer, began = self.writer, perf_counter()
        writer.sync()
        if self.loop.resumable:
            replace(
                self.start,
                plant=self.state,
                steps=writer.totals.steps,
                controller=self.controller.save_state(),
                totals=writer.totals.as_state(),
                lengths=writer.lengths,
                digests=writer.digests,
                seconds=self._seconds(),
                signals=self.loop.signals.lines.messages,
                simulators=self.loop.save_simulators(),
            ).write(self.folder)
        self._write_summary("interrupted")
        self._save_at = began + max(_CHECKPOINT_INTERVAL_S, (perf_counter() - began) / _CHECKPOINT_SHARE)

    def _seconds(self) -> dict[str, float]:
        now = {"total": perf_counter() - self.began, **self.loop.seconds()}
        return {part: seconds + self.start.seconds.get(part, 0.0) for part, seconds in now.items()}

    def _write_summary(self, status: str, failure: BaseException | None = None) -> None:
        name = self.start.identity.controller
        summary = build_summary(self.study, self.writer.totals, self.state, status, name, self._seconds())
        summary["notices"] += self.loop.notices()
        if self.start.release != (release := versions()["ies-cosim"]):
            summary["notices"].append(
                f"This run began with release {self.start.release}, and was resumed with {release}. Corrections "
                "between releases change results (see Upgrading in the manual), so the total may match neither "
                "release. Before you publish it, run the scenario again from its start."
            )
        if self.loop.redispatches and self.writer.totals.count("violations"):
            summary["notices"] += self.loop.controller.redispatch_notices()
        summary["minor_notices"] = [notice for notice in summary["notices"] if isinstance(notice, Minor)]
        if failure:
            summary["error"] = self.describe(failure)
        write_json(self.folder / "summary.json", summary)


@contextlib.contextmanager
def _signals_set(interrupt: threading.Event) -> Iterator[None]:
    """Ctrl-C and SIGTERM end the run after the step under way; a second signal ends it at once."""

    def handle(*_: Any) -> None:
        if interrupt.is_set():
            raise KeyboardInterrupt
        interrupt.set()

    on_main_thread = threading.current_thread() is threading.main_thread()
    before = {
        number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM) if on_main_thread
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
