"""The study voltage-rise, in its sunniest hour."""

import pytest
from support import run

NOON = ["time.start=2021-07-11 13:00", "time.duration=1 h"]


def test_each_remedy_keeps_the_limit_with_less_curtailment_than_the_last(tmp_path):
    variants = ("curtailment", "q-u", "tap-changer", "milp")
    summaries = [
        run("voltage-rise", tmp_path / name, overrides=NOON, variant=name).summary for name in variants
    ]
    assert [summary["violation_steps"] for summary in summaries] == [0, 0, 0, 0]
    first, second, third, last = (summary["curtailed_kwh"] for summary in summaries)
    assert first > second > third > 1 > last


def test_volt_watt_control_keeps_the_limit_and_a_biased_sensor_keeps_too_far_from_it(tmp_path):
    local, misled = (
        run("voltage-rise", tmp_path / v, overrides=NOON, variant=v) for v in ("volt-watt", "biased-sensor")
    )
    last_pu, highest_pu = (r.network("electricity", "bus_voltage_pu").max().max() for r in (local, misled))
    least_kw = local.steps.filter(regex=r"^sgen.*\.electricity_kw$").min().min()
    assert least_kw == pytest.approx(15 * (1.1 - last_pu) / 0.02, abs=0.01)
    assert highest_pu == pytest.approx(1.09, abs=1e-4)
