"""Stream a run's tables to its folder, step by step."""

from __future__ import annotations

import contextlib
import csv
import hashlib
import io
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from controllers.base import Controller
from cosim.output.checkpoint import Checkpoint
from cosim.output.decisions import (
    LIMIT_PRICES,
    PLANS,
    TRUE_SERIES,
    limit_price_rows,
    plan_rows,
    true_series_before,
    write_windows,
)
from cosim.output.folder import write_json
from cosim.output.hydrogen import in_mass, mass_columns
from cosim.output.loadcases import LOADCASES, LoadcaseLines
from cosim.output.reasons import REASON_COLUMNS, REASONS
from cosim.output.rows import Record, step_row
from cosim.output.summary import Totals
from scenarios.columns import (
    MARGINAL_PRICE,
)
from scenarios.core.errors import InputError
from scenarios.core.zones import find_zone
from scenarios.messages import Observation
from scenarios.study import Study
from simulators.events import Timetable
from simulators.setpoints import Ranges

_VIOLATION_COLUMNS = ("time", "network", "element", "quantity", "value", "limit", "outcome")
_VALUES_IN_MEMORY = 500_000


def as_text(name: str) -> str:
    """Keep a spreadsheet from running a user's name as a formula. Readers drop one leading apostrophe."""
    return f"'{name}" if name.lstrip(" ")[:1] in ("=", "+", "-", "@", "\t", "\r", "'") else name


def _csv(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _written_part(path: Path, length: int, start: Checkpoint) -> Any:
    """The running SHA-256 of what the checkpoint counts of a file. Raises `InputError` if that has changed."""
    digest, remedy = hashlib.sha256(), "Restore it, or start the run again."
    if not length:
        return digest
    if not path.is_file() or path.stat().st_size < length:
        raise InputError(f"{path} is shorter than the checkpoint says. {remedy}")
    lines, block = 0, b""
    with path.open("rb") as file:
        while left := length - file.tell():
            digest.update(block := file.read(min(left, 1 << 20)))
            lines += block.count(b"\n")
    if path.name in start.digests:
        intact = digest.hexdigest() == start.digests[path.name]
    else:
        # A checkpoint of release 0.1 has no digests. It must at least end where a row does.
        whole_rows = block.endswith(b"\n") and not block.endswith(b"\r\n")
        intact = path.suffix != ".csv" or (whole_rows and (path.name != "steps.csv" or lines > start.steps))
    if not intact:
        raise InputError(f"{path} has changed since the run stopped, perhaps in a spreadsheet. {remedy}")
    return digest


def _table(rows: Iterable[list[Any]]) -> bytes:
    texts = [[as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
    return _csv(texts) if texts else b""


def _in_order(row: Mapping[str, float], columns: Mapping[str, int]) -> list[float]:
    if list(row) == list(columns):
        return list(row.values())
    # A run of an earlier release goes on without these.
    later = (MARGINAL_PRICE, "controller.rounds", "controller.not_converged", "controller.large_window")
    if new := {c for c in row.keys() - columns.keys() if not c.startswith(later)}:
        raise ValueError(
            f"the columns {sorted(new)} were not there in the first step. Give them in every step."
        )
    return [row.get(column, math.nan) for column in columns]


class ResultWriter:
    """The streamed files. They are cut back to the checkpoint, so that every step stands in them once."""

    def __init__(self, folder: Path, study: Study, ranges: Ranges, start: Checkpoint) -> None:
        self.folder, self.study, self.ranges = folder, study, ranges
        self.totals = Totals.from_state(start.totals) if start.totals else Totals()
        self._timetable = Timetable(study)
        self._left_out: set[str] | None = None
        self._in_kg = mass_columns(study.scenario)
        if self.totals.steps:  # a run of release 0.1 goes on without them
            self._in_kg = {column: kg for column, kg in self._in_kg.items() if kg in self.totals.places}
        # A Parquet file is unreadable until it is closed, so network values stream to plain files first.
        self._monitored_quantities = {
            f"networks/{carrier}_{name}.part": (carrier, name)
            for carrier, network in study.networks.items()
            for name in network.monitored_quantities
        }
        tables = ["steps.csv", "violations.csv", TRUE_SERIES, *[PLANS] * study.scenario.record.plans]
        tables += [LIMIT_PRICES, LOADCASES, REASONS] * bool(study.networks)
        self._loadcases = LoadcaseLines()
        self.lengths = {name: start.lengths.get(name, 0) for name in (*tables, *self._monitored_quantities)}
        self._hashes = {
            name: _written_part(folder / name, size, start) for name, size in self.lengths.items()
        }
        if study.networks:
            (folder / "networks").mkdir(exist_ok=True)
        self._files = {name: (folder / name).open("ab", buffering=0) for name in self.lengths}
        self._cut_back()
        for name, columns in (("violations.csv", _VIOLATION_COLUMNS), (REASONS, REASON_COLUMNS)):
            if self.lengths.get(name) == 0:
                self._append({name: _csv([columns])})
        for file, (carrier, name) in self._monitored_quantities.items():
            if self.totals.steps and file not in start.lengths:  # release 0.1 did not record it
                width = len(study.networks[carrier].monitored_quantities[name].elements)
                self._append({file: np.full(self.totals.steps * width, np.nan, "<f8").tobytes()})
        if study.networks:
            write_json(folder / "networks" / "networks.json", _describe_networks(study))

    def write(self, record: Record, controller: Controller, seen: Observation) -> dict[str, float]:
        settled, row = record.settled, step_row(record, self.ranges)
        row |= in_mass(row, self._in_kg)
        if self._timetable.events:
            row["events"] = len(self._timetable.active(settled.step))
        totals, header = self.totals, b""
        if self._left_out is None:
            # A run of an earlier release goes on without the plant's columns that it did not have.
            new = row.keys() - totals.places.keys() if totals.steps else set()
            self._left_out = {column for column in new if not column.startswith("controller.")}
        kept = {c: value for c, value in row.items() if c not in self._left_out} if self._left_out else row
        if not totals.steps:
            totals, header = Totals(list(row)), _csv([["time", "feasible", *map(as_text, row)]])
        values = np.array(_in_order(kept, totals.places), dtype=float) + 0.0
        if not math.isfinite(row["total_cost"]):
            raise ValueError("the step's cost is not a number: a device gave a NaN or an infinite value.")
        time, violations = self.study.clock.time(settled.step).isoformat(), settled.violations
        chunks = {
            file: np.asarray(settled.networks[carrier].values[name], dtype="<f8").tobytes()
            for file, (carrier, name) in self._monitored_quantities.items()
        }
        if violations:
            chunks["violations.csv"] = _csv(
                (
                    time,
                    v.network,
                    as_text(v.element),
                    v.quantity,
                    float(v.value),
                    float(v.limit),
                    record.outcome if v.network in settled.networks else "missed",
                )
                for v in violations
            )
        if record.reasons:
            chunks[REASONS] = _csv((time, carrier, reason) for carrier, reason in record.reasons.items())
        blank = {name: not length for name, length in self.lengths.items()}
        earlier = _table(true_series_before(self.study, settled.step)) if blank[TRUE_SERIES] else b""
        true = [repr(float(settled.inputs[key])) for key in self.study.readings]
        chunks[TRUE_SERIES] = earlier + f"{','.join([time, *true])}\n".encode()
        if PLANS in blank:
            chunks[PLANS] = _table(plan_rows(self.study, settled.step, controller, seen, blank[PLANS]))
        if self.study.networks:
            chunks[LOADCASES] = self._loadcases.line(settled.step, settled.loadcases)
            chunks[LIMIT_PRICES] = _table(
                limit_price_rows(self.study, settled.step, controller, seen, blank[LIMIT_PRICES])
            )
        write_windows(self.folder, self.study, settled.step, controller, seen)
        numbers = ",".join(map(repr, values.tolist())).replace("nan", "")
        chunks["steps.csv"] = header + f"{time},{not violations},{numbers}\n".encode()
        self._append(chunks)
        self.totals = totals
        totals.add(values)
        return row

    def _append(self, chunks: Mapping[str, bytes]) -> None:
        """All or nothing: on a full disk, no part of the step stays."""
        try:
            for name, chunk in chunks.items():
                written = 0
                while written < len(chunk):
                    written += self._files[name].write(chunk[written:])
        except BaseException:
            self._cut_back()
            raise
        for name, chunk in chunks.items():
            self.lengths[name] += len(chunk)
            self._hashes[name].update(chunk)

    @property
    def digests(self) -> dict[str, str]:
        return {Path(name).name: digest.hexdigest() for name, digest in self._hashes.items()}

    def _cut_back(self) -> None:
        for name, file in self._files.items():
            file.truncate(self.lengths[name])

    def sync(self) -> None:
        """A checkpoint must not reach the disk before the steps that it counts."""
        for file in self._files.values():
            os.fsync(file.fileno())

    def close(self) -> None:
        for file in self._files.values():
            with contextlib.suppress(OSError):
                file.close()

    def write_parquet(self) -> None:
        for file, (carrier, name) in self._monitored_quantities.items():
            self._to_parquet(
                self.folder / file, list(self.study.networks[carrier].monitored_quantities[name].elements)
            )

    def remove_parts(self) -> None:
        for file in self._monitored_quantities:
            (self.folder / file).unlink(missing_ok=True)

    def _to_parquet(self, part: Path, elements: list[str]) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        clock, count = self.study.clock, self.totals.steps
        schema = pa.schema(
            [("time", pa.timestamp("s", find_zone(clock.zone))), *((e, pa.float64()) for e in elements)]
        )
        chunk = max(_VALUES_IN_MEMORY // max(len(elements), 1), 1)
        with part.open("rb") as file, pq.ParquetWriter(part.with_suffix(".parquet"), schema) as writer:
            for first in range(0, count, chunk):
                steps = np.arange(first, min(first + chunk, count))
                values = np.fromfile(file, "<f8", len(steps) * len(elements)).reshape(
                    len(steps), len(elements)
                )
                stamps = pa.array(int(clock.start.timestamp()) + steps * clock.step_s, schema[0].type)
                writer.write_table(pa.Table.from_arrays([stamps, *values.T], schema=schema))


def _describe_networks(study: Study) -> dict[str, Any]:
    def limits(values: Any) -> list[float | None]:
        return [float(value) if math.isfinite(value) else None for value in values]

    return {
        carrier: {
            "gauges": {
                name: {
                    "quantity": monitored.quantity,
                    "elements": list(monitored.elements),
                    "lower": limits(monitored.lower),
                    "upper": limits(monitored.upper),
                    "unrated": list(monitored.unrated),
                }
                for name, monitored in network.monitored_quantities.items()
            },
            "layout": asdict(network.layout()),
        }
        for carrier, network in study.networks.items()
    }
