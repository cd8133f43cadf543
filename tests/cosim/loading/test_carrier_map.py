"""A device on mapped carriers does what it does on its usual ones."""

from typing import Literal

import pandas as pd
import pytest
from support import demand, grid, hourly, run, scenario, store, unit

import cosim

USUAL = ("electricity", "heat", "gas", "hydrogen", "cooling")
DEVICES = {
    "stack": {
        "type": "electrolyser",
        "rated_input": "100 kW",
        "max_heat_recovery": "9 kW",
        "initial_temperature": "70 °C",
    },
    "cell": {"type": "fuel_cell", "rated_input": "40 kW", "max_heat_recovery": "9 kW"},
    "chp": {
        "type": "chp",
        "rated_input": "50 kW",
        "electric_efficiency": 0.4,
        "heat_efficiency": 0.65,
        "bypass": True,
        "max_hydrogen_share": 0.2,
    },
    "reactor": {
        "type": "methanation",
        "rated_input": "20 kW",
        "efficiency": 0.8,
        "heat_recovery": 1,
        "co2_price": "0 EUR/t",
    },
    "boiler": {"type": "boiler", "rated_input": "40 kW", "efficiency": 1.05},
    "chiller": {"type": "electric_chiller", "rated_input": "40 kW", "cop": 3},
    "reformer": unit("10 kW", {"hydrogen": 0.7}, extra_inputs={"electricity": 0.1}),
    "tank": {
        "type": "pressure_tank",
        "capacity": "5 kg",
        "max_pressure": "200 bar",
        "max_charge": "1 kg/h",
        "max_discharge": "1 kg/h",
        "compressor": {"inlet_pressure": "30 bar"},
    },
    "battery": store(power="10 kW"),
    "wind": {"type": "renewable", "available": hourly([150, 0, 0])},
    "grid": grid(hourly([10, 900, 50], "EUR/MWh"), max_import="60 kW"),
    "pipe": grid(hourly([200, 30, 30], "EUR/MWh"), "gas"),
    **{f"{carrier}_users": demand("20 kW", carrier) for carrier in USUAL},
}


class Engine(cosim.Device):
    type: Literal["mapped_engine"] = "mapped_engine"

    def carriers(self):
        return ("gas", "electricity")

    def setpoints(self):
        return {"output_kw": (0.0, 10.0)}

    def flexibility_at(self, state, now):
        return cosim.Flexibility(flows=dict(zip(self.carriers(), (-2.0, 1.0), strict=True)), high_kw=10.0)

    def advance(self, state, setpoint, now):
        kw = min(max(setpoint.get("output_kw", 0.0), 0.0), 10.0)
        return cosim.DeviceStep(state, {"gas": -2 * kw, "electricity": kw}, {"output_kw": kw})

    def plan(self, part):
        output = part.var("output_kw", 0, 10)
        part.flow("gas", [-2 * kw for kw in output])
        part.flow("electricity", output)
        part.setpoint("output_kw", output)


@pytest.mark.parametrize("controller", ["milp", "rules"])
def test_a_whole_hub_on_other_carriers(tmp_path, controller):
    plain = cosim.load(scenario(DEVICES, 3, controller=controller))
    # Carriers of one's own are balanced in the order of their names.
    names = {usual: f"c{n}_{usual}" for n, usual in enumerate(plain.scenario.used_carriers())}
    mapped = {
        name: keys | {"carrier_map": {c: names[c] for c in plain.scenario.devices[name].carriers()}}
        for name, keys in DEVICES.items()
    }
    carriers = {new: {"substance": "hydrogen"} if usual == "hydrogen" else {} for usual, new in names.items()}
    expected = run(plain, tmp_path / "plain")
    found = run(scenario(mapped, 3, controller=controller, carriers=carriers), tmp_path / "mapped")
    assert found.summary["total_cost"] == pytest.approx(expected.summary["total_cost"])
    for name, device in plain.scenario.devices.items():
        for carrier in device.carriers():
            own, usual = found.steps[f"{name}.{names[carrier]}_kw"], expected.steps[f"{name}.{carrier}_kw"]
            pd.testing.assert_series_equal(own, usual, check_names=False, atol=1e-3)


@pytest.mark.parametrize("controller", ["milp", "rules"])
def test_a_users_own_device_with_its_carriers_swapped(tmp_path, controller):
    engine = {"type": "mapped_engine", "carrier_map": {"gas": "electricity", "electricity": "gas"}}
    devices = {"grid": grid(), "engine": engine, "users": demand("8 kW", "gas")}
    results = run(scenario(devices, 1, controller=controller), tmp_path)
    assert results.summary["total_cost"] == pytest.approx(1.6)


@pytest.mark.parametrize(
    ("name", "names", "expected"),
    [
        ("stack", {"electrcity": "other"}, 'does not use "electrcity". Did you mean "electricity"'),
        ("stack", {"gas": "heat"}, 'does not use "gas"'),
        ("stack", {"electricity": "heat"}, 'uses "heat" already'),
        ("stack", {"electricity": "othr"}, 'carrier_map.electricity: there is no carrier "othr"'),
        ("battery", {"electricity": "othr"}, 'carrier_map.electricity: there is no carrier "othr"'),
        ("battery", {"electricity": ["other"]}, "carrier_map.electricity"),
    ],
)
def test_bad_maps(name, names, expected):
    devices = {name: DEVICES[name] | {"carrier_map": names}, "users": demand("1 kW", "other")}
    with pytest.raises(cosim.InputError, match=expected):
        cosim.load(scenario(devices, 1, carriers={"other": {}}))
