import json
import pickle
import sys

import pandapower as pp
import pandapower.networks
import pytest

from networks import files
from networks.files import load_net
from scenarios.core.errors import InputError

MARKER = {"_module": "harmless_marker", "_class": "Marker", "_object": "{}"}


@pytest.fixture(scope="module")
def saved():
    return pp.to_json(pandapower.networks.simple_four_bus_system())


def write(tmp_path, data):
    path = tmp_path / "net.json"
    path.write_text(data if isinstance(data, str) else json.dumps(data))
    return path


def in_a_cell(net):
    table = json.loads(net["_object"]["bus"]["_object"])
    table["data"][0][0] = MARKER
    net["_object"]["bus"]["_object"] = json.dumps(table)


def in_a_cell_with_escapes(net):
    in_a_cell(net)
    table = net["_object"]["bus"]
    table["_object"] = table["_object"].replace('"_module"', '"\\u005fmodule"')


def in_a_net_saved_as_a_string(net):
    net["_object"] = json.dumps(net["_object"] | {"extra": MARKER})


@pytest.mark.parametrize(
    "plant",
    [
        lambda net: net["_object"].update(extra=MARKER),
        in_a_cell,
        in_a_cell_with_escapes,
        in_a_net_saved_as_a_string,
    ],
)
def test_a_module_named_in_the_file_is_never_imported(tmp_path, monkeypatch, saved, plant):
    """pandapower's own loader would import it."""
    (tmp_path / "harmless_marker.py").write_text("class Marker:\n    def __init__(self, *a): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    net = json.loads(saved)
    plant(net)
    with pytest.raises(InputError, match=r"harmless_marker\.Marker"):
        load_net(write(tmp_path, net), "pandapower")
    assert "harmless_marker" not in sys.modules


@pytest.mark.parametrize(
    ("module", "name"), [("builtins", "print"), ("numpy", "load"), ("pandapower.control", "run_control")]
)
def test_a_function_of_an_allowed_package_is_refused(tmp_path, saved, module, name):
    net = json.loads(saved)
    net["_object"]["extra"] = {"_module": module, "_class": name, "_object": "x"}
    with pytest.raises(InputError, match="could run code"):
        load_net(write(tmp_path, net), "pandapower")


def test_a_table_cannot_point_to_another_file(tmp_path, saved):
    """pandapower would read that file, unscreened."""
    net = json.loads(saved)
    (tmp_path / "bus.json").write_text(net["_object"]["bus"]["_object"])
    net["_object"]["bus"]["_object"] = str(tmp_path / "bus.json")
    with pytest.raises(InputError, match="does not hold its own data"):
        load_net(write(tmp_path, net), "pandapower")


def test_a_saved_net_comes_back_the_same(tmp_path, saved):
    assert pp.toolbox.nets_equal(load_net(write(tmp_path, saved), "pandapower"), pp.from_json_string(saved))


def test_an_older_net_is_converted(tmp_path, saved):
    """Before version 3, one column gave the constant-impedance share of both P and Q."""
    net = pp.from_json_string(saved)
    net.load = net.load.drop(columns=["const_z_q_percent", "const_i_q_percent"]).rename(
        columns={"const_z_p_percent": "const_z_percent", "const_i_p_percent": "const_i_percent"}
    )
    net.version = net.format_version = "2.14.0"
    loaded = load_net(write(tmp_path, pp.to_json(net)), "pandapower")
    assert "const_z_q_percent" in loaded.load


def test_a_newer_net_is_refused_with_both_versions(tmp_path, saved):
    net = json.loads(saved)
    net["_object"].update(version="99.1.0", format_version="99.0.0")
    with pytest.raises(InputError, match=rf"99\.1\.0.*{pp.__version__}"):
        load_net(write(tmp_path, net), "pandapower")


def test_other_files_are_refused_with_a_remedy(tmp_path, saved, monkeypatch):
    (tmp_path / "net.p").write_bytes(pickle.dumps({"bus": 1}))
    with pytest.raises(InputError, match="pickle"):
        load_net(tmp_path / "net.p", "pandapower")
    with pytest.raises(InputError, match="no net"):
        load_net(write(tmp_path, [1, 2]), "pandapower")
    with pytest.raises(InputError, match=r"networks\.gas: .*holds a pandapower net"):
        load_net(write(tmp_path, saved), "pandapipes", ("networks", "gas"))
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="larger than"):
        load_net(write(tmp_path, saved), "pandapower")
