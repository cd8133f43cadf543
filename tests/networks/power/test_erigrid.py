"""The power grid of the ERIGrid 2.0 multi-energy benchmark, replayed against its published results."""

import pandas as pd
import pytest
from support import run

# The published values are rounded to three decimals.
ROUNDING = 0.0005


def test_the_replay_meets_the_published_voltages_and_loadings(reference_data, tmp_path):
    folder = reference_data / "networks" / "erigrid"
    demand, sun = (
        {"file": str(folder / f"{name}_profiles.csv"), "unit": "MW"}
        for name in ("power_demand", "pv_generation")
    )
    profiles = {
        "load 0 p": {**demand, "column": "Load_1"},
        "load 1 p": {"file": str(folder / "quarter_hours.csv"), "column": "heat_pump_kw"},
        "load 2 p": {**demand, "column": "Load_2"},
        "sgen 0 p": {**sun, "column": "PV_1"},
        "sgen 1 p": {**sun, "column": "PV_2"},
    }
    grid = {"type": "supply", "carrier": "electricity", "max_import": "1 MW", "max_export": "1 MW"}
    scenario = {
        "currency": "EUR",
        "time": {"start": "2019-02-03 00:15", "step": "15 min", "duration": "7185 min"},
        "controller": "rules",
        "on_violation": "report",
        "networks": {"electricity": {"file": str(folder / "power_grid_model.json"), "profiles": profiles}},
        "devices": {"grid": {**grid, "price": "100 EUR/MWh"}},
    }
    results, published = run(scenario, tmp_path), pd.read_csv(folder / "quarter_hours.csv")
    voltages, loadings = (
        results.network("electricity", name) for name in ("bus_voltage_pu", "line_loading_percent")
    )
    for ours, columns in ((voltages.iloc[:, 1:], "voltage"), (loadings, "loading")):
        assert ours.to_numpy() == pytest.approx(published.filter(like=columns).to_numpy(), abs=ROUNDING)
