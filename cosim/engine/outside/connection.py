"""The connection to a simulator in another process, and that process where the run starts it."""

from __future__ import annotations

import asyncio
import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from mosaik_api_v3.connection import Channel

from cosim.engine.errors import CouplingError
from cosim.loading.code_files import command_words


def module_command(module: str, *arguments: str) -> list[str]:
    """Runs one of our modules from this very installation, whatever lies in the working folder."""
    code = "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); runpy.run_module(sys.argv.pop(1), None, '__main__')"
    return ["%(python)s", "-P", "-c", code, str(Path(__file__).parents[3]), module, *arguments, "%(addr)s"]


class SimulatorConnection:
    """Opens mosaik's channel, and tells when the other end has gone."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._process: subprocess.Popen[bytes] | None = None
        self._reader: asyncio.StreamReader | None = None

    async def join(self, address: str) -> Channel:
        """Connect to a simulator that is running."""
        host, _, port = address.strip().rpartition(":")
        try:
            self._reader, writer = await asyncio.open_connection(host, int(port))
        except (OSError, ValueError, OverflowError) as error:
            remedy = "Start it with --remote, and write connect as HOST:PORT."
            raise CouplingError(f'{self.name} did not start: "{address}" gave: {error}. {remedy}') from None
        return Channel(self._reader, writer, name=self.name)

    async def spawn(self, command: str | Sequence[str], folder: Path) -> Channel:
        """Start a process in a group of its own: Ctrl-C then lets it finish the step, and its children end with it."""
        streams: asyncio.Future[tuple[asyncio.StreamReader, asyncio.StreamWriter]] = asyncio.Future()
        server = await asyncio.start_server(lambda *pair: streams.set_result(pair), "127.0.0.1", 0)
        try:
            address = "{}:{}".format(*server.sockets[0].getsockname())
            words = command_words(command.replace("%%", "%")) if isinstance(command, str) else command
            words = [w.replace("%(addr)s", address).replace("%(python)s", sys.executable) for w in words]
            # Cached bytecode misses an edit that keeps a file's size and second.
            environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
            try:
                self._process = subprocess.Popen(words, cwd=folder, env=environment, start_new_session=True)
            except (OSError, IndexError) as error:
                raise CouplingError(f"{self.name} did not start: {error}. Check cmd and folder.") from None
            while not (await asyncio.wait([streams], timeout=0.05))[0]:
                code = self._process.poll()
                # A launcher may hand over to another program, and end well.
                if code or (code == 0 and words[0] == sys.executable and not self._signal_group(0)):
                    raise CouplingError(f"{self.name} ended with the code {code} before it connected.")
            self._reader, writer = streams.result()
            return Channel(self._reader, writer, name=self.name)
        finally:
            server.close()

    def is_lost(self) -> bool:
        """Whether the simulator has closed the connection, or its process has failed."""
        if self._reader is None:
            return False
        return self._reader.at_eof() or bool(
            self._reader.exception() or (self._process and self._process.poll())
        )

    def end(self, patience_s: float) -> None:
        """Give the process so long to end by itself. Then end it, with all its children."""
        if self._process is None:
            return
        try:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(patience_s)
        finally:
            self._signal_group(signal.SIGKILL) if os.name == "posix" else self._process.kill()
            self._process.wait()

    def _signal_group(self, number: int) -> bool:
        """Returns whether the process group may still have a member."""
        if self._process is not None and os.name == "posix":
            try:
                os.killpg(self._process.pid, number)
            except (ProcessLookupError, PermissionError):
                return False
        return True
