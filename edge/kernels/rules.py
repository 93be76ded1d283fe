"""The rules kernel: a sum of the weights of the conjunctions that hold."""

import operator
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

from ..cursor import Cursor
from ..errors import require
from ..fixed import MISSING
from ..kernel import Kernel

MAX_RULES = 16_384
MAX_BIAS = 1 << 30  # leaves room for that many weights of 16 bits


class Relation(IntEnum):
    AT_LEAST = 0
    BELOW = 1
    IS = 2
    IS_NOT = 3


COMPARISONS = (operator.ge, operator.lt, operator.eq, operator.ne)


@dataclass(frozen=True)
class Condition:
    """A plain signed comparison, so a missing feature lies below every value."""

    feature: int
    relation: Relation
    value: int


@dataclass(frozen=True)
class Rule:
    """A positive weight is a vote for failing, a negative one for good."""

    weight: int
    conditions: tuple[Condition, ...]


@dataclass(frozen=True)
class Rules(Kernel):
    name = "rules"
    rules: tuple[Rule, ...]
    bias: int = 0

    @classmethod
    def from_bytes(cls, data: bytes, feature_count: int) -> Self:
        cursor = Cursor(data, "list of rules")
        bias, count = cursor.take("iH")
        require(abs(bias) <= MAX_BIAS and count <= MAX_RULES, "its rules could overflow")
        rules = []
        for _ in range(count):
            weight, length = cursor.take("hB")
            require(length > 0, "a rule has no condition")
            conditions = []
            for _ in range(length):
                feature, relation, value = cursor.take("BBh")
                require(feature < feature_count, "a rule names a feature that it lacks")
                require(relation < len(Relation) and value >= MISSING, "a condition is unknown")
                conditions.append(Condition(feature, Relation(relation), value))
            rules.append(Rule(weight, tuple(conditions)))
        cursor.finish()
        return cls(tuple(rules), bias)

    def to_bytes(self) -> bytes:
        parts = [struct.pack("<iH", self.bias, len(self.rules))]
        for rule in self.rules:
            parts.append(struct.pack("<hB", rule.weight, len(rule.conditions)))
            parts += [struct.pack("<BBh", c.feature, c.relation, c.value) for c in rule.conditions]
        return b"".join(parts)

    def score(self, features: Sequence[int], state: list[int], elapsed: int) -> int:
        total = self.bias
        for rule in self.rules:
            for condition in rule.conditions:
                if not COMPARISONS[condition.relation](
                    features[condition.feature], condition.value
                ):
                    break
            else:
                total += rule.weight
        return total

    def edges(self) -> Iterable[tuple[int, int]]:
        return [(c.feature, c.value) for rule in self.rules for c in rule.conditions]


KERNEL = Rules
