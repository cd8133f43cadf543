"""Properties of the balance, on seeded random scenarios."""

import numpy as np
import pytest
from random_plants import HOURS, stack_site, tight_hub
from support import run


def check_plant_follows_plan(seed, folder):
    """Return the results."""
    one_plan = {"controller.replan": f"{HOURS} h", "controller.gap": 1e-7}
    results = run(tight_hub(seed), folder, overrides=one_plan if seed % 2 else {})
    steps = results.steps
    for planned in (column for column in steps if ".planned_" in column and column.endswith("_kw")):
        np.testing.assert_allclose(
            steps[planned.replace("planned_", "")], steps[planned], atol=1e-4, err_msg=planned
        )
    np.testing.assert_allclose(steps["total_cost"], steps["controller.planned_cost"], rtol=1e-6, atol=1e-3)
    return results


def test_with_a_true_model_and_forecast_the_plant_does_what_the_plan_says(tmp_path):
    summaries = [check_plant_follows_plan(seed, tmp_path / str(seed)).summary for seed in range(12)]
    for wasted in ("unserved_kwh", "dumped_kwh"):
        assert sum(sum(summary[wasted].values()) > 1 for summary in summaries) >= 3


@pytest.mark.parametrize(
    ("controller", "seed"),
    [*(("rules", seed) for seed in (*range(10), 113)), *(("milp", seed) for seed in range(3))],
)
def test_nothing_is_dumped_or_unserved_that_a_simple_schedule_avoids(tmp_path, controller, seed):
    quick = {"controller.horizon": "2 h"}
    summary = run(stack_site(seed), tmp_path, controller=controller, overrides=quick).summary
    assert not any([*summary["unserved_kwh"].values(), *summary["dumped_kwh"].values()])
