"""A window as an LP or MPS file."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.slp.rows import Added
from controllers.solver.compiler import Program
from controllers.solver.problem import MilpProblem, Rank, Solution


@dataclass(frozen=True)
class SolvedWindow:
    """A window as it went to the solver: its solution, or the problem that had none; and the networks' rows."""

    result: Solution | MilpProblem
    program: Program
    outcomes: int
    networks: Mapping[str, Added]

    def text(self, file_format: str, title: str) -> str:
        from controllers.solver.portable import as_text

        if isinstance(result := self.result, Solution):
            assert result.problem
            problem = result.problem
            comments = [
                "It minimises money with the terminal value. What ranks above money is held at its best.",
                f"Objective found: {result.objective!r}",
                f"Lower bound: {result.bound!r}",
            ]
        else:
            problem, comments = result, ["No plan was found. What ranks above money is left free here."]
        comments = [title, "The number in brackets is the step of the window, from 0.", *comments]
        return as_text(problem, *self._names(problem), file_format, comments)

    def _names(self, problem: MilpProblem) -> tuple[list[str], list[str]]:
        """What ties the outcomes together or weighs their risk has no name of its own."""
        (height, width), matrix = problem.matrix.shape, problem.matrix
        columns = [self._name(variable) for variable in self.program.variables]
        rows = [self._name(constraint) for constraint in self.program.constraints]
        own = len(rows)
        columns += [f"outcomes.variable({at})" for at in range(width - len(columns))]
        rows += [f"outcomes.row({at})" for at in range(height - own)]
        rank = problem.aims.widened(width).rank
        for row in range(own, height):
            entries = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
            if len(ranks := np.unique(rank[entries])) == 1 and ranks[0]:
                rows[row] = f"least_{Rank(ranks[0]).name.lower()}"
        for carrier, added in self.networks.items():
            for names, labels in ((rows, added.rows), (columns, added.columns)):
                for at, (name, ahead) in labels.items():
                    names[at] = f"networks.{carrier}.{name.replace(': ', '.')}({ahead})"
        return columns, rows

    def _name(self, member: Any) -> str:
        """`battery.level_kwh(3)`, after `outcome2.` where there are several."""
        parts = []
        while member.parent_block() is not None:
            index, name = member.index(), member.parent_component().local_name.removeprefix("part ")
            if name == "outcome" and member.parent_block().parent_block() is None:
                parts += [f"outcome{index}"] * (self.outcomes > 1)
            else:
                parts.append(name if index is None else f"{name}({re.sub(r'[() ]', '', str(index))})")
            member = member.parent_block()
        return ".".join(reversed(parts))
