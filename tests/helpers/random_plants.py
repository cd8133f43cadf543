"""Seeded random scenarios that are hard to balance."""

import numpy as np
from support import demand, grid, hourly, scenario, store, unit

CARRIERS = ("electricity", "heat", "hydrogen")
HOURS = 6


def tight_hub(seed):
    """Few supplies, and units with minimum loads, minimum times and ramps: a plan must shed and dump on purpose."""
    rng = np.random.default_rng(seed)

    def kw(low, high):
        return f"{rng.uniform(low, high):.0f} kW"

    def profile(high):
        return hourly(rng.uniform(0, high, HOURS).round() * (rng.random(HOURS) < 0.75))

    devices, carriers = {"gas": grid("50 EUR/MWh", "gas", max_import=kw(150, 900))}, {}
    if rng.random() < 0.6:
        devices["wind"] = {"type": "renewable", "available": profile(300)}
    for carrier in CARRIERS:
        devices[f"{carrier} load"] = demand(profile(150), carrier)
        if rng.random() < 0.3:
            price = hourly(rng.uniform(20, 300, HOURS).round(), "EUR/MWh")
            devices[f"{carrier} supply"] = grid(price, carrier, max_import=kw(20, 100))
        if rng.random() < 0.5:
            least = {"min_charge": "15 kW", "min_discharge": "15 kW"} if rng.random() < 0.2 else {}
            keys = {"charge_efficiency": 0.9, "initial_level": round(rng.random(), 2), **least}
            devices[f"{carrier} store"] = store("120 kWh", kw(20, 100), carrier, **keys)
        if rng.random() < 0.2:
            carriers[carrier] = {str(rng.choice(["unserved_price", "dump_price"])): "0.2 EUR/kWh"}
    for number in range(4):
        made = [str(carrier) for carrier in rng.choice(CARRIERS, 1 + (rng.random() < 0.25), replace=False)]
        source = str(rng.choice(["gas", "gas", *(carrier for carrier in CARRIERS if carrier not in made)]))
        keys = {"ramp": kw(30, 100) + "/h", "initial_input": "0 kW"} if rng.random() < 0.4 else {}
        if rng.random() < 0.7:
            keys |= {
                "min_input": kw(30, 90),
                "min_up": f"{rng.integers(1, 4)} h",
                "min_down": f"{rng.integers(1, 4)} h",
            }
        outputs = {carrier: round(rng.uniform(0.4, 0.95) / len(made), 2) for carrier in made}
        devices[f"unit {number}"] = unit(kw(100, 250), outputs, source, **keys)
    return scenario(devices, HOURS, carriers=carriers)


def stack_site(seed):
    """An electrolyser, often with stores and a fuel cell. A simple schedule serves all demand and dumps nothing.

    That schedule leaves the stores and the fuel cell idle. It runs the stack for the hydrogen that is needed, buys or
    curtails the rest of the electricity, and recovers no more heat than is needed.
    """
    rng = np.random.default_rng(seed)

    def profile(low, high):
        return hourly(rng.uniform(low, high, HOURS).round())

    stack = {"type": "electrolyser", "rated_input": "1 MW", "cell": str(rng.choice(["alkaline", "pem"]))}
    stack["initial_temperature"] = f"{rng.choice([20, 60, 80])} °C"
    if rng.random() < 0.4:
        stack |= {"states": {"stacks": int(rng.integers(1, 3)), "cold_start_time": "0 h"}}
    elif rng.random() < 0.5:
        stack["min_input"] = "150 kW"
    devices = {
        "stack": stack,
        "users": demand(profile(250, 480), "hydrogen"),
        "site": demand(profile(0, 100)),
    }
    if off_grid := rng.random() < 0.5:
        devices["wind"] = {"type": "renewable", "available": profile(1150, 2000)}
    else:
        devices["grid"] = grid(hourly(rng.uniform(20, 200, HOURS).round(), "EUR/MWh"), max_import="1150 kW")
        devices["wind"] = {"type": "renewable", "available": profile(0, 1500)}
    if rng.random() < 0.6:
        stack["max_heat_recovery"] = "300 kW"
        devices["rooms"] = demand(profile(0, 150), "heat")
        devices["gas"] = grid("60 EUR/MWh", "gas")
        devices["boiler"] = {"type": "boiler", "rated_input": "200 kW", "efficiency": 0.9}
    if rng.random() < 0.4:
        devices["tank"] = store("2 MWh", "300 kW", "hydrogen", initial_level=round(rng.random(), 2))
    elif rng.random() < 0.6:
        vessel = {
            "type": "pressure_tank",
            "max_pressure": "200 bar",
            "compressor": {"inlet_pressure": "30 bar"},
        }
        devices["tank"] = store("2 MWh", "300 kW", "hydrogen") | vessel
    if rng.random() < 0.4:
        devices["battery"] = store("300 kWh", "150 kW", charge_efficiency=0.9)
    if rng.random() < 0.3 + 0.2 * off_grid:
        recovery = {"max_heat_recovery": "100 kW"} if "rooms" in devices else {}
        devices["cell"] = {"type": "fuel_cell", "rated_input": "200 kW", **recovery}
    return scenario(devices, HOURS, str(rng.choice(["1 h", "30 min"])))
