"""CPU time of pandapower alone, for the comparisons in targets.py. It uses none of our code.

Each function takes `lightsim`. Without it, pandapower is plain: it uses neither lightsim2grid nor numba.
"""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path
from time import process_time
from typing import Any

import pandapower as pp
import pandapower.networks
from pandapower.contingency import run_contingency
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from simbench_grid import PROFILED, profile


def _options(lightsim: bool) -> dict[str, bool]:
    # lightsim2grid refuses voltage-dependent loads. These nets have none.
    return {"numba": False, "lightsim2grid": lightsim, "voltage_depend_loads": False}


def _check_solver(net: Any, lightsim: bool) -> None:
    """pandapower changes its solver without an error, so look at the one that it used."""
    used = {name: bool(net._options.get(name)) for name in ("numba", "lightsim2grid")}
    if used != {"numba": False, "lightsim2grid": lightsim}:
        raise RuntimeError(f"pandapower ran with {used}, but lightsim2grid={lightsim} was asked for.")


def recycled_runpp_ms(bus: int, fed_kw: Sequence[float], loads: Sequence[float], lightsim: bool) -> float:
    """One recycled `runpp` of case33bw, for each power at this bus and factor on the loads. Only the call is timed."""
    net, seconds = pandapower.networks.case33bw(), 0.0
    pp.create_sgen(net, bus, 0.0)
    pp.runpp(net, **_options(lightsim))
    for kw, factor in zip(fed_kw, loads, strict=True):
        net.sgen["p_mw"], net.load["scaling"] = kw / 1000, factor
        began = process_time()
        pp.runpp(net, recycle={"bus_pq": True, "gen": False, "trafo": False})
        seconds += process_time() - began
    _check_solver(net, lightsim)
    return 1000 * seconds / len(fed_kw)


def timeseries_ms(file: Path, steps: int, lightsim: bool) -> float:
    """A step of `run_timeseries` on a SimBench net, which records voltages and loadings, after a run to warm up."""
    net = pp.from_json(file)
    for table, column in PROFILED:
        values = profile(net, table, column)
        ConstControl(net, table, column, values.columns, values.columns, DFData(values))
    with tempfile.TemporaryDirectory() as folder:
        OutputWriter(net, output_path=folder).log_variable("res_trafo", "loading_percent")
        run_timeseries(net, range(2), verbose=False, **_options(lightsim))
        began = process_time()
        run_timeseries(net, range(steps), verbose=False, **_options(lightsim))
        seconds = process_time() - began
    _check_solver(net, lightsim)
    return 1000 * seconds / steps


def runopp_ms(loads: Sequence[float]) -> float:
    """One `runopp` of pandapower's own case118, for each factor on its loads. It cannot use lightsim2grid."""
    net, seconds = pandapower.networks.case118(), 0.0
    for factor in loads:
        net.load["scaling"] = factor
        began = process_time()
        pp.runopp(net, numba=False)
        seconds += process_time() - began
    _check_solver(net, lightsim=False)
    return 1000 * seconds / len(loads)


def contingencies_ms(net: Any, outages: Sequence[tuple[str, int]], lightsim: bool) -> float:
    """One `run_contingency` for these outages, each of which is a table and an index."""
    cases = {table: {"index": [index for own, index in outages if own == table]} for table, _ in outages}
    for table in cases:  # without this column, it logs an error for each outage and keeps no result
        net[table]["max_loading_percent"] = 100.0
    began = process_time()
    run_contingency(net, cases, **_options(lightsim))
    seconds = process_time() - began
    _check_solver(net, lightsim)
    return 1000 * seconds
