"""Forecasts: what each type tells, and that none gives the future away."""

import numpy as np
import pandas as pd
import pytest
from support import demand, grid, hourly, run, scenario
from uncertain import assert_resumes, forecaster, listed, wind

import cosim
from scenarios.schema.model import walk
from scenarios.series.fields import Series

LOAD = "site.power"


def site(kw, forecast, step="1 h", **devices):
    return scenario({"grid": grid(), "site": demand(hourly(kw)), **devices}, len(kw), step, forecast=forecast)


def year(column, scale):
    return {"file": "bundled:year.csv", "column": column, "unit": "kW", "scale": scale}


def write_issues(folder, rows, header="issued,time,site [kW]"):
    (folder / "issues.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return {"type": "file", "file": str(folder / "issues.csv")}


def at(hour):
    return f"{pd.Timestamp('2025-01-15') + pd.Timedelta(hours=hour):%Y-%m-%d %H:%M}"


def test_persistence_repeats_the_last_day_and_holds_the_last_value_before_it():
    predict = forecaster(site(np.arange(80), "persistence"))
    notices = " ".join(cosim.load(site(np.arange(80), "persistence")).notices)
    assert "site.power: It has no data before the run, so its first 24 h" in notices
    assert predict(30, 30).forecast[LOAD].tolist() == [*range(6, 30), *range(6, 12)]
    assert predict(22, 4).forecast[LOAD].tolist() == [21, 21, 0, 1]


def test_persistence_reads_the_day_before_the_run():
    source = scenario({"grid": grid(), "site": demand(year("household", 500))}, 24)
    before = cosim.load(source, {"time.start": "2021-03-01 00:00"}).readings[LOAD].values
    predict = forecaster(source, **{"time.start": "2021-03-02 00:00", "forecast": "persistence"})
    assert predict(0, 24).forecast[LOAD].tolist() == before.tolist()


@pytest.mark.parametrize(("step", "per_hour"), [("1 h", 1), ("15 min", 4)])
def test_noisy_errors_have_the_stated_size_and_correlation(step, per_hour):
    hours, settings = 6000, {"type": "noisy", "error": 0.1, "correlation_time": "4 h"}
    predict = forecaster(site([100] * hours, settings, step))
    starts = range(0, (hours - 24) * per_hour, 3 * per_hour)
    errors = np.array([predict(start, 24 * per_hour).forecast[LOAD] for start in starts]) - 100
    errors = errors[:, per_hour - 1 :: per_hour]
    assert errors.std(axis=0) == pytest.approx(10 * np.sqrt(1 - np.exp(-np.arange(1, 25) / 2)), rel=0.07)
    assert np.abs(errors.mean(axis=0)).max() < 1
    assert np.corrcoef(errors[:, 19], errors[:, 23])[0, 1] == pytest.approx(np.exp(-1), abs=0.07)


def test_noise_depends_on_seed_series_and_step_alone():
    kw = np.full(48, 100.0)
    first = forecaster(site(kw, {"type": "noisy", "seed": 3}))(5, 24).forecast[LOAD]
    other = forecaster(site(kw[:30], {"type": "noisy", "seed": 3}, another=demand(hourly(kw))))
    other(0, 24)
    assert other(5, 6).forecast[LOAD] == pytest.approx(first[:6], rel=1e-12)
    assert not np.isclose(other(5, 6).forecast["another.power"], first[:6]).any()
    assert not np.isclose(
        forecaster(site(kw, {"type": "noisy", "seed": 4}))(5, 24).forecast[LOAD], first
    ).any()


@pytest.mark.parametrize(
    ("settings", "highest"), [({"error": 1, "max": "85 kW"}, 85), ({"error": "60 kW", "max": "90 kW"}, 90)]
)
def test_noise_keeps_within_bounds_and_leaves_the_night_dark(settings, highest):
    sun = np.tile(np.r_[np.zeros(8), np.full(8, 80.0), np.zeros(8)], 10)
    forecast = {"series": {"pv": {"type": "noisy", **settings}}, "outcomes": {"type": "latin_hypercube"}}
    predict = forecaster(site(sun, forecast, pv=wind(sun)))
    outlooks = [predict(step, 24) for step in range(0, 240, 24)]
    for series in (
        [o.forecast for o in outlooks],
        [outcome.series for o in outlooks for outcome in o.outcomes],
    ):
        kw = np.array([each["pv.available"] for each in series])
        assert (kw.min(), kw.max(), kw[:, sun[:24] == 0].max()) == (0, highest, 0)


def test_a_series_takes_its_own_type_or_keys_and_a_constant_is_known():
    kw = np.full(24, 100.0)
    series = {"exact": "perfect", "wild": {"error": 0.2}, "named.power": {}}
    devices = {"exact": demand(hourly(kw)), "wild": demand(hourly(kw)), "named": demand("100 kW")}
    source = site(kw, {"type": "noisy", "error": 0.02, "series": series}, **devices)
    seen = forecaster(source)(0, 24).forecast
    assert seen["exact.power"].tolist() == kw.tolist()
    assert set(seen["grid.price"]) == {0.1}
    assert 0 < np.abs(seen["named.power"] - 100).max() < 10
    tame = forecaster(source, **{"forecast.series.wild": {}})(0, 24).forecast
    # Both have the same shocks, once the log-normal factor is undone.
    variances = 1 - np.exp(-np.arange(1, 25) / 3)
    shocks = [
        (np.log(kw["wild.power"] / 100) + np.log1p(error**2) * variances / 2) / np.sqrt(np.log1p(error**2))
        for kw, error in ((seen, 0.2), (tame, 0.02))
    ]
    assert shocks[0] == pytest.approx(shocks[1])


def test_a_file_gives_the_newest_forecast_that_is_out(tmp_path):
    rows = [(at(1.5), at(hour), 200 + hour) for hour in (2, 3)] + [
        (at(-12), at(hour), hour) for hour in range(24)
    ]
    rows += [(at(12), at(hour), 300) for hour in range(24, 30)]
    predict = forecaster(site(np.arange(30) + 1000, write_issues(tmp_path, rows)))
    assert predict(1, 4).forecast[LOAD].tolist() == [1, 2, 3, 4]
    assert predict(2, 4).forecast[LOAD].tolist() == [202, 203, 4, 5]
    # Tomorrow's forecast is not out before noon, so today's first hours stand in for it.
    assert predict(11, 15).forecast[LOAD][-3:].tolist() == [23, 1000, 1001]
    assert predict(12, 14).forecast[LOAD][-3:].tolist() == [23, 300, 300]


def test_a_file_is_converted_averaged_and_read_across_the_clock_change(tmp_path):
    times = ["01:00", "01:30", "02:00", "02:30", "02:00", "02:30"]
    rows = [("2025-10-25 12:00", f"2025-10-26 {time}", row) for row, time in enumerate(times)]
    own = write_issues(tmp_path, rows, "made,for,load")
    own |= {"issue_column": "made", "time_column": "for", "column": "load", "unit": "MW"}
    source = site([1, 2, 3], {"series": {"site": own}})
    predict = forecaster(source, **{"time.zone": "Europe/Berlin", "time.start": "2025-10-26 01:00"})
    assert predict(0, 3).forecast[LOAD].tolist() == [500, 2500, 4500]


@pytest.mark.parametrize(
    ("rows", "header", "message"),
    [
        ([(at(0), at(0), 1), (at(2), at(1), 1)], None, "no forecast of site.power for 2025-01-15 01:00"),
        ([(at(0), at(0), 1), (at(0), at(0), 2)], None, "row 3: this overlaps row 2"),
        ([(at(0), at(0), 1), (at(0), at(1), -5)], None, "must be at least 0 kW"),
        (
            [(at(0), at(0), 1), (at(0), at(1), 1)],
            "issued,time,load [kW]",
            'no column for the series "site.power"',
        ),
        ([(at(0), at(0), 1), (at(0), at(1), 1)], "issued,time,site", "forecast.unit: for site.power"),
        ([(at(0), at(0), 1), (at(0), at(1), 1)], "made,time,site [kW]", "forecast.issue_column"),
    ],
)
def test_a_bad_file_is_named(rows, header, message, tmp_path):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(site([1, 2], write_issues(tmp_path, rows, *filter(None, [header]))))


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        ({"series": {"sight": "noisy"}}, 'series.sight: there is no series "sight". Did you mean "site"'),
        ({"series": {"grid": "noisy"}}, "has several series. Name one of: grid.max_import, grid.price"),
        ({"series": {"site": "noisy", "site.power": "perfect"}}, "names the same series"),
        ({"series": {"site": {"type": "noisy", "seed": 2}}}, "site.seed: this holds for all series"),
        ({"series": {"site": {"type": "noisy", "eror": 2}}}, 'site.eror: unknown key. Did you mean "error"'),
        ({"series": {"site": "outcomes"}}, "needs forecast.outcomes"),
        ({"type": "noisy", "error": 15}, "forecast.error: write a share from 0 to 2"),
        ({"type": "noisy", "error": "2 K"}, "forecast.error: for site.power"),
        ({"type": "persistence", "lag": "90 min"}, "forecast.lag: make it a whole number of steps"),
    ],
)
def test_bad_settings_are_named(forecast, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(site([1, 2], forecast))


def park(forecast, controller, changed_from=None):
    """36 hours. From the step `changed_from`, the truth has new peaks, new calms and other prices."""
    random = np.random.default_rng(1)
    truth = random.uniform(0, 1, (3, 36))
    if changed_from is not None:
        truth[:, changed_from:] = random.choice([0, 2.4], (3, 36 - changed_from))
    store = {"carrier": "electricity", "capacity": "300 kWh", "max_charge": "80 kW", "max_discharge": "80 kW"}
    price = hourly(0.2 * truth[0], "EUR/kWh", repeat=True)
    devices = {
        "grid": grid(price, imbalance_price="0.5 EUR/kWh", order_period="6 h"),
        "site": demand(hourly(200 * truth[1], repeat=True)),
        "wind": wind(150 * truth[2]),
        "battery": {"type": "storage", **store},
    }
    return scenario(devices, 36, forecast=forecast, controller={**controller, "horizon": "6 h"})


def setpoints(source, folder):
    return run(source, folder).steps.filter(like=".setpoint_").fillna(-1).to_numpy()


SAMPLED = {"type": "latin_hypercube", "count": 3, "error": 0.3}
GUESSES = np.random.default_rng(2).uniform(0, 150, (2, 2, 36))


@pytest.mark.parametrize(
    ("forecast", "controller", "first_to_differ"),
    [
        ("persistence", {"type": "milp"}, 16),
        ("persistence", {"type": "rules"}, 16),
        ({"type": "persistence", "outcomes": SAMPLED}, {"type": "cvar"}, 16),
        (
            {**listed([0.6, 0.4], wind=GUESSES[0], site=GUESSES[1]), "series": {"grid.price": "persistence"}},
            {"type": "robust", "radius_inf": 0.1},
            16,
        ),
        ("file", {"type": "milp"}, 16),
        # These two are made from the truth within the window, but tell nothing of what lies beyond it.
        ({"type": "noisy", "error": 0.5}, {"type": "milp"}, 10),
        ("perfect", {"type": "milp"}, 10),
    ],
)
def test_changing_the_true_future_alters_no_earlier_setpoint(forecast, controller, first_to_differ, tmp_path):
    if forecast == "file":
        rows = [(at(-1), at(hour), *GUESSES[0, :, hour], 0.05 + hour % 4 / 20) for hour in range(36)]
        forecast = write_issues(tmp_path, rows, "issued,time,wind [kW],site [kW],grid.price [EUR/kWh]")
    before = setpoints(park(forecast, controller), tmp_path / "a")
    after = setpoints(park(forecast, controller, changed_from=15), tmp_path / "b")
    np.testing.assert_array_equal(before[:first_to_differ], after[:first_to_differ])
    assert not np.allclose(before, after)


def test_nothing_that_a_controller_is_given_leads_to_the_truth(tmp_path):
    class Curious(cosim.Controller):
        def start(self, system):
            self.parts = [part for _, part in walk(system.scenario, ())]
            self.seed = system.scenario.forecast.seed

        def act(self, observation):
            if not observation.step:
                self.first = observation.forecast[LOAD]
            return {}

    run(site([111, 222, 333], {"type": "noisy", "seed": 7}), tmp_path, controller=(curious := Curious()))
    assert curious.seed == 0
    assert all(part.reading is None for part in curious.parts if isinstance(part, Series))
    assert all(getattr(part, "_written", None) is None for part in curious.parts)
    assert not np.isin([111, 222, 333], curious.first.base).any()


def test_a_noisy_run_resumes_with_the_same_errors_and_samples(tmp_path):
    source = park({"type": "noisy", "seed": 5, "outcomes": SAMPLED}, {"type": "cvar", "replan": "3 h"})
    assert_resumes(source, tmp_path, after_steps=13)
