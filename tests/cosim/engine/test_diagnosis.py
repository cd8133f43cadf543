"""Why a violation remains. The north cable carries about 3.4 MW, and 0.5 MW is drawn at its end."""

import pytest
from power_nets import on_net, two_feeders, wind
from support import demand, hourly, run

from cosim.cli.terminal import summary_text

NO_DISPATCH = "found no dispatch that removes it"
FORECAST = "comes from a forecast error:"
EVENT = "comes from an event that was not announced:"


def town(kw):
    return {"town": demand(hourly(kw), at={"electricity": "north"})}


def by_hour(results):
    table = results.violation_reasons
    return dict(zip(table.index.hour, table["reason"], strict=True))


def test_a_forecast_error_is_named_only_where_the_forecast_kept_the_limit(tmp_path):
    """Persistence expects 1 MW in the second hour, and 4 MW in the third. That overloads the cable too."""
    forecast = {"type": "persistence", "lag": "1 h"}
    case = on_net(two_feeders(cable_ka=0.1), tmp_path, town([1000, 4000, 4500]), 3, forecast=forecast)
    results = run(case, tmp_path / "out")
    reasons = by_hour(results)
    assert list(reasons) == [1, 2] and all(NO_DISPATCH in reason for reason in reasons.values())
    assert FORECAST in reasons[1] and "comes from" not in reasons[2]
    assert all(reason in summary_text(results) for reason in reasons.values())


def test_an_outage_is_a_surprise_only_in_its_first_step(tmp_path):
    """In the ring, the cable carries less than half of the 4.5 MW."""
    outage = {"type": "outage", "network": "electricity", "branch": "tie", "start": "1 h"}
    net = two_feeders(cable_ka=0.1, tie=True)
    reasons = by_hour(run(on_net(net, tmp_path, town([4000] * 3), 3, events=[outage]), tmp_path / "out"))
    assert list(reasons) == [1, 2]
    assert EVENT in reasons[1] and reasons[2].endswith("switching event is in force in this network.")


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        (["controller.type=rules", "on_violation=report"], "The rule-based controller does not look"),
        (
            ["controller.networks=false", "max_retries=0"],
            "Redispatch is off, because max_retries is 0. The plan",
        ),
    ],
)
def test_the_reason_names_the_setting_that_would_help(overrides, reason, tmp_path):
    case = on_net(two_feeders(cable_ka=0.1), tmp_path, {"wind": wind("6 MW")}, 1)
    assert by_hour(run(case, tmp_path / "out", overrides=overrides))[0].startswith(reason)
