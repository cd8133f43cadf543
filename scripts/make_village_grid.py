"""Write the grid of the study voltage-rise, from one of Kerber's rural low-voltage grids in pandapower."""

from pathlib import Path

import pandapower
import pandapower.networks
from pandapower.control import DiscreteTapControl

TARGET = Path(__file__).parents[1] / "scenarios" / "studies" / "voltage-rise" / "grid.json"

net = pandapower.networks.create_kerber_landnetz_freileitung_1()
# Generators elsewhere have used up most of the band at medium voltage.
net.ext_grid["vm_pu"] = 1.07
net.load["profile"], net.load["p_mw"], net.load["q_mvar"] = "homes", 0.003, 0.001
pandapower.create_sgens(net, net.load.bus, p_mw=0.015, sn_mva=0.0167, type="PV", profile="roofs")
taps = {
    "side": "hv",
    "neutral": 0,
    "pos": 0,
    "min": -2,
    "max": 2,
    "step_percent": 2.5,
    "changer_type": "Ratio",
}
for name, value in taps.items():
    net.trafo[f"tap_{name}"] = value
DiscreteTapControl(net, 0, vm_lower_pu=1.02, vm_upper_pu=1.06)
pandapower.to_json(net, str(TARGET))
