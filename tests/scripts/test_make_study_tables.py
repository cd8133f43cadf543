"""The command that writes the tables of the studies' pages."""

import runpy
from pathlib import Path

import pytest
from support import demand, grid, saved, scenario

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "make_study_tables.py"))
PAGE = """\
Before.

<!-- table
compare: {}
columns:
  variant: label
  cost: total_cost
  change: change(costs["energy"])
  paper: [null, +20%]
-->

| stale |
| --- |

Between.

<!-- table
sweep: {vary: {devices.load.power: [1 kW, 2 kW]}}
rows: {double: [1, 0]}
transpose: true
columns: {load: label, peak: 'steps["grid.electricity_kw"].max()', change: change(total_cost)}
-->

After.
"""


def test_tables_are_rewritten_from_runs_and_the_prose_stays(tmp_path):
    """12,345 kWh cost 1,234.5 EUR at 100 EUR/MWh, and a quarter more at 125."""
    variants = {"cheap": {}, "dear": {"devices.grid.price": "125 EUR/MWh"}}
    data = scenario({"grid": grid(), "load": demand("12345 kW")}, 1, variants=variants)
    runs = SCRIPT["Runs"]("site", tmp_path)
    runs.study = str(saved(data, tmp_path / "site.yaml"))
    page = SCRIPT["rewritten"](PAGE, runs)
    assert "| `cheap` | 1,230 |  |  |\n| `dear` | 1,540 | +25.0% | +20% |\n\nBetween." in page
    assert page.endswith(
        "| load | double |\n| --- | --- |\n| peak | 2.00 |\n| change | +100.0% |\n\nAfter.\n"
    )
    assert "stale" not in page
    assert SCRIPT["rewritten"](page, runs) == page


@pytest.mark.parametrize(
    ("value", "text"), [(32269.4, "32,300"), (-0.04567, "−0.046"), (9.996, "10.0"), (-1e-7, "0")]
)
def test_three_digits(value, text):
    assert SCRIPT["digits"](value) == text
