"""A repeated step earns nothing from what its first attempt revealed, and a standing violation wastes nothing."""

import numpy as np
import pandapower as pp
import pytest
from random_feeders import random_case
from support import demand, grid, hourly, run, scenario, unit

import cosim


def saved_net(net, folder, **keys):
    pp.to_json(net, file := str(folder / "net.json"))
    return {"electricity": {"file": file, **keys}}


def surprising_wind(folder, rating, **wind_keys):
    """The wind is forecast for the third hour and blows in the second. The engine's power costs 100 EUR/MWh."""
    net = pp.create_empty_network()
    near, far = pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, near)
    pp.create_line_from_parameters(net, near, far, 1, 0.1, 0.1, 0, 1)
    devices = {
        "grid": grid("200 EUR/MWh", max_export="10 MW", export_price="50 EUR/MWh"),
        "gas": grid("50 EUR/MWh", "gas"),
        "engine": unit("2 MW", {"electricity": 0.5}),
        "load": demand("1 MW"),
        "wind": {
            "type": "renewable",
            "available": hourly([0, 1000, 0]),
            "at": {"electricity": 1},
            **wind_keys,
        },
    }
    networks = saved_net(net, folder, lines={0: {"max_power": rating}})
    return scenario(devices, 3, networks=networks, forecast={"type": "persistence", "lag": "1 h"})


class Asked(cosim.MilpController):
    revises_feasible_steps = True

    def revise(self, observation, verdict):
        assert not verdict.feasible
        return super().revise(observation, verdict)


@pytest.mark.parametrize("upkeep", [0, 10])
@pytest.mark.parametrize("limit_kw", [5000, 999, 400])
def test_a_tighter_line_costs_only_what_it_cuts_off(tmp_path, limit_kw, upkeep):
    """The engine runs as planned in the second hour, so the wind is exported. In the third, the grid stands in."""
    case = surprising_wind(tmp_path, f"{limit_kw} kVA", upkeep=f"{upkeep} EUR/MWh")
    steps = run(case, tmp_path / "out", controller=Asked).steps
    wind_mw = min(limit_kw, 1000) / 1000
    third = 200 * wind_mw + 100 * (1 - wind_mw)
    assert list(steps["total_cost"]) == pytest.approx([100, 100 - (50 - upkeep) * wind_mw, third], abs=0.15)
    assert list(steps["retries"] > 0) == [False, limit_kw < 1000, False]
    assert not steps["violations"].any()


@pytest.mark.parametrize(("shared_km", "output_kw"), [(0.01, 1000), (15, 0)])
def test_a_standing_violation_curtails_only_for_a_material_relief(tmp_path, shared_km, output_kw):
    """A foreign 6 MW lifts the north above its limit. Our 1 MW adds 0.02% to the excess, or with a long line 10%."""
    net = pp.create_empty_network()
    source, station, north, south = pp.create_buses(net, 4, 20)
    pp.create_ext_grid(net, source, vm_pu=1.02)
    for start, end, km in ((source, station, shared_km), (station, north, 20), (station, south, 1)):
        pp.create_line_from_parameters(net, start, end, km, 0.2, 0.1, 0, max_i_ka=1)
    pp.create_sgen(net, north, p_mw=6)
    devices = {
        "grid": grid(max_export="20 MW", export_price="80 EUR/MWh"),
        "pv": {"type": "renewable", "available": "1 MW", "at": {"electricity": int(south)}},
    }
    case = scenario(devices, 2, networks=saved_net(net, tmp_path, limits={"max_voltage": 1.05}))
    results = run(case, tmp_path / "out")
    assert list(results.steps["pv.electricity_kw"]) == pytest.approx([output_kw] * 2, abs=1e-3)
    assert list(results.steps["retries"]) == [0, 0]
    assert set(results.violations["outcome"]) == {"unremovable"}


def test_rows_added_as_needed_give_the_same_cost_as_all_rows(tmp_path, monkeypatch):
    case = random_case(4, tmp_path)
    blind = {**case, "on_violation": "report", "controller": {"type": "milp", "networks": False}}
    assert run(blind, tmp_path / "blind").summary["violation_steps"]
    monkeypatch.setattr("controllers.slp.limits._NEAR", np.inf)
    whole = run(case, tmp_path / "whole").summary
    monkeypatch.setattr("controllers.slp.limits._NEAR", 0.0)
    lazy = run(case, tmp_path / "lazy").summary
    assert lazy["total_cost"] == pytest.approx(whole["total_cost"], rel=1e-6)
    assert lazy["violation_steps"] == lazy["redispatch_steps"] == 0
