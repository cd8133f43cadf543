"""What a controller expects of failures, deratings and outages: those announced, and those that it has met."""

from __future__ import annotations

import weakref
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controllers.base import System
from networks.base import Loadcase, Network
from scenarios.core.clock import Array, Clock
from scenarios.devices.drive import stopped
from scenarios.messages import Observation
from scenarios.settings.events import Derating, Event, Failure, branch_states

_INSTANT_H = 1e-6
_KNOWN: dict[int, Announcements] = {}


class _Span(NamedTuple):
    """In hours since the run began."""

    start_h: float
    end_h: float

    def meets(self, start_h: float, end_h: float) -> bool:
        return self.start_h < end_h - _INSTANT_H and start_h + _INSTANT_H < self.end_h


class Announcements:
    """An announced event ends when it is said to. Any other that was met is taken to last."""

    def __init__(self, events: Iterable[Event], clock: Clock, networks: Mapping[str, Network]) -> None:
        self._start_s = clock.start.timestamp()
        self._deratings: dict[str, list[tuple[_Span, float]]] = defaultdict(list)
        self._outages: dict[str, list[tuple[_Span, str]]] = defaultdict(list)
        announced = [event for event in events if event.announced]
        for event in announced:
            span = _Span(*event.span_h(clock))
            if isinstance(event, Failure | Derating):
                share = event.availability if isinstance(event, Derating) else 0.0
                self._deratings[event.device].append((span, share))
        for carrier, branch, start_h, end_h in branch_states(announced, clock, networks):
            self._outages[carrier].append((_Span(start_h, end_h), branch))
        # An outage of the power net can stop the drives of the others.
        for carrier in sorted(networks, key=lambda carrier: bool(networks[carrier].drives)):
            outages = self._outages[carrier]
            for name in networks[carrier].drives:
                outages += [
                    (span, stopped(name)) for span, share in self._deratings.get(name, ()) if share < 1
                ]
            for span in _pieces(span for span, _ in outages):
                if branches := frozenset(branch for own, branch in outages if own.meets(*span)):
                    for name in _cut_off(networks[carrier], branches):
                        self._deratings[name].append((span, 0.0))

    def concern(self, device: str) -> bool:
        """Whether its availability may change within a window."""
        return device in self._deratings

    def availability(self, device: str, seen: Observation, steps: int) -> Array:
        """The share of its rating in each step from now; the mean, where an event covers part of a step."""
        met = seen.availability.get(device, 1.0)
        if not (deratings := self._deratings.get(device)):
            return np.full(steps, round(float(met), 9))
        if any(share == met and span.meets(*self._lately(seen)) for span, share in deratings):
            met = 1.0
        shares, starts_h = np.full(steps, met), self._now_h(seen) + seen.step_h * np.arange(steps)
        for piece in _pieces(span for span, _ in deratings):
            least = min([met, *(share for span, share in deratings if span.meets(*piece))])
            within_h = np.minimum(starts_h + seen.step_h, piece.end_h) - np.maximum(starts_h, piece.start_h)
            shares -= (met - least) * np.maximum(within_h / seen.step_h, 0.0)
        return shares.round(9)

    def outages(self, carrier: str, seen: Observation, met: frozenset[str], ahead: int) -> frozenset[str]:
        """The branches that are out in the step that lies so far ahead, where those in `met` were seen to be out."""
        if not (outages := self._outages.get(carrier)):
            return met
        start_h = self._now_h(seen) + ahead * seen.step_h
        explained = {branch for span, branch in outages if span.meets(*self._lately(seen))}
        return met - explained | {b for span, b in outages if span.meets(start_h, start_h + seen.step_h)}

    def _now_h(self, seen: Observation) -> float:
        return (seen.time.timestamp() - self._start_s) / 3600

    def _lately(self, seen: Observation) -> tuple[float, float]:
        """What was met is from the last step; in a repeated step, from the present one."""
        return self._now_h(seen) - seen.step_h, self._now_h(seen) + seen.step_h


def announcements(system: System) -> Announcements:
    """Worked out once for each system, since an outage takes a solve of its network."""
    if (key := id(system)) not in _KNOWN:
        _KNOWN[key] = Announcements(system.scenario.events, system.clock, system.networks)
        weakref.finalize(system, _KNOWN.pop, key)
    return _KNOWN[key]


def _pieces(spans: Iterable[_Span]) -> list[_Span]:
    """The stretches of time in which none of the spans starts or ends."""
    return [_Span(*pair) for pair in pairwise(sorted({edge for span in spans for edge in span}))]


def _cut_off(network: Network, outages: frozenset[str]) -> frozenset[str]:
    idle = Loadcase(dict.fromkeys(network.placed, 0.0), outages=outages)
    return network.solve(network.initial_state(), idle).cut_off
