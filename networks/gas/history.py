"""How the gas in the pipes depends on the inputs of all earlier steps of a window.

Differences of pressure even out, so the earlier inputs leave only a few distinct distributions of gas behind. Their
derivatives are kept as combinations of these shapes. A step then needs one linear solve for each shape, and not one
for each earlier input.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from networks.gas.solution import GasSolution
from scenarios.core.clock import Array

# A shape is dropped once it has faded to this share of the effect that an input had in its own step.
_FADED = 1e-6


@dataclass(frozen=True)
class PackingHistory:
    """The derivatives of the gas in each node, and below them those of any hydrogen, are `shapes @ weights`.

    Attributes:
        shapes: A column for each shape, in kg.
        weights: A row for each shape, and a column for each input of each step so far.
        last: The solution of the last step, as a start for the next one. None if an outage has changed its net.
    """

    shapes: Array
    weights: Array
    last: GasSolution | None = None

    @classmethod
    def empty(cls, rows: int) -> PackingHistory:
        return cls(np.zeros((rows, 0)), np.zeros((0, 0)))

    def weights_with(self, inputs: int) -> Array:
        """The weights with a further row and column for each input of the present step."""
        rows, columns = self.weights.shape
        weights = np.eye(rows + inputs, columns + inputs, columns - rows)
        weights[:rows, :columns] = self.weights
        return weights

    def after(
        self, changes: Array, weights: Array, held_kg: Array, last: GasSolution | None
    ) -> PackingHistory:
        """The history after a step whose derivatives are `changes @ weights`: their principal components.

        A change counts in proportion to `held_kg`, so that a small node matters as much as a large one.
        """
        relative = changes / np.where(held_kg > 0, held_kg, np.inf)[:, None]
        products = relative.T @ relative
        sizes = np.sqrt(products.diagonal())
        sizes[: len(self.weights)] = 1.0
        sizes[sizes == 0] = 1.0
        squares, components = np.linalg.eigh(products / sizes / sizes[:, None])
        kept = components[:, squares > _FADED**2]
        return PackingHistory(changes @ (kept / sizes[:, None]), (kept.T * sizes) @ weights, last)


class Multiplied(Mapping[str, Array]):
    """By quantity, `parts @ weights`. Each is multiplied out when it is first read."""

    def __init__(self, parts: Mapping[str, Array], weights: Array) -> None:
        self._parts, self._weights = parts, weights
        self._whole: dict[str, Array] = {}

    def __getitem__(self, quantity: str) -> Array:
        if quantity not in self._whole:
            self._whole[quantity] = self._parts[quantity] @ self._weights
        return self._whole[quantity]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)
