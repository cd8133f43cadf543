"""Properties of plans on seeded random nets. COSIM_SEEDS asks for more seeds."""

import os

import numpy as np
import pytest
from power_nets import save
from random_nets import random_power_net
from support import grid, hourly, run, scenario, unit

SEEDS = range(int(os.environ.get("COSIM_SEEDS", "2")))


def random_case(seed, meshed, folder, as_converters=False):
    """Odd seeds are heavily loaded. The units' costs lie so near the grid's price that the losses decide."""
    rng, net = np.random.default_rng(seed), random_power_net(seed, meshed, stress=(1.0, 2.5)[seed % 2])
    save(net, folder / "net.json")
    rated_kw, devices = (
        1000 * net.load.p_mw.sum() / 2,
        {"grid": grid(max_import="1 GW", max_export="1 GW", export_price="90 EUR/MWh")},
    )
    for bus in rng.choice(np.arange(1, 10), 3, replace=False).tolist():
        eur, at = rng.uniform(97, 106), {"electricity": bus}
        if as_converters:
            devices[f"unit_{bus}"] = unit(f"{rated_kw * eur / 40} kW", {"electricity": 40 / eur}, at=at)
        else:
            costs = {"linear_cost": f"{eur} EUR/MWh", "rated_output": f"{rated_kw} kW"}
            devices[f"unit_{bus}"] = {"type": "generator", "at": at, **costs}
    if as_converters:
        devices["gas"] = grid("40 EUR/MWh", "gas", max_import="10 GW")
    network = {"file": str(folder / "net.json"), "own_loads": hourly(rng.uniform(0.6, 1.1, 2), "")}
    return scenario(devices, 2, networks={"electricity": network})


@pytest.mark.parametrize("meshed", [False, True], ids=["radial", "meshed"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_cost_is_the_same_for_converters_and_no_lower_without_marginal_losses(seed, meshed, tmp_path):
    case = random_case(seed, meshed, tmp_path)
    generators = run(case, tmp_path / "generators")
    converters = run(random_case(seed, meshed, tmp_path, as_converters=True), tmp_path / "converters")
    without = run(case, tmp_path / "without", overrides={"networks.electricity.marginal_losses": False})
    cost = generators.summary["total_cost"]
    assert not generators.steps["controller.not_converged"].any()
    assert generators.summary["violation_steps"] == converters.summary["violation_steps"]
    assert converters.summary["total_cost"] == pytest.approx(cost, rel=3e-4)
    assert cost <= without.summary["total_cost"] + 3e-4 * abs(cost)
