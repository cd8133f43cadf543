"""Shorthands for tests of forecasts, orders and the controllers that plan for outcomes."""

import numpy as np
import pytest
from support import hourly, run

import cosim
from simulators.forecasts.forecaster import make_forecaster


def forecaster(source, **overrides):
    """From a step and a length to what a controller is told."""
    study = cosim.load(source, overrides)
    return make_forecaster(study.scenario.forecast, study)


def listed(probabilities, **series):
    """A forecast of listed outcomes. Each keyword gives a device's hourly kW, a row for each outcome."""
    outcomes = [
        {"probability": float(probability), "series": {name: hourly(kw[k]) for name, kw in series.items()}}
        for k, probability in enumerate(probabilities)
    ]
    return {"type": "outcomes", "outcomes": outcomes}


def wind(kw, **more):
    return {"type": "renewable", "available": kw if isinstance(kw, str | dict) else hourly(kw), **more}


def assert_resumes(source, folder, after_steps):
    """A run that is interrupted and resumed costs, step by step, what an unbroken one does."""

    def interrupt(done, _):
        if done == after_steps:
            raise KeyboardInterrupt

    whole = run(source, folder / "whole").steps
    with pytest.raises(KeyboardInterrupt):
        cosim.run(source, folder / "broken", report=False, progress=interrupt)
    assert cosim.Results(folder / "broken").summary["steps"] < len(whole)
    resumed = cosim.resume(folder / "broken", report=False).steps
    np.testing.assert_allclose(resumed["total_cost"], whole["total_cost"], rtol=1e-6, atol=1e-6)
