"""Solve a recorded step of a network again, and hand it over as a plain net."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from cosim.loading.load import load
from cosim.output.loadcases import LOADCASES, read_loadcases
from cosim.output.provenance import sha256
from scenarios.core.errors import InputError, Problem
from scenarios.schema.document import read_document


class Replay:
    """One network of a run. It keeps its place, so that asking for the steps in their order solves each once."""

    def __init__(self, folder: Path, carrier: str, trust: bool) -> None:
        self._file = folder / LOADCASES
        try:
            self._cases = dict(read_loadcases(folder, carrier))
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{self._file} is damaged. Run the scenario again.") from None
        for file, digest in read_document(folder / "scenario.yaml").data.get("inputs", {}).items():
            if (folder / file).is_file() and sha256(folder / file) != digest:
                raise InputError(
                    Problem("it has changed since the run. Restore it, or run again.", file=file)
                )
        self._network = load(folder / "scenario.yaml", trust=trust).networks[carrier]
        self._step, self._state = 0, self._network.initial_state()

    def net(self, step: int) -> Any:
        """A network with a memory, such as taps or linepack, is first solved for all earlier steps."""
        network = self._network
        if step < self._step:
            self._step, self._state = 0, network.initial_state()
        earlier = range(self._step, step) if network.has_memory else ()
        if missing := [one for one in (*earlier, step) if one not in self._cases]:
            raise InputError(
                f"{self._file} lacks step {missing[0]}. Releases 0.1 and 0.2 did not record it. Run the scenario again."
            )
        for one in earlier:
            self._step, self._state = one + 1, network.solve(self._state, self._cases[one]).state
        return network.plain_net(self._state, self._cases[step])
