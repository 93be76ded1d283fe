"""Which model, if any, may judge a drive."""

import json
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ..edge.model import Model
from ..readers.identity import same_model
from ..readers.reports.report import ATA, Report
from .indicators import is_hard_disk

SHIPPED = Path(__file__).with_name("models")
CARD_VERSION = 1


@dataclass(frozen=True)
class Candidate:
    name: str
    model: Model
    drive_models: tuple[str, ...]
    """What it learnt from; empty if that is not known."""
    shipped: bool = False

    @classmethod
    def load(cls, path: str | Path) -> "Candidate":
        model = Model.load(path)
        known = model.notes.get("drive_model")
        return cls(Path(path).name, model, (str(known),) if known else ())

    def learnt_from(self, report: Report) -> bool | None:
        """Whether drives of this model were in the training data; None if nobody can tell."""
        if not self.drive_models or not report.model:
            return None
        return any(same_model(known, report.model) for known in self.drive_models)

    def objection(self, report: Report) -> str | None:
        """Why the model must not score this drive."""
        columns = self.model.columns
        for_ata = any(column.startswith("smart_") for column in columns)
        # A model of SATA SSDs shows itself as one by naming this very drive model.
        if for_ata and report.protocol == ATA and not is_hard_disk(report):
            known_ssd = not self.shipped and self.learnt_from(report)
            if not known_ssd:
                return "it is taken to be for hard disks, and this drive is not known to be one"
        if report.values.keys().isdisjoint(columns):
            return "the drive reports none of its attributes"
        return None


@cache
def shipped_models() -> tuple[Candidate, Candidate]:
    """The model of one Seagate drive model, and that of a mixed fleet."""

    def load(name: str) -> Candidate:
        card = json.loads((SHIPPED / f"{name}.json").read_bytes())
        return Candidate(name, Model.load(SHIPPED / f"{name}.pfm"), tuple(card["applies_to"]), True)

    return load("st4000dm000"), load("mixed-hdd")


def shipped_model_for(report: Report) -> Candidate:
    seagate, mixed = shipped_models()
    # Whether 187 and 188 are there, and what they count, depends on the maker.
    complete = all(column in report.values for column in seagate.model.columns)
    if complete and seagate.learnt_from(report):
        return seagate
    if mixed.learnt_from(report):
        return mixed
    by_seagate = re.match(r"seagate|st\d", report.model or "", re.IGNORECASE)
    return seagate if complete and by_seagate else mixed
