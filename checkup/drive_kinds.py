"""What kind of drive a report describes, where it does not say."""

import re

from ..readers.reports.report import ATA, Report

SPIN_UP_TIME = "smart_3_raw"
MOVING_PARTS = ("smart_7_raw", "smart_10_raw")
FLASH_WEAR = tuple(f"smart_{number}_raw" for number in (170, 171, 172, 173, 177, 232, 233))
SEAGATE = re.compile(r"(seagate |maxtor )?stm?\d|seagate|oos\d", re.IGNORECASE)
DISK_NAMES = re.compile(
    r"ST\d{3,5}[DNVLA][A-Z]|(WDC +)?W(D\d|U[HS]7)|HGST +H[UDTM][HSNCE]7|TOSHIBA (M[GNQD]|DT|HDW)"
)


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
    return (spins or bool(DISK_NAMES.match(report.model or ""))) and names.isdisjoint(FLASH_WEAR)


def is_seagate(report: Report) -> bool:
    """By name, or for a disk without one by its attributes: Seagate has 187, and rarely 196."""
    if report.model:
        return bool(SEAGATE.match(report.model))
    return "smart_187_raw" in report.values and "smart_196_raw" not in report.values
