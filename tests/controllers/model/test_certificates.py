"""Certificates follow the energy that is really used."""

import pytest
from support import demand, grid, run, scenario

WIND = {"type": "renewable", "available": "100 kW"}
CERTIFICATES = {"price": "100 EUR/MWh", "earned_by": ["wind"], "owed_by": ["works"], "quota": 0.5}


def site(devices, **prices):
    carriers = {"electricity": prices | {"balancing": []}}
    return scenario(devices, 1, carriers=carriers, markets={"green_certificates": CERTIFICATES})


def booked(results):
    return (
        results.steps[[f"markets.green_certificates.{key}" for key in ("earned_kwh", "owed_kwh")]]
        .iloc[0]
        .tolist()
    )


def test_a_plan_does_not_dump_to_earn(tmp_path):
    """Dumping 60 kWh costs 0.60 EUR. It would pay if it earned their certificates, 6 EUR."""
    results = run(site({"wind": WIND, "works": demand("40 kW")}, dump_price="10 EUR/MWh"), tmp_path)
    assert results.summary["dumped_kwh"]["electricity"] == 0
    assert results.summary["total_cost"] == pytest.approx(-2)


def test_dumped_energy_earns_none(tmp_path):
    source = site(
        {"wind": WIND | {"curtailment_cost": "1 EUR/kWh"}, "works": demand("40 kW")}, dump_price="0 EUR/MWh"
    )
    results = run(source, tmp_path)
    assert results.summary["dumped_kwh"]["electricity"] == pytest.approx(60)
    assert booked(results) == pytest.approx([40, 20])
    assert results.summary["first_plan_objective"] == pytest.approx(-2)


def test_unserved_energy_owes_none(tmp_path):
    """200 of 400 kW are served, so the works get 150 and owe for 75."""
    devices = {
        "wind": WIND,
        "grid": grid(max_import="100 kW"),
        "works": demand("300 kW"),
        "homes": demand("100 kW"),
    }
    results = run(site(devices, unserved_price="1 EUR/kWh"), tmp_path)
    assert booked(results) == pytest.approx([100, 75])
    assert results.summary["first_plan_objective"] == pytest.approx(10 + 200 - 2.5)
    assert results.summary["total_cost"] == pytest.approx(10 + 200 - 2.5)
