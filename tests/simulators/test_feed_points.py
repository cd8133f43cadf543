"""Each feed point is booked to its own supplies, and a controller reads all that the networks measure."""

import numpy as np
import pytest
from gas_nets import HGAS_KW_PER_KG_PER_S, build, pipeflow, saved
from support import demand, grid, hourly, run, scenario

import cosim

APART = [("west", "a", 1, 100), ("east", "b", 1, 100)]
JOINED = [("west", "a", 1, 100), ("a", "b", 2, 100), ("east", "b", 3, 100)]


def at(node):
    return {"at": {"gas": node}}


def two_feeds(folder, pipes, devices, east_bar=3, hours=1, **more):
    net = build(pipes, feeds={"west": 3, "east": east_bar})
    usual = {
        "west": grid("50 EUR/MWh", "gas", **at("west")),
        "east": grid("150 EUR/MWh", "gas", **at("east")),
        "a": demand("1 MW", "gas", **at("a")),
        "b": demand("3 MW", "gas", **at("b")),
    }
    chosen = {name: device for name, device in (usual | devices).items() if device}
    return net, scenario(chosen, hours, networks={"gas": {"file": saved(net, folder)}}, **more)


def imports_kw(results):
    return results.steps[["west.gas_kw", "east.gas_kw"]].iloc[0].tolist()


@pytest.mark.parametrize(("pipes", "east_bar"), [(APART, 3), (JOINED, 3), (JOINED, 2.8)])
def test_each_supply_pays_for_what_its_station_gives(pipes, east_bar, tmp_path):
    """At 2.8 bar the eastern station takes gas back, which its supply cannot sell."""
    net, source = two_feeds(tmp_path, pipes, {}, east_bar, controller={"type": "rules"})
    results = run(source, tmp_path / "out")
    expected = -pipeflow(net, {"a": 1000, "b": 3000}).res_ext_grid.mdot_kg_per_s * HGAS_KW_PER_KG_PER_S
    assert imports_kw(results) == pytest.approx(expected.tolist(), rel=1e-5)
    assert results.summary["total_cost"] == pytest.approx(expected.clip(lower=0) @ [0.05, 0.15], rel=1e-5)
    assert list(results.violations["element"]) == ["supply east"] * (east_bar < 3)


def test_a_limit_is_that_of_its_own_feed_point(tmp_path):
    """Two contracts in the east go in merit order, and the dearer takes the 500 kW beyond both."""
    devices = {
        "west": grid("50 EUR/MWh", "gas"),
        "east": grid("150 EUR/MWh", "gas", max_import="1 MW", **at("east")),
        "base": grid("100 EUR/MWh", "gas", max_import="1.5 MW", **at("east")),
    }
    results = run(two_feeds(tmp_path, APART, devices)[1], tmp_path / "out")
    assert results.summary["total_cost"] == pytest.approx(50 + 1.5 * 100 + 1.5 * 150)
    assert results.violations[["value", "limit"]].iloc[-1].tolist() == pytest.approx([3000, 2500])


def test_a_controller_reads_every_value_of_the_last_step(tmp_path):
    class Reader(cosim.Controller):
        def act(self, observation):
            seen.append(observation.verdict.values)
            return {}

    seen, load = [], demand(hourly([3000, 100]), "gas", **at("b"))
    net, source = two_feeds(tmp_path, JOINED, {"b": load}, hours=2, on_violation="report")
    results = run(source, tmp_path / "out", controller=Reader())
    pressures = seen[1]["gas"]["junction_pressure_bar"]
    assert not seen[0] and list(pressures) == list(results.network("gas", "junction_pressure_bar"))
    expected = pipeflow(net, {"a": 1000, "b": 3000}).res_junction.p_bar
    np.testing.assert_allclose(list(pressures.values()), expected, atol=1e-5)
    with pytest.raises(TypeError):
        pressures["junction a"] = 0.0


def test_an_agent_observes_the_values_that_it_asks_for(tmp_path):
    net, source = two_feeds(tmp_path, JOINED, {}, hours=2)
    env = cosim.make_env(source, network_values=["gas.junction_pressure_bar"])
    env.reset()
    seen = dict(zip(env.observation_names, env.step({})[0], strict=True))
    env.close()
    expected = pipeflow(net, {"a": 1000, "b": 3000}).res_junction.p_bar[2]
    assert seen["gas.junction_pressure_bar[junction b]"] == pytest.approx(expected, abs=1e-5)
    with pytest.raises(cosim.InputError, match="junction_pressure_bar"):
        cosim.make_env(source, network_values=["gas.junction_pressure"])
