"""The manual as a site, from the same pages that are read in the repository. Build it with `make docs`."""

from __future__ import annotations

import configparser
import inspect
import re
import shutil
import sys
from pathlib import Path

from sphinx.application import Sphinx

import cosim
from cosim.loading.bundled import bundled_files

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))
_setup = configparser.ConfigParser()
_setup.read(HERE.parents[1] / "setup.cfg", encoding="utf-8")

project, release = "ies-cosim", _setup["metadata"]["version"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "equations"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md", "scenarios/profiles/README.md"]
exclude_patterns = [".*", "build", "results"]
myst_heading_anchors = 4
myst_fence_as_directive = ["math"]
smartquotes_action = "D"
default_role = "code"
highlight_language = "text"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_numpy_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "svg"
html_static_path = ["static"]
html_css_files = ["manual.css"]
# A page that is opened as a file may not fetch the others for their excerpts.
html_show_search_summary = False
html_show_copyright = html_show_sphinx = html_copy_source = False

# Classes whose other members are internal, or are described by their docstring.
_MEMBERS = {"MilpController": "extend", "Scenario": None, "Study": None, "RunError": None, "InputError": None}


def _navigation(readme: str) -> str:
    """The README's tables of pages are the site's menu, so a page that they leave out fails the build."""
    tables = dict(re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", readme, re.MULTILINE))
    groups = dict(re.findall(r"^\| ([^|]+) \| (.*\.md\).*)", tables["Manual"], re.MULTILINE))
    groups["studies"] = "\n".join(re.findall(r"^\| \[.*?\)", tables["Studies"], re.MULTILINE))
    trees = []
    for caption, links in groups.items():
        pages = "\n".join(re.findall(r"\(([^()#]+)\.md\)", links))
        trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n")
    return "".join(trees)


def _api() -> str:
    entries = []
    for name in cosim.__all__:
        thing = getattr(cosim, name)
        kind = "module" if inspect.ismodule(thing) else "class" if inspect.isclass(thing) else "function"
        entries.append(f".. auto{kind}:: cosim.{name}{'()' * hasattr(thing, 'model_fields')}")
        if (
            kind == "class"
            and not name.endswith("Simulator")
            and (members := _MEMBERS.get(name, "")) is not None
        ):
            entries.append(f"   :members: {members}\n   :exclude-members: model_config, model_post_init")
        if name in ("Device", "Results"):
            entries.append("   :inherited-members: CheckedModel, Model, BaseModel")
        entries.append("")
    return "\n```{eval-rst}\n" + "\n".join(entries) + "```\n"


def _with_scenario(picture: re.Match[str]) -> str:
    """Put the example's file into a fold below its picture, because the site could only offer it as a download."""
    text = bundled_files()[picture[1]].read_text(encoding="utf-8")
    return (
        f"{picture[0]}\n\n<details><summary>Show the scenario</summary>\n\n```yaml\n{text}```\n\n</details>"
    )


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] += _navigation(source[0])
    elif page == "docs/api":
        source[0] += _api()
    elif page == "docs/gallery":
        source[0] = re.sub(r"<!-- picture of (\S+): .*\n.*", _with_scenario, source[0])


def _as_written(app: Sphinx, what: str, name: str, thing: object, options: object, lines: list[str]) -> None:
    """Napoleon takes what stands before a first colon for a type, so it gets an empty one."""
    if name == "cosim.fields":
        lines[0] += " ::"
    if what in ("attribute", "property") and lines:
        lines[0] = ": " + lines[0]
    if "Returns:" in lines:
        first = lines.index("Returns:") + 1
        lines[first] = "    : " + lines[first].lstrip()


def _write_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete)
    app.connect("autodoc-process-docstring", _as_written, priority=400)
    app.connect("build-finished", _write_index)
