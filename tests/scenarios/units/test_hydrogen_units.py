"""Hydrogen by mass and normal volume, at 33.33 kWh/kg and 0.08988 kg/Nm³."""

import re

import pytest
from gas_nets import build, saved
from stacks import electrolyser
from support import demand, grid, run, scenario, store, unit

import cosim
from scenarios.devices.signals import UnitConversion

NM3 = 33.33 * 0.08988
OWN = {"carriers": {"tube": {"substance": "hydrogen"}}}


def station(carrier="hydrogen"):
    return {
        "trailer": grid("6 EUR/kg", carrier, emissions="11 kg CO2/kg H2"),
        "station": demand("12 kg/h", carrier),
        "tank": store("300 kg", "100 Nm³/h", carrier),
    }


@pytest.mark.parametrize(("carrier", "more"), [("hydrogen", {}), ("tube", OWN)])
def test_kilograms_in_and_out(tmp_path, carrier, more):
    results = run(scenario(station(carrier), 2, **more), tmp_path)
    summary, steps = results.summary, results.steps
    assert (summary["total_cost"], summary["emissions_kg"]) == pytest.approx((24 * 6, 24 * 11))
    assert summary["devices"]["station"]["energy_kwh"][carrier] == pytest.approx(-24 * 33.33)
    assert summary["devices"]["station"]["volume_nm3"][carrier] == pytest.approx(-24 / 0.08988)
    assert results.devices[f"{carrier}_kg"]["trailer"] == pytest.approx(24)
    assert list(steps[f"station.{carrier}_kg_per_h"]) == pytest.approx([-12, -12])
    assert steps["tank.level_kg"].iloc[-1] == pytest.approx(150)


@pytest.mark.parametrize(
    ("power", "kw"),
    [
        ("0.24 t/d", 333.3),
        ("100 Nm3/h", 100 * NM3),
        ("100 标方/h", 100 * NM3),
        ("1 g/s", 3.6 * 33.33),
        ("400 kW", 400),
        ({"values": [3], "unit": "kg/15min"}, 12 * 33.33),
        ({"sum": ["1 kg/h", "10 kW"]}, 43.33),
        ({"file": "flow.csv", "unit": "Nm3/h"}, 50 * NM3),
    ],
)
def test_flows_in_every_form_of_a_series(tmp_path, monkeypatch, power, kw):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flow.csv").write_text(
        "time,flow [Nm³/h]\n2025-01-15 00:00,50\n2025-01-15 01:00,50\n", "utf-8"
    )
    study = cosim.load(scenario({"station": demand(power, "hydrogen")}, 1))
    assert study.readings["station.power"].values == pytest.approx([kw])


def test_a_net_of_hydrogen_in_kilograms(tmp_path):
    """The pipe holds 70.69 m³. pandapipes' hydrogen weighs 0.08871 kg/m³ at 0 °C, and has Z = 1.0186 at 30 bar."""
    net = build([("station", "town", 1, 300)], fluid="hydrogen", feeds={"station": 30}, sinks={"town": 0.01})
    devices, keys = {"main": grid("6 EUR/kg", "hydrogen")}, {"file": saved(net, tmp_path), "linepack": True}
    step = run(scenario(devices, 1, networks={"hydrogen": keys}), tmp_path / "out").steps.iloc[0]
    assert step["own_loads.hydrogen_kg_per_h"] == pytest.approx(-36)
    held_kg = 70.69 * 0.08871 * 31.01325 / 1.01325 * 273.15 / 283.15 / 1.0186
    assert step["networks.hydrogen.linepack_kg"] == pytest.approx(held_kg, rel=1e-3)
    other = scenario(devices, 1, networks={"hydrogen": keys | {"heating_value": "39.4 kWh/kg"}})
    assert "mass flows count 39.4 kWh/kg" in " ".join(cosim.load(other).notices)


def test_prices_ratios_and_forecast_errors():
    devices = {
        "buyer": grid("0.3 EUR/Nm3", "hydrogen"),
        "station": demand({"values": [1], "unit": "kg/h"}, "hydrogen"),
        "maker": unit("1 MW", {"hydrogen": "0.02 kg/kWh"}, "electricity"),
        "booster": unit("10 kg/h", {"tube": 1}, "hydrogen", extra_inputs={"electricity": "2 kWh/kg"}),
        "cell": {
            "type": "fuel_cell",
            "rated_input": "3 kg/h",
            "investment": {"cost": "5 kEUR/(kg/h)", "lifetime": "9 a"},
        },
    }
    carriers = {**OWN["carriers"], "hydrogen": {"unserved_price": "20 EUR/kg"}}
    forecast = {"series": {"station.power": {"type": "noisy", "error": "1 kg/h"}}}
    study = cosim.load(scenario(devices, 1, carriers=carriers, forecast=forecast))
    values = {key: reading.values[0] for key, reading in study.readings.items()}
    assert values["buyer.price"] == pytest.approx(0.3 / NM3)
    assert values["maker.outputs.hydrogen"] == pytest.approx(0.6666)
    assert values["booster.extra_inputs.electricity"] == pytest.approx(2 / 33.33)
    assert study.scenario.devices["cell"].rated_input_kw == pytest.approx(99.99)
    assert study.scenario.devices["cell"].investment.cost == pytest.approx({"kW": 5000 / 33.33})
    assert study.penalties.unserved_per_kwh["hydrogen"] == pytest.approx(20 / 33.33)


@pytest.mark.parametrize(
    "device",
    [
        grid("77 EUR/kg", "gas"),
        grid("77 EUR/Nm3", "gas"),
        grid("77 EUR/t CO2", "hydrogen"),
        demand("77 kg/h", "steam"),
        demand("77 kg", "hydrogen"),
        demand("77 m3/h", "hydrogen"),
        demand({"values": [77], "unit": "kg/h"}, "heat"),
        store("77 kW"),
        store(77),
        store(carrier="hydrogen", charge_efficiency="0.077 kg/kWh"),
        electrolyser(rated_input="77 kg/h"),
        electrolyser(upkeep="77 EUR/kg"),
        {"type": "fuel_cell", "rated_input": "1 MW", "max_heat_recovery": "77 kg/h"},
        unit("1 MW", {"hydrogen": "77 kWh/kg"}, "electricity"),
    ],
)
def test_what_is_no_hydrogen_is_refused_and_no_hint_keeps_its_number(device):
    with pytest.raises(cosim.InputError, match="but this is") as refused:
        cosim.load(scenario({"it": device}, 1, carriers={"steam": {}}))
    assert not re.search(r"77|unit: ", str(refused.value).partition("but this is")[2])


@pytest.mark.parametrize(
    ("device", "hint"),
    [
        (grid(6, "hydrogen"), "such as EUR/kg or EUR/MWh"),
        (demand({"values": [12]}, "hydrogen"), '"unit: kg/h" or "unit: MW"'),
        (store(300, carrier="hydrogen"), "such as kg or kWh"),
        (grid("0.5 EUR/m3", "hydrogen"), "for a kg or a Nm3"),
        (unit("1 MW", {"hydrogen": "50 kWh/kg"}, "electricity"), "the inverse, in kg/kWh"),
    ],
)
def test_hints_for_hydrogen_name_kilograms(device, hint):
    """Not EUR/MWh alone, which is 30 times less, nor the 10 kWh/m³ of natural gas."""
    with pytest.raises(cosim.InputError, match=hint):
        cosim.load(scenario({"it": device}, 1))


def test_sensors_certificates_and_other_simulators():
    outputs = {"m_dot": {"flow": "hydrogen", "unit": "kg/s"}, "m": {"state": "level_kwh", "unit": "kg"}}
    devices = station()
    devices["tank"]["simulator"] = {"python": "tank:Tank", "model": "Tank", "outputs": outputs}
    noise = {
        "type": "sensor_noise",
        "device": "tank",
        "state": "level_kwh",
        "deviation": "3 kg",
        "start": "0 h",
    }
    market = {"carrier": "hydrogen", "owed_by": ["station"], "quota": 0.4, "price": "2 EUR/kg"}
    source = scenario(devices, 1, events=[noise], markets={"green_certificates": market})
    read = cosim.load(source, trust=True).scenario
    assert read.events[0].sigma() == pytest.approx(99.99)
    assert read.markets["green_certificates"].price_per_kwh == pytest.approx(2 / 33.33)
    factors = [
        UnitConversion.of(o.unit, o.measure({}), "EUR").factor
        for o in read.devices["tank"].simulator.outputs.values()
    ]
    assert factors == pytest.approx([3600 * 33.33, 33.33])
    with pytest.raises(cosim.InputError, match="is a mass, but this is an energy"):
        cosim.load(scenario({"tank": store()}, 1, events=[noise]))
