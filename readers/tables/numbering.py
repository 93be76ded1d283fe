"""Numbers 64-bit hashes in order of appearance, a whole array at a time.

This is a hash table with linear probing. A join would build its table anew for every batch.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...host.native import native_runtime

Hashes = NDArray[np.uint64]
Numbers = NDArray[np.uint32]

UNKNOWN = -1
SLOTS_A_HASH = 4  # at least, so that few lookups need a second try


class Numbering:
    """Among a million hashes, the chance that two things share one is 1 in 37 million."""

    def __init__(self, distinct: Hashes | None = None) -> None:
        self._hashes = np.zeros(0, np.uint64)
        self._slots = np.full(1, UNKNOWN, np.int32)
        if distinct is not None:
            self._add(distinct)

    def find(self, hashes: Hashes) -> NDArray[np.int32]:
        """The number of each, or UNKNOWN."""
        if native := native_runtime():
            numbers = np.empty(len(hashes), np.int32)
            native.find(np.ascontiguousarray(hashes), self._hashes, self._slots, numbers)
            return numbers
        slots = self._first_slots(hashes)
        numbers = self._slots.take(slots)
        if not len(self._hashes):
            return numbers
        taken = np.flatnonzero(self._hashes.take(numbers) != hashes)
        while len(taken := taken[numbers[taken] != UNKNOWN]):
            slots[taken] = following = (slots[taken] + 1) & (len(self._slots) - 1)
            numbers[taken] = found = self._slots[following]
            taken = taken[self._hashes[found] != hashes[taken]]
        return numbers

    def of(self, hashes: Hashes) -> tuple[Numbers, NDArray[np.intp]]:
        """A number for each, and the places at which new ones first stand."""
        numbers = self.find(hashes)
        fresh = unknown = np.flatnonzero(numbers == UNKNOWN)
        if len(unknown):
            fresh = unknown[_first_places(hashes[unknown])]
            self._add(hashes[fresh])
            if len(fresh) == len(unknown):
                numbers[unknown] = np.arange(len(self._hashes) - len(fresh), len(self._hashes))
            else:
                numbers[unknown] = self.find(hashes[unknown])
        return numbers.view(np.uint32), fresh

    def _first_slots(self, hashes: Hashes) -> NDArray[np.int64]:
        return hashes.view(np.int64) & (len(self._slots) - 1)

    def _add(self, distinct: Hashes) -> None:
        first = len(self._hashes)
        self._hashes = np.concatenate([self._hashes, distinct])
        if (needed := SLOTS_A_HASH * len(self._hashes)) > len(self._slots):
            first, self._slots = 0, np.full(1 << needed.bit_length(), UNKNOWN, np.int32)
        waiting = np.arange(first, len(self._hashes), dtype=np.int32)
        slots = self._first_slots(self._hashes[first:])
        while len(waiting):
            free = self._slots[slots] == UNKNOWN
            self._slots[slots[free]] = waiting[free]  # of several that want one slot, one gets it
            left = self._slots[slots] != waiting
            waiting, slots = waiting[left], (slots[left] + 1) & (len(self._slots) - 1)


def _first_places(hashes: Hashes) -> NDArray[np.uint32]:
    return pl.Series(hashes).arg_unique().to_numpy()
