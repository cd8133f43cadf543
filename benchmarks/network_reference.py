"""Compute the expected costs of the network cases with other tools, and compare them with those that the tests use.

It imports nothing of ours. The flows are pandapower's and pandapipes', and the searches SciPy's. The numbers of each
case are those of its scenario in tests/reference. The SimBench cases need the folder COSIM_REFERENCE_DATA.
The optima of the PGLib cases are published, and are not computed here.

Usage: python network_reference.py [CASE ...]
"""

from __future__ import annotations

import json
import logging
import math
import os
import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandapipes
import pandapower
import pandapower.networks
import pandas as pd
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, run_timeseries
from scipy.optimize import brentq, minimize, minimize_scalar

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
SIMBENCH = Path(os.environ.get("COSIM_REFERENCE_DATA", "")) / "networks" / "simbench"
# Those that are not in expected.json.
STATED = {"simbench_mv": -21_522.43, "simbench_lv": -87.174, "case118_losses": 130_167, "linepack": 1_559_129}


def feeder_flow(load_factor: float) -> Callable[[float, float], tuple[float, float]]:
    """From the MW and Mvar fed in at the far end of the 33-bus feeder, to its import in MW and its highest voltage."""
    net = pandapower.networks.case33bw()
    net.load.scaling = load_factor
    unit = pandapower.create_sgen(net, 17, 0.0)

    @cache
    def flow(mw: float, mvar: float) -> tuple[float, float]:
        net.sgen.loc[unit, ["p_mw", "q_mvar"]] = mw, mvar
        pandapower.runpp(net, numba=False, tolerance_mva=1e-11)
        return float(net.res_ext_grid.p_mw.sum()), float(net.res_bus.vm_pu.max())

    return flow


def feeder(power_factor: float = 1.0) -> float:
    """In each hour, the wind's active and reactive power that cost least within 1.05 pu."""
    flow, tangent = feeder_flow(0.4), math.tan(math.acos(power_factor))

    def least_cost(available_mw: float) -> float:
        def cost(x: Any) -> float:
            import_mw = flow(x[0], x[0] * x[1])[0]
            return import_mw * (100 if import_mw > 0 else 60) + 20 * (available_mw - float(x[0]))

        voltage = {"type": "ineq", "fun": lambda x: 1000 * (1.05 - flow(x[0], x[0] * x[1])[1])}
        bounds, options = [(0, available_mw), (-tangent, tangent)], {"eps": 1e-6, "ftol": 1e-7}
        return float(
            minimize(cost, [0.2, 0], method="SLSQP", bounds=bounds, constraints=voltage, options=options).fun
        )

    return sum(map(least_cost, [0.3, 0.7, 1.1, 1.5, 2.0, 2.6, 3.0, 2.4, 1.7, 1.2, 0.8, 0.4]))


def lossy_feeder() -> float:
    """Four equal hours, each with the engine's best output."""
    flow = feeder_flow(1.0)
    return 4 * float(minimize_scalar(lambda mw: 104 * mw + 100 * flow(mw, 0.0)[0], bounds=(0, 2)).fun)


def gas_spur() -> float:
    """In each hour, the boiler burns all that keeps 0.6 bar, and the electric boiler gives the rest."""
    net = pandapipes.from_json(str(REFERENCE / "gas_spur.json"))
    mw_per_kg_per_s = 3.6 * float(np.ravel(net.fluid.get_property("lhv"))[0])
    junctions = [net.junction.index[net.junction.name == name][0] for name in ("village", "works")]
    sinks = pandapipes.create_sinks(net, junctions, 0.0)

    def margin_bar(boiler_mw: float, village_mw: float) -> float:
        net.sink.loc[sinks, "mdot_kg_per_s"] = np.array([village_mw, boiler_mw]) / mw_per_kg_per_s
        try:
            pandapipes.pipeflow(net, use_numba=False, max_iter_hyd=50)
        except pandapipes.PipeflowNotConverged:
            return -1.0
        return float(net.res_junction.p_bar.min()) - 0.6

    cost = 0.0
    for village_mw, heat_mw in zip(
        [0.5, 0.8, 1.5, 2, 2, 1.5, 0.8, 0.5], [1, 2, 3, 3, 2.5, 2, 3, 1], strict=True
    ):
        boiler_mw = heat_mw / 0.9
        if margin_bar(boiler_mw, village_mw) < 0:
            boiler_mw = brentq(margin_bar, 0.01, boiler_mw, (village_mw,), xtol=1e-7)
        cost += 40 * (village_mw + boiler_mw) + 150 * (heat_mw - 0.9 * boiler_mw) / 0.99
    return cost


def simbench(grid: str) -> float | None:
    """The first day of the grid's own profiles, by pandapower's time series."""
    if not (file := SIMBENCH / f"{grid}.json").is_file():
        return None
    net, imports_mw = pandapower.from_json(str(file)), []
    saved = net.profiles
    generation = pd.concat([saved["renewables"], saved["powerplants"]], axis=1)
    for table, column, sheet, suffix in (
        ("load", "p_mw", saved["load"], "_pload"),
        ("load", "q_mvar", saved["load"], "_qload"),
        ("sgen", "p_mw", generation, ""),
        ("storage", "p_mw", saved["storage"], ""),
    ):
        rows = net[table]
        values = pd.DataFrame(
            sheet[rows.profile + suffix].to_numpy(float) * rows[column].to_numpy(), columns=rows.index
        )
        ConstControl(net, table, column, rows.index, rows.index, DFData(values), recycle=False)

    def record(net: Any, *_: Any) -> None:
        imports_mw.append(net.res_ext_grid.p_mw.sum())

    run_timeseries(net, range(96), verbose=False, numba=False, output_writer_fct=record)
    return float(sum(0.25 * mw * (100 if mw > 0 else 50) for mw in imports_mw))


def case118_losses() -> float:
    """pandapower's optimal power flow, with each held voltage fixed and no reactive limits."""
    net = pandapower.networks.case118()
    for column, margin_pu in (("min_vm_pu", -1e-6), ("max_vm_pu", 1e-6)):
        net.bus.loc[net.gen.bus, column] = net.gen.vm_pu.to_numpy() + margin_pu
    for table in ("gen", "ext_grid"):
        net[table] = net[table].assign(min_q_mvar=-1e4, max_q_mvar=1e4)
    pandapower.runopp(net, init="pf", numba=False)
    return float(net.res_cost)


def linepack() -> float:
    """A day of two wells, three pipes and a gas turbine, as one nonlinear program in GW and bar absolute.

    Each pipe obeys p₁² − p₂² = λ·L·c²·m·|m| / (D·A²), and each junction holds half of the gas in its pipes.
    """
    town, load, wind = pd.read_csv(REFERENCE / "linepack_day.csv").to_numpy().T / 1000
    lengths_m, area_m2, sound_m_per_s, kg_per_s_per_gw = np.array([75e3, 50e3, 25e3]), math.pi / 16, 350, 20
    leaves = np.array([[1, -1, 0, 0], [0, -1, 1, 0], [0, 1, 0, -1]])
    resistance = 0.01 * lengths_m * (sound_m_per_s * kg_per_s_per_gw / area_m2 / 1e5) ** 2 / 0.5
    gwh_per_bar = np.abs(leaves).T @ lengths_m / 2 * area_m2 * 1e5 / sound_m_per_s**2 / kg_per_s_per_gw / 3600
    # In each hour: four pressures in 10 bar, three flows, the two wells, the turbine's fuel, and coal.
    bounds = ([(3, 7)] * 4 + [(-9, 9)] * 3 + [(0, 3), (0, 2), (0, 2.25), (0, 0.6)]) * 24
    linear, quadratic = (np.tile([0] * 7 + costs, 24) for costs in ([7.2, 18, 0, 19], [0.72, 1.44, 0, 1]))

    def equalities(x: Any) -> Any:
        bar, flow, (first, second, fuel, _) = 10 * x[:, :4], x[:, 4:7], x[:, 7:].T
        stored = np.diff(bar, axis=0, prepend=55) * gwh_per_bar
        fed = np.column_stack([first, 0 * first, second, -town - fuel])
        return np.r_[
            (fed - flow @ leaves - stored).ravel(),
            (bar**2 @ leaves.T - resistance * flow * abs(flow)).ravel() / 1e3,
        ]

    def inequalities(x: Any) -> Any:
        from_wind, ramps = load - 0.4 * x[:, 9] - x[:, 10], np.diff(x[:, 9:], axis=0)
        limits = np.array([0.15, 0.03])
        refilled = (10 * x[-1, :4] - 55) @ gwh_per_bar
        return np.r_[
            from_wind, wind - from_wind, (limits - ramps).ravel(), (limits + ramps).ravel(), refilled
        ]

    found = minimize(
        lambda x: (linear @ x + quadratic @ x**2) / 10,
        np.tile([6, 5, 5.5, 4.5, 2, 1, 3, 2, 1, 1, 0.3], 24),
        jac=lambda x: (linear + 2 * quadratic * x) / 10,
        method="SLSQP",
        bounds=bounds,
        constraints=[
            {"type": "eq", "fun": lambda x: equalities(x.reshape(24, -1))},
            {"type": "ineq", "fun": lambda x: inequalities(x.reshape(24, -1))},
        ],
        options={"maxiter": 500, "ftol": 1e-9},
    )
    return 1e4 * float(found.fun) if found.success else math.nan


CASES: dict[str, Callable[[], float | None]] = {
    "feeder": feeder,
    "reactive": partial(feeder, 0.9),
    "lossy_feeder": lossy_feeder,
    "gas_spur": gas_spur,
    "simbench_mv": partial(simbench, "1-MV-rural--2-sw"),
    "simbench_lv": partial(simbench, "1-LV-rural1--2-sw"),
    "case118_losses": case118_losses,
    "linepack": linepack,
}


def main(names: list[str]) -> int:
    if unknown := set(names) - set(CASES):
        sys.exit(f"There is no case {min(unknown)}. Choose from: {', '.join(CASES)}.")
    expected = json.loads((REFERENCE / "expected.json").read_text("utf-8"))
    print(f"{'case':20}{'computed':>16}{'stored':>16}")
    misses = 0
    for name in names or CASES:
        if (cost := CASES[name]()) is None:
            print(f"{name:20}skipped: COSIM_REFERENCE_DATA has no such grid")
            continue
        stored = STATED.get(name) or expected[name]["expect"]["total_cost"]
        differs = not math.isclose(cost, stored, rel_tol=1e-4)
        misses += differs
        print(f"{name:20}{cost:16,.3f}{stored:16,.3f}{'  differs' * differs}", flush=True)
    return int(misses > 0)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    sys.exit(main(sys.argv[1:]))
