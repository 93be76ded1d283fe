"""An external sort by drive: rows go into sorted runs, and a shard takes its drives from each."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from ...readers.tables.batches import Batch
from ...readers.tables.drive_names import PAIR, DriveNames
from .blocks import Block, Piece, between, merged, narrowed

RUN_BYTES = 256 << 20
SHARD_BYTES = 96 << 20


def row_bytes(columns: int) -> int:
    return 8 * columns + 32  # the two text columns cost more than a number


def sorted_runs(
    batches: Iterable[Batch],
    names: DriveNames,
    put_away: Callable[[Block], Iterable[Piece]],
    held_runs: int,
) -> list[Piece]:
    """The first `held_runs` stay in memory as they are, and the rest go through `put_away`."""

    def finished(number: int, parts: list[Batch], named: pl.DataFrame) -> list[Piece]:
        pairs = np.concatenate([part.pairs for part in parts])
        values = pl.concat([part.rows for part in parts], how="diagonal_relaxed")
        parts.clear()
        run = Block.sorted(values, pairs, named)
        return [run] if number < held_runs else list(put_away(run))

    done: list[Future[list[Piece]]] = []
    with ThreadPoolExecutor(1) as aside:  # one run is sorted while the next is read
        for number, parts in enumerate(_in_runs(batches)):
            if done:
                done[-1].result()
            done.append(aside.submit(finished, number, parts, names.named))
    return [piece for future in done for piece in future.result()]


def _in_runs(batches: Iterable[Batch]) -> Iterator[list[Batch]]:
    parts, size = [], 0
    for rows, pairs in batches:
        values = narrowed(rows.drop(PAIR))
        parts.append(Batch(values, pairs))
        size += values.estimated_size() + pairs.nbytes
        if size >= RUN_BYTES:
            yield parts
            parts, size = [], 0
    if parts:
        yield parts


@dataclass(frozen=True, eq=False)
class Shard:
    """The drives from `first` to `last`, by serial number."""

    schema: dict[str, pl.DataType]
    first: str
    last: str
    pieces: Any = ()
    """In the order of reading. On a cluster, a future of them."""

    def rows(self) -> pl.DataFrame:
        """Sorted by drive, and within a drive in the order of reading."""
        mine = overlapping(self.pieces, self.first, self.last)
        return merged([p.load().of_drives(self.first, self.last) for p in mine], self.schema)

    def share(self, by_drive: pl.DataFrame) -> pl.DataFrame:
        """Its drives' rows of a table that is sorted by `serial_number`."""
        return by_drive[between(by_drive["serial_number"], self.first, self.last)]


def overlapping(pieces: Iterable[Piece], first: str, last: str) -> list[Piece]:
    return [piece for piece in pieces if piece.first <= last and first <= piece.last]


def plan_shards(schema: dict[str, pl.DataType], drives: pl.DataFrame) -> list[Shard]:
    """`drives` holds each serial number, sorted, with its count of rows."""
    shard_rows = max(SHARD_BYTES // row_bytes(len(schema)), 1)
    number = (pl.col("rows").cum_sum() - pl.col("rows")) // shard_rows
    serial = pl.col("serial_number")
    ranges = drives.group_by(number, maintain_order=True).agg(
        first=serial.first(), last=serial.last()
    )
    return [Shard(schema, *bounds) for bounds in ranges.select("first", "last").rows()]


def deal(pieces: Iterable[Piece], shards: Sequence[Shard]) -> list[Shard]:
    """Give each shard the pieces that may hold its drives."""
    firsts, lasts = [shard.first for shard in shards], [shard.last for shard in shards]
    hands: list[list[Piece]] = [[] for _ in shards]
    for piece in pieces:
        for hand in hands[bisect_left(lasts, piece.first) : bisect_right(firsts, piece.last)]:
            hand.append(piece)
    return [replace(shard, pieces=hand) for shard, hand in zip(shards, hands, strict=True)]
