"""ATA attributes: from smartctl's many spellings back to the 48 bits that the drive sent."""

import re

from ..limits import LARGEST_VALUE
from . import own_health
from .report import Report

# In smartctl's database these print as 24 bits over 32; other pairs are 24 over 24.
OVER_32_BITS = {1, 7, 13, 194, 195, 198, 201, 204, 234}
DURATION = re.compile(r"(\d+)h\+(\d+)m(?:\+(\d+)(?:\.(\d+))?s)?(?: \((\d+)\))?")
BAD_CHECKSUM = "Attribute Data Structure error: invalid SMART checksum"
BAD_THRESHOLDS = "Attribute Thresholds Structure error: invalid SMART checksum"
ENDURANCE = "Percentage Used Endurance Indicator"
# Device statistics that stand in for a missing table of attributes.
STATISTICS = {
    "Power-on Hours": "ata_power_on_hours",
    "Number of Reallocated Logical Sectors": "ata_reallocated_sectors",
    "Number of Reported Uncorrectable Errors": "ata_uncorrectable_errors",
}
DISTRUSTED = "the attribute page failed its checksum, so its values cannot be trusted"


def raw_from_text(attribute: int, name: str, text: str) -> int | None:
    """Undo smartctl's formatting. Of a temperature with Min/Max, only the temperature is kept."""
    if re.fullmatch(r"0x[0-9a-f]+", text):
        return int(text, 16)
    if duration := DURATION.fullmatch(text):
        hours, minutes, seconds, milliseconds, top = (int(n or 0) for n in duration.groups())
        if duration[4]:
            return ((minutes * 60 + seconds) * 1000 + milliseconds) << 32 | hours
        if duration[3]:
            return (hours * 60 + minutes) * 60 + seconds
        return top << 32 | (hours * 60 + minutes) * (2 if "half" in name.lower() else 1)
    numbers = [int(n) for n in re.findall("[0-9]+", text)]
    match re.sub("[0-9]+", "N", text):
        case "N":
            return numbers[0]
        case "N.N":  # tenths of a degree
            return numbers[0] * 10 + numbers[1]
        case "N/N":
            wide = attribute in OVER_32_BITS or numbers[1] >> 24
            return numbers[0] << (32 if wide else 24) | numbers[1]
        case "N N N":
            return _joined(numbers, 16)
        case "N N N N N N":
            return _joined(numbers, 8)
        case "N (N N)" | "N (Average N)":
            return _joined(numbers[1:], 16) << 16 | numbers[0]
        case "N (N N N)":
            return _joined(numbers[1:], 8) << 24 | numbers[0]
        case "N (N N N N)" | "N (N N N N N)":
            return _joined(numbers[1:], 8) << 8 | numbers[0]
        case shape if re.fullmatch(r"-?N( \((Lifetime )?Min/Max .*\))?", shape):
            return int(text.split()[0]) & 0xFF
    return None


def _joined(fields: list[int], bits: int) -> int:
    return sum(value << bits * place for place, value in enumerate(reversed(fields)))


def put_attribute(report: Report, attribute: int, current: int | None, raw: int | None) -> None:
    """Store an attribute. Bits above 48 are the reserved byte, which smartctl may append."""
    if not 1 <= attribute <= 255 or f"smart_{attribute}_raw" in report.values:
        return
    report.put(f"smart_{attribute}_normalized", current)
    if raw is not None and raw >= 0:
        report.put(f"smart_{attribute}_raw", raw & LARGEST_VALUE)
        own_health.put_attribute(report, current, raw & LARGEST_VALUE)


def put_printed_attribute(
    report: Report, attribute: int, name: str, current: int | None, raw: int | None, text: str
) -> None:
    """Store an attribute from smartctl, whose printed form also shows its unit."""
    # smartctl hides the normalised value where it has appended it and the worst to the raw one.
    if current is None and raw is not None:
        current, raw = raw & 0xFF, raw >> 16
    put_attribute(report, attribute, current, raw)
    report.attribute_names.setdefault(attribute, name)
    if raw is None:
        report.unreadable.append(attribute)
        return
    if attribute == 9 and (hours := re.match(r"([0-9]{1,20})(h)?", text)) and "0x" not in text:
        report.put("ata_power_on_hours", int(hours[1]) & 0xFFFFFF)
    if attribute == 194 and re.fullmatch(r"\d+\.\d", text):
        report.put("ata_temperature", ((raw & 0xFFFF) + 5) // 10)


def put_statistics(report: Report, statistics: dict[str, int | None]) -> None:
    """From the device statistics log, by description."""
    if not any(name.startswith("smart_") for name in report.values):
        for description, name in STATISTICS.items():
            report.put(name, statistics.get(description))
    report.put("ata_percentage_used", statistics.get(ENDURANCE))


def put_temperature(report: Report) -> None:
    """Degrees Celsius from the low byte of 194, or else of 190, unless already known."""
    for attribute in (194, 190):
        degrees = report.values.get(f"smart_{attribute}_raw", 0) & 0xFF
        if 1 <= degrees <= 127:
            report.values.setdefault("ata_temperature", degrees)
