"""Reads every file, and joins their rows into batches of a useful size."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import polars as pl

from ...edge.errors import PrefailError
from ...host.tally import Tally
from .. import limits
from ..options import ReadOptions
from ..problems import NoReadings, NotDriveData
from ..sources import Source, find_sources
from .dispatch import read_source
from .drive_names import DriveNames
from .failure_list import FailureList
from .read_ahead import read_ahead
from .report_rows import ReportRows
from .table import Request

SKIPS_NAMED = 10


def read_batches(
    arguments: Sequence[str | Path],
    options: ReadOptions,
    tally: Tally,
    columns: Collection[str] | None = None,
) -> Iterator[pl.DataFrame]:
    """Stream files, folders and patterns as bounded batches, in the order of files and rows.

    A batch has `date`, `serial_number` and `model`; `failure` and `capacity_bytes` if its source
    does; and the attributes among `columns`, or all of them, as integers. What is skipped or
    altered is counted in `tally`. Data without a single reading raises PrefailError.
    """
    request = Request(options, tally, columns)
    if options.failures is None:
        return _named(find_sources(arguments), request)
    failures = FailureList(str(options.failures), failure_batches(options, tally), tally)
    itself = Path(options.failures).resolve()
    sources = (s for s in find_sources(arguments) if not s.path or s.path.resolve() != itself)
    return failures.label(_named(sources, request))


def failure_batches(options: ReadOptions, tally: Tally) -> Iterator[pl.DataFrame]:
    """The rows of the list of failures. An empty list gives none."""
    plain = ReadOptions(
        time_unit=options.time_unit, date_order=options.date_order, encoding=options.encoding
    )
    sources = find_sources([] if options.failures is None else [options.failures])
    with suppress(NoReadings):
        yield from _named(sources, Request(plain, tally, (), failure_list=True))


def _named(sources: Iterable[Source], request: Request) -> Iterator[pl.DataFrame]:
    names, any_rows = DriveNames(request.tally), False
    for batch in _joined(_read_all(sources, request)):
        batch = names.apply(batch)
        if len(batch):
            any_rows = True
            yield batch
    if not any_rows:
        raise PrefailError(
            "every serial number is blank, struck out or rounded; give the data with true ones, "
            "or name another column with --drive-column"
        )


def _read_all(sources: Iterable[Source], request: Request) -> Iterator[pl.DataFrame]:
    reports = ReportRows(request)
    skipped: list[PrefailError] = []
    any_rows = False
    for source, frames in read_ahead(sources, request, partial(read_source, reports=reports)):
        try:
            for frame in frames:
                any_rows = True
                yield frame
        except (NoReadings, NotDriveData) as problem:
            if source.named and isinstance(problem, NotDriveData):
                raise
            skipped.append(problem)
    if not any_rows:
        others = f" (nor is there a reading in {len(skipped) - 1} more files)" * (len(skipped) > 1)
        first = skipped[0] if skipped else "no file with readings was given; check the paths"
        unknown = any(isinstance(problem, NotDriveData) for problem in skipped)
        raise (NotDriveData if unknown else NoReadings)(f"{first}{others}")
    for problem in skipped[:SKIPS_NAMED]:
        request.tally[f"files skipped ({str(problem).rsplit('; ', 1)[0]})"] += 1
    request.tally["further files without readings skipped"] += len(skipped[SKIPS_NAMED:])


def _joined(frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Neighbours with the same columns become one batch, as long as it stays within bounds."""
    waiting: list[pl.DataFrame] = []
    rows = 0
    for frame in frames:
        full = rows + len(frame) > limits.batch_rows(frame.width)
        if waiting and (full or frame.schema != waiting[0].schema):
            yield pl.concat(waiting)
            waiting, rows = [], 0
        waiting.append(frame)
        rows += len(frame)
    if waiting:
        yield pl.concat(waiting)
