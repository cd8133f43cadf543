"""Small heat networks for the tests."""

import math

from networks.base import Loadcase, Port
from networks.opening import open_network
from scenarios.grids.heat import HeatNetworkSettings

HEADER = "name,from,to,length_m,diameter_mm,heat loss [W/m/K]"
SPUR = ["spur,plant,town,1000,50,0.25"]
RING = [
    "north,plant,a,400,100,0.3",
    "east,a,b,300,65,0.25",
    "south,plant,c,700,80,0.28",
    "west,c,b,250,50,0.22",
    "spur,b,d,500,40,0.2",
    "lane,a,e,150,32,0.18",
]
# Of water at 65 °C, midway between supply and return.
CP = 4.1877


def write_pipes(folder, rows, header=HEADER):
    path = folder / "pipes.csv"
    path.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return path


def open_heat(devices, **settings):
    ports = {name: Port(node) for name, node in devices.items()}
    return open_network("heat", HeatNetworkSettings.model_validate(settings), ports)


def table_net(folder, rows, devices, **settings):
    """At 80 °C out and 50 °C back, in ground at 10 °C."""
    usual = {"slack": "plant", "supply_temperature": "80 °C", "return_temperature": "50 °C"}
    return open_heat(devices, pipes=str(write_pipes(folder, rows)), **(usual | settings))


def solve(net, state=None, **injections_kw):
    return net.solve(net.initial_state() if state is None else state, Loadcase(injections_kw))


def reading(net, flow, monitored, element):
    return flow.values[monitored][list(net.monitored_quantities[monitored].elements).index(element)]


def imbalance_kw(flow, injections_kw):
    """The slack's heat by its flow and temperatures, less what the balance charges it with."""
    served_kw = flow.own_loads_kw - flow.own_loads_cut_off_kw
    fed_kw = math.fsum(power for name, power in injections_kw.items() if name not in flow.cut_off)
    return flow.values["slack_heat_kw"][0] - (served_kw + flow.losses_kw + flow.stored_kw - fed_kw)
