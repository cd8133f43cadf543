"""The studies heat-recovery, green-certificates and robust-dispatch, on a few hours planned in one go."""

from itertools import pairwise

import pytest
from support import run

import cosim

WINDY = {"heat-recovery": "2021-03-01 15:00", "green-certificates": "2021-05-10 10:00"}
# An ORC pays only where electricity is bought.
CALM = "2021-03-05 09:00"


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
