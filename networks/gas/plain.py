"""One step of a gas net as a plain pandapipes net, which `pipeflow` solves without this package."""

from __future__ import annotations

from typing import Any

import networkx
import numpy as np
import pandapipes

from networks.gas.hydraulics import GasHydraulics
from networks.gas.solution import switched_net
from networks.gas.state import GasModel, SolvedLoadcase
from scenarios.core.clock import Array


def plain_net(network: GasModel, saved: Any, solved: SolvedLoadcase) -> Any:
    """Each device is a sink or a source of its name. What the pipes store is a sink `linepack` at each junction."""
    case, hydraulics, solution = solved.case, solved.hydraulics, solved.solution
    net = switched_net(saved, hydraulics.switching)
    if "sink" in net:
        net.sink["scaling"] *= case.own_loads
    for name, node in network.nodes.items():
        kg_per_s = case.injections_kw.get(name, 0.0) / network.kw_per_kg_per_s
        create = pandapipes.create_source if kg_per_s > 0 else pandapipes.create_sink
        create(net, net.junction.index[node], abs(kg_per_s), name=name)
    if (ratios := network.instruments.compressors.ratios(case)) is not None:
        net.compressor["pressure_ratio"] = ratios
    if solution and solved.packing:
        stored = (
            np.nan_to_num(hydraulics.mass_kg(solution) - solved.packing.before_kg) / solved.packing.seconds
        )
        by_junction = _at_junctions(hydraulics, stored, len(net.junction))
        pandapipes.create_sinks(net, net.junction.index, by_junction, name="linepack")
        held_bar = solution.pressure_bar[net.junction.index.get_indexer(net.ext_grid.junction)]
        net.ext_grid["p_bar"] = np.where(np.isnan(held_bar), net.ext_grid.p_bar, held_bar)
    if solution and (blend := solution.blend):
        # pandapipes has one gas. A flow stands for its energy, and each pipe gets the resistance of its own blend.
        for table, column, factors in (
            ("pipe", "length_km", blend.friction),
            ("pipe", "loss_coefficient", blend.resistance),
            ("valve", "loss_coefficient", blend.resistance),
        ):
            if len(rows := net.get(table, ())):
                sections = np.asarray(rows.get("sections", np.ones(len(rows))), int)
                owners = np.repeat(np.arange(len(rows)), sections)
                rows[column] *= np.bincount(owners, factors[hydraulics.rows[table]]) / sections
    options = {"mode": "hydraulics", "transient": False, "max_iter_hyd": 100, "max_iter_colebrook": 100}
    pandapipes.set_user_pf_options(net, **options)
    return net


def _at_junctions(hydraulics: GasHydraulics, by_node: Array, junctions: int) -> Array:
    """The nodes within a pipe have no junction. Each shares its value among the junctions at that pipe's ends."""
    found = by_node[:junctions].copy()
    graph = networkx.Graph(zip(hydraulics.starts.tolist(), hydraulics.ends.tolist(), strict=True))
    for within in networkx.connected_components(graph.subgraph(range(junctions, len(by_node)))):
        ends = list(networkx.node_boundary(graph, within))
        found[ends] += by_node[list(within)].sum() / len(ends)
    return found
