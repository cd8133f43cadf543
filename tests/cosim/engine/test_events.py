"""Events that the controller is not warned of."""

import numpy as np
import pytest
from support import REFERENCE, demand, grid, run, scenario, store, unit

import cosim

HEATING = {
    "gas": grid("40 EUR/MWh", "gas"),
    "power": grid("200 EUR/MWh", max_import="30 kW"),
    "boiler": unit("100 kW", {"heat": 1}, ramp="100 kW/h"),
    "rod": unit("100 kW", {"heat": 1}, "electricity"),
    "town": demand("80 kW", "heat"),
}


@pytest.mark.parametrize("controller", ["milp", "rules"])
@pytest.mark.parametrize(
    ("event", "boiler_kw", "unserved_kw"),
    [
        ({"type": "failure", "device": "boiler"}, 0, 50),
        ({"type": "failure", "device": "gas"}, 0, 50),
        ({"type": "derating", "device": "boiler", "availability": "60%"}, 60, 0),
    ],
)
def test_a_device_fails_and_returns(tmp_path, controller, event, boiler_kw, unserved_kw):
    events = [event | {"start": "2025-01-15 02:00", "duration": "2 h"}]
    steps = run(scenario(HEATING, 6, events=events), tmp_path, controller=controller).steps
    assert list(steps["events"]) == [0, 0, 1, 1, 0, 0]
    np.testing.assert_allclose(
        steps["boiler.heat_kw"].iloc[[1, 2, 3, 5]], [80, boiler_kw, boiler_kw, 80], atol=1e-4
    )
    np.testing.assert_allclose(steps["unserved.heat_kw"], [0, 0, unserved_kw, unserved_kw, 0, 0], atol=1e-4)


def test_no_setpoint_changes_before_an_event(tmp_path):
    events = {"events": [{"type": "failure", "device": "grid", "start": "12 h", "duration": "3 h"}]}
    calm = run(REFERENCE / "hub.yaml", tmp_path / "a").steps.filter(like="setpoint_")
    hit = run(REFERENCE / "hub.yaml", tmp_path / "b", overrides=events).steps.filter(like="setpoint_")
    assert calm[:13].equals(hit[:13]) and not calm[13:].equals(hit[13:])
    assert not cosim.System.of(cosim.load(REFERENCE / "hub.yaml", events)).scenario.events


def test_a_line_outage_cuts_the_feeder_s_end_off(tmp_path):
    """Line 16 feeds bus 17 alone, whose load is 90 kW, here at 40%."""
    outage = {"type": "outage", "network": "electricity", "branch": 16, "start": "1 h", "duration": "1 h"}
    results = run(REFERENCE / "feeder.yaml", tmp_path, overrides={"events": [outage], "time.duration": "4 h"})
    np.testing.assert_allclose(results.steps["unserved.electricity_kw"], [0, 36, 0, 0], atol=1e-3)
    assert results.steps["wind.electricity_kw"].iloc[1] == 0
    assert list(results.violations[["element", "quantity"]].iloc[0]) == ["bus 17", "cut_off"]
    assert results.summary["violation_steps"] == 1


def test_a_noisy_sensor_misleads_the_controller_but_not_the_books(tmp_path):
    seen = []

    class Watcher(cosim.Controller):
        def act(self, observation):
            seen.append(observation.states["battery"]["level_kwh"])
            return {}

    noise = {"type": "sensor_noise", "device": "battery", "state": "level_kwh", "deviation": "0.002 MWh"}
    source = scenario({"grid": grid(), "battery": store()}, 200, events=[noise])
    assert set(run(source, tmp_path / "a", controller=Watcher).steps["battery.level_kwh"]) == {50}
    assert (np.mean(seen), np.std(seen)) == pytest.approx((50, 2), abs=0.4)
    run(source, tmp_path / "b", controller=Watcher, overrides={"time.duration": "5 h"})
    assert seen[200:] == seen[:5]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"type": "failure", "device": "boilr"}, 'events.0.device: .*Did you mean "boiler"'),
        (
            {"type": "failure", "device": "boiler", "start": "2024-01-15", "duration": "1 h"},
            "outside the run",
        ),
        ({"type": "failure", "device": "boiler", "start": "90 min"}, "within a step"),
        ({"type": "outage", "network": "gas", "branch": 1}, 'no network for "gas"'),
        (
            {"type": "sensor_noise", "device": "boiler", "state": "level_kwh", "deviation": "1 kWh"},
            "has no state",
        ),
        (
            {"type": "sensor_noise", "device": "boiler", "state": "level_kwh", "deviation": "1 kW"},
            "an energy",
        ),
    ],
)
def test_bad_events(event, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(scenario(HEATING, 6, events=[event]))


def test_redispatch_uses_a_supply_in_the_step_that_it_returns(tmp_path):
    """Once the grid is seen to be cut, the wind must carry the feeder and breaks its limit. Afterwards it need not."""
    devices = {
        "grid": grid(),
        "wind": {"type": "renewable", "at": {"electricity": 17}, "available": "2500 kW"},
    }
    feeder = {"builtin": "case33bw", "own_loads": 0.4, "limits": {"min_voltage": 0.95, "max_voltage": 1.05}}
    cut = {"type": "failure", "device": "grid", "start": "0 h", "duration": "2 h"}
    steps = run(scenario(devices, 3, networks={"electricity": feeder}, events=[cut]), tmp_path).steps
    assert list(steps["feasible"]) == [True, False, True]
