"""Maps of the networks, coloured by each element's worst value."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cosim.figures.chart import Chart, MapChart, Mark, Site
from cosim.figures.colours import DIVERGING, SEQUENTIAL
from cosim.figures.placing import Points, place_nodes, place_sites
from cosim.figures.units import counted, split_unit, words
from cosim.figures.view import ElementExtremes, View
from scenarios.core.clock import Array

_NOMINAL = {"voltage_pu": 1.0}


def maps(view: View) -> Iterator[Chart]:
    """A network with each element's worst value, its violations and its devices."""
    for carrier in (carrier for carrier in view.carriers if carrier in view.results.networks):
        monitored_quantities, layout = (view.results.networks[carrier][key] for key in ("gauges", "layout"))
        points = place_nodes(layout)
        sites = place_sites(points, layout)
        # Lines and transformers have the same quantity, and share a map.
        drawable: dict[str, list[str]] = {}
        for name, monitored in monitored_quantities.items():
            on_map = any(
                element in points or element in layout["branches"] for element in monitored["elements"]
            )
            # What is measured at devices, such as a supply temperature, gets a map only where it fails.
            if on_map or _broken(view, carrier, monitored["quantity"]) & _device_nodes(layout).keys():
                drawable.setdefault(monitored["quantity"], []).append(name)
        for place, (quantity, names) in enumerate(drawable.items()):
            extremes = ElementExtremes(
                *np.concatenate([view.extremes(carrier, name) for name in names], axis=1)
            )
            if (
                place == 0
                or quantity == "hydrogen_share"
                or np.isfinite([extremes.lower, extremes.upper]).any()
            ):
                yield _map(view, carrier, quantity, names, extremes, points, sites)


def _map(
    view: View,
    carrier: str,
    quantity: str,
    names: list[str],
    extremes: ElementExtremes,
    points: Points,
    sites: list[Site],
) -> MapChart:
    monitored_quantities, layout = (view.results.networks[carrier][key] for key in ("gauges", "layout"))
    homes = _device_nodes(layout)
    elements = [
        homes.get(element, element) for name in names for element in monitored_quantities[name]["elements"]
    ]
    drawn = np.array([element in points or element in layout["branches"] for element in elements])
    unrated = {element for name in names for element in view.unrated(carrier, name)}
    drawn &= [element not in unrated for element in elements]
    extremes = ElementExtremes(*(np.where(drawn, values, np.nan) for values in extremes))
    worst, meaning, colours = (
        _worst(extremes) if drawn.any() or not unrated else (extremes.upper, "highest", ())
    )
    broken = {homes.get(element, element) for element in _broken(view, carrier, quantity, "cut_off")}
    missing = len(broken - points.keys() - layout["branches"].keys())
    # A slack bus may have its setpoint as both limits, which says nothing of the others' band.
    banded = extremes.lower != extremes.upper
    sides = (np.unique(side[banded & np.isfinite(side)]) for side in (extremes.lower, extremes.upper))
    limits = [float(side[0]) for side in sides if len(side) == 1]
    label, unit = split_unit(quantity)
    span = _span(np.concatenate([worst, limits]), limits, _NOMINAL.get(quantity))
    share = (worst - span[0]) / (span[1] - span[0])
    harm = np.nan_to_num({"lowest": 1 - share, "highest": share}.get(meaning, abs(share - 0.5)), nan=-1)
    # The worst come last, so that they stand for their node and nothing is drawn over them.
    rows = {elements[row]: (rank, float(worst[row])) for rank, row in enumerate(np.argsort(harm))}

    def mark(name: str, nodes: Sequence[str]) -> Mark:
        x, y = zip(*(points[node] for node in nodes), strict=True)
        return Mark(name, x, y, rows[name][1] if name in rows else math.nan, name in broken, name in unrated)

    return MapChart(
        caption=f"Not on the map: {counted(missing, 'element')} with a broken limit." * (missing > 0),
        title=f"{words(carrier)}: {meaning} {label.lower()}",
        quantity=label,
        unit=unit,
        keys={"carrier": carrier, "quantity": names[0]},
        nodes=[mark(name, [name]) for name in sorted(points, key=lambda name: rows.get(name, (-1,))[0])],
        branches=[
            mark(name, ends) for name, ends in layout["branches"].items() if set(ends) <= points.keys()
        ],
        sites=sites,
        colours=colours,
        span=span,
        limits=limits,
        node_size=float(np.clip(60 / math.sqrt(len(points)), 3, 9)),
    )


def _device_nodes(layout: Mapping[str, Any]) -> dict[str, str]:
    return {f"device {name}": node for name, node in layout["devices"].items()}


def _broken(view: View, carrier: str, *quantities: str) -> set[str]:
    rows = view.violations
    return set(rows["element"][(rows["network"] == carrier) & rows["quantity"].isin(quantities)])


def _worst(extremes: ElementExtremes) -> tuple[Array, str, Sequence[str]]:
    """The value nearest to a limit or furthest beyond it, a word for that, and colours that darken towards it."""
    lowest, highest, lower, upper = extremes
    if not np.isfinite(upper).any():
        return lowest, "lowest", SEQUENTIAL[::-1]
    if not np.isfinite(lower).any():
        return highest, "highest", SEQUENTIAL
    below, above = (np.nan_to_num(room, nan=np.inf) for room in (lowest - lower, upper - highest))
    return np.where(below <= above, lowest, highest), "worst", DIVERGING


def _span(values: Array, limits: list[float], nominal: float | None) -> tuple[float, float]:
    """The middle colour stands for the nominal value, or else for the middle between two limits."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    middle = sum(limits) / 2 if len(limits) == 2 else (low + high) / 2
    middle = middle if nominal is None else nominal
    reach = 1.04 * max(high - middle, middle - low, 1e-3 * max(abs(middle), 1))
    return middle - reach, middle + reach
