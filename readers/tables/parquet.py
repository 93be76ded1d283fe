"""Parquet, a slice of rows at a time."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count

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
        rows = cells.head(step).collect()
        if rows.is_empty():
            return
        with ThreadPoolExecutor(1) as aside:  # the next slice is decoded while this one is used
            for start in count(step, step):
                following = len(rows) == step and aside.submit(cells.slice(start, step).collect)
                yield table.batch(rows)
                if not following or (rows := following.result()).is_empty():
                    break
