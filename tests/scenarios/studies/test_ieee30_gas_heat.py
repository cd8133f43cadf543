"""The study after Cui et al., on its morning, when the grid is at its limits."""

import pytest
from support import run

MORNING = ["time.start=2021-01-21 08:00", "time.duration=3 h"]


def test_the_dc_plan_overloads_a_line_in_ac(tmp_path):
    results = run(
        "ieee30-gas-heat",
        tmp_path,
        overrides=[*MORNING, "on_violation=report", "networks.electricity.marginal_losses=false"],
    )
    assert set(results.violations["element"]) == {"line 0"}


def test_redispatched_with_quotas_by_heat_equivalent(tmp_path):
    """Eq. 1 and 2 of the paper, from the outputs that the plant delivered."""
    results = run("ieee30-gas-heat", tmp_path, overrides=MORNING)
    summary, kwh = results.summary, results.steps.filter(like="_kw").sum()
    assert (summary["status"], summary["violation_steps"], summary["fallback_steps"]) == ("complete", 0, 0)
    assert not any(summary["unserved_kwh"].values())
    assert kwh["g2.electricity_kw"] > 0
    equivalent_gj = 0.0036 * (kwh["g2.heat_kw"] + kwh["boiler.heat_kw"]) + 0.006 * kwh["g2.electricity_kw"]
    coal_kwh = sum(kwh[f"{name}.electricity_kw"] for name in ("g1", "g3", "g4", "g5"))
    assert results.steps["quota_kg"].sum() == pytest.approx(0.7 * coal_kwh + 102 * equivalent_gj)
    gas_kg = results.steps[["g2.emissions_kg", "boiler.emissions_kg"]].sum().sum()
    assert gas_kg == pytest.approx(65 * equivalent_gj, rel=1e-4)
