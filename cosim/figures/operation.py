"""Charts of what the plant did."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from cosim.figures.chart import Chart, ChartSeries, TimeChart, active, area
from cosim.figures.colours import ALARM, GREY, INK, PALE, nth
from cosim.figures.flows import REST
from cosim.figures.units import split_unit, words
from cosim.figures.view import View
from scenarios.columns import (
    DELIVERED,
    PLANNED,
    SETPOINT,
    flow_column,
)

# The colour of each of `REST`, and whether it is hatched.
_LOOKS = {
    "own_loads": (PALE, True),
    "losses": ("#444444", False),
    "networks": (GREY, True),
    "unserved": (ALARM, True),
    "dumped": (INK, True),
}


def dispatch(view: View) -> Iterator[Chart]:
    """What each device gives to a carrier and takes from it."""
    for carrier in view.carriers:
        flows = view.by_device(f"{carrier}_kw")
        # Steady flows lie next to the axis, so that the others do not shake them.
        order = sorted(flows, key=lambda name: _unsteadiness(view, name, carrier))
        rest = {
            part: area(REST[part], colour, values, broken)
            for part, (colour, broken) in _LOOKS.items()
            if active(values := view.column(flow_column(part, carrier)))
        }
        first = [rest.pop("own_loads")] if "own_loads" in rest else []
        if series := [*first, *view.stack({name: flows[name] for name in order}), *rest.values()]:
            yield TimeChart(
                title=words(carrier),
                quantity="Power",
                unit="kW",
                keys={"carrier": carrier},
                edges=view.edges,
                series=series,
            )


def _unsteadiness(view: View, name: str, carrier: str) -> tuple[int, float]:
    size_kw = np.abs(view.results.steps[flow_column(name, carrier)].to_numpy(float))
    layer = {"demand": 0, "renewable": 1, "supply": 3, "storage": 4}.get(view.devices[name]["type"], 2)
    return layer, float(size_kw.std() / (size_kw.mean() or 1))


def curtailment(view: View) -> Iterator[Chart]:
    """Renewable power that was available and not used."""
    columns = {name: kwh / view.hours for name, kwh in view.by_device("curtailed_kwh").items()}
    if series := view.stack(columns):
        yield TimeChart(title="Curtailment", quantity="Power", unit="kW", edges=view.edges, series=series)


def unserved(view: View) -> Iterator[Chart]:
    """Demand that was not met, and surplus that was dumped."""
    series = [
        area(f"{carrier} {part}", nth(place), values, broken=part == "dumped")
        for place, carrier in enumerate(view.carriers)
        for part in ("unserved", "dumped")
        if active(values := view.column(flow_column(part, carrier)))
    ]
    if series:
        yield TimeChart(
            title="Unserved (+) and dumped (−)", quantity="Power", unit="kW", edges=view.edges, series=series
        )


def events(view: View) -> Iterator[Chart]:
    """How many of the scenario's events are under way."""
    if active(count := view.column("events")):
        series = [area("events under way", GREY, count)]
        yield TimeChart(title="Events", quantity="Events", counts=True, edges=view.edges, series=series)


def levels(view: View) -> Iterator[Chart]:
    """The energy in each store; for hydrogen, the mass."""
    stores = view.by_device("level_kwh")
    for carrier in view.carriers:
        own = {n: ["level_kwh"] for n in stores if next(iter(view.devices[n]["energy_kwh"]), "") == carrier}
        unit = "kg" if all(f"{name}.level_kg" in view.steps for name in own) else "kWh"
        own = {name: [f"level_{unit.lower()}"] for name in own}
        yield from _states(view, own, f"Stored {carrier}", "Level", unit, {"carrier": carrier})


def deferred_demand(view: View) -> Iterator[Chart]:
    """The energy that flexible loads have put off, and still have to take."""
    owing = {name: ["owed_kwh"] for name, kwh in view.by_device("owed_kwh").items() if active(kwh)}
    yield from _states(view, owing, "Deferred demand", "Still to take", "kWh", {})


def temperatures(view: View) -> Iterator[Chart]:
    """The temperatures of stacks, buildings and any other device that records one."""
    found = view.keys_of(
        lambda key: key.endswith("temperature_c") and not key.startswith((PLANNED, SETPOINT, DELIVERED))
    )
    for kind in dict.fromkeys(view.devices[name]["type"] for name in found):
        own = {name: keys for name, keys in found.items() if view.devices[name]["type"] == kind}
        yield from _states(view, own, f"{words(kind)} temperature", "Temperature", "°C", {"type": kind})


def _states(
    view: View,
    columns: Mapping[str, list[str]],
    title: str,
    quantity: str,
    unit: str,
    keys: Mapping[str, str],
) -> Iterator[Chart]:
    """A line through each state at the ends of the steps."""
    names, note = view.few({n: float(np.ptp(view.column(f"{n}.{own[0]}"))) for n, own in columns.items()})
    series = [
        ChartSeries(
            name if len(columns[name]) == 1 else f"{name}: {split_unit(key)[0].lower()}",
            view.colours[name],
            "line",
            view.at_edges(f"{name}.{key}", view.initial(name, key)),
            broken=place > 0,
        )
        for name in names
        for place, key in enumerate(columns[name])
    ]
    if series:
        yield TimeChart(
            title=title + note,
            quantity=quantity,
            unit=unit,
            keys=keys,
            edges=view.edges,
            series=series,
        )
