"""A notice before the run names a need that the window sees too late."""

import pytest
from support import demand, grid, hourly, scenario, store, unit

import cosim

STACK = {"grid": grid(), "stack": unit("1 MW", {"hydrogen": "0.02 kg/kWh"}, "electricity")}
TRUCK = hourly([0] * 166 + [1680, 0], "kg/h")


def notices(devices, **controller):
    data = scenario(devices, 168) | {"controller": {"horizon": "24 h", **controller}}
    return [notice for notice in cosim.load(data).notices if "a window sees only" in notice]


def tank(**more):
    return store("1680 kg", "2000 kg/h", "hydrogen", initial_level=0, **more)


@pytest.mark.parametrize(
    "devices",
    [
        {"tank": tank(use=TRUCK)},
        {"tank": tank(), "truck": demand(TRUCK, "hydrogen")},
        {"tank": tank(min_level={"values": [0] * 166 + [1, 0]})},
    ],
    ids=["use", "demand", "min_level"],
)
def test_a_delivery_that_takes_84_hours_is_named(devices):
    """1,680 kg from a stack that makes 20 kg/h."""
    (notice,) = notices(STACK | devices)
    assert "tank: What is needed by 2025-01-21 23:00 must be stored from 84 h before" in notice
    assert "controller.long_term" in notice
    assert not notices(STACK | devices, horizon="84 h") and not notices(STACK | devices, long_term={})


def test_a_car_that_charges_within_the_window_needs_no_notice():
    """48 kWh at 11 kW take five hours."""
    bound = {"daily": {"00:00": 0, "06:00": 0.8, "07:00": 0}}
    devices = {"grid": grid(), "car": store("60 kWh", "11 kW", initial_level=0, min_level=bound)}
    assert not notices(devices)
    assert "from 5 h before" in notices(devices, horizon="3 h")[0]
