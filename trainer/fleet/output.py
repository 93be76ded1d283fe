"""Tables out: CSV on standard output, or CSV or Parquet by the file's ending."""

import io
import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import polars as pl

from ...edge.errors import PrefailError
from ...host.files import replacing
from ...host.wording import printable
from .parquet_parts import join_parquet

# What a spreadsheet would run as a formula. Readers take the added apostrophe off again.
FORMULA = r"^('*[=+\-@\t\r])"
CONTROL = r"[\p{Cc}\p{Cf}]"
ROW_GROUP_ROWS = 500_000


class Encoded(NamedTuple):
    """A part of a table in the output's format, so that the worker that made it does that work."""

    csv_header: bytes
    content: bytes


Part = pl.DataFrame | Encoded
Encoder = Callable[[pl.DataFrame], Encoded]


def check_table_path(path: str | Path | None) -> None:
    if path is not None and Path(path).suffix.lower() not in (".csv", ".parquet"):
        raise PrefailError(
            f"{printable(str(path))}: unknown table format; end the name in .csv or .parquet"
        )


def encoder_for(path: str | Path | None) -> Encoder:
    check_table_path(path)
    if path is not None and Path(path).suffix.lower() == ".parquet":
        return _as_parquet
    return partial(_as_csv, path is None and sys.stdout.isatty())


def write_table(parts: Iterable[Part], path: str | Path | None) -> None:
    """Write parts with the same columns, one after another, holding only one in memory."""
    encode = encoder_for(path)
    encoded = (part if isinstance(part, Encoded) else encode(part) for part in parts)
    if path is None:
        sys.stdout.flush()
        _join_csv(encoded, sys.stdout.buffer)
        return
    with replacing(path) as hidden, hidden.open("wb") as file:
        if encode is _as_parquet:
            join_parquet((part.content for part in encoded), file)
        else:
            _join_csv(encoded, file)


def _join_csv(parts: Iterable[Encoded], file: BinaryIO) -> None:
    for index, part in enumerate(parts):
        file.writelines(part if index == 0 else [part.content])
    file.flush()


def _as_parquet(part: pl.DataFrame) -> Encoded:
    part.write_parquet(content := io.BytesIO(), row_group_size=ROW_GROUP_ROWS)
    return Encoded(b"", content.getvalue())


def _as_csv(on_terminal: bool, part: pl.DataFrame) -> Encoded:
    names = _as_text(pl.Series(part.columns), on_terminal)
    part = part.with_columns(
        _as_text(column, on_terminal) for column in part if column.dtype == pl.String
    )
    part.columns = names.to_list()
    part.clear().write_csv(header := io.BytesIO())
    content = io.BytesIO()
    part.write_csv(content, include_header=False, datetime_format="%Y-%m-%d %H:%M:%S")
    return Encoded(header.getvalue(), content.getvalue())


def _as_text(column: pl.Series, on_terminal: bool) -> pl.Series:
    if on_terminal:
        column = column.str.replace_all(CONTROL, "\ufffd")
    if column.unique().str.contains(FORMULA).any():
        column = column.str.replace(FORMULA, "'$1")
    return column
