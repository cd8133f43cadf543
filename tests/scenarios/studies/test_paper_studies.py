"""The studies heat-recovery, green-certificates and robust-dispatch, on a few hours planned in one go."""

from itertools import pairwise

import pytest
from support import demand, grid, hourly, run, scenario, store

import cosim

WINDY = {"heat-recovery": "2021-03-01 01:00", "green-certificates": "2021-05-10 01:00"}
# An ORC pays only where electricity is bought.
CALM = "2021-03-01 13:00"


def short(name, variant, folder, start=None):
    changes = {"time.start": start or WINDY[name], "time.duration": "2 h", "controller": {"replan": "2 h"}}
    return run(cosim.load(name, changes, variant), folder / variant).summary


@pytest.mark.parametrize(
    ("name", "start", "variants"),
    [
        ("heat-recovery", None, "1-carbon-ignored 3-ladder 4-hydrogen 5-heat-recovery 6-demand-response"),
        ("heat-recovery", CALM, "6-demand-response 7-orc 7-orc-as-printed"),
        ("green-certificates", None, "2-demand-response 3-hydrogen"),
    ],
)
def test_a_case_that_adds_an_option_never_costs_more(name, start, variants, tmp_path):
    """Within the solver's gap and the electrolyser's straight pieces."""
    costs = [short(name, variant, tmp_path, start)["total_cost"] for variant in variants.split()]
    assert all(after <= before + 5e-4 * abs(before) for before, after in pairwise(costs)), costs
    assert costs[-1] < costs[0]


@pytest.mark.parametrize(
    ("name", "variant", "parts"),
    [
        ("heat-recovery", "2-flat-price", {"carbon"}),
        ("green-certificates", "1-plain", set()),
        ("green-certificates", "4-ladder", {"carbon"}),
        ("green-certificates", "5-certificates", {"carbon", "certificates"}),
    ],
)
def test_the_other_cases_have_their_markets_and_realise_their_plans(name, variant, parts, tmp_path):
    summary = short(name, variant, tmp_path)
    assert {"carbon", "certificates"} & set(summary["costs"]) == parts
    assert summary["costs"]["unserved"] == 0
    assert summary["total_cost"] == pytest.approx(summary["first_plan_objective"], rel=1e-3)


@pytest.mark.parametrize("name", ["green-certificates", "heat-recovery", "robust-dispatch"])
def test_the_wind_blows_at_night_as_in_the_papers(name):
    wind_kw = cosim.load(name).readings["wind.available"].values
    assert len(wind_kw) == 24 and wind_kw[:6].min() > 1.5 * wind_kw[11:17].max()


def test_with_night_wind_demand_response_lowers_co2(tmp_path):
    """Table 4 of Cai et al.: case 1 emits 29,684 kg and pays 2,455 CNY for curtailing. Case 2 has less of both."""
    plain, responsive = (
        run("green-certificates", tmp_path / variant, variant=variant).summary
        for variant in ("1-plain", "2-demand-response")
    )
    assert (plain["emissions_kg"], plain["costs"]["curtailment"]) == pytest.approx((29_684, 2455), rel=0.01)
    assert responsive["emissions_kg"] < plain["emissions_kg"]
    assert responsive["curtailed_kwh"] < plain["curtailed_kwh"]


def test_heat_recovery_under_risk_keeps_within_its_outcomes(tmp_path):
    """Planned once, the real day lies between outcomes of 0.85 and 1.14 times its wind and sun."""
    hours = {"time.duration": "12 h", "controller.replan": "12 h"}
    results = run("heat-recovery", tmp_path, variant="7-orc-with-risk", overrides=hours)
    first = results.steps.filter(like="controller.").iloc[0]
    assert first["controller.objective"] == pytest.approx(
        0.4 * first["controller.expected_cost"] + 0.6 * first["controller.cvar"]
    )
    assert results.summary["total_cost"] < first["controller.highest_cost"]


@pytest.mark.parametrize(("replan", "worst", "realised"), [("1 h", 50, 100), ("3 h", 250 / 3, 250 / 3)])
def test_a_plans_worst_outcome_is_no_ceiling_under_replanning(replan, worst, realised, tmp_path):
    """Why heat-recovery can cost more than its first plan's worst outcome.

    The last hour lacks 100 kWh at 1 EUR, or has 100 kWh to spare that cost 0.5 EUR to curtail. Charging x in the
    hour before costs 0.5·x. Planned once, 100 − 0.5·x = 0.5·x + 0.5·(100 + x), so either outcome costs 250/3.
    Of hourly plans, the first charges only in the calm outcome, for 50. The second must serve both with one x:
    100 − 0.5·x = 0.5·x + 0.5·x, which costs 100/3. The third with one discharge: 100 − d = 0.5·(100 + d) = 200/3.
    """
    calm, windy = hourly([0, 0, 0]), hourly([0, 0, 200])
    devices = {
        "grid": grid(hourly([2, 0.5, 1], "EUR/kWh")),
        "load": demand(hourly([0, 0, 100])),
        "wind": {"type": "renewable", "available": calm, "curtailment_cost": "0.5 EUR/kWh"},
        "battery": store(initial_level=0),
    }
    data = scenario(
        devices,
        3,
        carriers={"electricity": {"balancing": ["wind"]}},
        forecast={"outcomes": [{"probability": 0.5, "series": {"wind": wind}} for wind in (calm, windy)]},
        controller={"type": "cvar", "risk_weight": 1, "confidence": 0.5, "replan": replan},
    )
    results = run(data, tmp_path)
    assert results.steps["controller.highest_cost"].iloc[0] == pytest.approx(worst, rel=1e-3)
    assert results.summary["total_cost"] == pytest.approx(realised, rel=1e-3)


def test_capture_runs_and_the_ladder_gives_the_papers_bills(tmp_path):
    """Table 4 of Wang et al. has 4,953 CNY for 10,671 kg, and 16,197 for 25,792."""
    ladder = cosim.load("robust-dispatch").scenario.markets["carbon"]
    assert [ladder.cost(kg) for kg in (10_671, 25_792)] == pytest.approx([4953, 16_197], abs=4)
    changes = {"time.duration": "2 h", "forecast": "perfect", "controller": {"type": "milp"}}
    summary = run(cosim.load("robust-dispatch", changes), tmp_path).summary
    assert summary["devices"]["capture"]["co2_stored_kg"] > 0.2 * summary["emissions_kg"]


def test_the_printed_ladder_cuts_co2_by_capture(tmp_path):
    """A tonne takes 270 kWh at 0.35 + 0.2 CNY, or 148.5 CNY: above the flat 100, and below the ladder's 200."""
    once = {"forecast": "perfect", "controller": {"type": "milp", "replan": "24 h"}}
    flat, ladder = (
        run(cosim.load("robust-dispatch", once, variant), tmp_path / variant).summary
        for variant in ("1-flat-price", "2-ladder-as-printed")
    )
    assert flat["devices"]["capture"]["co2_stored_kg"] == pytest.approx(0, abs=1)
    assert ladder["devices"]["capture"]["co2_stored_kg"] > 1000
    assert ladder["emissions_kg"] < flat["emissions_kg"] - 1000


def test_a_second_norm_never_raises_the_robust_objective(tmp_path):
    """It can only shrink the set of probabilities."""
    changes = {"time.duration": "3 h", "controller.replan": "3 h"}
    found = {
        variant: run(cosim.load("robust-dispatch", changes, variant), tmp_path / variant).summary
        for variant in ("both-norms", "norm-1-alone", "norm-inf-alone", "3-plain-power-to-gas")
    }
    assert all(summary["fallback_steps"] == 0 for summary in found.values())
    both, one, infinity, _ = (summary["first_plan_objective"] for summary in found.values())
    assert both < min(one, infinity)
