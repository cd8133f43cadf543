"""A network's model, solved at one operating point, with its derivatives."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from scenarios.core.clock import Array, Indices
from scenarios.messages import State

# Quantities that a linearisation has beside the monitored ones. `LOSSES` has one element: what the slack must give
# beyond `Network.own_power_kw`, the devices' power and any storing that was asked for. `FEEDS` has one for each feed
# point. `ISLANDS` has one for each grid-forming device: what its island lacks, or 0 while it forms none.
LOSSES, FEEDS, ISLANDS = "losses_kw", "feed_kw", "island_shortage_kw"
# For each placed device of a gas net with a blend, the hydrogen in what it draws. For each heat pump whose COP follows
# a heat network at constant flow, the heat that it gives beyond that at the nominal supply temperature.
HYDROGEN_DRAWN, EXTRA_HEAT = "hydrogen_drawn_kw", "extra_heat_kw"


class LazyGradients(Mapping[str, Array]):
    """Gradients that are computed when they are first read. A check of the values alone then does not pay for them."""

    def __init__(self, compute: Callable[[], Mapping[str, Array]]) -> None:
        self._all = cache(compute)

    @property
    def is_known(self) -> bool:
        """Whether they have been computed."""
        return bool(self._all.cache_info().currsize)

    def __getitem__(self, quantity: str) -> Array:
        return self._all()[quantity]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all())

    def __len__(self) -> int:
        return len(self._all())


class PartialGradients(LazyGradients):
    """Gradients of which parts can be computed by themselves.

    Attributes:
        along: By quantity, the product of its gradients with a matrix of directions. None gives the whole gradients.
        rows: The gradients of some elements of a quantity, or None if that quantity has no gradients.
        is_large: Whether some dozen directions or rows take much less time than the whole gradients.
    """

    def __init__(
        self,
        along: Callable[[Array | None], Mapping[str, Array]],
        rows: Callable[[str, Indices], Array | None],
        is_large: bool,
    ) -> None:
        super().__init__(lambda: along(None))
        self.along, self.rows, self.is_large = along, rows, is_large


@dataclass(frozen=True)
class Linearisation:
    """Near the load case x₀, each quantity is `values[name] + gradients[name] @ (x − x₀)`.

    Attributes:
        inputs: The names of the entries of x, as in a `Sensitivity`: a device's injection in kW, a control such as
            `networks.gas.linepack_kw`, or a series of the net such as `own_loads`.
        values: By quantity, one value for each element. NaN where an element is cut off.
        gradients: By quantity, a row for each element and a column for each input. With linepack, the columns of the
            earlier steps come first, so that x is the whole trajectory. A quantity without limits may be missing.
        state: The network's state after the step.
        history: With linepack, what the network needs of this step to linearise the next one.
        worst_outages: With N−1 security, by quantity, the outage that gives each element its value.
    """

    inputs: tuple[str, ...]
    values: Mapping[str, Array]
    gradients: Mapping[str, Array]
    state: State = field(default_factory=dict)
    history: Any = None
    worst_outages: Mapping[str, Sequence[str]] = field(default_factory=dict)
