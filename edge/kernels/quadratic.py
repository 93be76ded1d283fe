"""The quadratic kernel: a squared length after a whitening matrix, then a count of anomalies."""

import struct
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from ..cursor import Cursor
from ..errors import require
from ..fixed import FEATURE_MAX, SCORE_MAX, log_code
from ..kernel import Kernel

MAX_WINDOW = 255
MAX_SHIFT = 31
MAX_TABLE_SCORE = 1 << 30  # leaves room for a log code
COORDINATE_MAX = FEATURE_MAX
DISTANCE_MAX = SCORE_MAX


@dataclass(frozen=True)
class Entry:
    """An element of the matrix, worth `weight` over 2 to the power of `shift`."""

    feature: int
    shift: int
    weight: int

    def times(self, deviation: int) -> int:
        """Rounded towards zero."""
        product = self.weight * deviation
        return product >> self.shift if product >= 0 else -(-product >> self.shift)


@dataclass(frozen=True)
class Row:
    offset: int
    entries: tuple[Entry, ...]

    @property
    def reach(self) -> int:
        """A bound on the size of every partial sum."""
        return abs(self.offset) + sum(abs(entry.times(FEATURE_MAX)) for entry in self.entries)


@dataclass(frozen=True)
class Quadratic(Kernel):
    name = "quadratic"
    centres: tuple[int, ...]
    rows: tuple[Row, ...]
    limit: int
    """The least distance that is an anomaly."""
    table: tuple[int, ...]
    """The score for each count of anomalies, from none to a whole window of them."""
    graded: bool
    """Whether the log code of the distance is added to that."""

    @classmethod
    def from_bytes(cls, data: bytes, feature_count: int) -> Self:
        cursor = Cursor(data, "matrix")
        limit, window, graded, row_count, centre_count = cursor.take("IBBBB")
        require(limit <= DISTANCE_MAX and graded <= 1, "its anomaly test is out of range")
        require(centre_count == feature_count, "it needs a centre for each feature")
        centres = cursor.take(f"{centre_count}h")
        require(all(centre >= 0 for centre in centres), "a centre is negative")
        rows = []
        for _ in range(row_count):
            offset, count = cursor.take("iB")
            row = Row(offset, tuple(Entry(*cursor.take("BBh")) for _ in range(count)))
            require(
                all(e.feature < feature_count and e.shift <= MAX_SHIFT for e in row.entries),
                "an element of its matrix is out of range",
            )
            require(row.reach <= SCORE_MAX, "its matrix could overflow")
            rows.append(row)
        table = cursor.take(f"{window + 1}i")
        require(max(map(abs, table)) <= MAX_TABLE_SCORE, "its table could overflow")
        cursor.finish()
        return cls(centres, tuple(rows), limit, table, bool(graded))

    def to_bytes(self) -> bytes:
        counts = (len(self.rows), len(self.centres))
        parts = [
            struct.pack("<IBBBB", self.limit, self.window, self.graded, *counts),
            struct.pack(f"<{len(self.centres)}h", *self.centres),
        ]
        for row in self.rows:
            parts.append(struct.pack("<iB", row.offset, len(row.entries)))
            parts += [struct.pack("<BBh", e.feature, e.shift, e.weight) for e in row.entries]
        return b"".join([*parts, struct.pack(f"<{len(self.table)}i", *self.table)])

    @property
    def window(self) -> int:
        return len(self.table) - 1

    @property
    def state_words(self) -> int:
        return (self.window + 15) // 16

    def distance(self, features: Sequence[int]) -> int:
        pairs = zip(features, self.centres, strict=True)
        deviations = [0 if value < 0 else value - centre for value, centre in pairs]
        total = 0
        for row in self.rows:
            coordinate = row.offset + sum(e.times(deviations[e.feature]) for e in row.entries)
            total += min(abs(coordinate), COORDINATE_MAX) ** 2
        return min(total, DISTANCE_MAX)

    def score(self, features: Sequence[int], state: list[int], elapsed: int) -> int:
        distance = self.distance(features)
        before = sum(word << 16 * index for index, word in enumerate(state))
        anomalies = (before << 1 | (distance >= self.limit)) & ((1 << self.window) - 1)
        state[:] = [anomalies >> 16 * index & 0xFFFF for index in range(len(state))]
        return self.table[anomalies.bit_count()] + (log_code(distance) if self.graded else 0)

    def edges(self) -> Iterable[tuple[int, int]]:
        found = list(enumerate(self.centres))
        for feature in range(len(self.centres)):
            for distance in (self.limit, COORDINATE_MAX**2):
                if (value := self.alone_reaches(feature, distance)) is not None:
                    found.append((feature, value))
        return found

    def alone_reaches(self, feature: int, distance: int) -> int | None:
        """Where a rise of this one feature from its centre comes to lie so far away."""
        own = [(r.offset, [e for e in r.entries if e.feature == feature]) for r in self.rows]
        centre = self.centres[feature]

        def reaches(value: int) -> bool:
            sums = (at + sum(e.times(value - centre) for e in entries) for at, entries in own)
            return sum(min(abs(total), COORDINATE_MAX) ** 2 for total in sums) >= distance

        value = centre + bisect_left(range(centre, FEATURE_MAX + 1), True, key=reaches)
        return value if value <= FEATURE_MAX else None


KERNEL = Quadratic
