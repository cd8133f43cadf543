"""Scenarios written with pandas, numpy and pint objects, and with nets in memory."""

import shutil
from datetime import time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pint
import pytest
from support import demand, grid, run, scenario

import cosim
from cosim.experiments.run_bundle import pack, run_bundle
from scenarios.core import saved_objects
from scenarios.schema import python_values

YEAR = pd.date_range("2024-01-01", periods=8784, freq="h", tz="UTC")
QUARTERS = pd.date_range("2024-04-07", periods=3 * 96, freq="15min")
APRIL = {"start": "2024-04-08 00:00", "zone": "UTC", "duration": "4 h"}


def site(power, **time):
    return scenario({"grid": grid(), "load": demand(power)}, 4, time=APRIL | time)


def read(power, **time):
    return cosim.load(site(power, **time)).readings["load.power"].values.tolist()


def in_kw(values, **keys):
    return {"values": values, "unit": "kW", **keys}


HOURS = pd.Series(100.0 * QUARTERS.day + QUARTERS.hour, QUARTERS)


@pytest.mark.parametrize(
    "series",
    [
        HOURS,
        HOURS[::-1],
        HOURS.astype("Int64"),
        HOURS.astype("float32").to_frame("load"),
        HOURS.tz_localize("UTC").tz_convert("Asia/Kolkata"),
        HOURS.to_period("15min"),
        HOURS.set_axis(QUARTERS.strftime("%d.%m.%Y %H:%M")),
        HOURS.set_axis(QUARTERS.as_unit("s")).rename("load_mw").rename_axis("hour ending"),
        HOURS["2024-04-08"].set_axis(QUARTERS[:96].time),
        HOURS["2024-04-08":].set_axis(QUARTERS[:192] - QUARTERS[0]),
    ],
    ids=range(10),
)
def test_a_series_is_aligned_by_its_index(series):
    """Taken in order, each would begin with 700 or last a quarter of the time."""
    assert read(in_kw(series)) == [800, 801, 802, 803]


def test_a_series_without_a_zone_follows_the_run_and_says_so():
    study = cosim.load(site(in_kw(HOURS), zone="Europe/Berlin"))
    assert study.readings["load.power"].values[0] == 800
    assert study.notices[0].startswith("load.power: the Series: It gives no time zone, so Europe/Berlin")


def test_the_keys_of_a_file_apply():
    gap = HOURS[::4].mask(lambda hours: hours == 801)
    with pytest.raises(cosim.InputError, match=r"load.power.fill_gaps: the Series, position 25: .* no value"):
        read(in_kw(gap))
    assert read(in_kw(gap, fill_gaps="linear", scale=2)) == [1600, 1602, 1604, 1606]
    with pytest.raises(cosim.InputError, match="the data covers 2024-04-07 00:00 to 2024-04-10 00:00"):
        read(in_kw(HOURS), start="2024-05-01")


@pytest.mark.parametrize(("rule", "words"), [("W", "Sundays"), ("ME", "last days"), ("QE", "last days")])
def test_following_the_notice_on_a_resampled_series(rule, words):
    """pandas puts each label at the period's end. Only the period of 10 April, which holds the run too, has a 1."""
    days = YEAR[::24].tz_localize(None)
    peaks = pd.Series(days == "2024-04-10", days, dtype=float).resample(rule).max()
    assert words in " ".join(cosim.load(site(in_kw(peaks))).notices)
    assert read(in_kw(peaks.to_period())) == [1] * 4


def test_a_period_lasts_its_own_length():
    assert read(in_kw(pd.Series([5], pd.PeriodIndex(["2024-04"], freq="M")))) == [5] * 4
    with pytest.raises(cosim.InputError, match="2024-04-08 01:00 is missing"):
        read(in_kw(HOURS[::8].to_period("h")))


def test_a_series_as_a_daily_pattern_and_as_a_file():
    day = HOURS["2024-04-08"][::4]
    for form in ({"daily": day.groupby(day.index.time).mean()}, {"file": HOURS}):
        assert read(form | {"unit": "kW"}) == [800, 801, 802, 803]


def test_a_day_repeats_by_the_clock_of_its_index():
    """Noon in Berlin is 10:00 UTC in April, though it was 11:00 UTC on that day in January."""
    day = pd.Series(np.arange(24.0), pd.date_range("2024-01-15", periods=24, freq="h", tz="Europe/Berlin"))
    assert read(in_kw(day, repeat=True), start="2024-04-08 10:00") == [12, 13, 14, 15]


def test_values_without_times_are_taken_in_order():
    assert read(in_kw(np.arange(4))) == read(in_kw(pd.Series(range(4)))) == [0, 1, 2, 3]
    study = cosim.load(site(in_kw(pd.Series(range(9))[5:])))
    assert study.readings["load.power"].values.tolist() == [5, 6, 7, 8]
    assert "taken in order" in study.notices[0]


def test_a_bare_series_serves_a_factor_and_a_dataframe_serves_as_a_file():
    pump = {"type": "heat_pump", "rated_input": "1 MW", "cop": HOURS / 200}
    load = demand({"file": pd.DataFrame({"a [MW]": HOURS, "b": 0}), "column": "a"}, "heat")
    readings = cosim.load(scenario({"grid": grid(), "pump": pump, "load": load}, 4, time=APRIL)).readings
    assert (readings["pump.cop"].values[0], readings["load.power"].values[0]) == (4, 800_000)
    with pytest.raises(cosim.InputError, match=r"load.power: this DataFrame has 2 columns"):
        read(in_kw(pd.DataFrame({"a": HOURS, "b": HOURS})))


def test_pint_quantities():
    units = pint.UnitRegistry()
    units.define("EUR = [money]")
    devices = {
        "grid": grid(80 * units("EUR/MWh")),
        "load": demand(np.array([1, 2, 3, 4]) * units.MW),
        "other": demand({"values": np.ones(2) * units("kWh/h"), "step": 120 * units.min}),
        "third": demand({"daily": {time(0): 1, time(2, 0): np.int64(2)}, "unit": units.MW}),
        "pv": {"type": "pv", "rated_power": 5e3 * units.W, "irradiance": 100 * units("W/m**2")}
        | {"air_temperature": units.Quantity(50, "degF"), "efficiency": 95 * units.percent},
    }
    study = cosim.load(scenario(devices, 4))
    last = {key: reading.values[-1] for key, reading in study.readings.items()}
    expected = {"grid.price": 0.08, "load.power": 4000, "other.power": 1, "third.power": 2000}
    assert {key: last[key] for key in expected} == pytest.approx(expected)
    assert last["pv.air_temperature"] == pytest.approx(10)
    assert study.scenario.devices["pv"].efficiency == 0.95
    with pytest.raises(cosim.InputError, match="carry their own unit, MW"):
        read(in_kw(np.ones(4) * units.MW))


@pytest.mark.parametrize(
    "time",
    [
        {"start": pd.Timestamp("2024-04-08"), "step": pd.Timedelta("15min"), "duration": timedelta(hours=4)},
        {
            "start": np.datetime64("2024-04-08", "ns"),
            "step": np.timedelta64(15, "m"),
            "zone": ZoneInfo("UTC"),
        },
        {"start": pd.Timestamp("2024-04-08 02:00", tz="Europe/Berlin"), "step": QUARTERS.freq},
    ],
    ids=range(3),
)
def test_times_as_objects_run_and_run_again(tmp_path, time):
    assert run(site("100 kW", **time), tmp_path).summary["total_cost"] == pytest.approx(40)
    clock = cosim.load(tmp_path).clock
    assert (clock.start, clock.step_s, clock.steps) == (pd.Timestamp("2024-04-08", tz="UTC"), 900, 16)


def test_the_users_own_parameters_get_a_list():
    written = python_values.as_written({"controller": {"type": "custom", "parameters": {"a": HOURS[:2]}}})
    assert written["controller"]["parameters"] == {"a": [700, 700]}


def forget_temporary_files():
    shutil.rmtree(saved_objects._folder().name)


def test_a_results_folder_holds_its_series_and_resumes_after_a_move(tmp_path):
    """400 kW in April, for 4 h at 100 EUR/MWh. January's 100 kW would give 40 EUR."""

    def interrupt(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(site(in_kw(pd.Series(100.0 * YEAR.month, YEAR))), tmp_path / "a", progress=interrupt)
    forget_temporary_files()
    moved = (tmp_path / "a").rename(tmp_path / "b")
    assert cosim.resume(moved, report=False).summary["total_cost"] == pytest.approx(160)
    assert run(moved, moved, overwrite=True).summary["total_cost"] == pytest.approx(160)
    assert run(moved, tmp_path / "c").summary["total_cost"] == pytest.approx(160)
    (moved / "inputs" / "notes.txt").write_text("mine")
    run(site("1 kW"), moved, overwrite=True)
    assert [path.name for path in (moved / "inputs").iterdir()] == ["notes.txt"]
    assert cosim.load(tmp_path / "c").readings["load.power"].values[0] == 400


def test_a_worker_gets_the_series_with_its_run():
    bundle = pack(cosim.load(site("1 kW"), {"devices.load.power": in_kw(HOURS)}), None)
    forget_temporary_files()
    files = run_bundle(bundle)
    assert set(bundle.files) < set(files)
    assert b",803," in files["true_series.csv"].replace(b"\n", b",").replace(b".0,", b",")


def test_long_arrays_do_not_swell_the_scenario_as_run(tmp_path, monkeypatch):
    monkeypatch.setattr(python_values, "_MOST_LISTED", 500)
    values = np.random.default_rng(0).uniform(0, 100, 1000)
    run(site(in_kw(values)), tmp_path)
    assert cosim.load(tmp_path).readings["load.power"].values.tolist() == values[:4].tolist()
    assert (tmp_path / "scenario.yaml").stat().st_size < 2000


def test_a_pandapower_net_in_memory(tmp_path):
    """Its published losses are 202.68 kW."""
    import pandapower as pp
    import pandapower.networks

    net, base = pandapower.networks.case33bw(), scenario({"grid": grid()}, 1, on_violation="report")
    results = run(base | {"networks": {"electricity": {"net": net}}}, tmp_path)
    assert results.steps["losses.electricity_kw"].iloc[0] == pytest.approx(-202.68, abs=0.01)
    (saved,) = (tmp_path / "inputs").iterdir()
    assert len(pp.from_json(str(saved)).bus) == 33
    for entry in (net, {"file": net}):
        assert python_values.as_written({"electricity": entry})["electricity"]["file"].endswith(saved.name)
    net.load.p_mw *= 2
    changed = cosim.load(tmp_path, {"networks.electricity.net": net})
    assert [path.name for path in changed.files] != [saved.name]
    for entry in ({"file": pp.to_json(net)}, {"net": "net.json"}, {"net": net, "file": "net.json"}):
        with pytest.raises(cosim.InputError, match=r"`net`|in memory") as refusal:
            cosim.load(base | {"networks": {"electricity": entry}})
        assert len(str(refusal.value)) < 200
