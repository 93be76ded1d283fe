"""Joins Parquet files that have the same columns into one, without decoding their pages.

So workers can encode their own parts of a table. Only the footer is rewritten: it is a Thrift
structure, whose field numbers here are those of the format's parquet.thrift.
"""

from collections.abc import Iterable
from typing import Any, BinaryIO

from thrift.protocol.TCompactProtocol import TCompactProtocol
from thrift.Thrift import TType
from thrift.transport.TTransport import TMemoryBuffer

from ...readers.tables.parquet_footer import MAGIC, ROW_COUNT, ROW_GROUPS, SCHEMA

COLUMNS, GROUP_OFFSET, ORDINAL = 1, 5, 7  # of RowGroup
CHUNK_OFFSET, CHUNK_METADATA = 2, 3  # of ColumnChunk
PAGE_INDEXES = (4, 5, 6, 7)  # of ColumnChunk; optional, and they hold offsets outside the footer
PAGE_OFFSETS = (9, 10, 11, 14)  # of ColumnMetaData

Struct = dict[int, list[Any]]
"""By field number, a type and a value. A list's value is its items' type and its items."""

_SCALARS = {
    TType.BOOL: "Bool",
    TType.BYTE: "Byte",
    TType.I16: "I16",
    TType.I32: "I32",
    TType.I64: "I64",
    TType.DOUBLE: "Double",
    TType.STRING: "Binary",
}


def join_parquet(parts: Iterable[bytes], file: BinaryIO) -> None:
    whole: Struct = {}
    groups: list[Struct] = []
    rows, written = 0, file.write(MAGIC)
    for part in parts:
        pages_end = len(part) - 8 - int.from_bytes(part[-8:-4], "little")
        footer = _read(TCompactProtocol(TMemoryBuffer(part[pages_end:-8])), TType.STRUCT)
        whole = whole or footer
        if footer[SCHEMA] != whole[SCHEMA]:
            raise ValueError("the parts of a table have different columns")
        groups += [_moved(group, written - len(MAGIC)) for group in footer[ROW_GROUPS][1][1]]
        rows += footer[ROW_COUNT][1]
        written += file.write(memoryview(part)[len(MAGIC) : pages_end])
    whole |= {ROW_COUNT: [TType.I64, rows], ROW_GROUPS: [TType.LIST, (TType.STRUCT, groups)]}
    _write(TCompactProtocol(buffer := TMemoryBuffer()), TType.STRUCT, whole)
    encoded = buffer.getvalue()
    file.write(encoded + len(encoded).to_bytes(4, "little") + MAGIC)


def _moved(group: Struct, distance: int) -> Struct:
    def move(struct: Struct, *fields: int) -> None:
        for field in fields:
            if field in struct and struct[field][1]:  # 0 stands for none
                struct[field][1] += distance

    group.pop(ORDINAL, None)
    move(group, GROUP_OFFSET)
    for chunk in group[COLUMNS][1][1]:
        move(chunk, CHUNK_OFFSET)
        move(chunk[CHUNK_METADATA][1], *PAGE_OFFSETS)
        for field in PAGE_INDEXES:
            chunk.pop(field, None)
    return group


def _read(protocol: Any, kind: int) -> Any:
    if kind == TType.LIST:
        item_kind, count = protocol.readListBegin()
        items = [_read(protocol, item_kind) for _ in range(count)]
        protocol.readListEnd()
        return item_kind, items
    if kind != TType.STRUCT:
        return getattr(protocol, f"read{_SCALARS[kind]}")()
    struct: Struct = {}
    protocol.readStructBegin()
    while (field := protocol.readFieldBegin())[1] != TType.STOP:
        struct[field[2]] = [field[1], _read(protocol, field[1])]
        protocol.readFieldEnd()
    protocol.readStructEnd()
    return struct


def _write(protocol: Any, kind: int, value: Any) -> None:
    if kind == TType.LIST:
        item_kind, items = value
        protocol.writeListBegin(item_kind, len(items))
        for item in items:
            _write(protocol, item_kind, item)
        protocol.writeListEnd()
    elif kind == TType.STRUCT:
        protocol.writeStructBegin("")
        for number, (field_kind, field) in value.items():
            protocol.writeFieldBegin("", field_kind, number)
            _write(protocol, field_kind, field)
            protocol.writeFieldEnd()
        protocol.writeFieldStop()
        protocol.writeStructEnd()
    else:
        getattr(protocol, f"write{_SCALARS[kind]}")(value)
