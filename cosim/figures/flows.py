"""The energy that each part of the system gave to each carrier, and took from it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from cosim.figures.units import scale
from cosim.figures.view import View
from scenarios.columns import flow_column

# The columns of a carrier's balance that belong to no device.
REST = {
    "own_loads": "net's own loads",
    "losses": "network losses",
    "networks": "stored in pipes",
    "unserved": "unserved",
    "dumped": "dumped",
}
# Less than this is rounding.
SMALL_KWH = 0.005


@dataclass(frozen=True)
class Party:
    """A device, a group of devices, or one of `REST`. The amounts are by carrier, positive, and not netted."""

    name: str
    # The device's type, or the key in `REST`.
    kind: str
    gives_kwh: dict[str, float]
    takes_kwh: dict[str, float]
    count: int = 1

    @property
    def given_kwh(self) -> float:
        return sum(self.gives_kwh.values())

    @property
    def taken_kwh(self) -> float:
        return sum(self.takes_kwh.values())

    @property
    def size_kwh(self) -> float:
        return max(self.given_kwh, self.taken_kwh)

    @property
    def converts(self) -> bool:
        """Whether it turns some carriers into others."""
        return bool(self.gives_kwh and self.takes_kwh) and not self.gives_kwh.keys() & self.takes_kwh.keys()


def energy_unit(largest_kwh: float) -> tuple[float, str]:
    """The divisor and the unit for amounts of very unlike size. The small ones stay readable."""
    return scale("kWh", largest_kwh / 10)


def parties(view: View) -> list[Party]:
    """All that gave or took energy in the plant. On each carrier, what they gave equals what they took."""
    found = [
        _party(view, name, name, device["type"], list(device["energy_kwh"]))
        for name, device in view.devices.items()
    ]
    found += [
        _party(view, key, name, key, [carrier]) for carrier in view.carriers for key, name in REST.items()
    ]
    return [party for party in found if party.size_kwh]


def _party(view: View, owner: str, name: str, kind: str, carriers: Sequence[str]) -> Party:
    flows_kw = {carrier: view.column(flow_column(owner, carrier)) for carrier in carriers}
    gives, takes = (
        {
            carrier: kwh
            for carrier, kw in flows_kw.items()
            if (kwh := float((sign * kw).clip(min=0).sum()) * view.hours) > SMALL_KWH
        }
        for sign in (1, -1)
    )
    return Party(name, kind, gives, takes)


def grouped(found: Sequence[Party], most: int) -> list[Party]:
    """Merge devices until at most `most` give the same carriers and take the same carriers.

    The devices of the commonest type are merged first. If too many types remain, the smallest are merged too.
    """
    alike: dict[tuple[frozenset[str], frozenset[str]], list[Party]] = {}
    for party in found:
        if party.kind not in REST:
            alike.setdefault((frozenset(party.gives_kwh), frozenset(party.takes_kwh)), []).append(party)
    kept = []
    for group in alike.values():
        for kind, count in Counter(party.kind for party in group).most_common():
            if len(group) > most and count > 1:
                same = sorted((p for p in group if p.kind == kind), key=lambda party: -party.size_kwh)
                # The largest keep their names where there is room, unless they are a few among many.
                named = max(most - (len(group) - count) - 1, 0) * (count <= 2 * most)
                group = [*(p for p in group if p.kind != kind), *same[:named], _merged(same[named:], kind)]
        group.sort(key=lambda party: -party.size_kwh)
        kept += group if len(group) <= most else [*group[: most - 1], _merged(group[most - 1 :], "other")]
    return [*kept, *(party for party in found if party.kind in REST)]


def _merged(group: Sequence[Party], kind: str) -> Party:
    count = sum(party.count for party in group)
    gives = {carrier: sum(party.gives_kwh[carrier] for party in group) for carrier in group[0].gives_kwh}
    takes = {carrier: sum(party.takes_kwh[carrier] for party in group) for carrier in group[0].takes_kwh}
    return Party(f"{count} × {kind}", kind, gives, takes, count)
