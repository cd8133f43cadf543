import numpy as np
import pandas as pd
import pytest

from networks.base import MonitoredQuantity
from networks.elements import element_names, find_element, judge, near_limits, positions

TABLE = pd.DataFrame({"name": ["works", "yard", "yard", None, "3", "Bus R1"]}, index=[3, 5, 6, 7, 9, 11])
MONITORED = {"volts": MonitoredQuantity("voltage_pu", list("abcde"), np.full(5, 0.9), np.full(5, 1.1))}


def test_names_are_unique_and_lead_back_to_their_rows():
    """The row named "3" must not be shown as `bus 3`, which reads as another row's index."""
    names = element_names("bus", TABLE)
    assert names == ["bus works", "bus 5", "bus 6", "bus 7", "bus 9", "bus R1"]
    assert [find_element("bus", TABLE, name) for name in names] == list(TABLE.index)


def test_an_int_is_an_index_and_a_string_a_name():
    assert (find_element("bus", TABLE, 3), find_element("bus", TABLE, "3")) == (3, 9)


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("wrks", 'Did you mean "works"'),
        ("yard", "index: 5, 6"),
        (99, "from 3 to 11"),
        ("7", "without quotes"),
    ],
)
def test_an_unknown_element_has_a_remedy(name, remedy):
    with pytest.raises(ValueError, match=remedy):
        find_element("bus", TABLE, name)


def test_only_rounding_is_forgiven():
    values = {"volts": np.array([1.1 + 1e-9, 1.10001, 0.89, np.nan, 1.0])}
    assert {(v.element, v.limit) for v in judge("electricity", MONITORED, values)} == {("b", 1.1), ("c", 0.9)}


def test_near_limits_come_worst_first():
    values = {"volts": np.array([1.09, 1.2, 0.905, np.nan, 1.0])}
    found = [(limit.element, limit.upper) for limit in near_limits(MONITORED, values)]
    assert found == [("c", False), ("b", True), ("a", True)]


def test_a_long_tree_is_drawn_without_overlap():
    """Recursion would fail at this depth."""
    edges = [(node, node + 1) for node in range(1999)] + [(4 * leaf, 2000 + leaf) for leaf in range(500)]
    assert len(set(positions(range(2500), edges).values())) == 2500


def test_own_coordinates_are_kept():
    placed = positions("abc", [("a", "b"), ("b", "c")], {"a": (7.0, 48.0), "b": (8.0, 49.0)})
    assert placed == {"a": (7.0, 48.0), "b": (8.0, 49.0), "c": (8.0, 49.0)}
