"""A solved gas net, and what linearising it needs of the network."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from networks.base import Loadcase, MonitoredQuantity
from networks.gas.blending import Inflows
from networks.gas.hydraulics import GasHydraulics
from networks.gas.instruments import GasInstruments
from networks.gas.regulators import Regulators
from networks.gas.solution import GasSolution, Method, Packing
from scenarios.core.clock import Array, Mask
from scenarios.grids.gas import GasSettings
from scenarios.messages import State


@dataclass(frozen=True)
class SolvedLoadcase:
    """A load case with its solution, if it has one. `packing` says what the feed stations did."""

    case: Loadcase
    hydraulics: GasHydraulics
    packing: Packing | None
    solution: GasSolution | None
    # The power into linepack that the controller asked for.
    request_kw: float | None = None
    # Where hydrogen blends in.
    inflows: Inflows | None = None

    @cached_property
    def held_kg(self) -> Array:
        """With linepack, the gas in each node after the step. A node that is cut off keeps its gas."""
        assert self.solution and self.packing
        mass_kg = self.hydraulics.mass_kg(self.solution)
        return np.where(self.hydraulics.supplied, mass_kg, self.packing.before_kg)


class GasModel(Protocol):
    """The part of `GasNetwork` that its linearisation uses; each member is documented there."""

    carrier: str
    settings: GasSettings
    intact: GasHydraulics
    placed: tuple[str, ...]
    nodes: dict[str, int]
    monitored_quantities: Mapping[str, MonitoredQuantity]
    kw_per_kg_per_s: float
    own_load_kw: float
    lowest_shift_bar: float
    idle_bar: Array
    regulators: Regulators
    instruments: GasInstruments
    injects: Mask

    @property
    def inputs(self) -> tuple[str, ...]: ...

    def run(
        self,
        state: State,
        case: Loadcase,
        method: Method = Method.QUICK,
        within_range: bool = True,
        near: GasSolution | None = None,
    ) -> SolvedLoadcase: ...
    def state_after(self, state: State, solved: SolvedLoadcase) -> State: ...
    def feeds_kw(self, solved: SolvedLoadcase) -> dict[str, float]: ...
    def point(self, solved: SolvedLoadcase) -> dict[str, float]: ...
    def gradients(self, solved: SolvedLoadcase) -> dict[str, Array]: ...
    def draws_by_input(self, spare: int) -> Array: ...
