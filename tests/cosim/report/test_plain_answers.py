"""The pages and the terminal say who used the energy, what was not checked, and which runs are meant."""

import re

import pandas as pd
import pytest
from support import command, demand, grid, run, saved, scenario, store

from cosim.cli.terminal import summary_text
from cosim.figures.colours import DIVERGING, shade
from cosim.figures.drawing import drawing
from cosim.figures.limits import network
from cosim.figures.maps import maps
from cosim.figures.view import View
from cosim.report import write_comparison
from cosim.report.run_page import run_page
from cosim.report.run_tables import devices


def campus(folder, **settings):
    parts = {"grid": grid(), "campus": demand("100 kW", at={"electricity": 5})}
    networks = {"electricity": {"builtin": "case33bw", **settings}}
    return run(scenario(parts, 4) | {"networks": networks}, folder)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return campus(tmp_path_factory.mktemp("plain"))


@pytest.fixture(scope="module")
def rated(tmp_path_factory):
    return campus(tmp_path_factory.mktemp("rated"), own_loads=0.4, lines={0: {"max_current": "400 A"}})


def test_the_own_loads_of_a_net_are_named_with_their_amount(plain, rated):
    """Baran and Wu's feeder has 3,715 kW of load: 14,860 kWh in 4 h, at 100 EUR/MWh."""
    (notice,) = (text for text in plain.summary["notices"] if "networks.electricity.own_loads" in text)
    assert all(words in notice for words in ("14,860 kWh", "3,715 kW", "1,486.00 EUR"))
    (table,) = devices(View(plain))
    rows = {row[0].text: row for row in table.rows}
    assert list(rows) == ["grid", "campus", "own_loads", "losses"] and "−14.86" in rows["own_loads"]
    _, energy, _, unchecked = run_page(plain, with_charts=False).tabs["Overview"][0].answers
    assert (energy.shares[0].label, energy.shares[0].value) == ("net's own loads", "14,860 kWh")
    assert ("No rating", "the loading of all lines") in [note[:2] for note in unchecked.notes]
    assert "own_loads" not in " ".join(rated.summary["notices"])
    assert re.search(r"Own loads +electricity 5,944 kWh", summary_text(rated))


def test_lines_without_a_rating_are_not_drawn_as_safe(plain, rated):
    for results, coloured in ((plain, []), (rated, ["line 0"])):
        chart = next(chart for chart in maps(View(results)) if chart.unit == "%")
        assert [mark.name for mark in chart.branches if pd.notna(mark.value)] == coloured
        assert all(mark.unrated != (mark.name in coloured) for mark in chart.branches)
        assert "no rating: not checked" in [key.name for key in drawing(chart).legend]
        assert bool(drawing(chart).colour_bar) == bool(coloured)
    assert not [chart for chart in network(View(plain)) if chart.unit == "%"]
    (chart,) = (chart for chart in network(View(rated)) if chart.unit == "%")
    assert [series.name for series in chart.series] == ["line 0", "limit 100"]
    assert "36 elements without a rating" in chart.caption


def test_the_voltage_scale_is_neutral_at_the_nominal_voltage(plain):
    chart = next(maps(View(plain)))
    low, high = chart.span
    assert shade(chart.colours, (1 - low) / (high - low)) == DIVERGING[3] and chart.limits == [0.9, 1.1]
    assert [series.name for series in next(network(View(plain))).series].count("limit 1") == 1


def test_a_reference_without_a_gap_gets_no_warning(tmp_path):
    """A reference that the plant did not follow is unproven, even at a gap of 0."""
    networks = {"electricity": {"builtin": "case33bw", "own_loads": 0.4}}
    parts = {"grid": grid(), "battery": store(at={"electricity": 17})}
    data = scenario(parts, 2) | {"networks": networks}
    file = saved(data, tmp_path / "feeder.yaml")
    text = command("compare", file, "--controllers", "milp", "--out", tmp_path / "out", "--no-report").output
    table = pd.read_csv(tmp_path / "out" / "comparison.csv")
    assert "gap up to" not in text and table["reference_gap"].item() == 0
    table.assign(reference_proven=0, beats_reference=0).to_csv(
        tmp_path / "out" / "comparison.csv", index=False
    )
    page = write_comparison(tmp_path / "out").read_text(encoding="utf-8")
    assert (
        '<p class="note"><strong>Reference.</strong> Perfect foresight is not proven optimal, since' in page
    )


def test_a_sweep_names_its_runs_by_their_values_and_links_to_them(tmp_path):
    file = saved(scenario({"grid": grid(), "load": demand("100 kW")}, 1), tmp_path / "short.yaml")
    vary = [
        "--vary",
        "devices.grid.max_import=90 kW,1 MW",
        "--vary",
        "devices.grid.price=1 EUR/MWh,2 EUR/MWh",
    ]
    text = command("sweep", file, *vary, "--workers", 0, "--out", tmp_path / "out").output
    assert "In the 2 runs with devices.grid.max_import = 90 kW: The total cost holds" in text
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    numbers = table.filter(like="max_import [").squeeze()
    assert list(numbers / numbers[0]) == pytest.approx([1, 1, 1000 / 90, 1000 / 90])
    page = (tmp_path / "out" / "sweep.html").read_text(encoding="utf-8")
    assert re.findall(r'<a href="\./(runs/\w+)/report.html">', page) == list(table["folder"])
    report = tmp_path / "out" / table["folder"][0] / "report.html"
    assert "No, load was shed" in report.read_text(encoding="utf-8") and report.stat().st_size < 100_000
    assert list(table["mark"].fillna("")) == ["sheds load"] * 2 + [""] * 2
    assert text.count("sheds load") == page.count("⚠ sheds load") == 2
    assert "breaks limits or sheds load" in (tmp_path / "out" / "sweep.svg").read_text(encoding="utf-8")
