"""The bundled study flexible-loads, on its second day."""

from itertools import pairwise

import pytest
from support import run

DAY = {"time.start": "2021-05-11 00:00", "time.duration": "24 h"}


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    def summary(variant):
        folder = tmp_path_factory.mktemp(variant)
        return run("flexible-loads", folder, variant=variant, overrides=DAY).summary

    return [summary(name) for name in ("1-fixed-loads", "2-flexible-hydrogen", "3-flexible-both", "4-ladder")]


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
