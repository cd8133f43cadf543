"""Hydrogen in a gas net, against pandapipes with a uniform mixture, and against the balances of both gases."""

import copy
from dataclasses import replace

import numpy as np
import pandapipes as pp
import pytest
from gas_nets import HGAS_KW_PER_KG_PER_S, build, long_line, meshed, saved
from pandapipes.properties import properties_toolbox as rules
from pandapipes.properties.fluids import FluidPropertyLinear, call_lib
from support import demand, grid, scenario

import cosim
from networks.base import Loadcase

HYDROGEN_KW_PER_KG_PER_S = 33.33 * 3600


def loaded(folder, net, injections, consumers, more=None, **settings):
    devices = {
        "gas": grid(carrier="gas"),
        "hydrogen": grid(carrier="hydrogen"),
        "grid": grid(),
        **(more or {}),
    }
    devices |= {
        n: {"type": "hydrogen_injection", "rated_input": "9 MW", "at": {"gas": at}}
        for n, at in injections.items()
    }
    devices |= {name: demand("1 MW", "gas", at={"gas": at}) for name, at in consumers.items()}
    networks = {"gas": {"file": saved(net, folder), **settings}}
    return cosim.load(scenario(devices, 1, networks=networks)).networks["gas"]


def uniform_mixture(by_volume):
    """By pandapipes' rules of mixing, at 10 °C. Its own table gives hydrogen's density at 1 bar, not at 1.01325."""
    gases, moles = (call_lib("hgas"), call_lib("hydrogen")), np.array([1 - by_volume, by_volume])

    def each(name, *arguments):
        return np.array([np.ravel(getattr(gas, f"get_{name}")(*arguments))[0] for gas in gases])

    masses = rules.calculate_mass_fraction_from_molar_fraction(moles, each("molar_mass"))
    fluid = pp.create_constant_fluid(
        "blend",
        "gas",
        density=moles @ [0.7329, 0.08988],
        viscosity=rules.calculate_mixture_viscosity(each("viscosity", 283.15), moles, each("molar_mass")),
        heat_capacity=rules.calculate_mixture_heat_capacity(each("heat_capacity", 283.15), masses),
        molar_mass=moles @ each("molar_mass"),
        der_compressibility=(slope := moles @ (each("compressibility", 1.0) - each("compressibility", 0.0))),
    )
    fluid.add_property("compressibility", FluidPropertyLinear(slope, moles @ each("compressibility", 0.0)))
    return fluid


@pytest.mark.parametrize(
    ("friction_model", "bar", "load_kw", "by_volume"),
    [("nikuradse", 1, 1500, 0.2), ("colebrook", 40, 40_000, 0.9)],
)
def test_a_uniform_blend_matches_pandapipes_with_that_fluid(
    tmp_path, friction_model, bar, load_kw, by_volume
):
    """A loop, a hill and a compressor. As pure gas with the same energy, the drop would be 10% too small or more."""
    pipes = [("station", "a", 3, 100), ("a", "b", 2, 80), ("a", "b", 3, 100), ("boosted", "end", 4, 100)]
    net = build(pipes, feeds={"station": bar}, compressors=[("b", "boosted", 1.2)], heights={"end": 150})
    pp.set_user_pf_options(net, friction_model=friction_model)
    motor = {"type": "drive", "network": "gas", "element": "booster", "efficiency": 1}
    ours = loaded(tmp_path, net, {"blender": "station"}, {"town": "end"}, {"motor": motor})
    hydrogen_kw = load_kw * by_volume * 2.996 / (by_volume * 2.996 + (1 - by_volume) * 9.6756)
    values = ours.solve({}, Loadcase({"blender": hydrogen_kw, "town": -load_kw})).values

    (theirs := copy.deepcopy(net)).fluid = uniform_mixture(by_volume)
    kg_per_s = hydrogen_kw / HYDROGEN_KW_PER_KG_PER_S + (load_kw - hydrogen_kw) / HGAS_KW_PER_KG_PER_S
    pp.create_sink(theirs, 4, kg_per_s)
    pp.pipeflow(theirs, use_numba=False, iter=100, max_iter_colebrook=100)
    np.testing.assert_allclose(values["junction_hydrogen_share"], by_volume, atol=1e-4)
    drop_bar = bar - theirs.res_junction.p_bar[2]
    np.testing.assert_allclose(
        values["junction_pressure_bar"], theirs.res_junction.p_bar, atol=3e-3 * drop_bar
    )
    np.testing.assert_allclose(values["pipe_flow_kg_per_s"], theirs.res_pipe.mdot_from_kg_per_s, rtol=1e-3)
    np.testing.assert_allclose(values["pipe_velocity_m_per_s"], theirs.res_pipe.v_to_m_per_s, rtol=3e-3)
    np.testing.assert_allclose(
        values["drive_shaft_kw"], 1e3 * theirs.res_compressor.compr_power_mw, rtol=5e-3
    )


def test_a_surplus_of_hydrogen_flows_upstream(tmp_path):
    """The town takes 300 of the 500 kW pure. The farm gets the other 200 kW in its 1,000: 44.7% by volume."""
    net = build(
        [
            ("station", "farm", 1, 200),
            ("farm", "works", 1, 150),
            ("works", "town", 1, 150),
            ("works", "idle", 1, 50),
        ]
    )
    ours = loaded(tmp_path, net, {"blender": "works"}, {"farm": "farm", "town": "town"})
    values = ours.solve({}, Loadcase({"blender": 500.0, "farm": -1000.0, "town": -300.0})).values
    farm = 200 / 2.996 / (200 / 2.996 + 800 / 9.6756)
    assert list(values["junction_hydrogen_share"]) == pytest.approx([0, farm, 1, 1, 0], abs=1e-4)
    assert values["pipe_flow_kg_per_s"][1] == pytest.approx(-200 / HYDROGEN_KW_PER_KG_PER_S, rel=1e-4)


def held_kg(values):
    """Hydrogen and gas in `long_line`, from the reported pressures and shares alone, by the real-gas law."""
    bar, by_volume = values["junction_pressure_bar"] + 1.01325, values["junction_hydrogen_share"]
    gas_z, hydrogen_z = (call_lib(name).get_compressibility(bar) for name in ("hgas", "hydrogen"))
    volume_m3 = np.pi * 0.15**2 * np.array([5000, 10_000, 5000])
    normal_m3 = (
        volume_m3 * bar / 1.01325 * 273.15 / 283.15 / ((1 - by_volume) * gas_z + by_volume * hydrogen_z)
    )
    return np.array([normal_m3 @ by_volume * 0.08988, normal_m3 @ (1 - by_volume) * 0.7329])


def test_both_gases_are_conserved_with_linepack_and_reversing_flow(tmp_path):
    ours = loaded(
        tmp_path,
        long_line(),
        {"blender": "middle"},
        {"near": "station", "far": "end"},
        linepack={"initial_pressure": "8 bar"},
    )
    draw, state, before_kg, directions = np.random.default_rng(3), ours.initial_state(), None, set()
    for step in range(30):
        near_kw, far_kw = draw.uniform(0, 20_000, 2) * (draw.random(2) < 0.7)
        powers = {"blender": draw.uniform(0, 6000) * (step % 10 < 7), "near": -near_kw, "far": -far_kw}
        flow = ours.solve(state, Loadcase(powers, controls={"linepack_kw": draw.uniform(-9000, 9000)}))
        assert flow.violations == ()
        (station_kw,) = flow.feeds_kw.values()
        assert station_kw + sum(powers.values()) == pytest.approx(flow.stored_kw, abs=1)
        by_volume = flow.values["junction_hydrogen_share"][[0, 2]]
        by_energy = by_volume * 2.996 / (by_volume * 2.996 + (1 - by_volume) * 9.6756)
        taken_kw = np.array([near_kw + max(-station_kw, 0), far_kw])
        hydrogen_kw, gas_kw = (
            powers["blender"] - taken_kw @ by_energy,
            max(station_kw, 0) - taken_kw @ (1 - by_energy),
        )
        if before_kg is not None:
            np.testing.assert_allclose(
                held_kg(flow.values) - before_kg,
                [hydrogen_kw / 33.33, gas_kw / 13.20179],
                rtol=3e-4,
                atol=0.2,
            )
        state, before_kg = flow.state, held_kg(flow.values)
        directions.add(np.sign(flow.values["pipe_flow_kg_per_s"][0]))
    assert directions == {-1, 1} and before_kg[0] > 10


def test_hydrogen_is_conserved_in_a_mesh_with_two_stations(tmp_path):
    net = meshed()
    ours = loaded(tmp_path, net, {"one": "a", "two": "c"}, {"works": "b", "town": "end"})
    draw = np.random.default_rng(0)
    for _ in range(15):
        powers = dict(
            zip(
                ("one", "two", "works", "town"),
                draw.uniform(0, 1, 4) * [900, 3000, -2000, -1000],
                strict=True,
            )
        )
        flow = ours.solve({}, Loadcase(powers))
        by_volume = dict(zip(net.junction.name, flow.values["junction_hydrogen_share"], strict=True))
        taken_kw = {
            "a": 0.03 * HGAS_KW_PER_KG_PER_S,
            "c": 0.05 * HGAS_KW_PER_KG_PER_S,
            "b": -powers["works"],
            "end": -powers["town"],
        }
        taken_kw |= {name.removeprefix("junction "): max(-kw, 0) for name, kw in flow.feeds_kw.items()}
        left_kw = sum(
            kw * (x := by_volume[name]) * 2.996 / (x * 2.996 + (1 - x) * 9.6756)
            for name, kw in taken_kw.items()
        )
        assert left_kw == pytest.approx(powers["one"] + powers["two"], rel=2e-4)


QUANTITIES = (
    "junction_pressure_bar",
    "pipe_velocity_m_per_s",
    "junction_hydrogen_share",
    "hydrogen_drawn_kw",
)


def assert_predicts(found, moved, column, size, quantities):
    for name in quantities:
        change = moved.values[name] - found.values[name]
        np.testing.assert_allclose(
            found.gradients[name][:, column] * size,
            change,
            atol=0.03 * np.abs(change).max() + 1e-9,
            err_msg=name,
        )


def test_the_gradients_predict_a_blend_and_a_ratio(tmp_path):
    motor = {"type": "drive", "network": "gas", "element": "booster", "efficiency": 1, "ratio": {"max": 2}}
    ours = loaded(tmp_path, meshed(), {"blender": "a"}, {"town": "end"}, {"motor": motor})
    case = Loadcase({"blender": 400.0, "town": -1500.0})
    found, quantities = ours.linearise({}, case), (*QUANTITIES, "drive_shaft_kw")
    for name in ours.placed:
        moved = ours.linearise(
            {}, replace(case, injections_kw=case.injections_kw | {name: case.injections_kw[name] + 5})
        )
        assert_predicts(found, moved, found.inputs.index(name), 5, quantities)
    moved = ours.linearise({}, replace(case, device_controls={"motor": {"ratio": 1.21}}))
    assert_predicts(
        found, moved, found.inputs.index("motor.ratio"), 0.01, ["junction_pressure_bar", "drive_shaft_kw"]
    )


def test_the_gradients_carry_hydrogen_into_the_next_step(tmp_path):
    ours = loaded(
        tmp_path, long_line(), {"blender": "middle"}, {"far": "end"}, linepack={"initial_pressure": "8 bar"}
    )

    def second_step(first_kw):
        case = Loadcase({"blender": first_kw, "far": -30_000.0}, controls={"linepack_kw": 0.0})
        first = ours.linearise(ours.initial_state(), case)
        return ours.linearise(
            first.state, replace(case, injections_kw={"blender": 500.0, "far": -30_000.0}), first
        )

    assert_predicts(second_step(2000.0), second_step(2020.0), 0, 20, QUANTITIES)
