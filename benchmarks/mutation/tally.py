"""The shares that a trial's verdicts come to."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from prefail.codegen.vectors.calls.call import Function

from .trial import Verdict, is_core


class Tally(NamedTuple):
    mutants: int
    caught: int
    missed: int
    """Survivors for which a search found an input that changes a result."""
    tables_by_results: float
    """Of the caught mutants of the model's header: those that needed no comparison of tables."""
    at_power_on: float
    """Of those that verify catches in what the power-on self-test links: what that catches too."""
    in_whole_selftest: float
    """Of all that verify catches."""

    @classmethod
    def of(cls, verdicts: Sequence[Verdict]) -> Self:
        caught = [(verdict, verdict.caught_by) for verdict in verdicts if verdict.caught_by]
        in_header = [by for verdict, by in caught if verdict.mutant.file == "smart_model.h"]
        return cls(
            len(verdicts),
            len(caught),
            sum(verdict.witness is not None for verdict in verdicts),
            _share([by.function != Function.TABLES for by in in_header]),
            _share([verdict.at_power_on for verdict, by in caught if is_core(by)]),
            _share([verdict.in_whole_selftest for verdict, _ in caught]),
        )

    @property
    def share(self) -> float:
        """Of the mutants that are known to change a result."""
        return self.caught / max(self.caught + self.missed, 1)


def _share(hits: Sequence[bool]) -> float:
    return sum(hits) / max(len(hits), 1)
