"""Shiftable, transferable and curtailable loads, against cases solved by hand."""

import numpy as np
import pytest
from responding import assert_as_planned, assert_refused, drawn, run_lengths, sending, site
from support import hourly, run

JOB = {"type": "shiftable_load", "carrier": "electricity", "power": ["10 kW", "30 kW"], "duration": "2 h"}
JOB |= {"usual_start": "02:00"}
MOVED = {"type": "transferable_load", "carrier": "electricity", "power": hourly([0, 0, 15, 15, 0, 0])}
MOVED |= {"min_power": "8 kW", "max_power": "25 kW", "min_run": "2 h"}
CUT = {"type": "curtailable_load", "carrier": "electricity", "power": "10 kW", "compensation": "2 EUR/kWh"}
CLOCK_CHANGES = ["2025-03-29 17:00", "2025-10-25 17:00"]


def by_hour(results, hours):
    return drawn(results).reshape(hours, -1).mean(axis=1)


@pytest.mark.parametrize(
    ("more", "expected_kw", "cost"),
    [
        ({}, [0, 0, 0, 0, 10, 30], 90),
        ({"window": "00:00-05:00"}, [10, 30, 0, 0, 0, 0], 130),
        ({"compensation": "2 EUR/kWh"}, [0, 0, 0, 0, 10, 30], 170),
        ({"compensation": "3 EUR/kWh"}, [0, 0, 10, 30, 0, 0], 200),
        ({"responsive": False}, [0, 0, 10, 30, 0, 0], 200),
    ],
)
def test_a_job_moves_whole_and_in_order(tmp_path, more, expected_kw, cost):
    """Starts cost 130, 190, 200, 230 and 90. Split, the job would take hours 0 and 5 for 40."""
    results = run(site(JOB | more, [1, 4, 5, 5, 6, 1]), tmp_path)
    assert drawn(results) == pytest.approx(expected_kw)
    assert results.summary["total_cost"] == pytest.approx(cost)
    assert_as_planned(results)


@pytest.mark.parametrize("horizon", ["1 h", "3 h", "24 h"])
def test_a_shiftable_job_runs_once(tmp_path, horizon):
    """Once a day, not once a window, even where the price is negative and the window shorter than the job."""
    results = run(site(JOB, [-1] * 48, horizon=horizon), tmp_path)
    assert drawn(results).reshape(2, 24).sum(axis=1) == pytest.approx([40, 40])
    assert run_lengths(drawn(results)) in ([2, 2], [4])
    assert_as_planned(results)


@pytest.mark.parametrize(("sent", "first"), [(1, 1), (None, 2), (0, 3)])
def test_the_plant_runs_a_job_once_whatever_is_sent(tmp_path, sent, first):
    data = site(JOB | {"window": "01:00-05:00", "compensation": "1 EUR/kWh"}, [0] * 8)
    results = run(data, tmp_path, controller=sending(lambda step: sent))
    assert drawn(results) == pytest.approx(np.roll([10, 30, 0, 0, 0, 0, 0, 0], first))
    assert results.summary["total_cost"] == (0 if sent is None else 40)


@pytest.mark.parametrize(
    ("start", "expected_kw"), [("03:00", [30, 0, 0]), ("04:00", [0, 0, 0]), ("00:00", [0, 0, 10])]
)
def test_a_run_owes_only_what_it_would_usually_see_of_a_job(tmp_path, start, expected_kw):
    results = run(site(JOB, [3, -1, 2], start=f"2025-01-15 {start}"), tmp_path)
    assert drawn(results) == pytest.approx(expected_kw)
    assert_as_planned(results)


def test_a_job_keeps_its_energy_between_steps(tmp_path):
    results = run(site(JOB | {"duration": "90 min"}, [1] * 4), tmp_path, controller="rules")
    assert drawn(results) == pytest.approx([0, 0, 15, 15])


@pytest.mark.parametrize("start", CLOCK_CHANGES)
def test_a_night_window_follows_the_local_clock(tmp_path, start):
    load = JOB | {"usual_start": "23:00", "window": "22:00-06:00"}
    results = run(
        site(load, [1] * 20, "15 min", start, "Europe/Berlin"), tmp_path, controller=sending(lambda _: 0)
    )
    running = results.steps.index[drawn(results) > 0]
    assert (f"{running[0]:%H:%M}", f"{running[-1]:%H:%M}", len(running)) == ("04:00", "05:45", 8)


@pytest.mark.parametrize(
    ("more", "expected_kw", "cost"),
    [
        ({}, [22, 8, 0, 0, 0, 0], 54),
        ({"min_run": "0 h"}, [22, 0, 0, 0, 0, 8], 38),
        ({"min_run": "0 h", "min_power": "0 kW"}, [25, 0, 0, 0, 0, 5], 35),
        ({"window": "02:00-06:00"}, [0, 0, 0, 0, 8, 22], 92),
        ({"compensation": "3 EUR/kWh"}, [22, 8, 0, 0, 0, 0], 144),
        ({"compensation": "4 EUR/kWh"}, [0, 0, 15, 15, 0, 0], 150),
    ],
)
def test_transferred_energy_keeps_its_limits(tmp_path, more, expected_kw, cost):
    results = run(site(MOVED | more, [1, 4, 5, 5, 6, 2]), tmp_path)
    assert drawn(results) == pytest.approx(expected_kw)
    assert results.summary["total_cost"] == pytest.approx(cost)
    assert_as_planned(results)


@pytest.mark.parametrize(
    ("sent", "expected_kw"),
    [(0, [0, 0, 0, 0, 8, 22]), (99, [22, 8, 0, 0, 0, 0]), (None, [0, 0, 15, 15, 0, 0])],
)
def test_the_plant_places_a_day_s_energy_whatever_is_sent(tmp_path, sent, expected_kw):
    results = run(site(MOVED, [1] * 6), tmp_path, controller=sending(lambda step: sent))
    assert drawn(results) == pytest.approx(expected_kw)


@pytest.mark.parametrize("start", CLOCK_CHANGES)
def test_random_setpoints_break_no_limit_of_a_transfer(tmp_path, start):
    random = np.random.default_rng(2)
    load = MOVED | {
        "power": {"daily": {"00:00": 0, "09:00": 15, "12:00": 0, "19:00": 9, "22:00": 0}, "unit": "kW"}
    }
    data = site(load, [1] * 45, "15 min", start, "Europe/Berlin")
    results = run(data, tmp_path, controller=sending(lambda step: random.choice([0, 0, 0, 3, 99, None])))
    power_kw = -results.steps["load.electricity_kw"]
    assert power_kw.groupby(power_kw.index.date).sum().tolist() == pytest.approx([4 * 27, 4 * 72, 4 * 45])
    assert power_kw[power_kw > 0].between(8, 25).all()
    assert min(run_lengths(power_kw)) >= 8


def test_a_usual_run_that_the_start_cuts_short_stays(tmp_path):
    load = MOVED | {"power": hourly([9, 0, 0, 0])}
    assert drawn(run(site(load, [9, 1, 1, 1]), tmp_path)) == pytest.approx([9, 0, 0, 0])


@pytest.mark.parametrize(
    ("more", "expected_kw"),
    [
        ({}, [0, 10, 0, 0, 0, 10, 0]),
        ({"max_cut": 0.4}, [6, 10, 6, 6, 6, 10, 6]),
        ({"min_run": "2 h"}, [0, 0, 0, 0, 0, 10, 10]),
        ({"min_run": "2 h", "min_cut": 0.1}, [0, 9, 0, 0, 0, 9, 0]),
        ({"max_run": "2 h"}, [0, 10, 10, 0, 0, 10, 0]),
        ({"max_daily_duration": "2 h"}, [10, 10, 10, 0, 0, 10, 10]),
        ({"max_daily_count": 1}, [0, 0, 0, 0, 0, 10, 10]),
        ({"window": "01:00-04:00"}, [10, 10, 0, 0, 10, 10, 10]),
    ],
)
def test_cuts_keep_their_limits(tmp_path, more, expected_kw):
    """A kWh cut gains 2, −1, 1, 4, 3, −2 and 0.5."""
    results = run(site(CUT | more, [4, 1, 3, 6, 5, 0, 2.5]), tmp_path)
    assert drawn(results) == pytest.approx(expected_kw)
    assert results.summary["costs"]["compensation"] == pytest.approx(2 * (70 - sum(expected_kw)))
    assert_as_planned(results)


def test_a_controller_that_always_cuts_gets_only_its_ration(tmp_path):
    """3 h at most, also across midnight. Of a day's 5 h, the last 15 min would be too short for a cut."""
    load = CUT | {"min_run": "1 h", "max_run": "3 h", "max_daily_duration": "5 h"}
    data = site(load, [1] * 12, "15 min", "2025-01-15 22:45")
    results = run(data, tmp_path, controller=sending(lambda step: 1))
    assert run_lengths(drawn(results) == 0) == [12, 12]


def test_a_cut_lasts_its_shortest_time(tmp_path):
    """The second request comes too late for a whole cut."""
    data = site(CUT | {"min_run": "3 h"}, [1] * 7)
    results = run(data, tmp_path, controller=sending({1: 1, 5: 1}.get))
    assert drawn(results) == pytest.approx([10, 0, 0, 0, 10, 10, 10])


@pytest.mark.parametrize(
    ("load", "key", "words"),
    [
        (JOB | {"window": "03:00-09:00"}, "window", "does not lie within 03:00-09:00"),
        (JOB | {"usual_start": "02:30", "window": "02:30-04:30"}, "window", "whole steps"),
        (JOB | {"usual_start": "25:00"}, "usual_start", "not a time of day"),
        (JOB | {"window": "morning"}, "window", "not a daily window"),
        (MOVED | {"max_power": "10 kW"}, "max_power", "2025-01-15 02:00"),
        (MOVED | {"min_power": "20 kW"}, "min_power", "below it"),
        (MOVED | {"min_power": "0 kW"}, "min_power", "min_run means nothing"),
        (MOVED | {"min_run": "3 h"}, "min_run", "on for only 2 h"),
        (CUT | {"min_run": "3 h", "max_run": "2 h"}, "max_run", "lasts 3 h"),
        (CUT | {"max_daily_duration": "30 min"}, "max_daily_duration", "lasts 1 h"),
        (CUT | {"min_cut": 0.6, "max_cut": 0.5}, "min_cut", "above max_cut"),
    ],
)
def test_impossible_loads(load, key, words):
    assert_refused(load, key, words, hours=6)
