"""Weka's ARFF: a header of declarations above comma-separated rows."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import polars as pl

from ...edge.errors import PrefailError
from ..sources import Source
from ..text import text_blocks
from .delimited import Dialect, body_batches
from .table import Request, Table

ATTRIBUTE = re.compile(r"""@attribute\s+(?:'([^']*)'|"([^"]*)"|([^\s{]+))""", re.IGNORECASE)
COMMENT = re.compile(rb"(?m)^[ \t]*%.*\n?")


def arff_batches(source: Source, request: Request) -> Iterator[pl.DataFrame]:
    blocks = text_blocks(source, request.options.encoding, request.tally)
    stream = io.BytesIO(next(blocks))
    header: list[str] = []
    while not (line := stream.readline().decode()).strip().lower().startswith("@data"):
        if not line:
            raise PrefailError(f"{source.name}: the ARFF header has no @data line; copy it again")
        if declared := ATTRIBUTE.match(line.strip()):
            header.append(declared[1] or declared[2] or declared[3] or "")
    body = (COMMENT.sub(b"", b) if b"%" in b else b for b in chain([stream.read()], blocks))
    first = next(body)
    if first.lstrip().startswith(b"{"):
        raise PrefailError(f"{source.name}: sparse ARFF is not read; save it with every value")
    separator = "\t" if b"," not in first else ","
    dialect = Dialect(separator, '"' if first.count(b'"') > first.count(b"'") else "'", "\\")
    request = replace(request, options=replace(request.options, decimal="point"))
    yield from body_batches(Table(source, header, request), dialect, chain([first], body), request)
