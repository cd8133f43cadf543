"""Drives, blends and heat pumps in closed-loop runs."""

from pathlib import Path

import numpy as np
import pandapipes as pp
import pandapower
import pytest
from gas_nets import build, long_line, saved
from heat_nets import CP, SPUR, write_pipes
from scipy.optimize import minimize_scalar
from support import REFERENCE, demand, grid, hourly, run, scenario, store

import cosim

FAULTS = Path(__file__).with_name("faults")
BOOSTER, BLEND, CURVE = (REFERENCE / f"{name}.yaml" for name in ("booster", "blend", "heating_curve"))
RANGE = {"devices.motor.ratio": {"min": 1, "max": 1.6}}
# pandapipes' compr_power_mw for the booster as it is saved.
SHAFT_KW = 1096.97


def violations(results):
    return {line.split(",")[3] for line in (results.folder / "violations.csv").read_text().splitlines()[1:]}


@pytest.mark.parametrize("controller", ["milp", "rules"])
def test_a_drive_on_the_gas_itself_also_compresses_its_own_fuel(tmp_path, controller):
    """fuel = (20 kg/s + fuel)·work/0.3, with the work of a kg/s from the saved net."""
    motor = {"type": "drive", "network": "gas", "element": 0, "input": "gas", "efficiency": 0.3}
    motor |= {"at": {"gas": "outlet"}, "emissions": "0.2 kg/kWh"}
    results = run(BOOSTER, tmp_path, overrides={"devices.motor": motor, "controller": controller})
    fuel_kw = SHAFT_KW / 0.3 / (1 - SHAFT_KW / 20 / 0.3 / (13.20179 * 3600))
    assert results.steps["motor.gas_kw"].iloc[0] == pytest.approx(-fuel_kw, rel=1e-4)
    assert results.summary["emissions_kg"] == pytest.approx(0.2 * fuel_kw, rel=1e-4)


def test_the_ratio_follows_the_load_and_rests_where_it_is_not_needed(tmp_path):
    more = {
        "time.duration": "3 h",
        "networks.gas.own_loads": hourly([1, 0.3, 0.9], ""),
        "networks.gas.junctions.town.min_pressure": "35 bar",
    }
    results = run(BOOSTER, tmp_path, overrides=RANGE | more)
    town_bar = results.network("gas", "junction_pressure_bar")["junction town"]
    assert results.summary["violation_steps"] == 0
    assert list(town_bar.iloc[[0, 2]]) == pytest.approx([35, 35], abs=0.05)
    assert results.steps["motor.ratio"].iloc[1] == pytest.approx(1) and results.steps[
        "motor.electricity_kw"
    ].iloc[1] == pytest.approx(0, abs=1e-3)


def feeder(folder):
    net = pandapower.create_empty_network()
    buses = pandapower.create_buses(net, 2, 20, name=["substation", "station"])
    pandapower.create_ext_grid(net, buses[0])
    pandapower.create_line(net, *buses, 5, "NA2XS2Y 1x95 RM/25 12/20 kV", name="feeder")
    pandapower.to_json(net, str(folder / "grid.json"))
    return {
        "networks.electricity": {"file": str(folder / "grid.json")},
        "devices.motor.at": {"electricity": "station"},
    }


OUT = {"start": "1 h", "duration": "1 h"}


@pytest.mark.parametrize(
    ("cause", "controller"), [("failure", "milp"), ("outage", "rules"), ("no power", "milp")]
)
def test_a_drive_that_stops_lets_the_pressure_fall(tmp_path, cause, controller):
    causes = {
        "failure": {"events": [{"type": "failure", "device": "motor", **OUT}]},
        "outage": feeder(tmp_path)
        | {"events": [{"type": "outage", "network": "electricity", "branch": "feeder", **OUT}]},
        "no power": {"devices.grid.max_import": hourly([9000, 500, 9000])},
    }
    results = run(
        BOOSTER,
        tmp_path / "out",
        overrides={"time.duration": "3 h", "controller": controller} | causes[cause],
    )
    assert list(-results.steps["motor.electricity_kw"]) == pytest.approx(
        [SHAFT_KW / 0.8, 0, SHAFT_KW / 0.8], rel=1e-4
    )
    assert results.network("gas", "junction_pressure_bar")["junction outlet"].iloc[1] == pytest.approx(40)
    assert list(results.steps["feasible"]) == [True, False, True] and "pressure_bar" in violations(results)
    assert list(results.steps["motor.stopped_h"]) == [0, 1, 0]
    assert any("motor stood still for 1 h" in notice for notice in results.summary["notices"])


@pytest.mark.parametrize("announced", [True, False])
def test_a_store_is_filled_before_an_announced_outage_of_the_drive(tmp_path, announced):
    """Without the compressor, the pipe cannot carry its 20 kg/s at 36 bar."""
    cavern = store("1 GWh", "500 MW", "gas", initial_level=0, charge_efficiency=0.99, at={"gas": "town"})
    outage = {
        "type": "outage",
        "network": "electricity",
        "branch": "feeder",
        "start": "2 h",
        "duration": "1 h",
    }
    more = {"devices.cavern": cavern, "events": [outage | {"announced": announced}], "time.duration": "3 h"}
    more |= {"networks.gas.junctions.town.min_pressure": "36 bar", "devices.gas.price": "1 EUR/MWh"}
    results = run(BOOSTER, tmp_path / "out", overrides=feeder(tmp_path) | RANGE | more)
    assert ("pressure_bar" in violations(results)) != announced


def heat_case(folder, devices, hours=1, rows=SPUR, **settings):
    heat = {"pipes": str(write_pipes(folder, rows)), "slack": "plant"}
    heat |= {"supply_temperature": "80 °C", "return_temperature": "50 °C", **settings}
    devices = {"grid": grid(), "town": demand("200 kW", "heat", at={"heat": "town"}), **devices}
    return scenario(devices, hours, networks={"heat": heat})


CONSTANT = {"flow": "constant", "consumer_flows": {"town": "2 kg/s"}}


@pytest.mark.parametrize("settings", [{}, {"transport_delay": {"time_step": "30 min"}}, CONSTANT])
def test_the_main_pump_of_a_heat_network_draws_power_and_can_fail(tmp_path, settings):
    motor = {"type": "drive", "network": "heat", "element": "slack", "efficiency": 0.6}
    case = heat_case(
        tmp_path, {"main": grid(carrier="heat"), "motor": motor}, 3, pump_lift="6 bar", **settings
    )
    results = run(case | {"events": [{"type": "failure", "device": "motor", **OUT}]}, tmp_path / "out")
    ends_c = results.network("heat", "junction_temperature_c").iloc[0].filter(like="plant")
    kg_per_m3 = pp.call_lib("water").get_density(ends_c.to_numpy() + 273.15).mean()
    m3_per_s = results.network("heat", "pump_flow_kg_per_s")["slack"] / kg_per_m3
    np.testing.assert_allclose(-results.steps["motor.electricity_kw"], 600 * m3_per_s / 0.6, rtol=0.01)
    assert list(results.steps["unserved.heat_kw"]) == pytest.approx([0, 200, 0], abs=1e-6)
    assert violations(results) == {"cut_off"} and list(results.steps["feasible"]) == [True, False, True]


def test_a_booster_pump_draws_what_pandapipes_computes(tmp_path):
    net = pp.create_empty_network(fluid="water")
    pp.create_junctions(net, 5, 6, 343.15)
    for start, end in ((1, 2), (3, 4)):
        pp.create_pipe_from_parameters(net, start, end, 0.5, 80, k_mm=0.1, u_w_per_m2k=1, text_k=283.15)
    pp.create_circ_pump_const_pressure(net, 4, 0, 8, 3, t_flow_k=353.15)
    pp.create_pump_from_parameters(net, 0, 1, "curve", poly_coefficents=[-0.02, 2.0], name="booster")
    pp.create_heat_consumer(net, 2, 3, qext_w=300e3, controlled_mdot_kg_per_s=3)
    motor = {"type": "drive", "network": "heat", "element": "booster", "efficiency": 0.5}
    case = scenario(
        {"grid": grid(), "main": grid(carrier="heat"), "motor": motor},
        2,
        networks={"heat": {"file": saved(net, tmp_path)}},
    )
    results = run(case | {"events": [{"type": "failure", "device": "motor", **OUT}]}, tmp_path / "out")
    pp.pipeflow(net, mode="bidirectional", use_numba=False, iter=50)
    assert list(-results.steps["motor.electricity_kw"]) == pytest.approx(
        [2e3 * net.res_pump.compr_power_mw[0], 0], rel=0.03
    )
    lifted_bar = results.network("heat", "junction_pressure_bar").iloc[:, 1]
    assert list(lifted_bar) == pytest.approx([net.res_junction.p_bar[1], 8], abs=1e-3)


@pytest.mark.parametrize(
    ("source", "overrides", "message"),
    [
        (
            BOOSTER,
            {"devices.motor.element": "compresor 0"},
            'no compressor or pump "compresor 0". Did you mean "compressor 0"',
        ),
        (BOOSTER, {"devices.motor.network": "heat"}, 'no network for "heat"'),
        (BOOSTER, {"devices.motor.ratio": {"min": 2, "max": 1.5}}, "min is above max"),
        (
            BOOSTER,
            {"devices.twin": {"type": "drive", "network": "gas", "element": 0, "efficiency": 1}},
            '"motor" drives it already',
        ),
        (BOOSTER, {"devices.motor.simulator": "own"}, "cannot be a simulator"),
        (BLEND, {"devices.injection.input": "electricity"}, "electricity is no hydrogen"),
        (BLEND, {"carriers.gas.max_hydrogen_share": 20}, "max_hydrogen_share"),
        (CURVE, {"networks": None, "devices.town.at": None}, "cop.sink_temperature: this key is required"),
        (CURVE, {"devices.pump.cop.source_temperature": "278 °C"}, "nothing to lift"),
        (CURVE, {"devices.pump.feed_temperature": "25 °C"}, "feed_temperature: .* at least 1 K warmer"),
        (CURVE, {"devices.grid.feed_temperature": "65 °C"}, "feeds no heat"),
        (CURVE, {"networks.heat.supply_temperature": hourly([70, 30], "°C")}, "the supply is at 30 °C"),
    ],
)
def test_faults_are_named(source, overrides, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(source, overrides)


@pytest.mark.parametrize(
    ("variant", "cost", "emissions_kg"), [(None, 95, 500), ("injection", 95, 200), ("limited", 121.51, 465.1)]
)
def test_a_blend_without_a_network(tmp_path, variant, cost, emissions_kg):
    """At 20% by volume, hydrogen is 6.99% of the energy. The recipe with a converter keeps its result."""
    summary = run(FAULTS / "blend-keeps-its-co2", tmp_path, variant=variant).summary
    assert (summary["total_cost"], summary["emissions_kg"]) == pytest.approx((cost, emissions_kg), rel=1e-4)
    assert any("hydrogen_injection" in notice for notice in summary["notices"]) == (variant is None)
    assert summary["violation_steps"] == 0


@pytest.mark.parametrize(
    "networks", [{}, {"networks": None, **{f"devices.{n}.at": None for n in ("injection", "farm", "boiler")}}]
)
def test_a_controller_that_ignores_the_limit_breaks_it(tmp_path, networks):
    class Greedy(cosim.Controller):
        def act(self, observation):
            return {"injection": 500}

    results = run(BLEND, tmp_path, controller=Greedy, overrides=networks)
    assert violations(results) == {"hydrogen_share"} and results.summary["violation_steps"] == 1
    assert results.summary["emissions_kg"] == pytest.approx(
        0.2 * 1000 * (1 - 500 / (3000 if networks else 1000))
    )


def test_a_dilution_by_trading_in_a_circle_is_not_planned(tmp_path):
    more = {
        "devices.gas.max_export": "5 MW",
        "devices.gas.export_price": "49.9 EUR/MWh",
        "devices.tank": store("1 MWh", "5 MW", "gas", initial_level=0),
    }
    assert (
        run(FAULTS / "blend-keeps-its-co2", tmp_path, variant="limited", overrides=more).summary[
            "violation_steps"
        ]
        == 0
    )


def test_the_blend_follows_a_load_that_stops_and_a_junction_s_own_limit(tmp_path):
    """10% by volume is 3.33% of the energy in H gas."""
    more = {
        "time.duration": "4 h",
        "devices.rooms.power": hourly([900, 0, 90, 1800]),
        "networks.gas.junctions": {"town": {"max_hydrogen_share": 0.1}},
    }
    results = run(BLEND, tmp_path, overrides=more | {"on_violation": "report"})
    assert results.summary["violation_steps"] == 0
    assert list(results.steps["injection.gas_kw"]) == pytest.approx(
        np.array([1000, 0, 100, 2000]) * 0.03326, rel=3e-3, abs=0.01
    )
    assert not results.network("gas", "junction_hydrogen_share").iloc[1].any()


@pytest.mark.parametrize(("price", "injected_kw"), [(90, 0), (110, 71.83)])
def test_the_plan_weighs_the_co2_that_hydrogen_saves(tmp_path, price, injected_kw):
    """Hydrogen is 20 EUR/MWh more expensive, and saves 0.2 t/MWh: that pays from 100 EUR/t."""
    more = {"devices.hydrogen.price": "70 EUR/MWh", "markets.carbon": {"price": f"{price} EUR/t"}}
    assert run(BLEND, tmp_path, overrides=more).steps["injection.gas_kw"].iloc[0] == pytest.approx(
        injected_kw, abs=0.1
    )


def test_the_pressure_drop_limits_the_blend(tmp_path):
    """Pure gas leaves the town 0.55 bar, so only a little hydrogen can be added at the station."""
    net = saved(build([("station", "town", 5, 100)]), tmp_path)
    devices = {"gas": grid("50 EUR/MWh", "gas"), "hydrogen": grid("30 EUR/MWh", "hydrogen")}
    devices |= {
        "blender": {"type": "hydrogen_injection", "rated_input": "2 MW"},
        "town": demand("4 MW", "gas", at={"gas": "town"}),
    }
    results = run(
        scenario(devices, 1, networks={"gas": {"file": net, "limits": {"min_pressure": "0.5 bar"}}}),
        tmp_path / "out",
    )
    assert results.summary["violation_steps"] == 0 and results.steps["blender.gas_kw"].iloc[0] > 50
    assert results.network("gas", "junction_pressure_bar").iloc[0, 1] == pytest.approx(0.5, abs=2e-3)


def test_a_blend_in_linepack_keeps_its_limit(tmp_path):
    devices = {
        "gas": grid(hourly([50, 60, 40, 70, 50, 50], "EUR/MWh"), "gas"),
        "hydrogen": grid("30 EUR/MWh", "hydrogen"),
    }
    devices["blender"] = {"type": "hydrogen_injection", "rated_input": "9 MW", "at": {"gas": "middle"}}
    devices["town"] = demand(hourly([20, 30, 0, 10, 30, 5], "MW"), "gas", at={"gas": "end"})
    gas = {
        "file": saved(long_line(), tmp_path),
        "linepack": {"initial_pressure": "8 bar"},
        "limits": {"min_pressure": "6 bar"},
    }
    case = scenario(devices, 6, networks={"gas": gas}, carriers={"gas": {"max_hydrogen_share": 0.15}})
    results = run(case, tmp_path / "out")
    assert results.summary["violation_steps"] == 0
    assert results.network("gas", "junction_hydrogen_share")["junction middle"].iloc[-1] == pytest.approx(
        0.15, abs=1e-3
    )


def test_draining_the_pipes_does_not_hold_the_injection_back(tmp_path):
    """The first plans drain more than the pipes can give. Steady, the town's 1,000 kW allow 71.8 kW of hydrogen."""
    more = {"time.duration": "4 h", "devices.rooms.power": hourly([900, 500, 700, 1000])}
    more |= {"networks.gas.linepack": True, "networks.gas.limits": {"min_pressure": "0.5 bar"}}
    results = run(BLEND, tmp_path, overrides=more)
    assert results.summary["violation_steps"] == 0 and results.steps["injection.gas_kw"].iloc[0] > 71.8


def test_sources_at_different_temperatures_mix(tmp_path):
    """A heat balance: 40 + 600 / (400/35 + 200/25) °C, and at 55 °C 40 + 600 / (400/35 + 200/15)."""
    for number, at in enumerate([{"heat": "station"}, {}]):
        more = {
            "time.duration": "2 h",
            "devices.pump.feed_temperature": hourly([65, 55], "°C"),
            "devices.pump.at": at,
        }
        results = run(FAULTS / "feed-temperature", tmp_path / str(number), overrides=more)
        assert list(results.network("heat", "supply_temperature_c")["device town"]) == pytest.approx(
            [70.882, 64.231], abs=1e-3
        )


def carnot(sink_c, source_c=5):
    return 0.45 * (sink_c + 273.15) / (sink_c - source_c)


@pytest.mark.parametrize(
    ("overrides", "sinks_c"),
    [
        ({"controller": "rules"}, [70, 50]),
        ({"devices.pump.feed_temperature": "45 °C"}, [45, 45]),
        ({"devices.pump.cop.sink_temperature": hourly([75, 55], "°C")}, [75, 55]),
        ({"networks.heat.flow": "constant", "networks.heat.consumer_flows": {"town": "3 kg/s"}}, [70, 50]),
        (
            {"networks.heat.supply_temperature": "60 °C", "controller": {"type": "milp", "step": "2 h"}},
            [60, 60],
        ),
    ],
)
def test_the_cop_follows_the_temperature_that_is_fed(tmp_path, overrides, sinks_c):
    results = run(CURVE, tmp_path, overrides=overrides)
    assert results.summary["violation_steps"] == 0
    np.testing.assert_allclose(
        -results.steps["pump.electricity_kw"], 300 / carnot(np.array(sinks_c)), rtol=1e-4
    )


def test_a_chiller_s_cop_follows_the_outdoor_air(tmp_path):
    cop = {"carnot_share": 0.4, "source_temperature": "6 °C", "sink_temperature": hourly([36, 8], "°C")}
    devices = {
        "grid": grid(),
        "rooms": demand("100 kW", "cooling"),
        "chiller": {"type": "electric_chiller", "rated_input": "90 kW", "cop": cop},
    }
    results = run(scenario(devices, 2), tmp_path)
    np.testing.assert_allclose(
        -results.steps["chiller.electricity_kw"], 100 / (0.4 * 279.15) * np.array([30, 5])
    )
    assert "less than 5 K warmer" in results.summary["notices"][0]


PUMP = {
    "type": "heat_pump",
    "rated_input": "200 kW",
    "cop": {"carnot_share": 0.45, "source_temperature": "5 °C"},
}


def test_the_plan_weighs_the_cop_against_a_limit(tmp_path):
    """Water at 2 kg/s can deliver only so much above a return of 40 °C. A warmer supply delivers more, at a lower COP.

    The rest comes from a boiler in the town. The best temperature lies between the bounds.
    """
    limits = {"min_return_temperature": "40 °C", "max_supply_temperature": "95 °C"}
    boiler = {"type": "boiler", "rated_input": "1 MW", "efficiency": 1, "at": {"heat": "town"}}
    devices = {
        "pump": PUMP,
        "boiler": boiler,
        "gas": grid("55 EUR/MWh", "gas"),
        "town": demand("400 kW", "heat", at={"heat": "town"}),
    }
    flows = CONSTANT | {"producer_flows": {"boiler": "1 kg/s"}, "consumer_flows": {"town": "3 kg/s"}}
    results = run(
        heat_case(
            tmp_path,
            devices,
            2,
            ["spur,plant,town,1000,80,0"],
            limits=limits | {"max_supply_temperature": "150 °C"},
            **flows,
        ),
        tmp_path / "out",
    )

    def cost(supply_c):
        pumped_kw = 2 * CP * (supply_c - 40)
        return 0.1 * pumped_kw / carnot(supply_c) + 0.055 * (400 - pumped_kw)

    best = minimize_scalar(cost, bounds=(50, 87), method="bounded")
    assert results.summary["violation_steps"] == 0 and 55 < best.x < 80
    assert results.summary["total_cost"] == pytest.approx(2 * best.fun, rel=1e-3)


def test_a_store_is_filled_while_the_cop_is_high(tmp_path):
    more = {"devices.tank": store("100 kWh", "50 kW", "heat", initial_level=0)}
    steps = run(
        CURVE, tmp_path, overrides=more | {"networks.heat.supply_temperature": hourly([50, 70], "°C")}
    ).steps
    assert list(steps["tank.heat_kw"]) == pytest.approx([-50, 50])


def test_a_heat_pump_away_from_the_slack_has_the_cop_of_its_own_outlet(tmp_path):
    devices = {"main": grid("200 EUR/MWh", "heat"), "pump": PUMP | {"at": {"heat": "town"}}}
    case = heat_case(
        tmp_path,
        devices,
        2,
        producer_flows={"pump": "1 kg/s"},
        limits={"min_supply_temperature": "60 °C"},
        **CONSTANT,
    )
    results = run(case, tmp_path / "out")
    feed_c, steps = results.network("heat", "feed_temperature_c")["device pump"], results.steps
    assert results.summary["violation_steps"] == 0 and (steps["pump.heat_kw"] > 100).all()
    np.testing.assert_allclose(
        steps["pump.heat_kw"], -steps["pump.electricity_kw"] * carnot(feed_c), rtol=1e-4
    )
    assert results.summary["first_plan_objective"] == pytest.approx(results.summary["total_cost"], rel=2e-3)
