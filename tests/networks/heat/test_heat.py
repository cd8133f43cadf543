import math

import numpy as np
import pytest
from heat_nets import CP, RING, SPUR, imbalance_kw, reading, solve, table_net
from scipy.optimize import brentq

from networks.base import Loadcase
from scenarios.core.errors import InputError
from scenarios.schema.model import problems_in

RING_DEVICES = {"north": "a", "east": "b", "west": "c", "farm": "d", "lane": "e", "store": "b"}


def spur_by_hand(load_kw, ground_c=10):
    """Flow, arrival temperature and loss of 1 km at 0.25 W/m/K."""

    def cooled(start_c, flow):
        return ground_c + (start_c - ground_c) * math.exp(-0.25 / (CP * flow))

    flow = brentq(lambda flow: flow * CP * (cooled(80, flow) - 50) - load_kw, 1e-3, 50)
    return flow, cooled(80, flow), flow * CP * (80 - cooled(80, flow) + 50 - cooled(50, flow))


@pytest.mark.parametrize(("load_kw", "ground_c"), [(100, 10), (100, -5), (5, 10), (0.1, 10)])
def test_spur_matches_the_hand_calculation(tmp_path, load_kw, ground_c):
    """Taking the flow from the nominal 30 K would give 0.796 kg/s at 100 kW, not 0.929."""
    net = table_net(tmp_path, SPUR, {"town": "town"})
    flow = net.solve({}, Loadcase({"town": -load_kw}, conditions={"ground_temperature": ground_c}))
    mass_flow, arrival_c, loss_kw = spur_by_hand(load_kw, ground_c)
    assert reading(net, flow, "pipe_mass_flow_kg_per_s", "pipe spur") == pytest.approx(mass_flow, rel=1e-4)
    assert reading(net, flow, "supply_temperature_c", "device town") == pytest.approx(arrival_c, abs=1e-3)
    assert flow.losses_kw == pytest.approx(loss_kw, rel=1e-4)
    assert flow.values["slack_heat_kw"][0] == pytest.approx(load_kw + loss_kw, rel=1e-4)


def test_zero_and_tiny_loads_finish_and_leave_no_trace(tmp_path):
    """pandapipes' bidirectional mode fails at 100 W, and its sequential mode misses the balance."""
    net = table_net(tmp_path, SPUR, {"town": "town"})
    flows = [solve(net, town=-load_kw) for load_kw in (100, 0, 0.1, 100)]
    assert [flow.violations for flow in flows] == [()] * 4
    assert flows[1].losses_kw == 0
    for name in net.monitored_quantities:
        np.testing.assert_array_equal(flows[3].values[name], flows[0].values[name])


def test_random_loads_on_a_ring_solve_and_close(tmp_path):
    """From watts to the design load, with stores that feed and a slack that runs either way."""
    net = table_net(tmp_path, RING, RING_DEVICES, min_flow={"lane": "0.02 kg/s"})
    random = np.random.default_rng(1)
    for _ in range(150):
        scale = 10 ** random.uniform(-2, 2)
        powers = {
            name: scale * random.random() * random.choice([-1, 0, -1e-3, 1], p=[0.6, 0.1, 0.1, 0.2])
            for name in RING_DEVICES
        }
        flow = solve(net, **powers)
        assert flow.violations == ()
        assert abs(imbalance_kw(flow, powers)) < 1e-4 * scale + 1e-3


def test_losses_match_the_pipes_own_heat_transfer(tmp_path):
    """U·L·(mean temperature − ground) uses neither the flows nor the heat capacity."""
    net = table_net(tmp_path, RING, RING_DEVICES)
    flow = solve(net, north=-150, east=-200, west=-90, farm=-60, lane=-40)
    lost_kw = 0
    for _, start, end, length_m, _, loss in (row.split(",") for row in RING):
        for side in ("", " (return)"):
            ends_c = [
                reading(net, flow, "junction_temperature_c", f"junction {n}{side}") for n in (start, end)
            ]
            lost_kw += float(loss) * float(length_m) * (np.mean(ends_c) - 10) / 1e3
    assert flow.losses_kw == pytest.approx(lost_kw, rel=0.01)
    assert flow.values["slack_heat_kw"][0] == pytest.approx(540 + lost_kw, rel=0.001)


def test_surplus_reaches_a_store_at_the_slack(tmp_path):
    net = table_net(tmp_path, SPUR, {"chp": "town"})
    flow = solve(net, chp=100)
    assert flow.violations == ()
    assert 20 < flow.losses_kw < 27.5  # 27.5 kW if both pipes stayed at 80 and 50 °C
    assert flow.values["slack_heat_kw"][0] == pytest.approx(flow.losses_kw - 100)


def test_a_pump_in_reverse_is_a_named_violation(tmp_path):
    """pandapipes raises UserWarning."""
    net = table_net(tmp_path, SPUR, {"chp": "town"}, reversible_slack=False)
    (violation,) = solve(net, chp=100).violations
    assert (violation.element, violation.quantity, violation.limit) == ("slack", "pump_flow_kg_per_s", 0)


def test_an_outage_cuts_off_a_spur_but_not_a_ring(tmp_path):
    net = table_net(tmp_path, RING, RING_DEVICES)
    powers = {"east": -50.0, "farm": -30.0}
    before = solve(net, **powers)
    rerouted = net.solve({}, Loadcase(powers, outages=frozenset({net.branch("east")})))
    assert rerouted.violations == ()
    assert reading(net, rerouted, "pipe_mass_flow_kg_per_s", "pipe east (return)") == 0
    cut = net.solve({}, Loadcase(powers, outages=frozenset({net.branch("spur")})))
    assert cut.cut_off == {"farm"}
    assert [(v.element, v.quantity, v.value) for v in cut.violations] == [("device farm", "cut_off", 30)]
    assert imbalance_kw(cut, powers) == pytest.approx(0, abs=1e-3)
    assert solve(net, **powers).losses_kw == before.losses_kw


def test_limits_name_element_quantity_and_value(tmp_path):
    limits = {"min_supply_temperature": "70 °C", "max_velocity": "1 m/s", "max_mass_flow": "2 kg/s"}
    net = table_net(tmp_path, SPUR, {"town": "town"}, limits=limits, pump_lift="4 bar")
    (cold,) = solve(net, town=-5).violations
    assert (cold.element, cold.quantity) == ("device town", "supply_temperature_c")
    assert cold.value == pytest.approx(spur_by_hand(5)[1], abs=1e-3)
    assert solve(net, town=0).violations == solve(net, town=-100).violations == ()
    broken = {(v.element, v.quantity): v.value for v in solve(net, town=-300).violations}
    speed = spur_by_hand(300)[0] / (971.8 * math.pi * 0.025**2)
    assert broken["pipe spur", "velocity_m_per_s"] == pytest.approx(speed, rel=1e-3)
    assert {("pipe spur", "mass_flow_kg_per_s"), ("device town", "differential_pressure_bar")} <= set(broken)


def test_an_absurd_load_is_flagged_and_spoils_nothing(tmp_path):
    net = table_net(tmp_path, RING, RING_DEVICES)
    first = solve(net, farm=-50)
    assert solve(net, farm=-1e7).violations
    assert solve(net, farm=math.nan).violations[0].quantity == "convergence"
    assert solve(net, farm=-50).losses_kw == first.losses_kw


def test_a_bypass_keeps_an_idle_spur_warm(tmp_path):
    net = table_net(tmp_path, SPUR, {"town": "town"}, min_flow={"town": "0.5 kg/s"})
    arrival_c = 10 + 70 * math.exp(-0.25 / (CP * 0.5))
    flow = solve(net, town=-1)
    assert reading(net, flow, "return_temperature_c", "device town") == pytest.approx(
        arrival_c - 1 / (CP * 0.5), abs=1e-3
    )
    assert solve(net, town=-100).losses_kw == pytest.approx(spur_by_hand(100)[2], rel=1e-4)


def test_sensitivities_predict_the_plant_and_spare_a_device_elsewhere(tmp_path):
    rows = [*SPUR, "other,plant,mill,200,80,0.25"]
    devices = {"town": "town", "boiler": "town", "mill": "mill"}
    net = table_net(tmp_path, rows, devices, limits={"max_velocity": "1 m/s"})
    case = Loadcase({"town": -300.0, "mill": -100.0})
    found = {cut.element: cut for cut in net.sensitivities({}, case, net.solve({}, case))}
    cut = found["pipe spur"]
    assert set(cut.gradient) == {"town", "boiler"}
    relieved = reading(net, solve(net, town=-300, mill=-100, boiler=20), "pipe_velocity_m_per_s", "pipe spur")
    assert 20 * cut.gradient["boiler"] == pytest.approx(relieved - cut.value, rel=0.01)
    light = Loadcase({"town": -100.0})
    assert net.sensitivities({}, light, net.solve({}, light)) == ()


def test_at_constant_flow_the_supply_temperature_is_a_control(tmp_path):
    limits = {"min_supply_temperature": "65 °C", "max_supply_temperature": "95 °C"}
    net = table_net(
        tmp_path, SPUR, {"town": "town"}, flow="constant", consumer_flows={"town": "1 kg/s"}, limits=limits
    )
    assert net.controls == {"supply_temperature_c": (65, 95)}
    kept = math.exp(-0.25 / CP)
    case = Loadcase({"town": -100.0}, controls={"supply_temperature_c": 66.0})
    flow = net.solve({}, case)
    back_c = 10 + (56 * kept - 100 / CP) * kept
    assert flow.values["slack_heat_kw"][0] == pytest.approx(CP * (66 - back_c), rel=1e-5)
    (cut,) = net.sensitivities({}, case, flow)
    assert cut.value == flow.violations[0].value == pytest.approx(10 + 56 * kept, abs=1e-3)
    assert cut.gradient == pytest.approx({"networks.heat.supply_temperature_c": kept}, rel=1e-5)


def test_a_temperature_step_arrives_after_mass_over_flow(tmp_path):
    """1,925 kg at 1 kg/s is 32 minutes. pandapipes' own transient run ignores the new temperature."""
    net = table_net(
        tmp_path,
        ["spur,plant,town,1000,50,0"],
        {"town": "town"},
        flow="constant",
        consumer_flows={"town": "1 kg/s"},
        transport_delay={"time_step": "1 min", "section_length": "20 m"},
        limits={"max_supply_temperature": "95 °C"},
    )
    case = Loadcase({"town": -30 * CP}, hours=1 / 30, controls={"supply_temperature_c": 90.0})
    state, arrivals_c, stored_kwh = net.initial_state(), [], 0
    for _ in range(30):
        flow = net.solve(state, case)
        assert imbalance_kw(flow, case.injections_kw) == pytest.approx(0, abs=1e-4)
        previous, state = state, flow.state
        arrivals_c.append(reading(net, flow, "supply_temperature_c", "device town"))
        stored_kwh += flow.stored_kw * case.hours
    assert net.solve(previous, case).state == state
    assert arrivals_c[5] < 80.05 and arrivals_c[-1] > 89.9
    assert np.interp(85, arrivals_c, 2 * np.arange(30) + 1.5) == pytest.approx(1925 / 60, abs=1)
    assert stored_kwh > 1925 * CP * 10 / 3600


def test_idle_pipes_cool_towards_the_ground_of_the_day(tmp_path):
    """The time constant is 1.925 kg/m · cp / 0.25 W/m/K, or 9 h."""
    net = table_net(tmp_path, SPUR, {"town": "town"}, transport_delay=True)
    state = solve(net, town=-400).state
    start_c = state["water_c"][0]
    for ground_c in (10, 0):
        flow = net.solve(state, Loadcase({}, hours=2, conditions={"ground_temperature": ground_c}))
        assert flow.stored_kw == pytest.approx(-flow.losses_kw)
        state = flow.state
    kept = math.exp(-2 * 3600 * 0.25e-3 / (1.925 * CP))
    assert state["water_c"][0] == pytest.approx((10 + (start_c - 10) * kept) * kept, abs=0.2)


@pytest.mark.parametrize(
    ("devices", "settings", "message"),
    [
        ({"x": "twon"}, {}, 'devices.x.at.heat: .* no junction "twon". Did you mean "town"'),
        ({}, {"slack": "plnt"}, 'networks.heat.slack: .*Did you mean "plant"'),
        ({}, {"return_temperature": "85 °C"}, "must be at least 1 K warmer"),
        ({}, {"limits": {"min_supply_temperature": "85 °C"}}, "above the supply temperature of 80"),
        ({"x": "town"}, {"flow": "constant"}, '"x" needs its flow'),
        ({"x": "town"}, {"flow": "constant", "producer_flows": {"x": "1 kg/s"}}, "-1 kg/s for the slack"),
        ({"x": "town"}, {"min_flow": {"y": "1 kg/s"}}, "min_flow.y: no such device"),
        ({"x": "isle"}, {}, 'no pipes lead from the slack to "isle"'),
    ],
)
def test_faults_are_named(tmp_path, devices, settings, message):
    with pytest.raises(InputError, match=message):
        table_net(tmp_path, [*SPUR, "apart,isle,rock,10,50,0.2"], devices, **settings)


def test_keys_of_another_mode_are_refused(tmp_path):
    with pytest.raises(ValueError) as caught:
        table_net(tmp_path, SPUR, {}, slack=None, consumer_flows={"town": "1 kg/s"})
    assert [problem.key for problem in problems_in(caught.value)] == [("slack",), ("consumer_flows",)]


def test_layout_shows_each_row_once(tmp_path):
    layout = table_net(tmp_path, RING, {"farm": "d", "boiler": None}).layout()
    assert layout.branches["pipe spur"] == ("junction b", "junction d") and len(layout.branches) == 6
    assert layout.devices == {"farm": "junction d", "boiler": "junction plant"}
    assert len(set(layout.nodes.values())) == 6
