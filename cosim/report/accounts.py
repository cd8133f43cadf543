"""The first two answers of a report: what the run cost, and who used the energy."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from cosim.figures.flows import REST, SMALL_KWH, Party, energy_unit, grouped
from cosim.figures.units import amount, counted, money, number
from cosim.figures.view import View
from cosim.output.capital_text import levelised_price
from cosim.report.page import Answer, Note, Share
from scenarios.columns import flow_column

_HALF_A_CENT = 0.005
_MOST_COSTS, _MOST_KINDS, _MOST_USERS = 5, 4, 8


class _Part(NamedTuple):
    label: str
    value: float
    detail: str = ""
    bad: bool = False
    # Whether it is named however small it is.
    named: bool = False


def _shares(parts: Sequence[_Part], most: int, written: Callable[[float], str]) -> list[Share]:
    """The largest parts, and the others as one. They add up to the total."""
    parts = sorted(parts, key=lambda part: (not (part.named or part.bad), -abs(part.value)))
    kept, rest = (parts, []) if len(parts) <= most else (parts[: most - 1], parts[most - 1 :])
    kept = sorted(kept, key=lambda part: -abs(part.value))
    if rest:
        kept.append(_Part(counted(len(rest), "smaller part"), sum(part.value for part in rest)))
    largest = max((abs(part.value) for part in kept), default=0.0) or 1.0
    return [Share(p.label, p.detail, written(p.value), abs(p.value) / largest, p.bad) for p in kept]


def cost_answer(view: View) -> Answer:
    """The total cost by the device or the charge that caused it."""
    summary, currency = view.summary, view.summary["currency"]
    parts = [_Part(name, device["cost"], _traded(view, name)) for name, device in view.devices.items()]
    for key in ("unserved", "dumped"):
        kwh = amount(sum(summary[f"{key}_kwh"].values()), "kWh")
        parts.append(_Part(f"{key} energy", summary["costs"].get(key, 0.0), kwh, key == "unserved"))
    # Markets, reserves and constraints are charged to no device.
    remainder = summary["total_cost"] - sum(part.value for part in parts)
    charges = {key: cost for key, cost in summary["costs"].items() if abs(cost - remainder) < _HALF_A_CENT}
    parts.append(_Part(next(iter(charges), "markets and penalties").replace("_", " "), remainder))
    shares = _shares([part for part in parts if abs(part.value) >= _HALF_A_CENT], _MOST_COSTS, money)
    return Answer(
        "What did it cost?", f"{money(summary['total_cost'])} {currency}", shares, list(_beside(view))
    )


def _traded(view: View, name: str) -> str:
    """Why a device costs money: what was bought from a supply and sold to it. Of another device, its type."""
    device = view.devices[name]
    if device["type"] != "supply":
        return device["type"].replace("_", " ") * (device["type"] != name)
    flow_kw = view.column(flow_column(name, next(iter(device["energy_kwh"]))))
    given, taken = (float((sign * flow_kw).clip(min=0).sum()) * view.hours for sign in (1, -1))
    if min(given, taken) > SMALL_KWH:
        return f"bought {_rounded(given)}, sold {_rounded(taken)}"
    if given > SMALL_KWH:
        return f"{_rounded(given)} at {number(device['cost'] / given, 3)}/kWh"
    return f"sold {_rounded(taken)}" * (taken > SMALL_KWH)


def _rounded(kwh: float) -> str:
    divisor, unit = energy_unit(kwh)
    return f"{number(kwh / divisor, 3)} {unit}"


def _beside(view: View) -> Iterator[Note]:
    summary, currency = view.summary, view.summary["currency"]
    kinds = [
        _Part(key.replace("_", " "), cost)
        for key, cost in summary["costs"].items()
        if abs(cost) >= _HALF_A_CENT
    ]
    if len(kinds) > 1:
        yield Note(
            "By kind", "; ".join(f"{one.label} {one.value}" for one in _shares(kinds, _MOST_KINDS, money))
        )
    outside = [
        f"{label} {money(summary[key])} {currency}"
        for key, label in (("capital_cost", "capital cost"), ("fixed_upkeep_cost", "fixed upkeep"))
        if summary.get(key)
    ]
    if outside:
        yield Note("Not included", "; ".join(outside))
    if price := levelised_price(summary):
        yield Note(f"Levelised cost of {summary['product']}", price)
    yield Note("CO₂", amount(summary["emissions_kg"], "kg"))


def energy_answer(view: View, found: Sequence[Party]) -> Answer:
    """Where the energy ended. A converter or a store counts with what it took and did not give back."""
    totals: dict[str, float] = {}
    parts = []
    for party in grouped(found, _MOST_USERS):
        if party.kind in REST and party.kind != "networks":
            label, kwh = party.name, party.taken_kwh
        elif party.kind in ("storage", "networks"):
            label, kwh = "stored, or lost in stores", party.taken_kwh - party.given_kwh
        elif party.converts:
            label, kwh = "conversion losses", party.taken_kwh - party.given_kwh
        else:
            sold = party.kind == "supply"
            kwh = party.taken_kwh - party.given_kwh * (not sold)
            label = f"sold to {party.name}" if sold else party.name
            parts.append(
                _Part(label, kwh, ", ".join(party.takes_kwh) * (len(view.carriers) > 1 and not sold))
            )
            continue
        totals[label] = totals.get(label, 0.0) + max(kwh, 0.0)
    always = (REST["own_loads"], REST["losses"], REST["dumped"])
    parts += [_Part(label, kwh, named=label in always) for label, kwh in totals.items()]
    parts = [part for part in parts if part.value > SMALL_KWH]
    notes = []
    if (short_kwh := sum(party.given_kwh for party in found if party.kind == "unserved")) > 0:
        notes.append(Note("Unserved", f"{amount(short_kwh, 'kWh')} of this was not delivered", True))
    if (curtailed_kwh := view.summary["curtailed_kwh"]) > SMALL_KWH:
        notes.append(Note("Curtailed", f"{amount(curtailed_kwh, 'kWh')} was not used"))
    divisor, unit = energy_unit(total_kwh := sum(part.value for part in parts))
    shares = _shares(parts, _MOST_USERS - len(notes), lambda kwh: f"{number(kwh / divisor, 3)} {unit}")
    return Answer("Who used the energy?", f"{number(total_kwh / divisor)} {unit}", shares, notes)
