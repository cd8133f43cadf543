"""The operating states of an electrolyser, in the plant and in the plan. Each case is solved by hand."""

import numpy as np
import pytest
from stacks import drive, electrolyser, flows, trader
from support import demand, grid, hourly, run, scenario

# A stack that stays at 80 °C, and makes 696.9 kW of hydrogen from 1 MW.
HOT = {"initial_temperature": "80 °C", "heat_loss": "0 kW/K"}
RATED_KW = 696.9
NO_DELAY = {"cold_start_time": "0 h"}


def modes(steps, stack=0):
    return [step.state["stacks"][stack]["mode"] for step in steps]


def drawn(tmp_path, devices, hours, step="1 h", **controller):
    source = scenario(devices, hours, step)
    source["controller"] |= controller
    results = run(source, tmp_path)
    steps = results.steps
    assert results.summary["fallback_steps"] == 0
    np.testing.assert_allclose(steps["stack.planned_hydrogen_kw"], steps["stack.hydrogen_kw"], atol=3)
    return -steps["stack.electricity_kw"].to_numpy()


def test_the_load_chooses_the_state():
    steps = drive([20, 200, 500, 2000, 20, 0], states=True, **HOT)
    assert modes(steps) == ["off", "low", "normal", "overload", "standby", "off"]
    assert flows(steps, "electricity") == pytest.approx([0, -200, -500, -1500, -20, 0])
    assert flows(steps, "hydrogen")[4] == 0


@pytest.mark.parametrize("hours", [1, 0.25, 1 / 12])
def test_a_cold_start_loses_ten_minutes_at_any_step(hours):
    steps = drive([1000] * round(1 / hours), hours, states=True, **HOT)
    assert hours * sum(flows(steps, "hydrogen")) == pytest.approx(RATED_KW * 5 / 6, abs=0.1)
    assert sum(step.tallies["vented_kwh"] for step in steps) == pytest.approx(RATED_KW / 6, abs=0.1)


def test_a_start_is_finished_before_standby():
    steps = drive([1000, 20, 20], 1 / 12, states=True, **HOT)
    assert modes(steps) == ["normal", "low", "standby"]


def test_the_plant_enforces_both_time_limits():
    limits = {"max_overload_time": "2 h", "max_low_load_time": "1 h"}
    steps = drive([1400] * 4 + [250] * 3, states=limits, **HOT)
    assert flows(steps, "electricity") == pytest.approx([-1400, -1400, -1000, -1400, -250, -300, -250])


def test_a_total_starts_the_fewest_stacks():
    steps = drive([200, 400, 1200], states={"stacks": 4}, **HOT)
    assert [step.readings["stacks_off"] for step in steps] == [3, 2, 0]
    assert [step.tallies["starts"] for step in steps] == [1, 1, 2]
    assert steps[-1].readings["stacks_overload"] == 4


@pytest.mark.parametrize("step", ["1 h", "30 min"])
def test_the_overload_limit_holds_across_windows(tmp_path, step):
    """Each window sees only the two hours that overload may last. One that forgot the past would never leave it."""
    stack = electrolyser(states={"max_overload_time": "2 h", **NO_DELAY}, **HOT)
    prices = hourly([1, 2, 3, 4], "EUR/MWh")
    power = drawn(tmp_path, trader(stack, prices), 4, step, horizon=step)
    limit = len(power) // 2
    np.testing.assert_allclose(power, [1500] * limit + [1000] + [1500] * (limit - 1), atol=0.01)


def test_the_plan_rests_from_overload_in_the_dearest_hour(tmp_path):
    stack = electrolyser(states={"max_overload_time": "2 h", **NO_DELAY}, **HOT)
    power = drawn(tmp_path, trader(stack, hourly([1, 20, 1, 1], "EUR/MWh")), 4)
    np.testing.assert_allclose(power, [1500, 1000, 1500, 1500], atol=0.01)


def test_the_low_load_limit_holds_across_windows(tmp_path):
    """120 kW of hydrogen need low load. In the third hour the stack must pause, and trailers deliver."""
    stack = electrolyser(states={"max_low_load_time": "2 h", **NO_DELAY}, **HOT)
    devices = {"stack": stack, "grid": grid("10 EUR/MWh"), "buses": demand("120 kW", "hydrogen")}
    devices["trailers"] = grid("300 EUR/MWh", "hydrogen")
    power = drawn(tmp_path, devices, 5, horizon="1 h")
    assert (power > 100).tolist() == [True, True, False, True, True]


@pytest.mark.parametrize("replan", ["1 h", "3 h"])
@pytest.mark.parametrize(("price", "pause_kw"), [(500, 20), (700, 0)])
def test_standby_is_weighed_against_a_cold_start(tmp_path, price, pause_kw, replan):
    """A cold start vents 116 kWh, worth 11.6 EUR. An hour of standby takes 20 kWh: 10 or 14 EUR."""
    stack = electrolyser(states={"overload": 1}, initial_input="1 MW", **HOT)
    power = drawn(tmp_path, trader(stack, hourly([1, price, 1], "EUR/MWh")), 3, replan=replan)
    np.testing.assert_allclose(power, [1000, pause_kw, 1000], atol=0.01)


def test_a_long_start_is_made_at_the_least_load(tmp_path):
    """For 45 min all hydrogen is vented. The half hour in which the start ends already pays at full load."""
    stack = electrolyser(states={"overload": 1, "cold_start_time": "45 min"}, **HOT)
    power = drawn(tmp_path, trader(stack, "10 EUR/MWh"), 2, "30 min")
    np.testing.assert_allclose(power, [100, 1000, 1000, 1000], atol=0.01)


def test_stacks_take_turns_at_overload(tmp_path):
    """The grid gives 1250 kW. Two stacks that each may be overloaded for an hour draw that without a pause."""
    stack = electrolyser(states={"stacks": 2, "max_overload_time": "1 h", **NO_DELAY}, **HOT)
    devices = trader(stack, "1 EUR/MWh") | {"grid": grid("1 EUR/MWh", max_import="1250 kW")}
    np.testing.assert_allclose(drawn(tmp_path, devices, 4), 1250, atol=0.01)


def test_the_ramp_holds_but_lets_a_stack_start_and_leave_overload(tmp_path):
    """From rest it may jump to its least normal load, and then gains 250 kW an hour."""
    states = {"max_overload_time": "2 h", **NO_DELAY}
    stack = electrolyser(states=states, ramp="250 kW/h", initial_input="0 kW", **HOT)
    power = drawn(tmp_path, trader(stack, "1 EUR/MWh"), 6, horizon="1 h")
    np.testing.assert_allclose(power, [300, 550, 800, 1050, 1300, 1000], atol=0.01)
