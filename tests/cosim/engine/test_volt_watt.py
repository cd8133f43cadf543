"""Volt-watt control, and reactive power of outside devices. Values follow from the closed form of two buses."""

import mosaik
import numpy as np
import outside
import pandapower
import pytest
from outside import gain
from power_nets import save, two_bus_voltage_pu
from random_nets import random_power_net
from scipy.optimize import brentq
from support import REFERENCE, demand, grid, hourly, run, scenario, store

import cosim

TWO_BUSES = REFERENCE / "two_buses.yaml"
AT_B = {"at": {"electricity": "b"}}


def rule(rated_kw=100, full_pu=1.05, none_pu=1.08):
    return {"rated_power": f"{rated_kw} kW", "curve": {full_pu: 1, none_pu: 0}}


def agreed_kw(offer_kw, rated_kw=100, full_pu=1.05, none_pu=1.08, others_kw=0.0, kvar_per_kw=0.0):
    def beyond_kw(kw):
        pu = two_bus_voltage_pu(kw + others_kw, kvar_per_kw * kw)
        return kw - min(offer_kw, rated_kw * np.interp(pu, [full_pu, none_pu], [1, 0]))

    return brentq(beyond_kw, -1e-9, offer_kw + 1e-9)


def sending(setpoints):
    return type("Sending", (cosim.Controller,), {"act": lambda self, observation: setpoints})


def steps_of(folder, overrides, setpoints=None):
    return run(TWO_BUSES, folder, overrides=overrides, controller=sending(setpoints or {})).steps


@pytest.mark.parametrize("none_pu", [1.08, 1.0505])
def test_the_power_is_that_of_the_curve_at_its_own_voltage(tmp_path, none_pu):
    offers_kw = [0, 30, 60, 100, 900, 55]
    overrides = {"devices.pv.available": hourly(offers_kw), "devices.pv.volt_watt": rule(none_pu=none_pu)}
    steps = steps_of(tmp_path, overrides)
    expected_kw = [agreed_kw(kw, none_pu=none_pu) for kw in offers_kw]
    assert list(steps["pv.electricity_kw"]) == pytest.approx(expected_kw, abs=1e-2)
    assert list(steps["curtailed_kwh"]) == pytest.approx(np.subtract(offers_kw, expected_kw), abs=1e-2)
    assert steps["feasible"].all()


@pytest.mark.parametrize(("r_ohm", "x_ohm"), [(0.16, 0.08), (0.08, 0.16)])
def test_a_plant_far_beyond_the_capacity_of_its_line_stops_where_it_first_meets_its_curve(
    tmp_path, r_ohm, x_ohm
):
    """On the reactive line, 780 kW also agree with the curve, since the voltage has fallen again to 1.03 pu."""
    net = pandapower.from_json(REFERENCE / "two_buses.json")
    net.line["r_ohm_per_km"], net.line["x_ohm_per_km"] = (
        r_ohm / net.line.length_km,
        x_ohm / net.line.length_km,
    )
    save(net, tmp_path / "net.json")
    overrides = {
        "networks.electricity.file": str(tmp_path / "net.json"),
        "devices.grid.max_export": "1 GW",
        "devices.pv.available": hourly([780, 2_000, 100_000]),
        "devices.pv.volt_watt": rule(100_000),
        "time.duration": "3 h",
    }

    def beyond_kw(kw):
        impedance = (r_ohm + 1j * x_ohm) / 0.4**2 * kw / 1000
        b = 1 + 2 * impedance.real
        pu = ((b + (b**2 - 4 * abs(impedance) ** 2) ** 0.5) / 2) ** 0.5
        return kw - 100_000 * np.interp(pu, [1.05, 1.08], [1, 0])

    steps = steps_of(tmp_path / "out", overrides)
    assert list(steps["pv.electricity_kw"]) == pytest.approx([brentq(beyond_kw, 0, 300)] * 3, abs=0.01)


def test_a_store_shares_the_curtailment_and_keeps_its_energy(tmp_path):
    battery = store("1 MWh", "50 kW", volt_watt=rule(50), **AT_B)
    overrides = {
        "devices.pv.volt_watt": rule(),
        "devices.battery": battery,
        "devices.load": demand("20 kW", **AT_B),
    }
    first = steps_of(tmp_path, overrides, {"battery": 50}).iloc[0]
    both_kw = agreed_kw(150, rated_kw=150, others_kw=-20)
    found = first[["pv.electricity_kw", "battery.electricity_kw", "battery.level_kwh"]]
    assert list(found) == pytest.approx([both_kw * 2 / 3, both_kw / 3, 500 - both_kw / 3], abs=1e-2)


def test_reactive_power_that_follows_the_active_power(tmp_path):
    overrides = {"devices.pv.volt_watt": rule(), "devices.pv.reactive_power": {"min_power_factor": 0.8}}
    first = steps_of(tmp_path, overrides, {"pv": {"reactive_kvar": -500}}).iloc[0]
    expected_kw = agreed_kw(100, kvar_per_kw=-0.75)
    assert list(first[["pv.electricity_kw", "pv.reactive_kvar"]]) == pytest.approx(
        [expected_kw, -0.75 * expected_kw], abs=1e-2
    )


@pytest.mark.parametrize("obeys", [True, False])
def test_an_outside_device_is_sent_its_limit(tmp_path, obeys):
    feed = {"setpoint": "cap_kw", "unit": "kW"} if obeys else {"value": 85}
    real = gain({"x": feed}, {"y": {"flow": "electricity", "unit": "kW"}})
    results = run(
        TWO_BUSES,
        tmp_path,
        overrides={"devices.pv.volt_watt": rule(), "devices.pv.simulator": real},
        trust=True,
    )
    assert list(results.steps["pv.electricity_kw"]) == pytest.approx(
        [agreed_kw(100) if obeys else 85] * 6, abs=1e-2
    )
    assert set(results.violations["quantity"]) == (set() if obeys else {"volt_watt_kw"})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"devices.pv.volt_watt": rule(full_pu=1.09)}, "must not rise"),
        ({"devices.pv.volt_watt": rule(full_pu=240, none_pu=253)}, "from 0.5 to 1.5 pu"),
        ({"devices.load": demand("1 kW", volt_watt=rule(), **AT_B)}, "feeds electricity by a setpoint"),
    ],
)
def test_a_wrong_rule_is_refused(changes, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(TWO_BUSES, changes)


@pytest.mark.parametrize(
    ("described", "feed", "output"),
    [
        (
            {"reactive_power": {"max_apparent_power": "120 kVA"}},
            {"setpoint": "reactive_kvar", "unit": "kvar"},
            "flow",
        ),
        ({"reactive_power": {"rated_power": "100 kW", "q_u": {1.0: 0, 1.05: -0.4}}}, {"value": -40}, "state"),
        ({"power_factor": 0.9}, {"value": -40}, "flow"),
    ],
)
def test_the_network_gets_the_reactive_power_that_an_outside_device_gives(tmp_path, described, feed, output):
    """It feeds 100 kW, and absorbs a quarter of the 40 kvar that it is asked for, whatever its description says."""
    reactive = {"flow": "reactive"} if output == "flow" else {"state": "reactive_kvar"}
    outputs = {"y": {"flow": "electricity", "unit": "kW"}, "same": reactive | {"unit": "kvar", "scale": 0.25}}
    keys = described | {"simulator": gain({"x": feed}, outputs, 0, 100)}
    controller = sending({"pv": {"reactive_kvar": -40}} if "setpoint" in feed else {})
    overrides = {f"devices.pv.{key}": value for key, value in keys.items()} | {"time.duration": "1 h"}
    results = run(TWO_BUSES, tmp_path, overrides=overrides, controller=controller, trust=True)
    assert results.steps["pv.reactive_kvar"].item() == -10
    pandapower.runpp(net := results.net("electricity", 0, trust=True), numba=False)
    found_pu = [results.network("electricity", "bus_voltage_pu")["bus b"].item(), net.res_bus.vm_pu.max()]
    assert found_pu == pytest.approx([two_bus_voltage_pu(100, -10)] * 2)


def test_in_a_world_of_ones_own_a_bus_takes_kvar_and_the_plant_gives_voltages_and_series():
    config = {name: {"python": f"cosim:{name}Simulator"} for name in ("Plant", "Network")}
    config["Gain"] = {"python": "outside:Gain"}
    with mosaik.World(config, skip_greetings=True, configure_logging=False) as world:
        plant = world.start("Plant", scenario=TWO_BUSES).Plant()
        network = world.start("Network", scenario=TWO_BUSES, carrier="electricity").Network()
        bus = next(child for child in network.children if child.eid == "bus b")
        world.connect(plant, bus, ("pv.available", "electricity_kw"))
        world.connect(world.start("Gain").Gain(offset=-40), bus, ("y", "reactive_kvar"))
        world.connect(
            plant, world.start("Gain", "first").Gain(), ("networks.electricity.bus_voltage_pu.bus b", "x")
        )
        world.connect(bus, world.start("Gain", "second").Gain(), ("voltage_pu", "x"))
        outside.GAINED.clear()
        world.run(until=1, print_progress=False)
    assert sorted(outside.GAINED) == pytest.approx([0, two_bus_voltage_pu(100, -40), two_bus_voltage_pu(100)])


def test_several_steep_curves_along_a_feeder(tmp_path):
    """Each power is the smaller of what is available and what its curve allows at the voltage that pandapower found."""
    save(random_power_net(5, False, 12), tmp_path / "net.json")
    curves = {3: (1.03, 1.032), 6: (1.01, 1.012), 8: (1.04, 1.06), 11: (1.02, 1.022)}
    devices = {
        f"pv{bus}": {
            "type": "renewable",
            "available": "40 MW",
            "at": {"electricity": bus},
            "volt_watt": rule(40_000, *ends),
        }
        for bus, ends in curves.items()
    }
    networks = {"electricity": {"file": str(tmp_path / "net.json")}}
    results = run(
        scenario({"grid": grid(max_export="1 GW"), **devices}, 1, networks=networks),
        tmp_path / "out",
        controller=sending({}),
    )
    voltages_pu = results.network("electricity", "bus_voltage_pu").iloc[0]
    for bus, ends in curves.items():
        allowed_kw = 40_000 * np.interp(voltages_pu.iloc[bus], ends, [1, 0])
        assert results.steps[f"pv{bus}.electricity_kw"].item() == pytest.approx(allowed_kw, abs=1)
