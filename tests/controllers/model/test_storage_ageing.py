"""A battery that ages by time and throughput."""

import pytest
from support import demand, grid, hourly, run, scenario, store


@pytest.mark.parametrize("max_level", [1, hourly([1] * 4, "")])
@pytest.mark.parametrize("controller", ["milp", "rules"])
def test_it_holds_only_what_is_left_of_its_capacity(tmp_path, controller, max_level):
    """It starts at 90%. An hour takes 1%, and moving 90 kWh in or out 4.5%."""
    ageing = {"initial": "10 %", "by_time": "24 %/d", "by_cycle": "10 %"}
    devices = {
        "sun": {"type": "renewable", "available": hourly([100, 0, 100, 0])},
        "load": demand(hourly([0, 100, 0, 100])),
        "grid": grid(),
        "battery": store(initial_level=0, max_level=max_level, ageing=ageing),
    }
    results = run(scenario(devices, 4, controller=controller), tmp_path)
    assert list(results.steps["battery.level_kwh"]) == pytest.approx([90, 0, 79, 0], abs=1e-4)
    assert results.summary["devices"]["battery"]["aged"] == pytest.approx(0.1 + 0.04 + 0.09 + 0.079)
    assert results.summary["dumped_kwh"]["electricity"] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(("dear", "cycles"), [(139, 0), (141, 1)])
def test_it_cycles_only_where_that_pays_for_the_wear(tmp_path, dear, cycles):
    """5,000 cycles use up 20,000 EUR: 4 EUR for 100 kWh. The calendar adds 1 EUR an hour, whatever it does."""
    ageing = {
        "by_cycle": "0.004 %",
        "by_time": "0.001 %/h",
        "end_of_life": 0.2,
        "replacement_cost": "200 EUR/kWh",
    }
    devices = {
        "grid": grid(hourly([100, dear], "EUR/MWh")),
        "load": demand("100 kW"),
        "battery": store(initial_level=0, ageing=ageing),
    }
    results = run(scenario(devices, 2), tmp_path)
    assert results.summary["costs"]["wear"] == pytest.approx(2 + 4 * cycles, abs=1e-3)
    assert results.steps["controller.planned_cost"].sum() == pytest.approx(results.summary["total_cost"])
    assert results.summary["devices"]["battery"]["life_used"] == pytest.approx(
        (2 + 4 * cycles) / 20_000, rel=1e-3
    )


def test_a_miss_of_the_highest_level_counts_by_the_capacity_that_is_left(tmp_path):
    """It holds 0.8 × 80 = 64 kWh and cannot discharge. The second hour allows 0.7 × 80 = 56 kWh."""
    keys = {"initial_level": 0.8, "max_level": hourly([1, 0.7], ""), "max_discharge": "0 kW"}
    devices = {"grid": grid(), "battery": store(ageing={"initial": "20 %"}, **keys)}
    results = run(scenario(devices, 2, controller="rules"), tmp_path)
    assert results.summary["devices"]["battery"]["above_max_level_h"] == 1
