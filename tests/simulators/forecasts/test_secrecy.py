"""Nothing that a controller is told fixes the future."""

from collections.abc import Mapping

import numpy as np
import pytest
from support import demand, grid, hourly, scenario
from uncertain import forecaster, listed, wind

import cosim


def site(kw, forecast):
    return scenario(
        {"grid": grid(), "site": demand(hourly(kw)), "wind": wind(kw)}, len(kw), forecast=forecast
    )


@pytest.mark.parametrize(("error", "revision"), [(0.3, np.divide), ("20 kW", np.subtract)])
@pytest.mark.parametrize("key", ["site.power", "wind.available"])
def test_the_revision_of_a_noisy_forecast_does_not_depend_on_the_truth(error, revision, key):
    """So two forecasts in a row tell no more than the second. With truth·(1 + error) they fix the whole window."""
    revisions = []
    for kw in np.random.default_rng(0).uniform(200, 900, (2, 24)):
        predict = forecaster(site(kw, {"type": "noisy", "error": error}))
        revisions.append(revision(predict(3, 21).forecast[key][1:], predict(4, 20).forecast[key]))
    assert revisions[0] == pytest.approx(revisions[1])
    assert not np.allclose(revisions[0], revisions[0][0])


def test_a_large_share_is_still_unbiased_and_of_the_stated_size():
    predict = forecaster(site([100] * 8000, {"type": "noisy", "error": 0.5, "correlation_time": "1 h"}))
    kw = predict(0, 8000).forecast["site.power"]
    assert (kw.mean(), kw.std()) == pytest.approx((100, 50), rel=0.05)


def test_no_forecast_or_outcome_is_cut_off_at_the_true_peak():
    kw = [700.0] * 23 + [777.0]
    source = site(kw, {"type": "noisy", "error": 0.3, "outcomes": {"type": "latin_hypercube"}})
    outlook = forecaster(source)(0, 24)
    told = [outlook.forecast["wind.available"], *(o.series["wind.available"] for o in outlook.outcomes)]
    assert not np.isin(kw, told).any()
    assert any("wind" in notice and "max" in notice for notice in cosim.load(source).notices)


def everything_in(value, seen):
    if isinstance(value, str | int | float):
        yield value
    elif id(value) not in seen:
        seen[id(value)] = value
        if isinstance(value, Mapping):
            parts = [*value, *value.values()]
        elif isinstance(value, list | tuple | np.ndarray):
            parts = list(value)
        else:
            parts = [getattr(value, "__dict__", {}), getattr(value, "__pydantic_private__", None) or {}]
        for part in parts:
            yield from everything_in(part, seen)


@pytest.mark.parametrize(
    "forecast",
    [
        listed([1], wind=[[1.0, 777.25]]),
        {"outcomes": {"type": "history", "days": 1, "count": 1, "series": {"wind": hourly([777.25] * 24)}}},
    ],
)
def test_the_system_holds_no_data_of_outcomes_and_names_no_input_file(forecast):
    study = cosim.load(site([1.0, 777.25], forecast) | {"inputs": {"truth.csv": "0" * 64}})
    assert {777.25, "truth.csv"} <= set(everything_in(study.scenario, {}))
    system = cosim.System.of(study)
    assert not {777.25, "truth.csv"} & set(everything_in(system, {}))
    assert system.scenario.forecast.outcome_count == 1
