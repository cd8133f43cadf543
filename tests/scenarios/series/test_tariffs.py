"""Sums of series, and daily patterns by weekday, month and zone."""

import pandas as pd
import pytest
from support import demand, grid, run, scenario

import cosim
from scenarios.schema.timing import Time


def prices(price, start="2025-01-15 00:00", hours=24, zone="UTC", step="1 h"):
    time = {"start": start, "zone": zone, "step": step, "duration": f"{hours} h"}
    study = cosim.load(scenario({"grid": grid(price)}, hours, time=time))
    return (study.readings["grid.price"].values * 1000).round(9).tolist()


def test_a_sum_takes_each_part_in_its_own_unit_and_step():
    parts = [{"values": [10, 20], "step": "2 h", "unit": "EUR/MWh"}, "1 ct/kWh"]
    parts.append({"sum": [{"daily": {"00:00": 0, "03:00": 0.1}, "unit": "EUR/kWh"}]})
    assert prices({"sum": parts, "scale": 1.25}, hours=4) == [25, 25, 37.5, 162.5]


def test_a_fault_names_the_part_of_the_sum():
    with pytest.raises(cosim.InputError, match=r"price\.sum\.1: .*is a power"):
        prices({"sum": ["1 ct/kWh", "3 kW"]})


def test_kelvin_add_to_a_temperature():
    pv = {"type": "pv", "rated_power": "1 kW", "irradiance": 0, "air_temperature": {"sum": ["68 °F", "2 K"]}}
    study = cosim.load(scenario({"pv": pv, "grid": grid()}, 1))
    assert study.readings["pv.air_temperature"].values == pytest.approx([22])


def test_the_files_of_a_sum_are_inputs_and_give_a_forecast_its_history(tmp_path):
    stamps = pd.date_range("2025-01-14", periods=48, freq="h", name="time")
    pd.DataFrame({"kw": [1] * 24 + [5] * 24}, stamps).to_csv(tmp_path / "load.csv")
    power = {"sum": [{"file": str(tmp_path / "load.csv"), "unit": "kW"}, "2 kW"]}
    data = scenario({"grid": grid(), "site": demand(power)}, 2, forecast="persistence")
    data["controller"]["replan"] = "2 h"
    assert cosim.load(data).files == {tmp_path / "load.csv"}
    steps = run(data, tmp_path / "out").steps
    assert (steps["site.electricity_kw"].iloc[1], steps["site.planned_electricity_kw"].iloc[1]) == (-7, -3)


TARIFF = {
    "daily": {"06:00": 40, "22:00": 30},
    "unit": "EUR/MWh",
    "exceptions": [
        {"weekdays": ["sat", "Sunday"], "daily": {"00:00": 10}},
        {"months": "nov-mar", "weekdays": "mon-fri", "daily": {"06:30": 60, "22:00": 50}},
    ],
}


def test_weekdays_and_months_by_the_patterns_own_clock():
    """Sunday 30 March 2025 has 23 hours in Oslo, and April begins on Tuesday. The run is in UTC."""
    sunday, monday = [10] * 23, [50] * 6 + [55] + [60] * 15 + [50] * 2
    tuesday = [30] * 6 + [40] * 16 + [30] * 2
    assert prices(TARIFF | {"zone": "Europe/Oslo"}, "2025-03-29 23:00", 71) == sunday + monday + tuesday


@pytest.mark.parametrize(
    ("exceptions", "message"),
    [
        ([{"weekdays": [0]}], '"0" is not known'),
        ([{"months": 13}], '"13" is not known'),
        ([{}], "on which days"),
        ([{"months": "1-6"}, {"months": 2, "weekdays": "sat"}], "exceptions.1: it never applies"),
    ],
)
def test_unclear_exceptions_are_refused(exceptions, message):
    with pytest.raises(cosim.InputError, match=message):
        prices(TARIFF | {"exceptions": [e | {"daily": {"00:00": 1}} for e in exceptions]})


def test_a_run_at_a_fixed_offset(tmp_path):
    time = {"start": "2025-07-01 00:00", "zone": "UTC+5:30", "duration": "2 h"}
    data = scenario({"grid": grid(), "site": demand("1 kW")}, 2, time=time)
    data["networks"] = {"electricity": {"builtin": "case33bw"}}
    results = cosim.run(data, tmp_path)
    assert results.steps.index[0].isoformat() == "2025-07-01T00:00:00+05:30"
    table = pd.read_parquet(next(tmp_path.glob("networks/*.parquet")))
    assert table["time"][0].isoformat() == "2025-07-01T00:00:00+05:30"


@pytest.mark.parametrize("seconds", [1, 10, 60, 300, 600, 900, 1200])
def test_the_limit_on_steps_is_exact(seconds):
    time = {"start": "2025-01-01 00:00", "step": f"{seconds} s"}
    assert Time(**time, duration=f"{seconds * 1_000_000} s").clock().steps == 1_000_000
    with pytest.raises(ValueError, match="1,000,001 steps"):
        Time(**time, duration=f"{seconds * 1_000_001} s")
