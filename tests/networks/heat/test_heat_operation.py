"""The plant around a heat network: where the slack is, how the water starts, and what an outage changes."""

from pathlib import Path

import numpy as np
import pandapipes as pp
import pytest
from heat_nets import SPUR, open_heat, solve, table_net, write_pipes
from random_heat import drawn_net, drawn_scenario
from support import demand, grid, hourly, run, scenario, store, unit

import cosim
from networks.base import Loadcase
from networks.heat.water import Water

FAULTS = Path(__file__).with_name("faults")
DELAY = {"time_step": "20 min", "section_length": "200 m"}


def assert_the_slack_gives_what_is_paid_for(results):
    assert results.summary["violation_steps"] == 0
    slack_kw = results.network("heat", "slack_heat_kw")["slack"]
    np.testing.assert_allclose(slack_kw, results.steps.get("main.heat_kw", 0.0), atol=0.02)


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_drawn_nets_on_a_slope_match_a_fresh_pipeflow(tmp_path, seed):
    """With each side's nominal density, cooled water would not sink in a loop."""
    pp.to_json(net := drawn_net(seed), str(tmp_path / "net.json"))
    values = solve(open_heat({}, file=str(tmp_path / "net.json"))).values
    pp.pipeflow(net, mode="bidirectional", iter=100, use_numba=False)
    np.testing.assert_allclose(values["junction_temperature_c"], net.res_junction.t_k - 273.15, atol=1e-3)
    np.testing.assert_allclose(values["junction_pressure_bar"], net.res_junction.p_bar, atol=1e-3)
    np.testing.assert_allclose(values["pipe_mass_flow_kg_per_s"], net.res_pipe.mdot_from_kg_per_s, atol=1e-4)


def test_a_loop_on_a_slope_settles_where_a_flow_turns_round(tmp_path):
    """In this net the water's weight reverses a pipe. Its weight for the other direction would be 0.004 bar off."""
    pp.to_json(drawn_net(1), str(tmp_path / "net.json"))
    net = open_heat({}, file=str(tmp_path / "net.json"))
    point = net.steady_point(Loadcase({}, own_loads=0.4))
    real = Water(net.circuit, point.node_c, point.outlet_c, point.flow_kg_per_s < 0)
    np.testing.assert_allclose(point.water.assumed_weight_bar, real.weight_bar, atol=1e-6)


def test_the_slopes_of_the_losses_do_not_cross_the_jump_at_the_slack(tmp_path):
    """Across it, 0.1 kW more for the town would seem to lose the trunk's 21 kW."""
    rows = ["trunk,plant,works,1000,80,0.25", "lane,works,town,300,50,0.25"]
    net = table_net(tmp_path, rows, {"boiler": "works", "town": "town"})
    needed_kw = 100 + solve(net, boiler=110, town=-100).least_losses_kw
    found = net.linearise({}, Loadcase({"boiler": needed_kw, "town": -100.0}))
    assert np.abs(found.gradients["losses_kw"]).max() < 0.01


def test_a_sloping_loop_at_constant_flow_gets_a_notice(tmp_path):
    net = drawn_net(1)
    pp.create_pipe_from_parameters(net, 0, 2, 0.3, 80, text_k=283.15)
    pp.to_json(net, str(tmp_path / "net.json"))
    assert (
        "differences in height" in open_heat({}, file=str(tmp_path / "net.json"), flow="constant").notices[-1]
    )


@pytest.mark.parametrize("seed", range(4))
def test_moving_the_slack_to_the_only_producer_changes_nothing(tmp_path, seed):
    case = drawn_scenario(seed, tmp_path) | {"controller": {"type": ["milp", "rules"][seed % 2]}}
    heat = case["networks"]["heat"]
    heat["transport_delay"] = DELAY if seed % 3 == 0 else False
    remote = run(case, tmp_path / "remote")
    heat["slack"] = case["devices"]["boiler"]["at"]["heat"]
    moved = run(case, tmp_path / "moved")
    assert_the_slack_gives_what_is_paid_for(remote)
    np.testing.assert_allclose(remote.steps["boiler.heat_kw"], moved.steps["boiler.heat_kw"], atol=0.03)


def test_a_remote_boiler_does_not_heat_the_unused_trunk(tmp_path):
    """By hand, the lane loses a little less than 300 m · 0.25 W/m/K · (70 + 40) K. The trunk would add 21 kW."""
    results = run(FAULTS / "remote-boiler-heats-unused-trunk", tmp_path)
    assert list(-results.steps["losses.heat_kw"]) == pytest.approx([0, 8.25, 8.25, 0], rel=0.015, abs=1e-6)
    assert not results.network("heat", "pump_flow_kg_per_s")["slack"].any()


def test_a_surplus_that_cannot_be_avoided_is_lost_and_the_slack_adds_nothing(tmp_path):
    """5 kW arrive colder than the return. A slack that heated them to it would give heat that nobody pays for."""
    flow = solve(table_net(tmp_path, SPUR, {"chp": "town"}), chp=5)
    assert (flow.values["slack_heat_kw"][0], flow.losses_kw) == pytest.approx((0, 5), abs=1e-4)
    assert flow.least_losses_kw == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("name", ["false-balance-violation-in-heat-ring", "false-unremovable-reversed-pump"])
def test_a_falling_load_breaks_no_limit(tmp_path, name):
    assert_the_slack_gives_what_is_paid_for(run(FAULTS / name, tmp_path))


def test_a_store_at_the_slack_still_gets_the_surplus(tmp_path):
    class Charging(cosim.Controller):
        def act(self, observation):
            return {"tank": -50}

    devices = {
        "gas": grid("40 EUR/MWh", "gas"),
        "boiler": unit("500 kW", {"heat": 1}, at={"heat": "town"}),
        "town": demand("100 kW", "heat", at={"heat": "town"}),
        "tank": store("1 MWh", "50 kW", "heat", initial_level=0),
    }
    heat = {"pipes": str(write_pipes(tmp_path, SPUR)), "slack": "plant"}
    heat |= {"supply_temperature": "80 °C", "return_temperature": "50 °C"}
    case = scenario(devices, 2, networks={"heat": heat}, carriers={"heat": {"balancing": ["boiler"]}})
    results = run(case, tmp_path / "out", controller=Charging)
    assert results.summary["violation_steps"] == 0
    np.testing.assert_allclose(results.network("heat", "slack_heat_kw")["slack"], -50, atol=0.02)


def test_a_delay_changes_nothing_on_a_steady_day(tmp_path):
    """From the assumed return of 40 °C in place of the real 58 °C, the first hour would need 1,910 kW."""
    short = {"time.duration": "2 h"}
    delayed, steady = (
        run(FAULTS / "delay-starts-with-cold-return", tmp_path / name, overrides=short | more).steps
        for name, more in (("delayed", {}), ("steady", {"networks.heat.transport_delay": False}))
    )
    np.testing.assert_allclose(delayed["main.heat_kw"], steady["main.heat_kw"], rtol=1e-6)


def test_pipes_that_start_cold_get_a_notice(tmp_path):
    case = drawn_scenario(1, tmp_path, hours=2)
    case["devices"]["load0"]["power"] = hourly([0, 50])
    case["networks"]["heat"]["transport_delay"] = True
    assert any("load0" in line and "first step" in line for line in cosim.load(case).notices)


def test_a_state_of_an_earlier_release_keeps_its_water(tmp_path):
    net = table_net(tmp_path, SPUR, {"town": "town"}, transport_delay=True)
    flow = solve(net, {"water_c": net.initial_state()["water_c"]})
    assert flow.stored_kw == pytest.approx(-flow.losses_kw) and flow.losses_kw > 20


def test_the_plan_prepares_for_an_announced_outage_at_constant_flow(tmp_path):
    """The detour delays the water. Without preparing, it would arrive at 63.6 °C."""
    results = run(
        FAULTS / "announced-outage-ignored-at-constant-flow", tmp_path, overrides={"on_violation": "report"}
    )
    assert results.summary["violation_steps"] == 0
    assert results.summary["first_plan_objective"] == pytest.approx(results.summary["total_cost"], rel=1e-3)
