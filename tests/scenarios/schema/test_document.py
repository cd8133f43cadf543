import pytest

import scenarios.scenario  # noqa: F401 (an override knows the keys of the models that are defined)
from scenarios.core import limits
from scenarios.core.errors import InputError
from scenarios.schema.document import dump, override, parse_value, read_document

TEXT = """\
# Größe in m³
time: {start: 2025-01-15 00:00, step: 15min}
devices:
  battery: &store
    price: {daily: {07:00: 0.7}, unit: €/kWh}
    levels: [0.1, 1e3]
  tank:
    <<: *store
    levels: [no]
"""
PRICE = {"daily": {"07:00": 0.7}, "unit": "€/kWh"}
DATA = {
    "time": {"start": "2025-01-15 00:00", "step": "15min"},
    "devices": {
        "battery": {"price": PRICE, "levels": [0.1, 1000]},
        "tank": {"price": PRICE, "levels": ["no"]},
    },
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "park.yaml").write_bytes(text.encode(encoding))
        return read_document(tmp_path / "park.yaml")

    return read


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", " \t\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_as_editors_save_it(read, encoding, ending):
    document = read(TEXT.replace("\n", ending), encoding)
    assert document.data == DATA
    assert document.line_of(("devices", "tank", "levels", 0)) == 9


def test_gbk(read):
    assert read("名称: 电池\nprice: 0.4 元/kWh", "gbk").data == {"名称": "电池", "price": "0.4 元/kWh"}


def test_line_of_falls_back_on_the_nearest_ancestor(read):
    document = read(TEXT)
    assert document.line_of(("devices", "tank", "capacity")) == 7
    assert document.line_of(("devices", "tank", "price", "unit")) == 5
    assert document.line_of(("controller",)) is None


def test_an_override_changes_one_place_only(read):
    """With shared aliases, the battery's unit would change too."""
    data = read(TEXT).data
    changed = override(data, "devices.tank.price.unit", "ct/kWh")
    assert changed["devices"]["tank"]["price"]["unit"] == "ct/kWh"
    assert changed["devices"]["battery"]["price"]["unit"] == "€/kWh"
    assert data == DATA


def test_override_creates_replaces_and_removes():
    data = {"a": {"b": [1, {"c": 2}]}, "pv.roof": {"x": 1}}
    assert override(data, "n.m", {"k": 1})["n"] == {"m": {"k": 1}}
    assert override(data, "a.b.1.c", 3)["a"] == override(data, "a.b[1].c", 3)["a"] == {"b": [1, {"c": 3}]}
    assert override(data, "a", {"z": 1})["a"] == {"z": 1}
    assert override(data, "a.b", None)["a"] == {}
    assert override(data, "controller.horizon", None) == data
    assert override(data, "pv.roof.x", 2)["pv.roof"] == {"x": 2}
    for key, message in [
        ("a.b.0.x", "a.b.0: this is the single value"),
        ("a.b.2", "no item"),
        ("a..b", "not a key"),
    ]:
        with pytest.raises(InputError, match=message):
            override(data, key, 1)


def test_dump_reads_back():
    data = DATA | {
        "odd": [
            "1",
            "1e3",
            "null",
            "",
            "on",
            "07:00",
            "a: b",
            "a\tb\n",
            "a\u00a0b",
            " x",
            1e-9,
            None,
            True,
            "1_0",
        ]
    }
    assert parse_value(dump(data)) == data


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a:\n  b: 1\n  b: 2", "park.yaml:3: a.b: this key is repeated; it first stands in line 2"),
        ("a:\n\tb: 1", "park.yaml:2: .*tab"),
        ("a: [1, 2\nb: 3\nc: 4", "opens in line 1"),
        ('file: "C:\\Users\\load.csv"', "single quotes"),
        ("a: !!python/name:os.getcwd", "park.yaml:1: a: the tag .* is not allowed"),
        ("a: &a [*a]", "refers to nothing"),
        ("a: {<<: 3}", "mappings only"),
        ("a: 1\n---\na: 2", "second document"),
        ("a: [1200,5, 900,5]", "park.yaml:1: a: .*decimal or thousands marks"),
        ("a: [1,200, 1,050, 900]", "decimal or thousands marks"),
        ("a: 1\nb：2\nc: 3", "full-width"),
        ("devices:\n" + "".join(f"  d{n}:\n" for n in range(3000)), "park.yaml:2002: devices: .*2,000"),
        ("# nothing", "empty"),
        ("- a", "not a mapping"),
        ("a: \x01", "park.yaml: this is not a text file"),
        ("name: a long text\n" * 9 + "a: \x01", "park.yaml:10: this is not valid YAML"),
        ("a: " + "[" * 5000, "nested beyond the limit"),
        (BOMB, "beyond the limit of 500,000 values"),
        ("#" * (limits.MAX_SCENARIO_BYTES + 1), "the limit is 2 MB"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_name_file_line_and_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_lists_without_spaces_are_plain_lists():
    assert parse_value("[[1,2], [1,2,3, 4,5,6], [1.5,2, 3]]") == [[1, 2], [1, 2, 3, 4, 5, 6], [1.5, 2, 3]]


def test_alias_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ALIASES", 2)
    with pytest.raises(InputError, match="limit of 2 aliases"):
        read("a: &a 1\nb: [*a, *a, *a]")
