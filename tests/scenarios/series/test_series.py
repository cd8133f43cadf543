"""Series from lists, daily patterns and files. Every expected value is worked out by hand."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from scenarios.core.clock import Clock
from scenarios.core.errors import InputError
from scenarios.core.notices import collecting
from scenarios.series.read import read_series
from scenarios.units.measures import ENERGY_PRICE, NUMBER, POWER


def clock(start="2024-01-15", steps=3, minutes=60, zone="Europe/Berlin"):
    return Clock(datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)), zone, minutes * 60, steps)


def inline(written, run=None, **keywords):
    return read_series(
        {"unit": "kW", **written}, POWER, run or clock(), ".", "EUR", **keywords
    ).values.tolist()


@pytest.fixture
def reading(tmp_path):
    def reading(text, run=None, measure=POWER, **keys):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(text, encoding="utf-8")
        written = {"file": path.name, "column": "load", "unit": "kW", **keys}
        return read_series(written, measure, run or clock(), tmp_path, "EUR")

    return reading


@pytest.fixture
def read(reading):
    return lambda *arguments, **keys: reading(*arguments, **keys).values.tolist()


def rows(start, values, minutes=60, header="time,load"):
    times = (datetime.fromisoformat(start) + timedelta(minutes=minutes * n) for n in range(len(values)))
    return "\n".join([header, *(f"{t:%Y-%m-%d %H:%M},{v}" for t, v in zip(times, values, strict=True))])


def test_coarser_is_held_and_finer_is_averaged_by_time():
    """40 min values in hours: (40·3 + 20·6)/60 and (20·6 + 40·9)/60. Sampling would give 3 and 6."""
    assert inline({"values": [1, 2]}, clock(steps=4, minutes=30)) == [1, 1, 2, 2]
    assert inline({"values": [3, 6, 9], "step": "40 min"}, clock(steps=2)) == pytest.approx([4, 8])
    assert inline({"values": [1, 2, 3], "unit": "MW", "scale": 0.5}) == [500, 1000, 1500]
    assert inline({"values": ["1 MW", "2 kW", 0], "unit": None}) == [1000, 2, 0]


def test_a_short_list_needs_repeat_and_history_keeps_its_phase():
    with pytest.raises(InputError, match="cover 2 h, but the run lasts 3 h"):
        inline({"values": [1, 2]})
    assert inline({"values": [1, 2], "repeat": True}) == [1, 2, 1]
    run = clock()
    assert inline({"values": [1, 2], "repeat": True}, replace(run, start=run.time(-3)), origin=run.start) == [
        2,
        1,
        2,
    ]


def test_daily_follows_the_local_clock():
    """On 31 March 07:00 is the seventh step, not the eighth; on 27 October the ninth."""
    tariff = {"daily": {"07:00": 5, "22:30": 1}}
    assert inline(tariff, clock("2024-03-31", 23)) == [1] * 6 + [5] * 15 + [3, 1]
    assert inline(tariff, clock("2024-10-27", 25)) == [1] * 8 + [5] * 15 + [3, 1]
    ranges = {"daily": {"22:00-06:00": 1, "06:00-08:00, 20:00-22:00": 2, "8-20": 3}}
    assert inline(ranges, clock(steps=24)) == [1] * 6 + [2] * 2 + [3] * 12 + [2] * 2 + [1] * 2
    assert inline({"daily": {"00:00-24:00": 4}}) == inline({"daily": {"00:00": 4}}) == [4] * 3


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({"daily": {"06:00-08:00": 1, "09:00-06:00": 2}}, "ends at 08:00, but the next starts at 09:00"),
        ({"daily": {"25:00": 1}}, "daily.25:00: this is not a time of day"),
        ({"daily": {"7:00": 1, "07:00": 2}}, "two values start at 07:00"),
        ({"values": [1, None, 3]}, "values.1: an empty value"),
        ({"values": [1, 2, 3], "unit": None}, "unit: the unit is missing"),
        ({"values": [1, 2, 3], "repaet": True}, 'Did you mean "repeat"'),
        ({"vales": [1]}, 'Did you mean "values"'),
        ({"values": [1], "step": "1 s", "repeat": True, "scale": 1e299, "unit": "TWh/s"}, "too large"),
        ({"file": "nowhere.csv"}, "file: there is no file"),
        ({"file": "bundled:../series.py"}, "no bundled file"),
    ],
)
def test_bad_mappings(written, message):
    with pytest.raises(ValueError, match=message):
        inline(written)


@pytest.mark.parametrize(
    "text",
    [
        "load\n1\n2\n3\n\n",
        "hour,load\n1,1\n2,2\n3,3\nTotal,6",
        "hour,load\n2,3\n0,1\n1,2",
        ",load\n0,1\n1,2\n2,3",
        "# time,load\n00:00,1\n01:00,2\n02:00,3",
        "sep=;\nLoad, metered\n\n Time ; LOAD \n;[kW]\n00:00-01:00;1,0\n\n01:00-02:00;2\n02:00-03:00;3\nMeter 7",
        "Exported;20.01.2024\ntime;load\n15.01.2024 00:00;1\n15.01.2024 01:00;2\n15.01.2024 02:00;3",
        'time,"Load\n(kW)"\n1/15/24 12:00 AM,1\n1/15/24 1:00 AM,2\n1/15/24 2:00 AM,3',
        "time load\n2024-01-15 00:00   1\n2024-01-15 01:00   2\n2024-01-15 02:00   3",
        "date,time,load\n15-Jan-2024,0:00,1\n15-Jan-2024,1:00,2\n15-Jan-2024,2:00,3",
        "Date,Hour,load\n20240115,1,1\n20240115,2,2\n20240115,3,3",
        "Date,Hour,load\n2024-01-15,0,1\n2024-01-15,1,2\n2024-01-15,2,3",
        "Year,Month,Day,Hour,Minute,load\n2024,1,15,0,0,1\n2024,1,15,1,0,2\n2024,1,15,2,0,3",
        "time,load\n45306,1\n45306.04167,2\n45306.08333,3",
        "timestamp,load\n1705273200,1\n1705276800,2\n1705280400,3",
        "timestamp,load\n1705273200000,1\n1705276800000,2\n1705280400000,3",
        "MESS_DATUM;load\n2024011500;1\n2024011501;2\n2024011502;3",
        "time,load\n2024-01-14T18:00-05:00,1\n2024-01-14T19:00-05:00,2\n2024-01-14T20:00-05:00,3",
        "time,load\n2024-01-15 00:00-01:00,1\n2024-01-15 01:00-02:00,2\n2024-01-15 02:00-03:00,3",
        "time (UTC),load\n2024-01-14 23:00,1\n2024-01-15 00:00,2\n2024-01-15 01:00,3",
        "end time,load\n2024-01-15 01:00,1\n2024-01-15 02:00,2\n2024-01-15 03:00,3",
        "时间,load\n2024年1月15日 0:00,1\n2024年1月15日 1:00,2\n2024年1月15日 2:00,3",
        'time,load\n"Mon, Jan 15, 2024 00:00",1\n"Mon, Jan 15, 2024 01:00",2\n"Mon, Jan 15, 2024 02:00",3',
        "time,load\n2024-01-15 00:00:02,1 kW\n2024-01-15 00:59:59,2 kW\ntime,load\n2024-01-15 02:00:01,3 kW",
        "time (s),load\n0,1\n1800,1\n3600,2\n5400,2\n7200,3\n9000,3",
    ],
    ids=range(25),
)
def test_layouts_and_stamps(read, text):
    assert read(text) == [1, 2, 3]
    with pytest.raises(InputError, match="cover"):
        read(text, clock(steps=4))


@pytest.mark.parametrize(
    ("text", "message", "keys", "values"),
    [
        (
            "time,load\n" + "".join(f"03/04/2024 0{h}:00,{h}\n" for h in range(3)),
            r"date_order: 0.csv, row 2: .*day or the month",
            {"date_order": "month_first"},
            [0, 1, 2],
        ),
        (
            "a;load\nx;1,234\ny;2\nz;3",
            "decimal: 0.csv, row 2: .*1234 or 1.234",
            {"decimal": ","},
            [1.234, 2, 3],
        ),
        ("a;load\nx;2\ny;1.234\nz;3", "decimal: 0.csv, row 3", {"decimal": ","}, [2, 1234, 3]),
        (
            rows("2024-03-04", [1, "", 5]),
            'fill_gaps: 0.csv, row 3: "load" has no value',
            {"fill_gaps": "linear"},
            [1, 3, 5],
        ),
        ("load\n1\n\n5", "row 3: .* no value", {"fill_gaps": "hold"}, [1, 1, 5]),
        (
            rows("2024-03-04", [1, 0, 5, 6]).replace("2024-03-04 01:00,0\n", ""),
            "row 2: .*2024-03-04 01:00 is missing",
            {"fill_gaps": "zero"},
            [1, 0, 5],
        ),
        (
            rows("2024-03-04", [1, "err", 5]),
            'row 3: "err" .* not a number',
            {"missing": "err", "fill_gaps": "hold"},
            [1, 1, 5],
        ),
        (
            rows("2024-03-04", [1, 2, 3]) + "\n2024-03-04 01:00,4",
            "row 3: this stamp stands again in row 5",
            {"repeated_stamps": "mean"},
            [1, 3, 3],
        ),
        (rows("2024-03-04 01:00", [1, 2, 3]), "stamp: end", {"stamp": "end"}, [1, 2, 3]),
        (
            rows("2024-03-04", [1, 2, 3], header="time,load (MW)"),
            "unit: .* in MW, not in kW",
            {"unit": "MW"},
            [1000, 2000, 3000],
        ),
        (
            rows("2024-03-04", [1] * 12, 15, "time,load [kWh]"),
            "unit: kWh/15min",
            {"unit": "kWh/15min"},
            [4, 4, 4],
        ),
        ("time,load\nmorning,1\nnoon,2\nnight,3", "time_column: false", {"time_column": False}, [1, 2, 3]),
        ("load (W)\n1\n2\n3", "check_unit: false", {"check_unit": False}, [1, 2, 3]),
        ("Month,Day,Hour,load\n3,4,1,1\n3,4,2,2\n3,4,3,3", "no year", {"year": 2024}, [1, 2, 3]),
        (
            "time,load\nnight,1\ndawn,2\nday,3",
            "is not a date",
            {"time_column": False},
            [1, 2, 3],
        ),
        ("time,load\n0,1\n60,2\n120,3", "has no unit", {"step": "1 h"}, [1, 2, 3]),
        (
            "time,Load\n00:00,1\n01:00,2\n02:00,3".replace("Load", "loads"),
            'Did you mean "loads"',
            {"column": 2},
            [1, 2, 3],
        ),
    ],
    ids=range(17),
)
def test_each_doubt_is_an_error_that_a_key_settles(read, text, message, keys, values):
    with pytest.raises(InputError, match=message):
        read(text, clock("2024-03-04"))
    assert read(text, clock("2024-03-04"), **keys) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,load\n00:00,1,5\n01:00,2,5\n02:00,3", "row 2: this row has 3 cells"),
        ("time;load\n00:00;1,5\n01:00;2.5\n02:00;3", "row 3: .*another decimal mark"),
        ("time,load,load\n00:00,1,2\n01:00,1,2\n02:00,1,2", "columns 2 and 3"),
        (rows("2024-01-15", [1, 2, 3, 4]).replace("01-15 01", "01-35 01"), "row 3: .* is not a date"),
        ("a,load,b\nx,oops,1\ny,2,1\nz,3,1\nw,4,1", 'row 2: "oops"'),
        ("a,load\nx,\ny,2\nz,3\nw,4", "row 2: .* no value"),
        ("load\nn/a\n2\n3\n4", "row 2: .* no value"),
        (rows("2024-01-15", [1, "(2.5)", 3, 4]), "row 3: .*sign in front: -2.5"),
        ("time,load", "no rows"),
        ("", "empty"),
    ],
)
def test_damaged_files(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_header_in_another_currency(read):
    with pytest.raises(InputError, match="USD"):
        read(
            rows("2024-01-15", [1, 2, 3], header="time,load [USD/MWh]"), measure=ENERGY_PRICE, unit="EUR/MWh"
        )


@pytest.mark.parametrize("header", ["load_mw", "load in MW", "load/MW", "load（mw）"])
def test_a_unit_in_the_name_is_checked(read, header):
    with pytest.raises(InputError, match="not in kW"):
        read(f"{header}\n1\n2\n3", column=header)


def test_percent_in_the_file_is_not_a_factor_of_twenty(read):
    assert read("load (%)\n20\n30\n40", measure=NUMBER, unit=None) == [0.2, 0.3, 0.4]


def test_only_the_gaps_of_the_run_count(reading):
    text = rows("2024-01-14 22:00", ["", "bad", 1, -999, 3, ""])
    found = reading(text, missing=[-999], fill_gaps="linear")
    assert found.values.tolist() == [1, 2, 3]
    assert found.describe() == (
        '0.csv, column "load", time from "time", 2024-01-14 22:00 to 2024-01-15 04:00, '
        "step 1 h, zone Europe/Berlin, 1 gap filled"
    )


def test_another_year_needs_repeat_and_then_goes_by_date(read):
    """Each value is its day of 2023. Cycling by elapsed time would give 61 on 1 March 2024, not 60."""
    text = rows("2023-01-01", range(1, 366), minutes=1440)
    run = clock("2024-02-28", 3, minutes=1440)
    with pytest.raises(
        InputError, match="covers 2023-01-01 00:00 to 2024-01-01 00:00, but the run needs 2024-02-28"
    ):
        read(text, run)
    assert read(text, run, repeat=True) == [59, 59, 60]
    assert read(text, clock("2021-12-31", 2, minutes=1440), repeat=True) == [365, 1]


def test_a_day_repeats_by_the_local_clock(read):
    day = rows("2024-01-15", range(24))
    assert read(day, clock("2024-07-01 06:00"), repeat=True) == [6, 7, 8]
    assert read(day, clock("2023-10-29 01:00", 4), repeat=True) == [1, 2, 2, 3]
    with pytest.raises(InputError, match="whole days"):
        read(rows("2024-01-15", range(25)), clock("2024-07-01"), repeat=True)


def test_a_week_repeats_by_weekday(read):
    assert read(rows("2024-01-15", range(7), minutes=1440), clock("2025-06-04", 1), repeat=True) == [2]


def test_times_without_dates(read):
    day = "time,load\n" + "".join(f"{hour}:00,{hour}\n" for hour in range(1, 25))
    assert read(day, clock("2024-01-15 23:00")) == [24, 1, 2]
    with pytest.raises(InputError, match="repeat"):
        read(day, clock(steps=48))
    assert read(day, clock(steps=48), repeat=True) == [*range(1, 25)] * 2


@pytest.mark.parametrize(
    ("date", "hours"),
    [
        ("2024-03-31", range(1, 24)),
        ("2024-03-31", [1, 2, *range(4, 25)]),
        ("2024-03-31", [1, *range(3, 25)]),
        ("2024-10-27", range(1, 26)),
        ("2024-10-27", [1, 2, 3, *range(3, 25)]),
        ("2024-10-27", [1, 2, *range(2, 25)]),
    ],
)
def test_numbered_hours_across_clock_changes(read, date, hours):
    text = "date,hour,load\n" + "".join(f"{date},{hour},{n}\n" for n, hour in enumerate(hours))
    assert read(text, clock(date, len(hours))) == list(range(len(hours)))


def test_a_value_in_the_skipped_hour_stops_only_a_run_across_it(read):
    """The file may ignore summer time, or follow the local clock and fill that hour. Each has its `zone`."""
    text, across = rows("2024-03-31", range(48)), clock("2024-03-31 01:00")
    with pytest.raises(InputError, match=r"zone: 0.csv, row 4: .* does not exist in Europe/Berlin"):
        read(text, across)
    assert read(text, across, zone="UTC+1") == [1, 2, 3]
    assert read(text, across, zone="Europe/Berlin") == [1, 3, 4]
    with collecting() as notices:
        assert read(text, clock("2024-04-01")) == [24, 25, 26]
    assert any('ignores summer time, add "zone: UTC+01:00"' in text for _, text in notices)
    assert read(text, clock("2024-04-01"), zone="UTC+1") == [23, 24, 25]


def test_shuffled_rows_cannot_tell_the_autumn_hours_apart(read):
    text = "time,load\n" + "".join(f"2024-10-27 0{h}:00,{n}\n" for n, h in enumerate([3, 2, 5, 0, 2, 1, 4]))
    with pytest.raises(InputError, match="comes twice"):
        read(text, clock("2024-10-27", 7))
    assert read(text, clock("2024-10-27 03:00")) == [0, 6, 2]


def test_a_stated_zone_may_not_contradict_the_file(read):
    with pytest.raises(InputError, match="is in UTC, not in Europe/Berlin"):
        read(rows("2024-01-15", [1, 2, 3], header="utc_timestamp,load"), zone="Europe/Berlin")


def test_a_change_of_resolution_is_no_gap(read):
    text = rows("2024-01-14", [1] * 24) + rows("2024-01-15", [2, 4] * 48, 15, header="")
    assert read(text, clock("2024-01-14 22:00")) == [1, 1, 3]


def test_months_last_until_the_next(read):
    text = "month,load\n2024-02,1\n2024-03,2\n2024-04,3"
    assert read(text, clock("2024-03-31 23:00", 2)) == [2, 3]
    assert read(text, clock("2024-04-30 23:00", 1)) == [3]


def test_an_offset_in_the_stamps_beats_the_zone_of_the_run(read):
    start = datetime(2024, 1, 15, tzinfo=UTC)
    text = "time,load\n" + "".join(f"{(start + timedelta(hours=n)).isoformat()},{n}\n" for n in range(4))
    assert read(text, clock("2024-01-15 06:00", zone="Asia/Kolkata")) == [0.5, 1.5, 2.5]
