"""A MATPOWER case as a pandapower net with the same admittances.

The columns are those of MATPOWER's case format, version 2. pandapower's own converter is not used: it puts a tap on
the high-voltage side whichever side has it, keeps transformers in service that are not, and turns those without a
tap into impedances, whose loading is not computed.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from networks.files import quiet
from networks.power.loading.matpower_files import read_fields
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.core.notices import Minor, some

# In the net, what was assumed or left out on reading it.
NOTICES = "case_notices"
_COLUMNS = {
    "bus": "number type pd qd gs bs area vm va base_kv zone vmax vmin",
    "gen": "bus pg qg qmax qmin vg mbase status pmax pmin",
    "branch": "from_bus to_bus r x b rate_a rate_b rate_c tap shift status",
}
_UNUSED = ("area", "vm", "zone", "mbase", "rate_b", "rate_c")
_PV, _REFERENCE, _ISOLATED = 2, 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_LABELS = {"version", "baseMVA", "gencost", "areas", "bus_name", "gentype", "genfuel"}
_RESULTS = {"success", "et", "f", "iterations", "order"}
# As in pandapower's own cases, this stands for no rating, in kA for a line and in MVA for a transformer.
_UNRATED = 99999.0


def load_case(path: Path, key: KeyPath) -> Any:
    """Buses keep the case's numbers. Lines, transformers and each kind of unit count from 0 in the case's order."""
    try:
        with quiet():
            return _convert(read_fields(path))
    except (ValueError, OSError) as error:
        raise InputError(Problem(f'cannot load "{path}": {error}', key)) from None


def _convert(fields: Mapping[str, Any]) -> Any:
    buses, units, branches = (_table(fields, name) for name in _COLUMNS)
    _check(fields, buses, units, branches)
    net = pandapower.create_empty_network(sn_mva=float(np.ravel(fields["baseMVA"])[0]))
    net["user_pf_options"] = {"trafo_model": "pi", "enforce_q_lims": True}
    net[NOTICES] = list(_left_out(fields))
    _add_buses(net, buses, fields.get("bus_name"))
    _add_branches(net, branches)
    elements = _add_units(net, units, buses.set_index("number"))
    if np.size(fields.get("gencost", ())):
        _add_costs(net, np.array(fields["gencost"], float, ndmin=2), elements)
    return net


def _table(fields: Mapping[str, Any], name: str) -> pd.DataFrame:
    columns, values = _COLUMNS[name].split(), np.array(fields.get(name, ()), float, ndmin=2)
    if values.shape[1] < len(columns):
        raise ValueError(f"a MATPOWER case needs the matrix {name}, with at least {len(columns)} columns.")
    if len(missing := np.argwhere(np.isnan(values[:, : len(columns)]) & ~np.isin(columns, _UNUSED))):
        raise ValueError(f"row {missing[0, 0] + 1} of {name} has NaN for {columns[missing[0, 1]].upper()}.")
    table = pd.DataFrame(values[:, : len(columns)], columns=columns)
    return table.astype({column: int for column in columns if column.endswith(("bus", "number"))})


def _check(fields: Mapping[str, Any], buses: Any, units: Any, branches: Any) -> None:
    if np.size(fields.get("baseMVA", ())) != 1 or not float(np.ravel(fields["baseMVA"])[0]) > 0:
        raise ValueError("a MATPOWER case needs a positive baseMVA.")
    if np.size(fields.get("dcline", ())) and np.array(fields["dcline"], float, ndmin=2)[:, 2:3].any():
        raise ValueError(
            "its DC lines (dcline) are not read. Remove them, or write them in a pandapower net."
        )
    known, on = buses.number, branches.status > 0
    faults = [
        ("bus", known.duplicated(), "repeats a bus number"),
        ("gen", ~units.bus.isin(known), "names a bus that the case does not have"),
        ("gen", (units.status > 0) & (units.pmin > units.pmax), "has PMIN above PMAX"),
        ("gen", (units.status > 0) & (units.qmin > units.qmax), "has QMIN above QMAX"),
        ("branch", ~branches.from_bus.isin(known), "names a bus that the case does not have"),
        ("branch", ~branches.to_bus.isin(known), "names a bus that the case does not have"),
        ("branch", on & (branches.r == 0) & (branches.x == 0), "has no impedance"),
    ]
    for name, rows, fault in faults:
        if rows.any():
            raise ValueError(f"row {rows.idxmax() + 1} of {name} {fault}.")
    if not units.bus[units.status > 0].isin(known[buses.type == _REFERENCE]).any():
        raise ValueError(
            "no reference bus (type 3) has a unit in service. Give that type to a bus that has one."
        )


def _is_filled(value: Any) -> bool:
    return not isinstance(value, np.ndarray) or value.size > 0


def _left_out(fields: Mapping[str, Any]) -> Iterator[str]:
    others = {name.partition(".")[0] for name, value in fields.items() if _is_filled(value)} - {
        *_COLUMNS,
        *_LABELS,
        *_RESULTS,
        "dcline",
    }
    if others:
        yield (
            f"These fields of the case are not used: {', '.join(sorted(others))}. If they hold limits or "
            "costs, give those in the scenario."
        )
    angles = np.abs(np.array(fields["branch"], float, ndmin=2)[:, 11:13])
    if ((angles > 0) & (angles < 360)).any():
        yield (
            "The case's limits on the angle across a branch (ANGMIN, ANGMAX) are not checked. If they "
            "may bind, check the angles of a step: Results.net gives its net."
        )
    if np.array(fields["gen"], float, ndmin=2)[:, 10:20].any():
        yield (
            "The case's capability curves and ramp rates are not used. To limit a generator's changes, "
            "set its `ramp` under `devices`."
        )


def _add_buses(net: Any, buses: Any, names: Any) -> None:
    if (buses.base_kv <= 0).any():
        net[NOTICES].append(
            Minor("A bus without BASE_KV is given 1 kV. That changes no result in per unit or in MVA.")
        )
    named = names is not None and np.size(names) == len(buses)
    pandapower.create_buses(
        net,
        len(buses),
        buses.base_kv.where(buses.base_kv > 0, 1.0).to_numpy(),
        index=buses.number.to_numpy(),
        name=[str(name).strip() for name in np.ravel(names)] if named else None,
        in_service=(buses.type != _ISOLATED).to_numpy(),
        min_vm_pu=buses.vmin.to_numpy(),
        max_vm_pu=buses.vmax.to_numpy(),
    )
    if len(loads := buses[(buses.pd != 0) | (buses.qd != 0)]):
        pandapower.create_loads(net, loads.number.to_numpy(), loads.pd.to_numpy(), loads.qd.to_numpy())
    if len(shunts := buses[(buses.gs != 0) | (buses.bs != 0)]):
        pandapower.create_shunts(net, shunts.number.to_numpy(), -shunts.bs.to_numpy(), shunts.gs.to_numpy())


def _add_branches(net: Any, branches: Any) -> None:
    rows = branches.assign(
        from_kv=net.bus.vn_kv.loc[branches.from_bus].to_numpy(),
        to_kv=net.bus.vn_kv.loc[branches.to_bus].to_numpy(),
        tap=branches.tap.where(branches.tap != 0, 1.0),
        rate_a=branches.rate_a.where(np.isfinite(branches.rate_a) & (branches.rate_a > 0)),
    )
    is_line = (rows.from_kv == rows.to_kv) & (rows.tap == 1) & (rows["shift"] == 0)
    if len(lines := rows[is_line]):
        base_ohm = lines.to_kv**2 / net.sn_mva
        columns = {
            "r_ohm_per_km": lines.r * base_ohm,
            "x_ohm_per_km": lines.x * base_ohm,
            "c_nf_per_km": 1e9 * lines.b / base_ohm / (2 * np.pi * net.f_hz),
            "max_i_ka": (lines.rate_a / (np.sqrt(3) * lines.to_kv)).fillna(_UNRATED),
            "from_buses": lines.from_bus,
            "to_buses": lines.to_bus,
            "in_service": lines.status > 0,
        }
        pandapower.create_lines_from_parameters(net, length_km=1.0, **_arrays(columns))
    if not is_line.all():
        _add_transformers(net, rows[~is_line])


def _add_transformers(net: Any, rows: Any) -> None:
    """The tap becomes part of the rated voltage of the from side. MATPOWER's impedance lies beyond it."""
    down, rating_mva = rows.from_kv >= rows.to_kv, rows.rate_a.fillna(_UNRATED)
    tapped_kv, percent = rows.from_kv * rows.tap, 100 * rating_mva / net.sn_mva
    columns = {
        "hv_buses": rows.from_bus.where(down, rows.to_bus),
        "lv_buses": rows.to_bus.where(down, rows.from_bus),
        "vn_hv_kv": tapped_kv.where(down, rows.to_kv),
        "vn_lv_kv": rows.to_kv.where(down, tapped_kv),
        "shift_degree": rows["shift"].where(down, -rows["shift"]),
        "sn_mva": rating_mva,
        "vk_percent": np.copysign(np.hypot(rows.r, rows.x), rows.x) * percent,
        "vkr_percent": rows.r * percent,
        "i0_percent": 100 * (-rows.b).clip(lower=0) * net.sn_mva / rating_mva,
        "in_service": rows.status > 0,
    }
    added = pandapower.create_transformers_from_parameters(net, pfe_kw=0.0, **_arrays(columns))
    # A transformer of pandapower can only draw reactive power.
    if (charging := (rows.b > 0) & (rows.status > 0)).any():
        ends, half_mvar = rows[charging], rows.b[charging] * net.sn_mva / 2
        pandapower.create_shunts(
            net, [*ends.from_bus, *ends.to_bus], [*-half_mvar / ends.tap**2, *-half_mvar]
        )
        names = some(f"trafo {index}" for index in np.asarray(added)[charging])
        net[NOTICES].append(
            Minor(
                f"The charging of {names} is a shunt at each end. It is not part of the loading, and "
                "stays in an outage."
            )
        )


def _add_units(net: Any, units: Any, buses: Any) -> list[tuple[str, int]]:
    """The table and index of each. As in pandapower, the first unit at a bus holds it, and others are `sgen`."""
    kinds, on = buses.type.loc[units.bus].to_numpy(), units.status > 0
    first = ~units.bus[on.sort_values(ascending=False, kind="stable").index].duplicated().sort_index()
    tables = np.select([first & (kinds == _REFERENCE), first & (kinds == _PV)], ["ext_grid", "gen"], "sgen")
    limits = {"min_p_mw": "pmin", "max_p_mw": "pmax", "min_q_mvar": "qmin", "max_q_mvar": "qmax"}
    # A limit that is missing would leave an `sgen` out of its bus's reactive range.
    units = units.assign(**{name: units[name].clip(-1e9, 1e9) for name in ("qmin", "qmax")})
    for table, rows in units.groupby(tables):
        keys = _arrays(
            {name: rows[column] for name, column in limits.items()} | {"in_service": rows.status > 0}
        )
        at = rows.bus.to_numpy()
        if table == "gen":
            pandapower.create_gens(net, at, rows.pg.to_numpy(), rows.vg.to_numpy(), **keys)
        elif table == "sgen":
            pandapower.create_sgens(net, at, rows.pg.to_numpy(), rows.qg.to_numpy(), **keys)
        for place, bus in enumerate(at if table == "ext_grid" else ()):
            own = {name: values[place] for name, values in keys.items()}
            pandapower.create_ext_grid(net, bus, rows.vg.iloc[place], buses.va.at[bus], **own)
    return list(zip(tables.tolist(), units.groupby(tables).cumcount().tolist(), strict=True))


def _add_costs(net: Any, costs: Any, elements: list[tuple[str, int]]) -> None:
    """A piecewise-linear cost is a `pwl_cost`, and its value at no output a `poly_cost` beside that."""
    if len(costs) not in (len(elements), 2 * len(elements)) or costs.shape[1] < 4:
        raise ValueError(f"gencost needs a row of at least 4 columns for each of the {len(elements)} units.")
    polynomials = np.zeros((len(elements), 3))
    for number, ((table, index), row) in enumerate(zip(elements, costs, strict=False), 1):
        count = int(np.nan_to_num(row[3])) * (2 if row[0] == _PIECEWISE else 1)
        values, unit = row[4 : 4 + count], f"row {number} of gencost ({table} {index})"
        if row[0] not in (_PIECEWISE, _POLYNOMIAL) or len(values) != count or not np.isfinite(values).all():
            raise ValueError(f"{unit} needs the model 1 or 2, and as many values as NCOST says.")
        if row[0] == _POLYNOMIAL:
            if values[:-3].any():
                raise ValueError(f"{unit} has a degree above 2. Write it as a piecewise-linear cost.")
            polynomials[number - 1, : min(count, 3)] = values[::-1][:3]
            continue
        powers_mw, hourly = values[::2], values[1::2]
        if count < 4 or (np.diff(powers_mw) <= 0).any():
            raise ValueError(f"{unit} needs two or more points, with rising powers.")
        slopes = np.diff(hourly) / np.diff(powers_mw)
        segments = np.column_stack([powers_mw[:-1], powers_mw[1:], slopes]).tolist()
        pandapower.create_pwl_cost(net, index, table, segments, check=False)
        polynomials[number - 1, 0] = hourly[0] - slopes[0] * powers_mw[0]
    tables, indices = map(list, zip(*elements, strict=True))
    constant, linear, quadratic = polynomials.T
    pandapower.create_poly_costs(
        net, indices, tables, linear, constant, cp2_eur_per_mw2=quadratic, check=False
    )
    if costs[: len(elements), 1:3].any():
        net[NOTICES].append(
            Minor("The case's costs of starting and stopping are not used: its units stay on.")
        )
    if costs[len(elements) :, 4:].any():
        net[NOTICES].append(
            "The case's costs of reactive power are not used. Add them to the result yourself if they matter."
        )


def _arrays(columns: Mapping[str, Any]) -> dict[str, Any]:
    """pandapower would align a series by its index."""
    return {name: np.asarray(values) for name, values in columns.items()}
