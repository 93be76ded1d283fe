"""Hidden semi-Markov models, with normal state durations (Zhao, Liu, Gan and Zheng, 2010)."""

from dataclasses import dataclass

from ....edge.kernels.chain import MAX_AGES
from ..base.learner import Learner
from ..base.settings import setting
from .hmm import fit
from .settings import PAPER, ChainSettings


@dataclass(frozen=True)
class Settings(ChainSettings):
    longest: int = setting(8, "the most ticks that a state can last", 2, MAX_AGES)

    @property
    def ages(self) -> int:
        return self.longest


LEARNER = Learner(
    "hidden semi-Markov models of each attribute",
    Settings,
    fit,
    {"paper": PAPER},
)
