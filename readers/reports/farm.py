"""Seagate's FARM log (`smartctl -l farm`), from its text or its JSON.

The log holds counters that the drive also gives as SMART attributes, so they get those names.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from ..field_names import counter, name_key
from .report import ATA, SAS, Report

HEADING = "Seagate Field Access Reliability Metrics log"
# Each value, with the keys that it has in text and in JSON, for SATA and for SAS.
HOURS = ("power_on_hours", "power_on_hour", "poh")
TEMPERATURE = ("current_temperature_celsius", "curent_temp", "current_temp")
READ_ERRORS = ("unrecoverable_read_errors", "number_of_unrecoverable_read_errors")
WRITE_ERRORS = ("unrecoverable_write_errors", "number_of_unrecoverable_write_errors")
REALLOCATED = ("number_of_reallocated_sectors",)
CANDIDATES = ("number_of_reallocated_candidate_sectors",)
HELIUM = ("helium_pressure_threshold_tripped", "helium_presure_trip")
FIELDS = {
    ATA: {
        "ata_power_on_hours": HOURS,
        "ata_temperature": TEMPERATURE,
        "ata_unrecoverable_reads": READ_ERRORS,
        "ata_unrecoverable_writes": WRITE_ERRORS,
        "ata_helium_tripped": HELIUM,
        "smart_5_raw": REALLOCATED,
        "smart_10_raw": ("spin_retry_count", "attr_spin_retry_count"),
        "smart_12_raw": ("power_cycle_count",),
        "smart_187_raw": ("uncorrectable_errors", "uncorrectables"),
        "smart_188_raw": ("cto_count_total", "command_time_out_count_total"),
        "smart_197_raw": CANDIDATES,
        "smart_199_raw": ("number_of_interface_crc_errors", "total_crc_errors"),
    },
    SAS: {
        "sas_power_on_hours": HOURS,
        "sas_temperature": TEMPERATURE,
        "sas_read_uncorrected_errors": READ_ERRORS,
        "sas_write_uncorrected_errors": WRITE_ERRORS,
        "sas_helium_tripped": HELIUM,
        "sas_grown_defects": REALLOCATED,
        "sas_pending_defects": CANDIDATES,
    },
}
HOURS_OF_SLACK = 500


def json_fields(log: Mapping[str, Any]) -> list[tuple[str, str]]:
    pages = (page for page in log.values() if isinstance(page, dict))
    return [(k, str(v)) for page in pages for k, v in page.items() if type(v) in (int, str)]


def add_farm(report: Report, pairs: Iterable[tuple[str, str]]) -> None:
    """Fills in a report that has no SMART data. One that has is only compared with the log."""
    fields: dict[str, list[str]] = {}
    for key, text in pairs:
        fields.setdefault(name_key(key), []).append(text.strip())

    def text_of(*keys: str) -> str | None:
        return next((fields[key][0] for key in keys if key in fields), None) or None

    def number(*keys: str) -> int | None:
        return counter(text_of(*keys) or "")

    protocol = SAS if re.match("SAS|SCSI", text_of("device_interface") or "") else ATA
    if report.values:
        hours, own = number(*HOURS), report.hours
        if hours and own is not None and hours > own + HOURS_OF_SLACK:
            report.notes.append(
                f"the FARM log counts {hours:,} power-on hours and SMART only {own:,}: "
                "its SMART counters were reset, as is done to used drives"
            )
        if number(*HELIUM):
            report.put(f"{protocol}_helium_tripped", number(*HELIUM))
        return
    if report.problem:
        return
    report.protocol, report.solid_state = protocol, False
    report.serial = report.serial or text_of("serial_number")
    report.model = report.model or text_of("model_number", "product_id")
    sectors, size = number("device_capacity_in_sectors"), number("logical_sector_size")
    report.capacity_bytes = report.capacity_bytes or (sectors or 0) * (size or 0) or None
    for name, keys in FIELDS[protocol].items():
        report.put(name, number(*keys))
        if protocol == SAS and keys in (REALLOCATED, CANDIDATES) and keys[0] in fields:
            report.put(name, sum(counter(text) or 0 for text in fields[keys[0]]))  # by actuator
