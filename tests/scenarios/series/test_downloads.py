"""Files as their publishers serve them, read with nothing but file, column and unit."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from scenarios.core.clock import Clock
from scenarios.core.errors import InputError
from scenarios.series.read import read_series
from scenarios.units.measures import ENERGY_PRICE, POWER

SMARD = "Deutschland/Luxemburg [€/MWh] Originalauflösungen"
BERLIN, SHANGHAI = "Europe/Berlin", "Asia/Shanghai"


def read(folder, file, column, unit, start, zone, steps, step_s=3600, /, **keys):
    clock = Clock(datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)), zone, step_s, steps)
    written = {"file": file, "column": column, "unit": unit, **keys}
    return read_series(
        written, ENERGY_PRICE if "/" in unit else POWER, clock, folder / "downloads", "EUR"
    ).values


@pytest.mark.parametrize(
    ("file", "column", "unit", "start", "zone", "steps", "step_s", "mean", "last_digit"),
    [
        (
            "smard_DE-LU_2024_full_year_3cols.csv",
            SMARD,
            "EUR/MWh",
            "2024-01-01",
            BERLIN,
            8784,
            3600,
            0.078512,
            1e-6,
        ),
        (
            "smard_prices_2024_spring_dst.csv",
            SMARD,
            "EUR/MWh",
            "2024-03-18",
            BERLIN,
            671,
            3600,
            0.0562041,
            1e-7,
        ),
        (
            "smard_prices_2024_autumn_dst.csv",
            SMARD,
            "€/MWh",
            "2024-10-14",
            BERLIN,
            673,
            3600,
            0.1077112,
            1e-7,
        ),
        (
            "entsoe_DE-LU_2024_spring_dst.csv",
            "Day-ahead Price [EUR/MWh]",
            "EUR/MWh",
            "2024-03-17 23:00",
            "UTC",
            671,
            3600,
            0.0562041,
            1e-7,
        ),
        (
            "pvgis_hourly_glasgow_2023_cut.csv",
            "P",
            "W",
            "2023-03-20",
            "Europe/London",
            672,
            3600,
            0.499617,
            1e-6,
        ),
        (
            "opsd_60min_DE_2018_autumn_dst.csv",
            "DE_load_actual_entsoe_transparency",
            "MW",
            "2018-10-15 02:00",
            BERLIN,
            672,
            3600,
            57_131_970,
            10,
        ),
        (
            "cn_region_load_15min_utf8bom.csv",
            "总有功功率（kw）",
            "kW",
            "2018-01-01",
            SHANGHAI,
            2688,
            900,
            256_442.56,
            0.01,
        ),
        (
            "cn_region_load_15min_REENCODED_gbk.csv",
            "总有功功率(kW)",
            "kw",
            "2018-01-01",
            SHANGHAI,
            2688,
            900,
            256_442.56,
            0.01,
        ),
        (
            "cn_parks_typical_day_load.xlsx",
            "园区A负荷(kW)",
            "kW",
            "2024-05-01",
            SHANGHAI,
            24,
            3600,
            7901 / 24,
            1e-9,
        ),
    ],
)
def test_mean_and_length(reference_data, file, column, unit, start, zone, steps, step_s, mean, last_digit):
    """A dropped or doubled row would change the mean, or let one more step through."""
    values = read(reference_data, file, column, unit, start, zone, steps, step_s)
    assert values.mean() == pytest.approx(mean, abs=last_digit / 2)
    with pytest.raises(InputError, match="the data covers"):
        read(reference_data, file, column, unit, start, zone, steps + 1, step_s)


def test_negative_hours_of_2024(reference_data):
    file = "smard_DE-LU_2024_full_year_3cols.csv"
    assert np.sum(read(reference_data, file, SMARD, "EUR/MWh", "2024-01-01", BERLIN, 8784) < 0) == 457


def test_utc_and_local_columns_agree(reference_data):
    """The file's comments give each column's zone. Taking UTC for Berlin would shift the sun by two hours."""
    arguments = ("ninja_pv_berlin_2014_autumn_dst.csv", "electricity", "kW", "2014-10-13 02:00", BERLIN, 672)
    found = read(reference_data, *arguments)
    rows = (reference_data / "downloads" / arguments[0]).read_text(encoding="utf-8").splitlines()[4:]
    assert found.tolist() == [float(row.split(",")[2]) for row in rows]
    for keys in ({"time_column": "time"}, {"time_column": "local_time"}, {"zone": BERLIN}, {"zone": "UTC"}):
        assert read(reference_data, *arguments, **keys).tolist() == found.tolist()
