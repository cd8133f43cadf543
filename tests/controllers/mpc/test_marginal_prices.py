"""Marginal prices of carriers and of network limits, against hand calculations and against a kWh more."""

import signal

import numpy as np
import pytest
from power_nets import ENGINE_EUR, IMPORT_EUR, at_the_limit, bill, engine, flow, on_net, two_feeders, wind
from support import REFERENCE, demand, grid, hourly, run, scenario, store, unit

import cosim


def prices(results, carrier="electricity"):
    return pytest.approx(list(results.steps[f"controller.marginal_price.{carrier}"]), abs=1e-7, nan_ok=True)


def test_a_store_carries_a_cheap_hour_s_price_over_with_its_losses(tmp_path):
    """Prices are for a kWh, whatever the step. At last the store is at its rating, and the grid sets the price."""
    battery = store("1 MWh", "1 MW", initial_level=0, charge_efficiency=0.8) | {"max_discharge": "100 kW"}
    devices = {
        "grid": grid(hourly([100, 300, 400], "EUR/MWh", step="20 min")),
        "load": demand(hourly([10, 50, 150], step="20 min")),
        "battery": battery,
    }
    results = run(scenario(devices, 1, "20 min"), tmp_path, overrides={"controller.replan": "1 h"})
    assert prices(results) == [0.1, 0.125, 0.4]


@pytest.mark.parametrize("rating", ["100 MW", "999999 MW"])
def test_an_idle_carrier_has_the_price_of_more_and_not_of_less(tmp_path, rating):
    """Nothing flows in the first hour, where any price from 0 to these is a dual."""
    devices = {
        "gas": grid("45 EUR/MWh", "gas"),
        "boiler": unit("1 MW", {"heat": 0.9}),
        "rooms": demand(hourly([0, 100]), "heat"),
        "grid": grid(max_import=rating, max_export=rating, export_price=hourly([20, 150], "EUR/MWh")),
        "load": demand(hourly([0, 5])),
    }
    results = run(scenario(devices, 2), tmp_path)
    assert (prices(results, "gas"), prices(results, "heat")) == ([0.045] * 2, [0.05] * 2)
    assert prices(results) == [0.1, 0.1]


def test_a_unit_that_is_on_is_priced_without_its_start(tmp_path):
    """At its minimum of 50 kW it curtails free wind, so a kWh more is free. Above it, a kWh is 2 of gas."""
    devices = {
        "gas": grid("40 EUR/MWh", "gas"),
        "engine": unit("1 MW", {"electricity": 0.5}, min_input="100 kW", start_cost="30 EUR"),
        "wind": {"type": "renewable", "available": "40 kW"},
        "load": demand(hourly([60, 200])),
    }
    assert prices(run(scenario(devices, 2), tmp_path)) == [0, 0.08]


@pytest.mark.parametrize("rating", ["100 kW", "1 MW", "999999 MW"])
@pytest.mark.parametrize("cost", [{"start_cost": "20 EUR"}, {"no_load_cost": "20 EUR/h"}])
def test_a_unit_that_is_off_sets_no_price(tmp_path, rating, cost):
    """The grid is at its limit. A fraction of the engine would give 0.20 + 20/100, where a kWh more costs 25.10."""
    engine = {
        "type": "generator",
        "rated_output": rating,
        "min_output": "50 kW",
        "linear_cost": "0.2 EUR/kWh",
    }
    devices = {"grid": grid(max_import="100 kW"), "site": demand(hourly([100, 50])), "engine": engine | cost}
    assert prices(run(scenario(devices, 2), tmp_path)) == [np.nan, 0.1]


def test_a_carrier_at_its_limit_leaves_the_price_of_another(tmp_path):
    """No more electricity can be had, since its heat would be dumped. More heat takes 2 kWh of gas and saves 0.5."""
    devices = {
        "grid": grid(max_import="50 kW"),
        "gas": grid("40 EUR/MWh", "gas"),
        "chp": unit("1 MW", {"electricity": 0.25, "heat": 0.5}),
        "site": demand("100 kW"),
        "rooms": demand("100 kW", "heat"),
    }
    results = run(scenario(devices, 1), tmp_path)
    assert (prices(results), prices(results, "heat")) == ([np.nan], [2 * 0.04 - 0.5 * 0.1])


def test_a_price_may_be_thousands_of_times_that_of_any_supply(tmp_path):
    devices = {
        "grid": grid(),
        "chiller": unit("1 MW", {"cooling": 1e-4}, "electricity"),
        "hall": demand("0 kW", "cooling"),
    }
    assert prices(run(scenario(devices, 1), tmp_path), "cooling") == [1000]


@pytest.mark.parametrize("stated", [False, True])
def test_at_and_beyond_a_supply_s_limit(tmp_path, stated):
    """At the limit, a kWh more is not to be had, unless shedding has a price. The default is 10 EUR/kWh."""
    devices = {"grid": grid(max_import="100 kW"), "load": demand(hourly([50, 100, 150]))}
    carriers = {"electricity": {"unserved_price": "3 EUR/kWh"}} if stated else {}
    results = run(scenario(devices, 3, carriers=carriers), tmp_path)
    assert prices(results) == ([0.1, 3, 3] if stated else [0.1, np.nan, 10])


def test_the_hub_s_prices_are_what_a_little_more_demand_costs(tmp_path):
    def solved(name, **more_kw):
        extra = {f"devices.more_{c}": demand(hourly(kw), c) for c, kw in more_kw.items()}
        exact = {"controller.replan": "24 h", "controller.gap": 0}
        return run(REFERENCE / "hub.yaml", tmp_path / name, overrides=exact | extra)

    base, rng = solved("base"), np.random.default_rng(1)
    for carrier in ("electricity", "heat"):
        more_kw = rng.uniform(0, 0.01, 24)
        rise = solved(carrier, **{carrier: more_kw}).summary["total_cost"] - base.summary["total_cost"]
        assert base.steps[f"controller.marginal_price.{carrier}"] @ more_kw == pytest.approx(rise, rel=1e-3)


@pytest.mark.parametrize(
    "controller", [{"type": "cvar", "risk_weight": 0}, {"type": "robust", "radius_inf": 0.05}]
)
def test_with_outcomes_a_kwh_more_in_each_is_one_more_ordered(tmp_path, controller):
    assert prices(run(REFERENCE / "newsvendor.yaml", tmp_path, overrides={"controller": controller})) == [1.0]


def test_prices_outlast_a_resume(tmp_path):
    source = scenario({"grid": grid(hourly([1, 2, 3], "EUR/kWh")), "load": demand("1 kW")}, 3)
    with pytest.raises(KeyboardInterrupt):
        overrides = {"controller.replan": "3 h"}
        run(source, tmp_path, overrides=overrides, progress=lambda *_: signal.raise_signal(signal.SIGINT))
    assert prices(cosim.resume(tmp_path, report=False)) == [1, 2, 3]


def test_a_full_cable_costs_what_pandapower_says_a_stronger_one_saves(tmp_path):
    """Only in the second hour does the wind exceed the cable. A percent more of it is a cable of 101 A."""
    net = two_feeders(cable_ka=0.1)
    results = cosim.run(on_net(net, tmp_path, {"wind": wind(hourly([1000, 6000]))}, 2), tmp_path / "out")
    weak, strong = (bill(flow(n, at_the_limit(n, 0, 6000))[0]) for n in (net, two_feeders(cable_ka=0.101)))
    ((time, row),) = results.limit_prices.iterrows()
    assert (time.hour, *row[:4]) == (1, "electricity", "line north", "loading_percent", "max")
    assert row["price_per_unit_hour"] == pytest.approx(weak - strong, rel=0.03)
    assert "What the binding limits cost" in (results.folder / "report.html").read_text(encoding="utf-8")


def test_a_limit_that_needs_an_engine_costs_the_difference_in_price_and_a_broken_one_has_none(tmp_path):
    """Without an engine large enough, the transformer is overloaded whatever the plan does."""
    net, factors = two_feeders(transformer_mva=3, north_mw=4), hourly([1, 3], "", step="30 min")
    case = on_net(net, tmp_path, {"engine": engine("3 MW")}, 1, {"own_loads": factors}, step="30 min")
    results = run(case, tmp_path / "out")
    assert list(results.steps["feasible"]) == [True, False]
    assert list(results.limit_prices["element"]) == ["trafo 0"]
    assert results.limit_prices["price_per_kwh"].item() == pytest.approx(ENGINE_EUR - IMPORT_EUR, rel=0.05)
