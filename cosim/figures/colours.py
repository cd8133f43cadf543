"""Colours that stay apart for readers with a red-green deficiency."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import cache

import numpy as np

from scenarios.core.clock import Array

INK, GREY, PALE, ALARM = "#222222", "#8a8a8a", "#d4d4d4", "#cc3311"
# Okabe and Ito's colours, then some of Paul Tol's.
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#56b4e9", "#882255", "#f0e442", "#d55e00", "#cc79a7", "#332288"),
    *("#44aa99", "#999933", "#ee8866", "#117733", "#aa4499", "#ddcc77", "#99ddff", "#663333", "#bbcc33"),
)
# Readers expect a yellow sun and a blue wind.
_CUSTOMARY = {"pv|solar|光伏": "#f0e442", "wind|风电": "#56b4e9"}
_OF_CARRIERS = {
    "electricity": "#0072b2",
    "heat": "#cc79a7",
    "cooling": "#56b4e9",
    "gas": "#e69f00",
    "hydrogen": "#009e73",
}
# Demands are the backdrop of a dispatch.
GREYS = ("#b4b4b4", "#6e6e6e", "#dedede")
# Both run from harmless to worst; the second has a worst at each end.
SEQUENTIAL = ("#b5de2b", "#5ec962", "#21a585", "#2a788e", "#414487", "#440154")
DIVERGING = ("#053061", "#2166ac", "#67a9cf", "#e3e0d8", "#f1a340", "#b35806", "#5c2a04")

# Normal sight, then protanopia and deuteranopia in linear RGB (Machado, Oliveira and Fernandes 2009).
_SIGHTS = np.array(
    [
        np.eye(3),
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    ]
)
_TO_XYZ = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])  # white is 1, 1, 1
_TO_LAB = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]])
_CLEARLY_APART = 15.0
_PALEST_LINE = 88.0  # CIELAB lightness, plus 16


def nth(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def carrier_colours(carriers: Sequence[str]) -> dict[str, str]:
    """The usual carriers have the same colour in every run."""
    spare = itertools.cycle(colour for colour in PALETTE if colour not in _OF_CARRIERS.values())
    return {carrier: _OF_CARRIERS.get(carrier) or next(spare) for carrier in carriers}


def faint(colour: str, opacity: float) -> str:
    return f"{colour}{round(255 * opacity):02x}"


def shade(colours: Sequence[str], share: float) -> str:
    """The colour at `share` of the way through evenly spaced colours."""
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]).T
    stops = np.linspace(0, 1, len(colours))
    return "#" + bytes(round(np.interp(share, stops, channel)) for channel in channels).hex()


def _lab(colour: str) -> Array:
    linear = (np.array(list(bytes.fromhex(colour[1:]))) / 255) ** 2.2
    return np.asarray(np.cbrt((_SIGHTS @ linear).clip(0.009, 1) @ _TO_XYZ.T) @ _TO_LAB.T)


@cache
def distance(first: str, second: str) -> float:
    """The CIELAB distance for whichever reader finds the two most alike."""
    return float(np.linalg.norm(_lab(first) - _lab(second), axis=1).min())


def assign(
    carriers: Mapping[str, Collection[str]], demands: Collection[str], lines: Collection[str]
) -> dict[str, str]:
    """A colour for each device: an unused one if possible, and far from those on the same carriers.

    Those drawn as `lines` need a dark one. No result enters, so all runs of a scenario have the same colours.
    """
    colours: dict[str, str] = {}
    uses: Counter[str] = Counter()
    taken: dict[str, set[str]] = {carrier: set() for own in carriers.values() for carrier in own}
    hints = {
        name: [c for words, c in _CUSTOMARY.items() if re.search(words, name, re.I)] for name in carriers
    }
    dark = [colour for colour in PALETTE if _lab(colour)[0, 0] < _PALEST_LINE]
    for name in sorted(carriers, key=lambda name: (not hints[name], -len(carriers[name]), name not in lines)):
        beside = {colour for carrier in carriers[name] for colour in taken[carrier]}
        choices = dark if name in lines else [*hints[name], *PALETTE]
        if name in demands:
            choices = [grey for grey in GREYS if grey not in beside][:1] or choices
        room = {c: min([_CLEARLY_APART, *(distance(c, other) for other in beside)]) for c in choices}
        colours[name] = colour = max(choices, key=lambda c: (room[c] > 0, room[c] - 5 * uses[c]))
        uses[colour] += 1
        for carrier in carriers[name]:
            taken[carrier].add(colour)
    return colours
