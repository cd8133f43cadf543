"""The search for the losses, on losses that are given as functions."""

import pytest

from networks.base import Flow
from simulators.losses import LossSearch


def test_the_search_for_the_slack_at_rest_ends_on_the_side_of_a_surplus():
    """Below 10 kW the losses at rest jump up, so that plain substitution circles for ever."""
    search, assumed_kw, tried_kw = LossSearch(), 27.0, []
    while assumed_kw is not None and len(tried_kw) < 30:
        tried_kw.append(assumed_kw)
        at_rest_kw = 35.0 if assumed_kw < 10 else assumed_kw - 10
        search.record(assumed_kw, Flow({}, 0.0, max(assumed_kw, at_rest_kw), losses_at_rest_kw=at_rest_kw))
        assumed_kw = search.at_rest_kw
    assert len(tried_kw) <= 11
    assert tried_kw[-1] == min(kw for kw in tried_kw if kw >= 10) == pytest.approx(10, abs=1)
