"""What release 0.2 stored opens and resumes: a congested feeder, linepack, a stack's states, a store and orders."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import assert_books_close

import cosim
from cosim.output.cautions import notices_by_level


@pytest.fixture
def sample(tmp_path):
    return shutil.copytree(Path(__file__).parent / "0.2", tmp_path / "sample")


def test_a_finished_run_opens_whole(sample):
    results = cosim.Results(folder := sample / "finished")
    stored = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert all(results.summary[key] == value for key, value in stored.items())
    assert set(results.steps) >= set(pd.read_csv(folder / "steps.csv")) - {"time"}
    assert results.network("electricity", "bus_voltage_pu").max().max() == pytest.approx(1.05, abs=2e-3)
    assert_books_close(results)
    assert results.write_report().is_file()


def test_an_interrupted_run_resumes_with_its_stocks_states_and_orders(sample):
    before = cosim.Results(sample / "interrupted").steps
    resumed = cosim.resume(sample / "interrupted", report=False)
    steps = resumed.steps
    assert (len(before), len(steps), resumed.summary["status"]) == (3, 6, "complete")
    assert any("began with release 0.1 or 0.2" in text for text in notices_by_level(resumed.summary)[0])
    assert steps["total_cost"][:3].equals(before["total_cost"])
    assert resumed.summary["violation_steps"] == resumed.summary["fallback_steps"] == 0
    assert_books_close(resumed)
    kw = steps["battery.electricity_kw"]
    gained_kwh = -0.95 * kw.clip(upper=0) - kw.clip(lower=0) / 0.95
    assert list(steps["battery.level_kwh"]) == pytest.approx(list(500 + gained_kwh.cumsum()))
    released_kwh = -steps["networks.gas.linepack_kwh"].diff()[1:]
    assert list(released_kwh) == pytest.approx(list(steps["networks.gas_kw"][1:]), abs=1e-3)
    # The stack was running, so it needs no new start. The order for the fourth hour was already placed.
    fourth, uninterrupted = steps.iloc[3], cosim.Results(sample / "finished").steps.iloc[3]
    assert (fourth["electrolyser.stacks_normal"], fourth["electrolyser.starts"]) == (1, 0)
    assert fourth["grid.delivered_order_kw"] == pytest.approx(uninterrupted["grid.delivered_order_kw"])
