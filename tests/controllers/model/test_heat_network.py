"""Closed-loop runs on heat networks, against optima found by search on the simulator."""

import numpy as np
import pytest
from heat_nets import CP, RING, SPUR, open_heat, reading, solve, write_pipes
from scipy.optimize import brentq, linprog
from support import demand, grid, hourly, run, scenario

from networks.base import Loadcase

MAIN_EUR, BOILER_EUR = 0.04, 0.15
LOAD_KW = [100, 150, 260, 330, 300, 180, 280, 120]


def settings(folder, rows=SPUR, **more):
    usual = {"slack": "plant", "supply_temperature": "80 °C", "return_temperature": "50 °C"}
    return {"pipes": str(write_pipes(folder, rows)), **usual, **more}


def study(heat, load_kw=LOAD_KW, node="town", **devices):
    """Cheap heat at the slack, and a dear electric boiler beside the load."""
    boiler = {"type": "converter", "input": "electricity", "rated_input": "500 kW", "outputs": {"heat": 1}}
    devices = {
        "main": grid(f"{MAIN_EUR} EUR/kWh", "heat"),
        "grid": grid(f"{BOILER_EUR} EUR/kWh"),
        "town": demand(hourly(load_kw), "heat", at={"heat": node}),
        "boiler": {**boiler, "at": {"heat": node}},
        **devices,
    }
    return scenario(devices, len(load_kw), networks={"heat": heat}, on_violation="redispatch")


def assert_heat_closes(results, placed):
    """The slack's heat by pandapipes' flow and temperatures, against the devices and each pipe's loss."""
    slack_kw = results.network("heat", "slack_heat_kw")["slack"].to_numpy()
    lost_kw = results.network("heat", "pipe_loss_kw").sum(axis=1).to_numpy()
    fed_kw = sum(results.steps[f"{name}.heat_kw"] for name in placed).to_numpy()
    np.testing.assert_allclose(slack_kw + fed_kw, lost_kw, atol=0.02)
    np.testing.assert_allclose(results.steps["main.heat_kw"], slack_kw, atol=0.02)


def least_boiler(net, load_kw, speed, **others):
    """By bisection on the plant: the boiler's least output that keeps every pipe below `speed`."""

    def flow(boiler_kw):
        return solve(net, town=-load_kw, boiler=boiler_kw, **others)

    def over(boiler_kw):
        return flow(boiler_kw).values["pipe_velocity_m_per_s"].max() - speed

    boiler_kw = brentq(over, 0, load_kw, xtol=1e-3) if over(0) > 0 else 0.0
    return boiler_kw, flow(boiler_kw).values["slack_heat_kw"][0]


@pytest.mark.parametrize(("rows", "node"), [(SPUR, "town"), (RING, "d")])
def test_a_thin_pipe_is_met_at_the_least_cost(tmp_path, rows, node):
    """Planning without the net would send all heat through the pipe, at up to 1.5 or 2.3 m/s."""
    heat = settings(tmp_path, rows, limits={"max_velocity": "1 m/s"})
    results = run(study(heat, node=node), tmp_path / "out")
    net = open_heat({"town": node, "boiler": node}, **heat)
    best = sum(np.dot([BOILER_EUR, MAIN_EUR], least_boiler(net, load_kw, 1)) for load_kw in LOAD_KW)
    assert results.summary["violation_steps"] == 0
    assert results.summary["total_cost"] == pytest.approx(best, rel=0.01)
    assert results.network("heat", "pipe_velocity_m_per_s").max().max() == pytest.approx(1, abs=0.005)
    assert_heat_closes(results, ["town", "boiler"])


def test_a_pipe_is_relieved_although_the_next_one_cannot_be(tmp_path):
    """The boiler hardly moves the lane's flow. In kW of the boiler, the lane's violation would hide the trunk's."""
    rows = ["trunk,plant,works,700,100,0.2", "lane,works,town,200,80,0.2"]
    case = study(settings(tmp_path, rows, limits={"max_velocity": "0.25 m/s"}), [340])
    case["devices"]["boiler"]["at"] = {"heat": "works"}
    results = run(case, tmp_path / "out")
    assert set(results.violations["element"]) == {"pipe lane", "pipe lane (return)"}
    assert results.network("heat", "pipe_velocity_m_per_s")["pipe trunk"].iloc[0] == pytest.approx(
        0.25, rel=0.01
    )


def test_a_store_is_filled_before_the_first_congestion(tmp_path):
    """The pipe delivers about 225 kW. A plan that learnt that only at the peak would need the boiler."""
    heat = settings(tmp_path, limits={"max_velocity": "1 m/s"})
    store = {
        "type": "storage",
        "carrier": "heat",
        "capacity": "400 kWh",
        "max_charge": "200 kW",
        "max_discharge": "200 kW",
        "charge_efficiency": 0.95,
        "initial_level": 0,
        "at": {"heat": "town"},
    }
    load_kw = [100, 100, 100, 330, 330, 100]
    results = run(study(heat, load_kw, store=store), tmp_path / "out")
    assert results.summary["violation_steps"] == 0
    assert results.steps["boiler.heat_kw"].sum() < 1
    assert_heat_closes(results, ["town", "boiler", "store"])


def constant_flow(folder, **more):
    limits = {"min_supply_temperature": "65 °C", "max_supply_temperature": "90 °C"}
    limits["min_return_temperature"] = "35 °C"
    flows = {"consumer_flows": {"town": "1.5 kg/s"}, "producer_flows": {"boiler": "0.3 kg/s"}}
    return settings(folder, flow="constant", limits=limits, **flows, **more)


def best_by_the_plant(net, load_kw, ground_c, price_eur):
    """The least cost over supply temperatures and boiler outputs, by probing the plant step by step.

    It minimises that cost plus the boiler's price for the heat that the pipes lack at the end.
    """
    steps = len(load_kw)

    def probe(x):
        state, rows, cost = net.initial_state(), [], BOILER_EUR * x[steps:-1].sum()
        lacking_kwh = -x[-1]
        for t in range(steps):
            powers = {"town": -load_kw[t], "boiler": x[steps + t]}
            case = Loadcase(powers, 1, 1, {"ground_temperature": ground_c[t]}, {"supply_temperature_c": x[t]})
            state = (flow := net.solve(state, case)).state
            cost += price_eur[t] * flow.values["slack_heat_kw"][0]
            lacking_kwh -= flow.stored_kw
            rows += [
                65 - reading(net, flow, "supply_temperature_c", "device town"),
                35 - reading(net, flow, "return_temperature_c", "device town"),
                reading(net, flow, "feed_temperature_c", "device boiler") - 90,
                -flow.values["slack_heat_kw"][0],
            ]
        return np.array([cost, *rows, lacking_kwh])

    base = probe(np.zeros(2 * steps + 1))
    slopes = np.array([probe(unit) - base for unit in np.eye(2 * steps + 1)]).T
    bounds = [(65, 90)] * steps + [(0, 500)] * steps + [(0, None)]
    best = linprog([*slopes[0, :-1], BOILER_EUR], slopes[1:], -base[1:], bounds=bounds)
    assert probe(best.x)[1:].max() < 1e-4
    return probe(best.x)[0]


@pytest.mark.parametrize("delay", [False, {"time_step": "20 min", "section_length": "250 m"}])
def test_constant_flow_finds_the_best_supply_temperatures(tmp_path, delay):
    """A fixed 80 °C wastes heat at low load and is too cold at the peak. With delay, the pipe stores heat."""
    load_kw, ground_c = [100, 150, 260, 300, 180, 120], [10, 8, 4, 0, 4, 8]
    price_eur = [0.02, 0.06, 0.03, 0.07, 0.02, 0.06]
    heat = constant_flow(tmp_path, transport_delay=delay, ground_temperature=hourly(ground_c, "°C"))
    results = run(study(heat, load_kw, main=grid(hourly(price_eur, "EUR/kWh"), "heat")), tmp_path / "out")
    net = open_heat({"town": "town", "boiler": "town"}, **heat)
    best = best_by_the_plant(net, load_kw, ground_c, price_eur)
    assert results.summary["violation_steps"] == 0
    assert results.summary["total_cost"] == pytest.approx(best, rel=0.01)
    assert results.summary["first_plan_objective"] == pytest.approx(best, rel=0.001)


def test_a_short_window_leaves_the_pipe_warm_enough(tmp_path):
    """Water takes 90 minutes. A plan that ended at its window would save on its last hour's supply."""
    delay = {"time_step": "20 min", "section_length": "250 m"}
    heat = constant_flow(tmp_path, rows=["spur,plant,town,1300,80,0.25"], transport_delay=delay)
    case = study(heat, [230] * 8) | {"on_violation": "report"}
    case["controller"] = {"type": "milp", "horizon": "2 h", "replan": "2 h"}
    results = run(case, tmp_path / "out")
    assert results.summary["violation_steps"] == 0


def test_a_remote_boiler_balances_the_net_alone(tmp_path):
    """With nothing at the slack, losses and the boiler's output must settle together, in summer too."""
    case = study(settings(tmp_path, RING), [200, 20, 1, 0, 150], node="d")
    del case["devices"]["main"]
    case["devices"]["boiler"]["at"] = {"heat": "a"}
    results = run(case, tmp_path / "out")
    assert results.summary["violation_steps"] == 0
    assert results.network("heat", "slack_heat_kw").abs().max().max() < 0.02


def test_schutterwald_runs_with_devices(tmp_path):
    heat = {"builtin": "schutterwald_heat", "own_loads": hourly([1, 0.5, 0.1], "")}
    case = study(heat, [60, 30, 5], node="K1075")
    case["devices"]["boiler"] |= {"at": {"heat": "K1073"}, "rated_input": "100 kW"}
    case["devices"]["grid"] = grid("10 EUR/MWh")
    results = run(case, tmp_path / "out")
    assert results.summary["violation_steps"] == 0
    assert list(results.steps["boiler.heat_kw"]) == pytest.approx([100] * 3)
    slack_kw = results.network("heat", "slack_heat_kw")["slack"].to_numpy()
    lost_kw = results.network("heat", "pipe_loss_kw").sum(axis=1).to_numpy()
    drawn_kw = 44 * 6.321705 * np.array([1, 0.5, 0.1]) + [60, 30, 5]
    np.testing.assert_allclose(slack_kw + 100, drawn_kw + lost_kw, rtol=1e-4)
    np.testing.assert_allclose(results.steps["main.heat_kw"], slack_kw, rtol=1e-4)


@pytest.mark.parametrize("looks_ahead", [True, False])
def test_a_far_consumer_is_kept_supplied(tmp_path, looks_ahead):
    """A plan that does not know the network learns of the differential pressure from the verdicts."""
    heat = settings(tmp_path, RING, pump_lift="6 bar", limits={"min_differential_pressure": "1 bar"})
    idle = {"type": "converter", "input": "electricity", "rated_input": "500 kW", "outputs": {"heat": 1}}
    load_kw = [60, 200, 260, 80]
    results = run(
        study(heat, load_kw, node="d", idle=idle),
        tmp_path / "out",
        overrides={"controller.networks": looks_ahead},
    )
    net = open_heat({"town": "d", "boiler": "d"}, **heat)

    def spare_bar(boiler_kw, load_kw):
        flow = solve(net, town=-load_kw, boiler=boiler_kw)
        return reading(net, flow, "differential_pressure_bar", "device town") - 1

    best = 0
    for kw in load_kw:
        boiler_kw = brentq(spare_bar, 0, kw, (kw,), xtol=1e-3) if spare_bar(0, kw) < 0 else 0.0
        slack_kw = solve(net, town=-kw, boiler=boiler_kw).values["slack_heat_kw"][0]
        best += BOILER_EUR * boiler_kw + MAIN_EUR * slack_kw
    assert results.steps["violations_before_redispatch"].any() != looks_ahead
    assert results.summary["violation_steps"] == 0
    assert results.summary["total_cost"] == pytest.approx(best, rel=0.01)
    assert results.steps["idle.heat_kw"].max() == 0


@pytest.mark.parametrize("delay", [False, {"time_step": "30 min", "section_length": "250 m"}])
def test_energy_closes_in_the_written_files_down_to_no_load(tmp_path, delay):
    """The heat produced is worked out from the plant's flow and temperatures, and not taken from the books."""
    case = study(settings(tmp_path, transport_delay=delay), [100, 0, 0.1, 100])
    case["time"]["step"] = "30 min"
    del case["devices"]["boiler"]  # It would serve 0.1 kW for less than the pipe loses.
    results = run(case, tmp_path / "out")
    back_c = results.network("heat", "junction_temperature_c")["junction plant (return)"]
    produced_kw = results.network("heat", "pump_flow_kg_per_s")["slack"] * CP * (80 - back_c)
    lost_kw = results.network("heat", "pipe_loss_kw").sum(axis=1)
    taken_kw = -results.steps["town.heat_kw"] - results.steps["networks.heat_kw"]
    assert results.summary["violation_steps"] == 0
    np.testing.assert_allclose(produced_kw, taken_kw + lost_kw, rtol=0.005, atol=1e-3)
    np.testing.assert_allclose(produced_kw, results.steps["main.heat_kw"], rtol=0.005, atol=1e-3)
    assert delay or produced_kw.iloc[-1] == produced_kw.iloc[0]
