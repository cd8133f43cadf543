"""A table of scores shows what to rank by, and which of its runs are not proven optimal."""

from dataclasses import replace

import pandas as pd
import pytest
from support import REFERENCE, command, demand, grid, hourly, saved, scenario, store

import cosim
from controllers.solver.lexicographic import Solver
from cosim.report import write_comparison

HOUSE = scenario(
    {"grid": grid(hourly([100, 100, 300, 100], "EUR/MWh")), "load": demand("100 kW"), "battery": store()}, 4
)
DRAIN = "import cosim\nclass Drain(cosim.Controller):\n    def act(self, seen): return {'battery': 100}\n"


def compared(folder, controllers, *options):
    file = saved(HOUSE, folder / "house.yaml")
    done = command("compare", file, "--controllers", controllers, "--out", folder / "out", *options)
    assert done.exit_code == 0, done.output
    return done.output, (folder / "out" / "comparison.html").read_text(encoding="utf-8")


def stop_at(monkeypatch, gap):
    """As a solver does that runs out of time with a plan in hand."""
    solve = Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda *given, **named: replace(solve(*given, **named), gap=gap))


def test_the_terminal_shows_the_adjusted_cost(tmp_path):
    """Draining 50 kWh saves 5 of 60, and refilling at the dearest price costs 15."""
    (tmp_path / "drain.py").write_text(DRAIN)
    text, page = compared(tmp_path, f"{tmp_path / 'drain.py'}:Drain,milp")
    head, _, drain = text.splitlines()[:3]
    column = head.index("adjusted cost")
    table = pd.read_csv(tmp_path / "out" / "comparison.csv")
    assert table["adjusted_cost"][0] > table["total_cost"][0] == pytest.approx(55)
    assert drain[column : column + len("adjusted cost")].strip() == f"{table['adjusted_cost'][0]:.2f}"
    assert list(table["timed_out_steps"]) == [0, 0]
    assert all(words not in text + page for words in ("timed out for", "not proven", "Lower controller.gap"))


def test_a_time_out_of_a_run_and_of_the_reference_shows(tmp_path, monkeypatch):
    stop_at(monkeypatch, 0.76)
    for text in compared(tmp_path, "rules,milp"):
        assert "milp (gap up to 76.00%, timed out for 4 steps)" in text
        assert "Perfect foresight is not proven optimal (gap up to 76.00%" in text
        assert "rules (gap" not in text
    table = pd.read_csv(tmp_path / "out" / "comparison.csv")
    assert list(table["largest_gap"].fillna(-1)) == [-1, 0.76]
    assert list(table["reference_gap"]) == [0.76, 0.76]


def test_a_wide_gap_that_was_asked_for_is_no_time_out(tmp_path, monkeypatch):
    stop_at(monkeypatch, 0.02)
    text, _ = compared(tmp_path, "milp", "--set", "controller.gap=0.05")
    assert "Gap: milp (gap up to 2.00%)" in text
    assert "Time-out" not in text


def test_a_table_without_gaps_still_gives_its_page(tmp_path):
    cosim.compare(HOUSE, tmp_path, controllers=["rules"], report=False)
    table = pd.read_csv(tmp_path / "comparison.csv")
    table.drop(columns=table.filter(regex="gap|timed_out")).to_csv(tmp_path / "comparison.csv", index=False)
    assert "Adjusted cost" in write_comparison(tmp_path).read_text(encoding="utf-8")


def test_the_notices_of_its_runs_show_once(tmp_path):
    """Of 100 kW, a supply of 90 kW leaves 40 kWh unserved in four hours, and one of 80 kW twice that."""
    source = scenario({"grid": grid(), "load": demand("100 kW")}, 4)
    source["variants"] = {f"at_{kw}": {"devices.grid.max_import": f"{kw} kW"} for kw in (100, 90, 80)}
    file = saved(source, tmp_path / "short.yaml")
    text = command("compare", file, "--out", tmp_path / "out").output
    for shown in (text, (tmp_path / "out" / "comparison.html").read_text(encoding="utf-8")):
        assert shown.count("at the default price") == 1
        assert "In at_90: The total cost holds 400.00 EUR for 40.00 kWh of unserved" in shown
        assert "Likewise in at_80." in shown


def test_a_run_that_saves_by_leaving_the_car_empty_is_named(tmp_path):
    (tmp_path / "drain.py").write_text(DRAIN.replace("'battery': 100", ""))
    options = ["--controllers", f"{tmp_path / 'drain.py'}:Drain,milp", "--set", "devices.car.end=free"]
    text = command("compare", REFERENCE / "car.yaml", *options, "--out", tmp_path / "out").output
    assert "In Drain: car lies below its min_level for 1 h, and no cost is charged" in text
