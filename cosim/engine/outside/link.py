"""Start, call and end one mosaik simulator through mosaik's own proxies, with a time limit on every call."""

from __future__ import annotations

import asyncio
import concurrent.futures
import contextlib
import ctypes
import logging
import math
import os
import threading
import traceback
from collections.abc import Awaitable, Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Any

from mosaik.adapters import init_and_get_adapter
from mosaik.exceptions import ConnectionClosedError
from mosaik.proxies import LocalProxy, RemoteProxy
from mosaik_api_v3.connection import RemoteException

from cosim.engine.errors import CouplingError, remote_failure
from cosim.engine.outside.connection import SimulatorConnection
from cosim.loading.code_folder import CodeFolder
from cosim.loading.user_code import import_module
from scenarios.core.errors import suggest
from simulators.adapters import InterruptError

logger = logging.getLogger("cosim")

# How long a simulator may take to wind up, and to answer a call after Ctrl-C.
_GRACE_S = 2.0
# Importing large libraries on a busy machine takes time, however quick the steps are.
_LEAST_START_S = 60.0
# A simulator without a timeout is named, once, when a call has taken this long.
_WARNING_S = 60.0
# How often a call that is under way is checked for a crash, a timeout and Ctrl-C.
_POLL_S = 0.05
# The frames of these files are left out of a simulator's traceback.
_PLUMBING = (
    str(Path(__file__).parents[2]),
    str(Path(asyncio.__file__).parent),
    f"{os.sep}mosaik{os.sep}",
    "<frozen",
)


@dataclass
class Supervision:
    """What the outside simulators of one run share."""

    # Ends them, when the run ends for whatever reason.
    cleanup: ExitStack = field(default_factory=ExitStack)
    # Set from any thread, to end the run after the step under way.
    interrupt: threading.Event = field(default_factory=threading.Event)
    notices: list[str] = field(default_factory=list)


class _NoWayBack:
    """Stands where a simulator would call mosaik back."""

    def __init__(self, sid: str) -> None:
        self.sid = sid

    def __getattr__(self, request: str) -> Any:
        async def refuse(*_: Any, **__: Any) -> None:
            raise RuntimeError(
                f"a device or controller cannot ask mosaik for {request}. It has only its inputs and outputs."
            )

        return refuse


class Link:
    """The simulator runs from a thread of its own, so that one that hangs in this process can be given up too."""

    meta: Mapping[str, Any]

    def __init__(self, name: str, timeout_s: float, supervision: Supervision) -> None:
        self.name, self.timeout_s, self.supervision = name, timeout_s, supervision
        self._proxy: Any = None
        self._connection = SimulatorConnection(name)
        # Only a simulator in this process has one.
        self._code: CodeFolder | None = None
        self._hung = False
        self._warn_after_s = _WARNING_S if timeout_s == math.inf else math.inf
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._serve, name=f"cosim {name}", daemon=True)
        self._thread.start()
        supervision.cleanup.callback(self.close)

    def _serve(self) -> None:
        # A lost connection is reported by the call that meets it.
        self._loop.set_exception_handler(lambda *_: None)
        with contextlib.closing(self._loop):
            self._loop.run_forever()
            for task in (tasks := asyncio.all_tasks(self._loop)):
                task.cancel()
            if tasks:
                self._loop.run_until_complete(asyncio.wait(tasks))

    def start(
        self, how: Mapping[str, Any], folder: Path, parameters: Mapping[str, Any], mosaik: Any = None
    ) -> None:
        """`how` is an entry of mosaik's `sim_config`, whose `cmd` may be a list. `mosaik` takes its requests."""
        mosaik = mosaik or _NoWayBack(self.name)
        limit_s = max(self.timeout_s, _LEAST_START_S)
        if limit_s == math.inf and "python" not in how:  # a program that never connects is not waited for
            limit_s = _LEAST_START_S

        async def start() -> None:
            if "python" in how:
                self._proxy = LocalProxy(self._import(how["python"], folder)(), mosaik)
            elif "cmd" in how:
                self._proxy = RemoteProxy(await self._connection.spawn(how["cmd"], folder), mosaik)
            else:
                self._proxy = RemoteProxy(await self._connection.join(how["connect"]), mosaik)
            arguments = {"time_resolution": 1.0, **parameters}
            self._proxy = await init_and_get_adapter(self._proxy, mosaik.sid, arguments, 2 * limit_s)
            self.meta = self._proxy.meta

        self._wait(start, "start", limit_s)

    def _import(self, text: str, folder: Path) -> Any:
        """mosaik's own starter would hide why an import fails, and would mix up the modules of two folders."""
        module, _, name = text.partition(":")
        if not module or not name:
            raise CouplingError(f'{self.name} did not start: write python as "module:Class", not "{text}".')
        self._code = CodeFolder.at(folder)
        try:
            found = import_module(module, folder)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}\n{_own_frames(error)}".rstrip()
            raise CouplingError(f'{self.name} did not start: could not import "{module}". {cause}') from None
        if not hasattr(found, name):
            remedy = suggest(name, [key for key, value in vars(found).items() if isinstance(value, type)])
            raise CouplingError(f'{self.name} did not start: {module} has no class "{name}". {remedy}')
        return getattr(found, name)

    def call(self, method: str, /, *arguments: Any, **keywords: Any) -> Any:
        if self._code:
            self._code.activate()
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
        began, give_up_at, was_lost = monotonic(), math.inf, False
        try:
            while not concurrent.futures.wait([future], _POLL_S).done:
                if was_lost:  # since the last poll, so no answer can still be on its way
                    raise self._described(ConnectionError(), doing)
                was_lost = self._connection.is_lost()
                if self.supervision.interrupt.is_set():
                    give_up_at = min(give_up_at, monotonic() + _GRACE_S)
                if monotonic() > give_up_at:
                    raise InterruptError
                if monotonic() > began + self._warn_after_s:
                    logger.warning(
                        "%s has not answered %s for %g s. The run goes on waiting, since it has no timeout.",
                        *(self.name, doing, self._warn_after_s),
                    )
                    self._warn_after_s = math.inf
                if monotonic() > began + limit_s:
                    remedy = "If it is only slow, raise its timeout."
                    raise CouplingError(f"{self.name} did not answer {doing} within {limit_s:g} s. {remedy}")
            return future.result()
        except KeyboardInterrupt:
            raise InterruptError from None
        finally:
            self._hung |= not future.done()

    def _described(self, error: BaseException, doing: str) -> CouplingError:
        if isinstance(error, RemoteException):
            return remote_failure(self.name, error)
        # mosaik turns a connection that closes in `init` into a SystemExit.
        if not self._code and isinstance(error, ConnectionClosedError | OSError | SystemExit):
            return CouplingError(
                f"{self.name} crashed or closed its connection, and did not answer {doing}. Its own output may say why."
            )
        return CouplingError(
            f"{self.name} raised {type(error).__name__} in {doing}: {error}\n{_own_frames(error)}".rstrip()
        )

    def close(self) -> None:
        """Whatever state it is in, no process that it started stays behind."""
        try:
            if self._hung and self._code and self._thread.ident:
                # The one way to end Python code that never returns.
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(self._thread.ident), ctypes.py_object(TimeoutError)
                )
            if self._hung:
                self._connection.end(0)
            if self._proxy is not None:
                self._wait(self._proxy.stop, "finalize", _GRACE_S if self._hung else self.timeout_s)
        except (CouplingError, InterruptError) as error:
            if self._code and not self._hung:
                failure = str(error).partition("\n")[0]
                self.supervision.notices.append(f"{failure} (Check the files that it writes at its end.)")
        finally:
            self._connection.end(_GRACE_S)
            with contextlib.suppress(RuntimeError):
                self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join(0 if self._hung else _GRACE_S)


def _own_frames(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    return "".join(traceback.format_list([f for f in frames if not any(p in f.filename for p in _PLUMBING)]))
