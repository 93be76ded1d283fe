"""The paper's Algorithm 2: a reading waits in its drive's queue until its outcome is known."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...features.bulk import Features
from ...fleet.histories import Indices, Mask


class Labelled(NamedTuple):
    features: Features
    failing: Mask
    drive: Indices


@dataclass
class Queues:
    readings: Features
    """By drive, a ring of readings."""
    counts: Indices
    """By drive, the readings ever put in."""

    @classmethod
    def empty(cls, drives: int, length: int, features: int) -> "Queues":
        return cls(np.zeros((drives, length, features), np.int16), np.zeros(drives, np.int64))

    def step(self, drives: Indices, features: Features, failed: Mask) -> Labelled:
        """Take one tick, in which a drive occurs at most once, and label what it settles.

        A failure marks all of its queue as failing. Any other reading pushes the oldest out of a
        full queue, as good. The result is in the order of `drives`, and oldest first.
        """
        length, counts = self.readings.shape[1], self.counts[drives]
        leaving = np.where(failed, np.minimum(counts, length), counts >= length)
        owner = np.repeat(np.arange(len(drives)), leaving)
        nth = np.arange(len(owner)) - (np.cumsum(leaving) - leaving)[owner]
        places = (np.maximum(counts - length, 0)[owner] + nth) % length
        labelled = Labelled(self.readings[drives[owner], places], failed[owner], drives[owner])
        self.readings[drives, counts % length] = features
        self.counts[drives] = np.where(failed, 0, counts + 1)
        return labelled


def by_tick(ticks: Indices) -> Iterator[Indices]:
    """The numbers of each tick's rows, earliest tick first."""
    order = np.argsort(ticks, kind="stable")
    if len(order):
        yield from np.split(order, np.flatnonzero(np.diff(ticks[order])) + 1)
