"""A problem's arrays as a plain Pyomo model: for other solvers, and for LP and MPS files."""

from __future__ import annotations

import re
import tempfile
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from controllers.solver.problem import MilpProblem

# CBC's LP reader takes 100 characters, and Pyomo adds five to the name of a row.
_LONGEST_NAME = 88


def as_model(problem: MilpProblem) -> Any:
    """Return a model with the variables `x` and the constraints `rows`. Rows without a bound are left out."""
    model, matrix = pyo.ConcreteModel("window"), problem.matrix
    lower, upper, whole = _sides(problem.lower), _sides(problem.upper), problem.integer.tolist()
    model.x = pyo.Var(
        range(len(whole)),
        within=lambda _, at: pyo.Integers if whole[at] else pyo.Reals,
        bounds=lambda _, at: (lower[at], upper[at]),
    )
    x = list(model.x.values())

    def weighted(factors: Any, columns: Any) -> Any:
        # Writers refuse a sum without a variable.
        pairs = [(f, x[at]) for f, at in zip(factors.tolist(), columns.tolist(), strict=True) if f] or [
            (0.0, x[0])
        ]
        return LinearExpression([MonomialTermExpression(pair) for pair in pairs])

    lows, highs = _sides(problem.row_lower), _sides(problem.row_upper)

    def row(_: Any, at: int) -> Any:
        own = slice(*matrix.indptr[at : at + 2])
        body, (low, high) = weighted(matrix.data[own], matrix.indices[own]), (lows[at], highs[at])
        holds = (low is None or low <= 1e-9) and (high is None or high >= -1e-9)
        if (low is None and high is None) or (holds and not matrix.data[own].any()):
            return pyo.Constraint.Skip
        return body == low if low == high else (low, body, high)

    model.rows = pyo.Constraint(range(len(lows)), rule=row)
    model.cost = pyo.Objective(expr=weighted(problem.cost, np.arange(len(x))) + problem.offset)
    return model


def _sides(bounds: Any) -> list[float | None]:
    return [bound if abs(bound) < np.inf else None for bound in bounds.tolist()]


def as_text(
    problem: MilpProblem,
    columns: Sequence[str],
    rows: Sequence[str],
    file_format: str,
    comments: Sequence[str],
) -> str:
    """Return the content of an `lp` or `mps` file with these names."""
    model, names = as_model(problem), _legal([*columns, *rows])
    labels = {id(model.cost): "cost"} | {id(variable): names[at] for at, variable in model.x.items()}
    labels |= {id(row): names[len(columns) + at] for at, row in model.rows.items()}
    options: dict[str, Any] = {"labeler": lambda part: labels.get(id(part)) or part.local_name}
    if file_format == "mps":
        options["skip_objective_sense"] = True  # not every reader knows that section, and all minimise
    with tempfile.TemporaryDirectory() as folder:
        model.write(str(file := Path(folder, f"window.{file_format}")), io_options=options)
        mark = "*" if file_format == "mps" else "\\"
        return "".join(f"{mark} {line}\n" for line in comments) + file.read_text(encoding="utf-8")


def _legal(names: Sequence[str]) -> list[str]:
    """Return distinct names of ASCII letters, digits and `_.,()`. Any other letter becomes its code, as `u98ce`."""
    taken: dict[str, None] = {}
    for place, name in enumerate(names):
        plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
        plain = "".join(f"u{ord(c):x}" if c.isalpha() and not c.isascii() else c for c in plain)
        plain = re.sub(r"[^\w.,()]+", "_", plain, flags=re.ASCII)
        # These would be read as the start of a number.
        plain = f"_{plain}" if re.match(r"[^a-z_]|inf|nan|e\d", plain, re.IGNORECASE) else plain
        if len(plain) > _LONGEST_NAME:
            plain = f"{plain[:40]}..{plain[42 - _LONGEST_NAME :]}"
        taken[f"{plain}#{place}" if plain in taken else plain] = None
    return list(taken)
