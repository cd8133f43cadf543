"""Annuities and levelised costs, by hand."""

import pandapower
import pytest
from stacks import buyer
from support import demand, grid, hourly, run, scenario, store, unit

import cosim


def plant(**more):
    """At half efficiency, 100 kW of hydrogen cost 20 EUR an hour. The maker's annuity is 1 EUR an hour for 100 kW."""
    investment = {"cost": "876 EUR/kW", "lifetime": "10 a"}
    maker = unit("200 kW", {"hydrogen": 0.5}, "electricity", investment=investment)
    return {"grid": grid(), "maker": maker, "buses": demand("100 kW", "hydrogen"), **more}


def test_the_annuity_of_a_cost_in_several_terms(tmp_path):
    """35,000 EUR at 8% over 10 years are 5,216.03 EUR a year."""
    investment = {
        "cost": ["200 EUR/kWh", "100 EUR/kW", "5000 EUR"],
        "lifetime": "10 a",
        "fixed_upkeep": "2 %/a",
    }
    devices = {"grid": grid(), "battery": store(investment=investment)}
    summary = run(scenario(devices, 3, "30 min", discount_rate="8 %"), tmp_path).summary
    assert summary["capital_cost"] == pytest.approx(5216.03 * 3 / 8760, rel=1e-6)
    assert summary["devices"]["battery"]["fixed_upkeep_cost"] == pytest.approx(700 * 3 / 8760)
    assert summary["total_cost"] == 0


def test_the_products_own_sales_do_not_lower_its_cost(tmp_path):
    devices = plant(buses=buyer("10 EUR/kg"))
    summary = run(scenario(devices, 2, product="hydrogen"), tmp_path).summary
    assert summary["total_cost"] < 0
    assert summary["levelised_cost_per_kg"] == pytest.approx(22 / 100 * 33.33)
    assert any("no interest" in notice for notice in summary["notices"])


def test_an_emptied_tank_is_no_free_product(tmp_path):
    devices = plant(tank=store("400 kWh", carrier="hydrogen"))
    source = scenario(devices, 2, product="hydrogen", controller="rules")
    source["events"] = [{"type": "failure", "device": "maker", "start": "0 h", "duration": "2 h"}]
    summary = run(source, tmp_path).summary
    assert (summary["total_cost"], summary["product_kwh"]) == pytest.approx((0, 200))
    assert summary["levelised_cost_per_kwh"] == pytest.approx(0.22)


def test_unserved_demand_is_no_product(tmp_path):
    source = scenario(plant(buses=demand("150 kW", "hydrogen")), 1, product="hydrogen")
    source["carriers"] = {"hydrogen": {"unserved_price": "1 EUR/kWh"}}
    summary = run(source, tmp_path).summary
    assert summary["levelised_cost_per_kwh"] == pytest.approx((22 + 50) / 100)
    assert any("50.00 EUR for unserved" in notice for notice in summary["notices"])


def test_a_sweep_shows_the_best_size(tmp_path):
    """Twice the size buys all in the cheap hour: 400 kWh for 20 EUR, in place of 40. More only costs capital."""
    devices = plant(grid=grid(hourly([50, 150], "EUR/MWh")), tank=store("1 MWh", "1 MW", "hydrogen"))
    vary = {"devices.maker.rated_input": ["200 kW", "400 kW", "800 kW"]}
    table = cosim.sweep(scenario(devices, 2, product="hydrogen"), vary, tmp_path, workers=0)
    assert list(table["cost_with_capital"]) == pytest.approx([44, 28, 36])
    assert list(table["levelised_cost_per_kg"]) == pytest.approx(
        [cost / 200 * 33.33 for cost in (44, 28, 36)]
    )
    assert "Levelised cost of hydrogen" in (tmp_path / "sweep.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"devices.maker.investment.cost": "300 EUR/kWh"}, "no fixed rating in kWh"),
        ({"devices.maker.investment.cost": "300 kW"}, "this is money, or money for a kW"),
        ({"devices.maker.investment.cost": "-3 EUR"}, "at least 0"),
        ({"devices.maker.investment.lifetime": 20}, "has no unit"),
        ({"discount_rate": 6}, "at most 1"),
        ({"product": "hydrgen"}, 'Did you mean "hydrogen"'),
        ({"product": "electricity"}, "nothing takes electricity"),
    ],
)
def test_faults_are_named(changes, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(scenario(plant(), 1), changes)


def test_a_networks_own_loads_are_product_in_full(tmp_path):
    """The net's own generator covers 40 of its 100 kW, and the rest is bought."""
    net = pandapower.create_empty_network()
    near, far = pandapower.create_buses(net, 2, 20)
    pandapower.create_ext_grid(net, near)
    pandapower.create_line(net, near, far, 0.01, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pandapower.create_load(net, far, 0.1)
    pandapower.create_sgen(net, far, 0.04)
    pandapower.to_json(net, file := str(tmp_path / "net.json"))
    source = scenario({"grid": grid()}, 2, product="electricity", networks={"electricity": {"file": file}})
    summary = run(source, tmp_path / "out").summary
    assert (summary["product_kwh"], summary["levelised_cost_per_kwh"]) == pytest.approx((200, 0.06), rel=1e-4)


def test_what_a_store_delivers_is_product(tmp_path):
    """The maker can fill it with 100 of the 150 kWh that are due."""
    trailer = store("1 MWh", "1 MW", "hydrogen", use="150 kW", initial_level=0)
    summary = run(scenario(plant(buses=trailer), 1, product="hydrogen"), tmp_path).summary
    assert summary["product_kwh"] == pytest.approx(100)
