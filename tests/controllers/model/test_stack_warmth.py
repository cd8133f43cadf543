"""The rows that keep a stack's warm and cold shares apart tighten the relaxation, and cut off no plan."""

import os

import numpy as np
import pytest
from support import demand, grid, hourly, run, scenario, store

from controllers.model.blocks import electrolyser
from controllers.solver.lexicographic import Solver

STEPS = 4


def yard(seed):
    rng = np.random.default_rng(seed)
    step_h, lowest_c = rng.choice([0.25, 1, 1, 6]), rng.choice([40, 65, 79])
    stack = {
        "type": "electrolyser",
        "cell": str(rng.choice(["alkaline", "pem"])),
        "rated_input": "1 MW",
        "heat_capacity": f"{rng.uniform(2, 12)} kWh/K",
        "heat_loss": f"{rng.uniform(0, 1.5)} kW/K",
        "initial_temperature": f"{min(lowest_c + rng.choice([-15, -2, 0, 9]), 80)} °C",
        "min_temperature": f"{lowest_c} °C",
        "max_heat_recovery": f"{rng.uniform(50, 400)} kW",
        "recovery_efficiency": 0.9,
    }
    stack |= [
        {},
        {"max_cooling": "40 kW", "rectifier_efficiency": {0.1: 0.85, 1: 0.97}},
        {"ageing": {"by_time": "1 µV/h", "initial": "0.1 V"}, "auxiliary_power": "20 kW"},
        {"states": {"stacks": 2}},
    ][seed % 4]
    devices = {
        "grid": grid(hourly(rng.choice([20, 90, 400], STEPS), "EUR/MWh", step=f"{step_h} h")),
        "trailers": grid("200 EUR/MWh", "hydrogen"),
        "town": grid(hourly(rng.uniform(30, 300, STEPS), "EUR/MWh", step=f"{step_h} h"), "heat"),
        "buses": demand(f"{rng.uniform(100, 500)} kW", "hydrogen"),
        "homes": demand("400 kW", "heat"),
        "tank": store("2 MWh", "1 MW", "hydrogen"),
        "stack": stack,
    }
    data = scenario(devices, STEPS * step_h, f"{step_h} h")
    data["controller"] |= {"replan": data["controller"]["horizon"], "gap": 1e-5}
    return data


def optimum_and_relaxation(data, folder, monkeypatch):
    found, solve = [], Solver.solve
    with monkeypatch.context() as patch:
        patch.setattr(Solver, "solve", lambda *given: found.append(solve(*given)) or found[-1])
        run(data, folder, overwrite=True)
    whole = found[0]
    assert whole.gap <= 1e-5
    whole.problem.integer[:] = False
    return whole.objective, Solver(0.0, 60, {}).solve(whole.problem).objective


@pytest.mark.parametrize("seed", range(int(os.environ.get("COSIM_SEEDS", "4"))))
def test_the_optimum_is_that_of_the_plain_model(tmp_path, monkeypatch, seed):
    optimum, relaxed = optimum_and_relaxation(yard(seed), tmp_path, monkeypatch)
    monkeypatch.setattr(electrolyser, "_WITH_SHARES_FROM", STEPS + 1)
    plain_optimum, plain_relaxed = optimum_and_relaxation(yard(seed), tmp_path, monkeypatch)
    assert optimum == pytest.approx(plain_optimum, rel=5e-5)
    assert relaxed >= plain_relaxed - 1e-6
