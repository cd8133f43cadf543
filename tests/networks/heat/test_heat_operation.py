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


def test_at_constant_flow_too_the_water_has_its_local_density(tmp_path):
    """Each consumer keeps its saved flow, so pandapipes can solve the same net."""
    net = drawn_net(1)
    net.heat_consumer[["controlled_mdot_kg_per_s", "deltat_k", "treturn_k"]] = 0.8, np.nan, np.nan
    pp.to_json(net, str(tmp_path / "net.json"))
    ours = open_heat({}, file=str(tmp_path / "net.json"), flow="constant")
    assert "differences in height" in ours.notices[-1]
    pp.pipeflow(net, mode="bidirectional", iter=100, use_numba=False)
    values = solve(ours).values
    np.testing.assert_allclose(values["junction_temperature_c"], net.res_junction.t_k - 273.15, atol=1e-3)
    np.testing.assert_allclose(values["pipe_mass_flow_kg_per_s"], net.res_pipe.mdot_from_kg_per_s, atol=1e-4)


def test_the_heat_capacity_is_that_between_the_supply_and_the_consumers_own_return(tmp_path):
    """From 110 °C, 250 kW cool 1 kg/s by about 60 K. Water at 80 °C has 4.197 kJ/kg/K, and at 95 °C 4.21."""
    net = pp.create_empty_network(fluid="water")
    plant, town, back, end = pp.create_junctions(net, 4, 10, 350)
    pp.create_pipes_from_parameters(net, [plant, back], [town, end], 0.1, 80, text_k=283.15)
    pp.create_circ_pump_const_pressure(net, end, plant, 12, 6, t_flow_k=383.15)
    pp.create_heat_consumer(net, town, back, qext_w=250e3, controlled_mdot_kg_per_s=1)
    pp.to_json(net, str(tmp_path / "net.json"))
    values = solve(open_heat({}, file=str(tmp_path / "net.json"))).values
    assert values["return_temperature_c"][0] == pytest.approx(110 - 250 / 4.197, abs=0.05)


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


def with_remote_tank(seed, folder):
    case = drawn_scenario(seed, folder)
    case["devices"] |= {
        "main": grid("60 EUR/MWh", "heat"),
        "tank": store("300 kWh", "100 kW", "heat", at={"heat": "n1"}),
    }
    return case


@pytest.mark.parametrize("seed", [101, 109, 111])
def test_a_plan_with_a_remote_store_settles_in_a_few_rounds(tmp_path, seed):
    """Along the tangents of the losses, these windows take 30 to 60 rounds."""
    results = run(with_remote_tank(seed, tmp_path), tmp_path / "out")
    assert_the_slack_gives_what_is_paid_for(results)
    assert results.steps["controller.rounds"].max() <= 8


def with_long_lane(folder, devices, hours, balancing):
    pipes = write_pipes(folder, ["trunk,plant,town,100,50,0.25", "lane,town,hill,1500,50,0.25"])
    heat = {
        "pipes": str(pipes),
        "slack": "plant",
        "supply_temperature": "80 °C",
        "return_temperature": "50 °C",
    }
    return scenario(devices, hours, networks={"heat": heat}, carriers={"heat": {"balancing": balancing}})


@pytest.mark.parametrize("boiler_kw", [104, 120, 131, 160])
def test_a_remote_store_takes_a_surplus_only_if_that_can_warm_its_branch(tmp_path, boiler_kw):
    """The branch loses at least 1,500 m · 0.25 W/m/K · (55 + 20) K = 28 kW, however little the store takes."""

    class Fixed(cosim.Controller):
        def act(self, observation):
            return {"boiler": boiler_kw, "tank": 0}

    devices = {
        "gas": grid("40 EUR/MWh", "gas"),
        "boiler": unit("500 kW", {"heat": 1}, at={"heat": "town"}),
        "town": demand("100 kW", "heat", at={"heat": "town"}),
        "tank": store("1 MWh", "200 kW", "heat", at={"heat": "hill"}),
    }
    case = with_long_lane(tmp_path, devices, 1, ["tank", "boiler"])
    results = run(case, tmp_path / "out", controller=Fixed)
    assert_the_slack_gives_what_is_paid_for(results)
    (charged_kw,), (lost_kw,) = -results.steps["tank.heat_kw"], -results.steps["losses.heat_kw"]
    assert (charged_kw > 1 and lost_kw > 28) if boiler_kw == 160 else (charged_kw == 0 and lost_kw < 4.1)


def test_a_source_that_has_stopped_is_not_started_to_warm_its_own_branch(tmp_path):
    """The second hour starts from the first one's losses. The far boiler could cover those, and so cause them."""

    class Stopping(cosim.Controller):
        def act(self, observation):
            return {"near": 100, "far": 0 if observation.step else 80}

    devices = {
        "gas": grid("40 EUR/MWh", "gas"),
        "near": unit("100 kW", {"heat": 1}, at={"heat": "town"}),
        "far": unit("500 kW", {"heat": 1}, at={"heat": "hill"}),
        "town": demand(hourly([150, 100]), "heat", at={"heat": "town"}),
    }
    results = run(with_long_lane(tmp_path, devices, 2, ["far"]), tmp_path / "out", controller=Stopping)
    assert_the_slack_gives_what_is_paid_for(results)
    assert results.steps["far.heat_kw"].iloc[0] > 70
    assert results.steps["far.heat_kw"].iloc[1] == pytest.approx(0, abs=1e-3)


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
