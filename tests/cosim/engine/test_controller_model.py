"""A controller that is wrong about the plant."""

import numpy as np
import pytest
from power_nets import on_net, two_feeders, wind
from support import REFERENCE, demand, grid, hourly, run, saved, scenario, store, unit

import cosim

WRONG = REFERENCE / "wrong_model.yaml"


def believing(source, model):
    return source | {"controller": source["controller"] | {"model": model}}


def test_a_battery_that_is_believed_lossless_loses_money(tmp_path):
    """It buys 100 kWh for 10 EUR and gets 64 back, which save 8.32. Knowing that, it would idle for 46."""
    results = run(WRONG, tmp_path / "wrong")
    assert results.summary["total_cost"] == pytest.approx(47.68)
    assert list(results.steps["battery.level_kwh"]) == pytest.approx([80, 0])
    assert list(results.steps["battery.planned_level_kwh"]) == pytest.approx([100, 0], abs=1e-6)
    assert run(WRONG, tmp_path / "right", overrides=["controller=milp"]).summary[
        "total_cost"
    ] == pytest.approx(46)


def test_the_report_shows_plan_against_plant(tmp_path):
    wrong = cosim.run(WRONG, tmp_path / "wrong")
    plant, plan = wrong.figure("planned_states", device="battery").axes[0].get_lines()[:2]
    assert (np.nanmax(plant.get_ydata()), np.nanmax(plan.get_ydata())) == pytest.approx((80, 100))
    page = (wrong.folder / "report.html").read_text(encoding="utf-8")
    assert "battery: plan against plant" in page
    assert "differs from the plant in devices.battery.charge_efficiency" in page


LOAD = {"type": "curtailable_load", "carrier": "electricity", "power": "9 kW", "max_cut": 1}
LOAD |= {"compensation": "1 EUR/MWh"}


@pytest.mark.parametrize(
    ("device", "model"),
    [
        (store(initial_level=1), {"capacity": "10 kWh"}),
        (store(initial_level=0), {"min_level": 0.9, "initial_level": 1, "max_charge": "1 kW"}),
        (
            unit("1 MW", {"heat": 1}, "electricity", initial_input="1 MW"),
            {"initial_input": None, "rated_input": "0.1 MW", "ramp": "1 kW/h"},
        ),
        (
            unit("1 MW", {"heat": 1}, "electricity", initial_input="0.1 MW"),
            {"initial_input": None, "min_input": "0.9 MW", "ramp": "1 kW/h", "min_up": "3 h"},
        ),
        (LOAD, {"max_daily_duration": "1 h"}),
    ],
)
def test_a_measured_state_outside_the_model_is_no_failure(tmp_path, device, model):
    devices = {"grid": grid(), "heat": grid(carrier="heat"), "site": demand("200 kW", "heat"), "it": device}
    source = believing(scenario(devices, 4), {f"devices.it.{key}": value for key, value in model.items()})
    assert run(source, tmp_path).summary["fallback_steps"] == 0


class Looking(cosim.Controller):
    def start(self, system):
        self.system, self.trials = system, []

    def act(self, observation):
        self.trials.append(observation.trial(self.tried))
        return {}


def test_the_system_and_trials_show_the_model(tmp_path):
    looking = Looking()
    looking.tried = {"battery": -100}
    run(WRONG, tmp_path, controller=looking, overrides=["controller.model.devices.battery.capacity=90 kWh"])
    assert looking.system.scenario.devices["battery"].charge_efficiency == 1
    assert looking.trials[0].flows_kw["battery"]["electricity"] == pytest.approx(-90)


def test_a_wrong_series_reaches_the_forecast_and_not_the_plant(tmp_path):
    """Heat at 60/0.5 = 120 EUR/MWh is dearer than the 100 of the other supply, but 60/0.9 is not."""
    devices = {
        "gas": grid("60 EUR/MWh", "gas"),
        "district": grid("100 EUR/MWh", "heat"),
        "boiler": unit("1 MW", {"heat": 0.5}),
        "house": demand("90 kW", "heat"),
    }
    source = believing(scenario(devices, 1), {"devices.boiler.outputs.heat": 0.9})
    assert run(source, tmp_path).summary["total_cost"] == pytest.approx(100 * 0.06 + 40 * 0.1)


def test_a_device_that_the_model_lacks_still_draws(tmp_path):
    devices = {"grid": grid(), "known": demand("10 kW"), "unknown": demand("30 kW")}
    events = [{"type": "derating", "device": "unknown", "availability": 1}]
    steps = run(believing(scenario(devices, 1, events=events), {"devices.unknown": None}), tmp_path).steps
    assert (steps["grid.planned_electricity_kw"].item(), steps["grid.electricity_kw"].item()) == (10, 40)


def test_trials_run_on_the_models_own_network(tmp_path):
    """The cable carries about 3.5 MW. The controller's file makes it ten times as strong."""
    for name in ("real", "believed"):
        (tmp_path / name).mkdir()
    on_net(two_feeders(1.0, km=1), tmp_path / "believed", {}, 1)
    source = on_net(two_feeders(0.1, km=1), tmp_path / "real", {"wind": wind("6 MW")}, 1)
    model = {"networks.electricity.file": str(tmp_path / "believed" / "net.json")}
    looking, study = Looking(), cosim.load(believing(source, model))
    looking.tried = {}
    assert run(study, tmp_path / "looked", controller=looking).summary["violation_steps"] == 1
    assert looking.trials[0].verdict.feasible
    assert tmp_path / "believed" / "net.json" in study.files
    planned = run(study, tmp_path / "planned").summary
    assert (planned["redispatch_steps"], planned["violation_steps"]) == (1, 0)

    study = cosim.load(source)
    run(study, tmp_path / "twin", controller=looking)
    assert looking.system.networks["electricity"].net is not study.networks["electricity"].net


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            {"devices.battery.capacity": "5 kW"},
            r"yaml:\d+: controller.model.devices.battery.capacity: .*energy",
        ),
        ({"devices.battery.capacty": "5 kWh"}, 'Did you mean "capacity"'),
        ({"devices.other": store()}, 'the plant has no "other"'),
        ({"devices.battery": unit("1 kW", {"heat": 1}, "electricity")}, "takes no setpoint input_kw"),
        ({"time.step": "2 h"}, "no part of a model"),
    ],
)
def test_a_model_that_cannot_stand_for_the_plant_is_refused(tmp_path, model, message):
    source = scenario({"grid": grid(hourly([1, 2], "EUR/MWh")), "battery": store()}, 2)
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(saved(believing(source, model), tmp_path / "wrong.yaml"))


def test_the_reference_of_a_comparison_knows_the_plant(tmp_path):
    table = cosim.compare(WRONG, tmp_path, controllers=["milp"], report=False)
    assert table["cost_above_perfect"].item() == pytest.approx(1.68)
