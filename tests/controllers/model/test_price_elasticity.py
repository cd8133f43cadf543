"""Price elasticity under given and chosen tariffs, against cases solved by hand."""

import numpy as np
import pytest
from responding import assert_as_planned, assert_refused, drawn, sending, site
from support import hourly, run

USERS = {"carrier": "electricity", "power": "100 kW", "reference_price": "1 EUR/kWh", "self_elasticity": -0.2}
GIVEN = USERS | {
    "type": "elastic_demand",
    "price": hourly([0.5, 1, 1.2], "EUR/kWh"),
    "cross_elasticity": 0.02,
}
CHOSEN = USERS | {"type": "priced_demand", "min_price": "0.5 EUR/kWh", "max_price": "1.5 EUR/kWh"}
PERIODS = {"valley": "23:00-01:00", "flat": ["01:00-02:00", "03:00-23:00"], "peak": "02:00-03:00"}


@pytest.mark.parametrize(("step", "controller"), [("1 h", "rules"), ("15 min", "milp")])
def test_a_given_tariff(tmp_path, step, controller):
    """Prices change by −0.5, 0, 0.2. Hour 0: 0.1 + 0.02·0.2; hour 1: 0.02·−0.3; hour 2: −0.04 + 0.02·−0.5."""
    results = run(site(GIVEN, [1, 1, 1], step, horizon="1 h"), tmp_path, overrides=_of(controller))
    assert drawn(results).reshape(3, -1).mean(axis=1) == pytest.approx([110.4, 99.4, 95])
    assert results.summary["devices"]["load"]["users_bill"] == pytest.approx(55.2 + 99.4 + 114)
    assert results.summary["total_cost"] == pytest.approx(304.8)
    assert results.summary["devices"]["load"]["plan_error_kwh"].get("electricity", 0) < 1e-9


def _of(controller):
    return {} if controller == "milp" else {"controller": {"type": controller}}


def test_a_matrix_by_period_is_symmetric_unless_both_ways_are_given(tmp_path):
    """Valley: 0.1 + 0.03·0.2. Flat: 0.04·0.2, from the peak's row. Peak: −0.1·0.2 + 0.01·−0.5."""
    load = GIVEN | {"periods": PERIODS, "self_elasticity": {"valley": -0.2, "flat": -0.3, "peak": -0.1}}
    load |= {"cross_elasticity": {"peak": {"valley": 0.01, "flat": 0.04}, "valley": {"peak": 0.03}}}
    assert drawn(run(site(load, [1, 1, 1]), tmp_path)) == pytest.approx([110.6, 100.8, 97.5])


@pytest.mark.parametrize(
    ("more", "expected_kw"),
    [
        ({"make_up": True}, [108.8, 97.8, 93.4]),
        ({"max_change": 0.044}, [104.4, 99.4, 95.6]),
        ({"make_up": True, "max_change": 0.044}, [104.4, 98.9, 96.7]),
        ({"responsive": False}, [100, 100, 100]),
    ],
)
def test_limits_on_a_given_response(tmp_path, more, expected_kw):
    assert drawn(run(site(GIVEN | more, [1, 1, 1]), tmp_path)) == pytest.approx(expected_kw)


def test_prices_of_another_day_have_no_effect(tmp_path):
    results = run(site(GIVEN, [1, 1, 1], start="2025-01-15 23:00"), tmp_path)
    assert drawn(results) == pytest.approx([110, 100.4, 96])


@pytest.mark.parametrize(
    ("more", "change"), [({}, 0.5), ({"min_usage_satisfaction": 0.96}, 0.2), ({"max_change": 0.06}, 0.3)]
)
def test_chosen_prices_go_to_the_first_limit(tmp_path, more, change):
    """Prices of ∓x move 20·x kW into the cheap hour. The bill falls by 40·x², so it is no limit."""
    results = run(site(CHOSEN | more, [1, 3], "30 min"), tmp_path)
    assert results.steps["load.price_per_kwh"].tolist() == pytest.approx([1 - change] * 2 + [1 + change] * 2)
    assert results.summary["total_cost"] == pytest.approx(400 - 40 * change)
    assert_as_planned(results)


def test_the_bill_limits_a_price_rise(tmp_path):
    """The bill grows by 0.8·x − 0.2·x² ≤ 0.04: exactly, x = 0.05064; by the safe first order, 0.05."""
    results = run(site(CHOSEN | {"make_up": False, "min_bill_satisfaction": 0.96}, [1]), tmp_path)
    assert results.steps["load.price_per_kwh"].tolist() == pytest.approx([1.05])
    assert results.summary["total_cost"] == pytest.approx(100 * (1 - 0.2 * 0.05064), rel=2e-4)


def test_the_plant_checks_the_exact_bill(tmp_path):
    """Asked for +900%: the bound leaves 50%, and (1 + x)·(1 − 0.2·x) = 1.152 leaves 20%."""
    data = site(CHOSEN | {"make_up": False, "min_bill_satisfaction": 0.848}, [1])
    results = run(data, tmp_path, controller=sending(lambda step: {"price_change_00": 9}))
    assert drawn(results) == pytest.approx([96])
    assert results.steps["load.accepted_share"].tolist() == pytest.approx([0.4])


def test_a_tariff_holds_for_its_day_and_saves_no_energy(tmp_path):
    """+50% in hour 0 would take 10 kWh away; they return as 5 in each hour. The later price comes too late."""
    data = site(CHOSEN | {"min_bill_satisfaction": 0}, [1, 1])
    sent = [{"price_change_00": 0.5}, {"price_change_01": 0.5}]
    assert drawn(run(data, tmp_path, controller=sending(sent.__getitem__))) == pytest.approx([95, 105])


def test_the_plant_accepts_planned_tariffs_where_the_product_raises_the_bill(tmp_path):
    """With cross elasticities this strong, a plan that dropped the product would be scaled back."""
    random = np.random.default_rng(3)
    load = CHOSEN | {"power": hourly(random.uniform(20, 100, 32)), "cross_elasticity": 0.2, "make_up": False}
    load |= {"self_elasticity": -0.01, "min_bill_satisfaction": 0.9, "min_usage_satisfaction": 0.7}
    data = site(load, -random.uniform(1, 2, 32), start="2025-10-25 19:00", zone="Europe/Berlin")
    results = run(data, tmp_path)
    days = results.steps.groupby(results.steps.index.date).sum()
    assert (days["load.users_bill"] / days["load.users_reference_bill"]).between(1.01, 1.1).all()
    assert_as_planned(results)


@pytest.mark.parametrize(
    ("load", "key", "words"),
    [
        (CHOSEN | {"self_elasticity": 0.2}, "self_elasticity", "Write -0.2"),
        (CHOSEN | {"reference_price": "0 EUR/kWh"}, "reference_price", "above 0"),
        (CHOSEN | {"max_price": "0.9 EUR/kWh"}, "max_price", "below reference_price"),
        (CHOSEN | {"periods": {"day": "06:00-22:00"}}, "periods", "00:00 lies in no period"),
        (CHOSEN | {"periods": {"day": "06:30-06:30"}}, "periods", "splits an hour"),
        (CHOSEN | {"periods": PERIODS, "cross_elasticity": {"peek": 0.1}}, "cross_elasticity", '"peak"'),
        (CHOSEN | {"periods": PERIODS, "self_elasticity": {"peak": -1}}, "self_elasticity", '"flat"'),
    ],
)
def test_impossible_elasticities(load, key, words):
    assert_refused(load, key, words)
