"""The first-order building, against the solution of its differential equation."""

import math

import numpy as np
import pytest
from responding import assert_as_planned, assert_refused, drawn, sending, site
from support import grid, hourly, run

# A time constant of 10 h.
HOUSE = {
    "type": "building",
    "heat_loss": "1 kW/K",
    "heat_capacity": "10 kWh/K",
    "outdoor_temperature": "0 °C",
    "min_temperature": "18 °C",
    "max_temperature": "24 °C",
    "initial_temperature": "20 °C",
    "max_heating": "100 kW",
}
HELD = HOUSE | {"target_temperature": "20 °C"}
KEPT = math.exp(-0.1)


def heated(load, prices, **more):
    return site(load, prices, carrier="heat", **more)


def temperatures(results):
    return results.steps["load.temperature_c"].to_numpy()


@pytest.mark.parametrize("step", ["15 min", "1 h", "6 h"])
def test_exact_at_any_step_length(tmp_path, step):
    """Three houses with 21 kW and 1 kW of gains each: T = 22 − 2·exp(−t/10 h)."""
    data = heated(HOUSE | {"count": 3, "gains": "1 kW"}, [1] * 12, step=step)
    results = run(data, tmp_path, controller=sending(lambda step: 63))
    assert temperatures(results)[-1] == pytest.approx(22 - 2 * math.exp(-1.2), abs=1e-12)


def test_it_heats_ahead_of_a_dear_hour(tmp_path):
    """Hour 0 heats just enough to coast through hour 1 and end at the usual 20 °C."""
    results = run(heated(HELD, [1, 5]), tmp_path)
    assert temperatures(results) == pytest.approx([20 / KEPT, 20])
    assert drawn(results, "heat") == pytest.approx([20 + 20 / KEPT, 0])
    assert_as_planned(results)


def test_it_cools_ahead_of_a_dear_hour(tmp_path):
    """At 30 °C outside, 24 °C after an idle hour needs 30 − 6/a before it."""
    hot = {"outdoor_temperature": "30 °C", "initial_temperature": "24 °C", "max_cooling": "50 kW"}
    data = site(HOUSE | hot, [1, 5], carrier="cooling")
    data["devices"]["boiler"] = grid("-9 EUR/kWh", "heat") | {"max_import": "1 kW"}  # tempts it to do both
    results = run(data, tmp_path)
    assert temperatures(results)[0] == pytest.approx(30 - 7 / KEPT + 1)
    assert drawn(results, "heat") == pytest.approx([0, 1])
    assert_as_planned(results)


def test_compensation_is_paid_on_the_departure_from_the_thermostat(tmp_path):
    """The thermostat draws 20 kW, and then 20 + 2/(1 − a) to reach 22 °C. Left alone, nothing is paid."""
    load = HELD | {"target_temperature": hourly([20, 22], "°C"), "compensation": "0.1 EUR/kWh"}
    load |= {"threshold": "5 kW", "high_compensation": "0.2 EUR/kWh"}
    usual_kw = [20, 20 + 2 / (1 - KEPT)]
    alone = run(heated(load, [1, 1]), tmp_path / "alone", controller="rules")
    assert drawn(alone, "heat") == pytest.approx(usual_kw)
    assert alone.summary["costs"]["compensation"] == 0
    sent = run(heated(load, [1, 1]), tmp_path / "sent", controller=sending([16, usual_kw[1] + 6].__getitem__))
    assert sent.steps["cost.compensation"].tolist() == pytest.approx([0.4, 1.2])


def test_the_thermostat_overrules_a_controller_that_never_heats(tmp_path):
    results = run(heated(HELD, [1] * 4), tmp_path, controller=sending(lambda step: 0))
    assert temperatures(results) == pytest.approx([20 * KEPT, 18, 18, 18])
    assert drawn(results, "heat")[-1] == pytest.approx(18)
    assert results.summary["devices"]["load"]["final_temperature_miss_k"] == pytest.approx(-2)


@pytest.mark.parametrize("controller", ["milp", "rules"])
def test_heat_that_is_unserved_does_not_warm_it(tmp_path, controller):
    """With 5 kW to be had, T = 5 + 13·exp(−t/10 h) from 18 °C."""
    data = heated(HOUSE | {"initial_temperature": "18 °C"}, [1] * 3, max_import="5 kW")
    results = run(data, tmp_path, controller=controller)
    expected_c = 5 + 13 * KEPT ** np.arange(1, 4)
    assert temperatures(results) == pytest.approx(expected_c)
    assert results.steps["unserved.heat_kw"].iloc[0] == pytest.approx(13)
    assert results.summary["devices"]["load"]["discomfort_kelvin_hours"] == pytest.approx(
        sum(18 - expected_c)
    )


def test_a_small_heater_starts_early_for_a_warmer_band(tmp_path):
    """30 kW cannot add 2 K in an hour, so the plan must not wait for the band to rise."""
    load = HOUSE | {"max_heating": "30 kW", "min_temperature": hourly([18, 18, 21], "°C")}
    results = run(heated(load, [1, 1, 1]), tmp_path)
    assert temperatures(results) == pytest.approx([30 - 9 / KEPT**2, 30 - 9 / KEPT, 21])


@pytest.mark.parametrize(
    ("change", "key", "words"),
    [
        ({"min_temperature": "25 °C"}, "min_temperature", "above max_temperature"),
        ({"target_temperature": "17 °C"}, "target_temperature", "outside"),
        ({"max_heating": "0 kW"}, "max_heating", "max_cooling"),
        ({"heat_capacity": "0 kWh/K"}, "heat_capacity", "above 0"),
        ({"max_cooling": "5 kW", "cooling_carrier": "heat"}, "cooling_carrier", "must differ"),
    ],
)
def test_impossible_buildings(change, key, words):
    assert_refused(HOUSE | change, key, words)


CAPPED = HELD | {"max_decrease": 0.1, "max_increase": 0.25}


def test_the_plan_keeps_the_caps_on_its_response(tmp_path):
    """It usually draws 20 kW. Without the caps it would preheat, and then draw nothing."""
    results = run(heated(CAPPED | {"max_increase": 0.05}, [0.01, 1, 0.01, 0.01, 0.01]), tmp_path)
    assert drawn(results, "heat")[1] == pytest.approx(18)
    assert drawn(results, "heat").max() == pytest.approx(21)
    assert_as_planned(results)


@pytest.mark.parametrize(("outdoor_c", "carrier", "sign"), [(0, "heat", 1), (40, "cooling", -1)])
def test_the_plant_keeps_the_caps_on_heating_and_cooling(outdoor_c, carrier, sign, tmp_path):
    ratings = {"max_heating": "0 kW", f"max_{'heating' if sign > 0 else 'cooling'}": "100 kW"}
    house = CAPPED | ratings | {"outdoor_temperature": f"{outdoor_c} °C"}
    sender = sending(lambda step: sign * [0, 100][step])
    results = run(site(house, [1, 1], carrier=carrier), tmp_path, controller=sender)
    assert drawn(results, carrier) == pytest.approx([18, 25])


@pytest.mark.parametrize(("end", "last_kw"), [("at_least", 20), ("free", 18)])
def test_a_free_end_lets_it_cool_in_the_last_step(end, last_kw, tmp_path):
    results = run(heated(CAPPED | {"end": end, "compensation": "0.1 EUR/kWh"}, [1]), tmp_path)
    assert drawn(results, "heat") == pytest.approx([last_kw])
