"""Parts of a flow's gradients, against finite differences and against the whole gradients."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from power_nets import save
from random_nets import random_power_net

from networks.base import Loadcase, Port
from networks.opening import open_network
from scenarios.devices.reactive import ReactivePower
from scenarios.grids.power import PowerSettings

RULE = {
    "rated_power": "2 MW",
    "q_u": {0.8: 0.5, 1.2: -0.5},
}
CASES = {
    "dense, N-1": (True, 8, {"contingencies": ["line 2", "line 8"], "controllable": ["voltage", "trafo"]}),
    "sparse, MVA": (True, 130, {"ratings": "apparent_power", "controllable": ["voltage"]}),
    "sparse, dead buses": (False, 130, {"controllable": ["trafo"]}),
}


@pytest.mark.parametrize(("meshed", "buses", "keys"), CASES.values(), ids=list(CASES))
def test_rows_and_directions_agree_with_finite_differences(meshed, buses, keys, tmp_path):
    net = random_power_net(1, meshed, buses, stress=0.5)
    pp.create_ward(net, 4, 0.1, 0.05, 0.2, 0.1)
    if meshed:
        pp.create_ext_grid(net, 0, net.ext_grid.vm_pu[0])
        net.gen.p_mw *= 4 / buses
    else:
        net.sgen.p_mw *= 4 / buses
        net.line.loc[net.line.index[-1], "in_service"] = False
    save(net, tmp_path / "net.json")
    ports = {f"unit_{bus}": Port(bus, 0.9) for bus in range(1, buses - 1)}
    ports["unit_3"] = Port(3, reactive_power=ReactivePower.model_validate(RULE))
    settings = PowerSettings.model_validate({"file": str(tmp_path / "net.json"), **keys})
    network = open_network("electricity", settings, ports)
    state, case = network.initial_state(), Loadcase(dict.fromkeys(ports, 5.0), own_loads=1.1)
    found = network.linearise(state, case)
    directions = np.random.default_rng(0).normal(size=(len(found.inputs), 3))
    products = found.gradients.along(directions)
    up, down = (
        network.linearise(state, replace(case, injections_kw={**case.injections_kw, "unit_3": kw})).values
        for kw in (5.5, 4.5)
    )
    assert set(products) == set(found.values)
    for name, whole in found.gradients.items():
        elements = np.arange(len(whole))[::-1]
        rows, noise = found.gradients.rows(name, elements), 1e-7 * np.abs(whole).max(axis=0) + 1e-10
        assert (np.abs(rows - whole[elements]) <= noise).all(), name
        np.testing.assert_allclose(products[name], whole @ directions, atol=noise.max())
        expected = np.nan_to_num(up[name] - down[name])[elements]
        slopes = rows[:, found.inputs.index("unit_3")]
        np.testing.assert_allclose(slopes, expected, atol=5e-3 * np.abs(expected).max(), err_msg=name)
    assert found.gradients.rows("pressure_bar", np.arange(1)) is None
