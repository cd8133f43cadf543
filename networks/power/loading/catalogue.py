"""The nets of pandapower that a scenario may name as `builtin`."""

from __future__ import annotations

import copy
import functools
from typing import Any

from networks.files import quiet
from scenarios.core.errors import InputError, KeyPath, Problem, suggest

_SAME_NAME = """
    case4gs case5 case6ww case9 case14 case24_ieee_rts case30 case_ieee30 case33bw case39 case57 case89pegase
    case118 case145 case_illinois200 case300 case1354pegase case2869pegase case3120sp GBreducednetwork
    GBnetwork iceland mv_oberrhein lv_schutterwald example_simple example_multivoltage simple_four_bus_system
    simple_mv_open_ring_net panda_four_load_branch four_loads_with_branches_out ieee_european_lv_asymmetric
"""
# Kerber's suburban nets are left out: pandapower draws their cables at random.
_KERBER = "dorfnetz landnetz_freileitung_1 landnetz_freileitung_2 landnetz_kabel_1 landnetz_kabel_2"

# The function in `pandapower.networks` and its arguments.
BUILTIN: dict[str, tuple[str, dict[str, str]]] = {
    **{name: (name, {}) for name in _SAME_NAME.split()},
    **{f"cigre_{level}": (f"create_cigre_network_{level}", {}) for level in ("hv", "mv", "lv")},
    **{f"kerber_{name}": (f"create_kerber_{name}", {}) for name in _KERBER.split()},
    "cigre_mv_pv_wind": ("create_cigre_network_mv", {"with_der": "pv_wind"}),
    "cigre_mv_all_der": ("create_cigre_network_mv", {"with_der": "all"}),
    "mv_oberrhein_generation": ("mv_oberrhein", {"scenario": "generation"}),
    "dickert_lv": ("create_dickert_lv_network", {}),
    "synthetic_lv": ("create_synthetic_voltage_control_lv_network", {}),
}


def builtin_net(name: str, key: KeyPath = ()) -> Any:
    """A fresh copy of a net, by its name here or by the name of pandapower's function."""
    by_function = {function: short for short, (function, arguments) in BUILTIN.items() if not arguments}
    name = by_function.get(name, name)
    if name not in BUILTIN:
        raise InputError(Problem(f'there is no built-in net "{name}". {suggest(name, BUILTIN)}', key))
    return copy.deepcopy(_build(name))


@functools.lru_cache(maxsize=4)
def _build(name: str) -> Any:
    function, arguments = BUILTIN[name]
    with quiet():
        import pandapower.networks

        return getattr(pandapower.networks, function)(**arguments)
