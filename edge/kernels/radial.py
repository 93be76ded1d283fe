"""The radial kernel: a weighted sum of Gaussian bumps, as a support vector machine has."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property
from operator import mul
from typing import NamedTuple, Self

from ..cursor import Cursor
from ..errors import require
from ..fixed import FEATURE_MAX, SCORE_MAX
from ..kernel import Kernel

MAX_AXES = 64
MAX_SHIFT = 31
PLACE_MAX = 255
HALVING = 4096  # the exponent at which a bump has half its height
PEAK = 32768
PRODUCT_SHIFT = 8

# 32768 * 2^(-i/32)
# fmt: off
HEIGHT_TABLE = (
    32768, 32066, 31379, 30706, 30048, 29405, 28774, 28158, 27554, 26964, 26386,
    25821, 25268, 24726, 24196, 23678, 23170, 22674, 22188, 21713, 21247, 20792,
    20347, 19911, 19484, 19066, 18658, 18258, 17867, 17484, 17109, 16743, 16384,
)
# fmt: on


def height(exponent: int) -> int:
    """PEAK * 2^(-exponent / HALVING)."""
    if exponent >= 16 * HALVING:
        return 0
    slot, part = exponent >> 7 & 31, exponent & 127
    fine = HEIGHT_TABLE[slot] * (128 - part) + HEIGHT_TABLE[slot + 1] * part
    return ((fine >> (6 + (exponent >> 12))) + 1) >> 1


@dataclass(frozen=True)
class Axis:
    """Places a feature from 0 to 255: `gain` 256ths of a place for each step above `low`."""

    feature: int
    blank: int  # the place of a missing value
    low: int
    gain: int

    def place(self, value: int) -> int:
        if value < 0:
            return self.blank
        return min(max(value - self.low, 0) * self.gain >> 8, PLACE_MAX)

    def least_value(self, place: int) -> int:
        return min(self.low - (-(place << 8) // self.gain), FEATURE_MAX)


class Vector(NamedTuple):
    weight: int
    places: tuple[int, ...]


@dataclass(frozen=True)
class Radial(Kernel):
    """A bump's exponent is the squared distance from its vector, times `rate` >> `shift`."""

    name = "radial"
    axes: tuple[Axis, ...]
    vectors: tuple[Vector, ...]
    rate: int
    shift: int
    bias: int = 0

    @classmethod
    def from_bytes(cls, data: bytes, feature_count: int) -> Self:
        cursor = Cursor(data, "support vector table")
        bias, count, width, rate, shift = cursor.take("iHBHB")
        require(1 <= width <= MAX_AXES, f"its support vectors need 1 to {MAX_AXES} axes")
        require(shift <= MAX_SHIFT and width * rate <= 1 << 16, "its distances could overflow")
        axes = tuple(Axis(*cursor.take("BBHH")) for _ in range(width))
        for axis in axes:
            require(axis.feature < feature_count, "an axis names a feature that it lacks")
            require(axis.low <= FEATURE_MAX and axis.gain > 0, "an axis is out of range")
        records = [cursor.take(f"h{width}B") for _ in range(count)]
        cursor.finish()
        reach = sum(abs(record[0]) for record in records) * PEAK >> PRODUCT_SHIFT
        require(abs(bias) + reach <= SCORE_MAX, "its support vectors could overflow")
        vectors = tuple(Vector(record[0], record[1:]) for record in records)
        return cls(axes, vectors, rate, shift, bias)

    def to_bytes(self) -> bytes:
        width = len(self.axes)
        parts = [struct.pack("<iHBHB", self.bias, len(self.vectors), width, self.rate, self.shift)]
        parts += [struct.pack("<BBHH", *astuple(axis)) for axis in self.axes]
        parts += [struct.pack(f"<h{width}B", weight, *places) for weight, places in self.vectors]
        return b"".join(parts)

    @cached_property
    def _lengths(self) -> list[int]:
        return [sum(map(mul, places, places)) for _, places in self.vectors]

    def score(self, features: Sequence[int], state: list[int], elapsed: int) -> int:
        point = [axis.place(features[axis.feature]) for axis in self.axes]
        own_length = sum(map(mul, point, point))
        total = self.bias
        for (weight, places), length in zip(self.vectors, self._lengths, strict=True):
            distance = own_length + length - 2 * sum(map(mul, point, places))
            size = abs(weight) * height(distance * self.rate >> self.shift) >> PRODUCT_SHIFT
            total += -size if weight < 0 else size
        return total

    def edges(self) -> Iterable[tuple[int, int]]:
        places = (0, 1, 128, PLACE_MAX)
        return [(axis.feature, axis.least_value(place)) for axis in self.axes for place in places]


KERNEL = Radial
