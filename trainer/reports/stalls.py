"""Drives that stopped answering, while the collector went on repeating their last reading."""

from typing import Any

import numpy as np
import polars as pl

from ...edge.attributes import CLOCKS
from ...edge.pipeline import DAY_SECONDS
from ..fleet.histories import Histories, Mask


def stalled_rows(histories: Histories) -> Mask:
    """Readings that repeat one of a day or more before in every attribute, power-on hours too."""
    clocks = [column for column in CLOCKS if column in histories.attributes]
    if not clocks:
        return np.zeros(len(histories), bool)
    same = pl.all_horizontal(
        pl.coalesce(clocks).fill_null(0) > 0,
        *(
            pl.col(c).eq_missing(pl.col(c).shift())
            for c in ("serial_number", *histories.attributes)
        ),
    )
    repeats = histories.table.select(same).to_series().to_numpy()
    original = np.maximum.accumulate(np.where(repeats, 0, np.arange(len(histories))))
    return (histories.ticks - histories.ticks[original]) * histories.cadence_seconds >= DAY_SECONDS


def stalls(histories: Histories, stalled: Mask, wanted: Mask) -> list[dict[str, Any]]:
    """Each run of `stalled` readings that holds a `wanted` one, as `explain --stalled` gives it."""
    edges = np.flatnonzero(np.diff(stalled, prepend=False, append=False))
    dates = histories.table["date"]
    return [
        {
            "serial_number": histories.table["serial_number"][first],
            "date": str(dates[first]),
            "until": str(dates[stop - 1]),
            "readings": stop - first,
        }
        for first, stop in edges.reshape(-1, 2).tolist()
        if wanted[first:stop].any()
    ]
