"""Tables out: CSV on standard output, or CSV or Parquet by the file's ending."""

import glob
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import polars as pl

from ...edge.errors import PrefailError
from ...host.files import replacing
from .shards import HELD_BYTES, row_bytes

# What a spreadsheet would run as a formula. Readers take the added apostrophe off again.
FORMULA = r"^('*[=+\-@\t\r])"
CONTROL = r"[\p{Cc}\p{Cf}]"


def check_table_path(path: str | Path | None) -> None:
    if path is not None and Path(path).suffix.lower() not in (".csv", ".parquet"):
        raise PrefailError(f"{path}: unknown table format; end the name in .csv or .parquet")


def write_table(parts: Iterable[pl.DataFrame], path: str | Path | None) -> None:
    """Write parts with the same columns, one after another, holding only one in memory."""
    check_table_path(path)
    if path is None:
        sys.stdout.flush()
        _write_csv(parts, sys.stdout.buffer)
        return
    with replacing(path) as partial:
        if Path(path).suffix.lower() == ".csv":
            with partial.open("wb") as file:
                _write_csv(parts, file)
        else:
            _write_parquet(parts, partial)


def _write_csv(parts: Iterable[pl.DataFrame], file: BinaryIO) -> None:
    for index, part in enumerate(parts):
        names = _as_text(pl.Series(part.columns), file.isatty())
        part = part.with_columns(
            _as_text(column, file.isatty()) for column in part if column.dtype == pl.String
        )
        part.columns = names.to_list()
        part.write_csv(file, include_header=index == 0, datetime_format="%Y-%m-%d %H:%M:%S")
    file.flush()


def _as_text(column: pl.Series, on_terminal: bool) -> pl.Series:
    if on_terminal:
        column = column.str.replace_all(CONTROL, "\ufffd")
    if column.unique().str.contains(FORMULA).any():
        column = column.str.replace(FORMULA, "'$1")
    return column


def _write_parquet(parts: Iterable[pl.DataFrame], path: Path) -> None:
    # Polars cannot append to Parquet, so parts wait and then stream into it: the first in
    # memory, and the rest beside the output.
    with tempfile.TemporaryDirectory(prefix=".prefail-", dir=path.parent) as folder:
        waiting, size = [], 0
        for index, part in enumerate(parts):
            size += part.height * row_bytes(part.width)
            if size <= HELD_BYTES:
                waiting.append(part.lazy())
            else:
                file = Path(folder, f"{index}.arrow")
                part.write_ipc(file, compression="lz4")
                waiting.append(pl.scan_ipc(glob.escape(str(file))))
        try:
            pl.concat(waiting).sink_parquet(path)
        except pl.exceptions.ComputeError as error:
            raise OSError(str(error).splitlines()[0]) from error
