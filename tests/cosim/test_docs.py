"""The code in the docs runs, and the docs agree with the package."""

import asyncio
import configparser
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandapower
import pandas as pd
import pytest
from support import command, run, scenario

import cosim
from scenarios.devices.base import BaseDevice
from scenarios.schema.model import types_of

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Write a page's files and run its commands, as a reader would. Returns what Python printed."""
    monkeypatch.chdir(tmp_path)

    def follow(page, commands=True):
        printed, text = "", (ROOT / "docs" / page).read_text(encoding="utf-8")
        for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
            if named := re.match(r"# (\w+\.(py|yaml))\n", block):
                Path(named[1]).write_text(block, encoding="utf-8")
            for line in block.splitlines() if kind == "console" and commands else ():
                _, program, *arguments = shlex.split(line)
                if program == "cosim":
                    done = command(*arguments)
                    assert done.exit_code == 0, done.stderr
                else:
                    printed += subprocess.check_output([sys.executable, *arguments], text=True)
        return printed

    return follow


def test_the_first_run(follow):
    assert follow("first-run.md").count("steps with a violation: 0") == 2
    with_battery, without = cosim.Results("with"), cosim.Results("without")
    assert "battery.level_kwh" in with_battery.steps and "battery.level_kwh" not in without.steps
    assert with_battery.summary["total_cost"] < 0.99 * without.summary["total_cost"]


def test_the_rolling_horizon_study(follow):
    follow("rolling-horizon.md")
    runs = pd.read_csv("horizons/sweep.csv")
    cost = runs.groupby(["controller.horizon", "forecast.series.wind.error"])["adjusted_cost"].mean()
    assert len(runs) == 8
    assert cost["24 h", 0] + 1 < cost["24 h", 0.5] < cost["2 h", 0]


def test_the_notebook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells, names = json.loads((ROOT / "docs" / "first-study.ipynb").read_bytes())["cells"], {}

    async def as_in_jupyter():
        """Its kernel runs each cell within an event loop."""
        for cell in cells:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)

    asyncio.run(as_in_jupyter())
    scores = names["scores"]
    assert scores["adjusted_cost"].idxmin() == "milp"
    assert scores["curtailed_kwh"]["ByPrice"] > scores["curtailed_kwh"]["milp"]


def test_the_built_in_device_of_the_guide_for_contributors(tmp_path):
    """In a process of its own, where the packages also look into the folders with the guide's files."""
    text = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    for path, code in re.findall(r"^```python\n# (\S+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        (tmp_path / "new" / path).parent.mkdir(parents=True)
        (tmp_path / "new" / path).write_text(code, encoding="utf-8")
    program = f"""
import importlib, os, runpy
for package in ("scenarios.devices", "simulators.devices", "controllers.model.blocks"):
    importlib.import_module(package).__path__.append(os.path.join({str(tmp_path)!r}, "new", *package.split(".")))
runpy.run_path("new/tests/controllers/model/test_flare.py")["test_a_flare_burns_only_what_pays_for_its_carbon"]("out")
"""
    paths = {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests" / "helpers")])}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=os.environ | paths, check=True)


def test_the_citation_names_this_version():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg", encoding="utf-8")
    assert f"\nversion: {setup['metadata']['version']}\n" in (ROOT / "CITATION.cff").read_text(
        encoding="utf-8"
    )


def test_the_tutorial(follow):
    follow("tutorial.md")
    scores = pd.read_csv("scores/comparison.csv", index_col="name")
    assert scores["violation_steps"]["rules"] > 0
    assert list(scores["violation_steps"][["milp", "Careful"]]) == [0, 0]
    assert scores["cost_above_perfect"]["Careful"] > scores["cost_above_perfect"]["milp"]
    assert "<svg" in Path("dispatch.svg").read_text(encoding="utf-8")
    assert cosim.Results("stressed/Careful").steps["events"].sum() == 6


def test_the_tutorial_in_a_notebook(tmp_path, monkeypatch):
    """Two steps are enough here: the whole run is tested above."""
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    feeder, controller, *_, cell = re.findall(
        r"^```(?:yaml|python)\n(.*?)^```", text, re.DOTALL | re.MULTILINE
    )
    feeder = feeder.replace("step: 1 h, duration: 48 h", "step: 1 h, duration: 2 h")
    cell = cell.replace("# Paste feeder.yaml here.", feeder).replace('"16 h"', '"1 h"')
    exec(
        controller + cell.replace("controllers=", "report=False, controllers="),
        names := {"__name__": "__main__"},
    )
    assert {"rules", "milp", "Careful"} <= set(names["scores"].index)
    assert cosim.Results("stressed/Careful").steps["events"].sum() == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["scores", "stressed"]


def test_the_tutorial_s_controller_is_scored_on_the_flagship(follow):
    """A day with the intact grid, and then two hours of the outage."""
    follow("tutorial.md", commands=False)
    options = ("--variant", "outage", "--set", "time.duration=26 h", "--no-report", "--out", "scores")
    assert (
        command(
            "compare", "hydrogen-park", "--controllers", "rules,milp,careful.py:Careful", *options
        ).exit_code
        == 0
    )
    scores = pd.read_csv("scores/comparison.csv", index_col="name")
    assert scores["adjusted_cost"].idxmin() == "milp" and scores["violation_steps"]["milp"] == 0
    assert scores["cost_above_perfect"].notna().all()


def test_coming_from_pypsa(follow):
    """PyPSA 1.4 gives 162.50 EUR for the page's code, as does the calculation by hand."""
    follow("from-pypsa.md")
    assert cosim.Results("town").summary["total_cost"] == pytest.approx(275 + 25 + 12.5 - 150)
    feeder = cosim.Results("feeder")
    pandapower.runpp(net := feeder.net("electricity", 0))
    assert feeder.steps["total_cost"].iloc[0] == pytest.approx(100 * net.res_ext_grid.p_mw.sum())


def test_the_code_of_the_readme(tmp_path, monkeypatch):
    """Three hours are enough here: the gallery's tests run the whole example."""
    monkeypatch.chdir(tmp_path)
    code = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[0]
    exec(code.replace("overrides={", 'report=False, overrides={"time.duration": "3 h", '), {})
    assert "<svg" in Path("dispatch.svg").read_text(encoding="utf-8")


def test_constraints(follow):
    follow("constraints.md")
    assert cosim.Results("week").summary["total_cost"] == pytest.approx(42 * 30 + 42 * 80)


def test_reserves(follow):
    follow("reserves.md")
    assert cosim.Results("fcr").summary["total_cost"] == pytest.approx(-24 * 5)


def test_extending(follow):
    """The engine makes the dear hour's 950 kWh from 250 + 1,900 kWh of gas, and the battery gives 50."""
    follow("extending.md")
    assert cosim.Results("plain").summary["total_cost"] == pytest.approx(2.05 * 50 + 2.15 * 40)
    assert cosim.Results("capped").steps["grid.electricity_kw"].max() == pytest.approx(900)


def test_mosaik(follow):
    printed = follow("mosaik.md")
    assert np.ptp(cosim.Results("joined").steps["field.electricity_kw"]) > 10
    same = run("hydrogen-park", "same", overrides={"time.duration": "6 h", "on_violation": "report"})
    assert float(printed.split()[-1]) == pytest.approx(same.summary["total_cost"], abs=0.01)


def test_device_simulators(follow):
    follow("device-simulators.md")
    assert cosim.Results("lossy").summary["total_cost"] == pytest.approx(200 * 0.05 + 50 * 0.3)


def test_outside_controllers(follow):
    """The rule moves 50 kW in each hour, and the best plan 100 kW."""
    follow("outside-controllers.md")
    scores = pd.read_csv("scores/comparison.csv", index_col="name")
    assert list(scores["total_cost"]) == pytest.approx([150 * 0.15 + 50 * 0.5, 200 * 0.15])
    assert list(cosim.Results("guarded").steps["battery.electricity_kw"][:4]) == pytest.approx(
        [-100, -100, -30, -100]
    )


def test_own_mpc(follow):
    """The first hour needs no cap. In the others, the plant ends at the limit, whatever the load."""
    follow("own-mpc.md")
    results = cosim.Results("capped")
    highest_pu = results.network("electricity", "bus_voltage_pu").max(axis=1)
    assert results.steps["wind.electricity_kw"].iloc[0] == 500 and results.summary["violation_steps"] == 0
    assert list(highest_pu[1:]) == pytest.approx([1.05, 1.05], abs=2e-4)


def test_an_error_lists_every_type_of_device():
    with pytest.raises(cosim.InputError) as raised:
        cosim.load(scenario({"thing": {"type": "xyz"}}, 1))
    listed = str(raised.value).partition("Choose from: ")[2].rstrip(".").split(", ")
    assert {"storage", "supply", "wind"} < set(listed) == set(types_of(BaseDevice))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor
