"""What every device and market must pass: by hand, in a rolling run, on networks, and under the rules."""

import numpy as np
import pytest
from gas_nets import build, saved
from heat_nets import write_pipes
from parts import PARTS
from support import hourly, run

from cosim import load

each_part = pytest.mark.parametrize("part", PARTS.values(), ids=PARTS)
HOURS = 8


def varied(part):
    """The part over eight hours, with loads and prices that move, ramps, and a store on each carrier."""
    source = part.scenario(HOURS, "1 h")
    devices = source["devices"]
    for phase, (carrier, kw) in enumerate(part.loads_kw.items()):
        wave = 1 + 0.4 * np.sin(np.arange(HOURS) + 2 * phase)
        devices[f"{carrier}_load"]["power"] = hourly(kw * wave)
        if isinstance(price := devices[carrier]["price"], str):
            devices[carrier]["price"] = hourly(float(price.split()[0]) * wave[::-1], "EUR/kWh")
        rates = {"max_charge": "60 kW", "max_discharge": "60 kW", "charge_efficiency": 0.9}
        devices[f"{carrier}_store"] = {"type": "storage", "carrier": carrier, "capacity": "200 kWh", **rates}
    if "rated_input" in devices["it"]:
        devices["it"]["ramp"] = "150 kW/h"
    return source


@each_part
def test_by_hand(part, tmp_path):
    results = run(part.scenario(), tmp_path)
    assert results.summary["total_cost"] == pytest.approx(part.cost, rel=1e-5 if part.linear else 2e-3)
    for column, total in part.sums.items():
        assert results.steps[column].sum() == pytest.approx(total, rel=1e-4, abs=1e-6), column


@each_part
def test_hourly_replanning_realises_the_first_plan(part, tmp_path):
    """The first plan spans the whole run, so it is the one-shot optimum."""
    summary = run(varied(part), tmp_path).summary
    assert summary["fallback_steps"] == 0
    planned = summary["first_plan_objective"]
    assert summary["total_cost"] == pytest.approx(planned, rel=1e-3 if part.linear else 1e-2)


@each_part
def test_on_networks(part, tmp_path):
    """Short, wide branches lose little, so the cost stays near that by hand."""
    source = part.scenario(step="2 h")
    carriers = {name: device.carriers() for name, device in load(source).scenario.devices.items()}
    heat = {"slack": "plant", "supply_temperature": "80 °C", "return_temperature": "50 °C"}
    nets = {
        "electricity": ({"builtin": "case33bw", "own_loads": 0}, 1),
        "gas": ({"file": saved(build([("station", "site", 0.5, 150)]), tmp_path)}, "site"),
        "heat": ({"pipes": str(write_pipes(tmp_path, ["spur,plant,site,10,150,0.01"])), **heat}, "site"),
    }
    source["networks"] = {carrier: net for carrier, (net, _) in nets.items() if carrier in part.loads_kw}
    for name in part.devices:
        source["devices"][name]["at"] = {c: nets[c][1] for c in carriers[name] if c in nets}
    summary = run(source, tmp_path / "out").summary
    assert summary["violation_steps"] == summary["fallback_steps"] == 0
    turnover = sum(map(abs, summary["costs"].values()))
    assert summary["total_cost"] == pytest.approx(part.cost, abs=0.01 * turnover)


@each_part
def test_the_rules_serve_all_and_never_beat_the_optimum(part, tmp_path):
    summary = run(part.scenario(), tmp_path, controller="rules").summary
    assert not any(summary["unserved_kwh"].values())
    assert summary["total_cost"] >= part.cost - 1e-4 * abs(part.cost)
