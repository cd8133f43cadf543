"""Draw the pages' `math` blocks as SVG with matplotlib, so that the site needs no network, script or font."""

from __future__ import annotations

import html
import re

from docutils import nodes
from matplotlib import rc_context
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

# Coordinates are whole numbers, in this many to an em.
_EM = 200
_LETTERS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}


def _svg(tex: str) -> str:
    with rc_context({"mathtext.fontset": "stix"}):
        # A `math` block is in display style, whose fractions matplotlib calls dfrac. Its own prime is too small to see.
        shown = tex.replace(r"\frac", r"\dfrac").replace("'", r"\prime ")
        path = TextPath((0, 0), f"${shown}$", size=_EM)
    outline = "".join(
        "Z" if code == Path.CLOSEPOLY else _LETTERS[code] + " ".join(f"{value:.0f}" for value in points)
        for points, code in path.iter_segments(simplify=False)
    )
    (left, bottom), (right, top) = path.vertices.min(axis=0) - 4, path.vertices.max(axis=0) + 4
    return (
        f'<svg role="img" aria-label="{html.escape(tex)}" style="width:{(right - left) / _EM:.2f}em" '
        f'viewBox="{left:.0f} {-top:.0f} {right - left:.0f} {top - bottom:.0f}">'
        f'<path transform="scale(1 -1)" d="{outline}"/></svg>'
    )


def _visit(writer: HTML5Translator, node: nodes.math_block) -> None:
    lines = re.sub(r"\\(begin|end)\{gathered\}", "", node.astext()).split(r"\\")
    try:
        drawn = "".join(_svg(" ".join(line.split())) for line in lines)
        writer.body.append(f'<div class="equations">{drawn}</div>')
    except ValueError as error:
        logging.getLogger(__name__).warning("matplotlib cannot draw this equation: %s", error, location=node)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("svg", (_visit, None), (_visit, None))
