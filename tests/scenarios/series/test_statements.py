"""What a file states about its zone, unit and stamps is used or asked about; what its data suggest is said."""

import pandas as pd
import pytest

from scenarios.core.clock import Clock
from scenarios.core.errors import InputError
from scenarios.core.notices import collecting
from scenarios.series.read import read_series
from scenarios.units import measures


def table(values, header="time,load", start="2024-07-15", freq="h", form="%Y-%m-%d %H:%M"):
    stamps = pd.date_range(start, periods=len(values), freq=freq)
    return "\n".join([header, *(f"{t:{form}},{v}" for t, v in zip(stamps, values, strict=True))]) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(text, start="2024-07-15", steps=3, minutes=60, run_zone="UTC", measure=measures.POWER, **keys):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(text, encoding="utf-8")
        clock = Clock(pd.Timestamp(start, tz=run_zone).to_pydatetime(), run_zone, 60 * minutes, steps)
        written = {"file": path.name, "column": "load", "unit": "kW", **keys}
        with collecting() as notices:
            values = read_series(written, measure, clock, tmp_path, "EUR").values.tolist()
        read.notices = " ".join(text for _, text in notices)
        return values

    return read


DAY = table(range(24))
NOON = {"start": "2024-07-15 12:00", "steps": 1}


@pytest.mark.parametrize(
    ("text", "zone", "hour"),
    [
        ("Source: own meter; the clock runs on GMT\n" + DAY, "UTC", 10),
        ("Stamps without daylight saving\n" + DAY, "UTC+1", 11),
        ("Time zone: Eastern Time\n" + DAY, "America/New_York", 6),
        ("Time zone: CET, no daylight saving\n" + DAY, "UTC+1", 11),
        ("Stamps follow Greenwich Mean Time\n" + DAY, "UTC", 10),
        ("Time zone: MSK\n" + DAY, "Europe/Moscow", 13),
        (table(range(24), "time (HKT),load"), "Asia/Hong_Kong", 18),
        (table(range(24), "time (+03:00),load"), "UTC+3", 13),
        (table([f"{n},-0400" for n in range(24)], "time,load,timezone"), "UTC-4", 6),
    ],
    ids=range(9),
)
def test_another_zone_for_the_stamps_asks_for_the_key(read, text, zone, hour):
    with pytest.raises(InputError, match=r"zone: .*Set `zone`"):
        read(text, run_zone="Europe/Berlin", **NOON)
    assert read(text, run_zone="Europe/Berlin", zone=zone, **NOON) == [hour]


@pytest.mark.parametrize(
    ("note", "zone"),
    [
        ("Exported on 2024-08-01 09:30 UTC", "Europe/Berlin"),
        ("Time zone: local time", "Europe/Berlin"),
        ("Time zone: (UTC+01:00) Amsterdam, Berlin, Rome", "Europe/Berlin"),
        ("Readings follow Pacific Time", "America/Los_Angeles"),
        ("Readings follow IST", "Asia/Kolkata"),
        ("In China Standard Time", "Asia/Shanghai"),
        ("Time zone: HKT", "Asia/Shanghai"),
        ("Logged in standard time", "Asia/Tokyo"),
        ("Billing period end: 2024-07-31", "UTC"),
        ("Peak of the 5 MW site; energy [MWh]: 17", "UTC"),
    ],
)
def test_a_note_that_agrees_or_is_about_something_else_changes_nothing(read, note, zone):
    assert read(f"{note}\n\n{DAY}", run_zone=zone, **NOON) == [12]
    assert "though" not in read.notices


@pytest.mark.parametrize(
    ("note", "zone", "key"),
    [
        ("Stamps were converted from UTC to local time", "Europe/Berlin", "zone"),
        ("Support: Monday to Friday, Eastern Time", "Europe/Berlin", "zone"),
        ("Time zone: W. Europe Standard Time", "Europe/Berlin", "zone"),
        ("Time zone: (UTC+01:00) Amsterdam, Bern, Rome", "Europe/Berlin", "zone"),
        ("Time zone: Australian Eastern Standard Time", "Australia/Brisbane", "zone"),
        ("Timestamps in German time (UTC+1 in winter)", "Europe/Berlin", "zone"),
        ("Clock source: GPS (UTC)", "Europe/Berlin", "zone"),
        ("2. load rating (MW)", "UTC", "unit"),
        ("Time zone: Germany", "Europe/Berlin", "zone"),
        ("Time zone: Pacific Time", "UTC", "zone"),
        ("The level is that at the end of the interval", "UTC", "stamp"),
        ("Stamps mark the start, not the end of the interval", "UTC", "stamp"),
        ("Logger by MW Systems", "UTC", "unit"),
        ("The annual MWh are on the invoice", "UTC", "unit"),
    ],
)
def test_a_note_that_leaves_our_reading_possible_gets_a_notice(read, note, zone, key):
    assert read(f"{note}\n\n{DAY}", run_zone=zone, **NOON) == [12]
    assert key in read.notices.partition("though")[2]


def test_a_unit_of_the_right_size_is_not_refused(read):
    assert read(table(range(4), "time,load (net Wh here)"), column=2, unit="W") == [0, 0.001, 0.002]
    assert read(table(range(4), "time,load (per MW installed)"), column=2, scale=5) == [0, 5, 10]
    assert "though the file speaks of values in MW" in read.notices
    sun = {"column": 2, "unit": "W/m2", "measure": measures.IRRADIANCE}
    assert read(table(range(4), "time,GHI (Wh/m2)"), **sun) == [0, 1, 2]
    assert read(table([25] * 12, "time,GHI (Wh/m2)", freq="15min"), scale=4, **sun) == [100] * 3


def test_the_last_days_of_months_get_a_notice(read):
    assert read(table([5, 6, 7, 6], start="2024-05-31", freq="ME")) == [6] * 3
    assert "the last days of months" in read.notices
    assert read(table([5, 6, 7, 6], start="2024-05-31", freq="ME"), stamp="end") == [7] * 3
    assert "may miss the start of a month" in read.notices
    assert read(table([5, 6, 7, 6], start="2024-05-01", freq="MS")) == [7] * 3
    assert "last days" not in read.notices


def test_a_header_in_the_manner_of_cams(read):
    """75 Wh/m² in a quarter hour are 300 W/m². 08:00 UT is 10:00 in Berlin."""
    head = "# Time reference: Universal time (UT)\n# 2. TOA. Above (Wh/m2)\n# 3. GHI. Below (Wh/m2)\n# Period;TOA;GHI\n"
    times = pd.date_range("2025-06-02 08:00", periods=9, freq="15min").strftime("%Y-%m-%dT%H:%M:00.0")
    text = head + "".join(f"{times[n]}/{times[n + 1]};300.0;{75 + 25 * (n // 4)}.0\n" for n in range(8))
    keys = {"measure": measures.IRRADIANCE, "column": "GHI", "run_zone": "Europe/Berlin"}
    for unit in ("W/m2", None):
        with pytest.raises(InputError, match='"unit: Wh/m2/15min"'):
            read(text, "2025-06-02 10:00", 2, unit=unit, **keys)
    assert read(text, "2025-06-02 10:00", 2, unit="Wh/m2/15min", **keys) == [300, 400]


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("Timestamp (Hour Ending)", 1),
        ("time [interval end]", 1),
        ("Zeit (Intervallende)", 1),
        ("time (converted to local)", 0),
        ("time (start, not end)", 0),
        ("Zeit (von/bis)", 0),
        ("Zeit (Wochenende)", 0),
    ],
)
def test_brackets_may_say_that_stamps_are_ends(read, name, first):
    assert read(table(range(9), f'"{name}",load')) == [first, first + 1, first + 2]


def test_whole_days_that_end_at_midnight_get_a_notice(read):
    text = table(range(96), start="2024-07-14 00:30", freq="30min")
    assert read(text, steps=1) == [47.5]
    assert '"stamp: end"' in read.notices
    assert read(text, steps=1, stamp="end") == [48.5]
    assert "stamp: end" not in read.notices


def test_stamps_at_half_past_get_a_notice(read):
    text = table([4, 12] * 4, start="2024-07-14 23:30")
    assert read(text) == [8, 8, 8]
    assert '"stamp: middle"' in read.notices
    assert read(text, stamp="middle") == [12, 4, 12]


def test_a_range_is_not_shifted_by_stamp_end(read):
    text = "time,load\n" + "".join(f"2024-07-15 0{h}:00 - 2024-07-15 0{h + 1}:00,{h}\n" for h in range(4))
    assert read(text, stamp="end") == [0, 1, 2]


@pytest.mark.parametrize("form", ["{d} Kl. {h:02}-{n:02}", "{d} kl {h:02} - {n:02}", "{d} kl. {h:02}.00"])
def test_o_clock_in_scandinavia(read, form):
    lines = [form.format(d="2024-07-15", h=h, n=(h + 1) % 24) + f",{h}" for h in range(24)]
    assert read("\n".join(["Dato/klokkeslett,load", *lines]), steps=24) == list(range(24))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,area,load", "{t},BZN|XY,{v}"),
        ("time|a,b,c,d|load", "{t}|w,x,y,z|{v}"),
        ("time,tags,load", "{t},metered;checked,{v}"),
        ("time;area;load", "{t};BZN|XY;{v},0"),
        ("time|area|load", "{t}|Town, North|{v}"),
        ("time|load", "{t}|{v},0"),
    ],
)
def test_a_mark_within_cells_is_not_the_separator(read, header, row):
    assert read("\n".join([header, *(row.format(t=f"2024-07-15 0{h}:00", v=h) for h in range(4))])) == [
        0,
        1,
        2,
    ]


def test_a_stamp_far_outside_the_run_does_not_stop_it(read):
    text = table([1] * 180, freq="min") + "1970-01-01 00:00,5\n"
    assert read(text) == [1, 1, 1]
    with pytest.raises(InputError, match="row 182: the next stamp is far"):
        read(text, "2024-07-14 23:00", fill_gaps="hold")


REGISTERS = "time,register,load\n" + "".join(
    f"2024-07-15 {h:02}:00,{way} {'day' if 7 <= h < 22 else 'night'},{value}\n"
    for h in range(24)
    for way, value in (("in", h), ("out", 50))
)


def test_a_list_under_where(read):
    with pytest.raises(InputError, match='another "register", give a list'):
        read(REGISTERS, steps=24, where={"register": "in night"})
    assert read(REGISTERS, steps=24, where={"register": ["in day", "In Night"]}) == list(range(24))
    with pytest.raises(InputError, match="stands again"):
        read(REGISTERS, steps=24, where={"register": ["in day", "in night", "out day"]})


def test_a_row_in_another_unit_is_refused_within_the_run(read):
    text = table(["1,kW", "2,kW", "3,kW", "0.004,MW", "5,kW"], "time,load,unit")
    assert read(text) == [1, 2, 3]
    with pytest.raises(InputError, match="row 5: this row is in MW, and most are in kW"):
        read(text, steps=4)


def matrix(headings, days=("2024-07-15", "2024-07-16"), more=""):
    rows = [
        ",".join([day, *(str(100 * n + k) for k in range(len(headings)))]) + more
        for n, day in enumerate(days)
    ]
    return "\n".join([",".join(["Day", *headings]) + ",Total" * bool(more), *rows])


@pytest.mark.parametrize(
    "text",
    [
        matrix([f"{h:02}:00" for h in range(24)]),
        matrix([f"{h:02}:00-{(h + 1) % 24:02}:00" for h in range(24)], more=",9999"),
        matrix([f"{h}:00" for h in range(1, 25)]),
        matrix([f"{h % 24:02}:00" for h in range(1, 25)]),
        matrix([f"{h}" for h in range(1, 25)]),
        matrix([f"H{h:02}" for h in range(1, 25)]),
        matrix([f"{h}" for h in range(24)], ("15.07.2024", "16.07.2024")),
        "time,2024-07-15,2024-07-16\n" + "".join(f"{h:02}:00,{h},{100 + h}\n" for h in range(24)),
    ],
    ids=range(8),
)
def test_a_table_of_days_by_times(read, text):
    assert read(text, steps=48, column=None) == [*range(24), *range(100, 124)]


def test_a_table_of_days_in_reverse_order_and_with_spreadsheet_dates(read):
    text = matrix([f"{h:02}:00" for h in range(23, -1, -1)], ("45488", "45489"))
    assert read(text, column=None) == [23, 22, 21]


def test_a_table_of_days_across_the_clock_changes(read):
    head = "Day," + ",".join(map(str, range(1, 26))) + "\n"

    def day(date, hours):
        return f"{date}," + ",".join([*map(str, range(hours)), *[""] * (25 - hours)]) + "\n"

    keys = {"column": None, "run_zone": "Europe/Rome"}
    autumn = head + day("2024-10-26", 24) + day("2024-10-27", 25) + day("2024-10-28", 24)
    assert read(autumn, "2024-10-27", 49, **keys) == [*range(25), *range(24)]
    spring = head + day("2024-03-30", 24) + day("2024-03-31", 23) + day("2024-04-01", 24)
    assert read(spring, "2024-03-31", 47, **keys) == [*range(23), *range(24)]


def test_one_time_of_a_table_of_days_is_not_held_unasked(read):
    text = matrix([f"{h:02}:00" for h in range(24)])
    with pytest.raises(InputError, match="Remove `column`"):
        read(text, column="05:00")
    assert read(text, column="05:00", step="24 h") == [5, 5, 5]


METER = {"cumulative": True, "unit": "kWh"}


def test_a_power_that_never_falls_gets_a_notice(read):
    text = table([7000 + 1.5 * n for n in range(9)], "time,Import T1 kWh")
    read(text, column=2, unit="kWh/h")
    assert '"cumulative: true"' in read.notices
    for unit in ("kWh", "kWh/h", None):
        assert read(text, column=2, unit=unit, cumulative=True) == [1.5] * 3
    for ramp in ([0, 10, 40, 90, 150], [100 + n // 200 for n in range(1000)]):
        read(table(ramp))
        assert "cumulative" not in read.notices


def test_readings_at_uneven_times_keep_their_sum(read):
    """3 kWh in the first 30 min, then 5 kWh in 150 min: 3 + 1, 2 and 2 kWh in the three hours."""
    text = "time,load\n2024-07-15 00:00,10\n2024-07-15 00:30,13\n2024-07-15 01:00,\n2024-07-15 03:00,18\n"
    assert read(text, **METER) == [4, 2, 2]
    assert "spread evenly" in read.notices
    with pytest.raises(InputError, match="the data covers"):
        read(text, steps=4, **METER)


def test_a_reading_counts_at_its_stamp_under_any_name(read):
    assert read(table([0, 1, 3, 6, 10], "period end,load"), **METER) == [1, 2, 3]


def test_a_reading_that_falls_is_refused_within_the_run(read):
    text = table([10, 11, 12, 0, 14, 15, 16])
    assert read(text, steps=2, **METER) == read(text, "2024-07-15 04:00", 2, **METER) == [1, 1]
    for start in ("2024-07-15 02:00", "2024-07-15 03:00"):
        with pytest.raises(InputError, match="row 5: the reading falls from 12 to 0"):
            read(text, start, 1, **METER)
    assert read(text, steps=6, missing=0, **METER) == [1] * 6


def test_a_meter_counts_an_amount(read):
    with pytest.raises(InputError, match="a meter counts an amount"):
        read(DAY, cumulative=True)


def test_interpolation_gives_the_mean_of_the_line_in_each_step(read):
    """From 0 to 8 and back to 4. The means of the half hours lie at their middles."""
    text = table([0, 8, 4])
    assert read(text, steps=4, minutes=30, interpolate=True) == [2, 6, 7, 5]
    assert read(text, "2024-07-15 00:30", 1, interpolate=True) == [6.5]
    assert read(text, interpolate=True) == [4, 6, 4]
    assert "For 1 h of the run it has a value on one side only" in read.notices
    assert read(text, steps=4, interpolate=True, repeat=True) == [4, 6, 2, 4]


def test_the_mean_of_an_interval_is_interpolated_from_its_middle(read):
    assert read(table([0, 8, 4, 4]), steps=4, minutes=30, interpolate=True, stamp="end") == [6, 7, 5, 4]


def test_interpolation_needs_the_value_after_the_run(read):
    with pytest.raises(InputError, match=r"row 5: .*no value"):
        read(table([0, 1, 2, "", 4]), interpolate=True)


def test_listed_values_are_interpolated(tmp_path):
    clock = Clock(pd.Timestamp("2024-07-15", tz="UTC").to_pydatetime(), "UTC", 3600, 4)
    written = {"values": [0, 8], "step": "2 h", "unit": "kW", "interpolate": True, "repeat": True}
    assert read_series(written, measures.POWER, clock, tmp_path, "EUR").values.tolist() == [2, 6, 6, 2]


def test_a_wind_toolkit_file_goes_by_its_samples_and_the_zone_of_its_data(read):
    head = "SiteID,1,Site Timezone,-5,Data Timezone,0,Longitude,-75.0,Latitude,35.0\n"
    text = head + "Year,Month,Day,Hour,Minute,load\n" + "".join(f"2024,7,15,{h},30,{h}\n" for h in range(9))
    assert read(text, run_zone="America/New_York") == [4, 5, 6]


def test_an_srw_file_is_a_typical_year_under_its_heights(read):
    head = "1,Town,XX,Land,2020,40,-100,500,1,8760\nMade up\nTemperature,Pressure,Direction,Speed\n"
    text = head + "C,atm,degrees,m/s\n80,80,80,80\n" + "".join(f"9,0.9,270,{n}\n" for n in range(800))
    keys = {"measure": measures.VELOCITY, "unit": None, "start": "2026-02-01"}
    assert read(text, column=4, **keys) == read(text, column="wind_speed", **keys) == [744, 745, 746]
    with pytest.raises(InputError, match='"zone: UTC-06:00"'):
        read(text, column=4, run_zone="America/Chicago", **keys)
