"""The study market-stages, for its first afternoon."""

import numpy as np
import pytest
from support import run

AFTERNOON = ["time.duration=5 h"]


def imbalance_kwh(steps):
    return (steps["imbalance_kwh"] + steps["surplus_kwh"]).sum()


def test_intraday_trade_lowers_the_imbalance_and_true_forecasts_leave_none(tmp_path):
    variants = ("day-ahead", "real-time", "perfect-forecast")
    ahead, traded, known = (
        run("market-stages", tmp_path / v, overrides=AFTERNOON, variant=v).steps for v in variants
    )
    assert imbalance_kwh(ahead) > imbalance_kwh(traded) > 100 and imbalance_kwh(known) < 1e-3
    assert known["cost.reserves"].sum() < 0
    assert np.ptp(traded["day_ahead.delivered_order_kw"].to_numpy().reshape(-1, 4), axis=1).max() < 1e-6
    positions_kw = traded["day_ahead.position_kw"] + traded["intraday.position_kw"]
    assert list(positions_kw) == pytest.approx(list(traded["day_ahead.electricity_kw"]))
