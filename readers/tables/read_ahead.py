"""Parses several files at once, for a day's file is too small to keep every core busy."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import polars as pl

from ...edge.errors import PrefailError
from ...host.tally import Tally
from ..formats import Format, format_of
from ..limits import MIB
from ..sources import Source
from .table import Request

# A file that is read ahead is held whole, and Parquet grows many times over when it is read.
LARGEST_BYTES = {Format.DELIMITED: 32 * MIB, Format.PARQUET: 4 * MIB}
MOST_THREADS = 8

Frames = Iterator[pl.DataFrame]


def read_ahead(
    sources: Iterable[Source], request: Request, read: Callable[[Source, Request], Frames]
) -> Iterator[tuple[Source, Frames]]:
    """Each source with its frames. Rows, counts and errors all come in the order of the sources."""
    threads = min(pl.thread_pool_size() + 1, MOST_THREADS)
    waiting: deque[tuple[Source, Frames]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for source in sources:
            if _can_wait(source, request):
                own = replace(request, tally=Tally())
                frames = pool.submit(list, read(source, own))
                waiting.append((source, _collected(frames, own.tally, request.tally)))
                room = threads
            else:
                waiting.append((source, read(source, request)))
                room = 0
            while len(waiting) > room:
                yield waiting.popleft()
        yield from waiting


def _can_wait(source: Source, request: Request) -> bool:
    """An archive's member or a pipe's copy is gone once the next source is taken."""
    if not source.lasts or source.packed_bytes > max(LARGEST_BYTES.values()):
        return False
    try:
        return source.packed_bytes <= LARGEST_BYTES.get(
            format_of(source, request.options.encoding), -1
        )
    except PrefailError:
        return False  # it is raised again in its turn


def _collected(frames: Future[list[pl.DataFrame]], own: Tally, total: Tally) -> Frames:
    try:
        yield from frames.result()
    finally:
        total.update(own)
