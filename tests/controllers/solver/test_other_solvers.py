"""Windows as LP and MPS files, and solved by SCIP."""

import json
import re

import pytest
from drawn import misled
from power_nets import on_net, two_feeders, wind
from support import REFERENCE, demand, grid, hourly, run, scenario, store, unit

import cosim

pyscipopt = pytest.importorskip("pyscipopt")


def solved_by_scip(file):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(file))
    rows = [row.name for row in model.getConss()]
    model.optimize()
    return model.getObjVal(), {variable.name: model.getVal(variable) for variable in model.getVars()}, rows


def our_objective(file):
    return float(re.search(r"Objective found: (\S+)", file.read_text())[1])


@pytest.mark.parametrize("file_format", ["lp", "mps"])
def test_a_window_s_file_has_its_cost_and_its_names(tmp_path, file_format):
    """From 01:00: 150 kWh at 0.1, 50 at 0.4 and 100 at 0.2 EUR."""
    record = {"windows": ["2025-01-15 01:30"], "window_format": file_format}
    run(misled(), tmp_path, overrides={"record": record})
    (file,) = (tmp_path / "windows").iterdir()
    objective, values, rows = solved_by_scip(file)
    assert (file.name, objective, our_objective(file)) == (
        f"step_1.{file_format}",
        pytest.approx(55),
        pytest.approx(55),
    )
    assert [values[f"grid.import_kw({t})"] for t in range(3)] == pytest.approx([150, 50, 100])
    assert "c_e_carriers.electricity.balance(2)_" in rows and "grid.import_kw(3)" not in values


def test_names_that_a_file_cannot_hold_stay_apart(tmp_path):
    """Two supplies of 1 kW at 1 EUR and two at 2 EUR. The fifth kW goes unserved, which ranks above money."""
    names = {"1 a": 1, "1-a": 1, "风电": 2, "é" * 100: 2}
    devices = {name: grid(f"{eur} EUR/kWh", max_import="1 kW") for name, eur in names.items()}
    run(scenario(devices | {"load": demand("5 kW")}, 1, record={"windows": "0 h"}), tmp_path)
    objective, values, rows = solved_by_scip(tmp_path / "windows/step_0.lp")
    assert objective == pytest.approx(6, abs=1e-5)
    assert {"_1_a.import_kw(0)", "u98ceu7535.import_kw(0)"} < set(values) and "c_u_least_unserved_" in rows


def test_a_window_with_cuts_and_outcomes_gives_the_same_objective(tmp_path):
    outcomes = [{"probability": 0.5, "series": {"wind": f"{mw} MW"}} for mw in (5, 6)]
    more = {"forecast": {"type": "outcomes", "outcomes": outcomes}, "record": {"windows": ["0 h"]}}
    case = on_net(two_feeders(cable_ka=0.1), tmp_path, {"wind": wind("6 MW")}, 2, **more)
    run(case, tmp_path / "out", overrides={"controller": {"type": "cvar", "gap": 0}})
    objective, values, rows = solved_by_scip(file := tmp_path / "out/windows/step_0.lp")
    assert objective == pytest.approx(our_objective(file), rel=1e-6)
    assert "c_u_networks.electricity.line_north.max_loading_percent(1)_" in rows
    assert "outcome1.grid.export_kw(0)" in values


def test_the_window_in_force_is_written_and_an_earlier_run_s_goes(tmp_path):
    run(misled(), tmp_path, overrides={"record.windows": "0 h"})
    (tmp_path / "windows/step_9.lp").write_text("mine")
    run(misled(), tmp_path, overrides={"record.windows": "3 h", "controller.replan": "2 h"}, overwrite=True)
    assert sorted(file.name for file in (tmp_path / "windows").iterdir()) == ["step_3.lp", "step_9.lp"]
    assert "the window from 2025-01-15T02:00" in (tmp_path / "windows/step_3.lp").read_text()


def test_a_window_without_a_plan_is_written_too(tmp_path):
    class Impossible(cosim.MilpController):
        def extend(self, window):
            part = window.part("wish")
            part.row("too_much", part.single_var("kw", 0, 1) >= 2)

    run(misled(), tmp_path, overrides={"record.windows": "0 h"}, controller=Impossible)
    text = (tmp_path / "windows/step_0.lp").read_text()
    assert "No plan was found" in text and "wish.too_much" in text


@pytest.fixture
def searches(monkeypatch):
    """The objectives that SCIP itself found."""
    from controllers.solver.other_solver import OtherSolver

    found, search = [], OtherSolver.search

    def noted(self, problem, *limits):
        result = search(self, problem, *limits)
        found.extend([] if result.x is None else [problem.objective(result.x)])
        return result

    monkeypatch.setattr(OtherSolver, "search", noted)
    return found


def test_scip_reaches_the_hub_s_reference_cost(tmp_path, searches):
    case = json.loads((REFERENCE / "expected.json").read_text())["commitment"]
    overrides = [*case["set"], "controller.solver=scip", "controller.replan=24 h"]
    results = run(REFERENCE / case["scenario"], tmp_path, overrides=overrides)
    assert results.summary["total_cost"] == pytest.approx(case["expect"]["total_cost"], rel=2e-4)
    assert searches[-1] == pytest.approx(case["expect"]["total_cost"], rel=2e-4)


def test_scip_keeps_the_ranks_and_gives_prices(tmp_path, searches):
    """The engine cannot run below 50 kW, and 150 kW is more than it and the store have."""
    devices = {
        "gas": grid("40 EUR/MWh", "gas"),
        "engine": unit("200 kW", {"electricity": 0.5}, min_input="100 kW"),
        "battery": store("30 kWh", initial_level=0),
        "load": demand(hourly([40, 150])),
    }
    options = {"controller.solver": "SCIP", "controller.solver_options": {"limits/nodes": 1000}}
    results = run(scenario(devices, 2), tmp_path, overrides=options)
    assert list(results.steps["engine.electricity_kw"]) == pytest.approx([70, 100], abs=1e-4)
    assert results.summary["unserved_kwh"]["electricity"] == pytest.approx(20, abs=1e-4)
    assert list(results.steps["controller.marginal_price.electricity"]) == pytest.approx([0.08, 10])
    assert results.summary["fallback_steps"] == 0 and searches


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            {"controller.solver": "scipp"},
            r'controller.solver: Pyomo has no solver "scipp". Did you mean "scip"',
        ),
        ({"controller.solver": "python"}, "Pyomo has no solver"),
        ({"controller.solver": "baron"}, "baron is not installed"),
        (
            {"controller.solver": "scip", "controller.solver_options": {"mip_rel_gap": 0.1}},
            "solver_options: scip failed",
        ),
        ({"record.windows": ["4 h"]}, "outside the run"),
        ({"record.windows": ["soon"]}, "is not a time"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(overrides, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(misled(), overrides)
