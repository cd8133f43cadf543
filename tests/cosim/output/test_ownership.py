"""A user's files are never harmed, and interrupted work goes on only from what was left."""

import json
import shutil
import signal
from pathlib import Path

import pytest
from support import demand, grid, hourly, saved, scenario

import cosim
from cosim.output.ownership import is_ours

RELEASED = Path(__file__).parents[2] / "formats" / "1"
SITE = scenario({"grid": grid(), "site": demand(hourly([10, 20, 30, 40]))}, 4) | {
    "controller": "rules",
    "variants": {
        "base": {},
        "dear": {"devices.grid.price": "200 EUR/MWh"},
        "idle": {"devices.site.power": 0},
    },
}


def contents(folder):
    return {p: p.read_bytes() for p in folder.rglob("[!.]*") if p.is_file()}


def refused(folder, message, call, *arguments, **options):
    before = contents(folder)
    with pytest.raises(cosim.InputError, match=message):
        call(*arguments, **options)
    assert contents(folder) == before


def interrupt_at(step):
    return lambda done, _: done == step and signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize(
    "name", ["steps.csv", "summary.json", "violations.csv", "report.html", "scenario.yaml", "checkpoint.json"]
)
def test_a_file_of_the_user_among_results_stops_an_overwrite(tmp_path, name):
    shutil.copytree(RELEASED / "finished", tmp_path, dirs_exist_ok=True)
    (tmp_path / name).write_text('{"mine": 1}')
    refused(tmp_path, "is not as cosim wrote it", cosim.run, SITE, tmp_path, overwrite=True)


@pytest.mark.parametrize("sample", ["finished", "interrupted"])
def test_released_results_are_replaced_and_other_tables_stay(tmp_path, sample):
    shutil.copytree(RELEASED / sample, tmp_path, dirs_exist_ok=True)
    (tmp_path / "networks" / "my_loads.parquet").write_text("mine")
    cosim.run(SITE, tmp_path, overwrite=True, report=False)
    assert [path.name for path in (tmp_path / "networks").iterdir()] == ["my_loads.parquet"]


def test_the_scenario_and_its_inputs_are_never_overwritten(tmp_path):
    cosim.run(SITE, tmp_path)
    assert all(map(is_ours, contents(tmp_path)))
    options = {"overwrite": True, "report": False}
    shorter = {"time.duration": "2 h"}
    refused(tmp_path, "is an input", cosim.run, tmp_path, tmp_path, overrides=shorter, **options)
    power = {"file": str(tmp_path / "steps.csv"), "column": "grid.electricity_kw", "unit": "kW"}
    reads_results = SITE | {"devices": {"grid": grid(), "site": demand(power)}}
    refused(tmp_path, "steps.csv is an input", cosim.run, reads_results, tmp_path, **options)
    text = (tmp_path / "scenario.yaml").read_text()
    cosim.run(tmp_path, tmp_path, **options)
    assert (tmp_path / "scenario.yaml").read_text() == text
    (tmp_path / "scenario.yaml").write_text(f"# My notes.\n{text}")
    refused(tmp_path, "not as cosim wrote it", cosim.run, SITE, tmp_path, **options)
    (tmp_path / "report.html").write_text("mine")
    refused(tmp_path, "report.html", cosim.Results(tmp_path).write_report)


@pytest.mark.parametrize("name", ["comparison.csv", "comparison.html", "comparison.json", "idle/steps.csv"])
def test_a_comparison_removes_nothing_before_all_is_checked(tmp_path, name):
    shutil.copytree(RELEASED / "finished", tmp_path / "base")
    (tmp_path / "idle").mkdir()
    (tmp_path / name).write_text("mine")
    refused(tmp_path, "not as cosim wrote it", cosim.compare, SITE, tmp_path, overwrite=True)


def test_a_sweep_replaces_its_own_files_only(tmp_path):
    arguments = (SITE, {"devices.site.power": ["1 kW"]}, tmp_path)
    cosim.sweep(*arguments, workers=0)
    files = sorted(tmp_path.glob("sweep.*"))
    assert len(files) == 5
    assert all(map(is_ours, files))
    for path in files:
        ours = path.read_bytes()
        path.write_text("mine")
        refused(tmp_path, path.name, cosim.sweep, *arguments, workers=0, overwrite=True)
        path.write_bytes(ours)


@pytest.mark.parametrize("released", [False, True])
def test_a_resume_refuses_a_changed_table(tmp_path, released):
    with pytest.raises(KeyboardInterrupt):
        cosim.run(SITE, tmp_path, progress=interrupt_at(2))
    changes = [(b"\n", b"\r\n"), (b"time,", b"\xef\xbb\xbftime,")]
    if released:
        state = json.loads((tmp_path / "checkpoint.json").read_text())
        del state["digests"]
        (tmp_path / "checkpoint.json").write_text(json.dumps(state))
    else:
        changes.append((b"20.0", b"21.0"))
    steps = (tmp_path / "steps.csv").read_bytes()
    for change in changes:
        (tmp_path / "steps.csv").write_bytes(steps.replace(*change))
        refused(tmp_path, "steps.csv has changed", cosim.resume, tmp_path)
    (tmp_path / "steps.csv").write_bytes(steps)
    with pytest.raises(KeyboardInterrupt):
        cosim.resume(tmp_path, progress=interrupt_at(3))
    assert cosim.resume(tmp_path, report=False).summary["total_cost"] == pytest.approx(10)


def test_an_interrupted_comparison_goes_on_where_it_stopped(tmp_path):
    file, out, done = saved(SITE, tmp_path / "site.yaml"), tmp_path / "out", []
    with pytest.raises(KeyboardInterrupt, match="Repeat the comparison"):
        cosim.compare(file, out, report=False, progress=interrupt_at(6))
    refused(out, "already holds results", cosim.compare, file, out, overrides={"time.duration": "3 h"})
    table = cosim.compare(file, out, report=False, progress=lambda step, _: done.append(step))
    assert done == [7, 8, 9, 10, 11, 12]
    assert table["total_cost"].tolist() == pytest.approx([10, 20, 0])
    refused(out, "already holds a comparison", cosim.compare, file, out)


def test_a_changed_controller_starts_its_run_anew(tmp_path):
    code = "import cosim\nclass Mine(cosim.Controller):\n    def act(self, observation):\n        return {}\n"
    (tmp_path / "mine.py").write_text(code)
    options, done = {"controllers": ["rules", f"{tmp_path / 'mine.py'}:Mine"], "report": False}, []
    with pytest.raises(KeyboardInterrupt):
        cosim.compare(SITE, tmp_path / "out", progress=interrupt_at(6), **options)
    (tmp_path / "mine.py").write_text(f"{code}# changed\n")
    cosim.compare(SITE, tmp_path / "out", progress=lambda step, _: done.append(step), **options)
    assert done == list(range(5, 13))


def test_a_run_whose_keys_were_numbers_is_replaced(tmp_path):
    source = SITE | {
        "networks": {"electricity": {"builtin": "case33bw", "lines": {0: {"max_power": "9 MVA"}}}}
    }
    changes = {"time.duration": "1 h"}
    cosim.run(source, tmp_path, overrides=changes, report=False)
    assert is_ours(tmp_path / "scenario.yaml")
    with (tmp_path / "scenario.yaml").open("a") as file:
        file.write("# mine\n")
    assert not is_ours(tmp_path / "scenario.yaml")
