"""Rows sorted by drive, in the compact form in which they wait between reading and use."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
import polars as pl

from ...readers.tables.drive_names import PAIR, Numbers
from .histories import Indices

# Small, so that a shard unpacks little that is not its own.
PACKED_ROWS = 16_384


class Piece(Protocol):
    """A block in any form, with the first and last serial number in it."""

    @property
    def first(self) -> str: ...
    @property
    def last(self) -> str: ...
    def load(self) -> "Block": ...


class Block(NamedTuple):
    """Within a drive, rows keep the order in which they were read."""

    stretches: pl.DataFrame
    """`serial_number`, `model`, and the number of `rows` in a row that have them."""
    values: pl.DataFrame
    """The other columns."""

    @classmethod
    def sorted(cls, values: pl.DataFrame, pairs: Numbers, names: pl.DataFrame) -> "Block":
        """`pairs` gives each row's place in `names`. Numbers sort far faster than text does."""
        present = np.flatnonzero(np.bincount(pairs))
        ranks = np.zeros(len(names), np.uint32)
        ranks[present] = names["serial_number"][present].rank("dense").to_numpy()
        drives = ranks[pairs]
        if (drives[1:] < drives[:-1]).any():
            order = _stable_order(pl.Series(drives))
            pairs = pairs[order]
            values = pl.DataFrame([column.rechunk()[order] for column in values])
        starts = np.append(0, np.flatnonzero(pairs[1:] != pairs[:-1]) + 1)
        rows = np.diff(starts, append=len(pairs))
        return cls(names[pairs[starts]].with_columns(rows=rows), values)

    @property
    def first(self) -> str:
        return self.stretches["serial_number"][0]

    @property
    def last(self) -> str:
        return self.stretches["serial_number"][-1]

    def load(self) -> "Block":
        return self

    def of_drives(self, first: str, last: str) -> "Block":
        if first <= self.first and self.last <= last:
            return self
        mine, rows = between(self.stretches["serial_number"], first, last), self.stretches["rows"]
        values = self.values.slice(int(rows[: mine.start].sum()), int(rows[mine].sum()))
        return Block(self.stretches[mine], values)

    def packed(self) -> Iterator["Packed"]:
        starts = np.append(0, self.stretches["rows"].to_numpy().cumsum())
        cuts = np.flatnonzero(np.diff(starts[:-1] // PACKED_ROWS, prepend=-1, append=-1)).tolist()
        for start, end in pairwise(cuts):
            part = Block(self.stretches[start:end], self.values[starts[start] : starts[end]])
            yield Packed(part.first, part.last, *map(_compressed, part))


class Packed(NamedTuple):
    first: str
    last: str
    stretches: bytes
    values: bytes

    def load(self) -> Block:
        return Block(pl.read_ipc_stream(self.stretches), pl.read_ipc_stream(self.values))


def merged(blocks: Sequence[Block], schema: dict[str, pl.DataType]) -> pl.DataFrame:
    """One table, sorted by drive. A drive's rows from earlier blocks come first."""
    stretches = pl.concat([block.stretches for block in blocks], rechunk=True)
    values = pl.concat([block.values for block in blocks], how="diagonal_relaxed", rechunk=True)
    rows: Indices = stretches["rows"].to_numpy()
    if not stretches["serial_number"].is_sorted():
        order = _stable_order(stretches["serial_number"])
        old_starts = (rows.cumsum() - rows)[order]
        stretches, rows = stretches[order], rows[order]
        moves = np.repeat((old_starts - (rows.cumsum() - rows)).astype(np.int32), rows)
        values = values[(moves + np.arange(len(values), dtype=np.int32)).view(np.uint32)]
    names = stretches.select(PAIR)[np.repeat(np.arange(len(rows), dtype=np.uint32), rows)]
    columns = {column.name: column for column in (*names, *values)}
    return pl.DataFrame(
        [
            columns[name].cast(kind) if name in columns else _blank(name, kind, len(values))
            for name, kind in schema.items()
        ]
    )


def between(serials: pl.Series, first: str, last: str) -> slice:
    return slice(serials.search_sorted(first, "left"), serials.search_sorted(last, "right"))


def narrowed(values: pl.DataFrame) -> pl.DataFrame:
    """Most attributes fit a byte or two, so several times as many rows can be sorted at once."""
    return pl.DataFrame([c.shrink_dtype() if c.dtype == pl.Int64 else c for c in values])


def _stable_order(keys: pl.Series) -> Numbers:
    by_key = pl.arg_sort_by("key", maintain_order=True)
    return keys.to_frame("key").select(by_key).to_series().to_numpy()


def _compressed(table: pl.DataFrame) -> bytes:
    return table.write_ipc_stream(None, compression="lz4").getvalue()


def _blank(name: str, kind: pl.DataType, length: int) -> pl.Series:
    return pl.Series(name, dtype=kind).clear(length)
