"""Random errors of forecasts, and the reduction of many samples to a few typical ones."""

from __future__ import annotations

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

from scenarios.core.clock import Array


def generator(seed: int, key: str, *more: int) -> np.random.Generator:
    """Each series has its own random numbers, whatever else the scenario holds."""
    name = int.from_bytes(hashlib.sha256(key.encode()).digest()[:8])
    return np.random.default_rng([seed, name, *more])


def errors_from(shocks: Array, memory: float) -> Array:
    """error[t] = memory·error[t−1] + √(1 − memory²)·shock[t], along the last axis and from no error.

    With standard normal shocks, the variance of the n-th step is 1 − memory²ⁿ.
    """
    steps = shocks.shape[-1]
    response = math.sqrt(1 - memory**2) * memory ** np.arange(steps)
    return np.apply_along_axis(lambda path: np.convolve(path, response)[:steps], -1, shocks)


def latin_hypercube(random: np.random.Generator, count: int, steps: int, memory: float) -> Array:
    """Paths of errors. In each step, one lies in each of `count` equally likely bands.

    A path takes the band of its rank among random paths, which keeps their correlation in time.
    """
    from scipy.special import ndtri

    places = random.uniform(1e-9, 1, (count, 1))
    ranks = errors_from(random.standard_normal((steps, count)).T, memory).argsort(axis=0).argsort(axis=0)
    return np.asarray(ndtri((ranks + places) / count) * np.sqrt(1 - memory ** (2 * np.arange(1, steps + 1))))


def typical(samples: Array, count: int) -> tuple[NDArray[np.intp], Array]:
    """The rows that stand best for all, and for each the share of rows that are nearest to it.

    Forward selection: each new row is the one that most lowers the sum of distances to the nearest chosen row.
    Then each is exchanged for the most central row of its group, for as long as that lowers the sum.
    """
    from scipy.spatial.distance import cdist

    distances = cdist(samples, samples)
    nearest = np.full(len(samples), np.inf)
    chosen: list[int] = []
    for _ in range(count):
        sums = np.minimum(distances, nearest).sum(axis=1)
        sums[chosen] = np.inf
        chosen.append(int(np.argmin(sums)))
        nearest = np.minimum(nearest, distances[chosen[-1]])
    moved = True
    while moved:
        groups, moved = distances[chosen].argmin(axis=0), False
        for number in np.unique(groups).tolist():
            members = np.flatnonzero(groups == number)
            sums = distances[:, members].sum(axis=1)
            if sums[central := int(members[sums[members].argmin()])] < (1 - 1e-9) * sums[chosen[number]]:
                chosen[number], moved = central, True
    return np.array(chosen), np.bincount(groups, minlength=count) / len(samples)
