"""A device of one's own that describes itself is treated as a built-in one is."""

from typing import Literal

import numpy as np
import pytest
from support import demand, grid, hourly, run, scenario, store, unit

import cosim
from cosim.output.terminal_value import terminal_value


class Flywheel(cosim.Device):
    type: Literal["described_flywheel"] = "described_flywheel"
    described_carrier: str = "electricity"

    def carriers(self):
        return ("electricity",)

    def setpoints(self):
        return {"power_kw": (-40.0, 40.0)}

    def initial_state(self):
        return {"level_kwh": 50.0}

    def flexibility_at(self, state, now):
        stored = cosim.StoredEnergy(
            self.described_carrier, state["level_kwh"], target_kwh=50, max_kwh=100, charge_efficiency=0.8
        )
        return cosim.Flexibility(
            flows={"electricity": 1.0},
            low_kw=max(stored.discharge_kw(100, now.hours), -40),
            high_kw=min(stored.discharge_kw(0, now.hours), 40),
            cost_per_kwh=0.01,
            stored=stored,
        )

    def advance(self, state, setpoint, now):
        own = self.flexibility_at(state, now)
        kw = min(max(setpoint.get("power_kw", 0.0), own.low_kw), own.high_kw)
        after = {"level_kwh": own.stored.level_after_kwh(kw, now.hours)}
        return cosim.DeviceStep(
            after, {"electricity": kw}, {"power_kw": kw}, {"upkeep": 0.01 * abs(kw) * now.hours}
        )


class Dynamo(cosim.Device):
    type: Literal["described_dynamo"] = "described_dynamo"

    def carriers(self):
        return ("gas", "electricity")

    def setpoints(self):
        return {"output_kw": (0.0, 100.0)}

    def flexibility_at(self, state, now):
        return cosim.Flexibility(flows={"gas": -2.5, "electricity": 1.0}, high_kw=100 * now.availability)

    def advance(self, state, setpoint, now):
        kw = min(max(setpoint.get("output_kw", 0.0), 0.0), 100 * now.availability)
        return cosim.DeviceStep(state, {"gas": -2.5 * kw, "electricity": kw}, {"output_kw": kw})


class Idle(cosim.Controller):
    def act(self, observation):
        return {}


SITE = {
    "gas": grid("40 EUR/MWh", "gas"),
    "wind": {"type": "renewable", "available": hourly([200, 200, 0, 0, 0])},
    "load": demand(hourly([100, 100, 30, 90, 120])),
}
OWN = {"wheel": {"type": "described_flywheel"}, "engine": {"type": "described_dynamo"}}
BUILT_IN = {
    "wheel": store("100 kWh", "40 kW", charge_efficiency=0.8, upkeep="10 EUR/MWh"),
    "engine": unit("250 kW", {"electricity": 0.4}),
}


@pytest.mark.parametrize("controller", ["rules", Idle])
def test_it_is_dispatched_and_valued_as_a_built_in_one_is(tmp_path, controller):
    found = []
    for name, devices in (("own", OWN), ("built-in", BUILT_IN)):
        study = cosim.load(scenario(SITE | devices, 5))
        results = run(study, tmp_path / name, controller=controller)
        flows_kw = results.steps[["wheel.electricity_kw", "engine.electricity_kw"]].to_numpy()
        found.append(
            (*flows_kw.ravel(), results.summary["total_cost"], terminal_value(study, results.summary))
        )
    np.testing.assert_allclose(*found, atol=1e-6)
    assert flows_kw[:, 1].sum() > 100
    # A missing kWh takes 1/0.8 kWh, each from 2.5 kWh of gas at 0.04 and with 0.01 of upkeep.
    missing_kwh = -results.summary["devices"]["wheel"]["final_level_miss_kwh"]
    assert missing_kwh > 10
    assert found[0][-1] == pytest.approx(missing_kwh * 0.11 / 0.8)


def test_a_description_that_names_another_carrier_is_refused():
    devices = SITE | {"wheel": {"type": "described_flywheel", "described_carrier": "heat"}}
    with pytest.raises(cosim.InputError, match='flexibility_at names the carrier "heat"'):
        cosim.load(scenario(devices, 5))
