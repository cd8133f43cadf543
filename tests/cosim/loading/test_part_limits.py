"""Devices and markets at their edges: impossible parameters, and setpoints that physics cannot follow."""

import numpy as np
import pytest
from parts import BOILER, CAPTURE, CO2_KG_PER_KWH, CURVE, PARTS, unit
from support import run

import cosim
from controllers.model.blocks.emission_curve import breakpoints_kw
from scenarios.devices.emission_curve import EmissionCurve
from scenarios.devices.weather import Wind

IT, CARBON, GREEN = "devices.it.", "markets.carbon.", "markets.green_certificates."
# The part, the key that is set, its value, and what the error says.
IMPOSSIBLE = [
    (
        "gas_turbine",
        IT + "electric_efficiency",
        0.92,
        "add up to 1.42, but a kWh of gas can give at most 1.11",
    ),
    ("boiler", IT + "efficiency", 95, "efficiency: the outputs add up to 95"),
    ("heat_pump", IT + "cop", 0, "cop: .*above 0"),
    ("electric_chiller", IT + "input", "cooling", "input: it feeds cooling"),
    ("absorption_chiller", IT + "cop", "2 kW", "cop: .*bare number"),
    ("blending", IT + "heat_efficiency", 0.92, "heat_efficiency: the outputs add up to 1.32"),
    ("blending", IT + "max_hydrogen_share", 20, "max_hydrogen_share: .*at most 1"),
    ("least_heat", IT + "min_heat_to_power", 1.5, "min_heat_to_power: it lies above the design ratio"),
    ("most_heat", IT + "max_heat_to_power", 1, "max_heat_to_power: it lies below the design ratio"),
    ("orc", IT + "orc.efficiency", 1.5, "orc.efficiency: .*at most 1"),
    ("methanation", IT + "efficiency", 0.9, "efficiency: the reaction gives at most 0.8294"),
    ("methanation", IT + "co2_price", None, "co2_from: methanation needs CO₂"),
    ("capture_for_methanation", IT + "co2_from", ["captur"], 'Did you mean "capture"'),
    ("capture_for_methanation", IT + "co2_from", ["capture", "capture"], "named twice"),
    ("capture_for_methanation", IT + "co2_from", ["capture", "boiler"], "shares only some of its sources"),
    ("capture_for_methanation", IT + "co2_from", ["it"], "has no flue gas"),
    ("capture_for_methanation", "devices.gas.emissions", "0.2 kg/kWh", "would be credited twice"),
    ("capture_for_storage", "devices.boiler.emissions", None, '"boiler" books no CO₂'),
    ("capture_for_storage", "devices.capture.co2_from", ["electricity"], "arises elsewhere"),
    ("capture_for_storage", "devices.capture.fixed_input", "100 kW", "fixed_input: it leaves nothing"),
    ("emission_curve", "devices.curve.linear", "-0.3 kg/kWh", "linear: .*falls below zero"),
    ("emission_curve", "devices.curve.quadratic", "-1 kg/kWh/kW", "quadratic: .*at least 0"),
    ("emission_curve", "devices.curve.devices", ["electricity_load"], "has no output"),
    ("pv", IT + "temperature_coefficient", "0.48 %/K", "temperature_coefficient: .*at most 0"),
    ("wind", IT + "rated_speed", "12 m/s", "either rated_speed or rotor_diameter"),
    ("wind", IT + "cut_in_speed", "30 m/s", "cut_in_speed: it must lie below"),
    ("wind", IT + "tip_speed_ratio", 20, "tip_speed_ratio: with this pitch"),
    ("wind", IT + "hub_height", "100 m", "both hub_height and measured_height"),
    ("ladder", CARBON + "interval", None, "interval: tiers need a width"),
    ("thresholds", CARBON + "thresholds.1.above", "200 kg", "must lie above the threshold before"),
    ("certificates", GREEN + "penalty", "50 EUR/MWh", "penalty: it lies below price"),
    ("certificates", GREEN + "earned_by", ["electricity"], "no device that produces electricity"),
    ("certificates", GREEN + "earned_by", ["it", "it"], "named twice"),
    ("certificates", GREEN + "owed_by", None, "owed_by: a quota needs it"),
    ("offset", "markets.carbon", None, "offset: there is no carbon market"),
    ("tariff_by_volume", "devices.gas.heating_value", None, "price: a price by volume needs a heating_value"),
]


@pytest.mark.parametrize(("name", "key", "value", "message"), IMPOSSIBLE)
def test_impossible_parameters(name, key, value, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(PARTS[name].scenario(), {key: value})


def first_step(name, folder, setpoints, overrides=()):
    class Fixed(cosim.Controller):
        def act(self, observation):
            return setpoints

    source = cosim.load(PARTS[name].scenario(1, "1 h"), overrides)
    return run(source, folder, controller=Fixed()).steps.iloc[0]


def test_methanation_stops_where_its_co2_ends(tmp_path):
    step = first_step("capture_for_methanation", tmp_path, {"boiler": 500, "capture": 100, "it": 1000})
    assert step["it.gas_kw"] == pytest.approx(60 / CO2_KG_PER_KWH, rel=1e-5)
    assert step["emissions_kg"] == pytest.approx(40)


def test_nothing_is_captured_from_a_cold_boiler(tmp_path):
    step = first_step("capture_for_storage", tmp_path, {"capture": 100, "it": 100})
    assert step[["co2_captured_kg", "it.gas_kw", "emissions_kg"]].tolist() == [0, 0, 0]


def test_captured_co2_that_is_neither_used_nor_stored_earns_nothing(tmp_path):
    step = first_step("capture_for_methanation", tmp_path, {"boiler": 500, "capture": 100})
    assert step[["co2_captured_kg", "emissions_kg"]].tolist() == pytest.approx([60, 100])


def test_two_capture_units_treat_one_flue_once(tmp_path):
    """Each could capture 60%. One behind the other they would take 84 kg, and side by side 120."""
    second = {"devices.second": CAPTURE | {"storage_price": "0 EUR/t"}}
    step = first_step("capture_for_storage", tmp_path, {"boiler": 500, "capture": 25, "second": 100}, second)
    assert step[["capture.co2_stored_kg", "second.co2_stored_kg"]].tolist() == pytest.approx([30, 30])


def test_the_plan_survives_a_reactor_that_cannot_ramp_down_when_its_co2_fails(tmp_path):
    reactor = unit("methanation", efficiency=0.8, co2_from=["boiler"], ramp="100 kW/h", initial_input="1 MW")
    changes = {
        "devices.it": reactor,
        "devices.boiler": BOILER | {"rated_input": "1 kW"},
        "devices.capture": None,
    }
    changes["devices.gas_load.power"] = "100 kW"
    summary = run(cosim.load(PARTS["capture_for_methanation"].scenario(), changes), tmp_path).summary
    assert summary["fallback_steps"] == 0
    assert summary["devices"]["it"]["co2_bound_kg"] == pytest.approx(0.4)


def test_a_chp_unit_short_of_hydrogen_burns_gas(tmp_path):
    setpoints = {"it": {"input_kw": 1000, "hydrogen_kw": 500}}
    step = first_step("blending", tmp_path, setpoints, {"devices.hydrogen.max_import": "20 kW"})
    assert step[["it.hydrogen_kw", "it.gas_kw"]].tolist() == pytest.approx([-20, -980])


def test_recovered_heat_that_nobody_takes_is_let_go(tmp_path):
    step = first_step("methanation", tmp_path, {"it": 1000}, {"devices.heat_load.power": "50 kW"})
    assert step[["it.gas_kw", "it.heat_kw", "dumped.heat_kw"]].tolist() == pytest.approx([800, 50, 0])


def test_exports_do_not_count_for_an_emission_curve(tmp_path):
    """Wind covers the load and 300 kW of exports, so only the constant of 10 kg/h is left."""
    changes = {
        "devices.it": {"type": "renewable", "available": "1500 kW"},
        "devices.electricity.max_export": "1 MW",
        "devices.electricity.export_price": "0.1 EUR/kWh",
    }
    steps = run(cosim.load(PARTS["emission_curve"].scenario(), changes), tmp_path).steps
    assert steps["electricity.electricity_kw"].tolist() == pytest.approx([-300] * 4)
    assert steps["curve.emissions_kg"].tolist() == pytest.approx([5] * 4)
    assert steps["curve.planned_emissions_kg"].tolist() == pytest.approx([5] * 4, rel=0.0051)


def test_the_pieces_of_a_curve_with_a_dip_keep_their_tolerance():
    dip = {"constant": "36 kg/h", "linear": "-0.38 kg/kWh", "quadratic": "0.0034 kg/kWh/kW"}
    curve = EmissionCurve(**CURVE | dip)
    points_kw, power_kw = np.array(breakpoints_kw(curve)), np.linspace(0, 1500, 3001)
    chords = np.interp(power_kw, points_kw, curve.rate_kg_per_h(points_kw))
    assert 0.009 < (chords / (36 - 0.38 * power_kw + 0.0034 * power_kw**2) - 1).max() <= 0.01


def test_wind_starts_saturates_and_shuts_down():
    """A hub 16 times as high doubles the speed, at an exponent of 1/4."""
    heights = {"hub_height": "160 m", "measured_height": "10 m", "shear_exponent": 0.25}
    farm = Wind(rated_power="800 kW", turbines=2, wind_speed="0 m/s", rated_speed="12 m/s", **heights)
    speeds = np.array([1.4, 3, 6, 12.5, 12.6])
    assert farm.free_output_kw(lambda _: speeds).tolist() == pytest.approx([0, 200, 1600, 1600, 0])
