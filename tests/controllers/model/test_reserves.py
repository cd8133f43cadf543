"""Reserve products in closed loop. Every expected value is worked out by hand."""

import numpy as np
import pytest
from support import REFERENCE, demand, grid, hourly, run, scenario, store, unit
from uncertain import assert_resumes, wind

import cosim

GRID = grid(max_export="100 MW", export_price="100 EUR/MWh")
BATTERY = store("1 MWh", "1 MW", initial_level=0.5)
OWN = "markets.reserves.r"


def market(devices, hours, step="1 h", **keys):
    """The product `r`, which all the devices provide, beside a grid at 100 EUR/MWh either way."""
    product = {"direction": "up", "providers": list(devices), "price": "20 EUR/MW/h", **keys}
    return scenario({"grid": GRID, **devices}, hours, step, markets={"reserves": {"r": product}})


def engine(cost=100, **more):
    return {"type": "generator", "rated_output": "1 MW", "linear_cost": f"{cost} EUR/MWh", **more}


def sending(setpoints):
    class Fixed(cosim.Controller):
        def act(self, observation):
            return setpoints

    return Fixed


def column(results, key):
    return results.steps[f"{OWN}.{key}"].tolist()


def test_products_share_the_headroom_above_a_load_s_minimum(tmp_path):
    """Between 200 and 1,000 kW, `both` at 50 EUR/MW/h earns 20 EUR, and `up` at 20 only 16. At 30 it earns 24."""
    devices = {"stack": unit("1 MW", {"heat": 1}, "electricity", min_input="200 kW")}
    data = market(devices, 2, price=hourly([20, 30], "EUR/MW/h"))
    data["devices"]["buyer"] = {
        "type": "supply",
        "carrier": "heat",
        "max_export": "1 MW",
        "export_price": "100 EUR/MWh",
    }
    data["markets"]["reserves"]["fcr"] = {"direction": "both", "providers": ["stack"], "price": "50 EUR/MW/h"}
    results = run(data, tmp_path)
    assert results.steps["stack.electricity_kw"].tolist() == pytest.approx([-600, -1000])
    assert results.summary["costs"]["reserves"] == pytest.approx(-44)


def test_a_store_holds_the_energy_after_its_efficiency(tmp_path):
    """400 kWh above its minimum give 320 kWh at the terminals, and 500 kWh of room take 1,000."""
    battery = BATTERY | {"min_level": 0.1, "charge_efficiency": 0.5, "discharge_efficiency": 0.8}
    for direction, held_kw in (("up", 160), ("down", 500)):
        data = market({"battery": battery}, 1, direction=direction, duration="2 h")
        assert column(run(data, tmp_path / direction), "held_kw") == pytest.approx([held_kw])


def test_a_store_below_its_minimum_still_has_a_plan(tmp_path):
    """It needs two hours to reach its minimum, and from the fourth it starts 100 kWh above it."""
    battery = store("1 MWh", "100 kW", initial_level=0, min_level={"values": [0.2] * 4}, end="free")
    results = run(market({"battery": battery}, 4, price="900 EUR/MW/h"), tmp_path)
    assert column(results, "award_kw") == pytest.approx([0, 0, 0, 100])
    assert results.summary["fallback_steps"] == results.summary["reserves"]["r"]["shortfall_steps"] == 0


@pytest.mark.parametrize(("response", "held_kw"), [({}, 300), ({"response_time": "10 min"}, 50)])
def test_a_ramp_limits_the_reserve(tmp_path, response, held_kw):
    data = market({"engine": engine(110, ramp="300 kW/h", initial_output="0 kW")}, 2, **response)
    assert column(run(data, tmp_path), "held_kw") == pytest.approx([held_kw] * 2)


def test_a_block_takes_its_weakest_step_and_a_small_bid_is_not_made(tmp_path):
    data = market({"wind": wind([900, 500, 900, 300])}, 4, direction="down", block="2 h", min_bid="400 kW")
    results = run(data, tmp_path, overrides={"controller.horizon": "1 h"})
    assert column(results, "award_kw") == pytest.approx([500, 500, 0, 0]) == column(results, "held_kw")


def test_providers_pool_their_parts_of_a_block(tmp_path):
    data = market({"east": wind([700, 100]), "west": wind([100, 700])}, 2, direction="down", block="2 h")
    results = run(data, tmp_path)
    assert column(results, "held_kw") == pytest.approx([800, 800])
    assert column(results, "from_east_kw") == pytest.approx([700, 100])


@pytest.mark.parametrize("clocks", [{}, {"time.step": "15 min", "controller.step": "1 h"}])
def test_an_award_is_fixed_at_its_gate(tmp_path, clocks):
    """The engine fails at 2 h. The awards up to 5 h were fixed before that was seen, at 3 h."""
    data = market({"engine": engine(110)}, 6, gate_closure="2 h", shortfall_price="50 EUR/MW/h")
    data["events"] = [{"type": "failure", "device": "engine", "start": "2 h", "duration": "4 h"}]
    results = run(data, tmp_path, overrides=clocks)
    costs = results.summary["costs"]
    assert (costs["reserves"], costs["reserve_shortfall"]) == pytest.approx((-2 * 20, 3 * 50))
    assert results.summary["violation_steps"] == 0


def test_a_controller_of_one_s_own_is_paid_only_for_what_could_be_given(tmp_path):
    """At 700 kW the engine has 300 kW left. The other is off, and gives none."""
    data = market({"engine": engine(), "off": engine(min_output="100 kW")}, 1, shortfall_price="5 EUR/MW/h")
    results = cosim.run(data, tmp_path, controller=sending({"engine": 700, OWN: 900}))
    assert results.summary["reserves"]["r"]["cost"] == pytest.approx(-0.3 * 20 + 0.6 * 5)
    assert any(
        "r fell short in 1 of 1 steps, by up to 600.0 kW" in text for text in results.summary["notices"]
    )
    assert "Reserve r" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_bid_below_the_minimum_gets_no_award(tmp_path):
    summary = run(
        market({"engine": engine()}, 2, min_bid="1 MW"), tmp_path, controller=sending({OWN: 900})
    ).summary
    assert summary["total_cost"] == 0 and any(
        "2 h of the reserve r lay below" in text for text in summary["notices"]
    )


def test_a_bid_that_changes_within_a_block_is_lowered_with_a_notice(tmp_path):
    data = market({"engine": engine()}, 4, block="4 h")
    results = run(data, tmp_path, controller=sending({OWN: [300, 200, 500, 200]}))
    assert column(results, "award_kw") == [200] * 4
    assert "2 h of the reserve r were lowered" in " ".join(results.summary["notices"])


def test_the_plant_finds_the_division_that_holds_both_products(tmp_path):
    """In the order of the list, the more expensive product would take the only provider of the other."""
    data = market({"a": engine(), "b": engine()}, 1)
    data["markets"]["reserves"]["s"] = {"direction": "up", "providers": ["a"], "price": "10 EUR/MW/h"}
    results = run(data, tmp_path, controller=sending({OWN: 1000, "markets.reserves.s": 1000}))
    assert results.summary["total_cost"] == pytest.approx(-30)


def test_a_call_moves_the_provider_and_its_energy_is_settled(tmp_path):
    data = market({"battery": BATTERY}, 3, direction="both", activation={"values": [0.5, -1, 0]})
    results = run(data, tmp_path, controller=sending({OWN: 200}))
    assert results.steps["battery.level_kwh"].tolist() == pytest.approx([400, 600, 600])
    assert column(results, "activated_kw") == pytest.approx([100, -200, 0])
    assert results.summary["total_cost"] == pytest.approx(-3 * 4 - 10 + 20)


def test_a_call_that_the_connection_cannot_take_is_not_paid(tmp_path):
    data = market({"engine": engine()}, 1, activation=0.5)
    results = run(
        data, tmp_path, controller=sending({OWN: 1000}), overrides={"devices.grid.max_export": "300 kW"}
    )
    assert column(results, "activated_kw") == pytest.approx([300]) == column(results, "held_kw")


@pytest.mark.parametrize(("cost", "award_kw"), [(130, 1000), (150, 0)])
def test_a_plan_weighs_the_calls_that_it_expects(tmp_path, cost, award_kw):
    """Half is called and sold at 100 EUR/MWh, so 20 EUR/MW/h pay for a fuel cost of up to 140."""
    results = run(market({"engine": engine(cost)}, 1, activation=0.5), tmp_path)
    assert results.steps["engine.electricity_kw"].tolist() == pytest.approx([award_kw / 2])
    assert results.steps["engine.setpoint_output_kw"].tolist() == pytest.approx([0])


def test_a_call_goes_through_the_network_check(tmp_path):
    """The far end of the IEEE 33-bus feeder takes about 2 MW before its voltage is too high."""
    product = {
        "direction": "up",
        "providers": ["engine"],
        "price": "20 EUR/MW/h",
        "activation": {"values": [0, 1]},
    }
    data = market({"engine": engine(110, rated_output="5 MW", at={"electricity": 17})}, 2, **product)
    data["networks"] = {
        "electricity": {"builtin": "case33bw", "limits": {"min_voltage": 0.9, "max_voltage": 1.05}}
    }
    blind = run(data, tmp_path / "blind", controller=sending({OWN: 5000}))
    assert blind.steps["feasible"].tolist() == [True, False]
    assert run(data, tmp_path / "planned").summary["violation_steps"] == 0


def test_a_requirement_that_cannot_be_met_is_a_violation_and_sheds_nothing(tmp_path):
    changes = {"markets.reserves.spinning.requirement": "150 kW"}
    results = run(REFERENCE / "spinning_reserve.yaml", tmp_path, overrides=changes)
    assert list(results.violations.iloc[0]) == [
        "reserves",
        "spinning",
        "held_kw",
        pytest.approx(110),
        150,
        "missed",
    ]
    assert results.summary["unserved_kwh"]["electricity"] == 0


@pytest.mark.parametrize("controller", [{"type": "cvar"}, {"type": "robust", "radius_inf": 0.1}])
def test_one_award_serves_all_outcomes_and_never_exceeds_the_worst(tmp_path, controller):
    outcomes = [{"probability": 0.5, "series": {"wind": kw}} for kw in ("300 kW", "900 kW")]
    data = market({"wind": wind("600 kW")}, 2, direction="down")
    changes = {"controller": controller, "forecast": {"type": "outcomes", "outcomes": outcomes}}
    assert column(run(data, tmp_path, overrides=changes), "award_kw") == pytest.approx([300, 300])


def test_awards_survive_a_resume(tmp_path):
    prices = hourly(np.random.default_rng(0).uniform(20, 150, 12), "EUR/MWh")
    data = market({"battery": BATTERY}, 12, direction="both", block="4 h", gate_closure="3 h", activation=0.1)
    data["devices"]["grid"] = GRID | {"price": prices, "export_price": prices}
    data["controller"] = {"horizon": "4 h", "replan": "2 h", "long_term": {"step": "2 h"}}
    assert_resumes(data, tmp_path, 6)


def test_an_agent_bids_by_an_action():
    env = cosim.make_env(market({"engine": engine()}, 2))
    assert env.unwrapped.action_ranges[OWN, "award_kw"] == (0, 1000)
    env.reset()
    assert env.step(np.array([-1.0, 0.0]))[1] == pytest.approx(10)


def test_perfect_foresight_is_proven(tmp_path):
    table = cosim.compare(
        REFERENCE / "store_reserve.yaml", tmp_path, controllers=["rules", "milp"], report=False
    )
    assert table["cost_above_perfect"][["rules", "milp"]].tolist() == pytest.approx([20, 0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"providers": ["enigne"]}, 'Did you mean "engine"'),
        ({"providers": ["site"]}, "site does not describe a setpoint"),
        ({"providers": ["engine", "engine"]}, "listed twice"),
        ({"providers": ["grid"], "activation": 1}, "takes the carrier's remainder"),
        ({"carrier": "heat"}, "engine does not use heat"),
        ({"price": None}, "neither sold nor required"),
        ({"price": None, "requirement": "1 MW", "block": "2 h"}, "only what is sold has bids"),
        ({"price": "20 EUR/MW"}, "a price for a power and an hour"),
        ({"block": "90 min"}, "1.5 steps"),
        ({"activation": 1.5}, "at most 1"),
        ({"direction": "upward"}, "'up', 'down' or 'both'"),
    ],
)
def test_faults_are_named(keys, message):
    data = market({"engine": engine()}, 3, **keys)
    data["devices"]["site"] = demand("1 MW")
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(data)


def test_a_rolling_plan_keeps_the_steps_of_a_block_that_do_not_pay(tmp_path):
    """Holding down costs 30 EUR/MWh of fuel. The block earns 50 + 20 for that, though its second hour alone loses."""
    data = market(
        {"engine": engine(130)}, 2, direction="down", block="2 h", price=hourly([50, 20], "EUR/MW/h")
    )
    summary = run(data, tmp_path).summary
    assert (summary["total_cost"], summary["reserves"]["r"]["shortfall_steps"]) == (pytest.approx(-10), 0)


def test_a_call_follows_a_part_load_curve(tmp_path):
    """It gives 150 kW at its minimum and 400 kW at its rating, so it holds 250 kW. 40% of that make 250 kW in all."""
    curve = {"electricity": {"by_load": {0.5: 0.3, 0.75: 0.4, 1: 0.4}}}
    data = market(
        {"engine": unit("1 MW", curve, min_input="500 kW")}, 1, price="200 EUR/MW/h", activation=0.4
    )
    data["devices"]["gas"] = grid("40 EUR/MWh", "gas")
    steps = run(data, tmp_path).steps
    assert steps[["engine.setpoint_input_kw", "engine.electricity_kw", f"{OWN}.held_kw"]].iloc[
        0
    ].tolist() == (pytest.approx([500, 250, 250]))


def test_a_two_way_converter_holds_reserve_through_zero(tmp_path):
    """From a draw of 800 kW to an output of 300 kW, half of the range each way."""
    cell = unit("800 kW", {"heat": 0.5}, "electricity", reverse={"rated_input": "1 MW", "efficiency": 0.3})
    data = market({"cell": cell}, 1, direction="both", price="500 EUR/MW/h", activation=0.8)
    data["devices"]["heat"] = grid("30 EUR/MWh", "heat", max_export="1 MW", export_price="30 EUR/MWh")
    results = run(data, tmp_path)
    assert column(results, "held_kw") == pytest.approx([550])
    assert results.steps["cell.electricity_kw"].tolist() == pytest.approx([-250 + 0.8 * 550])


def test_only_the_stacks_that_run_hold_reserve(tmp_path):
    """One of three stacks runs, and has a third of the ramp. A start costs more than the run can earn."""
    stacks = {"rated_input": "3 MW", "ramp": "600 kW/h", "initial_input": "600 kW", "states": {"stacks": 3}}
    data = market(
        {"stack": {"type": "electrolyser", "start_cost": "900 EUR", **stacks}},
        1,
        direction="both",
        price="500 EUR/MW/h",
    )
    data["devices"]["buyer"] = grid("100 EUR/MWh", "hydrogen", max_export="9 MW", export_price="90 EUR/MWh")
    results = run(data, tmp_path)
    assert column(results, "award_kw") == pytest.approx([200]) == column(results, "held_kw")


def test_an_unforeseen_call_is_redispatched(tmp_path):
    """The call at the far end of the feeder raises the voltage, and the wind beside it is curtailed for that."""
    at = {"at": {"electricity": 17}}
    data = market({"engine": engine(110, **at)}, 2, activation={"values": [0, 1]})
    data["devices"]["wind"] = wind("1800 kW", **at)
    data["networks"] = {
        "electricity": {"builtin": "case33bw", "limits": {"min_voltage": 0.9, "max_voltage": 1.05}}
    }
    data["forecast"] = {"series": {f"{OWN}.activation": {"type": "typical", "profile": 0}}}
    results = run(data, tmp_path)
    assert (results.summary["redispatch_steps"], results.summary["violation_steps"]) == (1, 0)
    assert column(results, "activated_kw") == pytest.approx([0, 1000])
    assert not any("knows each call" in notice for notice in results.summary["notices"])


class Flywheel(cosim.Device):
    type: str = "reserve_test_flywheel"

    def carriers(self):
        return ("electricity",)

    def setpoints(self):
        return {"give_kw": (-500.0, 500.0)}

    def initial_state(self):
        return {"level_kwh": 30.0}

    def flexibility_at(self, state, now):
        stored = cosim.StoredEnergy("electricity", state["level_kwh"], target_kwh=30.0, max_kwh=100.0)
        low_kw, high_kw = (stored.discharge_kw(kwh, now.hours) for kwh in (100.0, 0.0))
        return cosim.Flexibility(
            flows={"electricity": 1.0},
            low_kw=max(low_kw, -500),
            high_kw=min(high_kw, 500),
            rated_kw=500,
            stored=stored,
            reverse=cosim.Flexibility(flows={"electricity": -1.0}, rated_kw=500),
        )

    def advance(self, state, setpoint, now):
        described = self.flexibility_at(state, now)
        kw = min(max(setpoint.get("give_kw", 0.0), described.low_kw), described.high_kw)
        level = {"level_kwh": state["level_kwh"] - kw * now.hours}
        return cosim.DeviceStep(level, {"electricity": kw}, delivered={"give_kw": kw})

    def plan(self, part):
        give, level = part.var("give_kw", -500, 500), part.var("level_kwh", 0, 100)
        before = [part.state("level_kwh"), *level]
        part.rows("content", lambda t: level[t] == before[t] - part.hours * give[t])
        part.flow("electricity", give)
        part.setpoint("give_kw", give)


def test_a_device_of_one_s_own_provides_reserve(tmp_path):
    """For 15 min either way it holds 120 kW at its 30 kWh, and 200 kW once it is half full."""
    data = market(
        {"wheel": {"type": "reserve_test_flywheel"}},
        2,
        direction="both",
        duration="15 min",
        price="50 EUR/MW/h",
    )
    assert column(run(data, tmp_path), "held_kw") == pytest.approx([120, 200])
