import math
import re

import numpy as np
import pandapipes as pp
import pandapipes.networks
import pytest
from gas_nets import HGAS_KW_PER_KG_PER_S, SPUR, build, fastest, meshed, opened, pipeflow, saved

from networks.base import Loadcase
from networks.gas.monitored import MASS_FLOW, PRESSURE, VELOCITY
from scenarios.core.errors import InputError
from scenarios.schema.model import problems_in


@pytest.fixture(scope="module")
def spur():
    return opened({"boiler": "works", "main": None}, file=str(SPUR), limits={"min_pressure": "0.6 bar"})


def test_flows_equal_a_fresh_pipeflow(tmp_path):
    """Reusing pandapipes' arrays must not change its answer, whatever came before."""
    net = meshed()
    network = opened({"boiler": "end", "plant": "c"}, file=saved(net, tmp_path))
    for boiler_kw, plant_kw, factor in ((2000, 0, 1), (100, 9000, 0.2), (3000, 500, 1.5)):
        flow = network.solve({}, Loadcase({"boiler": -boiler_kw, "plant": plant_kw}, own_loads=factor))
        fresh = pipeflow(net, {"end": boiler_kw, "c": -plant_kw}, factor)
        assert flow.values[PRESSURE] == pytest.approx(fresh.res_junction.p_bar.to_numpy(), abs=1e-5)
        assert flow.values[VELOCITY] == pytest.approx(fastest(fresh), abs=1e-3)
        assert flow.values[MASS_FLOW] == pytest.approx(fresh.res_pipe.mdot_from_kg_per_s.to_numpy(), abs=1e-6)
        # pandapipes counts supply as negative. Ours is positive, so that it costs money.
        supply_kw = -fresh.res_ext_grid.mdot_kg_per_s.sum() * HGAS_KW_PER_KG_PER_S
        assert flow.own_loads_kw + boiler_kw - plant_kw == pytest.approx(supply_kw)


def test_pressure_drop_by_hand(tmp_path):
    """p₁² − p₂² = λ·L/D·(ṁ/A)²·pₙ·T·Z/(ρₙ·Tₙ), in absolute pressures. Gauge ones would give 0.4 bar less."""
    network = opened({"load": "end"}, file=saved(build([("station", "end", 2, 90)]), tmp_path))
    area, kg_per_s = math.pi * 0.045**2, 0.1
    friction = 1 / (2 * math.log10(900) + 1.14) ** 2 + 64 * 1.07e-5 * area / (kg_per_s * 0.09)
    drop = friction * 2000 / 0.09 * (kg_per_s / area) ** 2 * 101325 * 283.15 * 0.996 / (0.7329 * 273.15)
    flow = network.solve({}, Loadcase({"load": -kg_per_s * HGAS_KW_PER_KG_PER_S}))
    assert flow.values[PRESSURE][1] == pytest.approx(math.sqrt(201325**2 - drop) / 1e5 - 1.01325, abs=2e-3)


def test_hydrogen_goes_by_its_lower_heating_value(tmp_path):
    """1 MWh at 70% is 21.0 kg. The higher heating value would give 17.8."""
    net = build([("station", "end", 1, 80)], fluid="hydrogen")
    network = opened({"electrolyser": "end"}, "hydrogen", file=saved(net, tmp_path))
    flow = network.solve({}, Loadcase({"electrolyser": 700}))
    assert -3600 * flow.values[MASS_FLOW][0] == pytest.approx(21.0, abs=0.005)


@pytest.mark.parametrize("load_kw", [0, 500])
def test_compressor_ratio_is_of_absolute_pressures(tmp_path, load_kw):
    """From 1 to 3 bar gauge is 1.99, also when nothing flows. A ratio of gauge pressures would give 1.99 bar."""
    net = build([("out", "end", 0.1, 200)], compressors=[("station", "out", 4.01325 / 2.01325)])
    network = opened({"load": "end"}, file=saved(net, tmp_path))
    assert network.solve({}, Loadcase({"load": -load_kw})).values[PRESSURE][0] == pytest.approx(3, abs=1e-6)
    assert "compressors" in network.notices[0]


def test_low_pressure_names_the_junction(spur):
    (violation,) = spur.solve({}, Loadcase({"boiler": -2800})).violations
    fresh_bar = pipeflow(pp.from_json(str(SPUR)), {"works": 2800}).res_junction.p_bar[2]
    assert (violation.element, violation.quantity, violation.limit) == ("junction works", "pressure_bar", 0.6)
    assert violation.value == pytest.approx(fresh_bar, abs=1e-5)


def test_negative_pressure_is_a_violation_without_any_limit():
    """pandapipes calls this converged."""
    network = opened({"boiler": "works"}, file=str(SPUR))
    (violation,) = network.solve({}, Loadcase({"boiler": -3700})).violations
    assert -1 < violation.value < violation.limit == 0


def test_no_solution_leaves_no_trace(spur, capfd, recwarn):
    """1 MW, 10 GW, 1 MW. Reused arrays could show stale values in step 2, or spoil step 3."""
    first, second, third = (spur.solve({}, Loadcase({"boiler": -kw})) for kw in (1e3, 1e7, 1e3))
    assert [violation.quantity for violation in second.violations] == ["convergence"]
    assert all(np.isnan(values).all() for values in second.values.values())
    assert not first.violations
    assert np.array_equal(first.values[PRESSURE], third.values[PRESSURE])
    assert capfd.readouterr() == ("", "") and not recwarn


def test_no_overload_passes_as_feasible(spur):
    """Beyond the last solution, Newton's method can land on a root below vacuum."""
    for kw in range(3000, 9000, 500):
        flow = spur.solve({}, Loadcase({"boiler": -kw}))
        assert flow.violations and not (flow.values[PRESSURE] < -1.01325).any()


def test_outage_matches_a_fresh_solve_and_cuts_off(tmp_path):
    net = meshed()
    network = opened({"boiler": "end"}, file=saved(net, tmp_path))
    intact = network.solve({}, Loadcase({"boiler": -500}))
    flow = network.solve({}, Loadcase({"boiler": -500}, outages=frozenset({network.branch("c-a")})))
    net.pipe.loc[2, "in_service"] = False
    assert flow.values[PRESSURE] == pytest.approx(pipeflow(net, {"end": 500}).res_junction.p_bar, abs=1e-5)

    outages = frozenset(map(network.branch, ["booster", 2, "pipe b-c", "second-c"]))
    flow = network.solve({}, Loadcase({"boiler": -500}, own_loads=0.5, outages=outages))
    assert {(v.element, v.quantity) for v in flow.violations} == {
        ("junction c", "cut_off"),
        ("junction end", "cut_off"),
    }
    assert flow.cut_off == {"boiler"}
    assert flow.own_loads_cut_off_kw == pytest.approx(0.025 * HGAS_KW_PER_KG_PER_S)
    assert np.array_equal(
        network.solve({}, Loadcase({"boiler": -500})).values[PRESSURE], intact.values[PRESSURE]
    )
    with pytest.raises(ValueError, match='Did you mean "booster"'):
        network.branch("boostr")


def test_upper_limits_and_those_of_one_junction():
    network = opened(
        {"plant": "works"},
        file=str(SPUR),
        limits={"max_pressure": "2 bar", "max_velocity": "10 m/s"},
        junctions={"works": {"max_pressure": "1.1 bar"}},
    )
    found = {
        (v.element, v.quantity, v.limit) for v in network.solve({}, Loadcase({"plant": 3000})).violations
    }
    assert found == {("junction works", "pressure_bar", 1.1), ("pipe 1", "velocity_m_per_s", 10)}


def test_schutterwald_as_it_ships():
    """Its fluid is saved without a heating value."""
    network = opened({"chp": "K1035"}, builtin="schutterwald")
    flow = network.solve({}, Loadcase({"chp": -800}, own_loads=2))
    fresh = pipeflow(pandapipes.networks.schutterwald_gas(), {"K1035": 800}, 2)
    assert flow.values[PRESSURE] == pytest.approx(fresh.res_junction.p_bar.to_numpy(), abs=1e-5)
    assert network.own_load_kw == pytest.approx(0.098956 * HGAS_KW_PER_KG_PER_S, rel=1e-5)
    layout = network.layout()
    assert layout.nodes[layout.devices["chp"]] == (3416885.436, 5369518.937)
    assert len(layout.branches) == 2559


@pytest.mark.parametrize("name", ["gas_versatility", "gas_meshed_two_valves", "gas_2eg_hnet"])
def test_builtins_with_valves_pumps_and_two_feeds(name):
    network = opened(builtin=name, heating_value="13 kWh/kg")
    fresh = pipeflow(getattr(pandapipes.networks, name)(), {})
    pressure_bar = network.solve({}, Loadcase({})).values[PRESSURE]
    assert pressure_bar == pytest.approx(fresh.res_junction.p_bar.to_numpy(), abs=1e-4, nan_ok=True)
    assert network.layout().branches


def test_another_fluid_keeps_the_power_of_own_loads(tmp_path):
    """The same mass flow of hydrogen would be 2.5 times the power."""
    net = build([("station", "end", 1, 80)], sinks={"end": 0.01})
    network = opened(carrier="hydrogen", file=saved(net, tmp_path), fluid="hydrogen")
    assert network.own_load_kw == pytest.approx(0.01 * HGAS_KW_PER_KG_PER_S)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"at": {"chp": "wrks"}}, 'devices.chp.at.gas: the gas network has no junction "wrks". Did you mean'),
        ({"carrier": "hydrogen"}, "Write fluid: hydrogen"),
        ({"file": None, "builtin": "schuterwald"}, 'Did you mean "schutterwald"'),
        ({"file": None, "builtin": "gas_3parallel"}, "networks.gas.heating_value: the fluid"),
        ({"junctions": {"wrks": {"min_pressure": "1 bar"}}}, "networks.gas.junctions.wrks: there is no"),
        ({"limits": {"min_pressure": "1 bar", "max_pressure": "0.5 bar"}}, "must be below max_pressure"),
        ({"pressure": "2 bar"}, "pressure: this key is only for a net built from"),
        ({"linepack": {"initial_pressure": "3 bar"}}, "between 0 and 1 bar"),
    ],
)
def test_bad_settings(settings, expected):
    with pytest.raises(ValueError) as error:
        opened(**{"file": str(SPUR), **settings})
    assert expected in "\n".join(map(str, problems_in(error.value)))


@pytest.mark.parametrize(
    ("table", "column", "value", "expected"),
    [
        ("ext_grid", "in_service", False, "no feed station"),
        ("pipe", "inner_diameter_mm", 0.0, "pipe station-end needs inner_diameter_mm above 0"),
        ("pipe", "to_junction", 9, "at a junction that the net lacks"),
        ("pipe", "in_service", False, "junction end has no path to a feed station"),
    ],
)
def test_bad_nets(tmp_path, table, column, value, expected):
    net = build([("station", "end", 1, 80)])
    net[table].loc[0, column] = value
    with pytest.raises(InputError, match=re.escape(expected)):
        opened({"load": "end"}, file=saved(net, tmp_path))


def test_water_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a gas"):
        opened(file=saved(build([("station", "end", 1, 80)], fluid="water"), tmp_path))
