"""Runs to draw, and a way to make a long one without running it."""

import json
import shutil

import numpy as np
import pandas as pd
from support import REFERENCE, demand, grid, hourly, run, scenario

import cosim

SCRIPT, BOLD, MATHS, CHINESE = (
    "</script><script>alert(1)</script>",
    "=<b>load</b> &amp;",
    r"_$x$ $\bad{$",
    "风电场",
)
LOAD_KW, WIND_KW = [1000, 3000, 2000, 4000], [500, 0, 2500, 0]


def store(capacity_kwh=1000):
    ratings = {"max_charge": "400 kW", "max_discharge": "400 kW", "initial_level": 0.5}
    return {"type": "storage", "carrier": "electricity", "capacity": f"{capacity_kwh} kWh", **ratings}


class Discharge(cosim.Controller):
    def act(self, observation):
        return {MATHS: 100.0}


def odd_names(folder):
    """Four hours of quarters from 01:00, in the night when 02:00 comes twice. The grid lacks 400 kW at last."""
    devices = {
        SCRIPT: grid(
            max_import="3500 kW", emissions="0.5 kg/kWh", max_export="1 MW", export_price="40 EUR/MWh"
        ),
        BOLD: demand(hourly(LOAD_KW)),
        CHINESE: {"type": "renewable", "available": hourly(WIND_KW)},
        MATHS: store(),
    }
    source = scenario(devices, 4, "15 min", carriers={"electricity": {"balancing": []}})
    source["time"] |= {"start": "2021-10-31 01:00", "zone": "Europe/Berlin"}
    return run(source, folder, controller=Discharge())


def blind_feeder(folder):
    """Too high a voltage from step 3 on, and no solution in step 9."""
    changes = {
        "on_violation": "report",
        "controller.networks": False,
        "devices.grid.max_import": "1000 MW",
        "networks.electricity.own_loads": hourly([0.4] * 9 + [30, 0.4, 0.4], ""),
    }
    return run(REFERENCE / "feeder.yaml", folder, overrides=changes)


def rewritten(results, folder, steps, **summary):
    """A results folder with these steps, which start where the run's did."""
    shutil.copytree(results.folder, folder)
    times = pd.date_range(results.steps.index[0], periods=len(steps), freq=results.steps.index.diff()[1])
    steps.set_axis(times.tz_convert("UTC").rename("time")).to_csv(folder / "steps.csv")
    head, *rows = (folder / "true_series.csv").read_text(encoding="utf-8").splitlines()
    values = [row.partition(",")[2] for row in rows]
    rows = [f"{time.isoformat()},{values[step % len(values)]}" for step, time in enumerate(times)]
    (folder / "true_series.csv").write_text("\n".join([head, *rows]), encoding="utf-8")
    (folder / "summary.json").write_text(json.dumps(results.summary | {"steps": len(steps)} | summary))
    return cosim.Results(folder)


def repeated(results, count):
    return results.steps.iloc[np.arange(count) % len(results.steps)].reset_index(drop=True)


def misled(**more):
    """The battery moves 50 kWh from the cheapest hour to the dearest, in which the load is twice its forecast."""
    battery = store(50) | {"initial_level": 0, "charge_efficiency": 1, "discharge_efficiency": 1}
    devices = {
        "grid": grid(hourly([300, 100, 400, 200], "EUR/MWh")),
        "load": demand(hourly([100, 100, 200, 100])),
        "battery": battery,
    }
    forecast = {"type": "outcomes", "outcomes": [{"probability": 1, "series": {"load.power": "100 kW"}}]}
    return scenario(devices, 4, forecast=forecast, record={"plans": True}, **more)
