"""Drawn heat networks, as pandapipes nets and as scenarios."""

import numpy as np
import pandapipes as pp
from heat_nets import write_pipes
from support import demand, grid, hourly, scenario, unit


def _routes(draw, size):
    """A tree, and up to two loops."""
    routes = [(int(draw.integers(0, node)), node) for node in range(1, size)]
    return routes + [sorted(draw.choice(size, 2, replace=False)) for _ in range(draw.integers(0, 3))]


def drawn_net(seed):
    """On ground that varies by 20 m. The heat capacity is constant, since only then pandapipes conserves energy."""
    draw, net = np.random.default_rng(seed), pp.create_empty_network(fluid="water")
    size = int(draw.integers(4, 10))
    hot_k, cold_k, heights_m = draw.uniform(343, 383), draw.uniform(308, 328), draw.uniform(0, 20, size)
    supply, back = (pp.create_junctions(net, size, 10, k, height_m=heights_m) for k in (hot_k, cold_k))
    for start, end in _routes(draw, size):
        pipe = {"length_km": draw.uniform(0.05, 0.5), "inner_diameter_mm": draw.choice([50.0, 80, 100, 150])}
        pipe |= {"k_mm": 0.1, "u_w_per_m2k": draw.uniform(0.5, 2), "text_k": 283.15}
        pp.create_pipe_from_parameters(net, supply[start], supply[end], **pipe)
        pp.create_pipe_from_parameters(net, back[end], back[start], **pipe)
    pp.create_circ_pump_const_pressure(net, back[0], supply[0], 12, 6, t_flow_k=hot_k)
    for node in range(1, size):
        heat_w = draw.uniform(20e3, 150e3)
        flow = {"controlled_mdot_kg_per_s": heat_w / 4190 / (hot_k - cold_k)}
        given = [flow, {"treturn_k": cold_k}, {"deltat_k": 25}][draw.integers(3)]
        pp.create_heat_consumer(net, supply[node], back[node], qext_w=heat_w, **given)
    pp.create_constant_property(net, "heat_capacity", 4190.0, warn_on_duplicates=False)
    return net


def drawn_scenario(seed, folder, hours=4):
    """A boiler away from the slack is the only producer. The loads range from nothing to a winter's day."""
    draw = np.random.default_rng(seed)
    size = int(draw.integers(3, 8))
    rows = [
        f"p{number},n{start},n{end},{draw.uniform(50, 700):.0f},{draw.choice([65, 80, 100])},"
        f"{draw.uniform(0.15, 0.3):.2f}"
        for number, (start, end) in enumerate(_routes(draw, size))
    ]
    devices = {
        "gas": grid("40 EUR/MWh", "gas"),
        "boiler": unit("2 MW", {"heat": 0.9}, at={"heat": f"n{draw.integers(1, size)}"}),
    }
    season = draw.choice([0, 0.03, 0.2, 1], hours)
    for number in range(draw.integers(1, 4)):
        load_kw = (season * draw.uniform(20, 150, hours)).round(1)
        devices[f"load{number}"] = demand(hourly(load_kw), "heat", at={"heat": f"n{draw.integers(1, size)}"})
    heat = {"pipes": str(write_pipes(folder, rows)), "slack": "n0"}
    heat |= {"supply_temperature": "80 °C", "return_temperature": "50 °C"}
    return scenario(devices, hours, networks={"heat": heat})
