"""What the study hydrogen-park claims."""

import pytest
from support import run

import cosim

# Two windy days, which are enough for the blind plan.
WINDY = {"time.start": "2021-03-18 00:00", "time.duration": "2 d"}


def park(folder, variant=None, overrides=()):
    return run(cosim.load("hydrogen-park", overrides, variant), folder)


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    return park(tmp_path_factory.mktemp("week"))


def test_the_week_breaks_no_limit_and_sheds_no_load(week):
    summary = week.summary
    assert (summary["steps"], summary["violation_steps"], summary["fallback_steps"]) == (168, 0, 0)
    assert sum(summary["unserved_kwh"].values()) + sum(summary["dumped_kwh"].values()) < 1e-3


def test_hydrogen_is_made_and_turned_back(week):
    for column in ("electrolyser.hydrogen_kw", "electrolyser.heat_kw", "fuel_cell.electricity_kw"):
        assert (week.steps[column] > 100).sum() >= 24, column


def test_the_hydrogen_path_pays(week, tmp_path):
    without = park(tmp_path, "no-hydrogen").summary
    assert week.summary["total_cost"] < 0.9 * without["total_cost"]
    assert week.summary["emissions_kg"] < without["emissions_kg"]


def test_a_blind_plan_overloads_lines(tmp_path):
    assert "loading_percent" in set(park(tmp_path, "blind", WINDY).violations["quantity"])


def test_five_devices_are_simulators_and_give_what_the_fast_path_gives(tmp_path):
    """With every imperfection of the controller at once."""
    variants = cosim.load("hydrogen-park").scenario.variants
    changes = WINDY | {"time.duration": "6 h"}
    for name in ("wrong-model", "late-sensor", "slow-controller"):
        changes |= variants[name]
    study = cosim.load("hydrogen-park", changes)
    own = [name for name, device in study.scenario.devices.items() if device.simulator == "own"]
    assert own == ["electrolyser", "fuel_cell", "battery", "heat_store", "hydrogen_store"]
    fast = run(study, tmp_path / "fast", overrides={f"devices.{name}.simulator": None for name in own})
    assert run(study, tmp_path / "own").steps.equals(fast.steps)


def test_the_whole_year_loads():
    study = cosim.load("hydrogen-park", {"time.start": "2021-01-01 00:00", "time.duration": "365 d"})
    assert study.clock.steps == 8760


def test_a_windy_day_is_planned_at_once_within_a_percent(tmp_path):
    """Its income nearly cancels its costs, so a percent is a few EUR."""
    day = park(tmp_path, None, WINDY | {"time.duration": "1 d", "controller.replan": "24 h"}).summary
    assert day["largest_gap"] <= 0.01 and abs(day["total_cost"]) < 1000
    assert (day["violation_steps"], day["fallback_steps"]) == (0, 0)
