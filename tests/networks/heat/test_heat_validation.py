"""Published heat networks, run as scenarios and judged from the written files. `pytest -s` shows the figures."""

import json
import math
import os

import numpy as np
import pandapipes
import pandas as pd
import pytest
from support import demand, grid, hourly, run, scenario

from networks.heat import sources
from scenarios.grids.heat import HeatNetworkSettings

BUILDINGS = [f"SimpleDistrict_{number}" for number in range(1, 17)]
DAYS = int(os.environ.get("COSIM_DESTEST_DAYS", 1))


def run_net(folder, heat, devices, hours=1, step="1 h"):
    case = scenario({"main": grid(carrier="heat"), **devices}, hours, step, networks={"heat": heat})
    results = run(case | {"controller": {"type": "rules"}}, folder / "out")
    assert results.summary["violation_steps"] == 0
    return results


def test_barry_island(reference_data, tmp_path):
    """Liu, Wu, Jenkins and Bagdanavicius: a loop, 21 loads and three sources."""
    folder = reference_data / "networks" / "barry_island"
    published = json.loads((folder / "reference.json").read_text())["published"]
    devices = {
        f"load{node}": demand(f"{heat_mw} MW", "heat", at={"heat": node})
        for node, heat_mw in pd.read_csv(folder / "loads.csv").itertuples(index=False)
    }
    for source, node in (("1", 31), ("3", 32)):
        rating = f"{published['heat_mw'][source]} MW"
        devices[f"source{source}"] = {
            "type": "renewable",
            "carrier": "heat",
            "available": rating,
            "at": {"heat": node},
        }
    heat = {
        "pipes": str(folder / "pipes.csv"),
        "slack": 1,
        "supply_temperature": "70 °C",
        "return_temperature": "30 °C",
        "supply_pressure": "25 bar",
    }
    results = run_net(tmp_path, heat, devices)
    flows = results.network("heat", "pipe_mass_flow_kg_per_s").iloc[0]
    worst = max(abs(flows[f"pipe {pipe}"] - flow) for pipe, flow in published["pipe_mdot_kg_s"].items())
    slack_mw = results.steps["main.heat_kw"].iloc[0] / 1e3
    print(f"\nBarry Island: flows within {worst:.4f} kg/s, slack {slack_mw:.4f} MW")
    assert worst < 0.02
    assert slack_mw == pytest.approx(published["heat_mw"]["2"], rel=0.005)


def layer(inner_m, thickness_m, conductivity):
    """The thermal resistance of a metre of tube, in K·m/W."""
    return np.log(1 + 2 * thickness_m / inner_m) / (2 * math.pi * conductivity)


def destest_pipes(folder, table, tmp_path):
    """The benchmark gives layers, from which the heat loss follows."""
    pipes = pd.read_csv(folder / f"pipes_{table}.csv")
    if table == "ce0":
        given = json.loads((folder / "ce0_conditions.json").read_text())
        inner_m, wall_m = pipes["inner_diameter_m"], pipes["wall_mm"] / 1e3
        resistance = layer(inner_m, wall_m, given["k_pipe_w_mk"])
        resistance += layer(inner_m + 2 * wall_m, pipes["insulation_m"], given["k_insulation_w_mk"])
    else:
        # What this table calls a U-value is the insulation's conductivity.
        conductivity = pipes.pop("U-value [W/mK]")
        resistance = layer(pipes["Inner Diameter [m]"], pipes["Insulation Thickness [m]"], conductivity)
    pipes.assign(**{"heat loss [W/m/K]": 1 / resistance}).to_csv(tmp_path / "pipes.csv", index=False)
    return {"pipes": str(tmp_path / "pipes.csv"), "slack": "i", "roughness": "0.007 mm"}


def buildings(power):
    return {name: demand(power, "heat", at={"heat": name}) for name in BUILDINGS}


def test_destest_steady(reference_data, tmp_path):
    """Each building takes 553 kg/h and cools it by 30 K. The benchmark fixes the water's properties."""
    folder = reference_data / "networks" / "destest"
    given = json.loads((folder / "ce0_conditions.json").read_text())
    table = destest_pipes(folder, "ce0", tmp_path) | {
        "supply_temperature": "70 °C",
        "temperature_drop": "30 K",
    }
    net = sources.load(HeatNetworkSettings.model_validate(table), (), [])
    net["fluid"] = pandapipes.create_constant_fluid(
        "water", "liquid", density=given["rho"], viscosity=given["mu_pa_s"], heat_capacity=given["cp"]
    )
    pandapipes.to_json(net, str(tmp_path / "net.json"))
    heat = {"file": str(tmp_path / "net.json"), "temperature_drop": "30 K"}
    results = run_net(tmp_path, heat, buildings(f"{553 / 3600 * given['cp'] * 30} W"))

    pascal = results.network("heat", "junction_pressure_bar").iloc[0] * 1e5
    celsius = results.network("heat", "junction_temperature_c").iloc[0]
    nodes = ["i", "h", "g", "f", "e", "SimpleDistrict_1"]
    ours = {
        "flow, kg/h": results.network("heat", "pump_flow_kg_per_s")["slack"].iloc[0] * 3600,
        "supply i to e, Pa": pascal["junction i"] - pascal["junction e"],
        "return a to i, Pa": pascal["junction a (return)"] - pascal["junction i (return)"],
        "return h to i, Pa": pascal["junction h (return)"] - pascal["junction i (return)"],
        **{f"{n}{side}, °C": celsius[f"junction {n}{side}"] for side in ("", " (return)") for n in nodes},
        "loss i to h, W": results.network("heat", "pipe_loss_kw")["pipe h-i"].iloc[0] * 1e3,
        "heat supplied, W": results.steps["main.heat_kw"].iloc[0] * 1e3,
    }
    tools = np.array([pd.read_csv(file).iloc[-1, 1:] for file in folder.glob("results/*_Network_0.csv")])
    assert tools.shape == (6, len(ours))
    # One tool gives the pipe's loss in kW.
    tools[:, -2] *= np.where(tools[:, -2] < 1, 1e3, 1)
    found = pd.DataFrame(
        {"ours": ours, "lowest": tools.min(axis=0), "highest": tools.max(axis=0)}, list(ours)
    )
    print(f"\n{found.round(3)}")
    assert found["ours"].round(6).between(found["lowest"], found["highest"]).all()


def destest_week(folder, tmp_path, table, supply_c, drop_k, ground_c):
    """By the second: heat supplied and lost in W, the return in °C, and whether water has run for 2 h."""
    middles_s = np.arange(150, DAYS * 86400, 300)
    demand_w = np.interp(middles_s, *pd.read_csv(folder / "heat_profile_first_week.csv").to_numpy().T)
    heat = destest_pipes(folder, table, tmp_path) | {
        "supply_temperature": f"{supply_c} °C",
        "temperature_drop": f"{drop_k} K",
        "ground_temperature": f"{ground_c} °C",
        # The bypass of the one result file that shows it.
        "min_flow": dict.fromkeys(BUILDINGS, "0.000421875 kg/s"),
        "transport_delay": {"section_length": "6 m"},
    }
    results = run_net(tmp_path, heat, buildings(hourly(demand_w, "W", step="5 min")), 24 * DAYS, "5 min")
    ours = {
        "supplied": results.steps["main.heat_kw"] * 1e3,
        "lost": results.steps["losses.heat_kw"] * -1e3,
        "return": results.network("heat", "junction_temperature_c")["junction i (return)"],
        # Plug-flow models book the loss of standing water only when it leaves the pipe.
        "settled": pd.Series(demand_w).rolling(24).min() > 0,
    }
    # The tools start from different states, so the first hour is left out.
    times_s = np.arange(3600, DAYS * 86400, 900)
    return pd.DataFrame(
        {name: np.interp(times_s, middles_s, series) for name, series in ours.items()}, times_s
    )


def errors(label, ours, theirs):
    """The benchmark's measures, as shares of the mean: the bias, and the RMS error of hourly means."""
    miss = (ours - theirs[ours.index]) / theirs[ours.index].mean()
    bias, hourly_rms = miss.mean(), math.sqrt((miss.groupby(miss.index // 3600).mean() ** 2).mean())
    print(f"\n{label}: bias {bias:+.2%}, hourly RMS {hourly_rms:.2%}", end="")
    return abs(bias), hourly_rms


def test_destest_dynamic_with_the_pipes_of_2019(reference_data, tmp_path):
    """With the steady case's pipes, the loss under load would be 12% lower."""
    folder = reference_data / "networks" / "destest"
    ours = destest_week(folder, tmp_path, "original_2019", 50, 20, 12)
    for tool in ("Buildings_Library_Dynamic_Pipe", "IBPSA_Library_Plug_Flow", "AixLib_Plug_Flow"):
        theirs = pd.read_csv(folder / "results" / f"{tool}_Network_1.csv", index_col=0)
        bias, hourly_rms = errors(f"{tool}, supplied", ours["supplied"], theirs["Qheat_injection_W"])
        assert bias < 0.01 and hourly_rms < 0.05
        assert errors(f"{tool}, lost", ours["lost"], theirs["Qheat_losses_W"])[0] < 0.05
        loaded = ours["lost"][ours["settled"] == 1]
        assert errors(f"{tool}, lost under load", loaded, theirs["Qheat_losses_W"])[0] < 0.05


def test_destest_dynamic_with_the_pipes_of_the_steady_case(reference_data, tmp_path):
    """With the pipes of 2019, the loss under load would be 14% higher."""
    folder = reference_data / "networks" / "destest"
    ours = destest_week(folder, tmp_path, "ce0", 70, 30, 10)
    theirs = pd.read_csv(folder / "results" / "Modelica_Buildings_AAU_Alessandro_Network_1.csv", index_col=0)
    lost_w = theirs["fixedTemperature1.port.Q_flow|W"]
    assert errors("AAU, lost", ours["lost"], lost_w)[0] < 0.05
    assert errors("AAU, lost under load", ours["lost"][ours["settled"] == 1], lost_w)[0] < 0.05
    miss_k = (ours["return"] - theirs["senTem_ret_i.T|degC"]).dropna()
    print(f"\nAAU, return at the plant: RMS {(rms_k := math.sqrt((miss_k**2).mean())):.2f} K")
    assert rms_k < 1.5
