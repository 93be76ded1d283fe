"""A Parquet file's size in rows and columns, at a tenth of the cost of asking Polars.

The footer is a Thrift structure, whose field numbers here are those of the format's parquet.thrift.
"""

import os
from pathlib import Path
from typing import Any, NamedTuple

from thrift.protocol.TCompactProtocol import TCompactProtocol, fromZigZag, readVarint
from thrift.Thrift import TException, TType
from thrift.transport.TTransport import TMemoryBuffer

from ..limits import MIB

MAGIC = b"PAR1"
TAIL_BYTES = 8  # the footer's length, and the magic
VERSION, SCHEMA, ROW_COUNT, ROW_GROUPS = 1, 2, 3, 4  # of FileMetaData


class Outline(NamedTuple):
    schema: bytes
    """The footer up to its count of rows. Files in which this is equal have the same columns."""
    columns: int
    rows: int


def outline_of(path: Path, previous: Outline | None) -> Outline | None:
    """None for anything unusual; Polars will say what is wrong with it."""
    try:
        with path.open("rb") as file:
            file.seek(-TAIL_BYTES, os.SEEK_END)
            length = int.from_bytes(file.read(4), "little")
            file.seek(-TAIL_BYTES - length, os.SEEK_END)
            footer = file.read(min(length, MIB))
        is_alike = previous and footer.startswith(previous.schema)
        schema, columns = previous[:2] if previous and is_alike else _schema(footer)
        rows = fromZigZag(readVarint(TMemoryBuffer(footer[len(schema) :][:10])))
    except (OSError, EOFError, ValueError, LookupError, AssertionError, RecursionError, TException):
        return None
    return Outline(schema, columns, rows) if rows >= 0 else None


def _schema(footer: bytes) -> tuple[bytes, int]:
    protocol: Any = TCompactProtocol(buffer := TMemoryBuffer(footer))

    def enter(number: int, kind: int) -> None:
        if protocol.readFieldBegin() != (None, kind, number):  # this protocol sends no names
            raise ValueError

    protocol.readStructBegin()
    enter(VERSION, TType.I32)
    protocol.readI32()
    protocol.readFieldEnd()
    enter(SCHEMA, TType.LIST)
    elements = protocol.readListBegin()[1]
    for _ in range(elements):
        protocol.skip(TType.STRUCT)
    protocol.readListEnd()
    protocol.readFieldEnd()
    enter(ROW_COUNT, TType.I64)
    return footer[: buffer.cstringio_buf.tell()], elements - 1  # the first is the root
