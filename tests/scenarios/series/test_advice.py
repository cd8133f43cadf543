"""An error advises a key only where that gives the right series, and what is assumed becomes a notice."""

import re

import numpy as np
import pandas as pd
import pytest
from support import demand, grid, scenario

import cosim
from scenarios.core import limits
from scenarios.schema.document import parse_value
from scenarios.tables import read_table, reader


def load(folder, text, start="2024-01-15 00:00", hours=4, run_zone="UTC", saved_as="utf-8", **keys):
    (folder / "a.csv").write_text(text, encoding=saved_as)
    power = {"file": str(folder / "a.csv"), "column": "load", "unit": "kW", **keys}
    time = {"start": start, "zone": run_zone, "duration": f"{hours} h"}
    return cosim.load(scenario({"grid": grid(), "site": demand(power)}, hours, time=time))


def read(*arguments, **keys):
    return load(*arguments, **keys).readings["site.power"].values.tolist()


def follow(*arguments, **keys):
    """Add the first key that each error advises. None once an error advises none."""
    for _ in range(4):
        try:
            return read(*arguments, **keys)
        except cosim.InputError as error:
            advice = re.search(r'"(\w+): ([^"]+)"|(where): (\{.*\})', error.problems[0].message)
        if not advice:
            return None
        key, value = filter(None, advice.groups())
        keys[key] = parse_value(value)
    raise AssertionError(f"the advice goes round in a circle: {keys}")


def table(start, values, header="time,load", freq="h", form="%Y-%m-%d %H:%M", **zone):
    stamps = pd.date_range(start, periods=len(values), freq=freq, **zone)
    return "\n".join([header, *(f"{t:{form}},{v}" for t, v in zip(stamps, values, strict=True))]) + "\n"


def numbered(first, days):
    dates = pd.date_range(first, periods=days)
    return "MM,DD,HH,load\n" + "".join(f"{d.month},{d.day},{h + 1},{h}\n" for d in dates for h in range(24))


LONG = "time,area,kind,load\n" + "".join(
    f"2024-01-15 0{h}:00,{area},{kind},{h + 10 * n}\n"
    for h in range(4)
    for n, (area, kind) in enumerate([("N.Y.C.", "real"), ("N.Y.C.", "plan"), ("West", "real")])
)
BERLIN = {"run_zone": "Europe/Berlin"}
MIXED = "time,load\n" + "".join(
    f"{2005 + t.month % 4}-{t:%m-%d %H:%M},{t.hour}\n"
    for t in pd.date_range("2001-05-01", "2001-08-31 23:00", freq="h")
)
CASES = {
    "a short gap": (table("2024-01-15", [1, "", 3, 4]), {}, [1, 2, 3, 4]),
    "a long gap": (table("2024-01-15", [1] * 10 + [""] * 8 + [1] * 6), {"hours": 24}, None),
    "a long table": (LONG, {}, [0, 1, 2, 3]),
    "days without hours": (
        "date,load\n" + "2024-01-15,1\n2024-01-15,2\n2024-01-16,3\n2024-01-16,4\n",
        {},
        None,
    ),
    "stamps at the end": (table("2024-01-15 01:00", [1, 2, 3, 4]), {}, [1, 2, 3, 4]),
    "UTC an hour late": (table("2024-01-15", range(24), "time (UTC),load"), BERLIN | {"hours": 24}, None),
    "another year": (table("2023-01-01", range(365), freq="D"), {}, [14] * 4),
    "another season": (table("2023-07-01", range(31), freq="D"), {}, None),
    "dates that cannot be read": (table("2024-01-01", range(400), form="%Y day %j at %H"), {}, None),
    "hours in standard time": (
        numbered("2023-03-25", 5),
        BERLIN | {"start": "2023-03-26 00:00", "year": 2023, "hours": 30},
        [*range(24), *range(6)],
    ),
    "standard time in Chicago": (
        table("2024-03-10", list(range(24)) * 2),
        {"run_zone": "America/Chicago", "start": "2024-03-10 00:00"},
        [0, 1, 2, 3],
    ),
    "a day that ends at 24:00": (
        "date,time,load\n2024-01-14,23:00,9\n2024-01-14,24:00,9\n"
        + "".join(f"2024-01-15,0{h}:00,{h}\n" for h in range(1, 6)),
        {},
        [1, 2, 3, 4],
    ),
    "a row twice": (table("2024-01-15", [1, 2, 3, 4]) + "2024-01-15 01:00,2\n", {}, [1, 2, 3, 4]),
    "a note on the stamps": (
        "Each time marks the end of the hour\n" + table("2024-01-15", range(9)),
        {},
        [1, 2, 3, 4],
    ),
    "a meter without a unit": (
        table("2024-01-15", range(900, 918, 2), "time,load (kWh)"),
        {"unit": None},
        [2] * 4,
    ),
    "a meter in kWh": (table("2024-01-15", range(900, 940), freq="15min"), {"unit": "kWh"}, [4] * 4),
    "a meter in Wh": (
        table("2024-01-15", range(90_000, 99_000, 500), "time,load (Wh)"),
        {"unit": "kWh", "cumulative": True},
        [0.5] * 4,
    ),
    "amounts in half hours": (table("2024-01-15", [1, 2] * 4, freq="30min"), {"unit": "kWh"}, [3] * 4),
    "amounts by a note": ("Values in Wh\n" + table("2024-01-15", [500] * 16, freq="15min"), {}, [2] * 4),
    "a unit among words": (
        table("2024-01-15", [2] * 4, "time,load (net W at the meter)"),
        {"column": 2},
        [0.002] * 4,
    ),
    "quarter hours without stamps": ("load\n" + "1\n3\n" * 17_520, {}, [2] * 4),
    "standard time in autumn": (
        table("2024-10-27", range(9)),
        BERLIN | {"start": "2024-10-27 01:00"},
        [0, 1, 2, 3],
    ),
    "a typical year": (MIXED, BERLIN | {"start": "2023-07-01 09:00"}, [8, 9, 10, 11]),
    "energy in quarter hours": (
        table("2024-01-15", [1] * 16, "time,load (kWh)", "15min"),
        {"unit": None},
        [4] * 4,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_following_the_advice_gives_the_right_series_or_none(tmp_path, name):
    text, keys, right = CASES[name]
    with pytest.raises(cosim.InputError):
        read(tmp_path, text, **keys)
    assert follow(tmp_path, text, **keys) == right


def test_following_the_advice_to_rename_a_column_of_periods(tmp_path):
    text = "date,x,slot,load\n" + "".join(f"2024-01-1{d},a,{n + 1},{n}\n" for d in (5, 6) for n in range(48))
    with pytest.raises(cosim.InputError, match='call it "hour" or "period"'):
        read(tmp_path, text)
    assert read(tmp_path, text.replace("slot", "period")) == [0.5, 2.5, 4.5, 6.5]


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_following_the_advice_to_name_the_region_at_a_clock_change(tmp_path, day):
    """The file begins at midnight in Berlin, which is one or two hours before that of the run."""
    text, first = table(day, range(12), tz="Europe/Berlin"), 1 if day < "2024-04" else 2
    with pytest.raises(cosim.InputError, match="name their region under `zone`"):
        read(tmp_path, text, start=day)
    assert read(tmp_path, text, start=day, zone="Europe/Berlin") == list(range(first, first + 4))


def test_following_the_advice_to_mark_an_empty_row(tmp_path):
    text = "load,x\n1,1\n2,1\n,\n4,1\n5,1\n"
    with pytest.raises(cosim.InputError, match='write "n/a" in it'):
        read(tmp_path, text)
    assert follow(tmp_path, text.replace("\n,\n", "\nn/a,\n")) == [1, 2, 3, 4]


def test_most_of_a_series_is_never_filled_in(tmp_path):
    assert read(tmp_path, table("2024-01-15", [1, "", "", 4]), fill_gaps="linear") == [1, 2, 3, 4]
    with pytest.raises(cosim.InputError, match="lacks 3 of its 4 values"):
        read(tmp_path, table("2024-01-15", [1, "", "", "", 5]), fill_gaps="linear")


@pytest.mark.parametrize(
    ("text", "keys", "notice"),
    [
        (table("2024-01-15", [1] * 4), {}, "gives no time zone, so UTC is assumed"),
        (table("2024-01-15", [1, "", 3, 4]), {"fill_gaps": "hold"}, "1 of the 4 values"),
        (LONG, {"repeated_stamps": "mean"}, 'Their mean counts, though the rows differ in "area" and "kind"'),
        (table("2023-01-15", [1] * 24), {"repeat": True}, "is repeated"),
    ],
    ids=range(4),
)
def test_notices_name_the_column_that_gave_the_time(tmp_path, text, keys, notice):
    (line,) = (line for line in load(tmp_path, text, **keys).notices if notice in line)
    assert line.startswith('site.power: a.csv (time from "time")')


def test_where_picks_rows(tmp_path):
    assert read(tmp_path, LONG, where={"Area": "west"}) == [20, 21, 22, 23]
    assert read(tmp_path, LONG, where={2: "N.Y.C.", "kind": "plan"}) == [10, 11, 12, 13]
    with pytest.raises(cosim.InputError, match=r'where: .*Did you mean "West"'):
        read(tmp_path, LONG, where={"area": "Wst"})


@pytest.mark.parametrize("odd", ["2024-01-16 99:00,7.5", "2024-01-16 06:00,7,5,5", '2024-01-16 06:00,"7,5"'])
def test_an_odd_row_matters_only_within_the_run(tmp_path, odd):
    text = table("2024-01-15", [7.5] * 48).replace("2024-01-16 06:00,7.5", odd)
    assert read(tmp_path, text, hours=30) == [7.5] * 30
    with pytest.raises(cosim.InputError, match="row 32"):
        read(tmp_path, text, hours=31, fill_gaps="linear")


def test_a_damaged_last_row_does_not_shorten_what_is_repeated(tmp_path):
    text = table("2024-01-15", [1] * 24) + "2024-01-16 0x:00,2\n"
    with pytest.raises(cosim.InputError, match="row 26"):
        read(tmp_path, text, hours=48, repeat=True)


@pytest.mark.parametrize(
    ("above", "first"),
    [
        ("station,timezone\nTown,Asia/Tokyo\n", 9),
        ("# Time zone: CET", 1),
        ("All times are in UTC+3", 3),
        ("UTC offset: +2", 2),
        ("Site,Time Zone,Height\nTown,4,300\n", 4),
    ],
)
def test_a_zone_above_the_header_counts(tmp_path, above, first):
    assert read(tmp_path, f"{above}\n" + table("2024-01-15", range(24)), hours=1) == [first]


@pytest.mark.parametrize(
    "above", ["Unit,MW", ",[MW]", "Demand of the town in MW", "load: MW", "site,load units\nTown,MW\n"]
)
def test_a_unit_above_the_header_counts(tmp_path, above):
    text = f"{above}\n" + table("2024-01-15", [1, 2, 3, 4])
    with pytest.raises(cosim.InputError, match="in MW, not in kW"):
        read(tmp_path, text)
    assert follow(tmp_path, text) == [1000, 2000, 3000, 4000]


@pytest.mark.parametrize("name", ["L1", "G1", "P1", "T1", "W1", "WP4", "WP", "load_L2", "load (L3)", "W 2"])
def test_a_label_is_no_unit(tmp_path, name):
    assert read(tmp_path, table("2024-01-15", [1] * 4, f"time,{name}"), column=name) == [1] * 4


def test_the_number_of_a_column_tells_equal_names_apart(tmp_path):
    text = table("2024-01-15", ["1,2,3"] * 4, "time,pv_mw,wind,pv_mw")
    assert read(tmp_path, text, column=4, unit=None) == [3000] * 4


@pytest.mark.parametrize(("unit", "value"), [("p.u.", 0.4), ("%", 40), ("kW/kWp", 0.4), ("W/kWp", 400)])
def test_a_per_unit_column_is_scaled(tmp_path, unit, value):
    text = table("2024-01-15", [value] * 4, f"time,load ({unit})")
    assert read(tmp_path, text, scale=250) == pytest.approx([100] * 4)
    with pytest.raises(cosim.InputError, match="Add `scale`"):
        read(tmp_path, text)


@pytest.mark.parametrize("row", ["{d},{v},{d}T07:5{n}", "{d}T07:5{n},{v},{d}"])
def test_sunrise_is_not_the_time(tmp_path, row):
    text = "a,load,b\n" + "".join(row.format(d=f"2024-01-1{n}", v=n, n=9 - n) + "\n" for n in range(9))
    assert read(tmp_path, text, hours=24) == [5] * 24


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp1251", "Время,Нагрузка"),
        ("cp1251", "дата,мощность"),
        ("shift_jis", "日時,需要"),
        ("shift_jis", "タイム,エリア電力"),
        ("euc-kr", "일시,부하"),
        ("gbk", "日期,功率"),
        ("gbk", "time,功率"),
        ("cp1252", "Größe,Wärme"),
    ],
)
def test_code_pages(tmp_path, encoding, header):
    text = table("2024-01-15", [1] * 4, header)
    assert read(tmp_path, text, saved_as=encoding, column=header.split(",")[1]) == [1] * 4


def test_another_code_page_needs_its_key(tmp_path):
    text, keys = (
        table("2024-01-15", [1] * 4, "czas,obciążenie"),
        {"column": "obciążenie", "saved_as": "cp1250"},
    )
    with pytest.raises(cosim.InputError, match=r"read as windows-1252.*set `encoding`"):
        read(tmp_path, text, **keys)
    assert read(tmp_path, text, encoding="cp1250", **keys) == [1] * 4


def test_a_sign_that_is_too_little_to_tell_the_code_page(tmp_path):
    text, keys = table("2024-01-15", ["€80.5"] * 200), {"saved_as": "cp1252", "check_unit": False}
    with pytest.raises(cosim.InputError, match=r"is not a number. The file was read as .*set `encoding`"):
        read(tmp_path, text, **keys)
    assert read(tmp_path, text, encoding="cp1252", **keys) == [80.5] * 4


def test_a_wide_table_is_parsed_once(tmp_path, monkeypatch):
    parsed, read_sheet = [], reader.read_sheet
    monkeypatch.setattr(reader, "read_sheet", lambda *given: parsed.append(1) or read_sheet(*given))
    frame = pd.DataFrame(
        np.arange(480).reshape(4, 120) + 0.5, pd.date_range("2025-01-15", periods=4, freq="h")
    )
    frame.add_prefix("house ").to_csv(tmp_path / "a.csv", index_label="time")
    series = [
        {"file": str(tmp_path / "a.csv"), "column": n + 2, "unit": "kW", "missing": -n - 1} for n in range(30)
    ]
    study = cosim.load(scenario({f"h{n}": demand(power) for n, power in enumerate(series)}, 4))
    assert (len(parsed), len(study.notices), study.readings["h29.power"].values[1]) == (1, 1, 149.5)


@pytest.mark.parametrize("separator", [",", "      "])
def test_the_limits_count_the_rows_and_cells_of_the_table(tmp_path, monkeypatch, separator):
    for number, (rows, cells) in enumerate([(10, 30), (9, 30), (10, 29)]):
        monkeypatch.setattr(limits, "MAX_TABLE_ROWS", rows)
        monkeypatch.setattr(limits, "MAX_TABLE_CELLS", cells)
        (path := tmp_path / f"{number}.csv").write_text(("a,b,c\n" + "1,2,3\n" * 10).replace(",", separator))
        if number:
            with pytest.raises(cosim.InputError, match="limit"):
                read_table(path)
        else:
            assert len(read_table(path)) == 10


@pytest.mark.parametrize(
    ("file", "keys", "start", "hours", "zone", "mean"),
    [
        (
            "ercot_load_2020.xlsx",
            {"column": "ERCOT", "unit": "MW"},
            "2020-01-01",
            8784,
            "America/Chicago",
            43_463_070,
        ),
        (
            "nyiso_zones_2017-01-01.csv",
            {"column": "LBMP", "where": {"Name": "N.Y.C."}},
            "2017-01-01",
            24,
            "America/New_York",
            0.0320667,
        ),
    ],
)
def test_downloads(reference_data, file, keys, start, hours, zone, mean):
    written = {"file": str(reference_data / "downloads" / file), **keys}
    device = grid(written) if "where" in keys else demand(written)
    data = scenario({"a": device}, hours, time={"start": start, "zone": zone, "duration": f"{hours} h"})
    (reading,) = (r for r in cosim.load(data | {"currency": "USD"}).readings.values() if r.file)
    assert reading.values.mean() == pytest.approx(mean, rel=2e-6)
