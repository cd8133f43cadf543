"""The study after Cui et al., on its morning, when the grid is at its limits."""

import pytest
from support import run

MORNING = ["time.start=2021-01-21 08:00", "time.duration=3 h"]


def test_the_dc_plan_overloads_a_line_in_ac(tmp_path):
    results = run(
        "ieee30-gas-heat", tmp_path, variant="2-flat-price", overrides=[*MORNING, "on_violation=report"]
    )
    assert "line 0" in set(results.violations["element"])


def test_the_ladder_stops_coal_from_feeding_power_to_gas(tmp_path):
    """A MWh earns 233 CNY. From G1 it costs 228.5 at the flat price, and 235.5 in the second tier.

    Table 1 of the paper has 6,417.9 and 5,369.2 t, on a day of its own.
    """
    flat, ladder = (run("ieee30-gas-heat", tmp_path / v, variant=v) for v in ("2-flat-price", "3-ladder"))
    noon_kw = [-case.steps["power_to_gas.electricity_kw"].iloc[12] for case in (flat, ladder)]
    assert noon_kw[0] > 10_000 and noon_kw[1] == pytest.approx(0, abs=1)
    share = ladder.summary["emissions_kg"] / flat.summary["emissions_kg"]
    assert share == pytest.approx(5369.2 / 6417.9, abs=0.03)


def test_redispatched_with_quotas_by_heat_equivalent(tmp_path):
    """Eq. 1 and 2 of the paper, from the outputs that the plant delivered."""
    results = run("ieee30-gas-heat", tmp_path, overrides=MORNING)
    summary, kwh = results.summary, results.steps.filter(like="_kw").sum()
    assert (summary["status"], summary["violation_steps"], summary["fallback_steps"]) == ("complete", 0, 0)
    assert not any(summary["unserved_kwh"].values())
    assert results.steps["g2.electricity_kw"].min() >= 9999
    # What the differences between the rows of the paper's table 1 give for a MWh into power-to-gas.
    earned = 0.3 * kwh["power_to_gas.gas_kw"] - summary["devices"]["hydrogen_sales"]["cost"]
    assert 1000 * earned / -kwh["power_to_gas.electricity_kw"] == pytest.approx(232.9, abs=0.3)
    equivalent_gj = 0.0036 * (kwh["g2.heat_kw"] + kwh["boiler.heat_kw"]) + 0.006 * kwh["g2.electricity_kw"]
    coal_kwh = sum(kwh[f"{name}.electricity_kw"] for name in ("g1", "g3", "g4", "g5"))
    assert results.steps["quota_kg"].sum() == pytest.approx(0.7 * coal_kwh + 102 * equivalent_gj)
    gas_kg = results.steps[["g2.emissions_kg", "boiler.emissions_kg"]].sum().sum()
    assert gas_kg == pytest.approx(65 * equivalent_gj, rel=1e-4)
