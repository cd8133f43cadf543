"""The names of the columns of steps.csv and plans.csv that are built from parts. docs/results.md explains each.

An owner is a device, or a name such as `unserved`, `losses` or `markets.carbon`. A key ends in its unit. A plain
reading is `OWNER.KEY`.
"""

from __future__ import annotations

# What stands before a key.
PLANNED, SETPOINT, DELIVERED, REDISPATCHED = "planned_", "setpoint_", "delivered_", "redispatched_"
# What stands before a part of the cost, and before a carrier.
COST_PART, MARGINAL_PRICE = "cost.", "controller.marginal_price."


def flow_key(carrier: str) -> str:
    return f"{carrier}_kw"


def flow_column(owner: str, carrier: str) -> str:
    """Power into a carrier. These columns of a carrier add up to zero."""
    return f"{owner}.{flow_key(carrier)}"


def cost_column(owner: str) -> str:
    return f"{owner}.cost"


def setpoint_column(owner: str, key: str) -> str:
    """What was asked for."""
    return f"{owner}.{SETPOINT}{key}"


def delivered_column(owner: str, key: str) -> str:
    """A setpoint as far as it was followed."""
    return f"{owner}.{DELIVERED}{key}"


def redispatched_column(owner: str, key: str) -> str:
    """How far a step's repeats moved a setpoint."""
    return f"{owner}.{REDISPATCHED}{key}"


def sent_column(owner: str, key: str) -> str:
    """What the controller sent, where something else reached the device."""
    return f"controller.{owner}.sent_{key}"


def measured_column(owner: str, key: str) -> str:
    """What a faulty sensor told the controller."""
    return f"controller.{owner}.measured_{key}"


def planned_column(owner: str, key: str) -> str:
    """What the plan expected."""
    return f"{owner}.{PLANNED}{key}"


def is_planned(column: str) -> bool:
    return f".{PLANNED}" in column


def actual_column(planned: str) -> str:
    """The plant's column that a planned one is compared with."""
    return planned.replace(f".{PLANNED}", ".")
