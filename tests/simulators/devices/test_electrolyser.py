"""The electrolyser's physics, against measurements, hand calculations and scipy."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from stacks import drive, electrolyser, flows

from scenarios.devices.cells import AlkalineCell, NrelPemCell
from scenarios.devices.electrolyser import Electrolyser

THERMAL = {"heat_capacity": "8 kWh/K", "heat_loss": "0.5 kW/K"}


def ulleberg(power_kw, t):
    """Hydrogen and heat of a 1 MW stack, written out from the paper's equations."""

    def volts(j, t):
        electrodes = 0.185 * math.log10((-0.1002 + 8.424 / t + 247.3 / t**2) * j + 1)
        return 1.229 - 0.00082 * (t - 25) + (8.05e-5 - 2.5e-7 * t) * j + electrodes

    area = 1e6 / (3000 * volts(3000, 80))
    j = brentq(lambda j: j * area * volts(j, t) - 1e3 * power_kw, 0, 1e4)
    faraday = (0.99 - 0.005 * (t - 40) / 20) * (j / 10) ** 2 / (150 + 50 * (t - 40) / 20 + (j / 10) ** 2)
    mol_per_s = faraday * j * area / (2 * 96485.33)
    return mol_per_s * 2.01588e-3 * 3600 * 33.33, power_kw - 285.8 * mol_per_s


@pytest.fixture
def misses_v(reference_data):
    points = np.loadtxt(
        reference_data / "hydrogen" / "ulleberg2003_digitised.csv",
        delimiter=",",
        skiprows=1,
        encoding="latin-1",
    )
    return lambda cell: np.array([volts - cell.voltage_v(10 * j, t) for j, volts, t in points])


def test_alkaline_cell_meets_ullebergs_points_after_their_offset(misses_v):
    """Three of the 86 points, which were read off a plot, lie further than 10 mV from the published formula."""
    misses = np.abs(misses_v(AlkalineCell()) - 0.047)
    assert np.sqrt(np.mean(misses**2)) < 0.005
    assert (misses > 0.010).sum() <= 3
    assert misses.max() < 0.017


def test_seven_bar_explain_the_offset(misses_v):
    misses = misses_v(AlkalineCell(pressure="7 bar"))
    assert abs(misses.mean()) < 0.003
    assert np.abs(misses).max() < 0.011


def test_nrel_cell_by_hand():
    """At 1 A/cm² and 80 °C: 1.1839 V, then 0.2347 + 0.3783 V at the electrodes, and 0.1584 + 0.05 V ohmic."""
    assert NrelPemCell().voltage_v(10_000, 80) == pytest.approx(2.0053, abs=5e-4)


def test_rated_point_by_hand():
    """1.7578 V and a Faraday efficiency of 0.9773: 1.2535 V of it are hydrogen, and all above 1.481 V is heat."""
    (step,) = drive([1000], initial_temperature="80 °C", heat_loss="0 kW/K", max_heat_recovery="1 MW")
    assert step.flows_kw["hydrogen"] == pytest.approx(1000 * 0.9773 * 1.2535 / 1.7578, abs=0.2)
    assert step.flows_kw["heat"] == pytest.approx(1000 * (1 - 0.9773 * 1.481 / 1.7578), abs=0.2)


@pytest.mark.parametrize("hours", [1 / 60, 0.25, 1, 4])
def test_temperature_matches_an_accurate_solution(hours):
    """Warm up, reach the cooler, give heat at part load, give more than arises, and stand idle: 4 h each."""
    schedule = [(300, 0), (1000, 0), (400, 60), (700, 110), (0, 0)]
    count = round(4 / hours)
    asked = [{"input_kw": kw, "recovered_heat_kw": heat} for kw, heat in schedule for _ in range(count)]
    steps = drive(asked, hours, max_heat_recovery="200 kW", **THERMAL)
    start_c = 20.0
    for index, (kw, heat_kw) in enumerate(schedule):

        def rates(_, y, kw=kw, heat_kw=heat_kw):
            hydrogen_kw, arising_kw = ulleberg(kw, min(y[0], 80))
            rate = (arising_kw - heat_kw - 0.5 * (y[0] - 20)) / 8
            return [min(rate, 0) if y[0] >= 80 else rate, hydrogen_kw]

        times = hours * np.arange(1, count + 1)
        exact = solve_ivp(rates, (0, times[-1]), [start_c, 0], t_eval=times, rtol=1e-9, atol=1e-9).y
        ours = steps[index * count : (index + 1) * count]
        np.testing.assert_allclose([step.readings["temperature_c"] for step in ours], exact[0], atol=0.1)
        assert hours * sum(flows(ours, "hydrogen")) == pytest.approx(exact[1, -1], rel=1e-4)
        start_c = exact[0, -1]


@pytest.mark.parametrize("hours", [0.1, 24, 1000])
def test_idle_stack_cools_exponentially_at_any_step(hours):
    """An explicit step of 24 h, against a time constant of 16 h, would end below the room's temperature."""
    (step,) = drive([0], hours, initial_temperature="80 °C", **THERMAL)
    assert step.state["temperature_c"] == pytest.approx(20 + 60 * math.exp(-hours / 16), abs=1e-9)


def test_recovery_stops_at_the_lowest_temperature():
    """8 kWh/K from 80 to 50 °C are 240 kWh, of which 90% arrive."""
    asked = [{"recovered_heat_kw": 180}] * 3
    keys = {"initial_temperature": "80 °C", "max_heat_recovery": "1 MW", "recovery_efficiency": 0.9}
    steps = drive(asked, **{**THERMAL, "heat_loss": "0 kW/K"}, **keys)
    assert flows(steps, "heat") == pytest.approx([180, 36, 0])
    assert steps[-1].state["temperature_c"] == 50


def test_a_small_cooler_derates_the_input():
    """At 80 °C, 50 kW of cooling and 30 kW of loss carry the heat of one input only."""
    (step,) = drive([1000], initial_temperature="80 °C", max_cooling="50 kW", **THERMAL)
    assert step.delivered["input_kw"] == pytest.approx(brentq(lambda kw: ulleberg(kw, 80)[1] - 80, 300, 1000))
    assert step.state["temperature_c"] == 80


amounts = st.one_of(st.sampled_from([0.0, math.inf, -math.inf, 1e-12]), st.floats(0, 1600))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(amounts, amounts, amounts), min_size=1, max_size=4),
    st.sampled_from([1 / 60, 1, 100]),
    st.sampled_from([0.01, 8]),
    st.sampled_from([{}, {"cell": "pem"}, {"max_cooling": "0 kW"}, {"min_temperature": "80 °C"}]),
)
def test_energy_closes_whatever_is_asked(asked, hours, capacity, more):
    keys = ("input_kw", "recovered_heat_kw", "rejected_heat_kw")
    thermal = {"heat_capacity": f"{capacity} kWh/K", "heat_loss": "0 kW/K", "max_heat_recovery": "100 kW"}
    before_c = 20
    for step in drive([dict(zip(keys, kw, strict=True)) for kw in asked], hours, **thermal, **more):
        now_c, flow = json.loads(json.dumps(step.state))["temperature_c"], step.flows_kw
        left_kw = -flow["electricity"] - flow["hydrogen"] * 285.8 / (33.33 * 3.6 * 2.01588) - flow["heat"]
        left_kw -= step.delivered["rejected_heat_kw"]
        assert left_kw == pytest.approx(capacity * (now_c - before_c) / hours, abs=1e-5)
        assert 20 <= now_c <= 80
        assert 0 <= flow["heat"] <= 100 + 1e-9
        before_c = now_c


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_temperature": "85 °C"}, "above max_temperature"),
        ({"ambient_temperature": "60 °C"}, "above min_temperature"),
        ({"initial_temperature": "0 °C"}, "at least 5"),
        ({"cell": "alkalin"}, 'Did you mean "alkaline"'),
        ({"cell": {"t1": -1.002}}, "voltage would fall"),
        ({"states": True, "min_input": "100 kW"}, "each stack has its own limits"),
        ({"states": {"low_load": 0.5}}, "above normal_load"),
        ({"states": {"standby_load": 0.1}}, "below low_load"),
    ],
)
def test_impossible_parameters_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Electrolyser.model_validate(electrolyser(**keys))
