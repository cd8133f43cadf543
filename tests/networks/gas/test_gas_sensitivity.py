from dataclasses import replace

import pandapipes as pp
import pytest
from gas_nets import SPUR, meshed, most, opened, pipeflow, saved

from networks.base import Loadcase
from networks.gas.monitored import LINEPACK, PRESSURE, VELOCITY
from scenarios.messages import OWN_LOADS


def cuts(network, case):
    state = network.initial_state()
    return network.sensitivities(state, case, network.solve(state, case))


def allowed(cut, device, point):
    """The device's injection at which the cut is just met, with the others as in `point`."""
    rest = sum(
        slope * (point[name] - cut.point[name]) for name, slope in cut.gradient.items() if name != device
    )
    return cut.point[device] + (cut.limit - cut.value - rest) / cut.gradient[device]


@pytest.mark.parametrize("controls", [None, {}, {LINEPACK: -100.0}])
def test_gradients_match_finite_differences(tmp_path, controls):
    """Steady, with linepack at a held pressure, and with linepack on request.

    pandapipes' Jacobian alone, which holds the weight of the gas constant, is 0.6% off on this net's 90 m hill.
    """
    settings = {} if controls is None else {"linepack": {"initial_pressure": "2.8 bar"}}
    network = opened({"boiler": "end", "plant": "c"}, file=saved(meshed(), tmp_path), **settings)
    state, case = network.initial_state(), Loadcase({"boiler": -2000, "plant": 300}, controls=controls or {})
    gradients = network.gradients(network.run(state, case))
    for slopes in gradients.values() if controls else ():
        slopes[:, 3] += case.hours * slopes[:, 4]  # a gain also raises the level
    moves = [
        (1, lambda by: replace(case, injections_kw={"boiler": -2000 + by, "plant": 300})),
        (1, lambda by: replace(case, injections_kw={"boiler": -2000, "plant": 300 + by})),
        (1e-3, lambda by: replace(case, own_loads=1 + by)),
        *([(1, lambda by: replace(case, controls={LINEPACK: -100 + by}))] if controls else []),
    ]
    for column, (by, moved) in enumerate(moves):
        above, below = (network.solve(state, moved(step)).values for step in (by, -by))
        for monitored in (PRESSURE, VELOCITY):
            slope = (above[monitored] - below[monitored]) / (2 * by)
            assert gradients[monitored][:, column] == pytest.approx(slope, abs=1e-3 * abs(slope).max())


def test_gradient_through_an_idle_pipe():
    """At zero flow pandapipes' Jacobian holds a placeholder, by which a draw would raise the pressure."""
    network = opened({"boiler": "works"}, file=str(SPUR))
    slope = network.gradients(network.run({}, Loadcase({"boiler": 0})))[PRESSURE][2, 0]
    drop_bar = 1 - network.solve({}, Loadcase({"boiler": -0.05})).values[PRESSURE][2]
    assert slope == pytest.approx(drop_bar / 0.05, rel=0.02)


@pytest.mark.parametrize("asked_kw", [2500, 3200, 6000, 1e6])
def test_two_cuts_meet_the_limit(asked_kw):
    """Also from where there is no solution. Tangents taken in place would still be 2% off after two."""
    network = opened(
        {"boiler": "works", "village": "village"}, file=str(SPUR), limits={"min_pressure": "0.6 bar"}
    )
    net = pp.from_json(str(SPUR))

    def fits(kw):
        fresh = pipeflow(net, {"works": kw, "village": 1500})
        return fresh is not None and fresh.res_junction.p_bar.min() >= 0.6

    point = {"boiler": -asked_kw, "village": -1500, OWN_LOADS: 1}
    for _ in range(2):
        found = cuts(network, Loadcase({name: point[name] for name in network.placed}))
        point["boiler"] = max(allowed(cut, "boiler", point) for cut in found)
    assert fits(-point["boiler"] * 0.998) and not fits(-point["boiler"] * 1.002)


def test_slack_limits_give_no_cuts():
    network = opened({"boiler": "works"}, file=str(SPUR), limits={"min_pressure": "0.6 bar"})
    assert cuts(network, Loadcase({"boiler": -500})) == ()


def test_cut_on_overpressure():
    network = opened({"plant": "works"}, file=str(SPUR), limits={"max_pressure": "1.2 bar"})
    net = pp.from_json(str(SPUR))
    most_kw = most(lambda kw: pipeflow(net, {"works": -kw}).res_junction.p_bar.max() <= 1.2, 4000, 11)
    cut = next(cut for cut in cuts(network, Loadcase({"plant": 9000})) if cut.element == "junction works")
    assert cut.upper
    assert allowed(cut, "plant", {OWN_LOADS: 1}) == pytest.approx(most_kw, rel=2e-3)


def test_hundreds_of_violations_give_a_few_cuts():
    network = opened({"chp": "K1035"}, builtin="schutterwald", limits={"min_pressure": "0.97 bar"})
    case = Loadcase({"chp": -3000}, own_loads=1.5)
    assert len(network.solve({}, case).violations) > 100
    assert 0 < len(cuts(network, case)) <= 16
