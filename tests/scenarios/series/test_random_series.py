"""Seeded properties: random series in random dialects read back equal, and damage never gives a traceback."""

import csv
import io
import os
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest
from mutations import mutate

from scenarios.core.clock import Clock
from scenarios.core.errors import InputError
from scenarios.series.read import read_series
from scenarios.units.measures import POWER

CASES = int(os.environ.get("COSIM_RANDOM_CASES", 200))
# Each start is shortly before a clock change, or else before a day above 12.
STARTS = [
    ("Europe/Berlin", "2024-03-30"), ("Europe/Berlin", "2024-10-26"), ("America/New_York", "2022-03-12"),
    ("Europe/London", "2021-10-30"), ("Asia/Shanghai", "2023-12-31"), ("UTC", "2024-02-28"),
]  # fmt: skip
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d-%b-%Y", "%d.%m.%y", "%b %d, %Y"]
NAMES = {"cp1252": "Wärme", "gbk": "热负荷"}


def stamp_columns(rng, times, step):
    """The header and the cells of the time columns."""
    date, time = rng.choice(DATES), rng.choice(["%H:%M", "%H:%M:%S", "%I:%M %p"])
    both = f"{date} {time}"

    def ending(t):
        minutes = t.hour * 60 + t.minute + step // timedelta(minutes=1)
        return f"{minutes // 60:02}:{minutes % 60:02}"

    styles = [
        (["time"], lambda t: [t.strftime(both)]),
        (["time"], lambda t: [t.isoformat()]),
        (["time"], lambda t: [f"{t.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"]),
        (["Time (UTC)"], lambda t: [t.astimezone(UTC).strftime(both)]),
        (["MTU"], lambda t: [f"{t:{date} %H:%M} - {t + step:{date} %H:%M}"]),
        (["von", "bis"], lambda t: [t.strftime(both), (t + step).strftime(both)]),
        (["Date", "Time"], lambda t: [t.strftime(date), t.strftime(time)]),
        (["Date", "Time"], lambda t: [t.strftime(date), ending(t)]),
        (["Date", "Time"], lambda t: [t.strftime(date), f"{t:%H:%M}-{ending(t)}"]),
        (
            ["Date"],
            lambda t: [round((t.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(days=1), 6)],
        ),
        (["timestamp"], lambda t: [str(int(t.timestamp()))]),
    ]
    if step == timedelta(hours=1):
        styles += [
            (["Date", "Hour"], lambda t, first=first: [t.strftime(date), str(t.hour + first)])
            for first in (0, 1)
        ]
    header, cells = rng.choice(styles)
    return header, [cells(t) for t in times]


def write_text(rng, path, header, rows, encoding):
    decimal, thousands = rng.choice([(".", ""), (",", ""), (".", ","), (",", "."), (",", " "), (".", "'")])

    def written(cell):
        if isinstance(cell, str):
            return cell
        grouped = f"{cell:,.2f}" if round(cell, 2) == cell and abs(cell) < 9000 else repr(cell)
        return grouped.translate({ord("."): decimal, ord(","): thousands})

    stream = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(
        stream, delimiter=rng.choice(",;\t|"), quoting=quoting, lineterminator=rng.choice(["\n", "\r\n"])
    )
    stream.write(rng.choice(["", "", "# exported; by the meter, 2024\n"]))
    writer.writerows([written(cell) for cell in row] for row in decorated(rng, header, rows))
    path.write_bytes(stream.getvalue().encode(encoding))


def decorated(rng, header, rows):
    title = rng.choice([[], [["Metered load"], []], [["Site:", "North"], ["Height (m):", "26"], []]])
    footer = rng.choice([[], [[], ["Source: own data"]], [["Total", *[""] * (len(header) - 2), "17"]]])
    rows = list(rows)
    for _ in range(rng.choice([0, 0, 3])):
        rows.insert(rng.randrange(len(rows)), rng.choice([[], [""] * len(header)]))
    return [*title, header, *rows, *footer]


def write_workbook(rng, path, header, rows, encoding):
    book = openpyxl.Workbook()
    for row in decorated(rng, header, rows):
        book.active.append(row)
    book.save(path)


def write_parquet(rng, path, header, rows, encoding):
    pyarrow.parquet.write_table(pyarrow.table(list(map(list, zip(*rows, strict=True))), names=header), path)


def random_file(rng, folder):
    """Write a series; return how to read it, its clock and its values."""
    zone, day = rng.choice(STARTS)
    step = timedelta(minutes=rng.choice([15, 30, 60, 60]))
    start = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
    times = [
        (start.astimezone(UTC) + n * step).astimezone(ZoneInfo(zone))
        for n in range(timedelta(hours=54) // step)
    ]
    values = [round(rng.uniform(-500, 3000), 2) for _ in times]
    header, stamps = stamp_columns(rng, times, step)
    write = rng.choices([write_text, write_workbook, write_parquet], [8, 1, 1])[0]
    if write is not write_text and rng.random() < 0.5:
        naive = write is write_workbook
        header, stamps = ["when"], [[t.replace(tzinfo=None) if naive else t] for t in times]
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "gbk"])
    name = NAMES.get(encoding, "Wärme 热")
    rows = [[*stamp, rng.choice(["-", "7"]), value] for stamp, value in zip(stamps, values, strict=True)]
    order = rng.choice(["rising", "falling", "random"])
    if order == "falling":
        rows.reverse()
    elif order == "random" and not any(t.fold for t in times):
        rng.shuffle(rows)
    spelt = rng.choice([name, name.upper(), f" {name} ", f"{name} [kW]"])
    write(rng, folder / "series.dat", [*header, "other", spelt], rows, encoding)
    return (
        {"file": "series.dat", "column": name, "unit": "kW"},
        Clock(start, zone, step.seconds, len(times)),
        values,
    )


@pytest.mark.parametrize("seed", range(CASES))
def test_random_dialects_read_back_equal(tmp_path, seed):
    written, clock, values = random_file(random.Random(seed), tmp_path)
    try:
        found = read_series(written, POWER, clock, tmp_path, "EUR")
    except InputError as error:
        # Three Chinese characters in GBK are also valid Korean, and chardet cannot always tell.
        if written["column"] != NAMES["gbk"] or "set `encoding`" not in str(error):
            raise
        found = read_series(written | {"encoding": "gbk"}, POWER, clock, tmp_path, "EUR")
    assert found.values.tolist() == values


@pytest.mark.parametrize("seed", range(CASES // 2))
def test_damaged_files_give_values_or_an_error_that_names_the_file(tmp_path, seed):
    rng = random.Random(seed)
    written, clock, _ = random_file(rng, tmp_path)
    original = (tmp_path / "series.dat").read_bytes()
    for number in range(5):
        (tmp_path / f"{number}.dat").write_bytes(mutate(rng, original))
        keys = rng.choice(
            [{}, {"repeat": True}, {"fill_gaps": "linear", "repeated_stamps": "mean", "repeat": True}]
        )
        try:
            values = read_series(
                written | keys | {"file": f"{number}.dat"}, POWER, clock, tmp_path, "EUR"
            ).values
        except InputError as error:
            assert f"{number}.dat" in str(error)
        else:
            assert values.shape == (clock.steps,)
            assert np.isfinite(values).all()
