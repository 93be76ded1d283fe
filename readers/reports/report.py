"""One drive at one moment, as a tool reported it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

from ..limits import LARGEST_VALUE

ATA, NVME, SAS = "ata", "nvme", "sas"


@dataclass(frozen=True)
class Threshold:
    """An ATA attribute's normalised value beside the limit that the drive's maker set."""

    id: int
    current: int
    worst: int | None
    limit: int
    prefail: bool

    @property
    def failing_now(self) -> bool:
        return self.limit != 0 and self.current <= self.limit

    @property
    def failed_before(self) -> bool:
        return self.limit != 0 and self.worst is not None and self.worst <= self.limit


@dataclass
class Report:
    time: datetime | None = None
    """On the clock of the drive's machine, where the report shows that clock."""
    device: str | None = None
    serial: str | None = None
    model: str | None = None
    protocol: str | None = None
    solid_state: bool | None = None
    capacity_bytes: int | None = None
    values: dict[str, int] = field(default_factory=dict)
    attribute_names: dict[int, str] = field(default_factory=dict)
    thresholds: list[Threshold] = field(default_factory=list)
    passed: bool | None = None
    """The drive's own verdict."""
    passed_is_inferred: bool = False
    """A bridge hid the verdict, and smartctl worked one out from the thresholds."""
    failed_self_test: str | None = None
    problem: str | None = None
    """Why there are no values."""
    series: object = None
    """Shared by reports that are known to be of one drive even without a serial number."""

    def put(self, name: str, value: int | None) -> None:
        """Store a value. Wider counters saturate; a negative one is missing."""
        if value is not None and value >= 0:
            self.values[name] = min(value, LARGEST_VALUE)

    def discard(self, problem: str) -> None:
        self.values, self.thresholds, self.problem = {}, [], problem

    def note_self_tests(self, newest_first: Iterable[tuple[str, str]]) -> None:
        """Keep the newest failure, unless a full test has passed since."""
        for test, result in newest_first:
            if re.search("fail|fatal|damage", result, re.IGNORECASE):
                self.failed_self_test = f"{test}: {result}"
                return
            if re.search("extended|long", test, re.IGNORECASE) and result.startswith("Completed"):
                return

    def settle(self, message: str | None = None) -> "Report":
        """Refuse values that only look like a reading, and say why when there are none."""
        if self.protocol == NVME:
            if self.values and not any(self.values.values()):
                self.discard("the NVMe health log is all zeros, so the drive did not fill it in")
                self.passed = None
            elif warning := self.values.get("nvme_critical_warning"):
                self.passed = not warning
            elif warning == 0 and self.passed is None:
                self.passed = True
        if self.values or self.problem:
            return self
        if message:
            self.problem = f"smartctl said: {message}"
        elif self.protocol == SAS and self.passed is None:
            self.problem = (
                "the device gave no health data; a RAID volume or USB bridge hides its drives "
                "unless smartctl gets a device type such as -d megaraid,0 or -d sat"
            )
        else:
            self.problem = "the report has no attributes or health log; make it with smartctl -x"
        return self
