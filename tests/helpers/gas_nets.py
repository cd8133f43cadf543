"""Small gas nets for tests, and plain pandapipes as the judge of them."""

import copy
import warnings
from pathlib import Path

import numpy as np
import pandapipes as pp

from networks.base import Port
from networks.opening import open_network
from scenarios.grids.gas import GasSettings

SPUR = Path(__file__).parents[1] / "reference" / "gas_spur.json"
HGAS_KW_PER_KG_PER_S = 13.20179 * 3600


def build(pipes, *, fluid="hgas", feeds=None, compressors=(), sinks=None, sources=None, heights=None):
    """Pipes are (from, to, km, mm); feeds give bar, and sinks and sources kg/s, by junction."""
    net = pp.create_empty_network(fluid=fluid, add_stdtypes=False)
    feeds = feeds or {"station": 1.0}
    names = list(dict.fromkeys(name for branch in (*pipes, *compressors) for name in branch[:2]))
    height_m = [(heights or {}).get(name, 0) for name in names]
    pp.create_junctions(net, len(names), max(feeds.values()), 283.15, height_m=height_m, name=names)
    at = names.index
    for start, end, km, mm in pipes:
        pp.create_pipe_from_parameters(net, at(start), at(end), km, mm, k_mm=0.1, name=f"{start}-{end}")
    for start, end, ratio in compressors:
        pp.create_compressor(net, at(start), at(end), ratio, name="booster")
    for name, bar in feeds.items():
        pp.create_ext_grid(net, at(name), bar, 283.15)
    for create, flows in ((pp.create_sink, sinks), (pp.create_source, sources)):
        for name, kg_per_s in (flows or {}).items():
            create(net, at(name), kg_per_s)
    return net


def meshed():
    """Two feeds, a loop, a compressor, hills, own sinks and a source, and a pipe in three sections."""
    loop = [("a", "b", 2, 80), ("c", "a", 3, 80), ("b", "c", 1, 60)]
    net = build(
        [("station", "a", 2, 100), *loop, ("second", "c", 6, 60), ("boosted", "end", 3, 60)],
        feeds={"station": 3.0, "second": 2.9},
        compressors=[("b", "boosted", 1.2)],
        sinks={"a": 0.03, "c": 0.05},
        sources={"b": 0.01},
        heights={"b": 40, "boosted": 40, "end": 90},
    )
    net.pipe.loc[1, "sections"] = 3
    return net


def long_line():
    return build([("station", "middle", 10, 300), ("middle", "end", 10, 300)], feeds={"station": 10})


def held_kwh(bar):
    """In `long_line` at rest, by hand: H gas weighs 0.7329 kg/m³ at 0 °C and 1.01325 bar, and Z = 1 − 0.0022·p."""
    absolute, volume_m3 = bar + 1.01325, np.pi * 0.15**2 * 20_000
    return volume_m3 * 0.7329 * absolute / 1.01325 * 273.15 / 283.15 / (1 - 0.0022 * absolute) * 13.20179


def saved(net, folder):
    pp.to_json(net, str(path := folder / "net.json"))
    return str(path)


def opened(at=None, carrier="gas", **settings):
    ports = {name: Port(node) for name, node in (at or {}).items()}
    return open_network(carrier, GasSettings.model_validate(settings), ports)


def pipeflow(net, draws_kw, own_loads=1.0, kw_per_kg_per_s=HGAS_KW_PER_KG_PER_S):
    """A fresh `pandapipes.pipeflow` with a sink at each named junction, or None if it finds no solution."""
    net = copy.deepcopy(net)
    net.sink["scaling"] *= own_loads
    for name, kw in draws_kw.items():
        pp.create_sink(net, net.junction.index[net.junction.name == name][0], kw / kw_per_kg_per_s)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pp.pipeflow(net, use_numba=False, max_iter_hyd=30, calc_compression_power=False)
    except pp.PipeflowNotConverged:
        return None
    return net


def fastest(net):
    return np.maximum(net.res_pipe.v_from_m_per_s.abs(), net.res_pipe.v_to_m_per_s.abs()).to_numpy()


def most(fits, high, halvings=14):
    """The largest value up to `high` that fits, by bisection."""
    low = 0.0
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (middle, high) if fits(middle) else (low, middle)
    return low
