"""Plans for a net that is large enough for adjoint solves and a sketch of the limits."""

import numpy as np
import pytest
from power_nets import on_net, wind
from random_nets import random_power_net
from support import run

from controllers.slp.gradients import Gradients
from networks.power.flow import derivatives


def test_a_sketch_of_the_limits_gives_the_plan_of_the_whole_gradients(tmp_path, monkeypatch):
    """Sixty turbines on a feeder of 150 buses could give 30 MW, so voltages and currents curtail them."""
    buses = np.random.default_rng(0).choice(150, 60, replace=False).tolist()
    devices = {f"wind_{bus}": wind("500 kW", bus) for bus in buses}
    net = random_power_net(0, False, 150, stress=0.2)
    net.ext_grid.vm_pu, net.trafo.tap_pos, net.sgen.p_mw = 1.0, 0, 0.0
    case = on_net(net, tmp_path, devices, 1)
    whole = run(case, tmp_path / "whole").summary

    sketches, sketch = [], Gradients.sketch
    monkeypatch.setattr(derivatives, "_MANY_COLUMNS", 0)
    monkeypatch.setattr(derivatives, "_MANY_ENTRIES", 0)
    monkeypatch.setattr(Gradients, "sketch", lambda *given: sketches.append(sketch(*given)) or sketches[-1])
    results = run(case, tmp_path / "sketched")
    assert any(sketches)
    assert 1000 < results.steps[[f"{name}.electricity_kw" for name in devices]].to_numpy().sum() < 25_000
    assert results.summary["violation_steps"] == results.summary["redispatch_steps"] == 0
    assert results.summary["total_cost"] == pytest.approx(whole["total_cost"], rel=1e-3)
