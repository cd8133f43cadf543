"""What `cosim` exports is documented, visible to type checkers, and costs nothing until it is used."""

import ast
import dataclasses
import inspect
import itertools
import os
import re
import subprocess
import sys
import textwrap
from functools import cached_property
from pathlib import Path

import mosaik_api_v3
import pytest
from pydantic import BaseModel

import cosim
from scenarios.context import CheckedModel
from scenarios.schema.model import Model

OURS = ("cosim", "controllers", "simulators", "networks", "scenarios")
# Their methods serve the loader.
INTERNAL = (Model, CheckedModel)
# Of these, only the named methods are public. mosaik and `Controller` document those that they call.
ONLY = {
    "MilpController": {"extend"},
    "PlantSimulator": {"init"},
    "ControllerSimulator": {"init"},
    "DeviceSimulator": {"init"},
    "NetworkSimulator": {"init"},
    "Scenario": {"used_carriers", "balancing"},
}


def sections(doc):
    return dict(re.findall(r"^(\w+):\n((?:    .*\n?)+)", doc or "", re.M))


def listed(doc, section):
    return set(re.findall(r"^    \**(\w+):", sections(doc).get(section, ""), re.M))


def tree(code):
    return ast.parse(textwrap.dedent(inspect.getsource(code))).body[0]


def faults_of(function, doc):
    signature = inspect.signature(function)
    if not doc:
        yield "no docstring"
    if differing := (set(signature.parameters) - {"self", "cls"}) ^ listed(doc, "Args"):
        yield f"Args and the signature differ in {sorted(differing)}"
    if signature.return_annotation not in (None, "None") and "Returns" not in sections(doc):
        yield "no Returns"
    raised = {
        getattr(node.exc.func, "id", None)
        for node in ast.walk(tree(function))
        if isinstance(node, ast.Raise) and isinstance(node.exc, ast.Call)
    }
    if missing := raised - {None} - listed(doc, "Raises"):
        yield f"Raises lacks {sorted(missing)}"


def faults_of_class(cls):
    doc = inspect.cleandoc(cls.__doc__ or "")
    described = listed(doc, "Attributes") | listed(doc, "Args")
    bases = [base for base in cls.__mro__ if base.__module__.startswith(OURS) and base not in INTERNAL]
    if dataclasses.is_dataclass(cls) or issubclass(cls, BaseModel):
        for body in (tree(base).body for base in bases):
            for field, after in itertools.pairwise([*body, None]):
                if isinstance(field, ast.AnnAssign) and "ClassVar" not in ast.unparse(field.annotation):
                    name = field.target.id
                    if not (name.startswith("_") or name in described or isinstance(after, ast.Expr)):
                        yield f"{name}: not described"
    elif inspect.isfunction(cls.__init__) and not issubclass(cls, mosaik_api_v3.Simulator):
        yield from faults_of(cls.__init__, doc)
    for name in sorted(ONLY.get(cls.__name__, {name for base in bases for name in vars(base)})):
        member = getattr(cls, name, None)
        if name.startswith(("_", "model_")) or name in getattr(cls, "__dataclass_fields__", ()):
            continue
        if isinstance(member, property | cached_property):
            if not (member.__doc__ or name in described):
                yield f"{name}: not described"
        elif inspect.isroutine(member):
            yield from (f"{name}: {fault}" for fault in faults_of(member, inspect.getdoc(member)))


@pytest.mark.parametrize("name", cosim.__all__)
def test_an_export_documents_its_arguments_result_and_errors(name):
    export = getattr(cosim, name)
    assert export.__doc__
    if inspect.ismodule(export):
        faults = [field for field in export.__all__ if not re.search(rf"  {field}  ", export.__doc__)]
    elif inspect.isclass(export):
        faults = list(faults_of_class(export))
    else:
        faults = list(faults_of(export, inspect.getdoc(export)))
    assert not faults


def test_the_check_finds_what_is_missing():
    def bare(power_kw) -> float:
        """Says nothing."""
        raise ValueError("no")

    assert len(list(faults_of(bare, bare.__doc__))) == 3


def test_a_type_checker_sees_every_export_and_refuses_a_wrong_use(tmp_path):
    """Other libraries are left unread, which makes this quick."""
    pytest.importorskip("mypy")
    lines = ['cosim.run("a", overwrite="yes")', "cosim.rnu", "cosim.Controller()"]
    lines += [f"reveal_type(cosim.{name})" for name in cosim.__all__]
    (tmp_path / "user.py").write_text("\n".join(["import cosim", *lines]))
    options = [
        "--no-site-packages",
        "--ignore-missing-imports",
        "--follow-imports=silent",
        "--no-implicit-reexport",
    ]
    said = subprocess.run(
        [sys.executable, "-m", "mypy", *options, f"--cache-dir={os.devnull}", "user.py"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(Path(cosim.__file__).parents[1])},
        capture_output=True,
        text=True,
    ).stdout
    assert re.findall(r"error: .*\[(\S+)\]", said) == ["arg-type", "attr-defined", "abstract"]
    types = dict(zip(cosim.__all__, re.findall(r'Revealed type is "(.*)"', said), strict=True))
    assert "Any" not in types.values()
    assert types["run"].endswith("-> cosim.results.Results")


def test_importing_cosim_loads_nothing_else():
    code = "import sys, cosim; print(*sys.modules); assert {'run', 'Controller'} <= set(dir(cosim))"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert [name for name in loaded.split() if name.startswith((*OURS, "numpy", "pydantic"))] == ["cosim"]


def test_no_class_name_has_two_meanings():
    root, modules = Path(cosim.__file__).parents[1], {}
    for package in ("cosim", "controllers", "simulators", "networks", "scenarios"):
        for file in (root / package).rglob("*.py"):
            for name in re.findall(r"^class ([A-Z]\w*)", file.read_text(encoding="utf-8"), re.MULTILINE):
                modules.setdefault(name, []).append(str(file.relative_to(root)))
    assert len(modules) > 100
    assert {name: files for name, files in modules.items() if len(files) > 1} == {}
