"""Parquet, a slice of rows at a time."""

from collections.abc import Iterator

import polars as pl

from .. import limits
from ..sources import Source
from .table import Request, Table


def parquet_batches(source: Source, request: Request) -> Iterator[pl.DataFrame]:
    with source.on_disk() as path:
        scan = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
        header = scan.collect_schema().names()
        table = Table(source, header, request)
        used = table.layout.used
        cells = scan.select(pl.nth(at).alias(str(at)) for at in used)
        step = limits.batch_rows(len(used))
        for start in range(0, scan.select(pl.len()).collect().item(), step):
            yield table.batch(cells.slice(start, step).collect())
