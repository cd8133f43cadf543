"""Readings that are late, biased or stuck, and setpoints that are late or lost."""

import signal

import pytest
from support import demand, grid, hourly, run, scenario, store

import cosim


class Ramping(cosim.Controller):
    """Charges 1, 2, 3 … kW, so that the level goes 0, 1, 3, 6, 10, 15."""

    def act(self, observation):
        self.level_kwh = observation.states["battery"]["level_kwh"]
        return {"battery": -1 - observation.step}

    def notes(self):
        return {"seen": self.level_kwh}


def site(*events):
    faults = [{"device": "battery", **event} for event in events]
    return scenario({"grid": grid(), "battery": store(initial_level=0)}, 6, events=faults)


def sensor(kind, **more):
    return {"type": f"sensor_{kind}", "state": "level_kwh", **more}


MIDDLE = {"start": "2 h", "duration": "3 h"}


@pytest.mark.parametrize(
    ("events", "seen"),
    [
        ([sensor("delay", delay="2 h")], [0, 0, 0, 1, 3, 6]),
        ([sensor("delay", delay="2 h", **MIDDLE)], [0, 1, 1, 1, 3, 15]),
        ([sensor("stuck", **MIDDLE)], [0, 1, 3, 3, 3, 15]),
        ([sensor("bias", bias="-0.002 MWh")], [0, 0, 1, 4, 8, 13]),
        ([sensor("bias", bias="20 kWh"), sensor("stuck", start="3 h")], [20, 21, 23, 26, 26, 26]),
    ],
)
def test_a_sensor_misleads_the_controller_and_leaves_the_plant_alone(tmp_path, events, seen):
    steps = run(site(*events), tmp_path, controller=Ramping).steps
    assert list(steps["controller.seen"]) == list(steps["controller.battery.measured_level_kwh"]) == seen
    assert list(steps["battery.level_kwh"]) == [1, 3, 6, 10, 15, 21]


@pytest.mark.parametrize(
    ("event", "charged"),
    [
        ({"type": "setpoint_delay", "delay": "2 h"}, [0, 0, 1, 2, 3, 4]),
        ({"type": "setpoint_delay", "delay": "1 h", **MIDDLE}, [1, 2, 2, 3, 4, 6]),
        ({"type": "setpoint_loss", **MIDDLE}, [1, 2, 2, 2, 2, 6]),
        ({"type": "setpoint_loss", "fallback": "idle", **MIDDLE}, [1, 2, 0, 0, 0, 6]),
    ],
)
def test_a_device_follows_the_newest_setpoint_that_has_arrived(tmp_path, event, charged):
    steps = run(site(event), tmp_path, controller=Ramping).steps
    assert list(-steps["battery.electricity_kw"]) == charged
    assert list(-steps["controller.battery.sent_discharge_kw"]) == [1, 2, 3, 4, 5, 6]


def test_a_late_setpoint_makes_the_milp_buy_dear(tmp_path):
    """It charges an hour late, at 300: 100 kWh at 50 and 200 at 300."""
    devices = {
        "grid": grid(hourly([50, 300], "EUR/MWh")),
        "site": demand("100 kW"),
        "battery": store(initial_level=0),
    }
    events = [{"type": "setpoint_delay", "device": "battery", "delay": "1 h"}]
    assert run(scenario(devices, 2, events=events), tmp_path).summary["total_cost"] == pytest.approx(65)


def test_messages_under_way_survive_a_resume(tmp_path):
    def interrupt(done, total):
        if done == 3:
            signal.raise_signal(signal.SIGINT)

    source = site({"type": "setpoint_delay", "delay": "2 h"}, sensor("delay", delay="1 h"))
    with pytest.raises(KeyboardInterrupt, match="after 3 of"):
        run(source, tmp_path, controller=Ramping, progress=interrupt)
    steps = cosim.resume(tmp_path, controller=Ramping, report=False).steps
    assert list(steps["battery.level_kwh"]) == [0, 0, 1, 3, 6, 10]
    assert list(steps["controller.seen"]) == [0, 0, 0, 0, 1, 3]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (sensor("delay", delay="90 min"), "events.0.delay: it is 1.5 steps long"),
        (sensor("stuck") | {"state": "level"}, 'Did you mean "level_kwh"'),
        (sensor("bias", bias="5 kW"), "events.0.bias: .*energy"),
    ],
)
def test_a_wrong_fault_is_refused(event, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(site(event))
