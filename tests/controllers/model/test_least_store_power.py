"""A store with a least charging and discharging power."""

import pytest
from responding import assert_refused, sending, site
from support import demand, grid, hourly, run, scenario, store

LEAST = {"min_charge": "20 kW", "min_discharge": "30 kW"}


@pytest.mark.parametrize(("load_kw", "given_kw"), [(25, 0), (35, 35)])
def test_it_serves_only_a_load_above_its_minimum(load_kw, given_kw, tmp_path):
    """The second hour is dear, and nothing can be exported."""
    devices = {
        "battery": store(initial_level=0, **LEAST),
        "grid": grid(hourly([0.1, 1], "EUR/kWh")),
        "load": demand(hourly([0, load_kw])),
    }
    results = run(scenario(devices, 2), tmp_path)
    assert results.steps["battery.electricity_kw"].tolist() == pytest.approx([-given_kw, given_kw])
    assert results.summary["total_cost"] == pytest.approx(load_kw - 0.9 * given_kw)


def test_the_plant_takes_the_nearer_of_rest_and_the_minimum(tmp_path):
    """From 50 kWh. The last request finds only 10 kWh left."""
    source = site(store(**LEAST), [1] * 6, max_export="1 MW")
    results = run(source, tmp_path, controller=sending([-9, -11, 14, 16, 30, 30].__getitem__))
    assert results.steps["load.electricity_kw"].tolist() == pytest.approx([0, -20, 0, 30, 30, 0])


def test_a_minimum_above_the_rating_is_refused():
    assert_refused(store(min_charge="200 kW"), "min_charge", "above max_charge")
