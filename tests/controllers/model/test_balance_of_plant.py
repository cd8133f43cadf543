"""Further inputs, compressors, rectifiers and ageing: by hand, in plan and plant alike."""

import numpy as np
import pytest
from stacks import buyer, drive, electrolyser, trader
from support import demand, grid, hourly, run, scenario, unit

import cosim
from scenarios.devices.real_gas import Compression, density_kg_per_m3

TUBE = {"tube": {"substance": "hydrogen"}}
# At every current, this cell needs 1.5 V + 0.25 V for each A/cm².
LINE = {"points": {"0.01 A/cm2": "1.5025 V", "2 A/cm2": "2 V"}, "temperature": "80 °C"}
HOT = {
    "cell": {"type": "pem", "rated_current_density": "2 A/cm2", "polarisation": LINE},
    "initial_temperature": "80 °C",
    "heat_loss": "0 kW/K",
}


def assert_as_planned(results, column, rtol=0.004):
    planned = results.steps[column.replace(".", ".planned_")]
    np.testing.assert_allclose(planned, results.steps[column], rtol=rtol, atol=1e-3)


@pytest.mark.parametrize("controller", ["milp", "rules"])
def test_a_further_input_is_drawn_and_paid(tmp_path, controller):
    boiler = unit("1 MW", {"heat": 0.9}, extra_inputs={"electricity": hourly([0.1, 0.2], "")})
    devices = {
        "grid": grid(),
        "gas": grid("50 EUR/MWh", "gas"),
        "boiler": boiler,
        "homes": demand("90 kW", "heat"),
    }
    results = run(scenario(devices, 2, controller=controller), tmp_path)
    assert list(results.steps["boiler.electricity_kw"]) == pytest.approx([-10, -20])
    assert results.summary["total_cost"] == pytest.approx(10 + 3)


def test_the_plan_counts_a_further_input(tmp_path):
    """Its heat costs 50 + 0.2·100 EUR/MWh in the first hour, and 50 + 0.2·300 in the second, against 80 bought."""
    devices = {
        "grid": grid(hourly([100, 300], "EUR/MWh")),
        "gas": grid("50 EUR/MWh", "gas"),
        "bought": grid("80 EUR/MWh", "heat"),
        "boiler": unit("1 MW", {"heat": 1}, extra_inputs={"electricity": 0.2}),
        "homes": demand("100 kW", "heat"),
    }
    assert list(run(scenario(devices, 2), tmp_path).steps["boiler.heat_kw"]) == pytest.approx([100, 0])


@pytest.mark.parametrize("controller", ["milp", "rules"])
def test_a_converter_that_must_run_rests_only_while_it_has_failed(tmp_path, controller):
    devices = {
        "gas": grid("500 EUR/MWh", "gas"),
        "grid": grid(),
        "load": demand("100 kW"),
        "engine": unit("200 kW", {"electricity": 0.5}, min_input="80 kW", must_run=True),
    }
    failure = {"type": "failure", "device": "engine", "start": "1 h", "duration": "1 h"}
    results = run(scenario(devices, 3, controller=controller, events=[failure]), tmp_path)
    assert list(results.steps["engine.gas_kw"]) == pytest.approx([-80, 0, -80])
    assert results.summary["fallback_steps"] == 0


@pytest.mark.parametrize(
    ("bar", "celsius", "kg"), [(0, 0, 0.089882), (350, 15, 24.0507), (1000, -40, 57.132)]
)
def test_density_against_coolprop(bar, celsius, kg):
    assert density_kg_per_m3(bar, celsius) == pytest.approx(kg, rel=2e-4)


@pytest.mark.parametrize(
    ("inlet", "outlet", "stages", "kwh_per_kg"),
    [(0, 30, 3, 1.3657), (30, 350, 2, 1.0439), (200, 900, 1, 0.7826)],
)
def test_isentropic_work_against_coolprop(inlet, outlet, stages, kwh_per_kg):
    """An ideal gas would need 19% too little in the last case."""
    compression = Compression(inlet_pressure=f"{inlet} bar", stages=stages, efficiency=1)
    assert 33.33 * compression.electricity(outlet) == pytest.approx(kwh_per_kg, rel=0.004)


def test_a_compressor_follows_the_pressure_ratio(tmp_path):
    """CoolProp gives 0.7562 kWh/kg up to 200 bar, and 1.0439 up to 350."""
    compressor = {
        "type": "compressor",
        "output": "tube",
        "rated_input": "20 kg/h",
        "inlet_pressure": "30 bar",
    }
    devices = {
        "grid": grid(),
        "trailer": grid("6 EUR/kg", "hydrogen"),
        "compressor": compressor | {"outlet_pressure": hourly([200, 350], "bar")},
        "buses": demand("7 kg/h", "tube"),
    }
    results = run(scenario(devices, 2, carriers=TUBE), tmp_path)
    assert list(results.steps["grid.electricity_kw"]) == pytest.approx([7.562, 10.439], rel=1e-3)
    assert_as_planned(results, "compressor.electricity_kw", 1e-6)


def test_rectifier_and_auxiliaries_take_their_share_of_the_input():
    """0.95·(1000 − 50) kW reach the cells at 2 V. At 1 A/cm² and 1.75 V they take 0.4375 of that."""
    cells_kw = np.array([902.5, 902.5 * 0.4375])
    keys = {"rectifier_efficiency": 0.95, "auxiliary_power": "5 %", "max_heat_recovery": "1 MW"}
    *steps, idle = drive([*(50 + cells_kw / 0.95), 10], **HOT, **keys)
    for step, kw, volts in zip(steps, cells_kw, (2, 1.75), strict=True):
        assert step.flows_kw["hydrogen"] == pytest.approx(kw * 0.996 * 1.2535 / volts, rel=5e-4)
        assert step.flows_kw["heat"] == pytest.approx(kw * (1 - 0.996 * 1.481 / volts), rel=2e-3)
    assert idle.flows_kw["electricity"] == 0


@pytest.mark.parametrize("states", [False, {"stacks": 2, "cold_start_time": "0 h"}])
def test_the_plan_knows_rectifier_auxiliaries_and_age(tmp_path, states):
    """The stack ages by 0.2 V within the run, which a plan on the new curve would miss by 8%."""
    keys = {"rectifier_efficiency": {0.1: 0.9, 1: 0.97}, "auxiliary_power": "30 kW", "states": states}
    stack = electrolyser(**HOT, **keys, ageing={"by_time": "50 mV/h", "initial": "20 mV"})
    devices = {"stack": stack, "grid": grid(), "buses": demand(hourly([200, 500, 100, 400, 450]), "hydrogen")}
    devices["vent"] = buyer("0 EUR/kg")
    results = run(scenario(devices, 5), tmp_path)
    assert_as_planned(results, "stack.hydrogen_kw", 0.006)
    assert results.summary["fallback_steps"] == 0


def test_a_stack_ages_by_hour_load_and_start():
    """Two starts, 1.5 h of running and 1.25 full-load hours. With 0.25 V more, 1 A/cm² takes 2 V and 500 kW."""
    ageing = {"by_time": "4 µV/h", "by_load": "20 uV/h", "by_start": "0.1 mV"}
    steps = drive([1000, 500, 0, 1000], 0.5, ageing=ageing)
    assert steps[-1].readings["aged_v"] == pytest.approx(231e-6)
    (old,) = drive([500], **HOT, ageing={"initial": "0.25 V"})
    assert old.flows_kw["hydrogen"] == pytest.approx(500 * 0.996 * 1.2535 / 2, rel=5e-4)


@pytest.mark.parametrize(
    ("rate", "inputs_kw", "wear"),
    [
        ({"by_start": "1 mV"}, [1000, 1, 1000], 10),
        ({"by_time": "2 mV/h"}, [1000, 0, 1000], 40),
        ({"by_time": "7 mV/h"}, [0, 0, 0], 0),
        ({"by_load": "20 mV/h"}, [0, 0, 0], 0),
    ],
)
def test_the_plan_prices_wear(tmp_path, rate, inputs_kw, wear):
    """A mV costs 10 EUR. A cheap hour earns 62 EUR; in the dear one the stack idles, if that saves a start."""
    ageing = {**rate, "end_of_life": "0.2 V", "replacement_cost": "2 EUR/kW"}
    devices = trader(electrolyser(**HOT, ageing=ageing), hourly([0, 500, 0], "EUR/MWh"))
    results = run(scenario(devices, 3), tmp_path)
    assert list(-results.steps["stack.electricity_kw"]) == pytest.approx(inputs_kw, abs=0.01)
    assert results.summary["costs"]["wear"] == pytest.approx(wear)
    assert results.summary["devices"]["stack"]["life_used"] == pytest.approx(wear / 2000)


def test_an_aged_fuel_cell_gives_less(tmp_path):
    """0.12535 V are a tenth of the hydrogen's energy."""
    cell = {"type": "fuel_cell", "rated_input": "100 kW", "electric_efficiency": 0.5}
    devices = {"cell": cell | {"ageing": {"by_start": "0.12535 V"}}, "tube": grid(0, "hydrogen")}
    results = run(scenario(devices | {"buyer": buyer("1 EUR/kWh", "electricity")}, 2), tmp_path)
    assert list(results.steps["cell.electricity_kw"]) == pytest.approx([50, 40], rel=1e-4)
    assert_as_planned(results, "cell.electricity_kw", 1e-6)


@pytest.mark.parametrize(("water_c", "heat_kwh"), [(70, 100), (80, 0), (90, 0)])
@pytest.mark.parametrize("controller", ["milp", "rules"])
def test_a_heat_network_takes_heat_only_from_a_hotter_stack(tmp_path, water_c, heat_kwh, controller):
    """The idle stack holds 10 kWh/K at 80 °C. By its own min_temperature it would give 300 kWh."""
    (pipes := tmp_path / "pipes.csv").write_text(
        "from,to,length [m],diameter [mm],heat loss [W/m/K]\na,b,100,80,0\n"
    )
    water = {"supply_temperature": f"{water_c} °C", "return_temperature": "40 °C"}
    running = controller == "rules"
    devices = {
        "stack": electrolyser(**HOT, heat_capacity="10 kWh/K", max_heat_recovery="100 kW"),
        "cell": {
            "type": "fuel_cell",
            "rated_input": "1 kW",
            "max_heat_recovery": "1 kW",
            "temperature": "65 °C",
        },
        "grid": grid("1 EUR/kWh"),
        "buses": demand(hourly([600 * running, 0]), "hydrogen"),
        "boiler": grid(carrier="heat"),
        "homes": demand("400 kW", "heat", at={"heat": "b"}),
    }
    source = scenario(devices, 2, networks={"heat": {"pipes": str(pipes), "slack": "a", **water}})
    summary = run(source, tmp_path / "out", controller=controller).summary
    assert summary["devices"]["stack"]["energy_kwh"]["heat"] == pytest.approx(heat_kwh, abs=0.01)
    assert summary["devices"]["stack"]["plan_error_kwh"].get("heat", 0) < 0.01
    assert sum(f"{water_c} °C" in notice for notice in summary["notices"]) == 2


@pytest.mark.parametrize(
    ("device", "message"),
    [
        (unit("1 MW", {"heat": 0.9}, extra_inputs={"gas": 0.1}), "its input or output already"),
        (unit("1 MW", {"heat": 1.5}, extra_inputs={"electricity": 0.1}), "less the extra inputs"),
        (unit("1 MW", {"heat": 0.9}, must_run=True, min_down="1 h"), "never rests"),
        (electrolyser(auxiliary_power="1 MW"), "part of the input"),
        (electrolyser(auxiliary_power="10 %", states=True), "low_load"),
        (electrolyser(rectifier_efficiency=0), "above 0"),
        (electrolyser(ageing={"replacement_cost": "1 EUR"}), "end_of_life"),
        (electrolyser(ageing={"replacement_cost": "1 EUR/kWh", "end_of_life": "0.2 V"}), "no fixed rating"),
        (
            {"type": "compressor", "input": "gas", "output": "hydrogen", "rated_input": "1 MW"}
            | {"inlet_pressure": "1 bar", "outlet_pressure": "9 bar"},
            '"gas" is not hydrogen',
        ),
    ],
)
def test_faults_are_named(device, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(scenario({"it": device}, 1))
