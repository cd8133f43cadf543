"""Converters that balance each other's carriers."""

import pytest
from support import demand, run, scenario

import cosim


def test_an_electrolyser_and_a_fuel_cell_do_not_chase_each_other_down(tmp_path):
    """1 kW is left over. Each cut of one unit is a surplus for the other, until both are off and 76 kW go."""

    class Fixed(cosim.Controller):
        def act(self, observation):
            return {"stack": 100, "cell": 50}

    unit = {"type": "converter", "rated_input": "200 kW"}
    devices = {
        "wind": {"type": "renewable", "available": "176 kW"},
        "load": demand("100 kW"),
        "stack": unit | {"input": "electricity", "outputs": {"hydrogen": 0.5}},
        "cell": unit | {"input": "hydrogen", "outputs": {"electricity": 0.5}},
    }
    results = run(scenario(devices, 1), tmp_path, controller=Fixed())
    assert results.summary["dumped_kwh"] == pytest.approx({"electricity": 0, "hydrogen": 0})
    assert results.summary["curtailed_kwh"] == pytest.approx(1)
