"""Faulty sensors in a network. The expected voltages come from the closed form of two buses."""

import signal

import numpy as np
import pytest
from power_nets import two_bus_voltage_pu
from support import REFERENCE, hourly, run

import cosim
from networks.power.network import PowerNetwork

TWO_BUSES = REFERENCE / "two_buses.yaml"
FED_KW = [10, 20, 100, 40, 50, 60]
TRUE_PU = [two_bus_voltage_pu(kw) for kw in FED_KW]


def fault(kind, value="bus_voltage_pu.bus b", **keys):
    return {"type": f"sensor_{kind}", "network": "electricity", "value": value, **keys}


class Listening(cosim.Controller):
    def __init__(self):
        self.verdicts = []

    def act(self, observation):
        self.verdicts += [observation.verdict] * bool(observation.step)
        return {}


def verdicts(folder, *events):
    listening, overrides = Listening(), {"events": list(events), "devices.pv.available": hourly(FED_KW)}
    results = run(TWO_BUSES, folder, overrides=overrides, controller=listening)
    assert list(results.network("electricity", "bus_voltage_pu")["bus b"]) == pytest.approx(TRUE_PU)
    assert list(results.steps["violations"]) == [0, 0, 1, 0, 0, 0]
    return listening.verdicts


@pytest.mark.parametrize(
    ("event", "expected_pu"),
    [
        (fault("bias", bias="-0.05 pu"), [pu - 0.05 for pu in TRUE_PU[:5]]),
        (fault("bias", bias=0.065, duration="2 h"), [TRUE_PU[0] + 0.065, TRUE_PU[1] + 0.065, *TRUE_PU[2:5]]),
        (fault("delay", delay="2 h"), [TRUE_PU[step] for step in (0, 0, 0, 1, 2)]),
        (fault("stuck", "bus_voltage_pu", start="1 h"), [TRUE_PU[step] for step in (0, 1, 1, 1, 1)]),
    ],
)
def test_values_violations_and_sensitivities_follow_the_reading(tmp_path, event, expected_pu):
    for verdict, pu in zip(verdicts(tmp_path, event), expected_pu, strict=True):
        assert verdict.values["electricity"]["bus_voltage_pu"]["bus b"] == pytest.approx(pu)
        assert [violation.value for violation in verdict.violations] == pytest.approx([pu] * (pu > 1.08))
        near = [(s.value, s.limit) for s in verdict.sensitivities if s.element == "bus b" and s.upper]
        assert near == [pytest.approx((pu, 1.08))] * (pu > 1.07)


def test_noise_has_its_deviation_and_each_sensor_its_own_errors(tmp_path):
    seen = verdicts(tmp_path, fault("noise", "bus_voltage_pu", deviation=0.001))
    errors = np.array([list(verdict.values["electricity"]["bus_voltage_pu"].values()) for verdict in seen])
    errors -= np.transpose([np.ones(5), TRUE_PU[:5]])
    assert 0.0004 < errors.std() < 0.002 and len(np.unique(errors.round(9))) == 10


@pytest.mark.parametrize(
    ("bias_pu", "true_pu", "outcomes"), [(0.02, 1.06, set()), (-0.02, 1.09064, {"not_measured"})]
)
def test_redispatch_answers_the_reading(tmp_path, bias_pu, true_pu, outcomes):
    class Linear(cosim.Controller):
        def act(self, observation):
            return {}

        def revise(self, observation, verdict):
            (limit,) = (one for one in verdict.sensitivities if one.value > one.limit and one.upper)
            return {"pv": limit.point["pv"] - (limit.value - limit.limit + 1e-5) / limit.gradient["pv"]}

    overrides = {"events": [fault("bias", bias=bias_pu)], "on_violation": "redispatch"}
    results = run(TWO_BUSES, tmp_path, overrides=overrides, controller=Linear)
    assert list(results.network("electricity", "bus_voltage_pu")["bus b"]) == pytest.approx(
        [true_pu] * 6, abs=1e-3
    )
    assert set(results.violations["outcome"]) == outcomes


def test_late_readings_survive_a_resume(tmp_path):
    overrides = {"events": [fault("delay", delay="2 h")], "devices.pv.available": hourly(FED_KW)}
    with pytest.raises(KeyboardInterrupt):
        run(
            TWO_BUSES,
            tmp_path,
            overrides=overrides,
            progress=lambda done, _: done == 3 and signal.raise_signal(2),
        )
    read = cosim.resume(tmp_path, report=False).steps[
        "controller.networks.electricity.measured_bus_voltage_pu.bus b"
    ]
    assert list(read[1:]) == pytest.approx([TRUE_PU[step] for step in (0, 0, 0, 1, 2)])


@pytest.mark.parametrize("written", ["5 %", 5])
def test_the_bias_of_a_loading_is_in_points(written):
    study = cosim.load(TWO_BUSES, {"events": [fault("bias", "line_loading_percent", bias=written)]})
    assert study.scenario.events[0].amount() == 5


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (fault("stuck", "bus_voltage_pu.bus c"), "has no element"),
        (fault("stuck", "voltage_pu.bus b"), 'Did you mean "bus_voltage_pu"'),
        (fault("stuck", network="gas"), 'no network for "gas"'),
        (fault("bias", bias="2 kW"), "bias"),
        (
            {"type": "sensor_stuck", "device": "networks.electricity", "state": "bus_voltage_pu"},
            "by network and value",
        ),
    ],
)
def test_a_wrong_sensor_is_refused(event, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(TWO_BUSES, {"events": [event]})


def test_sensitivities_are_computed_only_when_read_and_belong_to_their_step(tmp_path, monkeypatch):
    """Only the third step is near the limit. Its verdict is read after the run."""
    monkeypatch.setattr("cosim.engine.execution.Execution._save", lambda self: None)
    asked, compute = [], PowerNetwork.sensitivities
    monkeypatch.setattr(PowerNetwork, "sensitivities", lambda *given: asked.append(1) or compute(*given))
    seen = verdicts(tmp_path)
    assert not asked
    (limit,) = seen[2].sensitivities
    slope = two_bus_voltage_pu(100.5) - two_bus_voltage_pu(99.5)
    assert (limit.value, limit.gradient["pv"]) == pytest.approx((TRUE_PU[2], slope), rel=1e-4)
    assert seen[2].sensitivities == (limit,) and len(asked) == 1
