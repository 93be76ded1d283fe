"""Hidden semi-Markov models, with normal state durations (Zhao, Liu, Gan and Zheng, 2010)."""

from dataclasses import dataclass, replace
from typing import Self

from ....edge.errors import PrefailError
from ....edge.kernels.chain import MAX_AGES
from ..base.learner import Learner
from ..base.settings import readings_in, setting
from .hmm import fit
from .settings import PAPER, ChainSettings

LONGEST_DAYS = 8


@dataclass(frozen=True)
class Settings(ChainSettings):
    longest: int = setting(
        0, f"the most readings that a state can last; 0 is {LONGEST_DAYS} days of them", 0, MAX_AGES
    )

    def __post_init__(self) -> None:
        if self.longest == 1:
            raise PrefailError("setting longest cannot be '1'; give at least 2 readings")
        super().__post_init__()

    def at(self, cadence_seconds: int) -> Self:
        longest = self.longest or readings_in(LONGEST_DAYS, cadence_seconds, MAX_AGES)
        return replace(super().at(cadence_seconds), longest=longest)

    @property
    def ages(self) -> int:
        return self.longest


LEARNER = Learner(
    "hidden semi-Markov models of each attribute",
    Settings,
    fit,
    {"paper": PAPER | {"longest": 8}},
)
