"""Successive linear programming against published and independently computed optima."""

from pathlib import Path

import pandapipes
import pandas as pd
import pytest
from pandapipes.properties.fluids import create_constant_fluid
from support import REFERENCE, demand, hourly, run

FAULTS = Path(__file__).parent / "faults"
# The AC optima that PGLib-OPF publishes, in USD/h.
PGLIB = {
    "5_pjm": 17552,
    "14_ieee": 2178.1,
    "24_ieee_rts": 63352,
    "30_ieee": 8208.5,
    "39_epri": 138420,
    "57_ieee": 37589,
    "118_ieee": 97214,
}


@pytest.mark.parametrize("case", PGLIB)
def test_a_pglib_case_reaches_its_published_optimum(case, tmp_path, reference_data):
    file = reference_data / "networks" / "pglib" / f"pglib_opf_case{case}.m"
    results = run(REFERENCE / "opf.yaml", tmp_path, overrides={"networks.electricity.file": str(file)})
    assert results.summary["total_cost"] == pytest.approx(PGLIB[case], rel=0.002)
    assert results.summary["violation_steps"] == results.steps["controller.not_converged"].sum() == 0


def test_losses_are_priced_for_converters(tmp_path):
    """The optimum is that of a search on plain pandapower. Later windows start from it, and take one solve."""
    results = run(FAULTS / "losses-unpriced-for-converters.yaml", tmp_path)
    assert results.summary["total_cost"] == pytest.approx(1555.14, rel=2e-5)
    assert list(results.steps["engine.electricity_kw"]) == pytest.approx([585] * 4, abs=30)
    assert list(results.steps["controller.rounds"][1:]) == [1, 1, 1]


def test_the_118_bus_system_reaches_the_optimum_of_runopp(tmp_path):
    """pandapower's `runopp` at the same voltages gives 130,167 EUR and 89 MW of losses."""
    results = run(FAULTS / "marginal-losses-raise-cost.yaml", tmp_path)
    assert results.summary["total_cost"] == pytest.approx(130_167, rel=2e-4)
    assert -results.steps["losses.electricity_kw"].iloc[0] == pytest.approx(89e3, rel=0.03)


def test_linepack_is_planned_along_its_trajectory(tmp_path):
    """Case A of ELMA-Github/OptimalPowerGasFlowChoices (MPL-2.0), with hourly means of its profiles.

    IPOPT's solution of the same equations costs 1,559,129 USD with the pressures at their limits.
    """
    day, air_bar, kelvin = pd.read_csv(REFERENCE / "linepack_day.csv"), 1.01325, 288.15
    ideal = {"viscosity": 1e-9, "heat_capacity": 2200, "compressibility": 1.0, "der_compressibility": 0.0}
    gas = create_constant_fluid(
        "ideal", "gas", density=101325 * kelvin / 273.15 / 350**2, molar_mass=17.0, **ideal
    )
    net = pandapipes.create_empty_network(fluid=gas)
    pandapipes.create_junctions(net, 4, 60, kelvin)
    pandapipes.create_pipes_from_parameters(
        net, [0, 2, 1], [1, 1, 3], [75, 50, 25], inner_diameter_mm=500, k_mm=500 / 10**4.43
    )
    pandapipes.create_ext_grid(net, 0, 70 - air_bar, kelvin)
    pandapipes.to_json(net, file := str(tmp_path / "net.json"))

    def generator(mw, linear, quadratic, **more):
        costs = {"linear_cost": f"{linear} USD/MWh", "quadratic_cost": f"{quadratic} USD/MWh/MW"}
        return {"type": "generator", "rated_output": f"{mw} MW", **costs, **more}

    turbine = {
        "type": "gas_turbine",
        "rated_input": "2250 MW",
        "electric_efficiency": 0.4,
        "ramp": "150 MW/h",
    }
    network = {
        "file": file,
        "heating_value": "50 MJ/kg",
        "linepack": {"initial_pressure": f"{55 - air_bar} bar"},
        "limits": {"min_pressure": f"{30 - air_bar} bar", "max_pressure": f"{70 - air_bar} bar"},
    }
    case = {
        "currency": "USD",
        "time": {"start": "2025-01-01 00:00", "duration": "24 h"},
        "controller": {"type": "milp", "replan": "12 h"},
        "carriers": {
            "electricity": {"unserved_price": "1000 USD/MWh"},
            "gas": {"unserved_price": "720 USD/MWh"},
        },
        "networks": {"gas": network},
        "devices": {
            "well1": generator(3000, 7.2, 0.00072, carrier="gas", at={"gas": 0}),
            "well2": generator(2000, 18, 0.00144, carrier="gas", at={"gas": 2}),
            "town": demand(hourly(day["town [MW]"], "MW"), "gas", at={"gas": 3}),
            "turbine": turbine | {"at": {"gas": 3}},
            "coal": generator(600, 19, 0.001, ramp="30 MW/h"),
            "wind": {"type": "renewable", "available": hourly(day["wind [MW]"], "MW")},
            "load": demand(hourly(day["load [MW]"], "MW")),
        },
    }
    summary = run(case, tmp_path / "out").summary
    assert summary["total_cost"] == pytest.approx(1_559_129, rel=0.001)
    assert sum(summary["unserved_kwh"].values()) == pytest.approx(0, abs=1e-3)
    assert summary["violation_steps"] == 0
