"""Tells a file's format from its first bytes."""

import re
from enum import Enum, auto

from ..edge.pages import PAGE_BYTES
from .problems import NoReadings, NotDriveData
from .sources import Source
from .text import encoding_of

JSON_START = re.compile(r'^[ \t]*(\{\s*(?:["}]|$)|\[\s*(?:[\[\]{]|$))', re.MULTILINE)
LINES_BEFORE_JSON = 5  # a shell prompt or a code fence, copied along
# A line of the log, however a spreadsheet saved it, below nothing that could be a table's header.
ATTRLOG = re.compile(
    r"\s*+(?:[^;,\t\n]*+(?:[;,\t][^;,\t\n]*+)?+[;,\t]*+\n){0,5}?"
    r'"?\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d"?([;,\t])["\s]*'
    r"(?:(?<=;\t)|"  # as smartd writes it, even if the first values are damaged
    r'\d{1,3}"?\1["\s]*\d{1,3}"?\1["\s]*\d|'
    r'(?:critical|temperature|non|read|write|verify)[a-z-]*"?\1)'
)
SMARTCTL = re.compile(
    r"^[ \t]*(smartctl (pre-|version )?\d|=== START OF |ID#\s+ATTRIBUTE_NAME|SMART overall-health"
    r"|SMART Health Status:|SMART/Health Information|Smart Log for NVME|critical_warning\s+:)",
    re.MULTILINE,
)
OTHER_BINARY = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Office file; save it as xlsx or CSV",
    rb"\x28\xb5\x2f\xfd": "a zstd archive; unpack it first",
    rb"7z\xbc\xaf": "a 7z archive; unpack it first",
    rb"(?s).{257}ustar": "a tar archive; unpack it first",
    rb"%PDF": "a PDF document; give the data that it was made from",
}


class Format(Enum):
    PARQUET = auto()
    WORKBOOK = auto()
    ARFF = auto()
    DELIMITED = auto()
    JSON = auto()
    TOOL_TEXT = auto()
    ATTRLOG = auto()
    PAGE = auto()


def format_of(source: Source, declared_encoding: str | None) -> Format:
    head = source.head
    if head.startswith(b"PAR1"):
        return Format.PARQUET
    if head.startswith(b"PK\x03\x04"):  # any other zip file has been opened by now
        return Format.WORKBOOK
    for magic, what in OTHER_BINARY.items():
        if re.match(magic, head):
            raise NotDriveData(f"{source.name}: is {what}")
    text = head.decode(encoding_of(head, declared_encoding), "replace").lstrip("\ufeff")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    controls = len(re.findall("[\0-\x08\x0e-\x1a]", text[:2048]))
    if controls > len(text[:2048]) // 16 or (not head.strip(b"\xff") and head):
        if len(head) in (PAGE_BYTES, 2 * PAGE_BYTES):
            return Format.PAGE
        raise NotDriveData(
            f"{source.name}: is binary, but neither Parquet, xlsx nor a {PAGE_BYTES}-byte SMART "
            "page; check that this is the right file"
        )
    if not text.strip():
        raise NoReadings(f"{source.name}: the file is empty; give a file with readings")
    if json_start(text) is not None:
        return Format.JSON
    if ATTRLOG.match(text):
        return Format.ATTRLOG
    if re.match(r"(?:[ \t]*(?:%.*|```.*)?\n)*[ \t]*@relation", text, re.IGNORECASE):
        return Format.ARFF
    return Format.TOOL_TEXT if SMARTCTL.search(text) else Format.DELIMITED


def json_start(text: str) -> int | None:
    start = len(text) - len(text.lstrip())
    opening = "\n".join(text[start : start + 4096].split("\n")[:LINES_BEFORE_JSON])
    match = JSON_START.search(opening)
    return start + match.start(1) if match else None
