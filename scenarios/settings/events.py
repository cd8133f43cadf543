"""What happens to the plant, with or without warning."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from scenarios.context import CheckedModel, Surroundings
from scenarios.core.clock import Clock
from scenarios.core.errors import Problem, suggest
from scenarios.core.notices import Minor, notify
from scenarios.devices.base import Node
from scenarios.schema.quantities import Fraction, Period, Quantity
from scenarios.schema.timing import in_zone, read_stamp
from scenarios.units import measures

# Among a step's outages, this follows the name of a branch that is closed instead.
CLOSED = " (closed)"


def _when(written: Any) -> datetime | float:
    if isinstance(written, str) and re.fullmatch(r"[\d.,\s]+[^\W\d]+\s*", written):
        return float(Quantity(measures.DURATION, low=0).read(written))
    return read_stamp(written)


When = Annotated[datetime | float, PlainValidator(_when)]


def hours_into_run(when: datetime | float, clock: Clock) -> float:
    if isinstance(when, datetime):
        return (in_zone(when, clock.zone).timestamp() - clock.start.timestamp()) / 3600
    return when


class Event(CheckedModel):
    """Unless an event is announced, the controller sees only its effects."""

    type: str
    """The type of event."""
    start: When = 0.0
    """A time (`"2025-01-15 18:00"`), or the time since the run began (`30 h`)."""
    duration_h: Period | None = None
    """How long it lasts. By default to the end of the run."""
    announced: bool = False
    """Whether controllers know of it from the start, like planned maintenance."""

    def public(self) -> Event:
        """Return what a controller may know of this event, if it is announced."""
        return self

    def span_h(self, clock: Clock) -> tuple[float, float]:
        """Its start and end, in hours since the run began."""
        start_h = hours_into_run(self.start, clock)
        return start_h, math.inf if self.duration_h is None else start_h + self.duration_h

    def steps(self, clock: Clock) -> range:
        first = round(hours_into_run(self.start, clock) / clock.step_h)
        return range(
            first, clock.steps if self.duration_h is None else first + clock.steps_in(self.duration_h)
        )

    def check(self, around: Surroundings) -> Iterable[Problem]:
        clock = around.clock
        try:
            first = hours_into_run(self.start, clock) / clock.step_h
        except ValueError as error:
            yield Problem(str(error), ("start",))
            return
        yield from around.whole_steps(self.duration_h, "duration")
        if abs(first - round(first)) > 1e-6:
            yield Problem("it falls within a step. Move it to the start of one.", ("start",))
        elif not max(self.steps(clock).start, 0) < min(self.steps(clock).stop, clock.steps):
            span = f"{clock.time(0):%Y-%m-%d %H:%M} to {clock.time(clock.steps):%Y-%m-%d %H:%M}"
            yield Problem(f"the event lies outside the run ({span}). Move or remove it.", ("start",))


class DeviceEvent(Event):
    device: str
    """The device, which may be a supply."""

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        if self.device not in around.device_names:
            remedy = suggest(self.device, around.device_names)
            yield Problem(f'there is no device "{self.device}". {remedy}', ("device",))


class Failure(DeviceEvent):
    """A device stops, or a supply is cut, whatever its ramps and minimum times."""

    type: Literal["failure"] = "failure"


class Derating(DeviceEvent):
    """A device or a supply keeps only a share of its rating."""

    type: Literal["derating"] = "derating"
    availability: Fraction
    """The share that is left."""


class Outage(Event):
    """A line, transformer or pipe goes out of service."""

    type: Literal["outage"] = "outage"
    network: str
    """The carrier of the network."""
    branch: Node
    """Its name or index, or both kind and index, such as `trafo 0`."""

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        try:
            around.networks[self.network].branch(self.branch)
        except KeyError:
            remedy = suggest(self.network, around.networks)
            yield Problem(f'there is no network for "{self.network}". {remedy}', ("network",))
        except ValueError as error:
            yield Problem(str(error), ("branch",))
        else:
            if around.networks[self.network].contingencies and not getattr(self, "closed", False):
                notify(
                    Minor(
                        "While it is out, the N−1 check leaves out each further outage that would cut off a load."
                    )
                )


class Switching(Outage):
    """A switch, line or transformer is opened or closed, until the event ends or the next one switches it."""

    type: Literal["switching"] = "switching"  # type: ignore[assignment]
    network: Literal["electricity"] = "electricity"
    """The carrier of the network."""
    branch: Node
    """Its name, or its kind and index, such as `switch 4`. A bare index is a line's."""
    closed: bool
    """Whether it is closed. After the event it is as saved."""


def branch_states(
    events: Iterable[Event], clock: Clock, networks: Mapping[str, Any]
) -> list[tuple[str, str, float, float]]:
    """For each outage and switching: the carrier, its entry in a step's outages, and its start and end in hours."""
    found = [
        (e, networks[e.network].branch(e.branch), *e.span_h(clock)) for e in events if isinstance(e, Outage)
    ]
    states = []
    for place, (event, branch, start_h, end_h) in enumerate(found):
        if isinstance(event, Switching):
            for other_place, (other, other_branch, other_h, _) in enumerate(found):
                if (
                    isinstance(other, Switching)
                    and other_branch == branch
                    and (other_h, other_place) > (start_h, place)
                ):
                    end_h = min(end_h, other_h)
            branch += CLOSED * event.closed
        states.append((event.network, branch, start_h, end_h))
    return states
