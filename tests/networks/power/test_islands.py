"""Grid-forming devices, against pandapower on each topology and against balances by hand."""

import pandapower as pp
import pytest
from power_nets import battery, save, wind
from support import demand, grid, hourly, run, scenario

import cosim
from scenarios.core.errors import InputError

OUTAGE = {"type": "outage", "network": "electricity", "branch": "line 1", "start": "1 h"}


def chain(ohm_per_km=0.0):
    """Grid, line 0, a village of 300 kW, line 1, a town of 1 MW, line 2, and a last bus."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 20)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0, 1, 2], [1, 2, 3], 5, ohm_per_km, 0.1, 0, 1)
    pp.create_loads(net, [1, 2], [0.3, 1.0], [0.0, 0.2])
    return net


def diesel(rating="2 MW", **more):
    return {
        "type": "generator",
        "rated_output": rating,
        "linear_cost": "300 EUR/MWh",
        "at": {"electricity": 3},
        **more,
    }


def study(net, folder, devices, hours=2, network=None, **more):
    save(net, folder / "net.json")
    networks = {"electricity": {"file": str(folder / "net.json"), **(network or {})}}
    return scenario(
        {"grid": grid("100 EUR/MWh"), **devices}, hours, networks=networks, **{"events": [OUTAGE], **more}
    )


def column(results, name):
    return results.steps[f"{name}.electricity_kw"].tolist()


@pytest.mark.parametrize("controller", ["rules", "milp"])
def test_the_former_pays_for_its_islands_losses(controller, tmp_path):
    net = chain(0.5)
    data = study(net, tmp_path, {"diesel": diesel(grid_forming=True)}, 3, controller=controller)
    results = run(data, tmp_path / "out")
    net.line.loc[1, "in_service"] = False
    pp.create_gen(net, 3, 0, slack=True)
    pp.runpp(net, numba=False)
    assert column(results, "diesel") == pytest.approx([0, *[1000 * net.res_gen.p_mw[0]] * 2], abs=0.02)
    assert column(results, "grid")[1:] == pytest.approx([1000 * net.res_ext_grid.p_mw[0]] * 2, abs=0.02)
    assert results.violations.empty


def test_a_shortage_is_shed_in_the_island_alone(tmp_path):
    """The island asks for 1,500 kW and has 600. The engine outside it cannot help."""
    devices = {
        "diesel": diesel("600 kW", grid_forming=True),
        "engine": diesel(at={"electricity": 1}),
        "works": demand("500 kW", at={"electricity": 3}),
    }
    results = run(study(chain(), tmp_path, devices, 3), tmp_path / "out")
    expected = {"diesel": 600, "unserved": 900, "grid": 300, "engine": 0, "dumped": 0}
    for step in (1, 2):
        assert {name: column(results, name)[step] for name in expected} == pytest.approx(expected, abs=0.02)
    pp.runpp(plain := results.net("electricity", 2), numba=False)
    assert [plain.res_ext_grid.p_mw[0], plain.res_gen.p_mw.sum()] == pytest.approx([0.3, 0.6], abs=2e-5)


def test_a_battery_carries_the_island_while_its_energy_lasts(tmp_path):
    """It takes 300 of the 1,500 kW of wind, which is curtailed for the rest. Then its 1,300 kWh run out."""
    store = battery("1300 kWh", "2 MW", 3, initial_level=1000 / 1300, grid_forming=True, max_charge="300 kW")
    devices = {"store": store, "wind": wind(hourly([1500, 0, 0]), 2)}
    data = study(chain(), tmp_path, devices, 3, controller="rules", events=[OUTAGE | {"start": "0 h"}])
    results = run(data, tmp_path / "out")
    assert column(results, "store") == pytest.approx([-300, 1000, 300], abs=0.02)
    assert column(results, "wind") == pytest.approx([1300, 0, 0], abs=0.02)
    assert column(results, "unserved") == pytest.approx([0, 0, 700], abs=0.02)
    assert column(results, "grid") == pytest.approx([300] * 3, abs=0.02)


def test_the_plan_charges_for_an_announced_outage(tmp_path):
    store = battery("1500 kWh", "2 MW", 3, initial_level=0, grid_forming=True)
    data = study(chain(), tmp_path, {"store": store}, events=[OUTAGE | {"announced": True}])
    assert column(run(data, tmp_path / "out"), "store") == pytest.approx([-1000, 1000], abs=0.1)


def test_the_next_former_takes_over_from_one_that_fails(tmp_path):
    devices = {
        "large": diesel(grid_forming=True),
        "small": diesel("1.2 MW", grid_forming=True, at={"electricity": 2}),
    }
    failures = [
        {"type": "failure", "device": name, "start": f"{hour} h"}
        for name, hour in (("large", 2), ("small", 3))
    ]
    results = run(
        study(chain(), tmp_path, devices, 4, controller="rules", events=[OUTAGE, *failures]), tmp_path / "out"
    )
    assert column(results, "large") == pytest.approx([0, 1000, 0, 0], abs=0.02)
    assert column(results, "small") == pytest.approx([0, 0, 1000, 0], abs=0.02)
    assert column(results, "unserved") == pytest.approx([0, 0, 0, 1000], abs=0.02)
    assert set(results.violations.quantity) == {"cut_off"}


def test_a_former_beyond_its_reactive_limit_is_a_violation(tmp_path):
    former = diesel(grid_forming=True, reactive_power={"max_apparent_power": "1010 kVA"})
    results = run(study(chain(), tmp_path, {"diesel": former}, controller="rules"), tmp_path / "out")
    (fault,) = results.violations.itertuples()
    assert (fault.element, fault.value, fault.limit) == (
        "diesel",
        pytest.approx(201.3, abs=0.1),
        pytest.approx(141.8, abs=0.1),
    )


def test_a_device_at_a_slack_generator_gives_its_power(tmp_path):
    pp.create_gen(net := chain(), 3, 0.5, vm_pu=1.02, slack=True)
    devices = {"grid": grid("100 EUR/MWh", at={"electricity": 0}), "diesel": diesel()}
    results = run(study(net, tmp_path, devices), tmp_path / "out")
    assert results.summary["total_cost"] == pytest.approx(130 + 30 + 300, abs=0.01)
    assert results.network("electricity", "bus_voltage_pu")["bus 3"].round(2).tolist() == [1.0, 1.02]
    with pytest.raises(InputError, match=r"would pay for the feed point at bus 3.* while line 1 is out"):
        cosim.load(study(net, tmp_path, {"grid": devices["grid"]}))


@pytest.mark.parametrize(("joined", "expected_kw"), [(True, [100, 1200]), (False, [300, 1000])])
def test_each_of_two_slacks_is_a_generator(joined, expected_kw, tmp_path):
    pp.create_ext_grid(net := chain(), 3)
    net.ext_grid["max_p_mw"], net.line.loc[1, "in_service"] = 1.2, joined
    pp.create_poly_costs(net, [0, 1], "ext_grid", [90, 40])
    data = study(net, tmp_path, {}, 1, {"controllable": ["ext_grid"]}, events=[])
    del data["devices"]
    results = run(data, tmp_path / "out")
    assert [column(results, f"ext_grid_{n}")[0] for n in (0, 1)] == pytest.approx(expected_kw, abs=0.1)
    pp.runpp(plain := results.net("electricity", 0), numba=False)
    assert 1000 * plain.res_ext_grid.p_mw[0] == pytest.approx(expected_kw[0], abs=0.1)


def test_a_demand_cannot_form_a_grid(tmp_path):
    with pytest.raises(InputError, match="can form a grid"):
        cosim.load(study(chain(), tmp_path, {"works": demand("1 kW", grid_forming=True)}))


def test_the_security_check_does_not_count_on_a_former(tmp_path):
    data = study(chain(), tmp_path, {"diesel": diesel(grid_forming=True)}, network={"contingencies": "all"})
    assert cosim.load(data).networks["electricity"].contingencies == ["line 2"]
