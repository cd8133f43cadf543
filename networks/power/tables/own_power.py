"""The loads and generators that a net already has, as a linear function of the net's series."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from networks.matrices import for_products
from networks.power.tables.preparation import in_service, ward_impedances_kva
from networks.power.tables.profiles import shared_name
from networks.power.tables.switching import CONTROLLERS, Change
from scenarios.core.clock import Array, Mask
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.grids.power import PROFILED_TABLES
from scenarios.messages import OWN_LOADS

OWN_GENERATION = "own_generation"
_DATA = f"profiles.{CONTROLLERS} "
# Whether each table's power counts as a load, and its sign as an injection.
POWER_TABLES = {
    "load": (True, -1),
    "asymmetric_load": (True, -1),
    "motor": (True, -1),
    "ward": (True, -1),
    "xward": (True, -1),
    "sgen": (False, 1),
    "asymmetric_sgen": (False, 1),
    "gen": (False, 1),
    "storage": (False, -1),
}
_SAVED = {"p": "p_mw", "q": "q_mvar"}


class ElementPower(NamedTuple):
    """The active (`p`) or reactive (`q`) power of one element, in its table's sign, for each unit of a profile."""

    table: str
    element: int
    part: str
    bus: int
    profile: str | None
    per_unit_kw: float


def profile_of(
    table: str, index: int, row: Mapping[str, Any], part: str, profiles: Collection[str]
) -> tuple[str | None, float]:
    """The profile that an element follows, if any, and its power in kW or kvar for each unit of that."""
    saved_kw, scaling = 1000 * float(row.get(_SAVED[part], 0.0)), float(row.get("scaling", 1.0))
    own, scaled = f"{table} {index} {part}", f"{table} {index} scaling"
    shared = shared_name(table, row.get("profile"), part)
    if scaled in profiles and (own in profiles or shared in profiles):
        raise InputError(f"{table} {index} has a profile of its power and one of its scaling. Remove one.")
    if own in profiles:
        return own, scaling
    if scaled in profiles:
        return scaled, saved_kw
    return shared if shared in profiles else None, saved_kw * scaling


def _powers(net: Any, table: str, rows: Any) -> Any:
    """Those of the rows that are in service, each with its `p_mw` and `q_mvar` before its scaling."""
    rows = in_service({"bus": net.bus, table: rows}, table)
    if table == "gen":
        return rows[~rows.slack.astype(bool)].assign(q_mvar=0.0)
    if table.startswith("asymmetric"):
        return rows.assign(**{_SAVED[p]: rows.filter(regex=f"^{p}_[abc]_m").sum(axis=1) for p in "pq"})
    if table.endswith("ward"):
        return rows.assign(p_mw=rows.ps_mw, q_mvar=rows.qs_mvar)
    if table == "motor":
        p_mw = rows.pn_mech_mw * rows.loading_percent / rows.efficiency_percent
        return rows.assign(p_mw=p_mw, q_mvar=p_mw * np.tan(np.arccos(rows.cos_phi.astype(float))))
    return rows


def injections_kva(net: Any, table: str, rows: Any) -> Array:
    """By bus, what these rows of one of `POWER_TABLES` inject."""
    rows, by_bus = _powers(net, table, rows), np.zeros(len(net.bus), complex)
    mva = np.asarray((rows.p_mw + 1j * rows.q_mvar) * rows.get("scaling", 1.0), complex)
    np.add.at(by_bus, net.bus.index.get_indexer(rows.bus), 1000 * POWER_TABLES[table][1] * mva)
    return by_bus


def scale_own_power(net: Any, loads: float, generation: float) -> None:
    """Multiply the net's own loads and generation in its tables."""
    for table, (is_load, _) in POWER_TABLES.items():
        if len(net[table]):
            columns = ["ps_mw", "qs_mvar", "pz_mw", "qz_mvar"] if table.endswith("ward") else ["scaling"]
            net[table][columns] *= loads if is_load else generation


def _terms(net: Any, profiles: Collection[str]) -> Iterator[ElementPower]:
    for table in POWER_TABLES:
        rows = _powers(net, table, net[table])
        rows = rows.filter(["bus", *_SAVED.values(), "scaling", "profile", "released"])
        for index, row in rows.to_dict("index").items():
            for part in "p" if table == "gen" else "pq":
                if not (row.get("released") and part == "p"):
                    yield ElementPower(
                        table, index, part, row["bus"], *profile_of(table, index, row, part, profiles)
                    )


def followed_profiles(net: Any, profiles: Collection[str], devices: Collection[str]) -> set[str | None]:
    """Those that an element still follows, once these devices give the active power of theirs."""
    return {
        term.profile
        for term in _terms(net, profiles)
        if term.part == "q" or f"{term.table}_{term.element}" not in devices
    }


class OwnPower:
    """`pattern_kva` has a row for each bus and a column for each of `columns`, as injections.

    The column of a profile stands for its value times `own_loads` or `own_generation`. Those two columns
    themselves hold what follows no profile. The data that a controller of the net reads injects nothing.
    """

    def __init__(self, net: Any, profiles: Collection[str], key: KeyPath) -> None:
        terms = list(_terms(net, profiles))
        if not np.isfinite([term.per_unit_kw for term in terms]).all():
            raise InputError(Problem("a load or generator of the net has no power (NaN). Give it one.", key))
        _check_followed(net, profiles, terms, key)
        self.columns = (*(f"profiles.{name}" for name in profiles), OWN_LOADS, OWN_GENERATION)
        self.of_loads = np.array([*(name.startswith("load ") for name in profiles), True, False])
        places = {name: place for place, name in enumerate(profiles)}
        columns = [places.get(t.profile or "", len(places) + (not POWER_TABLES[t.table][0])) for t in terms]
        # The value of each column at which the net is as it was saved.
        self.saved = np.ones(len(self.columns))
        # For each value in the tables that follows a profile: its place, its column, and the value for each unit.
        self._profiled: dict[tuple[str, int, str], tuple[int, float]] = {}
        for term, column in zip(terms, columns, strict=True):
            if not term.profile:
                continue
            shared = " profile " in term.profile
            part = term.part if shared else term.profile.rpartition(" ")[2]
            place = term.table, term.element, _SAVED.get(part, part)
            value, unit = float(net[term.table].at[place[1:]]), 1e-3 if part in _SAVED else 1.0
            self._profiled[place] = column, value if shared else unit
            self.saved[column] = 1.0 if shared else value / unit
        self.impedances_kw = ward_impedances_kva(net).real
        rows = net.bus.index.get_indexer([term.bus for term in terms])
        signs = np.array([POWER_TABLES[t.table][1] * (1 if t.part == "p" else 1j) for t in terms], complex)
        self.pattern_kva = np.zeros((len(net.bus), len(self.columns)), complex)
        amounts = signs * np.array([term.per_unit_kw for term in terms])
        np.add.at(self.pattern_kva, (rows, np.array(columns, int)), amounts)
        self._loads_kw, self._generation_kw = (
            for_products(self.pattern_kva.real * signs) for signs in (-1.0 * self.of_loads, ~self.of_loads)
        )
        # The profiles that each of the two factors scales.
        self._scaled = {
            factor: [
                name
                for name, loads in zip(self.columns[:-2], self.of_loads, strict=False)
                if loads == (factor == OWN_LOADS) and not name.startswith(_DATA)
            ]
            for factor in (OWN_LOADS, OWN_GENERATION)
        }

    def factors(self, series: Mapping[str, Any]) -> dict[str, Any]:
        """From the value of each series to that of each column."""
        scaled = {
            name: series[name] * series[factor] for factor, names in self._scaled.items() for name in names
        }
        return {**series, **scaled}

    def profile_changes(self, factors: Array) -> list[Change]:
        """What the profiles write into the net's tables at these values of the columns, before `scale_own_power`."""
        scales = np.where(self.of_loads, *factors[-2:])
        values = np.divide(factors, scales, out=self.saved.copy(), where=scales != 0)
        return [(*place, float(values[column] * unit)) for place, (column, unit) in self._profiled.items()]

    def slopes_kw(self, live: Mask) -> tuple[Array, Array]:
        """For each unit of each column: all loads, with the wards' impedances; and the generation at live buses."""
        loads_kw = -self.pattern_kva.real.sum(axis=0) * self.of_loads
        loads_kw[-2] += self.impedances_kw.sum()
        return loads_kw, self.pattern_kva.real[live].sum(axis=0) * ~self.of_loads

    def loads_kw(self, factors: Array) -> Array:
        """By bus."""
        return self._loads_kw @ factors

    def generation_kw(self, factors: Array) -> Array:
        """By bus."""
        return self._generation_kw @ factors


def _check_followed(net: Any, profiles: Collection[str], terms: list[ElementPower], key: KeyPath) -> None:
    """A profile may be that of an element that is out of service, but not of one that does not exist."""
    followed = {term.profile for term in terms}
    for name in (name for name in profiles if name not in followed):
        table, index, part = name.split(" ", 2)
        known = (
            table in (*PROFILED_TABLES, CONTROLLERS) and index.isdecimal() and int(index) in net[table].index
        )
        if not known or (table, part) == ("gen", "q"):
            raise InputError(
                Problem("no element of the net follows this profile. Remove it.", (*key, "profiles", name))
            )
