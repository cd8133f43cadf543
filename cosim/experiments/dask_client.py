"""The Dask client of a sweep."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from scenarios.core.errors import InputError

_CONNECT_TIMEOUT_S = 10


@contextmanager
def dask_client(scheduler: str | None, workers: int | None, runs: int) -> Iterator[Any]:
    """A client of an existing cluster, or of local processes that end with it."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            'a sweep needs Dask: install ies-cosim with its "sweep" extra, or pass --workers 0.'
        ) from None
    with ExitStack() as stack:
        if scheduler is None:
            stack.enter_context(_main_hidden())
            cluster = distributed.LocalCluster(
                n_workers=min(workers or distributed.deploy.local.CPU_COUNT, runs),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
            address = stack.enter_context(cluster)
        else:
            address = scheduler
        try:
            client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
        yield stack.enter_context(client)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A new process would run the user's script again, sweep and all, unless it had a main guard."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, object] = {name: main.get(name) for name in ("__file__", "__spec__") if name in main}
    main.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        main.update(hidden)
