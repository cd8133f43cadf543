"""A `balancing` list that is written out names all that may move for its carrier."""

import pytest
from support import run, scenario, store

import cosim


class Fill(cosim.Controller):
    def act(self, observation):
        return {"maker": 100.0, "tank": -50.0}


@pytest.mark.parametrize(("fuel", "product"), [("heat", "electricity"), ("electricity", "heat")])
@pytest.mark.parametrize(("is_written", "drawn_kw", "served_kw"), [(False, 50, 30), (True, 100, 0)])
def test_it_holds_where_another_carrier_causes_the_shortage(
    tmp_path, fuel, product, is_written, drawn_kw, served_kw
):
    converter = {"type": "converter", "input": fuel, "rated_input": "100 kW"}
    devices = {
        "source": {"type": "supply", "carrier": fuel, "max_import": "100 kW", "price": "0.1 EUR/kWh"},
        "maker": converter | {"outputs": {"hydrogen": 0.5}},
        "tank": store("1000 kWh", "50 kW") | {"carrier": "hydrogen"},
        "unit": converter | {"outputs": {product: 0.6}},
        "load": {"type": "demand", "carrier": product, "power": "30 kW"},
    }
    carriers = {fuel: {"balancing": []}} if is_written else {}
    steps = run(cosim.load(scenario(devices, 1, carriers=carriers)), tmp_path, controller=Fill).steps
    assert steps[f"maker.{fuel}_kw"].iloc[0] == pytest.approx(-drawn_kw)
    assert steps[f"unit.{product}_kw"].iloc[0] == pytest.approx(served_kw, abs=1e-5)
