"""A tank of 10 m³ at 15 °C. By CoolProp it holds 25.616 kg at 30 bar, 150.066 at 200 and 240.507 at 350."""

import pytest
from support import demand, grid, hourly, run, scenario

import cosim

TANK = {
    "type": "pressure_tank",
    "volume": "10 m3",
    "max_pressure": "350 bar",
    "min_pressure": "30 bar",
    "max_charge": "500 kg/h",
    "max_discharge": "500 kg/h",
}


def test_the_pressure_follows_the_content(tmp_path):
    """As an ideal gas it would hold 295 kg, and fall to 243 bar. It stops at 30 bar."""
    devices = {
        "tank": TANK | {"initial_pressure": "350 bar"},
        "buses": demand(hourly([90.441, 200], "kg/h"), "hydrogen"),
    }
    results = run(scenario(devices, 2, controller="rules"), tmp_path)
    assert list(results.steps["tank.pressure_bar"]) == pytest.approx([200, 30], abs=0.02)
    assert results.summary["unserved_kg"]["hydrogen"] == pytest.approx(200 - 150.066 + 25.616, abs=0.01)


@pytest.mark.parametrize(("step", "rate"), [("1 h", "500 kg/h"), ("15 min", "215 kg/h")])
def test_the_compressors_work_follows_the_tanks_pressure(tmp_path, step, rate):
    """CoolProp's isentropic work in two stages, summed over the filling from 30 to 350 bar, is 138.75 kWh."""
    compressor = {"inlet_pressure": "30 bar", "efficiency": 0.5}
    tank = TANK | {"initial_pressure": "30 bar", "final_pressure": "350 bar", "max_charge": rate}
    devices = {
        "tank": tank | {"compressor": compressor},
        "grid": grid(),
        "trailer": grid("6 EUR/kg", "hydrogen"),
    }
    summary = run(scenario(devices, 1, step), tmp_path).summary
    assert summary["devices"]["trailer"]["mass_kg"]["hydrogen"] == pytest.approx(240.507 - 25.616, abs=0.01)
    assert summary["devices"]["grid"]["energy_kwh"]["electricity"] == pytest.approx(138.75 / 0.5, rel=0.002)


def test_the_plan_counts_the_compression(tmp_path):
    """Storing a kg from 200 bar takes 1.08 kWh or more, at 1 EUR each. That is not worth 0.5 EUR, but 2."""
    tank = TANK | {"initial_pressure": "200 bar", "compressor": {"inlet_pressure": "30 bar"}}
    for later, stored in ((6.5, 0), (8, 1)):
        devices = {
            "tank": tank,
            "grid": grid("1 EUR/kWh"),
            "buses": demand(hourly([0, 1], "kg/h"), "hydrogen"),
        }
        devices["trailer"] = grid(hourly([6, later], "EUR/kg"), "hydrogen")
        steps = run(scenario(devices, 2), tmp_path / str(later)).steps
        assert steps["trailer.hydrogen_kg_per_h"].iloc[0] == pytest.approx(stored, abs=1e-6)
        assert list(steps["tank.planned_electricity_kw"]) == pytest.approx(
            list(steps["tank.electricity_kw"]), rel=0.01
        )


def test_a_tank_by_its_content_loads_again_as_it_was_written():
    tank = {key: value for key, value in TANK.items() if key != "volume"} | {"capacity": "240.507 kg"}
    study = cosim.load(cosim.load(scenario({"tank": tank}, 1)).scenario)
    assert study.scenario.devices["tank"].pressure_bar(150.066 * 33.33) == pytest.approx(200, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"capacity": "1 t"}, "either volume or capacity"),
        ({"min_level": 0.1}, "min_level says it already"),
        ({"initial_pressure": "400 bar"}, "from min_pressure to max_pressure"),
        ({"max_pressure": "30 bar"}, "above min_pressure"),
        ({"volme": "1 m3"}, 'Did you mean "volume"'),
        ({"carrier": "gas", "max_charge": "1 kW", "max_discharge": "1 kW"}, "not hydrogen"),
    ],
)
def test_faults_are_named(keys, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(scenario({"tank": TANK | keys}, 1))


def test_an_empty_tank_lacks_hydrogen_and_no_electricity(tmp_path):
    tank = TANK | {
        "initial_pressure": "200 bar",
        "use": "200 kg/h",
        "compressor": {"inlet_pressure": "30 bar"},
    }
    summary = run(scenario({"tank": tank, "grid": grid()}, 1), tmp_path).summary
    assert summary["unserved_kg"]["hydrogen"] == pytest.approx(200 - 150.066, abs=0.01)
    assert summary["unserved_kwh"]["electricity"] == 0
