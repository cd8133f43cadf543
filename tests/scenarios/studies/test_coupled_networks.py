"""The study coupled-networks, on its first windy noon."""

from support import run

NOON = ["time.start=2021-03-15 11:00", "time.duration=2 h"]


def test_a_plan_that_ignores_the_couplings_breaks_a_limit_and_the_milp_does_not(tmp_path):
    base, blind = (
        run("coupled-networks", tmp_path / v, overrides=NOON, variant=v) for v in ("base", "blind")
    )
    assert base.summary["violation_steps"] == 0
    assert base.steps["injection.gas_kw"].min() > 100 and base.steps["compressor_motor.ratio"].min() > 1
    broken = (blind.folder / "violations.csv").read_text()
    assert "hydrogen_share" in broken
