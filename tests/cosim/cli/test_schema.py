"""The JSON schema accepts every valid scenario, and knows each key."""

import json

import pytest
from jsonschema import Draft7Validator
from support import REFERENCE, command, demand, grid, scenario, store

from cosim.loading.bundled import bundled_files
from scenarios.devices.base import BaseDevice
from scenarios.scenario import Scenario
from scenarios.schema.document import override, read_document
from scenarios.schema.model import types_of


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(command("schema").stdout)
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def test_the_bundled_studies_and_the_reference_scenarios_fit(validator):
    for file in (*bundled_files().values(), *REFERENCE.glob("*.yaml")):
        assert [error.message for error in validator.iter_errors(read_document(file).data)] == [], file


@pytest.mark.parametrize(
    "key",
    [
        "curency",
        "time.stop",
        "devices.battery.max_import",
        "devices.load.power.colum",
        "devices.battery.ageing.by_tim",
        "controller.risk_weight",
        "markets.carbon.quota",
        "networks.electricity.slack",
        "networks.gas.lines",
    ],
)
def test_a_key_in_the_wrong_place_is_found(validator, key):
    data = scenario({"grid": grid(), "battery": store(), "load": demand({"file": "a.csv"})}, 1)
    assert validator.is_valid(data)
    assert not validator.is_valid(override(data, key, 1))


def test_a_type_from_a_plugin_passes(validator):
    assert validator.is_valid(scenario({"it": {"type": "flywheel", "speed": 3}}, 1))


def test_each_key_is_explained(validator):
    mappings = [validator.schema, *validator.schema["definitions"].values()]
    explained = {
        key
        for mapping in mappings
        for key, about in mapping.get("properties", {}).items()
        if about["description"]
    }
    own = [kind for kind in types_of(BaseDevice).values() if kind.__module__.startswith("scenarios.")]
    assert explained >= {key for kind in (Scenario, *own) for key in kind.file_keys()}


def test_new_writes_the_schema_beside_the_copy(tmp_path):
    command("new", "voltage-rise", tmp_path)
    assert (tmp_path / "scenario.schema.json").read_text() == command("schema").stdout
    assert (
        (tmp_path / "scenario.yaml")
        .read_bytes()
        .startswith(b"# yaml-language-server: $schema=scenario.schema.json\n")
    )
