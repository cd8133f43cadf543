import pytest
from gas_nets import build, opened, pipeflow

from networks.base import Loadcase
from networks.gas.monitored import PRESSURE
from scenarios.schema.model import problems_in


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "pipes.csv"
    path.write_text("from,to,length [km],diameter [mm]\n3,1,2,90\nout,2,1.5,70\n")
    booster = {"booster": {"from": 1, "to": "out", "ratio": 1.3}}
    return {"pipes": str(path), "slack": 3, "pressure": "2 bar", "compressors": booster}


@pytest.mark.parametrize(
    ("carrier", "fluid", "kwh_per_kg"), [("gas", "hgas", 13.20179), ("hydrogen", "hydrogen", 33.33)]
)
def test_table_gives_the_net_built_by_hand(table, carrier, fluid, kwh_per_kg):
    """A device at 2 is at the table's node 2. Counted from 0, it would be at the compressor's outlet."""
    network = opened({"load": 2}, carrier, **table)
    net = build(
        [("3", "1", 2, 90), ("out", "2", 1.5, 70)],
        fluid=fluid,
        feeds={"3": 2},
        compressors=[("1", "out", 1.3)],
    )
    fresh = pipeflow(net, {"2": 3000}, kw_per_kg_per_s=3600 * kwh_per_kg)
    pressure_bar = network.solve({}, Loadcase({"load": -3000})).values[PRESSURE]
    assert pressure_bar == pytest.approx(fresh.res_junction.p_bar.to_numpy(), abs=1e-5)
    assert network.layout().branches["compressor booster"] == ("junction 1", "junction out")


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"slack": "ot"}, 'slack: the pipe table has no node "ot". Did you mean "out"?'),
        ({"pressure": None}, "pressure: a pipe table needs this key"),
        ({"compressors": {}}, 'no pipe joins the slack "3" to: out, 2'),
        ({"compressors": {"c": {"from": "one", "to": "out", "ratio": 2}}}, 'c.from: no pipe leads to "one"'),
        ({"carrier": "biogas"}, 'say which gas "biogas" is'),
        ({"fluid": "biomethane_pure"}, "has no lower heating value"),
    ],
)
def test_bad_tables(table, change, expected):
    with pytest.raises(ValueError) as error:
        opened(**{**table, **change})
    assert expected in "\n".join(map(str, problems_in(error.value)))
