"""The balances of one step share what the devices do with their setpoints, as long as that still holds."""

import pytest
from support import REFERENCE, demand, grid, run, scenario, store

import cosim
from simulators.devices.base import Moment
from simulators.plant import Plant


def test_a_later_balance_sees_another_state_and_another_availability():
    study = cosim.load(scenario({"grid": grid(), "site": demand("100 kW"), "battery": store()}, 1))
    plant, followed = Plant(study), {}
    now = Moment(0, 1.0, study.clock, {key: values[0] for key, values in plant.truth.items()})
    states = plant.initial_state().states
    full, low = ({**states, "battery": {**states["battery"], "level_kwh": kwh}} for kwh in (100.0, 10.0))

    def discharge_kw(states, availability):
        balanced = plant.balancer.balance(states, asked, now, availability, {}, followed)
        return balanced.devices["battery"].flows_kw["electricity"]

    asked = {"battery": {"discharge_kw": 80.0}}
    found_kw = [discharge_kw(full, {}), discharge_kw(full, {"battery": 0.5}), discharge_kw(low, {})]
    assert found_kw == pytest.approx([80, 50, 10])


def test_a_network_that_loses_nothing_still_changes_the_balance_by_cutting_a_device_off(tmp_path):
    class Fixed(cosim.Controller):
        def act(self, observation):
            return {"boiler": 500}

    outage = {"type": "outage", "network": "gas", "branch": 1, "start": "0 h", "duration": "1 h"}
    changes = {"time.duration": "1 h", "events": [outage], "on_violation": "report"}
    step = run(REFERENCE / "gas_spur.yaml", tmp_path, controller=Fixed(), overrides=changes).steps.iloc[0]
    assert (step["boiler.heat_kw"], step["electric_boiler.heat_kw"]) == pytest.approx((0, 1000))
