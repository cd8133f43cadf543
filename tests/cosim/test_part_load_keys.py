"""Curves, standby, two-way converters, carrier maps and rotation work with each way to run a scenario."""

import numpy as np
import pytest
from support import demand, grid, hourly, run, scenario, store, unit
from uncertain import assert_resumes, listed

import cosim

CURVE = {"by_load": {0.3: 0.7, 0.6: 0.75, 1: 0.9}}
ROOMS_KW = [60, 0, 80, 0, 0, 50]
PARK = {
    "grid": grid(hourly([20, 20, 300, 40, 300, 100], "EUR/MWh")),
    "gas": grid("50 EUR/MWh", "gas"),
    "engine": {
        "type": "generator",
        "rated_output": "50 kW",
        "linear_cost": {"by_load": {0.5: 280, 1: 200}, "unit": "EUR/MWh"},
    },
    "house": demand(hourly([40, 50, 90, 40, 70, 60])),
    "boiler": unit("100 kW", {"heat": CURVE}, min_input="30 kW", standby_input="4 kW", start_cost="1 EUR"),
    "rooms": demand(hourly(ROOMS_KW), "heat"),
    "inverter": unit(
        "150 kW", {"dc": 0.95}, "electricity", reverse={"rated_input": "40 kW", "efficiency": CURVE}
    ),
    "battery": store(power="50 kW", carrier_map={"electricity": "dc"}),
    "stacks": {
        "type": "electrolyser",
        "rated_input": "80 kW",
        "carrier_map": {"electricity": "dc"},
        "hydrogen": {"by_load": {0.1: 18, 0.4: 20, 1: 18}, "unit": "kg/MWh"},
        "states": {"stacks": 2, "overload": 1, "rotate": True, "cold_start_time": "0 s"},
    },
    "buses": demand(hourly([0.5, 0, 0.5, 0, 0.5, 0], "kg/h"), "hydrogen"),
}
OUTCOMES = listed([0.5, 0.5], house=[[30, 50, 70, 40, 60, 60], [50, 50, 110, 40, 80, 60]])


def park(controller, **more):
    return scenario(PARK, 6, carriers={"dc": {}}, controller=controller, **more)


@pytest.mark.parametrize(
    "source",
    [
        park("rules"),
        park({"type": "milp", "horizon": "3 h"}),
        park({"type": "milp", "horizon": "2 h", "long_term": {"step": "2 h"}}),
        park({"type": "cvar", "horizon": "3 h"}, forecast=OUTCOMES),
        park({"type": "robust", "horizon": "3 h", "radius_1": 0.4}, forecast=OUTCOMES),
    ],
    ids=["rules", "milp", "long_term", "cvar", "robust"],
)
def test_each_controller_serves_the_park(tmp_path, source):
    results = run(source, tmp_path)
    summary = results.summary
    assert summary["fallback_steps"] == 0
    assert sum([*summary["unserved_kwh"].values(), *summary["dumped_kwh"].values()]) == pytest.approx(
        0, abs=1e-3
    )
    # The boiler gives 21, 45 and 90 kW from 30, 60 and 100 kW of gas.
    running = np.array(ROOMS_KW) > 0
    gas_kw = np.interp(ROOMS_KW, [21, 45, 90], [30, 60, 100])
    np.testing.assert_allclose(results.steps["gas.gas_kw"][running], gas_kw[running], atol=1e-3)
    assert results.steps["gas.gas_kw"].iloc[1] == pytest.approx(4)
    assert results.steps["inverter.delivered_input_kw"].min() < -1
    assert (
        abs(summary["devices"]["stacks"]["stack_1_starts"] - summary["devices"]["stacks"]["stack_2_starts"])
        <= 1
    )


def test_a_run_resumes_in_standby(tmp_path):
    assert_resumes(park({"type": "milp", "horizon": "3 h"}), tmp_path, 2)
    whole, resumed = (
        cosim.Results(tmp_path / name).summary["devices"]["stacks"] for name in ("whole", "broken")
    )
    assert (resumed["stack_1_running_h"], resumed["stack_2_starts"]) == (
        whole["stack_1_running_h"],
        whole["stack_2_starts"],
    )


def test_an_agent_can_stand_by_and_reverse():
    with cosim.make_env(park("rules")) as env:
        assert env.action_ranges["inverter", "input_kw"] == (-40, 150)
        env.reset()
        env.step({"boiler": 75})
        seen = dict(
            zip(
                env.observation_names, env.step({"boiler": 4, "inverter": -20, "battery": 20})[0], strict=True
            )
        )
    assert (seen["boiler.standby"], seen["inverter.reversed"]) == (1, 1)
