"""Tables and figures for those who work with pandas and matplotlib."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import demand, grid, run, scenario

import cosim
from scenarios.units.parsing import in_one_unit

BOILER = {"type": "boiler", "input": "electricity", "rated_input": "100 kW", "efficiency": 0.8}
SITE = scenario({"grid": grid(), "boiler": BOILER, "rooms": demand("100 kW", "heat")}, 2)
SHOP = scenario({"grid": grid(), "load": demand("100 kW")}, 2, controller="rules")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run(SITE, tmp_path_factory.mktemp("site"))


def test_the_balance_of_a_carrier(results):
    """The boiler gives 80 of the 100 kW."""
    first = results.dispatch("heat").iloc[0]
    assert first[first != 0].to_dict() == pytest.approx({"boiler": 80, "rooms": -100, "unserved": 20})
    assert list(results.dispatch("electricity"))[:3] == ["grid", "boiler", "unserved"]
    with pytest.raises(cosim.InputError, match='Did you mean "heat"'):
        results.dispatch("heet")


def test_a_figure_on_the_users_axes(results):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert results.figure("dispatch", carrier="heat", ax=right) is figure
    assert (left.has_data(), right.has_data(), right.get_title("left")) == (False, True, "Heat")
    assert "boiler" in [text.get_text() for text in right.get_legend().get_texts()]
    with pytest.raises(cosim.InputError, match="each panel: Electricity, Heat"):
        results.figure("dispatch", ax=left)
    assert all(axes.has_data() for axes in results.figure("dispatch", ax=Figure().subplots(2)).axes)


def test_a_sweep_has_numbers_and_a_figure(tmp_path):
    """For 2 h at 100 EUR/MWh."""
    table = cosim.sweep(
        SHOP, {"devices.load.power": ["500 kW", 0, "2 MW"]}, tmp_path, workers=0, report=False
    )
    assert table["devices.load.power [MW]"].tolist() == [0.5, 0, 2]
    for source in (table, tmp_path):
        (axes,) = cosim.plot_scores(source, "total_cost").axes
        assert axes.lines[0].get_xydata() == pytest.approx(np.array([[0, 0], [0.5, 100], [2, 400]]))
    with pytest.raises(cosim.InputError, match='Did you mean "total_cost"'):
        cosim.plot_scores(table, "totl_cost")


def test_a_comparison_has_numbers_and_a_figure(tmp_path):
    variants = {"base": {}, "dear": {"devices.grid": grid("0.3 EUR/kWh")}}
    table = cosim.compare(SHOP | {"variants": variants}, tmp_path, report=False)
    assert table.loc[:, "error":].iloc[:, 1:].to_dict("list") == {"devices.grid.price [EUR/kWh]": [0.1, 0.3]}
    axes = Figure().subplots()
    cosim.plot_scores(table.loc[["dear"]], "total_cost", ax=axes)
    assert [label.get_text() for label in axes.get_yticklabels()] == ["dear"]
    assert axes.dataLim.x1 == pytest.approx(60)


def test_only_quantities_of_one_kind_become_numbers():
    numbers, unit = in_one_unit(["90 min", None, "2 h"])
    assert (np.nan_to_num(numbers, nan=-1).tolist(), unit) == ([1.5, -1, 2], "h")
    assert in_one_unit([0.5, "20 %"])[0].tolist() == [50, 20]
    for values in (["1 kW", "1 kWh"], ["2024-01-01 00:00"], ["07:00"], [True], ["rules"], [[1]], [None]):
        assert in_one_unit(values) is None
