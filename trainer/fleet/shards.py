"""An external sort by drive: rows go into runs, and a shard takes its drives from every run."""

import os
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from ...edge.errors import PrefailError
from .histories import drive_numbers

HELD_BYTES = 768 << 20  # data up to this size never touches the disk
RUN_BYTES = 256 << 20
SHARD_BYTES = 64 << 20
ROW_GROUP_ROWS = 32_768  # small, so that a shard reads little that is not its own

Run = pl.DataFrame | Path


def row_bytes(columns: int) -> int:
    return 8 * columns + 32  # the two text columns cost more than a number


class Runs:
    """Collects batches in their order, in memory at first and on disk once they outgrow it.

    `on_disk` is for a cluster, whose workers read the runs and may run as another user.
    """

    def __init__(self, folder: Path, on_disk: bool) -> None:
        self._scratch = folder.parent
        self._folder = _opened_to_workers(folder) if on_disk else folder
        self._on_disk = on_disk
        self._held: list[pl.DataFrame] = []
        self._files: list[Path] = []
        self._held_bytes = 0

    def add(self, batch: pl.DataFrame) -> None:
        self._held.append(batch)
        self._held_bytes += _bytes(batch)
        self._on_disk |= self._held_bytes > HELD_BYTES
        while self._on_disk and self._held_bytes >= RUN_BYTES:
            self._spill()

    def finish(self) -> list[Run]:
        while self._on_disk and self._held:
            self._spill()
        return list(self._files) or [pl.concat(self._held, how="diagonal_relaxed")]

    def _spill(self) -> None:
        batches, size = [], 0
        while self._held and size < RUN_BYTES:
            batches.append(self._held.pop(0))
            size += _bytes(batches[-1])
        self._held_bytes -= size
        run = pl.concat(batches, how="diagonal_relaxed")
        if not run["serial_number"].is_sorted():
            run = run[np.argsort(drive_numbers(run), kind="stable")]
        path = self._folder / f"run-{len(self._files)}.parquet"
        try:
            run.write_parquet(path, compression="lz4", row_group_size=ROW_GROUP_ROWS)
            path.chmod(0o644)  # whatever the umask; the folder decides who can reach it
        except (OSError, pl.exceptions.ComputeError) as error:
            raise PrefailError(
                f"{self._scratch}: no room for temporary files; free some, or use --scratch"
            ) from error
        self._files.append(path)


@dataclass(frozen=True, eq=False)
class Shard:
    """The drives from `first` to `last`, by serial number."""

    runs: Sequence[Run]
    schema: dict[str, pl.DataType]
    first: str
    last: str

    def rows(self) -> pl.DataFrame:
        mine = pl.col("serial_number").is_between(pl.lit(self.first), pl.lit(self.last))
        parts = [_scan(run).filter(mine).collect() for run in self.runs]
        rows = pl.concat([pl.DataFrame(schema=self.schema), *parts], how="diagonal_relaxed")
        return rows.rechunk()


def _opened_to_workers(private: Path) -> Path:
    """A folder in `private` that anyone can enter who is told its name, and nobody can find."""
    folder = private / secrets.token_hex(16)
    folder.mkdir()
    for path in private.glob("*.*"):
        path.chmod(0o600)
    for path in (folder, private):
        path.chmod(0o711)
    return folder


def _bytes(batch: pl.DataFrame) -> int:
    return batch.height * row_bytes(batch.width)


def _scan(run: Run) -> pl.LazyFrame:
    if isinstance(run, pl.DataFrame):
        return run.lazy()
    if not os.access(run, os.R_OK):
        raise PrefailError(
            f"a worker cannot read the temporary files in {run.parent}; give --scratch a folder"
            " that every worker sees under that path and is allowed to enter"
        )
    return pl.scan_parquet(run, glob=False)


def split(runs: Sequence[Run], schema: dict[str, pl.DataType], drives: pl.DataFrame) -> list[Shard]:
    """`drives` holds each serial number, sorted, with its count of rows."""
    shard_rows = max(SHARD_BYTES // row_bytes(len(schema)), 1)
    number = (pl.col("rows").cum_sum() - pl.col("rows")) // shard_rows
    serial = pl.col("serial_number")
    ranges = drives.group_by(number, maintain_order=True).agg(
        first=serial.first(), last=serial.last()
    )
    return [Shard(runs, schema, *bounds) for bounds in ranges.select("first", "last").rows()]
