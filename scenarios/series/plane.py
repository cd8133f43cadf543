"""Convert horizontal irradiance to that on a tilted plane, with pvlib."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scenarios.core.clock import Array, Clock
from scenarios.core.notices import Minor, collecting, notify
from scenarios.core.zones import HOUR
from scenarios.series.reading import Reading, duration

# The sun's position is taken at least this often.
_FINE_STEP_S = 600
_MOST_POSITIONS = 5_000_000
_NOT_HORIZONTAL = r"(?i)\([in]\)|tilted|normal|dni"
_ZENITH_AT_NIGHT = 90.0
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


@dataclass(frozen=True)
class Plane:
    """A tilted plane, with angles in degrees. Without a `site` (latitude, longitude), the weather file's is used."""

    tilt: float
    azimuth: float | None
    albedo: float
    site: tuple[float, float] | None = None


def on_plane(plane: Plane, written: Any, clock: Clock, read: Callable[[Any, Clock], Reading]) -> Reading:
    """Read a global horizontal irradiance in short steps, convert it to the plane, and average it to the clock."""
    fine = _finer(clock)
    reading = read(written, fine)
    parts = _leaves(reading)
    if coarse := [part.step_s for part in parts if part.step_s and part.step_s > HOUR]:
        raise ValueError(
            f"a value for {duration(coarse[0])} does not show where the sun stood. Give hourly ones."
        )
    known = reading.convention
    if any(part.convention and re.search(_NOT_HORIZONTAL, part.column or "") for part in reading.parts):
        raise ValueError(
            "with a tilt, each part must be an irradiance on the horizontal. Remove tilt and azimuth."
        )
    if known and reading.column != known.aliases.get("ghi"):
        remedy = (
            'Write "column: ghi", or remove' if "ghi" in known.aliases else "The file has none, so remove"
        )
        raise ValueError(
            f"with a tilt, this must be the global horizontal irradiance. {remedy} tilt and azimuth."
        )
    site = plane.site or next((part.convention.site for part in parts if part.convention), None)
    if site is None:
        raise ValueError(
            "a tilt needs the site, which this series does not state. Add latitude and longitude."
        )
    with collecting():
        given = {
            name: read({**written, "column": known.aliases[name]}, fine).values
            for name in ("dhi", "dni")
            if known and name in known.aliases
        }
    azimuth = _azimuth(plane, site)
    facing = _COMPASS[round(azimuth / 45) % 8]
    split = "The file gives" if "dhi" in given else "The Erbs model estimates"
    sampled = " The sun is placed at the time of each sample." * (reading.sampled_at_s is not None)
    notify(
        Minor(
            f"It is converted to a plane with a tilt of {plane.tilt:g}° and an azimuth of {azimuth:g}° ({facing}) at "
            f"latitude {site[0]:g}, longitude {site[1]:g}, by the Hay-Davies model with an albedo of "
            f"{plane.albedo:g}. {split} the diffuse part.{sampled}"
        )
    )
    components = (reading.values, given.get("dhi"), given.get("dni"))
    values = _transposed(replace(plane, site=site), fine, *components, reading.sampled_at_s)
    means = values.reshape(clock.steps, -1).mean(axis=1)
    return replace(reading, values=means, constant=False, daily=False, site=site)


def turned(plane: Plane, horizontal: Array, clock: Clock) -> Array:
    """Convert a horizontal irradiance that is already on the clock's steps to the plane."""
    fine = _finer(clock)
    held = np.repeat(horizontal, fine.steps // clock.steps)
    return np.asarray(_transposed(plane, fine, held, None, None).reshape(clock.steps, -1).mean(axis=1))


def _azimuth(plane: Plane, site: tuple[float, float]) -> float:
    return 180.0 * (site[0] >= 0) if plane.azimuth is None else plane.azimuth


def _finer(clock: Clock) -> Clock:
    step_s = math.gcd(clock.step_s, _FINE_STEP_S)
    steps = clock.steps * (clock.step_s // step_s)
    if steps > _MOST_POSITIONS:
        raise ValueError(f"a tilt takes over {_MOST_POSITIONS:,} positions of the sun here. Shorten the run.")
    return replace(clock, step_s=step_s, steps=steps)


def _leaves(reading: Reading) -> list[Reading]:
    return [leaf for part in reading.parts for leaf in _leaves(part)] or [reading]


def _transposed(
    plane: Plane,
    clock: Clock,
    ghi: Array,
    dhi: Array | None,
    dni: Array | None,
    sampled_at_s: Array | None = None,
) -> Array:
    """Return the irradiance on the plane in each step of a fine clock.

    The sun's position is taken at the time of each sample. Without such times, each value is the mean of its
    interval, and the sun's mean direction over the daylight part of that interval is used.
    """
    import pandas as pd
    from pvlib import irradiance, solarposition

    lit = np.flatnonzero(ghi > 0)
    if not len(lit) or plane.site is None:
        return ghi
    # An interval ends where the value changes, and after an hour at the latest.
    since_change = np.arange(len(ghi)) - np.maximum.accumulate(
        np.arange(len(ghi)) * (np.diff(ghi, prepend=-1) != 0)
    )
    begins = (since_change % (HOUR // clock.step_s) == 0)[lit]
    instants_s = clock.start.timestamp() + (lit + 0.5) * clock.step_s
    if sampled_at_s is not None:
        instants_s, begins = sampled_at_s[lit], np.ones(len(lit), dtype=bool)
    interval, first = np.cumsum(begins) - 1, lit[begins]
    times = pd.to_datetime(instants_s, unit="s", utc=True)
    sun = solarposition.get_solarposition(times, *plane.site)
    zenith, azimuth = (np.radians(sun[angle].to_numpy()) for angle in ("apparent_zenith", "azimuth"))
    east, north, up = (
        np.bincount(interval, part * (zenith < np.pi / 2))
        for part in (np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith))
    )
    zenith = np.where(up > 0, np.degrees(np.arctan2(np.hypot(east, north), up)), _ZENITH_AT_NIGHT)
    if ghi[first][up <= 0].sum() > 0.05 * ghi[first].sum():
        notify(
            "Over 5% of it falls while the sun is down at this site. Check the zone, latitude and longitude."
        )
    days = times.dayofyear.to_numpy()[begins]
    total, above_air = ghi[first], irradiance.get_extra_radiation(days)
    diffuse = irradiance.erbs(total, zenith, days)["dhi"] if dhi is None else np.minimum(dhi[first], total)
    if dni is None:
        # Near the horizon, a small error would become a beam brighter than the sun.
        direct = np.where(
            zenith < 87, np.minimum((total - diffuse) / np.cos(np.radians(zenith)), above_air), 0.0
        )
        diffuse = total - direct * np.cos(np.radians(zenith))
    else:
        direct = np.where(up > 0, dni[first], 0.0)
    sky = (zenith, np.degrees(np.arctan2(east, north)) % 360, direct, total, diffuse, above_air)
    found = irradiance.get_total_irradiance(
        plane.tilt, _azimuth(plane, plane.site), *sky, albedo=plane.albedo, model="haydavies"
    )
    result = ghi.copy()
    result[lit] = np.asarray(found["poa_global"])[interval]
    return result
