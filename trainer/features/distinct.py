"""Equal rows taken once. Nearly all readings of good drives are alike."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fleet.histories import Floats, Indices, Mask

_MULTIPLIER = np.uint64(0x9E37_79B9_7F4A_7C15)


class Distinct(NamedTuple):
    rows: NDArray[Any]
    place: Indices
    """By original row: where it stands in `rows`."""

    def counts(self, chosen: Mask | None = None) -> Floats:
        """How often each distinct row occurs among the chosen original ones."""
        places = self.place if chosen is None else self.place[chosen]
        return np.bincount(places, minlength=len(self.rows)).astype(np.float64)


def distinct(rows: NDArray[Any]) -> Distinct:
    """For rows of integers. Sorting a hash is many times quicker than sorting the rows."""
    keys = np.zeros(len(rows), np.uint64)
    for start in range(0, len(rows), 8192):  # a block at a time stays in the cache
        block = keys[start : start + 8192]
        for column in rows[start : start + 8192].T.astype(np.uint64, order="C"):
            block += column
            block *= _MULTIPLIER
            block ^= block >> np.uint64(29)
    # A drive repeats itself from day to day, so only the first row of each run is sorted.
    opens_run = np.ones(len(keys), bool)
    opens_run[1:] = keys[1:] != keys[:-1]
    _, first, place = np.unique(keys[opens_run], return_index=True, return_inverse=True)
    return Distinct(rows[np.flatnonzero(opens_run)[first]], place[np.cumsum(opens_run) - 1])


def distinct_sorted(rows: NDArray[Any]) -> Distinct:
    """The same rows in the order of their little-endian bytes."""
    found, place = distinct(rows)
    packed = np.ascontiguousarray(found, found.dtype.newbyteorder("<"))
    order = np.argsort(packed.view(f"V{found.itemsize * found.shape[1]}").ravel())
    return Distinct(found[order], np.argsort(order)[place])
