"""The command line, as a user meets it."""

import asyncio
import logging
import subprocess
import sys
import warnings

import pytest
from loguru import logger
from support import REFERENCE, command, demand, grid, run, saved, scenario

import cosim
from cosim.loading.bundled import bundled_files
from cosim.output.folder import locked

HUB = REFERENCE / "hub.yaml"
SMALL = scenario({"grid": grid(), "load": demand("1 MW")}, 2)
FAULTY = """\
currency: EUR
time: {start: "2025-01-15 00:00", duration: 2 h}
devices:
  grid: {type: supply, carrier: electricity, max_import: 2 MW, price: 80 USD/MWh}
  battery:
    type: storage
    carrier: electricity
    capacity: 450 kW
    max_charge: 90
    max_dischage: 90 kW
  load: {type: demand, carrier: heet, power: 1 kW}
"""


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_all_errors_come_at_once_with_line_key_and_remedy(tmp_path):
    (file := tmp_path / "park.yaml").write_text(FAULTY)
    done = command("run", file, "--out", tmp_path / "out")
    expected = [
        (":4: devices.grid.price", "EUR"),
        (":8: devices.battery.capacity", "a unit such as kWh"),
        (":9: devices.battery.max_charge", "Add its unit"),
        (":10: devices.battery.max_dischage", '"max_discharge"'),
        (":11: devices.load.carrier", '"heat"'),
    ]
    for line, (place, remedy) in zip(done.stderr.splitlines(), expected, strict=True):
        assert f"park.yaml{place}" in line and remedy in line
    assert done.exit_code == 2 and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        ("run", "hydrogen-prak"),
        ("run", HUB, "--set", "time.step"),
        ("run", HUB, "--variant", "none"),
        ("run", HUB, "--controller", "mlip"),
        ("run", HUB, "--controller", "missing.py:Mine"),
        ("compare", HUB),
        ("sweep", HUB, "--vary", "devices.gird.price=1 CNY/kWh"),
        ("sweep", HUB, "--seeds", "1,2"),
        ("resume", "."),
        ("report", "."),
        ("new", "nothing", "copy"),
    ],
)
def test_bad_input_exits_with_2(tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    done = command(*arguments)
    assert done.exit_code == 2 and len(done.stderr.splitlines()) == 1


def test_a_violation_stops_the_run_with_3(tmp_path):
    blind = ("--set", "on_violation=stop", "--set", "controller.networks=false")
    done = command("run", REFERENCE / "feeder.yaml", *blind, "--no-report", "--out", tmp_path)
    results = cosim.Results(tmp_path)
    assert (done.exit_code, results.summary["status"]) == (3, "stopped")
    assert list(results.steps["feasible"]) == [True] * (len(results.steps) - 1) + [False]
    assert "voltage_pu" in done.stdout


@pytest.mark.parametrize("name", bundled_files())
def test_each_study_is_listed_and_its_copy_checks(tmp_path, name):
    assert name in command("list").stdout
    assert command("new", name, tmp_path / "copy").exit_code == 0
    assert cosim.load(tmp_path / "copy" / "scenario.yaml").data == cosim.load(name).data
    assert command("new", name, tmp_path / "copy").exit_code == 2


def test_results_are_never_overwritten_unasked_nor_shared(tmp_path):
    file, out = saved(SMALL, tmp_path / "small.yaml"), tmp_path / "out"
    arguments = ("run", file, "--no-report", "--out", out)
    assert command(*arguments).exit_code == 0
    (out / "notes.txt").write_text("mine")
    assert "--overwrite" in command(*arguments).stderr
    with locked(out):
        assert "another run" in command(*arguments, "--overwrite").stderr
    assert command(*arguments, "--overwrite").exit_code == 0
    assert (out / "notes.txt").read_text() == "mine"


def test_a_user_s_own_scenario_file_is_not_taken_for_results(tmp_path):
    file = saved(SMALL, tmp_path / "scenario.yaml")
    assert command("run", file, "--out", tmp_path, "--overwrite").exit_code == 2
    assert "inputs" not in file.read_text()


def test_the_scenario_as_run_runs_again_from_anywhere(tmp_path):
    first = run(HUB, tmp_path / "a", overrides={"time.duration": "3 h"}).summary
    assert run(tmp_path / "a" / "scenario.yaml", tmp_path / "b").summary["total_cost"] == first["total_cost"]


def test_names_stay_text_in_tables(tmp_path):
    results = run(scenario({"=1+1": grid(), '负荷, "A"': demand("1 MW")}, 2), tmp_path)
    assert ",=" not in (tmp_path / "steps.csv").read_text(encoding="utf-8")
    assert (
        results.steps["=1+1.electricity_kw"].sum() == -results.steps['负荷, "A".electricity_kw'].sum() == 2000
    )


def test_runs_inside_an_event_loop_agree_and_leave_no_trace(tmp_path, capfd):
    def hooks():
        return warnings.showwarning, list(logging.root.handlers), list(logger._core.handlers), sys.excepthook

    async def notebook():
        return [run(HUB, tmp_path / name, overrides={"time.duration": "3 h"}) for name in "ab"]

    before = hooks()
    first, second = asyncio.run(notebook())
    assert first.steps.equals(second.steps)
    assert hooks() == before and capfd.readouterr() == ("", "")


def test_heavy_libraries_load_only_when_needed(tmp_path):
    code = f"""
import sys
from cosim.cli.main import main
def loaded(): return [name for name in ("numpy", "pyomo", "pandapower") if name in sys.modules]
main(["list"], standalone_mode=False)
print(loaded())
try:
    main(["run", {str(HUB)!r}, "--set", "time.duration=2 h", "--no-report"])
finally:
    print(loaded())
"""
    lines = [line for line in python(code, tmp_path).stdout.splitlines() if line.startswith("[")]
    assert lines == ["[]", "['numpy', 'pyomo']"]


def test_a_file_that_shadows_a_package_is_named(tmp_path):
    (tmp_path / "controllers.py").touch()
    assert 'hides the package "controllers"' in python("import cosim", tmp_path).stderr


@pytest.mark.parametrize(("key", "meant"), [("devices.batery", "battery"), ("devices.chp.rmap", "ramp")])
def test_removing_a_misspelt_key_is_an_error(key, meant):
    done = command("check", REFERENCE / "hub.yaml", "--set", f"{key}=null")
    assert done.exit_code == 2 and f'Did you mean "{meant}"' in done.stderr
