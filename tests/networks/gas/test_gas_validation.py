import json
import math

import pandapipes as pp
import pytest
from gas_nets import opened, saved

from networks.base import Loadcase
from networks.gas.monitored import MASS_FLOW, PRESSURE


def test_eight_node_net_of_gassteadysim(reference_data, tmp_path):
    """Three compressors and a loop, against the published ideal-gas solution. Ratios of gauge pressure fail it.

    The reference fixes each pipe's friction factor, so each gets the roughness that has that factor.
    """
    folder = reference_data / "networks" / "gas" / "8-node"
    data, given, params, exact = (
        json.loads((folder / f"{name}.json").read_text())
        for name in ("network", "bc", "params", "exact_sol_ideal")
    )
    kelvin, gravity = params["params"]["Temperature (K):"], params["params"]["Gas specific gravity (G):"]
    density = 101325 * 0.02896 * gravity / (8.314 * 273.15)
    fluid = pp.create_constant_fluid(
        "ideal", "gas", density=density, viscosity=1.1e-5, compressibility=1.0, der_compressibility=0.0
    )
    net = pp.create_empty_network(fluid=fluid)
    feed_bar = given["boundary_pslack"]["1"] / 1e5 - 1.01325
    pp.create_junctions(net, 8, feed_bar, kelvin, index=range(1, 9))
    pp.create_ext_grid(net, 1, feed_bar, kelvin)
    for pipe in data["pipes"].values():
        mm = 1000 * pipe["diameter"]
        k_mm = mm / 10 ** ((1 / math.sqrt(pipe["friction_factor"]) - 1.14) / 2)
        pp.create_pipe_from_parameters(
            net, pipe["fr_node"], pipe["to_node"], pipe["length"] / 1000, mm, k_mm=k_mm
        )
    for name, unit in data["compressors"].items():
        pp.create_compressor(
            net, unit["fr_node"], unit["to_node"], given["boundary_compressor"][name]["value"]
        )
    draws = given["boundary_nonslack_flow"]
    network = opened(
        {node: int(node) for node in draws}, file=saved(net, tmp_path), heating_value="10 kWh/kg"
    )

    values = network.solve(
        {}, Loadcase({node: -36_000 * kg_per_s for node, kg_per_s in draws.items()})
    ).values

    pascal = [exact["nodal_pressure"][str(node)] for node in range(1, 9)]
    assert (values[PRESSURE] + 1.01325) * 1e5 == pytest.approx(pascal, rel=0.001)
    assert values[MASS_FLOW] == pytest.approx([exact["pipe_flow"][name] for name in data["pipes"]], rel=0.001)
