"""Reports from the text of `smartctl -a`, `smartctl -x` and `nvme smart-log`."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime

from ..field_names import KELVIN, NVME_NAMES, SAS_COUNTERS, counter, name_key, whole_part
from . import ata_values
from .report import ATA, NVME, SAS, Report, Threshold

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
LONGEST_LINE = 400
COLOURS = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
BANNER = re.compile(r"smartctl (pre-|version )?\d|Smart Log for NVME")
INFORMATION = "=== START OF INFORMATION"
ATTRIBUTE = re.compile(
    r"(?P<id>\d{1,3}) (?P<name>\S+) (?P<flags>0x[0-9a-f]{4}|[-POSRCK]{6}\+?) "
    r"(?P<current>\d+|---) (?P<worst>\d+|---) (?P<limit>\d+|---) "
    r"(?:(?:Pre-fail|Old_age) \S+ )?\S+ (?P<raw>.+)"
)
SELF_TEST = re.compile(
    r"(?:# ?\d+|\d+) (?P<test>(?:Short|Extended|Conveyance|Selective|Offline|Background|Foreground"
    r"|Default|Vendor)(?: offline| captive| short| long| \(\w+\))?) (?P<result>[A-Z][A-Za-z :/]+)"
)
TROUBLE = re.compile(
    r"Device is in \w+.* mode|Smartctl open device|.*Unable to detect device type|.*Unknown USB"
    r"|Read (Device Identity|NVMe .*|SMART Data) failed|SMART support is: (Unavail|Disab)"
    r"|SMART Disabled|A mandatory SMART command failed"
)
SAS_FIELDS = {
    "elements_in_grown_defect_list": "sas_grown_defects",
    "non_medium_error_count": "sas_non_medium_errors",
    "pending_defect_count": "sas_pending_defects",
    "percentage_used_endurance_indicator": "sas_percentage_used",
    "accumulated_start_stop_cycles": "sas_start_stop_cycles",
    "accumulated_load_unload_cycles": "sas_load_unload_cycles",
}
SAS_HOURS = re.compile(
    r"(?:Accumulated power on time, hours:minutes|number of hours powered up =) (\d+)"
)
SAS_TEMPERATURE = re.compile(r"Current (?:Drive Temperature:|temperature =) ([1-9]\d*)")


def text_reports(lines: Iterable[str]) -> Iterator[Report]:
    """One report for each run of the tool, for people append them to one file."""
    section: list[str] = []
    informed = False
    for raw_line in lines:
        if len(raw_line) > LONGEST_LINE:
            continue
        line = " ".join(COLOURS.sub("", raw_line).split())
        information = line.startswith(INFORMATION)
        if BANNER.match(line) or (information and informed):
            if any(map(_belongs_to_report, section)):
                yield _report(section)
            section, informed = [], False
        informed |= information
        if line:
            section.append(line)
    yield _report(section)


def clock_time(text: str) -> datetime | None:
    """From `Sun Aug  3 11:53:16 2025 CEST`, whatever our own locale."""
    match = re.match(r"\w+ (\w{3}) +(\d\d?) (\d\d):(\d\d):(\d\d) (\d{4})", text)
    if not match:
        return None
    day, hour, minute, second, year = map(int, match.groups()[1:])
    try:
        return datetime(year, MONTHS.index(match[1].lower()) + 1, day, hour, minute, second)
    except ValueError:
        return None


def _belongs_to_report(line: str) -> bool:
    return bool(BANNER.match(line) or line.startswith(("=== START", "ID# ")))


def _report(lines: list[str]) -> Report:
    fields: dict[str, str] = {}
    for line in lines:
        key, colon, value = line.partition(":")
        if colon:
            fields.setdefault(name_key(key), value.strip())
    product = f"{fields.get('vendor', '')} {fields.get('product', '')}".strip()
    capacities = ("user_capacity", "namespace_1_size_capacity", "total_nvm_capacity")
    rotation = fields.get("rotation_rate")
    report = Report(
        time=clock_time(fields.get("local_time_is", "")),
        serial=fields.get("serial_number"),
        model=fields.get("device_model") or fields.get("model_number") or product or None,
        solid_state=rotation.startswith("Solid") if rotation else None,
        capacity_bytes=next(filter(None, (counter(fields.get(k, "")) for k in capacities)), None),
        passed_is_inferred=any("based on an Attribute check" in line for line in lines),
    )
    if verdict := fields.get("smart_overall_health_self_assessment_test_result"):
        report.passed = {"PASSED": True, "FAILED": False}.get(verdict[:6])
    elif verdict := fields.get("smart_health_status"):
        report.passed = verdict == "OK"
    tests = filter(None, map(SELF_TEST.match, lines))
    report.note_self_tests((test["test"], test["result"].strip()) for test in tests)
    attributes = list(filter(None, map(ATTRIBUTE.fullmatch, lines)))
    if attributes or "device_model" in fields:
        _read_ata(attributes, "\n".join(lines), report)
    elif "critical_warning" in fields or "model_number" in fields:
        _read_nvme(fields, report)
    elif product or "smart_health_status" in fields:
        _read_sas(lines, fields, report)
    trouble = next(filter(TROUBLE.match, lines), None)
    hidden_drive = report.protocol == SAS and trouble and trouble.startswith("SMART support")
    return report.settle(None if hidden_drive else trouble)


def _read_ata(rows: list[re.Match[str]], text: str, report: Report) -> None:
    report.protocol = ATA
    for row in rows:
        attribute, name = int(row["id"]), row["name"]
        current, worst, limit = (whole_part(row[key]) for key in ("current", "worst", "limit"))
        raw = ata_values.raw_from_text(attribute, name, row["raw"])
        ata_values.put_printed_attribute(report, attribute, name, current, raw, row["raw"])
        if current is not None and limit and ata_values.BAD_THRESHOLDS not in text:
            flags = row["flags"]
            prefail = bool(int(flags, 16) & 1) if flags.startswith("0x") else flags[0] == "P"
            report.thresholds.append(Threshold(attribute, current, worst, limit, prefail))
    ata_values.put_temperature(report)
    if rows and (used := re.search(rf" (\d{{1,3}})~? (\S{{3,4}} )?{ata_values.ENDURANCE}", text)):
        report.put("ata_percentage_used", int(used[1]))
    if ata_values.BAD_CHECKSUM in text:
        report.discard(ata_values.DISTRUSTED)


def _read_nvme(fields: dict[str, str], report: Report) -> None:
    report.protocol, report.solid_state = NVME, True
    for key, name in NVME_NAMES.items():
        if key in fields and key != "temperature":
            report.put(name, counter(fields[key]))
    # nvme-cli follows the locale into Fahrenheit, but then gives Kelvin too.
    temperature = fields.get("temperature", "")
    if kelvin := re.search(r"(\d+) ?K", temperature):
        report.put("nvme_temperature", int(kelvin[1]) - KELVIN)
    elif celsius := re.match(r"(\d+) ?\W?C", temperature):
        report.put("nvme_temperature", int(celsius[1]))


def _read_sas(lines: list[str], fields: dict[str, str], report: Report) -> None:
    report.protocol = SAS
    for key, name in SAS_FIELDS.items():
        report.put(name, counter(fields.get(key, "")))
    for line in lines:
        if hours := SAS_HOURS.match(line):
            report.values.setdefault("sas_power_on_hours", int(hours[1][:12]))
        elif degrees := SAS_TEMPERATURE.match(line):
            report.values.setdefault("sas_temperature", int(degrees[1][:12]))
        elif line.startswith(("read: ", "write: ", "verify: ")):
            operation, *cells = line.replace(":", "").split()
            if len(cells) == len(SAS_COUNTERS):
                for name, cell in zip(SAS_COUNTERS, cells, strict=True):
                    report.put(f"sas_{operation}_{name}", whole_part(cell))
