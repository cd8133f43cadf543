"""The names that PyPSA, pandapower and other users have for our keys and types.

Each entry gives the other names, and then our keys for them. The first key that the part has counts, and
`A if B` needs both. The text says how our key differs; it is empty where only the name does. If we have no such
key, the advice is under `type`.
"""

from __future__ import annotations

_AS_POWER = "It is a power, not a share of the rating."
_AS_SHARE = "It is a share of the capacity, from 0 to 1."
_AS_DURATION = 'It is a duration, such as "3 h", not a number of steps.'
_OF_INPUT = "It is the most that the unit draws: the output divided by the efficiency."
_BOTH_WAYS = "Give `max_charge` and `max_discharge`, each as a positive power."
_FROM_RATING = "It is the output itself: give a profile in per unit, with the rating as its `scale`."

KEYS: dict[str, dict[str, str]] = {
    "p_nom rated_power nominal_power rating size nominal_value nominal_capacity": {
        "rated_output": "",
        "rated_power": "",
        "max_import": "",
        "available": _FROM_RATING,
        "max_discharge": _BOTH_WAYS,
        "rated_input": "It is the most that the unit draws, not what it gives.",
    },
    "capacity max_power power max_p_mw": {
        "rated_output": "",
        "rated_power": "",
        "max_import": "",
        "available": "",
        "max_discharge": _BOTH_WAYS,
        "rated_input": "It is the most that the unit draws, not what it gives.",
    },
    "rated_output max_output": {
        "rated_output": "",
        "rated_power": "",
        "rated_input if cop": "It is the most that the unit draws: the output divided by the COP.",
        "rated_input": _OF_INPUT,
    },
    "max_input": {"rated_input": ""},
    "rated_input": {"rated_output": "It is the most that the unit feeds in, not its fuel."},
    "min_output": {"min_input": "It is the least that the unit draws: the output divided by the efficiency."},
    "p_min_pu min_load": {"min_output": _AS_POWER, "min_input": f"It counts the input. {_AS_POWER}"},
    "min_p_mw min_power": {
        "min_output": "",
        "min_input": "It is the least that the unit draws, not what it gives.",
        "max_export": "It is a positive power.",
        "max_discharge": _BOTH_WAYS,
    },
    "p_max_pu capacity_factor": {"available": _FROM_RATING},
    "p_set p_mw load demand profile": {"power": "", "available": ""},
    "scaling": {"power": "Give the factor as its `scale`.", "available": "Give the factor as its `scale`."},
    "efficiency eta": {
        "type if cell": "For a fixed efficiency, use `type: converter`, or give it under `hydrogen`.",
        "electric_efficiency": "",
        "cop": "",
        "outputs": "It gives the efficiency for each carrier, as {heat: 0.9}.",
        "charge_efficiency": "There is also `discharge_efficiency`. Their product is the round-trip efficiency.",
        "linear_cost": "It is the price of the fuel divided by the efficiency.",
    },
    "round_trip_efficiency": {
        "charge_efficiency": "There is also `discharge_efficiency`. Their product is the round-trip efficiency."
    },
    "electrical_efficiency": {"electric_efficiency": ""},
    "thermal_efficiency": {"heat_efficiency": ""},
    "efficiency_store": {"charge_efficiency": ""},
    "efficiency_dispatch": {"discharge_efficiency": ""},
    "standing_loss self_discharge": {"loss_per_hour": ""},
    "e_nom max_e_mwh energy_capacity": {"capacity": ""},
    "max_hours": {"capacity": "It is an energy: the power times these hours."},
    "e_min_pu min_soc soc_min": {"min_level": ""},
    "e_max_pu max_soc soc_max": {"max_level": ""},
    "min_e_mwh": {"min_level": _AS_SHARE},
    "e_initial state_of_charge_initial soc_percent initial_soc soc": {"initial_level": _AS_SHARE},
    "e_cyclic cyclic_state_of_charge": {"end": "With `exact`, the store ends where it began."},
    "marginal_cost cp1_eur_per_mw variable_cost variable_costs": {
        "linear_cost": "",
        "price if max_import": "",
        "upkeep if max_discharge": "It is paid on each kWh that is charged, and on each that is discharged.",
        "upkeep if rated_input": "It is paid on each kWh of input.",
        "upkeep": "",
    },
    "marginal_cost_quadratic cp2_eur_per_mw2": {"quadratic_cost": ""},
    "stand_by_cost cp0_eur": {"no_load_cost": ""},
    "start_up_cost startup_cost": {"start_cost": ""},
    "shut_down_cost shutdown_cost": {"stop_cost": ""},
    "min_up_time": {"min_up": _AS_DURATION},
    "min_down_time": {"min_down": _AS_DURATION},
    "ramp_limit_up ramp_limit_down ramp_rate": {
        "ramp": 'It holds both ways, and is a rate such as "2 MW/h".'
    },
    "committable": {
        "type if min_up": "Remove it. A minimum load, a start cost or `min_up` gives a unit on/off decisions."
    },
    "capital_cost capex lifetime": {
        "investment": "It takes the whole `cost`, not the annuity, and the `lifetime`."
    },
    "p_nom_extendable e_nom_extendable": {
        "type": "Sizes are not optimised. Compare several with `cosim sweep`."
    },
    "co2_emissions": {"emissions": ""},
    "bus junction node": {"at": "It gives a node for each carrier's network, as {electricity: 17}."},
    "bus0": {"input": "It names a carrier. Nodes of a network go under `at`."},
    "bus1 bus2 efficiency2": {"outputs": "It gives the efficiency for each carrier, as {heat: 0.9}."},
    "vm_pu v_mag_pu_set": {"voltage": ""},
    "cos_phi": {"power_factor": ""},
    "q_mvar q_set": {"power_factor": "Reactive power then follows the active power."},
    "min_q_mvar max_q_mvar sn_mva": {
        "reactive_power": "It takes `max_apparent_power` or `min_power_factor`."
    },
    "in_service active": {"type": "Leave the device out, or give an event of type `failure`."},
    "min_vm_pu v_mag_pu_min": {"min_voltage": "", "limits": "It takes `min_voltage`."},
    "max_vm_pu v_mag_pu_max": {"max_voltage": "", "limits": "It takes `max_voltage`."},
    "max_loading_percent s_max_pu": {"max_line_loading": 'It is a share, such as 0.8 or "80 %".'},
    "max_i_ka": {"max_current": ""},
    "s_nom": {"max_power": ""},
    "snapshots": {"time": "It takes `start`, `step` and `duration`."},
    "generators loads stores storage_units links": {"devices": "Each device has a `type`."},
    "buses lines": {"networks": "A carrier without a network is a single node."},
    "freq resolution": {"step": ""},
    "periods end": {"duration": 'It is the length of time, such as "48 h".'},
    "tz timezone time_zone": {"zone": ""},
    "solver_name": {"solver": ""},
    "sep delimiter": {"separator": ""},
    "sheet_name": {"sheet": ""},
    "na_values": {"missing": ""},
}

TYPES = {
    "battery store storage_unit storageunit tank": "storage",
    "load sink": "demand",
    "ext_grid grid source": "supply",
    "sgen": "renewable",
    "gen": "generator",
    "link": "converter",
    "solar photovoltaic": "pv",
    "wind_turbine": "wind",
    "mpc": "milp",
    "fmu": "external",
}
