"""The true series and the plans in the results, and the figures made of them."""

import json
import signal

import pandas as pd
import pytest
from drawn import misled
from support import demand, grid, hourly, run, scenario

import cosim
from cosim.figures.catalogue import charts
from cosim.figures.view import View


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return run(misled(), tmp_path_factory.mktemp("recorded"))


def lines(chart):
    return {one.name: pytest.approx(list(one.values), nan_ok=True, abs=1e-6) for one in chart.series}


def test_the_true_series_are_what_the_plant_met(recorded):
    truth = recorded.true_series
    assert list(truth["load.power"]) == [100, 100, 200, 100]
    assert list(truth["grid.price"]) == pytest.approx([0.3, 0.1, 0.4, 0.2])
    assert truth.attrs["units"].items() >= {"load.power": "kW", "grid.price": "EUR/kWh"}.items()
    assert truth.index.equals(recorded.steps.index)


def test_a_plan_is_kept_whole_with_the_forecast_that_it_rested_on(recorded):
    plans, hours = recorded.plans, recorded.steps.index
    assert list(plans.groupby("planned_at").size()) == [4, 3, 2, 1]
    first = plans.loc[hours[0]]
    assert first.index.equals(hours)
    assert list(first["load.power"]) == [100] * 4
    assert list(first["battery.planned_level_kwh"]) == pytest.approx([0, 50, 0, 0], abs=1e-6)
    assert list(first["grid.planned_electricity_kw"]) == pytest.approx([100, 150, 50, 100])


def test_a_figure_sets_a_plan_against_what_happened(recorded):
    forecast, _, flows, levels = sorted(
        charts(View(recorded, "2025-01-15 01:00"), "plan"), key=lambda chart: (chart.title, chart.unit)
    )
    assert lines(forecast) == {"load.power": [100, 200, 100], "load.power: forecast": [100, 100, 100]}
    assert (lines(flows)["grid"], lines(flows)["grid: plan"]) == ([150, 150, 100], [150, 50, 100])
    assert lines(levels)["battery: plan"] == [0, 50, 0, 0]
    assert list(levels.edges.hour) == [1, 2, 3, 4]
    assert len(recorded.figure("plan", start="2025-01-15 01:00", subject="levels").axes) == 1


def test_a_plan_that_is_followed_for_two_steps_is_kept_once(tmp_path):
    results = run(misled(), tmp_path, overrides={"controller.replan": "2 h"})
    assert list(results.plans.index.unique("planned_at").hour) == [0, 2]
    assert charts(View(results, "2025-01-15 03:00"), "plan")[0].title.endswith("at 2025-01-15 02:00")


def test_a_plan_on_a_coarser_step_is_drawn_on_the_plant_s(tmp_path):
    changes = {"time.step": "30 min", "controller.step": "1 h", "record.windows": "90 min"}
    results = run(misled(), tmp_path, overrides=changes)
    assert list(results.plans.groupby("planned_at").size()) == [4, 3, 2, 1]
    drawn = {
        chart.keys["subject"]: lines(chart) for chart in charts(View(results, "2025-01-15 01:30"), "plan")
    }
    assert drawn["electricity"]["grid: plan"] == [150, 150, 50, 50, 100, 100]
    assert drawn["levels"]["battery: plan"] == [0, 25, 50, 25, 0, 0, 0]
    assert list(results.steps["controller.marginal_price.electricity"]) == pytest.approx(
        [0.3, 0.3, 0.1, 0.1, 0.4, 0.4, 0.2, 0.2]
    )
    assert "from 2025-01-15T01:00" in (tmp_path / "windows/step_3.lp").read_text()


def test_a_controller_without_plans_leaves_its_forecasts(tmp_path):
    results = run(misled(), tmp_path, controller="rules")
    assert len(results.plans) == 10 and not [column for column in results.plans if "planned" in column]
    assert {chart.keys["subject"] for chart in charts(View(results), "plan")} == {"forecast"}


def test_plans_are_recorded_only_on_request(tmp_path):
    run(misled(), tmp_path)
    results = run(misled(), tmp_path, overrides={"record.plans": False}, overwrite=True)
    with pytest.raises(cosim.InputError, match=r"record\.plans=true"):
        results.figure("plan")


def interrupt(source, folder):
    with pytest.raises(KeyboardInterrupt):
        run(source, folder, progress=lambda done, _: done == 2 and signal.raise_signal(signal.SIGINT))


def test_a_resumed_run_has_each_row_once(tmp_path, recorded):
    interrupt(misled(), tmp_path)
    with (tmp_path / "plans.csv").open("a") as file:
        file.write("2025-01-15T02:00:00+00:00,2025-01")
    assert len(cosim.Results(tmp_path).plans) == 7
    resumed = cosim.resume(tmp_path, report=False)
    pd.testing.assert_frame_equal(resumed.plans, recorded.plans, atol=1e-6)
    pd.testing.assert_frame_equal(resumed.true_series, recorded.true_series)


def test_a_run_begun_without_true_series_gets_them_all(tmp_path):
    interrupt(scenario({"grid": grid(), "=load": demand(hourly([1, 2, 3]))}, 3), tmp_path)
    (tmp_path / "true_series.csv").unlink()
    state = json.loads((tmp_path / "checkpoint.json").read_text())
    del state["lengths"]["true_series.csv"]
    (tmp_path / "checkpoint.json").write_text(json.dumps(state))
    assert cosim.Results(tmp_path).true_series.shape == (2, 0)
    assert list(cosim.resume(tmp_path, report=False).true_series["=load.power"]) == [1, 2, 3]
    assert ",'=load.power [kW]" in (tmp_path / "true_series.csv").read_text()
