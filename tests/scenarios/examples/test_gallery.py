"""Each example shows what docs/gallery.md says about it."""

from pathlib import Path

import numpy as np
import pandapower.networks
import pytest
from pytest import approx
from support import run

import cosim
from cosim.loading.bundled import bundled_files
from cosim.output.cautions import notices_by_level

GALLERY = Path(__file__).parents[3] / "docs" / "gallery.md"


@pytest.fixture
def example(tmp_path, request):
    """Run the example that the test is named after. It must serve all demand, and show no notice."""
    name = request.node.name.removeprefix("test_").replace("_", "-")

    def example(variant=None, **options):
        results = run(name, tmp_path / str(variant), variant=variant, **options)
        assert notices_by_level(results.summary)[0] == []
        assert sum(results.summary["unserved_kwh"].values()) == approx(0, abs=1e-6)
        assert (results.summary["violation_steps"] > 0) == (variant == "uncontrolled")
        return results

    return example


def hours(steps, first, end):
    return steps[(steps.index.hour >= first) & (steps.index.hour < end)]


def test_each_example_is_short_and_has_a_picture_and_a_test():
    for name, file in bundled_files("examples").items():
        assert len(file.read_text(encoding="utf-8").splitlines()) <= 40, name
        assert f"<!-- picture of {name}: " in GALLERY.read_text(encoding="utf-8")
        assert "test_" + name.replace("-", "_") in globals()
        assert name not in bundled_files("studies")


@pytest.mark.parametrize("key", ["devices.grid.price", "networks.electricity"])
def test_a_file_in_the_working_folder_is_named_by_its_full_path(tmp_path, monkeypatch, key):
    monkeypatch.chdir(tmp_path)
    Path("mine.csv").touch()
    with pytest.raises(cosim.InputError) as raised:
        cosim.load("campus", {key: {"file": "mine.csv"}})
    assert f'Did you mean "{tmp_path / "mine.csv"}"?' in str(raised.value)


def test_campus(example):
    results = example()
    steps, loading = results.steps, results.network("electricity", "line_loading_percent").max(axis=1)
    assert hours(steps[:24], 17, 21)["grid.electricity_kw"].abs().max() < 0.1
    curtailed = steps["curtailed_kwh"] > 0.5
    assert curtailed[24:].any() and not curtailed[:24].any()
    assert loading[curtailed].to_numpy() == approx(100, abs=0.1)
    assert steps["battery.electricity_kw"][curtailed].to_numpy() == approx(-75, abs=0.1)
    assert steps["electrolyser.electricity_kw"][curtailed].to_numpy() == approx(-50, abs=0.1)


def test_arbitrage(example):
    """A cycle buys 2/0.95 MWh in the three cheapest hours, and sells 1.9 MWh in the two most expensive."""
    cost, rest_mwh = example().steps["total_cost"], 2 / 0.95 - 2
    assert cost[cost > 0].sum() == approx(78 + 80 + 81 * rest_mwh + 10 + 15 + 20 * rest_mwh)
    assert -cost[cost < 0].sum() == approx(150 + 0.9 * 135 + 210 + 0.9 * 190)


def test_unit_commitment(example):
    noon = hours(example().steps, 11, 14)
    assert (-noon["city.electricity_kw"] < 400_000).all()
    assert noon["combined_cycle.electricity_kw"].to_numpy() == approx(80_000)


def test_part_load(example):
    steps = example().steps
    running = steps["engine.electricity_kw"] > 1
    assert 0 < running.sum() < 24 and list(running) == list(-steps["offices.electricity_kw"] > 216)


def test_demand_response(example):
    moved, fixed = example(), example("fixed")
    assert hours(moved.steps, 12, 15)["kiln.electricity_kw"].sum() == approx(-450)
    assert hours(moved.steps, 0, 6)["vans.electricity_kw"].sum() == approx(-400)
    assert fixed.summary["total_cost"] - moved.summary["total_cost"] == approx(450 * 0.09 + 400 * 0.19)


def test_reserves(example):
    steps = example().steps
    held_kw = steps["markets.reserves.fcr.held_kw"]
    assert hours(held_kw, 0, 8).to_numpy() == approx(1000) and 16 <= held_kw.idxmin().hour < 20
    assert hours(held_kw + steps["battery.electricity_kw"], 18, 20).to_numpy() == approx(1000)


def test_hydrogen_delivery(example):
    steps = example().steps
    made_kg = steps["electrolyser.hydrogen_kg_per_h"]
    assert made_kg.sum() == approx(1300) and steps["grid.electricity_kw"].max() < 1e-3
    assert made_kg["2021-03-17":"2021-03-19"].sum() / 1300 == approx(2 / 3, abs=0.05)


def test_forecast_errors(example):
    wrong, perfect = example(), example("perfect")
    first = wrong.plans.loc[wrong.steps.index[0]]
    assert (
        first.filter(like="wind.available").to_numpy().sum() > wrong.true_series["wind.available"][:24].sum()
    )
    assert list(wrong.steps["battery.electricity_kw"]) == approx(
        list(wrong.steps["battery.setpoint_discharge_kw"]), abs=1e-3
    )
    assert wrong.summary["total_cost"] > 1.05 * perfect.summary["total_cost"]


def test_reactive_power(example):
    assert example("uncontrolled").network("electricity", "bus_voltage_pu").max(axis=None) > 1.06
    assert example().summary["curtailed_kwh"] < 1
    assert example("curtailment").summary["curtailed_kwh"] == approx(8000, abs=500)


def test_optimal_power_flow(example):
    """MATPOWER's `runopf` gives 5,296.69 USD/h for case9."""
    steps = example().steps
    assert hours(steps, 9, 17)["total_cost"].to_numpy() == approx(5296.69, abs=0.8)
    assert (np.diff(steps["controller.marginal_price.electricity"].iloc[[0, 6, 9, 17]]) > 0).all()


def test_n_1_security(example):
    """The worst outage leaves two lines in series, with z = 0.02 + j0.064 pu. They take 100 MVA at 1.02 pu."""
    losses_pu = complex(0.02, 0.064) / 1.02**2
    arriving_kw = 100_000 * (np.sqrt(1 - losses_pu.imag**2) - losses_pu.real)
    steps = example().steps
    above_kw = (-steps["own_loads.electricity_kw"] - arriving_kw).clip(lower=0)
    assert above_kw.max() > 20_000
    assert list(steps["local_plant.electricity_kw"]) == approx(list(above_kw), abs=60)
    assert example("intact-only").steps["local_plant.electricity_kw"].max() == approx(0, abs=1e-3)


def test_island(example):
    results, loads = example(), pandapower.networks.create_cigre_network_mv().load
    factors = results.true_series["networks.electricity.own_loads"]
    island_kw = 1000 * loads.p_mw[loads.bus.isin([10, 11])].sum() * hours(factors, 9, 13)
    battery_kw = results.steps["battery.electricity_kw"]
    assert list(hours(battery_kw, 9, 13)) == approx(list(island_kw), rel=1e-3)
    assert hours(battery_kw, 13, 17).sum() < -500 and hours(battery_kw, 17, 21).sum() > 1500


def test_linepack(example):
    steps = example().steps
    assert hours(steps, 6, 10)["networks.gas_kw"].to_numpy() == approx(30_000, rel=1e-3)
    assert steps["networks.gas.pressure_bar"].iloc[5] > 31


def test_hydrogen_blending(example):
    """Hydrogen holds 2.996 kWh/m³, and H gas 9.68."""
    results = example()
    steps, share = results.steps, results.network("gas", "junction_hydrogen_share").max(axis=1)
    curtailed = steps["curtailed_kwh"] > 1
    assert curtailed.any() and share[curtailed].to_numpy() == approx(0.2, abs=2e-4)
    by_energy = (-steps["injection.gas_kw"] / steps["town.gas_kw"])[curtailed]
    assert by_energy.to_numpy() == approx(0.2 * 2.996 / (0.2 * 2.996 + 0.8 * 9.68), rel=2e-3)


def test_district_heating(example):
    """The 44 t of water between the school and the town flow at about 10 kg/s, which takes 1.2 h."""
    results = example()
    supply_c = results.network("heat", "supply_temperature_c")
    half_way = (supply_c > (supply_c.iloc[0] + supply_c.iloc[-1]) / 2).idxmax()
    assert sorted(f"{time:%H:%M}" for time in half_way) == ["04:00", "05:30"]
    assert (hours(results.steps, 4, 6)["networks.heat_kw"] < -100).all()
