"""Somebody else's mosaik simulator as the real device."""

import signal
import time
from pathlib import Path

import outside
import pytest
from outside import gain, real_store
from power_nets import battery, flow, on_net, two_feeders, wind
from support import REFERENCE, demand, grid, hourly, run, saved, scenario, store, unit

import cosim


def trading(simulator, prices=(50, 300), more=None, **battery_keys):
    devices = {
        "grid": grid(hourly(prices, "EUR/MWh")),
        "site": demand("100 kW"),
        "battery": store(initial_level=0, simulator=simulator, **battery_keys),
    }
    return scenario(devices, len(prices), **(more or {}))


def test_a_store_that_keeps_half(tmp_path):
    """200 kWh at 50, then the 50 kWh that it did not keep at 300."""
    with pytest.raises(cosim.InputError, match="--trust"):
        cosim.load(REFERENCE / "outside_store.yaml")
    results = run(REFERENCE / "outside_store.yaml", tmp_path, trust=True)
    assert results.summary["total_cost"] == pytest.approx(25)
    assert list(results.steps["battery.level_kwh"]) == [50, 0]


def test_its_own_steps_are_averaged_and_booked_at_our_prices(tmp_path):
    """Told once to give 100 kW, it is empty after two quarters. Its 50 kWh bear the upkeep."""
    source = trading(real_store(step_s=900) | {"step": "15 min"}, upkeep="10 EUR/MWh")
    source["controller"]["replan"] = "2 h"
    steps = run(source, tmp_path).steps
    assert list(steps["battery.electricity_kw"]) == [-100, 50]
    assert list(steps["battery.cost"]) == pytest.approx([1, 0.5])


@pytest.mark.parametrize(("described", "real_kwh", "told"), [(0, 0, False), (0, 60, True), (1, 10, True)])
def test_another_initial_level_than_described_is_noticed(tmp_path, described, real_kwh, told):
    source = trading(real_store(content=real_kwh))
    summary = run(source, tmp_path, overrides={"devices.battery.initial_level": described}).summary
    assert any("Make initial_level agree" in notice for notice in summary["notices"]) == told


@pytest.mark.parametrize(("efficiency", "told"), [(0.5, False), (1, True)])
def test_a_level_that_disagrees_with_the_recorded_energy_is_noticed(tmp_path, efficiency, told):
    """It keeps 50 of the first 100 kWh."""
    notices = run(trading(real_store(), charge_efficiency=efficiency), tmp_path).summary["notices"]
    assert (
        any("disagrees with its recorded energy" in n and "-50.0 kWh in step 0" in n for n in notices) == told
    )


def test_outputs_that_are_dated_ahead_count_from_their_time(tmp_path):
    """100 kW from 01:15 on, as a device and as a series."""
    late = {"python": "outside:Late", "model": "Unit", "model_parameters": {"at_s": 4500}, "step": "15 min"}
    source = {"type": "renewable", "available": "100 kW"}
    real = late | {"outputs": {"kw": {"flow": "electricity", "unit": "kW"}}}
    devices = {"grid": grid(max_export="1 MW"), "a": source, "b": source | {"simulator": real}}
    simulators = {"late": late | {"outputs": {"kw": {"series": "a.available", "unit": "kW"}}}}
    steps = run(scenario(devices, 3, simulators=simulators), tmp_path).steps
    assert list(steps["a.electricity_kw"]) == list(steps["b.electricity_kw"]) == [0, 75, 100]


def test_a_process_that_dies_between_two_calls_is_named_at_once(tmp_path):
    real, began = real_store(True, fate="die later", fail_s=0), time.monotonic()
    with pytest.raises(cosim.RunError, match=r"step 1 .*battery crashed"):
        run(trading(real | {"timeout": "2 min"}), tmp_path, progress=lambda *_: time.sleep(0.5))
    assert time.monotonic() - began < 60


def test_a_failure_reaches_it(tmp_path):
    events = [{"type": "derating", "device": "battery", "availability": 0.4, "duration": "1 h"}]
    steps = run(trading(real_store(), more={"events": events}), tmp_path).steps
    assert list(steps["battery.electricity_kw"]) == [-40, 20]


@pytest.mark.parametrize(("saves", "heat_kw", "gas_kw"), [(False, 80, 100), (True, 90, 112.5)])
def test_a_boiler_that_can_repeat_a_step_is_asked_for_more(tmp_path, saves, heat_kw, gas_kw):
    """It is described at 90% and gives 80%. Its CO₂ follows the gas that it really burns."""
    outputs = {"y": {"flow": "heat", "unit": "MW"}, "same": {"flow": "gas", "unit": "MW", "scale": -1}}
    real = gain({"x": {"setpoint": "input_kw", "unit": "MW"}}, outputs, 0.8, parameters={"saves": saves})
    boiler = unit("1 MW", {"heat": 0.9}, emissions="0.2 kg/kWh", simulator=real)
    devices = {"gas": grid(carrier="gas"), "boiler": boiler, "house": demand("90 kW", "heat")}
    summary = run(scenario(devices, 1), tmp_path).summary
    assert summary["devices"]["boiler"]["energy_kwh"] == pytest.approx({"gas": -gas_kw, "heat": heat_kw})
    assert summary["unserved_kwh"]["heat"] == pytest.approx(90 - heat_kw)
    assert summary["emissions_kg"] == pytest.approx(0.2 * gas_kw)


def test_the_balance_asks_for_no_more_than_it_counts_on(tmp_path):
    """The description stops at its minimum level, after 20 of the 50 kW. The real store would give all 100."""
    battery = store(initial_level=1, min_level=0.8, simulator=real_store(content=100))
    source = scenario({"site": demand("50 kW"), "battery": battery}, 1)
    events = [{"type": "setpoint_loss", "device": "battery"}]
    steps = run(source | {"events": events}, tmp_path).steps
    assert (steps["battery.electricity_kw"].item(), steps["unserved.electricity_kw"].item()) == pytest.approx(
        (20, 30)
    )


def test_one_of_our_devices_with_other_parameters_in_another_process(tmp_path):
    saved(scenario({"battery": store(initial_level=0, charge_efficiency=0.5)}, 2), tmp_path / "real.yaml")
    real = {
        "cmd": "%(python)s -m cosim.serve DeviceSimulator %(addr)s",
        "model": "Device",
        "parameters": {"scenario": "real.yaml"},
        "inputs": {"setpoint_discharge_kw": {"setpoint": "discharge_kw", "unit": "kW"}},
        "outputs": {
            "electricity_kw": {"flow": "electricity", "unit": "kW"},
            "level_kwh": {"state": "level_kwh", "unit": "kWh"},
        },
    }
    file = saved(trading(real), tmp_path / "site.yaml")
    assert run(file, tmp_path / "out", trust=True).summary["total_cost"] == pytest.approx(25)


class Charging(cosim.Controller):
    """Idles. After a violation it charges the battery, and after another it also caps the wind."""

    def act(self, observation):
        self.answers = [{"battery": -3000}, {"battery": -3000, "wind": 4000}]
        return {}

    def revise(self, observation, verdict):
        return self.answers.pop(0)


@pytest.mark.parametrize("saves", [False, True])
def test_redispatch_steps_it_once_or_takes_it_back(tmp_path, saves):
    """The cable carries 3.5 MW. The description takes the 3 MW that it is asked for, the real store only 1."""
    net = two_feeders(0.1, km=1)
    real = real_store(most_kw=1000, saves=saves)
    real["inputs"]["heard"] = {"source": "networks.electricity.bus_voltage_pu.bus north", "initial": 1}
    devices = {"wind": wind("6 MW"), "battery": battery("9 MWh", "3 MW", initial_level=0, simulator=real)}
    outside.STEPPED.clear()
    results = run(on_net(net, tmp_path, devices, 2), tmp_path / "out", controller=Charging)
    steps = results.steps
    assert list(steps["battery.level_kwh"]) == [500, 1000]
    assert (list(steps["retries"]), steps["feasible"].all()) == ([2, 2], True)
    assert steps["grid.electricity_kw"].iloc[0] == pytest.approx(flow(net, 4000 - 1000)[0], abs=0.1)
    asked = [(time, given["asked"]) for time, given in outside.STEPPED]
    assert asked == [(time, kw) for time in (0, 3600) for kw in ([0, -3000, -3000] if saves else [-3000])]
    assert [outside.STEPPED[i][1]["heard"] for i in (0, -1)] == pytest.approx([1, net.res_bus.vm_pu[2]])


def test_a_third_partys_panels_are_a_source_in_the_network(tmp_path):
    """mosaik-pv, against the same model stepped alone. Its description knows nothing of the panels."""
    pv = pytest.importorskip("mosaik_components.pv.pvsimulator")
    start = {"start_date": "2021-06-01 10:00:00", "step_size": 1800}
    panel = {"latitude": 52, "area": 20000, "efficiency": 0.2, "el_tilt": 30, "az_tilt": 0}
    alone = pv.PVSimulator()
    alone.init("alone", time_resolution=1.0, **start)
    eid, half_hours_kw = alone.create(1, "PV", **panel)[0]["eid"], []
    for half, irradiance in enumerate([400, 400, 700, 700]):
        alone.step(1800 * half, {eid: {"DNI[W/m2]": {"sky": irradiance}}}, 10**6)
        half_hours_kw.append(1000 * alone.get_data({eid: ["P[MW]"]})[eid]["P[MW]"])
    real = {
        "python": "mosaik_components.pv.pvsimulator:PVSimulator",
        "parameters": start,
        "model": "PV",
        "model_parameters": panel,
        "step": "30 min",
        "inputs": {"DNI[W/m2]": {"source": "roof.irradiance", "unit": "W/m2"}},
        "outputs": {"P[MW]": {"flow": "electricity", "unit": "MW"}},
    }
    roof = {
        "type": "pv",
        "rated_power": "3 MW",
        "irradiance": hourly([400, 700], "W/m2"),
        "air_temperature": "20 °C",
    }
    net = two_feeders()
    source = on_net(net, tmp_path, {"roof": roof | {"at": {"electricity": "north"}, "simulator": real}}, 2)
    results = run(source, tmp_path / "out")
    means_kw = [sum(half_hours_kw[:2]) / 2, sum(half_hours_kw[2:]) / 2]
    assert list(results.steps["roof.electricity_kw"]) == pytest.approx(means_kw)
    assert list(results.steps["grid.electricity_kw"]) == pytest.approx(
        [flow(net, kw)[0] for kw in means_kw], abs=0.1
    )
    assert results.summary["curtailed_kwh"] == 0
    assert any("cap_kw" in notice for notice in results.summary["notices"])


def test_a_third_partys_heat_pump_in_closed_loop(tmp_path):
    """mosaik-heatpump is asked for 30 kW in the cheap hour and gives less, so the controller makes up for it later."""
    package = pytest.importorskip("mosaik_components.heatpump.Heat_Pump_mosaik")
    model = {"calc_mode": "hplib", "hp_model": "LW 300(L)", "heat_source": "air"}
    model |= {"equivalent_hp_model": "Air_30kW_1stage"}
    weather = {"heat_source_T": 0, "T_amb": 0, "cond_in_T": 35}
    alone = package.HeatPumpSimulator()
    alone.init("alone", 1.0, 3600)
    eid = alone.create(1, "HeatPump", model)[0]["eid"]

    def alone_kw(asked_kw):
        alone.step(
            0, {eid: {a: {"test": v} for a, v in (weather | {"Q_Demand": 1000 * asked_kw}).items()}}, 3600
        )
        return [w / 1000 for w in alone.get_data({eid: ["Q_Supplied", "P_Required"]})[eid].values()]

    real = {
        "python": f"{package.__name__}:HeatPumpSimulator",
        "parameters": {"step_size": 3600},
        "model": "HeatPump",
        "model_parameters": {"params": model},
        "inputs": {"Q_Demand": {"flow": "heat", "unit": "W"}} | {a: {"value": v} for a, v in weather.items()},
        "outputs": {
            "Q_Supplied": {"flow": "heat", "unit": "W"},
            "P_Required": {"flow": "electricity", "unit": "W", "scale": -1},
        },
    }
    devices = {
        "grid": grid(hourly([100, 300], "EUR/MWh")),
        "house": demand("15 kW", "heat"),
        "tank": store(carrier="heat", initial_level=0),
        "pump": {"type": "heat_pump", "rated_input": "10 kW", "cop": 4, "simulator": real},
    }
    steps = run(scenario(devices, 2), tmp_path).steps
    first = alone_kw(30)
    second = alone_kw(30 - first[0])
    assert 15 < first[0] < 20
    assert list(steps["pump.heat_kw"]) == pytest.approx([first[0], second[0]])
    assert list(steps["grid.electricity_kw"]) == pytest.approx([first[1], second[1]])
    assert list(steps["tank.level_kwh"]) == pytest.approx([first[0] - 15, 0], abs=1e-6)


@pytest.mark.parametrize(("saves", "first_s"), [(True, 7200), (False, 0)])
def test_a_run_resumes_where_the_state_can_be_saved_and_else_starts_over(tmp_path, saves, first_s):
    def interrupt(done, total):
        if done == 2:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        run(trading(real_store(saves=saves), (40, 50, 300)), tmp_path, progress=interrupt)
    outside.STEPPED.clear()
    steps = cosim.resume(tmp_path, trust=True, report=False).steps
    assert outside.STEPPED[0][0] == first_s
    assert list(steps["battery.level_kwh"]) == [50, 75, 0]


def test_a_sweep_varies_its_parameters(tmp_path):
    file = saved(trading(real_store()), tmp_path / "store.yaml")
    varied = {"devices.battery.simulator.parameters.kept": [0.5, 1]}
    table = cosim.sweep(file, varied, out=tmp_path / "out", workers=0, trust=True, report=False)
    assert list(table["total_cost"]) == pytest.approx([25, 10])


def is_running(pid):
    stat = Path(f"/proc/{pid}/stat")
    return stat.exists() and stat.read_text().rpartition(")")[2].split()[0] != "Z"


@pytest.mark.parametrize(
    ("fate", "process", "message"),
    [
        ("raise", False, "raised ValueError in step: the cell burst"),
        ("exit", False, "raised SystemExit"),
        ("nan", False, "gave nan for given"),
        ("silent", False, "gave no value for given at 7200 s"),
        ("hang", False, "did not answer step within 1 s"),
        ("crash", True, "crashed"),
        ("hang", True, "did not answer step within 1 s"),
    ],
)
def test_its_failure_ends_the_run_and_leaves_nothing_behind(tmp_path, fate, process, message):
    pids = {"pids": str(tmp_path / "pids")} if process else {}
    real = real_store(process, fate=fate, fail_s=7200, **pids) | {
        "timeout": "1 s" if fate == "hang" else "1 min"
    }
    with pytest.raises(cosim.RunError, match=f"step 2 .*battery {message}"):
        run(trading(real, (50, 60, 70, 300)), tmp_path / "out")
    results = cosim.Results(tmp_path / "out")
    assert (results.summary["status"], len(results.steps)) == ("failed", 2)
    if process:
        assert not any(map(is_running, (tmp_path / "pids").read_text().split()))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outputs.given.unit": "MW"}, "battery gave -100000 kW .* unit"),
        ({"outputs.given.unit": "W"}, "battery gave -0.1 kW .* unit"),
        ({"outputs.content.unit": "MWh"}, "battery gave 50000 for level_kwh"),
        ({"outputs.given.scale": -1}, "positive into the carrier"),
        ({"parameters.step_s": 7200}, "battery asked to go from 0 s to 7200 s"),
        ({"model": "Stor"}, 'battery has no model "Stor". Did you mean "Store"'),
        ({"inputs.herd": {"value": 1}}, 'battery has no attribute "herd"'),
        ({"python": "nowhere:Store"}, "battery .*could not import .*No module named 'nowhere'"),
    ],
)
def test_one_that_does_not_fit_its_entry_fails_in_the_first_step(tmp_path, changes, message):
    overrides = {f"devices.battery.simulator.{key}": value for key, value in changes.items()}
    with pytest.raises(cosim.RunError, match=f"step 0 .*{message}"):
        run(trading(real_store()), tmp_path, overrides=overrides)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outputs.given.unit": "kWh"}, "outputs.given: .*a power"),
        ({"inputs.asked.unit": None}, "inputs.asked: the unit is missing"),
        ({"inputs.asked.setpoint": "charge_kw"}, "Choose from: discharge_kw"),
        ({"outputs.content.state": "level"}, 'Did you mean "level_kwh"'),
        ({"outputs.given.flow": "heat"}, 'does not use "heat"'),
        ({"outputs.given": None}, "none is a flow"),
        ({"step": "2 h"}, "divide time.step"),
    ],
)
def test_a_wrong_entry_is_refused_on_loading(changes, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(trading(real_store()), {f"devices.battery.simulator.{k}": v for k, v in changes.items()})


def test_the_controller_is_not_shown_the_simulator(tmp_path):
    class Curious(cosim.Controller):
        def start(self, system):
            assert system.scenario.devices["battery"].simulator is None

        def act(self, observation):
            assert observation.trial({"battery": -10}).states["battery"]["level_kwh"] == 10
            return {}

    assert run(trading(real_store()), tmp_path, controller=Curious).summary["status"] == "complete"
