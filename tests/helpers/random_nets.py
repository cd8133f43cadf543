"""Seeded random power and gas nets, radial or meshed, built with the libraries alone."""

import copy
import functools

import numpy as np
import pandapower

_empty_net = functools.cache(pandapower.create_empty_network)


def _edges(rng, size, meshed):
    """A tree in which each node hangs on one of the three before it, and some chords."""
    edges = [(int(rng.integers(max(0, node - 3), node)), node) for node in range(1, size)]
    chords = 1 + size // 4 if meshed else 0
    return edges + [tuple(rng.choice(size, 2, replace=False).tolist()) for _ in range(chords)]


def random_power_net(seed, meshed, buses=10, stress=1.0):
    """A meshed 110 kV grid with generators and costs, or a radial 20 kV feeder with small units.

    Buses 0 to `buses` − 1 carry a load each. A transformer with a tap feeds bus 0 from the slack at the last bus.
    The loads grow with `stress`: at 1 the lowest voltage is near 0.97 pu, and from about 4 some nets collapse.
    """
    rng, net = np.random.default_rng([seed, meshed]), copy.deepcopy(_empty_net())
    kv, load_mw, km, ohms = (110, 90, 40, (0.12, 0.39)) if meshed else (20, 5, 4, (0.3, 0.2))
    pandapower.create_buses(net, buses + 1, [kv] * buses + [380 if meshed else 110])
    ranges = {"min_p_mw": 0, "max_p_mw": 8 * load_mw, "min_q_mvar": -4 * load_mw, "max_q_mvar": 4 * load_mw}
    pandapower.create_ext_grid(net, buses, rng.uniform(1.0, 1.04), **ranges)
    pandapower.create_poly_cost(net, 0, "ext_grid", 40)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5}
    pandapower.create_transformer_from_parameters(
        *(net, buses, 0, 5 * load_mw, net.bus.vn_kv.iloc[-1], kv, 0.3, 12, load_mw, 0.1),
        shift_degree=0 if meshed else 150,
        tap_pos=int(rng.integers(-1, 2)),
        tap_changer_type="Ratio",
        **tap,
    )
    starts, ends = zip(*_edges(rng, buses, meshed), strict=True)
    lengths_km = rng.uniform(0.3, 1.0, len(starts)) * km * 10 / buses
    pandapower.create_lines_from_parameters(net, starts, ends, lengths_km, *ohms, 10, 0.6 if meshed else 0.3)
    loads_mw = stress * load_mw * rng.dirichlet(np.full(buses, 3.0))
    pandapower.create_loads(net, range(buses), loads_mw, loads_mw * rng.uniform(0.1, 0.4, buses))
    for bus in rng.choice(np.arange(1, buses), max(1, buses // 4), replace=False):
        rated_mw = rng.uniform(0.2, 0.5) * load_mw
        ranges = {
            "min_p_mw": 0,
            "max_p_mw": rated_mw,
            "min_q_mvar": -rated_mw / 2,
            "max_q_mvar": rated_mw / 2,
        }
        if meshed:
            index = pandapower.create_gen(net, bus, rated_mw / 2, rng.uniform(1.0, 1.03), **ranges)
        else:
            index = pandapower.create_sgen(net, bus, rated_mw / 2, **ranges)
        pandapower.create_poly_cost(net, index, "gen" if meshed else "sgen", rng.uniform(20, 60))
    return net


def random_gas_net(seed, meshed, junctions=10, stress=1.0):
    """A 4 bar net, fed at junction 0, with a sink at each other junction. The sinks grow with `stress`."""
    import pandapipes  # late, since it takes seconds to import

    rng, net = np.random.default_rng([seed, meshed]), pandapipes.create_empty_network(fluid="hgas")
    pandapipes.create_junctions(net, junctions, 4.0, 283.15, height_m=rng.uniform(0, 30, junctions))
    pandapipes.create_ext_grid(net, 0, 4.0, 283.15)
    starts, ends = zip(*_edges(rng, junctions, meshed), strict=True)
    lengths_km, diameters_mm = rng.uniform(0.3, 1.5, len(starts)), rng.choice([80, 100, 125], len(starts))
    pandapipes.create_pipes_from_parameters(
        net, starts, ends, lengths_km, inner_diameter_mm=diameters_mm, k_mm=0.1
    )
    pandapipes.create_sinks(
        net, range(1, junctions), 0.15 * stress * rng.dirichlet(np.full(junctions - 1, 3.0))
    )
    return net
