"""The slopes of a heat network, against differences of its solutions."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from heat_nets import RING, SPUR, table_net

from networks.base import Loadcase
from networks.heat import operation, tangent
from networks.heat.hydraulics import NoSolution

DEVICES = {"boiler": "d", "pump": "e", "town": "b", "mill": "c", "farm": "a"}
LOADS_KW = {"town": -100.0, "mill": -120.0, "farm": -150.0}
KINDS = {
    "steady": {},
    "delay": {"transport_delay": {"time_step": "30 min", "section_length": "250 m"}},
    "drop": {"return_temperature": None, "temperature_drop": "25 K"},
    "constant": {
        "flow": "constant",
        "consumer_flows": dict.fromkeys(LOADS_KW, "2 kg/s"),
        "producer_flows": {"boiler": "1 kg/s", "pump": "1 kg/s"},
    },
}


def values(net, state, case, name, change_kw):
    moved = replace(case, injections_kw=case.injections_kw | {name: case.injections_kw[name] + change_kw})
    return net.linearise(state, moved, ranges={}).values


@pytest.mark.parametrize("fed_kw", [50.0, 280.0], ids=["slack feeds", "slack takes"])
@pytest.mark.parametrize("kind", KINDS)
def test_tangents_are_the_differences_of_two_solutions(tmp_path, kind, fed_kw):
    """They leave out the change of the water's density and viscosity, which is below 1% of the largest slope."""
    net = table_net(tmp_path, RING, DEVICES, **KINDS[kind])
    case = Loadcase(LOADS_KW | {"boiler": fed_kw, "pump": fed_kw})
    state = net.linearise(net.initial_state(), Loadcase(LOADS_KW | {"boiler": 40.0, "pump": 90.0})).state
    found = net.linearise(state, case)
    pairs = [[values(net, state, case, name, kw) for kw in (0.1, -0.1)] for name in found.inputs]
    for key, slopes in found.gradients.items():
        if kind == "constant" and key.endswith(("_bar", "_per_s")):
            continue  # Only density and viscosity move these.
        expected = np.nan_to_num([(more[key] - less[key]) / 0.2 for more, less in pairs]).T
        tolerance = 0.01 * np.abs(expected).max(initial=0.0) + 1e-7
        np.testing.assert_allclose(slopes, expected, atol=tolerance, rtol=0, err_msg=key)


def test_slopes_are_those_of_the_setpoint_at_the_time_of_the_call(tmp_path):
    """A caller may fill one mapping again for its next step, and read all gradients at the end.

    By hand, 1 K more warms both pipes of 1,000 m by nearly 1 K, and each loses 0.25 W/m/K.
    """
    net = table_net(tmp_path, SPUR, {"town": "town"}, flow="constant", consumer_flows={"town": "2 kg/s"})
    controls = {"supply_temperature_c": 70.0}
    found = net.linearise({}, Loadcase({"town": -100.0}, controls=controls))
    controls["supply_temperature_c"] = 80.0
    assert found.inputs[1] == "networks.heat.supply_temperature_c"
    assert found.gradients["losses_kw"][0, 1] == pytest.approx(0.5, rel=0.04)


def test_idle_devices_share_one_solve_and_each_is_charged_for_its_own_branch(tmp_path, monkeypatch):
    """By hand, a warm branch loses nearly 0.25 W/m/K · (70 + 40) K on each metre."""
    lengths_m = {"near": 50, "middle": 150, "far": 300}
    rows = ["trunk,plant,town,500,125,0.25", *(f"{n},town,{n},{m},50,0.25" for n, m in lengths_m.items())]
    net = table_net(tmp_path, rows, {name: name for name in ("town", *lengths_m)})
    solves, settle = [], operation.settle
    monkeypatch.setattr(operation, "settle", lambda *given: solves.append(given) or settle(*given))
    found = net.linearise({}, Loadcase({"town": -1000.0}), ranges=dict.fromkeys(lengths_m, (0, 150)))
    assert len(solves) == 1  # The values alone need no secant.
    expected_kw = [0.25e-3 * 110 * metres for metres in lengths_m.values()]
    assert list(150 * found.gradients["losses_kw"][0, 1:]) == pytest.approx(expected_kw, rel=0.06)
    assert len(solves) == 2


def test_a_singular_jacobian_leaves_short_secants(tmp_path, monkeypatch):
    net, case = table_net(tmp_path, RING, DEVICES), Loadcase(LOADS_KW | {"boiler": 50.0, "pump": 50.0})
    tangents = net.linearise({}, case).gradients["pipe_velocity_m_per_s"]
    monkeypatch.setattr(tangent, "jacobian", Mock(side_effect=NoSolution))
    secants = net.linearise({}, case).gradients["pipe_velocity_m_per_s"]
    assert tangent.jacobian.called
    np.testing.assert_allclose(secants, tangents, atol=0.01 * np.abs(tangents).max())
