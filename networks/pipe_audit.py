"""What becomes of each table, column and option of a pandapipes net: it is used, refused, or named in a notice.

A test holds these lists against the installed pandapipes, so that nothing new in it is passed over.
"""

from __future__ import annotations

from typing import Any, Literal

import pandas as pd

from scenarios.core.notices import Minor

Kind = Literal["gas", "heat"]

_BRANCH = "from_junction to_junction in_service"
_LOAD = "junction mdot_kg_per_s scaling in_service"
_PUMP = "return_junction flow_junction p_flow_bar t_flow_k in_service"
# By table: the kinds of net that use it (the other refuses it), and its columns beside `name` and `type`.
TABLES = {
    "junction": ("gas heat", "pn_bar tfluid_k height_m in_service"),
    "pipe": (
        "gas heat",
        f"{_BRANCH} std_type length_km inner_diameter_mm outer_diameter_mm k_mm loss_coefficient u_w_per_m2k "
        "text_k sections",
    ),
    "valve": ("gas heat", "junction element et inner_diameter_mm opened loss_coefficient"),
    "pump": ("gas heat", f"{_BRANCH} std_type"),
    "press_control": (
        "gas heat",
        f"{_BRANCH} controlled_junction controlled_p_bar control_active loss_coefficient inner_diameter_mm",
    ),
    "flow_control": ("gas heat", f"{_BRANCH} controlled_mdot_kg_per_s control_active"),
    "sink": ("gas", _LOAD),
    "source": ("gas", _LOAD),
    "ext_grid": ("gas", "junction p_bar t_k in_service"),
    "mass_storage": ("gas", f"{_LOAD} init_m_stored_kg min_m_stored_kg max_m_stored_kg"),
    "compressor": ("gas", f"{_BRANCH} pressure_ratio"),
    "heat_consumer": ("heat", f"{_BRANCH} qext_w controlled_mdot_kg_per_s deltat_k treturn_k"),
    "heat_exchanger": ("heat", f"{_BRANCH} inner_diameter_mm qext_w loss_coefficient"),
    "circ_pump_mass": ("heat", f"{_PUMP} mdot_flow_kg_per_s"),
    "circ_pump_pressure": ("heat", f"{_PUMP} plift_bar"),
}
# Entries that are no elements. Results and drawings, `res_*` and `*_geodata`, have no bearing on a flow either.
ENTRIES = {"fluid", "std_types", "component_list", "user_pf_options", "controller"}
ENTRIES |= {"name", "version", "format_version", "sector", "converged"}
# Options that choose the physics.
PHYSICAL_OPTIONS = {
    "friction_model",
    "mode",
    "transient",
    "dt",
    "ambient_temperature",
    "calc_compression_power",
}
# Options that only steer the search for the same solution.
SOLVER_OPTIONS = {"tol_p", "tol_m", "tol_T", "tol_res", "tolerance_colebrook", "alpha", "nonlinear_method"}
SOLVER_OPTIONS |= {"iter", "max_iter_hyd", "max_iter_therm", "max_iter_bidirect", "max_iter_colebrook"}
SOLVER_OPTIONS |= {
    "use_numba",
    "error_flag",
    "rerun",
    "check_connectivity",
    "quit_on_inconsistency_connectivity",
}
SOLVER_OPTIONS |= {"hyd_flag"}  # left behind by a run
FRICTION_MODELS = ("nikuradse", "swamee-jain", "colebrook")
_GAS_LIMITS = {"junction.min_p_bar", "junction.max_p_bar", "pipe.max_v_m_per_s"}


def refused(kind: Kind) -> list[str]:
    """The tables that a net of this kind must not have."""
    return [table for table, (kinds, _) in TABLES.items() if kind not in kinds.split()]


def unknown_curves(net: Any) -> list[str]:
    """A fault for each pump without a curve. pandapipes would silently give it the first that it has."""
    curves = net.get("std_types", {}).get("pump", {})
    return [
        f'pump {index} has the std_type "{name}", which the net lacks. Add it with create_pump_std_type.'
        for index, name in net.get("pump", {}).get("std_type", {}).items()
        if name not in curves
    ]


def audit(net: Any, kind: Kind) -> list[str]:
    """A notice for all that the net holds and a run does not follow."""
    tables = {
        name: table
        for name, table in net.items()
        if isinstance(table, pd.DataFrame)
        and len(table)
        and not (name.startswith(("res_", "_")) or name.endswith("_geodata"))
    }
    notices: list[str] = []
    if unknown := sorted(tables.keys() - TABLES.keys() - ENTRIES):
        notices.append(
            Minor(f"These tables are not part of a pandapipes net, and are not read: {', '.join(unknown)}.")
        )
    if "controller" in tables:
        notices.append(
            "The controllers saved with the net are not run. Give their profiles as series of the scenario."
        )
    limits = {
        f"{name}.{column}"
        for name in tables.keys() & TABLES.keys()
        for column in tables[name]
        if str(column).startswith(("min_", "max_"))
        and column not in TABLES[name][1].split()
        and tables[name][column].notna().any()
    }
    if limits := limits - (_GAS_LIMITS if kind == "gas" else set()):
        notices.append(
            f"These columns are not checked as limits: {', '.join(sorted(limits))}. Set these limits "
            "under `limits`."
        )
    if dead := _dead_junctions(tables):
        effect = (
            "As in pandapipes, each is back in service if gas reaches it."
            if kind == "gas"
            else "Those branches are taken out too, whereas pandapipes would put the junctions back."
        )
        notices.append(
            f"Branches in service end at {len(dead)} of the junctions that are out of service, such as "
            f"junction {dead[0]}. {effect} To be sure, give the branches and their junctions the same "
            "in_service."
        )
    options = net.get("user_pf_options", {})
    return [*notices, *_options(options), *(_gas if kind == "gas" else _heat)(tables, options)]


def _dead_junctions(tables: dict[str, Any]) -> list[int]:
    """Those out of service that a branch in service ends at."""
    ends: set[int] = set()
    for name in tables.keys() & TABLES.keys():
        if "from_junction" in (rows := tables[name]):
            ends.update(rows.loc[rows["in_service"].astype(bool), ["from_junction", "to_junction"]].stack())
    if "valve" in tables:
        rows = tables["valve"][tables["valve"]["opened"].astype(bool)]
        ends.update(rows["junction"], rows.loc[rows["et"] == "ju", "element"])
    return [
        int(index) for index, alive in tables["junction"]["in_service"].items() if not alive and index in ends
    ]


def _options(options: dict[str, Any]) -> list[str]:
    notices: list[str] = []
    if unknown := sorted(options.keys() - PHYSICAL_OPTIONS - SOLVER_OPTIONS):
        notices.append(Minor(f"These saved options are ignored: {', '.join(unknown)}."))
    if (model := options.get("friction_model", "nikuradse")) not in FRICTION_MODELS:
        notices.append(
            f'pandapipes has no friction model "{model}", so Nikuradse\'s is used. Check friction_model in the net.'
        )
    if options.get("transient"):
        notices.append(
            "The saved option transient is ignored. For pipes that store energy, set linepack (gas) or "
            "transport_delay (heat)."
        )
    return notices


def _gas(tables: dict[str, Any], options: dict[str, Any]) -> list[str]:
    notices: list[str] = []
    if options.get("mode", "hydraulics") != "hydraulics" or (tables["pipe"]["u_w_per_m2k"] > 0).any():
        notices.append(
            Minor("No heat transfer is computed, so the gas has the temperature tfluid_k of each junction.")
        )
    if "mass_storage" in tables:
        notices.append(
            "Each mass_storage keeps its saved flow, and its content and bounds are not followed. "
            "To dispatch one, replace it by a device of the type storage."
        )
    if _active(tables, "press_control"):
        notices.append(
            "Each press_control is a regulator: it opens wide rather than lift the pressure, and shuts rather than let "
            'gas back. Give one that lifts the type "compressor"; its power is not counted.'
        )
    if _active(tables, "flow_control"):
        notices.append(
            "Each flow_control keeps its saved flow, and a lift across it is a violation. "
            'Give one that lifts the type "compressor"; its power is not counted.'
        )
    return notices


def _heat(tables: dict[str, Any], options: dict[str, Any]) -> list[str]:
    notices: list[str] = []
    if (model := options.get("friction_model")) in FRICTION_MODELS[1:]:
        notices.append(
            Minor(
                f"The friction model {model} is used down to a Reynolds number of 4,000. Below that, only "
                "the laminar part of the friction factor changes."
            )
        )
    if options.get("mode") == "bidirectional":
        notices.append(
            Minor(
                "Density and viscosity are those of each side's nominal temperature, as in mode sequential."
            )
        )
    if (tables["pipe"]["sections"] > 1).any():
        notices.append(
            Minor(
                "The pipes' saved sections are not needed. Cooling is computed exactly, and "
                "transport_delay makes its own sections."
            )
        )
    if found := [table for table in ("press_control", "flow_control") if _active(tables, table)]:
        notices.append(
            f"Each {' and '.join(found)} holds its setpoint, even where that would need a pump. Check "
            "that the pressure falls across it."
        )
    return notices


def _active(tables: dict[str, Any], name: str) -> bool:
    return name in tables and bool((tables[name]["control_active"] & tables[name]["in_service"]).any())
