"""The private parts of pandapower and pandapipes are used in one module each."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PRIVATE = re.compile(
    r"""pandapower(\.| import )(pypower|pf|auxiliary|pd2ppc|powerflow|results|build_\w+)\b(?!")"""
    r"""|pandapipes\.(idx_\w+|pf|component_models)\b(?![.\w]*")|from pandapipes\.pipeflow"""
    r"""|from panda(power|pipes)\S* import [^\n]*\b_\w|panda(power|pipes)\._[a-z]"""
    r"""|net(\.|\["|\.get\(")_[a-z]"""
)


def test_only_the_two_adapters_use_private_names():
    sources = [
        path
        for name in ("cosim", "controllers", "simulators", "networks", "scenarios")
        for path in (ROOT / name).rglob("*.py")
    ]
    using = {path.relative_to(ROOT).as_posix() for path in sources if PRIVATE.search(path.read_text("utf-8"))}
    assert using == {"networks/pandapower_internals.py", "networks/pandapipes_internals.py"}


@pytest.mark.parametrize(
    "line",
    [
        'self._net["_pit"]',
        "net._ppc",
        "from pandapipes.idx_node import IdxNode",
        "from pandapower.run import _x",
    ],
)
def test_the_search_finds_each_form(line):
    assert PRIVATE.search(line)
