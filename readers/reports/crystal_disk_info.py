"""Reports from CrystalDiskInfo's text, as it copies or saves it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime

from ..field_names import KELVIN, NVME_FIELDS, counter
from .draft import Draft
from .report import NVME, Report

# Its keys and headings are English in every language, but attribute names are translated.
FIELD = re.compile(r"([A-Z][A-Za-z ]{2,20}?) ?: (.*)")
ROW = re.compile(
    r"(?P<id>[0-9A-F]{2}) (?:(?P<value>_*\d{1,3}) "
    r"(?:(?P<worst>_*\d{1,3}) (?P<thresh>_*\d{1,3}) )?)?"
    r"(?P<raw>[0-9A-F]{12,16})\b"
)
NVME_HEADING = "ID RawValues"
NVME_BY_ID = dict(enumerate(NVME_FIELDS, 1))  # it numbers the log's fields in their order


def crystal_reports(lines: Iterable[str]) -> Iterator[Report]:
    time, draft, in_table = None, None, False
    for raw_line in lines:
        line = " ".join(raw_line.lstrip("> \t").split())[:200]
        field = FIELD.match(line)
        if field and field[1] == "Date":
            time = _time(field[2])
        elif field and field[1] == "Model":
            if draft:
                yield draft.report()
            draft, in_table = Draft(time), False
            draft.set("model_name", field[2])
        elif line.startswith(("ID Cur", "ID Raw")):
            draft, in_table = draft or Draft(time), True
            draft.protocol = NVME if line.startswith(NVME_HEADING) else None
        elif draft and field:
            _add_field(draft, field[1], field[2])
        elif draft and in_table and (row := ROW.match(line)):
            _add_row(draft, row)
    yield draft.report() if draft else Report(problem="CrystalDiskInfo's text lists no drive")


def _time(text: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(text, "%Y/%m/%d %H:%M:%S")
    return None


def _add_field(draft: Draft, key: str, text: str) -> None:
    if key == "Serial Number":
        draft.set("serial_number", text)
    elif key == "Rotation Rate":
        draft.set("rotation_rate", 0 if "SSD" in text else counter(text))
    elif key == "Power On Hours":
        draft.set("power_on_time.hours", counter(text))
    elif key == "Health Status" and (life := re.search(r"\((\d{1,3}) ?%\)", text)):
        draft.set("endurance_used.current_percent", max(100 - int(life[1]), 0))


def _add_row(draft: Draft, row: re.Match[str]) -> None:
    number, raw = int(row["id"], 16), int(row["raw"], 16)
    if draft.protocol == NVME:
        if name := NVME_BY_ID.get(number):
            draft.named(name, raw - KELVIN if name == "temperature" else raw)
        return
    if row["value"] and not row["worst"]:  # for JMicron controllers it appends the worst value
        raw >>= 8
    normalised = {k: int(row[k].lstrip("_")) for k in ("value", "worst", "thresh") if row[k]}
    draft.attribute(number, raw & 0xFFFF_FFFF_FFFF, None, **normalised)
