"""What one simulator can read of another, and of the step before."""

import time

import pytest
from outside import gain, real_store
from power_nets import NORTH, flow, on_net, two_feeders, wind
from support import demand, grid, hourly, run, scenario

import cosim


def gives(series, unit="kW"):
    return {"y": {"series": series, "unit": unit}}


def loads_kw(simulators, folder):
    devices = {"grid": grid(), "first": demand(hourly([10, 20, 30])), "second": demand("1 kW")}
    results = run(scenario(devices, 3, simulators=simulators), folder)
    return [list(-results.steps[f"{n}.electricity_kw"]) for n in ("first", "second")], results.summary[
        "notices"
    ]


@pytest.mark.parametrize("order", [1, -1])
def test_a_series_that_another_gives_is_read_as_it_gives_it(tmp_path, order):
    simulators = {
        "truth": gain({}, gives("first.power", "MW"), offset=0.07),
        "copy": gain({"x": {"source": "first.power", "scale": 2}}, gives("second.power")),
    }
    loads, notices = loads_kw(dict(list(simulators.items())[::order]), tmp_path)
    assert (loads, notices) == ([[70] * 3, [140] * 3], [])


@pytest.mark.parametrize(
    ("forth", "back"), [("first.power", "second.power"), ("simulators.a.y", "simulators.b.y")]
)
def test_a_circle_is_closed_by_the_step_before(tmp_path, forth, back):
    """a = b(before) + 1 and b = 2a, from b = 5."""
    simulators = {
        "b": gain({"x": {"source": forth}}, gives("second.power"), 2),
        "a": gain({"x": {"source": back, "initial": 5}}, gives("first.power"), offset=1),
    }
    loads, notices = loads_kw(simulators, tmp_path)
    assert loads == [[6, 13, 27], [12, 26, 54]]
    assert [notice.startswith("simulators.a.inputs.x: It closes a circle") for notice in notices] == [True]


@pytest.mark.parametrize(
    ("feed", "expected"),
    [
        ({"source": "simulators.a.y", "initial": 3}, [6, 12, 24]),
        ({"source": "first.power"}, [20, 40, 60]),
        ({"source": "first.power", "previous_step": True, "initial": 3}, [6, 12, 24]),
        ({"source": "second.power", "previous_step": True, "initial": 3}, [6, 2, 2]),
    ],
)
def test_a_simulator_reads_itself_or_reshapes_its_series(tmp_path, feed, expected):
    assert loads_kw({"a": gain({"x": feed}, gives("first.power"), 2)}, tmp_path)[0][0] == expected


def test_a_voltage_of_the_step_before(tmp_path):
    """A source that gives 1,000 kW for each per unit at its bus."""
    net, feed = two_feeders(), {"source": "networks.electricity.bus_voltage_pu.bus north", "initial": 2}
    source = on_net(
        net,
        tmp_path,
        {"wind": wind("1 MW")},
        2,
        simulators={"a": gain({"x": feed}, gives("wind.available", "MW"))},
    )
    steps = run(source, tmp_path / "out").steps
    flow(net, 2000)
    assert list(steps["wind.electricity_kw"]) == pytest.approx([2000, 1000 * net.res_bus.vm_pu[NORTH]])
    with pytest.raises(cosim.InputError, match='Did you mean "bus north"'):
        cosim.load(source, {"simulators.a.inputs.x.source": feed["source"][:-1]})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inputs": {"z": {"source": "first.power"}}}, 'a has no input "z"'),
        ({"inputs": {"x": {"source": "simulators.a.z"}}}, 'a has no output "z"'),
        ({"model_parameters": {"gains": 1}}, 'a has no model parameter "gains"'),
        ({"python": "nowhere:Gain"}, "a did not start"),
    ],
)
def test_a_slip_is_named(tmp_path, changes, message):
    with pytest.raises(cosim.RunError, match=f"CouplingError: {message}"):
        loads_kw({"a": gain({}, gives("first.power")) | changes}, tmp_path)


def failing_in_step_2(fate, **more):
    wiring = {
        "inputs": {"asked": {"value": -10}},
        "outputs": {"content": {"series": "first.power", "unit": "kW"}},
    }
    simulators = {"meter": real_store(fate=fate, fail_s=7200) | wiring | {"step": "1 h", **more}}
    return scenario({"grid": grid(), "first": demand("1 kW")}, 4, simulators=simulators)


@pytest.mark.parametrize(
    ("fate", "message"),
    [
        ("raise", "raised ValueError"),
        ("silent", "gave no value for content"),
        ("hang", "did not answer step"),
    ],
)
def test_its_failure_is_named_with_its_step_and_keeps_the_steps_before(tmp_path, fate, message):
    with pytest.raises(cosim.RunError, match=f"step 2 .*meter {message}"):
        run(failing_in_step_2(fate, timeout="1 s"), tmp_path)
    assert list(cosim.Results(tmp_path).steps["first.electricity_kw"]) == [-5, -10]


def test_without_a_timeout_a_slow_one_is_named_and_waited_for(tmp_path, monkeypatch, caplog):
    """Release 0.2 had no limit under `simulators`."""
    monkeypatch.setattr("cosim.engine.outside.link._WARNING_S", 0.1)
    monkeypatch.setattr("outside.Gain.setup_done", lambda self: time.sleep(0.5))
    simulators = {"a": gain({"x": {"value": 7}}, gives("second.power"))}
    assert loads_kw(simulators, tmp_path)[0][1] == [7, 7, 7]
    assert caplog.text.count("The run goes on waiting") == 1 and "a has not answered" in caplog.text


def test_one_ctrl_c_ends_a_run_whose_simulator_hangs(tmp_path):
    with pytest.raises(KeyboardInterrupt, match="after 2 of 4 steps"):
        run(failing_in_step_2("hang after Ctrl-C"), tmp_path)


def test_an_input_may_have_a_unit(tmp_path):
    simulators = {"a": gain({"x": {"source": "first.power", "unit": "W"}}, gives("second.power"))}
    assert loads_kw(simulators, tmp_path)[0][1] == [10_000, 20_000, 30_000]
