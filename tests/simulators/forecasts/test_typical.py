"""A typical profile in place of the truth."""

import pytest
from support import demand, grid, hourly, scenario
from uncertain import forecaster

import cosim

DEVICES = {"grid": grid(hourly([1, 2, 3], "EUR/kWh")), "site": demand(hourly([10, 20, 30]))}
SITE = {"site": {"profile": hourly([0.5, 0.6, 0.7], "MW")}}


def test_the_profile_stands_in_for_the_truth():
    forecast = {"type": "typical", "series": {**SITE, "grid.price": "perfect"}}
    seen = forecaster(scenario(DEVICES, 3, forecast=forecast))(1, 2).forecast
    assert (seen["site.power"].tolist(), seen["grid.price"].tolist()) == ([600, 700], [2, 3])


def test_a_series_without_a_profile_is_not_given_away():
    with pytest.raises(cosim.InputError, match=r"grid\.price varies, and has no typical values"):
        cosim.load(scenario(DEVICES, 3, forecast={"type": "typical", "series": SITE}))
