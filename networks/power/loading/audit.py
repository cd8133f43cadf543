"""Every table and option of a pandapower net is used, refused, or named in a notice."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from networks.elements import element_names
from networks.power.control.own_controllers import stepped_by
from networks.power.loading.matpower import NOTICES
from networks.power.tables.controller_data import active, replays_a_profile, table_of
from networks.power.tables.preparation import (
    in_service,
    rated_switches,
    slack_buses,
    unrated_lines,
    unrated_transformers,
)
from networks.power.tables.switching import TRANSFORMER_TABLES, has_tap, tap_works
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.core.notices import Minor, some
from scenarios.grids.power import PowerSettings
from scenarios.schema.model import as_written

_USED = """
    bus line trafo trafo3w impedance switch dcline ext_grid gen sgen load storage motor shunt ward xward
    asymmetric_load asymmetric_sgen controller characteristic trafo_characteristic_table shunt_characteristic_table
    trafo_characteristic_spline shunt_characteristic_spline bus_geodata
"""
_REFUSED = "svc tcsc ssc vsc vsc_stacked vsc_bipolar b2b_vsc bi_vsc line_dc source_dc load_dc"
USED, REFUSED = _USED.split(), _REFUSED.split()
# They label elements, and no power flow reads them.
LABELS = frozenset({"group", "substation", "line_geodata", "bus_dc"})
NOT_USED = {
    "measurement": "its measurements",
    "poly_cost": "its costs (poly_cost)",
    "pwl_cost": "its costs (pwl_cost)",
    "loadcases": "its load cases",
    "protection": "its protection devices, so nothing trips",
    "output_writer": "its output writer",
    "q_capability_curve_table": "its reactive capability curves",
    "q_capability_characteristic": "its reactive capability curves",
}
# The saved options that only shape the admittance matrix.
KEPT_OPTIONS = {
    "trafo_model",
    "trafo3w_losses",
    "calculate_voltage_angles",
    "consider_line_temperature",
    "switch_rx_ratio",
    "neglect_open_switch_branches",
}
# What holds here, whatever was saved. Any other saved value is named.
FIXED_OPTIONS = {
    "algorithm": "nr",
    "ac": True,
    "mode": "pf",
    "trafo_loading": "current",
    "check_connectivity": True,
    "tolerance_mva": 1e-8,
    **dict.fromkeys(("distributed_slack", "voltage_depend_loads", "tdpf", "numba", "lightsim2grid"), False),
    **dict.fromkeys(("init", "max_iteration"), "auto"),
    **dict.fromkeys(("init_vm_pu", "init_va_degree", "tdpf_delay_s", "recycle"), None),
    **dict.fromkeys(
        ("init_results", "v_debug", "tdpf_update_r_theta", "copy_constraints_to_ppc", "delta"), False
    ),
}


def check_scope(net: Any, key: KeyPath) -> None:
    """Refuse a net that would be solved wrongly."""
    if not slack_buses(net):
        raise InputError(Problem("the net has no slack in service. Add an ext_grid.", key))
    if found := [table for table in REFUSED if table in net and net[table].in_service.any()]:
        message = (
            f"the net has {', '.join(found)} elements, which are not supported. Take them out of service."
        )
        raise InputError(Problem(message, key))


def notices(net: Any, settings: PowerSettings, enforce_q_lims: bool) -> Iterator[str]:
    """One for each part of the net that is simplified or left out."""
    yield from net.get(NOTICES, ())
    yield from _tables(net, settings)
    yield from _elements(net, settings, enforce_q_lims)
    yield from _controllers(net, settings)
    yield from _ratings(net, settings)
    options = {**FIXED_OPTIONS, "enforce_q_lims": enforce_q_lims, "run_control": settings.run_control}
    saved = net.get("user_pf_options") or {}
    if ignored := sorted(name for name in set(saved) - KEPT_OPTIONS if saved[name] != options.get(name)):
        yield (
            f"The net's saved power flow options are not used: {', '.join(ignored)}. If your study needs "
            "them, check a step with pandapower: Results.net gives its net."
        )


def _takes_profiles(settings: PowerSettings) -> bool:
    """None are left here where devices have taken over all that followed one."""
    return isinstance(as_written(settings).get("profiles"), dict)


def _tables(net: Any, settings: PowerSettings) -> Iterator[str]:
    # With devices, each cost that is not used is named as they are written.
    costs = ("poly_cost", "pwl_cost") if set(settings.controllable) - {"trafo", "voltage"} else ()
    known = {*USED, *REFUSED, *LABELS, *costs}
    filled = [name for name, table in net.items() if isinstance(table, pd.DataFrame) and len(table)]
    left = [name for name in filled if name not in known and not name.startswith(("res_", "_", "std_types"))]
    if left:
        parts = dict.fromkeys(NOT_USED.get(name, f'its table "{name}"') for name in left)
        text = f"These parts of the net are not used: {'; '.join(parts)}."
        harmless = {"measurement", "loadcases", "output_writer"}
        # A supply's price takes the place of the external grid's cost.
        harmless |= {name for name in ("poly_cost", "pwl_cost") if (net[name].et == "ext_grid").all()}
        remedy = (
            "To count saved costs, list their units under `controllable`. "
            "Give other costs and limits in the scenario."
        )
        yield Minor(text) if set(left) <= harmless else f"{text} {remedy}"
    if net.get("profiles") and not _takes_profiles(settings):
        yield 'The net\'s saved profiles are not used: each element keeps its saved power. Add "profiles: true".'


def _elements(net: Any, settings: PowerSettings, enforce_q_lims: bool) -> Iterator[str]:
    if np.any(in_service(net, "load").filter(regex="^const_[zi]").fillna(0).to_numpy(float)):
        yield (
            "The net's voltage-dependent loads are computed at constant power. To see the difference, "
            "solve a step from Results.net with those loads in pandapower."
        )
    if len(in_service(net, "asymmetric_load")) or len(in_service(net, "asymmetric_sgen")):
        yield (
            "The net's unbalanced loads and generators are spread evenly over the three phases. Check "
            "the voltages of single phases with a three-phase power flow."
        )
    if len(in_service(net, "storage")) and "storage" not in settings.controllable:
        yield (
            "The net's stores give their saved power or profile, whatever their state of charge. "
            'To follow that, add "controllable: [storage]".'
        )
    generators = in_service(net, "gen")
    limits = [
        rows.filter(regex="^m(in|ax)_q_").to_numpy(float)
        for rows in (
            generators[~generators.slack.astype(bool)],
            net.dcline[net.dcline.in_service.astype(bool)],
        )
    ]
    if not enforce_q_lims and settings.enforce_q_lims is None and any(np.isfinite(q).any() for q in limits):
        yield 'The net\'s generators hold their voltage beyond their reactive limits. Add "enforce_q_lims: true".'
    slacks = in_service(net, "ext_grid")
    is_device = "ext_grid" in settings.controllable
    if not is_device and _has_limits(slacks, "p"):
        yield Minor(
            "The power limits saved with the external grid are not checked. A supply's max_import and max_export "
            "take their place."
        )
    if "voltage" not in settings.controllable and _has_limits(slacks, "q"):
        text = 'The slack\'s reactive limits are not checked. To check them, add "controllable: [voltage]".'
        # As a device the slack is a generator, which these limits bind. Otherwise it is the grid upstream.
        yield text if is_device else Minor(text)


def _has_limits(table: Any, power: str) -> bool:
    """Return whether a limit on `p` or `q` is saved. An infinite value or 10⁹ stands for no limit."""
    return bool((np.abs(table.filter(regex=f"^m(in|ax)_{power}_").to_numpy(float)) < 1e9).any())


def _controllers(net: Any, settings: PowerSettings) -> Iterator[str]:
    controllers = active(net)
    replayed = [controller for controller in controllers if replays_a_profile(controller)]
    if not settings.run_control and len(controllers) > len(replayed) * _takes_profiles(settings):
        text = "The net's own controllers do not run, so taps and setpoints stay as saved."
        is_stated = "run_control" in settings.model_fields_set
        yield Minor(text) if is_stated else f'{text} Add "run_control: true", or false to confirm this.'
    if settings.run_control:
        if not controllers:
            yield Minor("The net has no controller in service, so run_control has no effect.")
        timed = [one for one in controllers if getattr(one, "data_source", None) and table_of(one) is None]
        if timed:
            listed = some(str(one.index) for one in timed)
            yield (
                f"The data source of the net's controller {listed} is not read, since it is not a DFData. "
                "Save it as a DFData."
            )
    stepped = set(stepped_by(controllers)) if settings.run_control else set()
    for table in TRANSFORMER_TABLES:
        rows = net[table]
        matters = rows.tap_pos.ne(rows.tap_neutral) | [(table, index) in stepped for index in rows.index]
        ignored = rows.in_service.astype(bool) & has_tap(rows) & ~tap_works(rows) & matters
        if names := _named(table, rows, ignored):
            yield (
                f"pandapower ignores the tap of {some(names)}, which acts as if at neutral. "
                'It needs a tap_changer_type such as "Ratio", tap_neutral and tap_step_percent.'
            )


def _ratings(net: Any, settings: PowerSettings) -> Iterator[str]:
    if names := _named("line", net.line, net.line.in_service.astype(bool) & unrated_lines(net, settings)):
        yield f'There is no rating for {some(names)}, so no overload is found there. Give one under "lines".'
    if names := _named("trafo", net.trafo, net.trafo.in_service.astype(bool) & unrated_transformers(net)):
        yield f"There is no rating for {some(names)}, so no overload is found there. Give it an sn_mva in the net."
    fused = (net.switch.in_ka.astype(float) > 0) & ~net.switch.index.isin(rated_switches(net).index)
    if names := _named("switch", net.switch, fused):
        yield (
            f"The rating of {some(names)} is not checked: pandapower finds no current between buses "
            "without z_ohm. Give the switch a z_ohm."
        )


def _named(kind: str, rows: Any, chosen: Collection[bool]) -> list[str]:
    return [name for name, wanted in zip(element_names(kind, rows), chosen, strict=True) if wanted]
