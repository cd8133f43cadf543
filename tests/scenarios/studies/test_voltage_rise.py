"""The study voltage-rise, in its sunniest hour."""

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
