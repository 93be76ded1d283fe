"""Runs one function over shards, in order: on this machine's cores, or on a Dask cluster."""

import asyncio
import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from ...edge.errors import PrefailError

T = TypeVar("T")
R = TypeVar("R")
CONNECT_SECONDS = 10
MAX_THREADS = 16  # each holds a shard, so this bounds memory

# If Polars was imported before NumPy, it reaches NumPy through a proxy that breaks when two threads
# make its first use together. Make that use now: here, and on every worker that imports this.
pl.Series(np.zeros(1))


class Workers(NamedTuple):
    executor: Executor
    slots: int

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """Only as many results wait in memory as there are slots."""
        pending: deque[Future[R]] = deque()
        try:
            for item in items:
                pending.append(self.executor.submit(function, item))
                if len(pending) > self.slots:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def core_count() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def open_workers(scheduler: str | None) -> Iterator[Workers]:
    if scheduler is None:
        # Polars and the C runtime both release the GIL, so threads use every core.
        threads = min(core_count(), MAX_THREADS)
        with ThreadPoolExecutor(threads) as executor:
            yield Workers(executor, threads)
    else:
        with _cluster(scheduler) as workers:
            yield workers


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    if not re.fullmatch(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}", address):
        raise PrefailError(f"--scheduler {address!r} is not an address such as tcp://HOST:8786")
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise PrefailError(
            "--scheduler needs Dask; install it with: pip install 'dask[distributed]'"
        ) from error
    try:
        with ThreadPoolExecutor(1) as aside:  # the caller may have an event loop running
            aside.submit(asyncio.run, _greet(address)).result()
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PrefailError(f"no Dask scheduler answers at {address}; check the address") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError as error:
            raise PrefailError(f"the scheduler at {address} has no workers; start some") from error
        threads = sum(client.nthreads().values())  # pyright: ignore[reportAttributeAccessIssue]
        try:
            yield Workers(client.get_executor(pure=False), 2 * threads)
        except KilledWorker as error:
            raise PrefailError(
                "Dask workers keep dying on one shard; give them more memory"
            ) from error


async def _greet(address: str) -> None:
    """A client would wait for ever on a port that listens but is no scheduler's."""
    from distributed import Security
    from distributed.comm.core import connect

    secrets = Security().get_connection_args("client")
    link = await asyncio.wait_for(connect(address, **secrets), CONNECT_SECONDS)
    await link.close()
