"""Reads back what a Prefail predictor in a drive's firmware tells the host."""

import re
from contextlib import suppress

from ...edge.errors import StateError
from ...edge.health import HEALTH_BYTES, RISK_UNKNOWN, Health, read_attribute
from ..formats import OWN_HEALTH_PAGE
from .report import NVME, SAS, Report

LEVEL, RISK = "prefail_level", "prefail_risk_ppm"
# A line of the hex dump of `smartctl -l nvmelog`: an offset, 16 bytes, and then their text.
DUMP_LINE = re.compile(r"[0-9a-f]+:?((?: [0-9a-f]{2}){16})(?: |$)")


def put_attribute(report: Report, value: int | None, raw: int) -> None:
    """The maker chooses the ATA attribute's id, so it is known by a tag in its raw value."""
    if value is not None and (own := read_attribute(value, raw)):
        report.put(LEVEL, int(own[0]))
        report.put(RISK, own[1])


def page_report(page: bytes) -> Report | None:
    """From the NVMe vendor log page or SCSI's Informational Exceptions page, if it is one."""
    if not (start := OWN_HEALTH_PAGE.match(page)):
        return None
    report = Report(protocol=SAS if start["scsi"] else NVME)
    try:
        _put_record(report, page[start.end() :])
    except StateError as error:
        report.problem = str(error)
    return report


def put_dump(report: Report, lines: list[str]) -> None:
    """Another maker's page of the same id is passed over."""
    for at, line in enumerate(lines):
        if line.startswith("NVMe Log 0x"):
            rows = filter(None, map(DUMP_LINE.match, lines[at + 1 : at + 4]))
            with suppress(StateError):
                _put_record(report, bytes.fromhex("".join(row[1] for row in rows)))
                report.protocol = NVME


def _put_record(report: Report, data: bytes) -> None:
    health = Health.restore(data[:HEALTH_BYTES])
    report.put(LEVEL, int(health.level))
    if health.level and health.risk_ppm != RISK_UNKNOWN:
        report.put(RISK, health.risk_ppm)
