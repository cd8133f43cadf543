"""Rewrite the marked tables of a study's page from real runs: `make studies`, or with the names of some.

A table follows a comment that says how it is made, and ends at the next blank line:

    <!-- table
    compare: {}                      # the arguments of cosim.compare; or `sweep`, those of cosim.sweep
    rows: {2 against 1: [1, 0]}      # optional: by label, a run or [a run, its base], each by number or name
    columns:
      effect: label
      cost, CNY: total_cost
      change: change(total_cost)
      paper: [−5.2%]                 # a list is copied, a cell for each row
    -->

`runs` lists several such calls, whose runs are numbered on from 0. `transpose: true` makes each run a column.

A cell is a Python expression. It may name `label`, the keys of summary.json, the columns of the comparison or sweep
(as `row[...]` too), `steps` and `results`. A number gets three significant digits, since the solver may choose
another of several equally good plans on another machine; `digits(x, n)` gives more or fewer. `change(x)` is x
against the same expression in the base run, by default the first, with one decimal or
`change(x, decimals=n)`. `percent(x)` writes a share.
"""

from __future__ import annotations

import argparse
import hashlib
import math
import numbers
import re
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from ruamel.yaml import YAML

import cosim

PAGES = Path(__file__).parents[1] / "docs" / "studies"
TABLE = re.compile(r"^(<!-- table\n(.*?)^-->\n)(?:\n?(?:^\|[^\n]*\n)+)?", re.DOTALL | re.MULTILINE)
_CHANGE = re.compile(r"change\((.*?)(?:, decimals=(\d))?\)")

Run = dict[str, Any]


def digits(value: float, count: int = 3, decimals: int = 3) -> str:
    """`count` significant digits, but no more decimals than `decimals`: beyond them lies the solver's rounding."""
    if not math.isfinite(value):
        return ""
    if not (value := float(f"{round(value, decimals):.{count}g}")):
        return "0"
    shown = min(max(count - 1 - math.floor(math.log10(abs(value))), 0), decimals)
    return f"{value:,.{shown}f}".replace("-", "−")


def percent(share: float, decimals: int = 0, sign: str = "") -> str:
    rounded = round(100 * share, decimals) + 0.0
    return f"{rounded:{sign if rounded else ''}.{decimals}f}%".replace("-", "−")


class Runs:
    """The runs of one study. A call that several tables share is made once."""

    def __init__(self, study: str, folder: Path) -> None:
        self.study, self.folder = study, folder

    def of(self, call: Mapping[str, Any]) -> list[Run]:
        kind = "compare" if "compare" in call else "sweep"
        arguments = call[kind] or {}
        digest = hashlib.sha256(repr((kind, arguments)).encode()).hexdigest()[:12]
        out = self.folder / f"{self.study}-{digest}"
        file = out / ("comparison.csv" if kind == "compare" else "sweep.csv")
        if not file.exists() or (pd.read_csv(file)["status"] != "complete").any():
            print(f"{self.study}: {kind} {arguments}", file=sys.stderr)
            own = {"overwrite": True} if kind == "compare" else {"workers": 0}
            getattr(cosim, kind)(self.study, out=out, report=False, **own, **arguments)
        return [self._run(row, out) for row in pd.read_csv(file).to_dict("records")]

    def _run(self, row: Run, out: Path) -> Run:
        if row["status"] != "complete":
            raise SystemExit(f"{self.study}: a run in {out} is {row['status']}: {row['error']}")
        results = cosim.Results(out / row["folder"])
        first = str(next(iter(row.values())))
        own = {"row": row, "results": results, "steps": results.steps, "name": first}
        return results.summary | row | own | {"label": f"`{first}`" if "name" in row else first}


def _cell(expression: str, run: Run, base: Run) -> str:
    def value(text: str, names: Run) -> Any:
        return eval(text, {"digits": digits, "percent": percent, **names})

    if changed := _CHANGE.fullmatch(expression):
        before = value(changed[1], base)
        return (
            ""
            if run["results"] is base["results"]
            else percent((value(changed[1], run) - before) / abs(before), int(changed[2] or 1), "+")
        )
    result = value(expression, run)
    if isinstance(result, numbers.Integral):
        return f"{result:,}"
    return digits(float(result)) if isinstance(result, numbers.Real) else str(result)


def table(spec: Mapping[str, Any], source: Runs) -> str:
    runs = [run for call in spec.get("runs", [spec]) for run in source.of(call)]
    known = {run["name"]: run for run in runs} | dict(enumerate(runs))
    pairs = [(run, runs[0]) for run in runs]
    if "rows" in spec:
        chosen = {
            label: keys if isinstance(keys, list) else [keys, 0] for label, keys in spec["rows"].items()
        }
        pairs = [(known[run] | {"label": str(label)}, known[base]) for label, (run, base) in chosen.items()]
    columns = [
        [str(heading)]
        + (
            ["" if cell is None else str(cell) for cell in cells]
            if isinstance(cells, list)
            else [_cell(cells, *pair) for pair in pairs]
        )
        for heading, cells in spec["columns"].items()
    ]
    rows = list(zip(*columns, strict=True))
    head, *body = columns if spec.get("transpose") else rows
    return "".join(f"| {' | '.join(cells)} |\n" for cells in [head, ["---"] * len(head), *body])


def rewritten(text: str, source: Runs) -> str:
    return TABLE.sub(lambda found: f"{found[1]}\n{table(YAML(typ='safe').load(found[2]), source)}", text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("studies", nargs="*", help="by default every study that has a page")
    parser.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="keep the runs here, and reuse those it holds"
    )
    options = parser.parse_args()
    known = sorted(page.stem for page in PAGES.glob("*.md"))
    if unknown := sorted(set(options.studies) - set(known)):
        parser.error(f"there is no page for {', '.join(unknown)}. Choose from {', '.join(known)}.")
    with tempfile.TemporaryDirectory() as scratch:
        for study in options.studies or known:
            page = PAGES / f"{study}.md"
            source = Runs(study, options.keep or Path(scratch))
            # The runs take minutes, so they come first: an edit made meanwhile is not lost.
            rewritten(page.read_text(encoding="utf-8"), source)
            page.write_text(rewritten(page.read_text(encoding="utf-8"), source), encoding="utf-8")


if __name__ == "__main__":
    main()
