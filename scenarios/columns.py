"""The names of the columns of steps.csv and plans.csv that are built from parts. docs/results.md explains each.

An owner is a device, or a name such as `unserved`, `losses` or `markets.carbon`. A key ends in its unit. A plain
reading is `OWNER.KEY`.
"""

from __future__ import annotations

# The prefixes of a key.
PLANNED, SETPOINT, DELIVERED, REDISPATCHED = "planned_", "setpoint_", "delivered_", "redispatched_"
# The prefixes of a part of the cost, and of a carrier.
COST_PART, MARGINAL_PRICE = "cost.", "controller.marginal_price."


def flow_key(carrier: str) -> str:
    return f"{carrier}_kw"


def flow_column(owner: str, carrier: str) -> str:
    """Name the column of the power into a carrier. These columns of one carrier add up to zero."""
    return f"{owner}.{flow_key(carrier)}"


def cost_column(owner: str) -> str:
    return f"{owner}.cost"


def setpoint_column(owner: str, key: str) -> str:
    """Name the column of a requested setpoint."""
    return f"{owner}.{SETPOINT}{key}"


def delivered_column(owner: str, key: str) -> str:
    """Name the column of the setpoint that the device really followed."""
    return f"{owner}.{DELIVERED}{key}"


def redispatched_column(owner: str, key: str) -> str:
    """Name the column of a setpoint's change by redispatch."""
    return f"{owner}.{REDISPATCHED}{key}"


def sent_column(owner: str, key: str) -> str:
    """Name the column of what the controller sent, for when the device received something else."""
    return f"controller.{owner}.sent_{key}"


def measured_column(owner: str, key: str) -> str:
    """Name the column of what a faulty sensor reported to the controller."""
    return f"controller.{owner}.measured_{key}"


def planned_column(owner: str, key: str) -> str:
    """Name the column of what the plan expected."""
    return f"{owner}.{PLANNED}{key}"


def is_planned(column: str) -> bool:
    return f".{PLANNED}" in column


def actual_column(planned: str) -> str:
    """Return the plant's column that corresponds to a planned one."""
    return planned.replace(f".{PLANNED}", ".")
