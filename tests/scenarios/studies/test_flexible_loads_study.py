"""The bundled study flexible-loads."""

from itertools import pairwise

import pytest
from support import run


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    def summary(variant):
        folder = tmp_path_factory.mktemp(variant)
        return run("flexible-loads", folder, variant=variant).summary

    return [summary(name) for name in ("1-fixed-loads", "2-flexible-hydrogen", "3-flexible-both", "4-ladder")]


def test_the_base_case_has_the_size_of_the_papers(cases):
    assert cases[0]["emissions_kg"] == pytest.approx(4987, rel=0.02)
    assert cases[0]["costs"]["upkeep"] == pytest.approx(1676, rel=0.02)


def test_with_night_wind_the_effects_are_near_the_papers(cases):
    """Table 3 of Kalibuhan and Xie, case 4 against case 1. Wind that peaks by day gives a third of the saving."""
    assert cases[3]["total_cost"] / cases[0]["total_cost"] == pytest.approx(4539 / 5167, abs=0.03)
    assert cases[3]["emissions_kg"] / cases[0]["emissions_kg"] == pytest.approx(3464 / 4987, abs=0.03)


def test_more_flexibility_never_costs_more(cases):
    assert cases[0]["costs"]["compensation"] == 0
    for before, after in pairwise(cases[:3]):
        assert after["total_cost"] <= before["total_cost"]


def test_the_ladder_is_paid_on_purchases_and_never_raises_them(cases):
    """The day stays in the first tier: 250 CNY/t on the 0.352 kg/kWh that exceed the quota."""
    bought_kwh = [case["devices"]["grid"]["energy_kwh"]["electricity"] for case in cases]
    assert cases[3]["costs"]["carbon"] == pytest.approx(0.25 * 0.352 * bought_kwh[3])
    assert bought_kwh[3] <= bought_kwh[2]


def test_every_case_is_planned_and_served(cases):
    for case in cases:
        assert case["fallback_steps"] == 0
        assert sum(case["unserved_kwh"].values()) < 1
        assert case["devices"]["electric_job_2"]["energy_kwh"]["electricity"] == pytest.approx(-150)
