"""Outcomes: listed, sampled around the forecast, and reduced from history."""

import numpy as np
import pytest
from scipy.stats import norm
from support import demand, grid, hourly, scenario
from uncertain import forecaster, listed, wind

import cosim

WIND = "wind.available"
YEAR = {"file": "bundled:year.csv", "column": "wind", "unit": "kW", "scale": 900}


def farm(outcomes, available="100 kW", kind="outcomes", start="2021-03-02 06:00", **more):
    source = scenario({"grid": grid(), "site": demand("500 kW"), "wind": wind(available)}, 48, **more)
    source["time"]["start"] = start
    return {**source, "forecast": {"type": kind, "outcomes": outcomes}}


def table(outlook):
    """The probabilities, and the wind by outcome and step."""
    return [o.probability for o in outlook.outcomes], np.array([o.series[WIND] for o in outlook.outcomes])


def test_the_forecast_of_listed_outcomes_is_their_mean():
    kw = np.array([np.arange(48), np.full(48, 10)])
    outlook = forecaster(farm(listed([0.25, 0.75], wind=kw)["outcomes"]))(4, 3)
    assert table(outlook)[1].tolist() == [[4, 5, 6], [10, 10, 10]]
    assert outlook.forecast[WIND].tolist() == [8.5, 8.75, 9]
    assert outlook.outcomes[0].series["site.power"].tolist() == [500] * 3


def test_a_latin_hypercube_has_one_sample_in_each_band_of_each_step():
    source = {"type": "latin_hypercube", "count": 200, "error": {"wind": "10 kW"}, "correlation_time": "4 h"}
    probabilities, kw = table(forecaster(farm(source))(3, 24))
    spread_kw = 10 * np.sqrt(1 - np.exp(-np.arange(1, 25) / 2))
    bands = np.sort(np.floor(200 * norm.cdf((kw - 100) / spread_kw)), axis=0)
    assert probabilities == [1 / 200] * 200
    assert (bands == np.arange(200)[:, None]).all()
    assert np.corrcoef(kw[:, 20], kw[:, 21])[0, 1] == pytest.approx(np.exp(-1 / 4), abs=0.08)


def test_samples_lie_around_the_forecast_and_not_the_truth():
    source = farm({"type": "latin_hypercube", "count": 5, "samples": 100, "error": 0.05}, kind="persistence")
    source["devices"]["wind"] = wind([100] * 24 + [700] * 24)
    probabilities, kw = table(forecaster(source)(24, 24))
    assert (len(kw), sum(probabilities)) == (5, pytest.approx(1))
    assert len(set(probabilities)) > 1
    assert probabilities @ kw == pytest.approx(100, abs=5)


def test_history_is_reduced_to_its_kinds_of_day():
    """Six calm days, three windy ones and a storm. The window runs on into the same day's start."""
    levels = [10, 300, 12, 11, 900, 305, 9, 310, 11, 13]
    days = hourly(np.add.outer(levels, np.arange(24)).ravel())
    source = {"type": "history", "days": 10, "count": 3, "series": {"wind": days}}
    probabilities, kw = table(forecaster(farm(source, step="30 min"))(45, 4))
    found = dict(zip(probabilities, kw.tolist(), strict=True))
    assert sorted(found) == [0.1, 0.3, 0.6]
    assert (found[0.1], found[0.3]) == ([922, 923, 923, 900], [327, 328, 328, 305])
    assert found[0.6] == [33, 34, 34, 11]


@pytest.mark.parametrize("given", [{}, {"start": "2021-02-22 00:00"}])
def test_history_is_the_days_before_the_run_by_their_time_of_day(given):
    first = given.get("start", "2021-02-26 06:00")
    past = cosim.load(farm(None, YEAR, "perfect", first), {"time.duration": "4 d"}).readings[WIND].values
    days = np.roll(past.reshape(4, 24), -6 if given else 0, axis=1)
    probabilities, kw = table(
        forecaster(farm({"type": "history", "days": 4, "count": 4, **given}, YEAR))(0, 24)
    )
    assert probabilities == [0.25] * 4
    assert sorted(kw.tolist()) == sorted(days.tolist())


def history(days=30, **more):
    return {"type": "history", "days": days, "count": 5, **more}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (
            farm([{"probability": 0.5}, {"probability": 0.4}]),
            "forecast.outcomes: the probabilities add up to 0.9",
        ),
        (farm([{"probability": 1.5}, {"probability": -0.5}]), "outcomes.1.probability: .* at least 0"),
        (farm([{"probability": 1, "series": {"wnid": "0 kW"}}]), 'no series "wnid". Did you mean "wind"'),
        (farm([{"probability": 1, "series": {"wind": "5 kWh"}}]), "outcomes.0.series.wind: .*energy"),
        (farm([{"probability": 1, "series": {"wind": "-5 kW"}}]), "must be at least 0 kW"),
        (farm([{"probability": 1, "series": {"wind": hourly([1, 2])}}]), "the 2 values cover 2 h"),
        (farm([]), "it must list 1 to 500 outcomes"),
        (farm(history(3), YEAR), "outcomes.days: too little history: 3 days cannot give 5"),
        (farm(history(90), YEAR), "outcomes.days: too little history: wind.available needs 90 days"),
        (farm(history(), hourly(range(48), repeat=True)), "too little history: wind.available needs 30 days"),
        (farm(history(series={"wind": hourly(range(48), repeat=True)})), "only 2 of the 30 days differ"),
        (farm(history(series={"wind": hourly(range(48))})), "series.wind: the history runs from 2021-01-31"),
        (farm(history(start="2021-02-20 00:00"), YEAR), "outcomes.start: these days overlap the run"),
        (farm(history(series=["sun"]), YEAR), 'there is no series "sun"'),
        (farm(history()), "outcomes.series: no series varies"),
        (farm({"type": "latin_hypercube"}, YEAR), "outcomes.error: wind.available has no noisy forecast"),
        (farm({"type": "latin_hypercube", "samples": 5}), "5 samples cannot give 10 outcomes"),
    ],
)
def test_bad_outcomes_are_named(source, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(source)
