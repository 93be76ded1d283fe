"""What a drive's own standard says of its health, and fixed limits on a hard disk's counters."""

import re
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import NamedTuple

from ..edge.attributes import attribute_title
from ..readers.reports.report import ATA, NVME, SAS, Report
from .history import Reading

FAILING, AT_RISK, UNKNOWN, OK = "failing", "at-risk", "unknown", "ok"
RECENT = timedelta(days=30)

# The level of each error counter that puts a hard disk at risk. Timeouts are as often the fault
# of a cable or power supply, so they are only reported.
ERROR_COUNTERS = {
    "smart_5_raw": 10,
    "smart_187_raw": 5,
    "smart_188_raw": None,
    "smart_197_raw": 1,
    "smart_198_raw": 1,
}
COUNT_MASK = 0xFFFF  # Fujitsu, Hitachi, Samsung and Seagate keep other numbers above these bits
TEMPERATURES = (190, 194)
SPIN_UP_TIME = "smart_3_raw"
MOVING_PARTS = ("smart_7_raw", "smart_10_raw")
FLASH_WEAR = tuple(f"smart_{number}_raw" for number in (170, 171, 172, 173, 177, 232, 233))
NVME_WARNINGS = (
    "spare capacity is below its threshold",
    "temperature is out of range",
    "reliability is degraded",
    "the media is read-only",
    "the volatile memory backup has failed",
    "the persistent memory region is read-only",
)
SAS_UNCORRECTED = {kind: f"sas_{kind}_uncorrected_errors" for kind in ("read", "write", "verify")}


class Finding(NamedTuple):
    verdict: str
    """The least that the drive's verdict must be. With OK, the finding is only a remark."""
    text: str


def is_hard_disk(report: Report) -> bool:
    """Whether an ATA drive spins. Old drives, logs and raw pages do not say, but attributes do."""
    if report.protocol != ATA:
        return False
    if report.solid_state is not None:
        return not report.solid_state
    if re.search("ssd", report.model or "", re.IGNORECASE):
        return False
    names = report.values.keys()
    spins = bool(report.values.get(SPIN_UP_TIME)) or not names.isdisjoint(MOVING_PARTS)
    return spins and names.isdisjoint(FLASH_WEAR)


def can_tell_health(report: Report) -> bool:
    """Whether the report holds anything that would show a fault."""
    if report.passed is not None or report.thresholds:
        return True
    counters = ERROR_COUNTERS if is_hard_disk(report) else ()
    telling = (*counters, *SAS_UNCORRECTED.values(), "sas_grown_defects", "nvme_media_errors")
    return not report.values.keys().isdisjoint(telling)


def standard_findings(report: Report, history: Sequence[Reading]) -> Iterator[Finding]:
    if report.passed is False:
        whose = "smartctl's threshold check" if report.passed_is_inferred else "the drive itself"
        yield Finding(FAILING, f"{whose} says FAILED")
    if report.failed_self_test:
        yield Finding(AT_RISK, f"a self-test failed ({report.failed_self_test})")
    if report.protocol == ATA:
        yield from _ata(report, history)
    elif report.protocol == NVME:
        yield from _nvme(report.values, history)
    elif report.protocol == SAS:
        yield from _sas(report.values, history)
    used = report.values.get(f"{report.protocol}_percentage_used", 0)
    if used >= 90:
        yield Finding(AT_RISK if used >= 100 else OK, f"{used}% of its rated endurance is used")


def counter_findings(report: Report, history: Sequence[Reading], limits: bool) -> Iterator[Finding]:
    """ATA error counters above zero. Without `limits` they are only remarks."""
    for name, limit in ERROR_COUNTERS.items():
        if count := report.values.get(name, 0) & COUNT_MASK:
            text = f"{attribute_title(name)}: {count:,}{_growth_text(history, name, COUNT_MASK)}"
            if limits and limit is not None and count >= limit:
                yield Finding(AT_RISK, f"{text}; at risk from {limit} up")
            else:
                yield Finding(OK, text)


def _ata(report: Report, history: Sequence[Reading]) -> Iterator[Finding]:
    for entry in report.thresholds:
        name = f"attribute {entry.id} {report.attribute_names.get(entry.id, '')}".strip()
        if entry.failing_now:
            verdict = OK if entry.id in TEMPERATURES and not entry.prefail else AT_RISK
            if entry.prefail and report.passed is not True:
                verdict = FAILING
            yield Finding(
                verdict,
                f"{name} is at {entry.current}, at or below its maker's threshold of {entry.limit}",
            )
        elif entry.failed_before:
            yield Finding(OK, f"{name} was once at or below its maker's threshold")
    if growth := _growth(history, "smart_199_raw"):
        yield Finding(
            OK,
            f"interface CRC errors (199) rose by {growth:,} within {RECENT.days} days: "
            "a link problem, so check the cable",
        )


def _nvme(values: dict[str, int], history: Sequence[Reading]) -> Iterator[Finding]:
    warning = values.get("nvme_critical_warning", 0)
    if warning:
        causes = [text for bit, text in enumerate(NVME_WARNINGS) if warning >> bit & 1]
        yield Finding(FAILING, ": ".join([f"NVMe critical warning {warning:#04x}", *causes]))
    if errors := values.get("nvme_media_errors"):
        growth = _growth_text(history, "nvme_media_errors")
        yield Finding(AT_RISK, f"NVMe media and data integrity errors: {errors:,}{growth}")
    spare, least = values.get("nvme_available_spare"), values.get("nvme_available_spare_threshold")
    if spare is not None and least is not None and spare < least <= 100:
        yield Finding(AT_RISK, f"NVMe available spare is {spare}%, below its threshold of {least}%")


def _sas(values: dict[str, int], history: Sequence[Reading]) -> Iterator[Finding]:
    for kind, name in SAS_UNCORRECTED.items():
        if errors := values.get(name):
            growth = _growth_text(history, name)
            yield Finding(AT_RISK, f"SCSI uncorrected {kind} errors: {errors:,}{growth}")
    if pending := values.get("sas_pending_defects"):
        yield Finding(AT_RISK, f"SCSI pending defects: {pending:,}")
    if defects := values.get("sas_grown_defects"):
        growth = _growth_text(history, "sas_grown_defects")
        yield Finding(AT_RISK if growth else OK, f"SCSI grown defects: {defects:,}{growth}")


def _growth(history: Sequence[Reading], name: str, mask: int = -1) -> int:
    """Since the recent days began, or since the counter last fell."""
    recent = (r for r in history if history[-1].time - r.time <= RECENT and name in r.values)
    counts = [reading.values[name] & mask for reading in recent]
    start = len(counts) - 1
    while start > 0 and counts[start - 1] <= counts[start]:
        start -= 1
    return counts[-1] - counts[start] if counts else 0


def _growth_text(history: Sequence[Reading], name: str, mask: int = -1) -> str:
    growth = _growth(history, name, mask)
    return f", up {growth:,} within {RECENT.days} days" if growth else ""
