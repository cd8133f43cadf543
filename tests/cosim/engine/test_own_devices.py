"""Our devices and networks as mosaik simulators of their own."""

import numbers

import mosaik
import mosaik_api_v3
import pandas as pd
import pytest
from power_nets import NORTH, battery, flow, on_net, two_feeders, wind
from support import REFERENCE, demand, grid, hourly, run, scenario, store

import cosim
from cosim.engine.devices.simulator import DeviceSimulator


def both_ways(source, folder, overrides=None, how="own", names=None):
    overrides, devices = overrides or {}, names or cosim.load(source).scenario.devices
    ways = [{f"devices.{name}.simulator": way for name in devices} for way in (None, how)]
    fast, own = (run(source, folder / str(n), overrides=overrides | way).steps for n, way in enumerate(ways))
    pd.testing.assert_frame_equal(fast, own, check_exact=True)
    return own


def test_every_device_of_a_hub_gives_the_same_as_on_the_fast_path(tmp_path, monkeypatch):
    """Wrong forecasts and a failure make the balance move them."""
    seen, step = {}, DeviceSimulator.step

    def watched(self, time, inputs, max_advance):
        next_time = step(self, time, inputs, max_advance)
        for attribute, sources in inputs.get("main", {}).items():
            seen.setdefault(id(self), {}).update({attribute: next(iter(sources.values()))} | self.outputs)
        return next_time

    monkeypatch.setattr(DeviceSimulator, "step", watched)
    events = [{"type": "failure", "device": "chp", "start": "2 h", "duration": "2 h"}]
    changes = {"time.duration": "6 h", "forecast": {"type": "noisy", "error": 0.3}, "events": events}
    both_ways(REFERENCE / "hub.yaml", tmp_path, changes)
    assert len(seen) == len(cosim.load(REFERENCE / "hub.yaml").scenario.devices)
    assert all(isinstance(value, numbers.Real) for values in seen.values() for value in values.values())


def test_what_the_simulator_gives_is_what_counts(tmp_path, monkeypatch):
    advance = DeviceSimulator.advance
    monkeypatch.setattr(DeviceSimulator, "advance", lambda *given: advance(*given) | {"electricity_kw": -7.0})
    steps = run(scenario({"grid": grid(), "site": demand("5 kW", simulator="own")}, 1), tmp_path).steps
    assert steps["grid.electricity_kw"].item() == 7


def test_orders_and_redispatch_are_the_same_too(tmp_path):
    devices = {"wind": wind(hourly([6000, 500, 5000])), "battery": battery("1 MWh", "1 MW")}
    source = on_net(two_feeders(0.1, km=1), tmp_path, devices, 3)
    source["devices"]["grid"] |= {"imbalance_price": "300 EUR/MWh"}
    source["controller"]["networks"] = False
    assert both_ways(source, tmp_path)["retries"].sum() > 0


def test_in_another_process(tmp_path):
    devices = {"grid": grid(hourly([50, 300], "EUR/MWh")), "site": demand("50 kW"), "battery": store()}
    steps = both_ways(scenario(devices, 2), tmp_path, how="own_process", names=["battery"])
    assert list(steps["battery.level_kwh"]) == pytest.approx([100, 50])


class Desk(mosaik_api_v3.Simulator):
    """Sends `order`, and keeps what it is sent."""

    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["order"], "any_inputs": True}
        super().__init__({"type": "time-based", "models": {"Desk": model}})

    def init(self, sid, time_resolution=1.0, order=None, log=None):
        self.order, self.log = order, log
        return self.meta

    def create(self, num, model):
        return [{"eid": "desk", "type": model}]

    def step(self, time, inputs, max_advance):
        if self.log is not None:
            self.log({name: sum(values.values()) for name, values in inputs["desk"].items()})
        return time + 1

    def get_data(self, outputs):
        return {"desk": {"order": self.order}}


def own_world():
    simulators = {
        "device": {"python": "cosim:DeviceSimulator"},
        "network": {"python": "cosim:NetworkSimulator"},
        "desk": {"python": f"{__name__}:Desk"},
    }
    return mosaik.World(simulators, time_resolution=3600, skip_greetings=True, configure_logging=False)


def test_devices_and_a_network_singly_in_a_users_world(tmp_path):
    """The battery is full after the first hour. The voltages are those of plain pandapower."""
    net, rows = two_feeders(), []
    source = on_net(
        net, tmp_path, {"wind": wind(hourly([3000, 2000])), "battery": battery("1 MWh", "1 MW")}, 2
    )
    with own_world() as world:
        network = world.start("network", scenario=source, carrier="electricity").Network()
        children = {child.eid: child for child in network.children}
        assert sum(child.type == "Bus" for child in children.values()) == 4
        turbine, cells = (
            world.start("device", sim_id=n, scenario=source).Device() for n in ("wind", "battery")
        )
        world.connect(world.start("desk", order=-800).Desk(), cells, ("order", "setpoint_discharge_kw"))
        log = world.start("desk", log=rows.append).Desk()
        for device in (turbine, cells):
            world.connect(device, children["bus north"], "electricity_kw")
        world.connect(cells, log, "level_kwh")
        world.connect(network, log, "slack_kw")
        world.connect(children["bus north"], log, "voltage_pu")
        world.connect(children["line north"], log, "loading_percent")
        world.run(until=2, print_progress=False)
    for row, north_kw in zip(rows, [2500, 2000], strict=True):
        expected = {
            "slack_kw": flow(net, north_kw)[0],
            "voltage_pu": net.res_bus.vm_pu[NORTH],
            "level_kwh": 1000,
        }
        assert row == pytest.approx(expected | {"loading_percent": net.res_line.loading_percent[0]}, rel=1e-5)


def test_a_gas_network_singly_gives_what_it_gives_in_the_plant(tmp_path):
    changes, rows = {"time.duration": "1 h", "on_violation": "report"}, []
    results = run(REFERENCE / "gas_spur.yaml", tmp_path, overrides=changes)
    placed = {
        n: d.at["gas"] for n, d in cosim.load(REFERENCE / "gas_spur.yaml").scenario.devices.items() if d.at
    }
    pressures = results.network("gas", "junction_pressure_bar").iloc[0]
    with own_world() as world:
        network = world.start("network", scenario=REFERENCE / "gas_spur.yaml", carrier="gas").Network()
        junctions = {child.eid: child for child in network.children if child.type == "Junction"}
        for name, node in placed.items():
            desk = world.start("desk", order=results.steps[f"{name}.gas_kw"].item()).Desk()
            world.connect(desk, junctions[f"junction {node}"], ("order", "gas_kw"))
        log = world.start("desk", log=rows.append).Desk()
        for name, junction in junctions.items():
            world.connect(junction, log, ("pressure_bar", name))
        world.run(until=1, print_progress=False)
    assert pressures.min() < pressures.max()
    assert rows == [pytest.approx(pressures.to_dict())]
