"""Scoreboards of variants and of controllers."""

from typing import Literal

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE, command, demand, grid, hourly, saved, scenario, store, unit

import cosim
from scenarios.terminal_value import TerminalValue, ValuedStore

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
    assert missing_prices(study, "electricity", "hydrogen", "cooling") == pytest.approx([0.35, 0.5, 0])


def missing_prices(study, *carriers):
    value = TerminalValue(study.scenario, study.clock)
    value.observe({key: reading.values for key, reading in study.readings.items()})
    return [value.of(ValuedStore(cosim.StoredEnergy(carrier, 100, 100))).missing for carrier in carriers]


def test_off_the_grid_hydrogen_is_worth_what_it_takes_to_make():
    """At 0.5 kWh a kWh: 2 kWh of sun at 0.01, their upkeep at 0.02, and a start of 3 EUR over the tank's 100 kWh."""
    devices = {
        "sun": {"type": "renewable", "available": "1 MW", "upkeep": "10 EUR/MWh"},
        "stack": unit("1 MW", {"hydrogen": 0.5}, "electricity", upkeep="20 EUR/MWh", start_cost="3 EUR"),
    }
    assert missing_prices(cosim.load(scenario(devices, 4)), "hydrogen") == pytest.approx([0.09])


def test_what_cannot_be_put_back_is_worth_what_it_saves():
    devices = {"grid": grid(PRICES), "fuel_cell": unit("1 MW", {"electricity": 0.5}, "hydrogen")}
    assert missing_prices(cosim.load(scenario(devices, 4)), "hydrogen") == pytest.approx([0.15])


class Tank(cosim.Device):
    type: Literal["own_tank"] = "own_tank"
    key: str = "level_kwh"

    def carriers(self):
        return ("electricity",)

    def setpoints(self):
        return {"discharge_kw": (-50.0, 50.0)}

    def initial_state(self):
        return {self.key: 100.0}

    def advance(self, state, setpoint, now):
        kw = min(max(setpoint.get("discharge_kw", 0.0), -50.0), 50.0, state[self.key] / now.hours)
        after = {self.key: state[self.key] - kw * now.hours}
        return cosim.DeviceStep(after, {"electricity": kw}, delivered={"discharge_kw": kw})

    def plan(self, part):
        kw, level, start = part.var("kw", -50, 50), part.var("level"), part.state(self.key)
        part.rows("content", lambda t: level[t] == (level[t - 1] if t else start) - kw[t] * part.hours)
        part.flow("electricity", kw)
        part.setpoint("discharge_kw", kw)


def test_a_store_of_one_s_own_has_the_same_terminal_value(tmp_path):
    """Idle pays 60. Draining saves 15 in the dear hour and 5 before, and owes 100 kWh at 0.30."""
    data = HOUSE | {"devices": HOUSE["devices"] | {"battery": {"type": "own_tank"}}}

    class Drain(cosim.Controller):
        def act(self, observation):
            return {"battery": 50 * (observation.step in (1, 2))}

    table = cosim.compare(data, tmp_path, controllers=[Idle, Drain, "milp"], report=False)
    np.testing.assert_allclose(table["adjusted_cost"], [60, 60 - 15 - 5 + 30, 60 - 15 + 5])
    unknown = cosim.load(data, {"devices.battery.key": "charge_kwh"})
    assert "charge_kwh has no terminal value" in unknown.notices[0]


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


def test_the_reference_sees_the_whole_run(tmp_path):
    """Three days of surplus fill the store for three days without wind, so nothing need be bought."""
    devices = {
        "wind": {"type": "renewable", "available": hourly([200, 0], step="3 d")},
        "load": demand("100 kW"),
        "grid": grid("200 EUR/MWh", max_export="1 MW", export_price="50 EUR/MWh"),
        "store": store("10 MWh", initial_level=0),
    }
    data = scenario(devices, 144, "15 min") | {"controller": "milp"}
    table = cosim.compare(data, tmp_path, controllers=["rules"], report=False)
    assert table["cost_above_perfect"].item() == pytest.approx(0, abs=1e-6)
    assert table["reference_proven"].item() and not table["beats_reference"].item()


def test_a_run_below_an_unproven_reference_is_marked(tmp_path):
    done = command("compare", REFERENCE / "feeder.yaml", "--controllers", "rules", "--out", tmp_path)
    for text in (done.output, (tmp_path / "comparison.html").read_text(encoding="utf-8")):
        assert "rules, which breaks limits" in text and "not proven optimal" in text
