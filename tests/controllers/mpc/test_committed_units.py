"""Unit commitment by the long-term plan, which the windows keep."""

import pytest
from support import REFERENCE, demand, grid, hourly, run, scenario
from uncertain import assert_resumes

import cosim
from cosim.experiments.reference import perfect_foresight

COMMITTED = REFERENCE / "committed.yaml"


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"controller.horizon": "4 h"},
        {"controller.type": "cvar"},
        {"controller.type": "robust", "controller.radius_inf": 0.1},
        {"time.step": "15 min", "controller.step": "30 min", "controller.long_term.step": "1 h"},
    ],
)
def test_a_window_does_not_start_a_unit_for_money(tmp_path, changes):
    """The plan expects 100 kW for three hours, which is below the engine's minimum. 2.4 MWh at 100, and 0.9 at 50."""
    summary = run(COMMITTED, tmp_path, overrides=changes).summary
    assert summary["total_cost"] == pytest.approx(285)
    assert summary["devices"]["engine"]["departed_from_commitment_h"] == 0


def test_a_window_does_not_stop_a_unit_for_money(tmp_path):
    """The grid turns out to cost 10 EUR/MWh. The engine stays at its minimum of 500 kW, at 50."""
    expected = {"site": "perfect", "grid.price": {"profile": "100 EUR/MWh"}}
    changes = {"devices.grid.price": "10 EUR/MWh", "controller.long_term.forecast.series": expected}
    assert run(COMMITTED, tmp_path, overrides=changes).summary["total_cost"] == pytest.approx(100 + 13)


@pytest.mark.parametrize(
    ("changes", "departed", "cost"),
    [
        ({"devices.site.power": hourly([800, 2400, 800, 900])}, [0, 1, 0, 0], 80 + 190 + 80 + 45),
        ({"devices.site.power": hourly([800, 800, 800, 200])}, [0, 0, 0, 1], 240 + 20),
        ({"constraints.cable": {"sum": ["grid.import"], "max": "700 kW"}}, [1, 1, 1, 0], 120 + 45),
        (
            {"events": [{"type": "failure", "device": "engine", "start": "3 h", "duration": "1 h"}]},
            [0, 0, 0, 1],
            330,
        ),
    ],
)
def test_a_departure_for_demand_or_a_limit_is_recorded(tmp_path, changes, departed, cost):
    results = run(COMMITTED, tmp_path, overrides=changes)
    assert list(results.steps["engine.departed_from_commitment"]) == departed
    assert results.summary["total_cost"] == pytest.approx(cost)
    assert f"commitment for {sum(departed)} h" in " ".join(results.summary["notices"])


@pytest.mark.parametrize(
    ("price", "controller", "departed", "cost"),
    [
        (1000, {}, [0, 1, 0, 0], 80 + 190 + 80 + 45),
        (1000, {"horizon": "4 h", "type": "robust", "radius_inf": 0.1}, [0, 1, 0, 0], 80 + 190 + 80 + 45),
        (40, {}, [0, 0, 0, 0], 4900 * 0.04),
    ],
)
def test_with_a_stated_price_a_window_departs_unless_shedding_is_cheaper(
    tmp_path, price, controller, departed, cost
):
    """The grid lacks 400 kW in the second hour. The engine costs 50 EUR/MWh."""
    changes = {"devices.site.power": hourly([800, 2400, 800, 900])}
    changes |= {"carriers.electricity.unserved_price": f"{price} EUR/MWh"}
    changes |= {f"controller.{key}": value for key, value in controller.items()}
    results = run(COMMITTED, tmp_path, overrides=changes)
    assert list(results.steps["engine.departed_from_commitment"]) == departed
    assert results.summary["total_cost"] == pytest.approx(cost)


def test_a_short_window_gets_the_start_that_only_a_long_one_repays(tmp_path):
    """The engine saves 40 EUR an hour, and its start costs 100."""
    changes = {"devices.engine.start_cost": "100 EUR", "controller.long_term.forecast": None}
    assert run(COMMITTED, tmp_path, overrides=changes).summary["total_cost"] == pytest.approx(
        100 + 3300 * 0.05
    )


def test_the_number_of_running_stacks_is_committed(tmp_path):
    """The plan expects no demand in the first two hours, so the windows must buy that hydrogen."""
    stack = {"type": "electrolyser", "rated_input": "1 MW", "states": {"stacks": 2}, "start_cost": "1 EUR"}
    devices = {"grid": grid("10 EUR/MWh"), "truck": grid("1 EUR/kWh", "hydrogen"), "stack": stack}
    devices["station"] = demand("200 kW", "hydrogen")
    forecast = {"type": "typical", "series": {"station": {"profile": hourly([0, 0, 200, 200])}}}
    controller = {"horizon": "1 h", "long_term": {"replan": "4 h", "commit": ["stack"], "forecast": forecast}}
    steps = run(scenario(devices, 4, controller=controller), tmp_path).steps
    assert list(steps["stack.hydrogen_kw"] > 100) == [False, False, True, True]
    assert not steps["stack.departed_from_commitment"].any()


def test_the_commitment_outlasts_a_resume(tmp_path):
    assert_resumes(COMMITTED, tmp_path, after_steps=1)


def test_perfect_foresight_is_not_committed(tmp_path):
    results = run(perfect_foresight(cosim.load(COMMITTED)), tmp_path)
    assert results.summary["total_cost"] == pytest.approx(3300 * 0.05)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["engin"], 'Did you mean "engine"'),
        (["grid"], "no on/off decisions"),
        (["engine"] * 2, "listed twice"),
    ],
)
def test_a_faulty_list_is_named(names, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(COMMITTED, {"controller.long_term.commit": names})
