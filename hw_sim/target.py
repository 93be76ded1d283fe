"""The one interface behind which every implementation of the pipeline is verified."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..codegen.vectors.calls.call import Call
from ..codegen.vectors.reference import Drive, Outcome

DEFAULT_BAUD = 115_200


@dataclass(frozen=True, kw_only=True)
class TargetOptions:
    export: str | Path | None = None
    """A folder exported earlier, to be verified as it now stands in place of a fresh export."""
    compiler: str | None = None
    """A C compiler's command, with any flags."""
    specialise: bool = False
    """Whether a fresh export has its step compiled for this one model."""
    elf: str | Path | None = None
    """A linked program, whose own code and model are run in place of a build."""
    prove: bool = False
    """Whether also to prove with Frama-C that the step has no undefined behaviour."""
    baud: int = DEFAULT_BAUD
    timeout: float = 5
    """Seconds for which a device may leave a request unanswered."""
    record: str | Path | None = None
    """A file to write the serial exchange to."""


class Answer(NamedTuple):
    """What came of a call of the C interface."""

    status: int
    output: bytes | None = None
    crc: int | None = None
    """What a target on a slow link reports in place of the output."""
    fault: str | None = None
    """How the call crashed, if it did."""


class Target(ABC):
    description: str
    """What actually ran."""
    batch_readings = 20_000
    why_no_calls: str | None = "this target takes only readings"
    """None for a target that has `call`."""

    @abstractmethod
    def run(self, drives: Sequence[Drive]) -> Sequence[Sequence[Outcome]]:
        """An outcome for each reading of each drive. Every drive starts from a fresh state."""

    def last_outcome(self, drive: Drive) -> Outcome:
        """Run a drive again, for the whole state where `run` gives only its CRC."""
        return self.run([drive])[0][-1]

    def call(self, calls: Sequence[Call]) -> Iterable[Answer]:
        """An answer for each call, up to the first that is a fault."""
        raise NotImplementedError

    def costs(self) -> dict[str, Any]:
        """What was measured over all runs so far, under the keys of `verify --json`."""
        return {}
