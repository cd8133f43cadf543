"""The share of its rating that a device is expected to have in each step of a window."""

from __future__ import annotations

from controllers.model.announcements import announcements
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.messages import Observation


def varies(part: Part) -> bool:
    """Whether an announced event may change it within a window."""
    return announcements(part.window.system).concern(part.name)


def available_ahead(part: Part, seen: Observation) -> Array:
    return announcements(part.window.system).availability(part.name, seen, part.window.horizon)


def availability(part: Part) -> list[Expression]:
    """A parameter for each step."""
    return (
        part.vector(lambda seen: available_ahead(part, seen))
        if varies(part)
        else part.each(part.availability)
    )
