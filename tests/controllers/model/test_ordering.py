"""Ordering ahead: the order is paid in full, and what is drawn above it costs the imbalance price."""

import numpy as np
import pytest
from support import REFERENCE, demand, grid, hourly, run, scenario
from uncertain import assert_resumes, listed, wind

import cosim


def site(kw, step="1 h", **supply):
    supply = {"imbalance_price": "3 EUR/kWh", "max_import": "1 MW", **supply}
    devices = {"grid": grid(**{"price": "1 EUR/kWh", **supply}), "site": demand(hourly(kw))}
    return scenario(devices, len(kw), step)


class Orders(cosim.Controller):
    """Sends its next order in every step."""

    def __init__(self, *orders):
        self.orders = orders

    def act(self, observation):
        return {"grid": {"order_kw": self.orders[observation.step]}} if self.orders else {}


@pytest.mark.parametrize(
    ("orders", "energy", "imbalance"),
    [
        ((), 0, 3 * 300),
        (([80, 120, 100], 500, 500), 300, 3 * 20),  # too late to change
        ((np.array([80.0]), 0, 0), 80, 3 * 220),
        ((90, 0, 0), 270, 3 * 30),
        (([5000, -10, 100, 700], 0, 0), 1100, 3 * 100),  # within the connection, and the run
    ],
)
def test_the_plant_settles_a_users_order(orders, energy, imbalance, tmp_path):
    summary = run(site([100] * 3), tmp_path, controller=Orders(*orders)).summary
    assert (summary["costs"]["energy"], summary["costs"]["imbalance"]) == (energy, imbalance)
    assert summary["devices"]["grid"]["imbalance_kwh"] == imbalance / 3


@pytest.mark.parametrize("order", [[], [1, "a"], float("inf"), [float("nan")]])
def test_an_order_that_is_no_power_is_refused(order, tmp_path):
    with pytest.raises(cosim.RunError, match='order_kw of "grid"'):
        run(site([100]), tmp_path, controller=Orders(order))


@pytest.mark.parametrize(
    "controller",
    ["rules", {"horizon": "4 h", "replan": "3 h"}, {"type": "cvar", "horizon": "30 h", "replan": "7 h"}],
)
def test_a_perfect_forecast_leaves_no_imbalance(controller, tmp_path):
    """Also where the horizon is shorter than an order, or no plan is due when the order is."""
    kw = 100 + 10 * np.arange(30)
    costs = run({**site(kw, "30 min"), "controller": controller}, tmp_path).summary["costs"]
    assert (costs["energy"], costs["imbalance"]) == pytest.approx((kw.sum(), 0), abs=1e-6)


def test_the_rules_order_what_their_store_cannot_give(tmp_path):
    source = site([100] * 4)
    store = {"capacity": "300 kWh", "max_charge": "1 MW", "max_discharge": "1 MW", "initial_level": 0.5}
    efficiencies = {"charge_efficiency": 1, "discharge_efficiency": 1}
    source["devices"]["battery"] = {"type": "storage", "carrier": "electricity", **store, **efficiencies}
    steps = run(source, tmp_path, controller="rules").steps
    assert steps["grid.delivered_order_kw"].tolist() == pytest.approx([0, 50, 100, 100])


def test_an_order_stands_until_the_next(tmp_path):
    """The load rises after one step. The forecast learns that at once, but the order only two steps later."""
    source = site([100, 200, 200, 200, 200, 200], order_period="3 h")
    source["forecast"] = {"type": "persistence", "lag": "1 h"}
    steps = run(source, tmp_path).steps
    assert steps["grid.delivered_order_kw"].tolist() == pytest.approx([100] * 3 + [200] * 3)
    assert steps["total_cost"].tolist() == pytest.approx([100, 400, 400, 200, 200, 200])


@pytest.mark.parametrize(("price", "imbalance", "cost"), [(1, 0.5, 50), (1, -2, -200), (-1, -2, -1000)])
def test_the_plan_knows_what_odd_prices_cost(price, imbalance, cost, tmp_path):
    """A plan that could earn on the whole order and on an excess too would expect −1,200 or less."""
    source = site([100], price=f"{price} EUR/kWh", imbalance_price=f"{imbalance} EUR/kWh")
    summary = run(source, tmp_path).summary
    assert (summary["first_plan_objective"], summary["total_cost"]) == pytest.approx((cost, cost))


def test_a_repeat_of_the_step_keeps_its_order(tmp_path):
    class Curtails(Orders):
        def revise(self, observation, verdict):
            return {"wind": 500}

    overrides = ["devices.grid.imbalance_price=1 EUR/kWh", "devices.wind.available=3 MW", "time.duration=2 h"]
    steps = run(REFERENCE / "feeder.yaml", tmp_path, overrides=overrides, controller=Curtails(700, 0)).steps
    assert steps["retries"].tolist() == [1, 1]
    assert steps["grid.delivered_order_kw"].tolist() == [700, 700]


@pytest.mark.parametrize("controller", [{"type": "milp"}, {"type": "robust", "radius_1": 0.2}])
def test_orders_and_plans_survive_a_resume(controller, tmp_path):
    source = site([100] * 10, order_period="4 h")
    source["devices"]["wind"] = wind("40 kW")
    source["forecast"] = listed([0.5, 0.3, 0.2], wind=np.random.default_rng(0).uniform(0, 90, (3, 10)))
    source["controller"] = {**controller, "horizon": "3 h", "replan": "3 h"}
    assert_resumes(source, tmp_path, after_steps=5)


@pytest.mark.parametrize(
    ("supply", "message"),
    [
        ({"imbalance_price": None, "order_period": "2 h"}, "order_period: nothing is ordered without"),
        ({"order_period": "90 min"}, "order_period: it is 1.5 steps long"),
    ],
)
def test_bad_ordering_is_named(supply, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(site([100] * 3, **supply))


@pytest.mark.parametrize(("asked_kw", "load_kw", "cost"), [(0, 100, 100), (0, 130, 160), (150, 80, 100)])
def test_what_is_ordered_is_drawn_before_another_supply(tmp_path, asked_kw, load_kw, cost):
    """100 kW are ordered at 1 EUR/kWh. More costs 3 there, and 2 next door."""

    class Orders(cosim.Controller):
        def act(self, observation):
            return {"grid": {"order_kw": 100, "import_kw": asked_kw}, "next_door": asked_kw}

    devices = {
        "grid": grid("1 EUR/kWh", imbalance_price="3 EUR/kWh"),
        "next_door": grid("2 EUR/kWh"),
        "site": demand(f"{load_kw} kW"),
    }
    assert run(scenario(devices, 1), tmp_path, controller=Orders).summary["total_cost"] == pytest.approx(cost)
