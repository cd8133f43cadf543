"""A CHP unit on another fuel than gas."""

import pytest
from support import demand, grid, run, scenario

import cosim

CELL = {
    "type": "chp",
    "input": "hydrogen",
    "rated_input": "100 kW",
    "electric_efficiency": 0.5,
    "heat_efficiency": 0.4,
}


def site(cell):
    devices = {
        "cell": cell,
        "tube": grid("10 EUR/MWh", "hydrogen"),
        "grid": grid("300 EUR/MWh"),
        "heat": grid("50 EUR/MWh", "heat"),
        "power": demand("100 kW"),
        "homes": demand("100 kW", "heat"),
    }
    return scenario(devices, 1)


def test_a_fuel_cell_moves_its_ratio_towards_the_dearer_output(tmp_path):
    """At the lowest ratio, 0.5, its 90 kW are 60 of power and 30 of heat."""
    step = run(site(CELL | {"min_heat_to_power": 0.5}), tmp_path).steps.iloc[0]
    assert step[["cell.hydrogen_kw", "cell.electricity_kw", "cell.heat_kw"]].tolist() == pytest.approx(
        [-100, 60, 30]
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [({"max_hydrogen_share": 0.2}, "all hydrogen"), ({"input": "heat"}, "one of its outputs")],
)
def test_impossible_fuels_are_refused(change, words):
    with pytest.raises(cosim.InputError, match=words):
        cosim.load(site(CELL | change))
