"""Bounds on what a learner works on: fewer drives, and distinct rows with weights."""

import numpy as np
from numpy.typing import NDArray

from ...features.distinct import distinct_sorted
from ...fleet.histories import Floats, Histories
from ...fleet.labels import good_rows


def some_drives(
    histories: Histories, most_good_rows: int, horizon_days: float, seed: int
) -> Histories:
    """Every failed drive, and good ones at random until they have so many rows."""
    useful = np.logical_or.reduceat(good_rows(histories, horizon_days), histories.starts[:-1])
    good = np.random.default_rng(seed).permutation(np.flatnonzero(useful))
    rows = np.diff(histories.starts)[good]
    chosen = histories.failed.copy()
    chosen[good[np.cumsum(rows) - rows < most_good_rows]] = True
    return histories.of_drives(chosen)


def thinned(
    rows: NDArray[np.uint8], most: int, random: np.random.Generator
) -> tuple[NDArray[np.uint8], Floats]:
    """At most so many distinct rows, with weights that keep every expected total.

    This is priority sampling: a common row is sure to stay, and a rare one stands for others.
    """
    found = distinct_sorted(rows)
    rows, weights = found.rows, found.counts()
    if len(rows) <= most:
        return rows, weights
    priority = weights / (1 - random.random(len(rows)))
    order = np.argsort(-priority, kind="stable")
    kept = np.sort(order[:most])
    return rows[kept], np.maximum(weights[kept], priority[order[most]])
