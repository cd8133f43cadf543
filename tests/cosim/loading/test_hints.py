"""A hint for an unknown key goes by meaning, and a key without effect gets a notice."""

import re

import pytest
from support import demand, grid, scenario, store

import cosim
from scenarios.core.errors import suggest
from scenarios.devices.base import BaseDevice
from scenarios.schema.hints import key_hint
from scenarios.schema.model import Model, schema_keys, types_of
from scenarios.schema.other_names import KEYS, TYPES
from scenarios.unused_keys import _NEEDS


def hint(kind, key):
    with pytest.raises(cosim.InputError) as refusal:
        cosim.load(scenario({"it": {"type": kind, key: 1}}, 1))
    return next(problem.message for problem in refusal.value.problems if problem.key[-1] == key)


@pytest.mark.parametrize(
    ("kind", "key", "advice"),
    [
        ("electrolyser", "efficiency", "For a fixed efficiency, use `type: converter`"),
        ("heat_pump", "rated_output", "Use `rated_input`. .* the output divided by the COP"),
        ("boiler", "rated_output", "Use `rated_input`. .* divided by the efficiency"),
        ("fuel_cell", "efficiency", 'Did you mean "electric_efficiency"'),
        ("renewable", "rated_power", "Use `available`"),
        ("generator", "p_nom", 'Did you mean "rated_output"'),
        ("generator", "marginal_cost", 'Did you mean "linear_cost"'),
        ("supply", "marginal_cost", 'Did you mean "price"'),
        ("storage", "e_nom", 'Did you mean "capacity"'),
        ("storage", "soc_percent", "Use `initial_level`. It is a share"),
        ("demand", "p_mw", 'Did you mean "power"'),
        ("demand", "bus", "Use `at`"),
        ("storage", "capacity_kwh", 'Did you mean "capacity". The unit goes with the value'),
        ("storage", "max_dischage", 'Did you mean "max_discharge"'),
        ("storage", "chargeEfficiency", 'Did you mean "charge_efficiency"'),
        ("storage", "charge_max", 'Did you mean "max_charge"'),
        ("supply", "min_import", "Choose from"),
        ("supply", "import_cost", "Choose from"),
        ("generator", "initial_input", "Choose from"),
        ("heat_pump", "cap", "Choose from"),
    ],
)
def test_a_hint_goes_by_meaning(kind, key, advice):
    assert re.search(advice, hint(kind, key))


def test_no_key_of_one_device_is_taken_for_a_slip_in_another():
    """By spelling alone, `rated_output` would become `rated_input`, and `min_power` would become `max_power`."""
    everything, listed = schema_keys(Model), " ".join(KEYS).split()
    for kind in types_of(BaseDevice).values():
        for key in schema_keys(BaseDevice) - {*kind.file_keys(), *listed}:
            meant = key_hint(key, kind.file_keys(), everything)[0]
            assert meant is None or meant.removesuffix("s") == key.removesuffix("s")


def test_each_key_and_type_that_a_hint_names_exists():
    assert {key for ours in KEYS.values() for needed in ours for key in needed.split(" if ")} <= schema_keys(
        Model
    )
    assert set(TYPES.values()) - set(types_of(BaseDevice)) == {"milp", "external"}


def test_each_key_that_needs_another_exists():
    def kinds(base):
        return [kind for sub in base.__subclasses__() for kind in (sub, *kinds(sub))]

    keys = {
        kind.__name__: kind.file_keys() for kind in kinds(Model) if kind.__module__.startswith("scenarios.")
    }
    for name, needs in _NEEDS.items():
        assert {*needs, *needs.values()} <= set(keys[name])


def test_types_by_their_usual_names():
    for written, meant in {"battery": "storage", "Load": "demand", "electrolyzer": "electrolyser"}.items():
        with pytest.raises(cosim.InputError, match=f'Did you mean "{meant}"'):
            cosim.load(scenario({"it": {"type": written}}, 1))


def test_a_name_is_not_mistaken_for_its_opposite():
    assert suggest("grid.import", ["grid.export"]).startswith("Choose")


STACK = {"type": "electrolyser", "rated_input": "500 kW", "recovery_efficiency": 0.5}


@pytest.mark.parametrize(
    ("device", "more", "key"),
    [
        (STACK, {}, "it.recovery_efficiency"),
        (STACK | {"max_heat_recovery": "50 kW"}, {}, None),
        (store(at={"electricity": 3}), {}, "it.at"),
        (demand("1 kW", power_factor=0.9), {}, "it.power_factor"),
        (grid(quota="0.3 kg/kWh"), {}, "it.quota"),
        (store(), {"markets": {"carbon": {"price": "80 EUR/t"}}}, "markets.carbon.price"),
        (store(), {"controller": {"type": "rules", "horizon": "6 h"}}, "controller.horizon"),
        (store(), {"forecast": {"outcomes": [{"probability": 1}]}}, "forecast.outcomes"),
        (store(), {"max_retries": 3}, "max_retries"),
        (grid(quota="0.3 kg/kWh"), {"markets": {"carbon": {"price": "80 EUR/t"}}}, None),
        (store(), {"discount_rate": 0.05}, "discount_rate"),
        (store(), {"forecast": {"seed": 3}}, "forecast.seed"),
        (store(), {"on_violation": "report", "max_retries": 3}, "max_retries"),
    ],
)
def test_a_key_without_effect_gets_a_notice(device, more, key):
    notices = cosim.load(scenario({"grid": grid(), "it": device}, 1, **more)).notices
    assert [line.partition(":")[0] for line in notices if "no effect" in line] == [key] * bool(key)
