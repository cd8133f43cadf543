"""The device pages and the scenario reference describe every key once, and their examples give what they say."""

import re
import runpy
from collections import Counter
from pathlib import Path

import pytest
from ruamel.yaml import YAML
from support import run, scenario, store

import cosim
from scenarios.devices.base import BaseDevice
from scenarios.schema.model import Model, types_of

ROOT = Path(__file__).parents[2]
PAGES = {page.stem: page.read_text(encoding="utf-8") for page in (ROOT / "docs" / "devices").glob("*.md")}

# By page: a column, an hour, and the value that the page works out by hand.
WORKED = {
    "supply": ("grid.cost", 18, 12.5),
    "demand": ("cost.unserved", 18, 270 / 3),
    "renewables": ("grid.electricity_kw", 12, -200),
    "storage": ("battery.level_kwh", 17, 200 - 52.6),
    "converter": ("boiler.heat_kw", 18, 90),
    "generator": ("coal.cost", 0, 3175),
    "chp": ("chp.electricity_kw", 12, 300),
    "electrolyser": ("stack.hydrogen_kw", 8, 697),
    "fuel-cell": ("cell.hydrogen_kw", 0, -20),
    "compressed-hydrogen": ("compressor.electricity_kw", 0, -33.9),
    "hydrogen-injection": ("injection.gas_kw", 12, 69.9),
    "methanation": ("capture.electricity_kw", 12, -11.85),
    "emission-curve": ("emissions_kg", 12, 240),
    "drive": ("pump.electricity_kw", 4, -2.8),
    "price-response": ("homes.electricity_kw", 18, -80),
    "comfort-demand": ("hot_water.heat_kw", 12, -80),
    "building": ("school.temperature_c", 16, 22.8),
    "flexible-loads": ("kiln.electricity_kw", 10, -80),
}


@pytest.fixture(scope="module")
def generated():
    return runpy.run_path(str(ROOT / "scripts" / "make_reference.py"))["Manual"]().pages()


def test_the_tables_of_keys_are_current(generated):
    for page, text in generated.items():
        assert page.read_text(encoding="utf-8") == text, "run `make docs`"


def test_every_key_is_described(generated):
    """By the classes that exist, and not by the way in which the script finds them."""
    sections = [part for text in generated.values() for part in text.split("\n#")]
    tables = [
        set(re.findall(r"(?:^\| |\| (?=`\w+`[^|]*: )|\. )`(?:\S*\.)?(\w+)`", part, re.MULTILINE))
        for part in sections
    ]
    models = [Model]
    for model in models:
        models += [kind for kind in model.__subclasses__() if kind.__module__.startswith("scenarios.")]
        inherited = (base.file_keys() for base in model.__bases__ if issubclass(base, Model))
        own = set(model.file_keys()).difference(["type"], *inherited)
        assert any(own <= table for table in tables), model
    assert sum("start_cost" in table for table in tables) == 1, "a shared key is described more than once"
    assert not any("|  |" in text for text in generated.values()), "a table has an empty cell"


def test_every_type_is_on_one_page_which_the_index_names():
    found = [
        (kind, name)
        for name, text in PAGES.items()
        for kind in re.findall(r"^(?:Write|\|) `type: (\w+)`", text, re.MULTILINE)
    ]
    built_in = [
        name for name, kind in types_of(BaseDevice).items() if kind.__module__.startswith("scenarios.")
    ]
    assert Counter(kind for kind, _ in found) == Counter(built_in)
    index = (ROOT / "docs" / "devices.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| \[.*\]\(devices/(.*)\.md\) \| (.*?) \|", index, re.MULTILINE)
    assert {(kind, name) for name, kinds in rows for kind in re.findall(r"\w+", kinds)} == set(found)
    assert {name for _, name in found} == set(WORKED)


@pytest.mark.parametrize("name", WORKED)
def test_the_example_gives_its_worked_number(tmp_path, name):
    for table, file in re.findall(r"^```text\n(# (\S+)\n.*?)^```", PAGES[name], re.DOTALL | re.MULTILINE):
        (tmp_path / file).write_text(table, encoding="utf-8")
    example = re.findall(r"^```yaml\n(.*?)^```", PAGES[name], re.DOTALL | re.MULTILINE)[0]
    (tmp_path / "example.yaml").write_text(example, encoding="utf-8")
    results = run(tmp_path / "example.yaml", tmp_path / "out")
    column, hour, value = WORKED[name]
    # The pages round to two or three digits.
    assert results.steps[column].iloc[hour] == pytest.approx(value, rel=2e-3)
    assert results.summary["notices"] == []


def test_the_shorter_examples_load():
    """Each is a device, or the `ageing` of the page's device."""
    ageing = {"storage": store(), "electrolyser": {"type": "electrolyser", "rated_input": "1 MW"}}
    devices = {}
    for name, text in PAGES.items():
        for block in re.findall(r"^```yaml\n(.*?)^```", text, re.DOTALL | re.MULTILINE)[1:]:
            keys = YAML(typ="safe").load(block)
            devices |= {f"aged_{name}": ageing[name] | keys} if "ageing" in keys else keys
    assert len(devices) >= 6
    cosim.load(scenario(devices, 24, carriers={"dc": {}}))
