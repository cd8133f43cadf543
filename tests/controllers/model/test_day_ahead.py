"""Trading ahead both ways, with a gate closure and a price for each side of the imbalance."""

import numpy as np
import pytest
from support import demand, hourly, run, scenario, store
from uncertain import assert_resumes, listed, wind

import cosim


def market(**more):
    """1 EUR/kWh ahead; a shortage costs 3, and a surplus earns 0.2."""
    prices = {"price": 1, "export_price": 1, "imbalance_price": 3, "surplus_price": 0.2}
    limits = {"max_import": "1 MW", "max_export": "1 MW"}
    written = {key: f"{price} EUR/kWh" for key, price in prices.items()}
    return {"type": "supply", "carrier": "electricity", **limits, **written, **more}


def farm(wind_kw, **more):
    return scenario({"market": market(**more), "wind": wind(wind_kw)}, len(wind_kw))


@pytest.mark.parametrize(
    ("order_kw", "cost", "short_kwh", "surplus_kwh"),
    [
        (-100, -100, 0, 0),
        (-150, -150 + 3 * 50, 50, 0),
        (-60, -60 - 0.2 * 40, 0, 40),
        (20, 20 - 0.2 * 120, 0, 120),
        (-5000, -1000 + 3 * 900, 900, 0),  # a sale is held to max_export
    ],
)
def test_the_plant_settles_each_side(order_kw, cost, short_kwh, surplus_kwh, tmp_path):
    class Sells(cosim.Controller):
        def act(self, observation):
            return {"market": {"order_kw": order_kw}}

    summary = run(farm([100]), tmp_path, controller=Sells).summary
    booked = summary["devices"]["market"]
    assert (booked["cost"], booked["imbalance_kwh"], booked["surplus_kwh"]) == pytest.approx(
        (cost, short_kwh, surplus_kwh)
    )


@pytest.mark.parametrize("controller", ["milp", "rules"])
def test_a_wrong_forecast_earns_less(controller, tmp_path):
    """Sold: 100 kW for four hours. Short by 30 kWh, and 50 kWh over."""
    source = farm([100, 70, 150, 100])
    assert run(source, tmp_path / "a", controller=controller).summary["total_cost"] == pytest.approx(-420)
    source["forecast"] = listed([1], wind=[[100] * 4])
    guessed = run(source, tmp_path / "b", controller=controller).summary
    assert guessed["total_cost"] == pytest.approx(-400 + 3 * 30 - 0.2 * 50)


def test_a_notice_says_where_only_imports_are_committed():
    assert "Only imports are committed" in " ".join(cosim.load(farm([1], surplus_price=None)).notices)
    assert not cosim.load(farm([1])).notices


@pytest.mark.parametrize(
    ("prices", "cost"),
    [
        # Sell all ahead and buy the shortage back; or buy all ahead and be paid for the surplus.
        ({"imbalance_price": "0.5 EUR/kWh"}, -1000 + 0.5 * 900),
        ({"surplus_price": "4 EUR/kWh"}, 1000 - 4 * 1100),
        ({"price": "0.5 EUR/kWh"}, -100),
    ],
)
def test_the_plan_knows_what_odd_prices_cost(prices, cost, tmp_path):
    summary = run(farm([100], **prices), tmp_path).summary
    assert (summary["first_plan_objective"], summary["total_cost"]) == pytest.approx((cost, cost))


@pytest.mark.parametrize("controller", ["milp", "rules", "cvar"])
def test_an_order_knows_only_what_was_known_at_its_gate(controller, tmp_path):
    """The forecast holds the last measured value. Gates close at 0, 2 and 6 h, for four hours each."""
    source = farm(10 * np.arange(1, 13), order_period="4 h", gate_closure="2 h")
    source["forecast"] = {"type": "persistence", "lag": "1 h"}
    if controller == "cvar":
        source["forecast"]["outcomes"] = {"type": "latin_hypercube", "count": 2, "error": 0}
    source["controller"] = {"type": controller, "horizon": "3 h", "replan": "3 h"}
    steps = run(source, tmp_path).steps
    assert steps["market.delivered_order_kw"].tolist() == pytest.approx([-10] * 4 + [-20] * 4 + [-60] * 4)


def test_days_follow_the_calendar_across_a_clock_change(tmp_path):
    """From 18:00, with 6, 25 and 5 hours to order. Each is right only if its plan reaches far enough."""
    source = farm(100 + np.arange(36), order_period="day", gate_closure="12 h")
    source["time"] |= {"start": "2024-10-26 18:00", "zone": "Europe/Berlin"}
    study = cosim.load(source, {"controller.horizon": "2 h"})
    assert study.scenario.devices["market"].gates(study.clock) == {0: range(31), 19: range(31, 36)}
    assert run(study, tmp_path).summary["total_cost"] == pytest.approx(-(100 + np.arange(36)).sum())


def test_risk_neutral_outcomes_sell_the_critical_quantile(tmp_path):
    """A further kW sold gains 0.8 EUR unless the wind is short, and then loses 2: that pays below odds of 2/7."""
    source = farm([50] * 4, order_period="2 h", gate_closure="1 h")
    source["forecast"] = listed([0.2, 0.3, 0.5], wind=[[10] * 4, [50] * 4, [90] * 4])
    source["controller"] = {"type": "cvar", "risk_weight": 0}
    assert run(source, tmp_path).steps["market.delivered_order_kw"].tolist() == pytest.approx([-50] * 4)


@pytest.mark.parametrize("controller", ["milp", "rules"])
def test_intraday_trades_correct_the_day_ahead_position(controller, tmp_path):
    """The wind falls from 100 to 40 kW after two hours. That is seen an hour later, and bought back at 1.2 EUR."""
    intraday = market(price="1.2 EUR/kWh", export_price="0.8 EUR/kWh", order_period="1 h")
    source = farm([100, 100, 40, 40, 40])
    source["devices"]["intraday"] = intraday
    source["forecast"] = {"type": "persistence", "lag": "1 h"}
    results = run(source, tmp_path, controller=controller)
    assert results.steps["intraday.delivered_order_kw"].tolist() == pytest.approx([0, 0, 0, 60, 60])
    assert results.summary["total_cost"] == pytest.approx(-500 + 3 * 60 + 1.2 * 120)
    assert "resold" not in " ".join(results.summary["notices"])


@pytest.mark.parametrize(("load_kw", "cost"), [(0, 0), (30, 3 * 30)])
def test_opposite_positions_cancel(load_kw, cost, tmp_path):
    class Trades(cosim.Controller):
        def act(self, observation):
            return {"a": {"order_kw": 100}, "b": {"order_kw": -100}}

    devices = {"a": market(), "b": market(), "site": demand(hourly([load_kw]))}
    assert run(scenario(devices, 1), tmp_path, controller=Trades).summary["total_cost"] == pytest.approx(cost)


def test_an_agent_can_sell_and_buy_ahead():
    env = cosim.make_env(farm([1], max_export="2 MW"))
    assert env.unwrapped.action_ranges["market", "order_kw"] == (-2000, 1000)


def test_orders_behind_a_gate_survive_a_resume(tmp_path):
    source = farm(np.random.default_rng(0).uniform(0, 90, 12), order_period="4 h", gate_closure="3 h")
    source["devices"]["battery"] = store(upkeep="0.01 EUR/kWh", charge_efficiency=0.9)
    source["forecast"] = {"type": "noisy", "error": 0.3}
    assert_resumes(source, tmp_path, after_steps=6)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"imbalance_price": None}, "surplus_price: nothing is ordered without"),
        ({"gate_closure": "90 min"}, "gate_closure: it is 1.5 steps long"),
    ],
)
def test_bad_trading_is_named(more, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(farm([1] * 3, **more))
