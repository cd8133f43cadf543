"""Ledgers across windows and periods, by hand.

The grid costs 0.2 EUR/kWh and emits 1 kg; a clean supply costs more and emits nothing.
"""

import pytest
from parts import carbon, certificates
from support import demand, grid, hourly, run, scenario

from scenarios.markets.carbon import Carbon

STEEP = {"interval": "400 kg", "tiers": 2, "growth": 2}


def system(load_kw, markets, horizon_h, clean=0.35, dirty=None, **devices):
    devices = {
        "dirty": grid("0.2 EUR/kWh", emissions="1 kg/kWh", max_import="1 MW") | (dirty or {}),
        "clean": grid(f"{clean} EUR/kWh", max_import="1 MW"),
        "electricity_load": demand(hourly(load_kw)),
        **devices,
    }
    source = scenario(devices, len(load_kw), markets=markets)
    source["controller"]["horizon"] = f"{horizon_h} h"
    return source


@pytest.mark.parametrize(
    ("net_t", "cost"),
    [(0, 0), (1, 250), (2, 500), (3, 812.5), (9, 3250), (-1, -300), (-2, -600), (-5, -1650)],
)
def test_the_ladder_is_continuous_and_its_last_tiers_are_open(net_t, cost):
    keys = {"interval": "2 t", "tiers": 5, "growth": 0.25, "reward_tiers": 2, "reward": 0.2}
    assert Carbon(price="250 EUR/t", **keys).cost(1000 * net_t) == pytest.approx(cost)


@pytest.mark.parametrize("horizon_h", [1, 2, 5, 8])
def test_a_tier_that_spans_several_windows_is_granted_once(tmp_path, horizon_h):
    """Only the first 400 kg are cheaper than clean power. Granted in each window, all 800 would be."""
    summary = run(system([100] * 8, carbon(**STEEP), horizon_h), tmp_path).summary
    assert summary["emissions_kg"] == pytest.approx(400)
    assert summary["total_cost"] == pytest.approx(400 * 0.3 + 400 * 0.35)


@pytest.mark.parametrize("horizon_h", [1, 2, 3, 8])
def test_each_period_starts_anew(tmp_path, horizon_h):
    """Periods of 3, 3 and 2 hours, with 600, 600 and 400 kWh, each get their 400 kg."""
    results = run(system([200] * 8, carbon(period="3 h", **STEEP), horizon_h), tmp_path)
    assert results.summary["total_cost"] == pytest.approx(1200 * 0.3 + 400 * 0.35)
    assert results.steps["markets.carbon.net_kg"].iloc[[2, 5, 7]].tolist() == pytest.approx([400] * 3)


def test_a_quota_is_earned_once_in_overlapping_windows(tmp_path):
    source = system([100] * 8, carbon(**STEEP), 4, clean=1, dirty={"quota": "0.25 kg/kWh"})
    assert run(source, tmp_path).summary["costs"]["carbon"] == pytest.approx(400 * 0.1 + 200 * 0.3)


@pytest.mark.parametrize("horizon_h", [2, 4, 8])
@pytest.mark.parametrize(("clean", "cost"), [(0.335, 2 * (268 - 116)), (0.35, 320)])
def test_rewards_are_taken_whole_or_not_at_all(tmp_path, horizon_h, clean, cost):
    """800 kg sold in a period earn 24 + 28 + 64, or 0.145 each. Filling the best tier first would earn 0.16."""
    markets = carbon(period="4 h", interval="200 kg", reward_tiers=3, reward=0.2)
    source = system([200] * 8, markets, horizon_h, clean, dirty={"quota": "1 kg/kWh"})
    source["devices"]["clean"]["quota"] = "1 kg/kWh"
    assert run(source, tmp_path).summary["total_cost"] == pytest.approx(cost)


def test_falling_thresholds_are_filled_in_order(tmp_path):
    """The cheap tier lies behind 500 kg at 0.2, so 600 kg cost 0.37 a kWh, and clean power wins."""
    markets = carbon(200, thresholds=[{"above": "500 kg", "price": "20 EUR/t"}])
    assert run(system([300, 300], markets, 2), tmp_path).summary["emissions_kg"] == 0


def test_an_unplanned_market_is_still_settled(tmp_path):
    summary = run(system([400, 400], carbon(planned=False, **STEEP), 2), tmp_path).summary
    assert summary["costs"]["carbon"] == pytest.approx(40 + 120)


@pytest.mark.parametrize("horizon_h", [1, 4])
@pytest.mark.parametrize(("upkeep", "wind_kwh"), [(0.35, 400), (0.45, 200), (0.65, 0)])
def test_a_certificate_is_worth_its_one_use(tmp_path, horizon_h, upkeep, wind_kwh):
    """Wind saves 0.3 of power and carbon, and 0.3 of penalty up to the quota. Beyond it, it offsets 0.08.

    Sold and counted as an offset too, a spare certificate would be worth 0.18, and wind at 0.45 would run on.
    """
    markets = carbon() | certificates(penalty="300 EUR/MWh", offset="0.8 kg/kWh", period="2 h")
    wind = {"type": "renewable", "available": "100 kW", "upkeep": f"{upkeep} EUR/kWh"}
    results = run(system([100] * 4, markets, horizon_h, it=wind), tmp_path)
    assert results.summary["devices"]["it"]["energy_kwh"]["electricity"] == pytest.approx(wind_kwh, abs=1e-6)
    assert results.steps["offset_kg"].sum() == pytest.approx(0.8 * max(wind_kwh - 200, 0), abs=1e-6)


def test_an_offset_is_taken_back_when_its_certificate_is_needed_for_the_quota(tmp_path):
    wind = {"type": "renewable", "available": hourly([100, 0])}
    source = system([100, 100], carbon() | certificates(offset="1 kg/kWh"), 2, it=wind)
    assert run(source, tmp_path).steps["offset_kg"].tolist() == pytest.approx([50, -50])
