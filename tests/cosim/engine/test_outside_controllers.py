"""A mosaik simulator or an FMU as the controller, and local controllers under the central one."""

import math
import os
import signal

import pytest
from outside import build_fmu
from outside_controllers import HEARD, external
from support import REFERENCE, command, demand, grid, hourly, run, saved, scenario, store

import cosim

TWO_BUSES = REFERENCE / "two_buses.yaml"
LOCAL = """import cosim
class Half(cosim.Controller):
    '''Passes on half of what it is told, and 1 kW more in each of its steps.'''
    def __init__(self, device="battery"):
        self.device, self.count = device, 0
    def act(self, seen):
        self.count += 1
        return {self.device: seen.central_setpoints["battery"]["discharge_kw"] / 2 + self.count}
    def notes(self): return {"count": self.count}
    def save_state(self): return {"count": self.count}
    def load_state(self, state): self.count = state["count"]
"""


def site(controller, prices=(50, 300, 100, 200), step="1 h", **more):
    devices = {
        "grid": grid(hourly(prices, "EUR/MWh", step="1 h")),
        "load": demand("100 kW"),
        "battery": store("1 MWh"),
    }
    return scenario(devices, len(prices), step, controller=controller, **more)


def stop_after(steps):
    return lambda done, total: done == steps and signal.raise_signal(signal.SIGINT)


def test_an_fmu_and_a_controller_in_another_process_are_scored_beside_the_milp(tmp_path):
    """100 kW at 50 and then at 300 EUR/MWh. The best is to charge 100 kW and to give them back, for 10 EUR.

    The process moves 40 kW: 140·0.05 + 60·0.3 = 25 EUR. The FMU is a lag of 30 min on the grid's last import, so it
    discharges 20 kW from rest, and then 80 − 60·e⁻² kW. The store then lacks those kWh, at 0.3 EUR each.
    """
    fmu = {
        "fmu": str(build_fmu("lag", tmp_path)),
        "inputs": {"target": {"source": "grid.electricity_kw", "initial": 20}},
        "outputs": {"power": {"setpoint": "battery.discharge_kw"}},
    }
    price = {"price": {"source": "grid.price", "unit": "EUR/MWh"}}
    variants = {
        "milp": {},
        "process": {"controller": external("40 if price > 100 else -40", inputs=price, process=True)},
        "fmu": {"controller": {"type": "external", "simulator": fmu}},
    }
    file = saved(site("milp", (50, 300), variants=variants), tmp_path / "site.yaml")
    refused = command("compare", file, "--out", tmp_path / "out")
    assert refused.exit_code == 2 and "--trust" in refused.stderr
    table = cosim.compare(file, tmp_path / "out", trust=True, report=False)
    second_kw = 80 - 60 * math.exp(-2)
    assert list(table["total_cost"]) == pytest.approx([10, 25, 4 + 0.3 * (100 - second_kw)])
    assert list(table["adjusted_cost"]) == pytest.approx([10, 25, 4 + 30 + 0.3 * 20])


def test_it_is_compared_by_its_type_and_swept(tmp_path):
    source = site(external("y", y=-40), (50,))
    table = cosim.compare(source, tmp_path / "a", controllers=["external", "milp"], report=False)
    assert list(table["cost_above_perfect"]) == pytest.approx([2, 0])
    varied = {"controller.simulator.parameters.y": [-10, -20]}
    assert list(cosim.sweep(source, varied, tmp_path / "b", workers=0, report=False)["total_cost"]) == [
        5.5,
        6,
    ]


def test_it_reads_forecasts_and_sensors_and_never_the_truth(tmp_path):
    inputs = {
        "now": {"source": "grid.price"},
        "later": {"source": "grid.price", "ahead": "2 h"},
        "window": {"source": "grid.price", "ahead": "all"},
        "before": {"source": "grid.price", "previous_step": True, "initial": -1},
        "level": {"source": "battery.level_kwh", "unit": "MWh"},
        "flow": {"source": "battery.electricity_kw", "initial": -1},
        "cost": {"source": "total_cost", "initial": -1},
    }
    events = [
        {"type": "sensor_bias", "device": "battery", "state": "level_kwh", "bias": "100 kWh"},
        {"type": "sensor_bias", "device": "battery", "state": "electricity_kw", "bias": "-15 kW"},
    ]
    source = site(external("10", inputs=inputs), events=events)
    source["controller"]["model"] = {"devices.grid.price": hourly([1, 2, 3, 4], "EUR/kWh")}
    HEARD.clear()
    run(source, tmp_path)
    assert [heard.pop("window") for heard in HEARD] == [[1, 2, 3, 4], [2, 3, 4], [3, 4], [4]]
    assert HEARD[0] == pytest.approx(
        {"now": 1, "later": 3, "before": -1, "level": 0.6, "flow": -1, "cost": -1}
    )
    assert HEARD[2] == pytest.approx(
        {"now": 3, "later": 4, "before": 0.3, "level": 0.58, "flow": -5, "cost": 27}
    )


@pytest.mark.parametrize(
    ("own_s", "expected_kw", "noticed"), [(7200, [1, 1, 2, 2], 0), (1800, [1.5, 3.5, 5.5, 7.5], 1)]
)
def test_it_keeps_a_pace_of_its_own(tmp_path, own_s, expected_kw, noticed):
    results = run(site(external("y + 1", step_s=own_s)), tmp_path)
    assert list(results.steps["battery.electricity_kw"]) == expected_kw
    assert sum("got their means" in notice for notice in results.summary["notices"]) == noticed


@pytest.mark.parametrize(
    ("failure", "process", "message"),
    [
        ("float('nan')", False, "gave nan for y"),
        ("1 / 0", False, "raised ZeroDivisionError"),
        ("os._exit(1)", True, "crashed"),
        ("clock.sleep(99)", True, "did not answer step within 1 s"),
    ],
)
def test_its_failure_ends_the_run_and_leaves_nothing_behind(tmp_path, failure, process, message):
    controller = external(f"{failure} if hour == 2 else 5", process=process, pid_file=str(tmp_path / "pid"))
    controller["simulator"]["timeout"] = "1 s" if "sleep" in failure else "1 min"
    local = {"guard": controller | {"devices": ["battery"]}}
    source, name = (
        (site(controller), "the controller") if process else (site("rules", local_controllers=local), "guard")
    )
    with pytest.raises(cosim.RunError, match=f"step 2 .*{name} {message}"):
        run(source, tmp_path / "out")
    assert list(cosim.Results(tmp_path / "out").steps["battery.electricity_kw"]) == [5, 5]
    if process:
        with pytest.raises(ProcessLookupError):
            os.kill(int((tmp_path / "pid").read_text()), 0)


@pytest.mark.parametrize(("saves", "steps_again"), [(True, 2), (False, 4)])
def test_it_resumes_where_its_state_can_be_saved_and_else_starts_over(tmp_path, saves, steps_again):
    source = site(external("y + cost", inputs={"cost": {"source": "total_cost", "initial": 20}}, saves=saves))
    with pytest.raises(KeyboardInterrupt):
        run(source, tmp_path, progress=stop_after(2))
    HEARD.clear()
    steps = cosim.resume(tmp_path, trust=True, report=False).steps
    assert (list(steps["battery.electricity_kw"]), len(HEARD)) == (
        pytest.approx([20, 24, 46.8, 52.12]),
        steps_again,
    )


def with_local(tmp_path, **keys):
    (tmp_path / "local.py").write_text(LOCAL)
    half = {
        "type": "custom",
        "file": str(tmp_path / "local.py"),
        "name": "Half",
        "devices": ["battery"],
        **keys,
    }
    central = external("20 + 20 * hour", saves=True) | {"step": "1 h"}
    return site(central, (50, 300), "15 min", local_controllers={"half": half})


def test_a_local_controller_has_its_own_clock_and_resumes(tmp_path):
    """It is told 20 kW in the first hour and 40 kW in the second, and acts every 30 min."""
    with pytest.raises(KeyboardInterrupt, match="after 4 of 8"):
        run(with_local(tmp_path, step="30 min"), tmp_path / "out", progress=stop_after(1))
    steps = cosim.resume(tmp_path / "out", trust=True, report=False).steps
    assert list(steps["battery.electricity_kw"]) == [11, 11, 12, 12, 23, 23, 24, 24]
    assert list(steps["controller.battery.sent_discharge_kw"]) == [20] * 4 + [40] * 4
    assert list(steps["controller.half.count"]) == [1, 1, 2, 2, 3, 3, 4, 4]


def test_a_local_controller_sets_only_its_own_devices(tmp_path):
    with pytest.raises(cosim.RunError, match='half sent a setpoint for "grid"'):
        run(with_local(tmp_path, parameters={"device": "grid"}), tmp_path / "out")


class CapAfterViolation(cosim.Controller):
    def act(self, observation):
        return {}

    def revise(self, observation, verdict):
        return {"pv": 60}


@pytest.mark.parametrize(("saves", "fed_kw"), [(True, 60), (False, 95)])
def test_redispatch_passes_a_local_controller_that_can_repeat_its_step(tmp_path, saves, fed_kw):
    local = external(
        "min(told, 95)", "pv.cap_kw", {"told": {"setpoint": "pv.cap_kw", "unit": "kW"}}, saves=saves
    )
    overrides = {
        "local_controllers.cap": local | {"devices": ["pv"]},
        "on_violation": "redispatch",
        "max_retries": 2,
    }
    results = run(TWO_BUSES, tmp_path, overrides=overrides, controller=CapAfterViolation, trust=True)
    assert list(results.steps["pv.electricity_kw"]) == [fed_kw] * 6
    assert any("setpoints that cap gives" in notice for notice in results.summary["notices"]) != saves


@pytest.mark.parametrize(("cap_kw", "outcomes"), [(100, {"not_redispatched"}), (50, set())])
def test_the_results_say_that_it_was_not_asked_to_revise(tmp_path, cap_kw, outcomes):
    overrides = {"controller": external(str(cap_kw), "pv.cap_kw"), "on_violation": "redispatch"}
    results = run(TWO_BUSES, tmp_path, overrides=overrides, trust=True)
    assert set(results.violations["outcome"]) == outcomes
    assert any("not asked to revise" in notice for notice in results.summary["notices"]) == bool(outcomes)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        (
            "controller.simulator.outputs.y.setpoint",
            "battery.charge_kw",
            "controls no setpoint .*battery.discharge_kw",
        ),
        ("controller.simulator.outputs.y", {"flow": "electricity"}, "exactly one of: setpoint"),
        ("controller.simulator.outputs.y.unit", None, "the unit is missing"),
        ("controller.simulator.inputs.x", {"source": "grid.price", "ahead": "24 h"}, "Lengthen"),
        ("controller.simulator.inputs.x", {"source": "grid.price", "ahead": "90 min"}, "whole number"),
        ("controller.simulator.inputs.x", {"source": "total_cost", "ahead": "1 h"}, "no forecast"),
        ("controller.simulator.inputs.x", {"setpoint": "battery.discharge_kw"}, "only a local controller"),
        ("local_controllers.half.devices", ["load"], "no device that takes a setpoint"),
        ("local_controllers.half.type", "milp", "custom or external"),
        ("local_controllers.half.step", "20 min", "whole number"),
        (
            "local_controllers.other",
            external("0") | {"devices": ["battery"]},
            "half already controls battery",
        ),
        ("local_controllers.other", external("0") | {"devices": ["grid"]}, "controls no setpoint"),
    ],
)
def test_a_wrong_entry_is_refused_on_loading(tmp_path, key, value, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(with_local(tmp_path), {key: value})
