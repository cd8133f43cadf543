"""Every table, column and option of pandapipes is known, and what a run does not follow is named."""

import inspect

import numpy as np
import pandapipes as pp
import pandas as pd
import pytest
from gas_nets import build, opened, pipeflow, saved
from heat_nets import open_heat, solve
from pandapipes import component_models
from pandapipes.component_models.abstract_models.base_component import Component
from pandapipes.pf.pipeflow_setup import default_options

from networks import pipe_audit as known
from networks.base import Loadcase
from scenarios.core.errors import InputError


def test_every_table_column_and_option_of_pandapipes_is_known():
    parts = [part for _, part in inspect.getmembers(component_models, inspect.isclass)]
    concrete = [p for p in parts if issubclass(p, Component) and "abstract" not in p.__module__]
    theirs = {
        p.table_name(): {column for column, _ in p.get_component_input()} - {"name", "type"} for p in concrete
    }
    theirs["press_control"] |= {"inner_diameter_mm"}  # new in pandapipes 0.18
    assert theirs == {table: set(columns.split()) for table, (_, columns) in known.TABLES.items()}
    entries = {name for name in pp.create_empty_network(fluid="water") if not name.endswith("_geodata")}
    assert entries <= known.TABLES.keys() | known.ENTRIES
    assert default_options.keys() <= known.PHYSICAL_OPTIONS | known.SOLVER_OPTIONS


def spur():
    return build([("station", "town", 3, 100)], sinks={"town": 0.1})


def loop(supply_c=80, **consumer):
    net = pp.create_empty_network(fluid="water")
    pp.create_junctions(net, 4, 5, supply_c + 273.15)
    pp.create_circ_pump_const_pressure(net, 3, 0, 6, 3, t_flow_k=supply_c + 273.15, type="pt")
    for start, end in ((0, 1), (2, 3)):
        pp.create_pipe_from_parameters(net, start, end, 0.5, 70, k_mm=0.05, u_w_per_m2k=0.5, text_k=283.15)
    pp.create_heat_consumer(net, 1, 2, **(consumer or {"controlled_mdot_kg_per_s": 3, "deltat_k": 1}))
    return net


CHANGES = {
    "not read: wishes": lambda net: net.update(wishes=pd.DataFrame({"a": [1]})),
    "not checked as limits: pipe.max_mdot": lambda net: net.pipe.insert(0, "max_mdot", 1.0),
    "ignored: colour": lambda net: pp.set_user_pf_options(net, colour="red"),
    'no friction model "darcy"': lambda net: pp.set_user_pf_options(net, friction_model="darcy"),
    "out of service, such as junction 1": lambda net: net.junction.update({"in_service": {1: False}}),
    "transient is ignored": lambda net: pp.set_user_pf_options(net, transient=True),
}


@pytest.mark.parametrize(("make", "kind"), [(spur, "gas"), (loop, "heat")])
def test_what_is_not_followed_is_named(make, kind):
    net = make()
    assert known.audit(net, kind) == []
    for words, change in CHANGES.items():
        change(net)
        assert words in " ".join(known.audit(net, kind))


def test_a_gas_net_names_its_store_and_refuses_a_compressor_that_lets_gas_down(tmp_path):
    pp.create_mass_storage(net := spur(), 1, 0.01)
    assert "mass_storage keeps its saved flow" in opened(file=saved(net, tmp_path)).notices[0]
    net = build([("station", "a", 1, 100)], compressors=[("a", "b", 0.8)])
    with pytest.raises(InputError, match="compressor booster needs a pressure_ratio of 1 or more"):
        opened(file=saved(net, tmp_path))


def test_a_sink_counts_where_gas_runs_through_its_junction_out_of_service(tmp_path):
    net = build([("station", "a", 1, 100), ("a", "b", 1, 100)], sinks={"a": 0.03, "b": 0.02})
    net.junction.loc[1, "in_service"] = False
    found = opened(file=saved(net, tmp_path)).solve({}, Loadcase({})).values["junction_pressure_bar"]
    np.testing.assert_allclose(found, pipeflow(net, {}).res_junction.p_bar, atol=1e-6)


@pytest.mark.parametrize(("make", "open_it"), [(spur, opened), (loop, lambda file: open_heat({}, file=file))])
def test_a_pump_without_a_curve_is_refused(make, open_it, tmp_path):
    pp.create_pump_from_parameters(net := make(), 0, 1, "mine", poly_coefficents=[-0.01, 2.0])
    net.pump["std_type"] = "lost"
    with pytest.raises(InputError, match='pump 0 has the std_type "lost"'):
        open_it(file=saved(net, tmp_path))


def test_a_friction_model_that_was_saved_as_an_object_is_followed(tmp_path):
    """pandapipes 0.18 saves its `Colebrook()` as this text, and reads that as Nikuradse's model."""
    pressures = []
    for model in ("Colebrook(initial_estimator=<function>, tolerance=0.0001, max_iter=100)", "colebrook"):
        pp.set_user_pf_options(net := spur(), friction_model=model)
        pressures.append(
            opened(file=saved(net, tmp_path)).solve({}, Loadcase({})).values["junction_pressure_bar"]
        )
    np.testing.assert_array_equal(*pressures)


@pytest.mark.parametrize("model", known.FRICTION_MODELS)
def test_the_saved_friction_model_is_followed(model, tmp_path):
    gas, heat = spur(), loop()
    for net in (gas, heat):
        pp.set_user_pf_options(net, friction_model=model, tolerance_colebrook=1e-10, max_iter_colebrook=100)
    ours = opened(file=saved(gas, tmp_path))
    found = ours.solve({}, Loadcase({})).values["junction_pressure_bar"]
    np.testing.assert_allclose(found, pipeflow(gas, {}).res_junction.p_bar, atol=1e-6)
    assert not ours.solve({}, Loadcase({}, own_loads=0)).violations
    found = solve(open_heat({}, file=saved(heat, tmp_path))).values["junction_pressure_bar"]
    pp.pipeflow(heat, mode="sequential", use_numba=False)
    # The supply pipe, whose water is at the same temperature in both.
    assert found[0] - found[1] == pytest.approx(6 - heat.res_junction.p_bar[1], rel=1e-4)


@pytest.mark.parametrize(
    ("supply_c", "consumer"),
    [
        (27, {"controlled_mdot_kg_per_s": 3, "deltat_k": 10}),
        (15, {"controlled_mdot_kg_per_s": 3, "deltat_k": 10}),
        (22, {"qext_w": 60e3, "deltat_k": 6}),
        (14, {"controlled_mdot_kg_per_s": 2, "deltat_k": -5}),
    ],
)
def test_no_floor_overrides_a_cold_nets_own_consumer(supply_c, consumer, tmp_path):
    flow = solve(open_heat({}, file=saved(net := loop(supply_c, **consumer), tmp_path)))
    pp.pipeflow(net, mode="bidirectional", iter=50, use_numba=False)
    # Our heat capacity is one value, that of the mean temperature.
    np.testing.assert_allclose(
        flow.values["pipe_mass_flow_kg_per_s"], net.res_pipe.mdot_from_kg_per_s, rtol=2e-3
    )
    np.testing.assert_allclose(
        flow.values["junction_temperature_c"], net.res_junction.t_k - 273.15, atol=0.01
    )
    assert not flow.violations
