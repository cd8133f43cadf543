"""Properties that any hub must have, on seeded random ones."""

import numpy as np
import pandas as pd
import pytest
from support import demand, grid, hourly, run, scenario, store, unit

import cosim

CARRIERS = ("electricity", "heat", "gas", "hydrogen")
HOURS = 8


def random_hub(seed, tight):
    """With `tight`, supplies may fall short and units have minimum loads."""
    rng = np.random.default_rng(seed)

    def kw(low, high):
        return f"{rng.uniform(low, high):.1f} kW"

    devices = {"wind": {"type": "renewable", "available": hourly(rng.uniform(0, 500, HOURS))}}
    for carrier in CARRIERS:
        devices[f"{carrier} load"] = demand(hourly(rng.uniform(0, 200, HOURS)), carrier)
        if not tight or rng.random() < 0.6:
            price = hourly(rng.uniform(-20 * tight, 300, HOURS), "EUR/MWh")
            limit = {"max_import": kw(50, 400)} if tight else {}
            devices[f"{carrier} supply"] = grid(price, carrier, emissions="0.3 kg/kWh", **limit)
        if rng.random() < 0.7:
            losses = {"charge_efficiency": rng.uniform(0.7, 1), "loss_per_hour": rng.uniform(0, 0.02)}
            level = rng.uniform(0.2, 0.8)
            devices[f"{carrier} store"] = store(
                "300 kWh", kw(20, 150), carrier, initial_level=level, **losses
            )
    for number in range(4):
        source, *made = map(str, rng.choice(CARRIERS, rng.integers(2, 4), replace=False))
        more = {"ramp": kw(30, 200) + "/h"} if rng.random() < 0.5 else {}
        if rng.random() < 0.5:
            more |= {"min_input": "40 kW", "start_cost": "3 EUR", "min_up": "2 h", "min_down": "2 h"}
        outputs = {carrier: rng.uniform(0.2, 0.9 / len(made)) for carrier in made}
        devices[f"unit {number}"] = unit(kw(50, 400), outputs, source, **more)
    carbon = {"price": "80 EUR/t", "interval": "100 kg", "tiers": 3, "growth": 0.5}
    return scenario(devices, HOURS, str(rng.choice(["1 h", "30 min"])), markets={"carbon": carbon})


class Wild(cosim.Controller):
    def start(self, system):
        self.names = [name for name, device in system.scenario.devices.items() if device.setpoints()]

    def act(self, observation):
        rng = np.random.default_rng(observation.step)
        return {name: rng.uniform(-600, 600) for name in self.names if rng.random() < 0.8}


@pytest.mark.parametrize("controller", ["milp", "rules", Wild])
@pytest.mark.parametrize("seed", range(12))
def test_books_close_and_physics_holds(tmp_path, seed, controller):
    """Recomputed from the written table and the scenario alone."""
    study = cosim.load(random_hub(seed, tight=True))
    results = run(study, tmp_path, controller=controller)
    steps, hours = pd.read_csv(tmp_path / "steps.csv"), study.clock.step_h
    bought = 0.0
    for name, device in study.scenario.devices.items():
        if device.type == "storage":
            out_kw, level = steps[f"{name}.{device.carrier}_kw"], steps[f"{name}.level_kwh"]
            kept = level.shift(fill_value=300 * device.initial_level) * (1 - device.loss_per_hour) ** hours
            taken = np.where(out_kw > 0, out_kw, out_kw * device.charge_efficiency) * hours
            np.testing.assert_allclose(level, kept - taken, atol=1e-6)
            assert level.between(-1e-6, 300 + 1e-6).all()
        elif device.type == "converter":
            for carrier, share in study.data["devices"][name]["outputs"].items():
                drawn_kw = -steps[f"{name}.{device.input}_kw"]
                np.testing.assert_allclose(steps[f"{name}.{carrier}_kw"], share * drawn_kw, atol=1e-6)
        elif device.type == "supply":
            prices = np.repeat(study.data["devices"][name]["price"]["values"], round(1 / hours))
            bought += steps[f"{name}.{device.carrier}_kw"] @ prices * hours / 1000
    assert results.summary["costs"].get("energy", 0) == pytest.approx(bought)
    assert results.summary["fallback_steps"] == 0
    for carrier in CARRIERS:
        assert (steps[f"unserved.{carrier}_kw"] <= 1e-5 - steps[f"{carrier} load.{carrier}_kw"]).all()


@pytest.mark.parametrize("seed", range(10))
def test_replanning_realises_the_one_shot_optimum(tmp_path, seed):
    summary = run(random_hub(seed, tight=False), tmp_path, overrides={"controller.gap": 1e-7}).summary
    assert summary["total_cost"] == pytest.approx(summary["first_plan_objective"], rel=1e-5)
