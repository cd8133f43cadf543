"""Orders in blocks, two markets on one meter, metering intervals, and what falls within a step."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import REFERENCE, demand, grid, hourly, run, scenario, store
from uncertain import assert_resumes, listed, wind

import cosim

HORIZONS = Path(__file__).parent / "horizons"
TWO_STAGE = [{"type": "cvar"}, {"type": "robust", "radius_inf": 0.1}]


def fault(name, folder, variant=None, **overrides):
    return run(HORIZONS / f"{name}.yaml", folder, variant=variant, overrides=overrides)


def notices(results):
    return " ".join(results.summary["notices"])


def market(price=100, sale=None, **more):
    """A shortage costs 300 EUR/MWh, and a surplus earns nothing."""
    prices = {"export_price": sale or price, "imbalance_price": 300, "surplus_price": 0}
    written = {key: f"{value} EUR/MWh" for key, value in prices.items()}
    return grid(f"{price} EUR/MWh", max_import="1 MW", max_export="1 MW") | written | more


@pytest.mark.parametrize("controller", [{"type": "rules"}, *TWO_STAGE])
def test_any_controller_orders_flat_hours_and_trades_the_rest(tmp_path, controller):
    """2 MWh at 100, and 400 kWh bought at 110 and sold at 90."""
    results = run(REFERENCE / "order_blocks.yaml", tmp_path, overrides={"controller": controller})
    assert results.summary["total_cost"] == pytest.approx(208)
    assert np.ptp(results.steps["day_ahead.delivered_order_kw"].to_numpy().reshape(2, 4), axis=1).max() < 1e-6
    assert "changed within an order_step" not in notices(results)


def test_the_plant_takes_the_mean_of_an_order_that_changes_within_a_block(tmp_path):
    """The run starts at 00:30, and the blocks follow the clock."""

    class Ramp(cosim.Controller):
        def act(self, observation):
            return {"market": {"order_kw": [10, 20, 40, 60, 80]}}

    devices = {"market": market(order_period="day", order_step="1 h"), "site": demand("1 kW")}
    data = scenario(devices, 2.5, "30 min")
    results = run(data, tmp_path, controller=Ramp, overrides={"time.start": "2025-01-15 00:30"})
    assert list(results.steps["market.delivered_order_kw"]) == [10, 30, 30, 70, 70]
    assert "2 h of the orders for market changed within an order_step" in notices(results)


@pytest.mark.parametrize("controller", [{"type": "milp"}, {"type": "rules"}, *TWO_STAGE, {"long_term": {}}])
def test_emissions_are_those_of_the_net_flow(tmp_path, controller):
    results = fault("two-markets-emissions", tmp_path, "one-meter", controller=controller)
    assert results.summary["emissions_kg"] == pytest.approx(20 * 0.4)
    assert list(results.steps["day_ahead.electricity_kw"]) == pytest.approx([10, 10])
    # Plans buy 100 kW at 100 and sell 90 kW at 120.
    cost = 2 if controller.get("type") == "rules" else 2 * (10 - 10.8)
    assert results.summary["total_cost"] == pytest.approx(cost)
    assert "metered_with" not in notices(results)


def test_a_constraint_on_a_position_alone_gets_a_notice():
    changes = {"constraints.cap": {"sum": ["intraday.import"], "max": "5 kW"}}
    study = cosim.load(HORIZONS / "two-markets-emissions.yaml", changes, variant="one-meter")
    assert "intraday has no flow of its own" in " ".join(study.notices)


def test_two_markets_without_a_shared_meter_get_a_notice():
    assert "set metered_with" in " ".join(cosim.load(HORIZONS / "two-markets-emissions.yaml").notices)


@pytest.mark.parametrize("controller", ["milp", "rules"])
def test_the_rating_and_the_demand_charge_hold_for_the_net_flow(tmp_path, controller):
    """A contract gives 60 kW at 50 EUR/MWh, through a connection of 100 kW. The engine gives the rest of 130 kW."""
    charge = {"price": "0.01 EUR/kW", "period": "2 h"}
    devices = {
        "grid": grid(max_import="100 kW", demand_charge=charge),
        "contract": grid("50 EUR/MWh", max_import="60 kW", metered_with="grid"),
        "engine": {"type": "generator", "rated_output": "1 MW", "linear_cost": "400 EUR/MWh"},
        "site": demand(hourly([40, 130])),
    }
    results = run(scenario(devices, 2), tmp_path, controller=controller)
    assert list(results.steps["contract.position_kw"]) == pytest.approx([40, 60])
    assert results.summary["total_cost"] == pytest.approx(100 * 0.05 + 40 * 0.1 + 30 * 0.4 + 100 * 0.01)


def test_only_the_net_imbalance_is_settled_when_the_connection_fails(tmp_path):
    """100 kW are bought ahead and 90 kW sold back. Without any flow, 10 kW are left over, and nothing is short."""

    class Trader(cosim.Controller):
        def act(self, observation):
            return {"day_ahead": {"order_kw": 100}, "intraday": {"order_kw": -90}}

    devices = {
        "day_ahead": market(),
        "intraday": market(120, metered_with="day_ahead"),
        "site": demand("10 kW"),
    }
    events = [{"type": "failure", "device": "day_ahead", "start": "1 h", "duration": "1 h"}]
    steps = run(scenario(devices, 2, events=events), tmp_path, controller=Trader).steps
    assert list(steps["surplus_kwh"]) == pytest.approx([0, 10]) and not steps["imbalance_kwh"].any()


def test_a_shared_meter_with_wrong_forecasts_costs_what_two_wide_ones_do_and_resumes(tmp_path):
    def park(**meter):
        devices = {
            "day_ahead": market(order_period="4 h", order_step="2 h", gate_closure="1 h"),
            "intraday": market(110, 90, order_period="1 h", **meter),
            "wind": wind([30, 80, 10, 60, 90, 20, 70, 40]),
            "site": demand("50 kW"),
            "battery": store("40 kWh", "20 kW", charge_efficiency=0.9),
        }
        forecast = {"type": "noisy", "series": {"wind": {"error": 0.3}}, "seed": 3}
        return scenario(devices, 8, forecast=forecast, controller={"horizon": "2 h"})

    assert_resumes(park(metered_with="day_ahead"), tmp_path, after_steps=2)
    shared, apart = cosim.Results(tmp_path / "whole").summary, run(park(), tmp_path / "apart").summary
    assert shared["costs"]["imbalance"] > 0 and shared["total_cost"] == pytest.approx(apart["total_cost"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"devices.intraday.metered_with": "day_head"}, 'no supply "day_head". Did you mean "day_ahead"'),
        ({"devices.intraday.metered_with": "intraday"}, "names the supply itself"),
        (
            {"devices.intraday.metered_with": "day_ahead", "devices.day_ahead.metered_with": "intraday"},
            "is itself",
        ),
        (
            {"devices.intraday.metered_with": "day_ahead", "devices.intraday.carrier": "heat"},
            "a supply of heat",
        ),
        ({"devices.day_ahead.order_step": "45 min"}, "order_period holds 2.66667 of these"),
        ({"devices.day_ahead.order_step": "20 min"}, "whole number of steps"),
        (
            {"devices.day_ahead.demand_charge": {"price": "1 EUR/kW", "period": "day", "interval": "7 h"}},
            "a day holds",
        ),
    ],
)
def test_faulty_keys_are_named(changes, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(REFERENCE / "order_blocks.yaml", changes)


def metered(loads_kw, hours=2, **charge):
    tariff = {"price": "10 EUR/kW", "period": "day", "interval": "1 h"} | charge
    devices = {
        "grid": grid("0 EUR/MWh", demand_charge={k: v for k, v in tariff.items() if v}),
        "site": demand(hourly(loads_kw, step="15 min")),
    }
    return scenario(devices, hours, "15 min")


def test_the_peak_is_the_highest_mean_over_an_interval(tmp_path):
    assert run(metered([0, 0, 0, 80, 40, 20, 30, 10]), tmp_path).summary["total_cost"] == pytest.approx(250)


@pytest.mark.parametrize(
    "controller",
    [
        {},
        {"horizon": "1 h", "long_term": {}},
        {"step": "30 min"},
        {"step": "1 h"},
        {"step": "2 h"},
        *TWO_STAGE,
    ],
)
def test_a_plan_shaves_the_means_of_the_intervals(tmp_path, controller):
    """The hours draw 20 and 30 kW, so 5 kWh are moved. A setpoint that is held for both hours moves nothing."""
    battery = store("5 kWh", "10 kW", initial_level=0)
    changes = {"devices.battery": battery, "controller": controller}
    results = run(metered([0, 0, 0, 80, 60, 20, 30, 10]), tmp_path, overrides=changes)
    assert results.summary["total_cost"] == pytest.approx(300 if controller.get("step") == "2 h" else 250)


@pytest.mark.parametrize(
    ("key", "unit", "words"),
    [
        ("devices.grid.max_import", "MW", "rating is too low"),
        ("devices.site.power", "MW", "hide a miss"),
        ("devices.wind.available", "MW", "reserve is not there"),
        ("markets.reserves.r.activation", "", "hide calls"),
    ],
)
def test_data_that_a_step_averages_gets_a_notice_where_it_can_hide_a_miss(key, unit, words):
    devices = {"grid": grid(), "site": demand("1 MW"), "wind": wind("1 MW")}
    product = {"direction": "both", "providers": ["wind"], "price": "20 EUR/MW/h"}
    cable = {"sum": ["grid.import"], "max": "1 MW"}
    data = scenario(devices, 1, markets={"reserves": {"r": product}}, constraints={"cable": cable})
    changes = {key: hourly([1, 0, 1, 1], unit, step="15 min")}
    assert words in " ".join(cosim.load(data, changes).notices)
    assert words not in " ".join(cosim.load(data, changes | {"time.step": "15 min"}).notices)


def test_an_interval_under_way_outlasts_a_resume(tmp_path):
    data = metered([50, 30, 0, 0, 10, 10, 10, 10])
    assert_resumes(data, tmp_path, after_steps=1)
    assert cosim.Results(tmp_path / "broken").summary["total_cost"] == pytest.approx(200)


@pytest.mark.parametrize(
    ("interval", "words"), [("15 min", "shorter than time.step"), (None, "down to 15 min")]
)
def test_a_step_that_hides_peaks_gets_a_notice(interval, words):
    study = cosim.load(metered([0, 0, 0, 80] * 2, interval=interval), {"time.step": "1 h"})
    assert words in " ".join(study.notices)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"devices.grid.price": hourly([50, 150], "EUR/MWh")},
        {
            "devices.grid.price": hourly([50, 150], "EUR/MWh"),
            "devices.grid.demand_charge.price": None,
            "devices.grid.demand_charge.tiers": [{"up_to": "21 kW", "cost": "200 EUR"}, {"cost": "900 EUR"}],
        },
    ],
)
def test_a_coarse_plan_does_not_raise_the_peak(tmp_path, changes):
    """The first hour's mean is 5 kW, but its last quarter draws 20 kW. Any charging would add to that."""
    results = fault("coarse-plan-raises-peak", tmp_path, **changes)
    assert results.summary["costs"]["demand_charge"] == pytest.approx(200)
    assert "metered over less than a step" in notices(results)


@pytest.mark.parametrize("variant", [None, "quarter-hours", "two-hours"])
def test_a_level_that_is_due_within_a_step_is_reached(tmp_path, variant):
    results = fault("level-bound-averaged", tmp_path, variant)
    assert results.steps["car.level_kwh"].iloc[-1] == pytest.approx(48)
    assert results.summary["total_cost"] == pytest.approx(7.2)
    assert ("gets its highest value" in notices(results)) == (variant != "quarter-hours")


def test_a_coarse_long_term_plan_prepares_for_a_level_that_is_due_within_its_step(tmp_path):
    """80 kWh are due after 12 h, and take 8 h. The mean of that bound over 4 h is only 20 kWh."""
    due = {"values": [0] * 11 + [0.8] + [0] * 4}
    tank = store("100 kWh", "10 kW", initial_level=0, min_level=due, end="free")
    controller = {"horizon": "1 h", "long_term": {"step": "4 h"}}
    results = run(scenario({"grid": grid(), "tank": tank}, 16, controller=controller), tmp_path)
    assert results.steps["tank.level_kwh"].iloc[11] == pytest.approx(80)
    assert results.summary["total_cost"] == pytest.approx(8)


def test_every_kind_of_bound_takes_its_strictest_value():
    def dip(usual, brief, unit):
        return {"values": [usual, brief, usual, usual, usual, usual], "step": "20 min", "unit": unit}

    house = {"type": "building", "heat_loss": "1 kW/K", "heat_capacity": "10 kWh/K", "max_heating": "50 kW"}
    house |= {"outdoor_temperature": "0 degC", "initial_temperature": "20 degC"}
    house |= {"min_temperature": dip(17, 20, "degC"), "max_temperature": dip(25, 22, "degC")}
    house |= {"target_temperature": dip(18, 21, "degC")}
    devices = {
        "grid": grid(),
        "heat": grid(carrier="heat"),
        "house": house,
        "cell": store(max_level=dip(1, 0.7, "")),
    }
    cap = {"cable": {"sum": ["grid.import"], "max": {"sum": [dip(90, 30, "kW"), "5 kW"]}}}
    readings = cosim.load(scenario(devices, 2, constraints=cap)).readings
    keys = ("house.min_temperature", "house.max_temperature", "cell.max_level", "constraints.cable.max")
    np.testing.assert_allclose(
        [readings[key].values for key in keys], [[20, 17], [22, 25], [0.7, 1], [35, 95]]
    )


@pytest.mark.parametrize(
    ("variant", "more"),
    [
        *((variant, {}) for variant in (None, "gate-at-noon", "rules", "start-at-one")),
        ("gate-at-noon", {"devices.grid.order_step": "8 h", "controller.step": "4 h"}),
    ],
)
def test_no_order_is_lost_where_midnight_falls_within_the_controller_s_step(tmp_path, variant, more):
    results = fault("order-lost-at-clock-change", tmp_path, variant, **more)
    assert results.summary["total_cost"] == pytest.approx(1200)
    assert "grid.order_period ends within a step" in notices(results)
    assert "changed within an order_step" not in notices(results)


def test_a_gate_within_a_step_is_never_late():
    """Steps start at 01:00, 03:00 and so on. Noon is within the sixth, and midnight within the twelfth."""
    data = scenario({"grid": market(order_period="day", gate_closure="12 h")}, 48, "2 h")
    study = cosim.load(data, {"time.start": "2025-01-15 01:00"})
    assert study.scenario.devices["grid"].gates(study.clock) == {0: range(12), 5: range(12, 24)}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 0.11),
        ({"time.duration": "1 d", "controller.horizon": "1 d"}, 0.11),
        # 3 days of January and 4 of February, at 87.6 EUR/kW a month.
        (
            {"time.start": "2026-01-29 00:00", "devices.grid.demand_charge.period": "month"},
            0.1 + 87.6 * (3 / 31 + 4 / 28) / 168,
        ),
    ],
)
def test_a_levelised_cost_counts_the_run_s_share_of_a_period(tmp_path, changes, expected):
    summary = fault("levelised-cost-of-part-period", tmp_path, **changes).summary
    assert summary["levelised_cost_per_kwh"] == pytest.approx(expected)
    assert "counts in full" not in " ".join(summary["notices"])


def test_a_checkpoint_without_the_share_of_its_first_period_gets_a_notice(tmp_path):
    """Release 0.2 did not record that share."""

    def interrupt(done, _):
        if done == 2:
            raise KeyboardInterrupt

    changes = {"time.start": "2026-01-31 00:00", "devices.grid.demand_charge.period": "month"}
    with pytest.raises(KeyboardInterrupt):
        source = HORIZONS / "levelised-cost-of-part-period.yaml"
        cosim.run(source, tmp_path, overrides=changes, report=False, progress=interrupt)
    saved = json.loads((tmp_path / "checkpoint.json").read_text(encoding="utf-8"))
    del saved["plant"]["states"]["grid"]["charged_outside_run"]
    (tmp_path / "checkpoint.json").write_text(json.dumps(saved), encoding="utf-8")
    assert "first billing period of grid only in part" in notices(cosim.resume(tmp_path, report=False))


@pytest.mark.parametrize(("period", "told"), [("year", True), ("2 h", False)])
def test_a_levelised_cost_says_where_part_of_a_period_gets_full_tiers(tmp_path, period, told):
    carbon = {"period": period, "price": "50 EUR/t", "thresholds": [{"above": "9 t", "price": "90 EUR/t"}]}
    devices = {"grid": grid(emissions="1 kg/kWh"), "site": demand("1 MW")}
    data = scenario(devices, 2, product="electricity", markets={"carbon": carbon})
    assert ("gets its full tiers" in notices(run(data, tmp_path))) == told


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"controller.horizon": "1 h"},
        {"controller.replan": "2 h"},
        {"controller.long_term": {"step": "4 h"}},
        {"time.step": "30 min", "controller.step": "1 h"},
        *({"controller": {"horizon": "2 h", **controller}} for controller in TWO_STAGE),
    ],
)
def test_short_windows_follow_the_plan_behind_the_order(tmp_path, changes):
    """All 8 MWh are bought in the cheap hours, at 100 EUR/MWh."""
    results = fault("window-abandons-day-ahead-plan", tmp_path, **changes)
    assert results.summary["total_cost"] == pytest.approx(800)
    assert results.steps["cost.imbalance"].abs().max() < 1e-6


def test_the_plan_behind_an_order_holds_with_outcomes(tmp_path):
    """The offtake is 400 or 600 kW. All four cheap hours are ordered, and no later window sells them."""
    changes = {"forecast": listed([0.5, 0.5], offtake=[[400] * 8, [600] * 8]), "controller.type": "cvar"}
    changes |= {"devices.tank.end": "free", "devices.tank.initial_level": 0}
    steps = fault("window-abandons-day-ahead-plan", tmp_path, **changes).steps
    assert steps["grid.delivered_order_kw"].iloc[:4].sum() == pytest.approx(8000)
    assert steps["grid.surplus_kwh"].iloc[1:4].sum() == pytest.approx(0, abs=1e-6)


def test_the_plan_behind_an_order_outlasts_a_resume(tmp_path):
    assert_resumes(HORIZONS / "window-abandons-day-ahead-plan.yaml", tmp_path, after_steps=1)
