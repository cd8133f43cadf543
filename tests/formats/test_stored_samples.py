"""What users stored with any released format opens whole. Each numbered folder holds one format's samples."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from support import assert_books_close, run

import cosim
from scenarios.scenario import FORMAT


@pytest.fixture(params=range(1, FORMAT + 1))
def sample(request, tmp_path):
    return shutil.copytree(Path(__file__).parent / str(request.param), tmp_path / "sample")


def rows(file):
    return list(csv.DictReader(file.read_text(encoding="utf-8").splitlines()))


@pytest.mark.parametrize("file", ["scenario.yaml", "finished/scenario.yaml"])
def test_a_stored_scenario_runs(sample, tmp_path, file):
    """450 kW of heat for 6 h at 90% take 3 MWh of gas, at 50 EUR."""
    summary = run(sample / file, tmp_path / "again").summary
    assert (summary["status"], summary["steps"]) == ("complete", 6)
    assert summary["devices"]["gas_main"]["cost"] == pytest.approx(150)


def test_stored_results_open_whole(sample):
    results = cosim.Results(folder := sample / "finished")
    stored = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert all(results.summary[key] == value for key, value in stored.items() if key != "format")
    assert set(results.steps) >= set(rows(folder / "steps.csv")[0]) - {"time"}
    assert len(results.violations) == len(rows(folder / "violations.csv")) > 0
    voltages_pu = results.network("electricity", "bus_voltage_pu")
    assert voltages_pu.shape == (6, 33)
    assert voltages_pu.max().max() == pytest.approx(results.violations["value"].max())
    assert_books_close(results)
    assert results.write_report().is_file()


def test_a_stored_checkpoint_resumes(sample):
    before = cosim.Results(sample / "interrupted").steps["total_cost"]
    resumed = cosim.resume(sample / "interrupted", report=False)
    assert len(before) == 3 and resumed.steps["total_cost"][:3].equals(before)
    assert_books_close(resumed)
    # Its first steps were decided by that release, so it is the carried state that must hold: level and ledger.
    steps, kw = resumed.steps, resumed.steps["battery.electricity_kw"]
    gained_kwh = -0.95 * kw.clip(upper=0) - kw.clip(lower=0) / 0.95
    assert len(steps) == 6 and list(steps["battery.level_kwh"]) == pytest.approx(
        list(500 + gained_kwh.cumsum())
    )
    tonnes = resumed.summary["emissions_kg"] / 1000
    ladder = 80 * tonnes + 20 * max(tonnes - 1, 0) + 20 * max(tonnes - 2, 0)
    assert resumed.summary["costs"]["carbon"] == pytest.approx(ladder)
