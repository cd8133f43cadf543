"""Talk to one mosaik simulator through mosaik's own proxies, with a time limit on every call."""

from __future__ import annotations

import asyncio
import contextlib
import ctypes
import os
import shlex
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Awaitable, Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mosaik.adapters import init_and_get_adapter
from mosaik.proxies import RemoteProxy
from mosaik.starters import get_starter_from_starter_config
from mosaik_api_v3.connection import Channel, RemoteException

from cosim.engine.errors import CouplingError, remote_failure

# How long a simulator may take to wind up.
_GRACE_S = 2.0
# Importing large libraries on a busy machine takes time, however quick the steps are.
_LEAST_START_S = 60.0


def module_command(module: str, *arguments: str) -> list[str]:
    """Runs one of our modules from this very installation, whatever lies in the working folder."""
    code = "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); runpy.run_module(sys.argv.pop(1), None, '__main__')"
    return ["%(python)s", "-P", "-c", code, str(Path(__file__).parents[3]), module, *arguments, "%(addr)s"]


class _NoWayBack:
    """Stands where a simulator would call mosaik back."""

    def __init__(self, sid: str) -> None:
        self.sid = sid

    def __getattr__(self, request: str) -> Any:
        async def refuse(*_: Any, **__: Any) -> None:
            raise RuntimeError(
                f"a device cannot ask mosaik for {request}. It has only its inputs and outputs."
            )

        return refuse


class Link:
    """The simulator runs from a thread of its own, so that one that hangs in this process can be given up too."""

    def __init__(self, name: str, timeout_s: float) -> None:
        self.name, self.timeout_s = name, timeout_s
        self._proxy: Any = None
        self._process: subprocess.Popen[bytes] | None = None
        self._hung = False
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._serve, name=f"cosim {name}", daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        with contextlib.closing(self._loop):
            self._loop.run_forever()
            for task in (tasks := asyncio.all_tasks(self._loop)):
                task.cancel()
            if tasks:
                self._loop.run_until_complete(asyncio.wait(tasks))

    def start(self, how: Mapping[str, Any], folder: Path, parameters: Mapping[str, Any]) -> Mapping[str, Any]:
        """`how` is an entry of mosaik's `sim_config`; `cmd` may be a list. Returns the simulator's `meta`."""
        remote: Any = _NoWayBack(self.name)

        async def start() -> Any:
            if "cmd" in how:
                self._proxy = RemoteProxy(await self._spawn(how["cmd"], folder), remote)
            else:
                if "python" in how and str(folder) not in sys.path:
                    sys.path.append(str(folder))
                entry: Any = dict(how)
                self._proxy = await get_starter_from_starter_config(entry).start(self.name, remote, entry)
            arguments = {"time_resolution": 1.0, **parameters}
            self._proxy = await init_and_get_adapter(self._proxy, self.name, arguments, 2 * limit_s)
            return self._proxy.meta

        meta: Mapping[str, Any] = self._wait(start, "start", limit_s := max(self.timeout_s, _LEAST_START_S))
        return meta

    async def _spawn(self, command: str | Sequence[str], folder: Path) -> Channel:
        """In a process group of its own: Ctrl-C then lets it finish the step, and its children end with it."""
        channel: asyncio.Future[Channel] = self._loop.create_future()
        server = await asyncio.start_server(
            lambda reader, writer: channel.set_result(Channel(reader, writer, name=self.name)), "127.0.0.1", 0
        )
        try:
            address = "{}:{}".format(*server.sockets[0].getsockname())
            words = shlex.split(command, posix=os.name != "nt") if isinstance(command, str) else command
            words = [
                word.replace("%(addr)s", address).replace("%(python)s", sys.executable) for word in words
            ]
            try:
                self._process = subprocess.Popen(words, cwd=folder, start_new_session=True)
            except OSError as error:
                raise CouplingError(f"{self.name} did not start: {error}. Check cmd and folder.") from None
            while not (await asyncio.wait([channel], timeout=0.05))[0]:
                # A launcher may hand over and end well.
                if code := self._process.poll():
                    raise CouplingError(f"{self.name} ended with the code {code} before it connected.")
            return channel.result()
        finally:
            server.close()

    def call(self, method: str, *arguments: Any, **keywords: Any) -> Any:
        return self._wait(lambda: self._proxy.send([method, arguments, keywords]), method, self.timeout_s)

    def _wait(self, work: Callable[[], Awaitable[Any]], doing: str, limit_s: float) -> Any:
        async def guarded() -> Any:
            try:
                return await work()
            except (CouplingError, asyncio.CancelledError):
                raise
            except BaseException as error:  # a simulator may call sys.exit
                raise self._described(error, doing) from None

        future = asyncio.run_coroutine_threadsafe(guarded(), self._loop)
        try:
            return future.result(limit_s)
        except TimeoutError:
            remedy = "If it is only slow, raise its timeout."
            raise CouplingError(
                f"{self.name} did not answer {doing} within {limit_s:g} s. {remedy}"
            ) from None
        finally:
            self._hung |= not future.done()

    def _described(self, error: BaseException, doing: str) -> CouplingError:
        if isinstance(error, RemoteException):
            return remote_failure(self.name, error)
        if type(error).__name__ == "ConnectionClosedError" or (self._process and isinstance(error, OSError)):
            return CouplingError(f"{self.name} crashed or closed its connection in {doing}.")
        ours = (str(Path(__file__).parent), str(Path(asyncio.__file__).parent), f"{os.sep}mosaik{os.sep}")
        frames = [
            f for f in traceback.extract_tb(error.__traceback__) if not any(o in f.filename for o in ours)
        ]
        trace = "".join(traceback.format_list(frames))
        return CouplingError(
            f"{self.name} raised {type(error).__name__} in {doing}: {error}\n{trace}".rstrip()
        )

    def close(self) -> None:
        """Whatever state it is in, no process that it started stays behind."""
        if self._hung and not self._process and self._thread.ident:
            # The one way to end Python code that never returns.
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(self._thread.ident), ctypes.py_object(TimeoutError)
            )
        if self._hung:
            self._kill()
        if self._proxy is not None:
            with contextlib.suppress(CouplingError):
                self._wait(self._proxy.stop, "stop", _GRACE_S if self._hung else self.timeout_s)
        if self._process:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE_S)
        self._kill()
        with contextlib.suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(0 if self._hung else _GRACE_S)

    def _kill(self) -> None:
        if self._process:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL) if os.name == "posix" else self._process.kill()
            self._process.wait()
