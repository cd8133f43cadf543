"""The results of hydrogen in kg and Nm³, beside those in kWh."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from scenarios.columns import (
    flow_column,
)
from scenarios.scenario import Scenario
from scenarios.units.hydrogen import KG_PER_NM3, KWH_PER_KG


def mass_columns(scenario: Scenario) -> dict[str, str]:
    """For each column of steps.csv that counts hydrogen, the name of its twin in kg."""
    twins: dict[str, str] = {}
    for carrier in scenario.hydrogen_carriers():
        users = {name: device for name, device in scenario.devices.items() if carrier in device.carriers()}
        names = (*users, "unserved", "dumped", "own_loads", "networks")
        twins |= {flow_column(name, carrier): f"{name}.{carrier}_kg_per_h" for name in names}
        twins[f"networks.{carrier}.linepack_kwh"] = f"networks.{carrier}.linepack_kg"
        stores = [name for name, device in users.items() if getattr(device, "carrier", None) == carrier]
        twins |= {f"{name}.level_kwh": f"{name}.level_kg" for name in stores}
    for name, constraint in scenario.constraints.items():
        if constraint.counts_hydrogen(scenario.devices, scenario.hydrogen_carriers()):
            own = f"constraints.{name}"
            twins |= {f"{own}.{key}_kwh": f"{own}.{key}_kg" for key in ("sum", "min", "max", "missed")}
            twins |= {f"{own}.{key}_kw": f"{own}.{key}_kg_per_h" for key in ("sum", "min", "max")}
    return twins


def in_mass(row: Mapping[str, float], twins: Mapping[str, str]) -> dict[str, float]:
    return {twin: row[column] / KWH_PER_KG for column, twin in twins.items() if column in row}


def add_masses(scenario: Scenario, summary: dict[str, Any]) -> None:
    if not (carriers := scenario.hydrogen_carriers()):
        return

    def masses_kg(kwh: Mapping[str, float]) -> dict[str, float]:
        return {carrier: kwh[carrier] / KWH_PER_KG for carrier in carriers if carrier in kwh}

    summary["unserved_kg"], summary["dumped_kg"] = (
        masses_kg(summary[f"{key}_kwh"]) for key in ("unserved", "dumped")
    )
    summary["stock_change_kg"] = {
        name: kwh / KWH_PER_KG
        for name, kwh in summary["stock_change_kwh"].items()
        if getattr(scenario.devices.get(name), "carrier", name.removeprefix("networks.")) in carriers
    }
    for device in summary["devices"].values():
        if mass_kg := masses_kg(device["energy_kwh"]):
            device["mass_kg"] = mass_kg
            device["volume_nm3"] = {carrier: kg / KG_PER_NM3 for carrier, kg in mass_kg.items()}
