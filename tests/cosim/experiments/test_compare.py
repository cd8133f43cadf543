"""Scoreboards of variants and of controllers."""

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE, command, demand, grid, hourly, saved, scenario, store, unit

import cosim
from cosim.output.terminal_value import refill_prices

PRICES = hourly([100, 100, 300, 100], "EUR/MWh")
HOUSE = scenario({"grid": grid(PRICES), "load": demand("100 kW"), "battery": store()}, 4)


class Idle(cosim.Controller):
    def act(self, observation):
        return {}


class Draining(cosim.Controller):
    def act(self, observation):
        return {"battery": [-50, 0, 100, 0][observation.step]}


class Broken(cosim.Controller):
    def act(self, observation):
        return {"battery": 1 / (2 - observation.step)}


def test_draining_a_store_cannot_win(tmp_path):
    """Idle pays 60. The optimum moves 100 kWh out of the dear hour and saves 20. Draining saves 5 more."""
    table = cosim.compare(HOUSE, tmp_path, controllers=[Idle, "milp", Draining], report=False)
    assert list(table.index) == ["Idle", "milp", "Draining"]
    np.testing.assert_allclose(table["total_cost"], [60, 40, 35])
    np.testing.assert_allclose(table["stock_charge"], [0, 0, 15], atol=1e-9)
    np.testing.assert_allclose(table["cost_above_perfect"], [20, 0, 10], atol=1e-9)


def test_perfect_foresight_sees_further_than_the_scenario_s_controller(tmp_path):
    myopic = {"controller.horizon": "1 h", "forecast": "noisy"}
    table = cosim.compare(HOUSE, tmp_path, controllers=[Idle], overrides=myopic, report=False)
    assert table["cost_above_perfect"].item() == pytest.approx(20)


def test_refill_prices_follow_the_dearest_chain():
    devices = {
        "grid": grid(PRICES, emissions="0.5 kg/kWh"),
        "electrolyser": unit("1 MW", {"hydrogen": 0.7}, "electricity"),
        "fuel_cell": unit("1 MW", {"electricity": 0.5}, "hydrogen"),
        "cold": store(carrier="cooling"),
    }
    study = cosim.load(scenario(devices, 4, markets={"carbon": {"price": "100 EUR/t"}}))
    assert refill_prices(study) == pytest.approx({"electricity": 0.35, "hydrogen": 0.5, "cooling": 10})


def test_a_failed_controller_is_a_row_without_scores(tmp_path):
    table = cosim.compare(HOUSE, tmp_path, controllers={"a": Broken, "b": Idle}, report=False)
    assert list(table["status"]) == ["failed", "complete"]
    assert "ZeroDivisionError" in table["error"]["a"] and np.isnan(table["total_cost"]["a"])


def test_violations_are_scored_by_size_and_time(tmp_path):
    half_hours = {"time.step": "30 min"}
    table = cosim.compare(
        REFERENCE / "feeder.yaml", tmp_path, controllers=[Idle], overrides=half_hours, report=False
    )
    voltages = cosim.Results(tmp_path / "Idle").network("electricity", "bus_voltage_pu")
    excess = (voltages - 1.05).clip(lower=0)
    assert table["violation_steps"].item() == (excess.max(axis=1) > 1e-5).sum() > 0
    assert table["violation_percent_h"].item() == pytest.approx(100 * excess.sum().sum() / 1.05 / 2, rel=1e-3)


def test_variants_stand_side_by_side_and_their_names_stay_harmless(tmp_path):
    variants = {
        "=base": {},
        "../../none": {"devices.battery": None},
        "../../None": {"devices.load.power": "0 kW"},
    }
    file, out = saved(HOUSE | {"variants": variants}, tmp_path / "house.yaml"), tmp_path / "a" / "out"
    assert command("compare", file, "--out", out, "--no-report").exit_code == 0
    table = pd.read_csv(out / "comparison.csv")
    assert list(table["name"]) == ["'=base", "../../none", "../../None"]
    np.testing.assert_allclose(table["cost_change_percent"], [0, 50, -100], atol=1e-9)
    assert {path.parent.parent for path in tmp_path.rglob("summary.json")} == {out}
    assert len({name.lower() for name in table["folder"]}) == 3
    assert command("compare", file, "--out", out).exit_code == 2
