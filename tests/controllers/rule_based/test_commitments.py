"""The rules keep constraints and reserve requirements where a look at the present step is enough."""

import pytest
from support import REFERENCE, demand, grid, hourly, run, scenario, store, unit
from uncertain import wind

DAY = {"time.duration": "24 h", "constraints.delivery.period": "24 h", "constraints.delivery.min": "240 kg"}


def by_rules(source, folder, **overrides):
    results = run(source, folder, controller="rules", overrides=overrides)
    assert not any(results.summary["unserved_kwh"].values())
    return results


@pytest.mark.parametrize(
    ("file", "overrides", "cost"),
    [
        ("delivery.yaml", DAY, 12 * 50),
        ("delivery.yaml", DAY | {"devices.grid.imbalance_price": "500 EUR/MWh"}, 12 * 50),
        ("carbon_cap.yaml", {"devices.grey.quota": "0.6 kg/kWh"}, 3520),
    ],
    ids=["delivery", "ordered_ahead", "cap_beside_a_free_allowance"],
)
def test_at_flat_prices_the_rules_reach_the_optimum(tmp_path, file, overrides, cost):
    summary = by_rules(REFERENCE / file, tmp_path, **overrides).summary
    assert (summary["total_cost"], summary["violation_steps"]) == (pytest.approx(cost, rel=1e-5), 0)


def test_a_second_unit_is_started_for_a_requirement(tmp_path):
    changes = {"devices.cheap.min_output": "20 kW"}
    results = by_rules(REFERENCE / "spinning_reserve.yaml", tmp_path, **changes)
    assert sorted(results.steps[["cheap.electricity_kw", "peaker.electricity_kw"]].iloc[0]) == pytest.approx(
        [20, 70]
    )
    assert results.summary["violation_steps"] == 0


def test_a_delivery_is_kept_along_a_curve_and_above_a_minimum_load(tmp_path):
    stack = {
        "min_input": "300 kW",
        "standby_input": "10 kW",
        "outputs.hydrogen": {"by_load": {0.3: 22, 1: 17}, "unit": "kg/MWh"},
    }
    changes = DAY | {f"devices.stack.{key}": value for key, value in stack.items()}
    steps = by_rules(REFERENCE / "delivery.yaml", tmp_path, **changes).steps
    assert steps["constraints.delivery.sum_kg"].iloc[-1] == pytest.approx(240, rel=1e-5)


def test_a_limit_on_one_supply_moves_the_rest_to_another(tmp_path):
    devices = {"cheap": grid("50 EUR/MWh"), "other": grid("60 EUR/MWh"), "site": demand("1 MW")}
    limit = {"sum": ["cheap.import"], "max": hourly([300, 2000])}
    steps = by_rules(scenario(devices, 2, constraints={"limit": limit}), tmp_path).steps
    assert steps["cheap.electricity_kw"].tolist() == pytest.approx([300, 1000])


def test_a_store_keeps_the_energy_for_its_requirement(tmp_path):
    """The rules would empty it. 100 kW for two hours leave 300 of its 500 kWh to use."""
    devices = {"grid": grid(), "battery": store("1 MWh", "1 MW", initial_level=0.5), "site": demand("200 kW")}
    backup = {"direction": "up", "providers": ["battery"], "requirement": "100 kW", "duration": "2 h"}
    results = by_rules(scenario(devices, 3, markets={"reserves": {"backup": backup}}), tmp_path)
    assert results.steps["battery.level_kwh"].tolist() == pytest.approx([300, 200, 200])
    assert results.summary["violation_steps"] == 0


def test_what_an_even_pace_cannot_keep_is_reported(tmp_path):
    """The cap needs 500 kWh of wind in each hour, or 1,000 in all. There are only 700."""
    devices = {"grid": grid(emissions="1 kg/kWh"), "wind": wind([700, 0]), "site": demand("1 MW")}
    cap = {"sum": ["emissions"], "period": "2 h", "max": "1 t"}
    summary = by_rules(scenario(devices, 2, constraints={"cap": cap}), tmp_path).summary
    assert summary["constraints"]["cap"]["missed_kg"] == pytest.approx(300)


def test_a_cap_does_not_drain_the_store_that_covers_a_peak(tmp_path):
    """The peak of 300 kW needs the boiler's 200 kW and all of the tank."""
    devices = {
        "gas": grid(carrier="gas", emissions="0.2 kg/kWh"),
        "boiler": unit("200 kW", {"heat": 1}),
        "tank": store(carrier="heat", initial_level=1),
        "site": demand(hourly([100, 300]), "heat"),
    }
    summary = by_rules(
        scenario(devices, 2, constraints={"cap": {"sum": ["emissions"], "max": 0}}), tmp_path
    ).summary
    assert summary["constraints"]["cap"]["missed_kg"] == pytest.approx(0.2 * 300)
