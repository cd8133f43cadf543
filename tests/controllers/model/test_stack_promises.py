"""Within a long step, the plant gives the heat and the hydrogen that a stack's plan promises."""

import os

import numpy as np
import pytest
from stacks import buyer, electrolyser
from support import demand, grid, hourly, run, scenario, store

TANK = {"carrier": "hydrogen", "initial_level": 0}


def unserved_kwh(results):
    return sum(results.summary["unserved_kwh"].values())


@pytest.mark.parametrize(("first_c", "enough_kw"), [(38, 320), (20, 440)])
def test_a_warming_stack_serves_its_heat(tmp_path, first_c, enough_kw):
    """A fixed input of `enough_kw` serves all. Heat drawn evenly over the step would need less, and fall short."""
    stack = electrolyser(
        cell="alkaline_116kw", initial_temperature=f"{first_c} °C", max_heat_recovery="200 kW"
    )
    devices = {
        "grid": grid(),
        "stack": stack,
        "rooms": demand("25 kW", "heat"),
        "tank": store("2 MWh", "1 MW", **TANK),
    }
    results = run(scenario(devices, 2, "2 h"), tmp_path)
    assert unserved_kwh(results) == pytest.approx(0, abs=1e-6)
    assert results.summary["total_cost"] <= 2 * 0.1 * enough_kw


def test_a_cold_stack_with_a_small_cooler_fills_the_tank(tmp_path):
    """The fixed inputs 680 and 440 kW serve all for 268.00, although the first is derated late in its step."""
    devices = {
        "grid": grid(hourly([55, 227], "EUR/MWh", step="2 h")),
        "stack": electrolyser(cell="alkaline_116kw", max_cooling="40 kW"),
        "users": demand("340 kW", "hydrogen"),
        "tank": store("1 MWh", "600 kW", **TANK),
    }
    results = run(scenario(devices, 4, "2 h"), tmp_path)
    assert unserved_kwh(results) == pytest.approx(0, abs=1e-6)
    assert results.summary["total_cost"] <= 268
    assert results.summary["devices"]["stack"]["plan_error_kwh"]["electricity"] < 3


@pytest.mark.parametrize("seed", range(int(os.environ.get("COSIM_SEEDS", "8"))))
def test_random_stacks_keep_their_promises(tmp_path, seed):
    rng = np.random.default_rng(seed)
    step_h = float(rng.choice([0.5, 1, 2, 4]))
    stack = electrolyser(
        cell=str(rng.choice(["alkaline", "alkaline_116kw", "pem"])),
        initial_temperature=f"{rng.choice([20, 35, 45, 65])} °C",
        max_heat_recovery=f"{rng.choice([30, 80, 300])} kW",
        recovery_efficiency=float(rng.choice([1, 0.85])),
        **[{}, {"max_cooling": "30 kW"}, {"states": {"stacks": 2}}, {"ramp": "300 kW/h"}][seed % 4],
    )
    devices = {
        "stack": stack,
        "grid": grid(hourly(rng.choice([20, 75, 300], 3), "EUR/MWh", step=f"{step_h} h")),
        "buyer": buyer("100 EUR/MWh"),
        "town": grid("900 EUR/MWh", "heat"),
        "rooms": demand(hourly(rng.uniform(10, 120, 3), step=f"{step_h} h"), "heat"),
    }
    steps = run(scenario(devices, 3 * step_h, f"{step_h} h"), tmp_path).steps
    assert steps["stack.heat_kw"].sum() > 10
    assert (steps["stack.planned_heat_kw"] - steps["stack.heat_kw"]).max() < 0.2
    assert (steps["stack.planned_hydrogen_kw"] - steps["stack.hydrogen_kw"]).max() < 2.5
