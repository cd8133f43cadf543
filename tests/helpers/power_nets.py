"""A small 20 kV net, and searches on it that use nothing but pandapower."""

import copy
import functools
import json

import numpy as np
import pandapower
from scipy.optimize import brentq
from support import grid, scenario

IMPORT_EUR, EXPORT_EUR, ENGINE_EUR = 0.1, 0.06, 0.25
NORTH, SOUTH = 2, 3


_empty_net = functools.cache(pandapower.create_empty_network)


def save(net, path):
    """Without its empty tables, which take pandapower longer to read than most tests take to run."""
    saved = json.loads(pandapower.to_json(net))
    empty = [name for name, part in net.items() if getattr(part, "empty", False)]
    saved["_object"] = {name: part for name, part in saved["_object"].items() if name not in empty}
    path.write_text(json.dumps(saved))


def two_feeders(cable_ka=1.0, transformer_mva=40.0, km=4.0, north_mw=0.5, tie=False):
    """A transformer feeds a busbar, with one cable north and one south. A tie between them makes a ring."""
    net = copy.deepcopy(_empty_net())
    pandapower.create_buses(net, 4, [110, 20, 20, 20], name=["high", "busbar", "north", "south"])
    pandapower.create_ext_grid(net, 0)
    pandapower.create_transformer_from_parameters(net, 0, 1, transformer_mva, 110, 20, 0.3, 6, 5, 0.1)
    lines = [(1, NORTH, km, cable_ka, "north"), (1, SOUTH, 1, 1, "south"), (NORTH, SOUTH, 3, 1, "tie")]
    for start, end, length_km, rating_ka, name in lines[: 2 + tie]:
        pandapower.create_line_from_parameters(
            net, start, end, length_km, 0.3, 0.15, 200, rating_ka, name=name
        )
    pandapower.create_load(net, NORTH, north_mw, 0.3 * north_mw)
    pandapower.create_load(net, SOUTH, 0.4, 0.1)
    pandapower.create_sgens(net, [NORTH, SOUTH], 0.0)
    return net


def on_net(net, folder, devices, hours, network=None, **more):
    """The net within ±5% of its voltage, with a supply at the slack."""
    save(net, folder / "net.json")
    settings = {"file": str(folder / "net.json"), "limits": {"min_voltage": 0.95, "max_voltage": 1.05}}
    supply = grid(f"{IMPORT_EUR} EUR/kWh", max_export="100 MW", export_price=f"{EXPORT_EUR} EUR/kWh")
    networks = {"electricity": settings | (network or {})}
    return scenario({"grid": supply, **devices}, hours, networks=networks, **more)


def wind(available, bus="north", **more):
    return {"type": "renewable", "available": available, "at": {"electricity": bus}, **more}


def engine(power="10 MW", bus="north", eur=ENGINE_EUR, **more):
    """A supply away from the slack stands for any dispatchable generator."""
    return grid(f"{eur} EUR/kWh", at={"electricity": bus}, max_import=power, **more)


def battery(capacity, power, bus="north", **more):
    ratings = {"capacity": capacity, "max_charge": power, "max_discharge": power}
    return {"type": "storage", "carrier": "electricity", "at": {"electricity": bus}, **ratings, **more}


def flow(net, north_kw, south_kw=0.0, own_loads=1.0):
    """The slack's import in kW, and the largest excess over any limit as a share."""
    net.sgen.p_mw, net.load.scaling = [north_kw / 1000, south_kw / 1000], own_loads
    pandapower.runpp(net, numba=False)
    loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
    excess = max(loading / 100 - 1, (np.abs(net.res_bus.vm_pu - 1).max() - 0.05) / 0.05)
    return 1000 * net.res_ext_grid.p_mw.sum(), excess


def at_the_limit(net, safe_kw, wanted_kw, **others):
    """The injection in the north that comes nearest to the wanted one."""
    if flow(net, wanted_kw, **others)[1] <= 0:
        return wanted_kw
    return brentq(lambda kw: flow(net, kw, **others)[1], safe_kw, wanted_kw, xtol=0.1)


def bill(import_kw):
    return import_kw * (IMPORT_EUR if import_kw > 0 else EXPORT_EUR)


def two_bus_voltage_pu(active_kw, reactive_kvar=0.0):
    """The far end of the line in two_buses.json: U² = (B + √(B² − 4·|Z|²·|S|²)) / 2, with B = 1 + 2·(R·P + X·Q)."""
    impedance, power = (0.16 + 0.08j) / 0.4**2, (active_kw + 1j * reactive_kvar) / 1000
    b = 1 + 2 * (impedance.real * power.real + impedance.imag * power.imag)
    return ((b + (b**2 - 4 * abs(impedance * power) ** 2) ** 0.5) / 2) ** 0.5
