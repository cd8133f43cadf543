"""Comfort bands and their two-tier compensation, against cases solved by hand."""

import math

import numpy as np
import pytest
from responding import assert_as_planned, assert_refused, drawn, sending, site
from support import hourly, run

BAND = {"type": "comfort_demand", "carrier": "electricity", "power": "100 kW", "max_decrease": 0.2}
BOTH_WAYS = BAND | {"max_increase": 0.1}
TIERS = {"compensation": "0.1 EUR/kWh", "threshold": "8 kW", "high_compensation": "0.3 EUR/kWh"}


@pytest.mark.parametrize("step", ["1 h", "15 min"])
def test_energy_moves_to_cheap_hours_and_is_paid_both_ways(tmp_path, step):
    """20 kWh leave hour 2 for hours 0 and 1: 110·1 + 110·2 + 80·5, and 0.1 on 40 kWh."""
    results = run(site(BOTH_WAYS | {"compensation": "0.1 EUR/kWh"}, [1, 2, 5], step), tmp_path)
    assert drawn(results).reshape(3, -1).mean(axis=1) == pytest.approx([110, 110, 80])
    assert results.summary["total_cost"] == pytest.approx(734)
    assert_as_planned(results)


def test_the_high_rate_applies_to_the_whole_change(tmp_path):
    """At 0.4, 8 kW save 2.4 and 20 kW only 2; a rate on the excess alone would cut 20. At 0.5: 3.2 against 4."""
    results = run(site(BAND | TIERS | {"make_up": False}, [0.05, 0.4, 0.5]), tmp_path)
    assert drawn(results) == pytest.approx([100, 92, 80])
    assert results.steps["cost.compensation"].tolist() == pytest.approx([0, 0.8, 6])
    assert_as_planned(results)


def test_a_band_by_temperature(tmp_path):
    """3 kW/K and 2 K give 6 kW either way, but never less than no power."""
    load = {"type": "comfort_demand", "carrier": "cooling", "power": hourly([50, 50, 4])}
    load |= {"conductance": "3 kW/K", "tolerance": "2 K"}
    results = run(site(load, [1, 2, 5], carrier="cooling"), tmp_path)
    assert drawn(results, "cooling") == pytest.approx([56, 48, 0])


def test_nothing_is_carried_over_midnight(tmp_path):
    results = run(site(BOTH_WAYS, [9, 8, 1, 2], start="2025-01-15 22:00"), tmp_path)
    assert drawn(results) == pytest.approx([90, 110, 110, 90])


def test_the_plant_makes_up_what_a_controller_only_takes(tmp_path):
    """Two hours at −20 need four at +10."""
    results = run(site(BOTH_WAYS, [1] * 6), tmp_path, controller=sending(lambda step: -math.inf))
    assert drawn(results) == pytest.approx([80, 80, 110, 110, 110, 110])


@pytest.mark.parametrize("start", ["2025-03-29 17:00", "2025-10-25 17:00"])
def test_each_local_day_keeps_its_energy_under_any_controller(tmp_path, start):
    random = np.random.default_rng(1)
    usual = random.uniform(0, 100, 40)
    data = site(BOTH_WAYS | {"power": hourly(usual)}, [1] * 40, "15 min", start, "Europe/Berlin")
    results = run(data, tmp_path, controller=sending(lambda step: random.choice([-50, -5, 50, None])))
    change = -results.steps["load.electricity_kw"] - np.repeat(usual, 4)
    assert change.groupby(change.index.date).sum().tolist() == pytest.approx([0, 0, 0], abs=1e-9)
    assert (change / np.repeat(usual, 4)).agg(["min", "max"]).tolist() == pytest.approx([-0.2, 0.1])


def test_a_short_window_takes_nothing_that_it_cannot_see_made_up(tmp_path):
    """Prices only rise. Cutting now and leaving the debt beyond the window would cost more than no response."""
    results = run(site(BOTH_WAYS, range(1, 9), horizon="3 h"), tmp_path)
    assert drawn(results).sum() == pytest.approx(800)
    assert results.summary["total_cost"] < 3600
    assert_as_planned(results)


@pytest.mark.parametrize(
    ("load", "key", "words"),
    [
        (BAND, "max_increase", "cannot be made up"),
        (BOTH_WAYS | {"max_decrease": 1.2}, "max_decrease", "at most 1"),
        (BOTH_WAYS | {"threshold": "5 kW"}, "high_compensation", "needs both"),
        (BOTH_WAYS | TIERS | {"compensation": "1 EUR/kWh"}, "high_compensation", "below compensation"),
        (BOTH_WAYS | {"tolerance": "2 K"}, "conductance", "needs both"),
    ],
)
def test_impossible_bands(load, key, words):
    assert_refused(load, key, words)
