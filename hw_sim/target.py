"""The one interface behind which every implementation of the pipeline is verified."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..codegen.vectors.reference import Drive, Outcome

DEFAULT_BAUD = 115_200


@dataclass(frozen=True, kw_only=True)
class TargetOptions:
    export: str | Path | None = None
    """A folder exported earlier, to be verified as it now stands in place of a fresh export."""
    compiler: str | None = None
    """A C compiler's command, with any flags."""
    baud: int = DEFAULT_BAUD
    timeout: float = 5
    """Seconds for which a device may leave a request unanswered."""
    record: str | Path | None = None
    """A file to write the serial exchange to."""


class Target(ABC):
    description: str
    """What actually ran."""
    batch_readings = 20_000

    @abstractmethod
    def run(self, drives: Sequence[Drive]) -> Sequence[Sequence[Outcome]]:
        """An outcome for each reading of each drive. Every drive starts from a fresh state."""

    def last_outcome(self, drive: Drive) -> Outcome:
        """Run a drive again, for the whole state where `run` gives only its CRC."""
        return self.run([drive])[0][-1]

    def costs(self) -> dict[str, int | float]:
        """What was measured over all runs so far, under the keys of `verify --json`."""
        return {}
