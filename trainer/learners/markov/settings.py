"""The settings that hmm and hsmm share."""

import re
from dataclasses import dataclass

from ....edge.errors import PrefailError
from ....edge.kernels.chain import MAX_STATES
from ...features.binning import BINNINGS
from ..base.settings import setting


@dataclass(frozen=True)
class ChainSettings:
    features: str = setting("auto", "the features of each attribute to choose from")
    all_attributes: bool = setting(False, "choose from every attribute, not the error counters")
    most_features: int = setting(4, "features to keep, the best first; 0 keeps all", 0, 255)
    bins: int = setting(6, "bins; by frequency, zero has one more of its own", 1, 250)
    binning: str = setting("frequency", "what the bins have equal", choices=BINNINGS)
    states: str = setting("2,3,4", "the numbers of states to choose from")
    selection: str = setting("bic", "what chooses among them", choices=("bic", "likelihood"))
    window: int = setting(30, "ticks in a window", 2, 255)
    form: str = setting(
        "recursive", "exact windows, or evidence that fades", choices=("exact", "recursive")
    )
    combine: str = setting("max", "how the features' evidence is joined", choices=("max", "sum"))
    segments: str = setting(
        "all", "learn from all windows, or each drive's last", choices=("all", "last")
    )
    failing_days: float = setting(14.0, "days before a failure that count as failing", 0.001, 1e5)
    smoothing: float = setting(0.5, "the count added to each expected count", 1e-6, 1e6)
    rounds: int = setting(40, "the most rounds of Baum-Welch", 1, 10_000)
    restarts: int = setting(2, "starting points for each number of states", 1, 100)

    def __post_init__(self) -> None:
        listed = re.fullmatch(r" *[0-9]{1,2} *(, *[0-9]{1,2} *)*", self.states)
        fewest = 1 if self.ages == 1 else 2  # a stay must end, and not in the same state
        if not listed or not all(fewest <= count <= MAX_STATES for count in self.state_counts):
            raise PrefailError(
                f"setting states cannot be {self.states!r}; give numbers from {fewest} to"
                f" {MAX_STATES}, such as 2,3,4"
            )

    @property
    def state_counts(self) -> list[int]:
        return sorted({int(count) for count in self.states.split(",")})

    @property
    def ages(self) -> int:
        return 1

    @property
    def keep(self) -> int:
        """The 65536ths that outlast a tick, at which fading evidence is as old as a window's."""
        return round(65536 * (self.window - 1) / (self.window + 1))


PAPER = {
    "features": "level",
    "all_attributes": True,
    "most_features": 2,
    "bins": 10,
    "binning": "width",
    "states": "10,15,20,25,30",
    "selection": "likelihood",
    "window": 50,
    "form": "exact",
    "segments": "last",
    "smoothing": 0.001,
    "restarts": 1,
}
