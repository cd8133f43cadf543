"""A device of one's own that describes itself is treated as a built-in one is."""

from typing import ClassVar, Literal

import numpy as np
import pytest
from support import demand, grid, hourly, run, scenario, store, unit

import cosim
from cosim.output.terminal_value import terminal_value


class Flywheel(cosim.Device):
    type: Literal["described_flywheel"] = "described_flywheel"
    described_carrier: str = "electricity"
    flow: float = 1.0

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
            flows={"electricity": self.flow},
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
    reported: str = "output_kw"

    def carriers(self):
        return ("gas", "electricity")

    def setpoints(self):
        return {"output_kw": (0.0, 100.0)}

    def flexibility_at(self, state, now):
        return cosim.Flexibility(flows={"gas": -2.5, "electricity": 1.0}, high_kw=100 * now.availability)

    def advance(self, state, setpoint, now):
        kw = min(max(setpoint.get("output_kw", 0.0), 0.0), 100 * now.availability)
        return cosim.DeviceStep(state, {"gas": -2.5 * kw, "electricity": kw}, {self.reported: kw})


class Panels(cosim.Device):
    type: Literal["described_panels"] = "described_panels"
    setpoint_is_cap: ClassVar[bool] = True

    def carriers(self):
        return ("electricity",)

    def setpoints(self):
        return {"limit_kw": (0.0, 80.0)}

    def flexibility_at(self, state, now):
        return cosim.Flexibility(flows={"electricity": 1.0}, high_kw=80, baseline_kw=80)

    def advance(self, state, setpoint, now):
        kw = min(max(setpoint.get("limit_kw", 80), 0.0), 80)
        return cosim.DeviceStep(state, {"electricity": kw}, {"limit_kw": kw})


class Lifter(cosim.Device):
    """As 0.2 allowed: no description, and flows that are not defined where all series are equal."""

    type: Literal["undescribed_lifter"] = "undescribed_lifter"
    source_c: cosim.fields.TemperatureSeries
    sink_c: cosim.fields.TemperatureSeries

    def carriers(self):
        return ("electricity",)

    def nominal_flows_kw(self, value):
        return {"electricity": -400 / (value(self.sink_c) - value(self.source_c))}

    def advance(self, state, setpoint, now):
        return cosim.DeviceStep(state, self.nominal_flows_kw(now.__getitem__))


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


def test_a_unit_that_balances_must_report_its_setpoint(tmp_path):
    devices = SITE | {"engine": OWN["engine"] | {"reported": "power_kw"}}
    with pytest.raises(cosim.RunError, match="must say which setpoint it really followed"):
        run(cosim.load(scenario(devices, 5)), tmp_path, controller="rules")


def test_a_store_whose_setpoint_charges_is_refused():
    with pytest.raises(cosim.InputError, match="must be its discharge in kW"):
        cosim.load(scenario(SITE | {"wheel": {"type": "described_flywheel", "flow": -1}}, 5))


def test_the_rules_rank_a_unit_by_its_efficiency_where_its_setpoint_is_the_output(tmp_path):
    devices = {"gas": SITE["gas"], "load": demand("50 kW"), "engine": OWN["engine"]}
    devices["turbine"] = unit("200 kW", {"electricity": 0.5})
    results = run(cosim.load(scenario(devices, 1)), tmp_path, controller="rules")
    # The turbine at 50% goes before the engine at 40%: 100 kWh of gas at 0.04.
    assert results.summary["total_cost"] == pytest.approx(4.0)


def test_a_source_that_is_only_curtailed_goes_before_the_supply(tmp_path):
    devices = {
        "grid": grid("100 EUR/MWh"),
        "load": demand(hourly([50, 100])),
        "pv": {"type": "described_panels"},
    }
    results = run(cosim.load(scenario(devices, 2)), tmp_path, controller="rules")
    np.testing.assert_allclose(results.steps["pv.electricity_kw"], [50, 80])
    assert results.summary["total_cost"] == pytest.approx(2.0)


def test_its_code_meets_only_values_of_its_own_series(tmp_path):
    lifter = {"type": "undescribed_lifter", "source": "10 °C", "sink": "50 °C"}
    study = cosim.load(scenario({"grid": grid("100 EUR/MWh"), "lifter": lifter}, 1))
    assert run(study, tmp_path, controller="rules").summary["total_cost"] == pytest.approx(1.0)


@pytest.mark.parametrize(
    "source",
    [
        OWN["engine"],
        {
            "type": "heat_pump",
            "rated_input": "100 kW",
            "cop": {"carnot_share": 0.5, "source_temperature": "0 °C", "sink_temperature": "50 °C"},
        },
    ],
)
def test_an_emission_curve_counts_a_unit_that_is_written_after_it(tmp_path, source):
    curve = {
        "type": "emission_curve",
        "devices": ["own"],
        "quadratic": "0.01 kg/kWh/kW",
        "max_power": "100 kW",
    }
    carrier, fuel = ("heat", "electricity") if "cop" in source else ("electricity", "gas")
    load = {"type": "demand", "carrier": carrier, "power": "50 kW"}
    devices = {"curve": curve, "own": source, "fuel": grid("40 EUR/MWh", fuel), "load": load}
    results = run(cosim.load(scenario(devices, 1)), tmp_path, controller="rules")
    assert results.summary["emissions_kg"] == pytest.approx(0.01 * 50**2)
