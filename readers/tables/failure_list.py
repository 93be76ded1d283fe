"""Labels readings from a separate list of serial numbers and failure dates."""

from collections.abc import Iterable, Iterator
from datetime import datetime

import polars as pl

from ...edge.errors import PrefailError
from ...host.tally import Tally
from ...host.wording import printable
from ..identity import squeezed
from ..problems import quoted
from .dates import MICROSECONDS


class FailureList:
    def __init__(self, place: str, batches: Iterable[pl.DataFrame], tally: Tally) -> None:
        self._place, self._tally = printable(place), tally
        self._times: dict[str, datetime] = {}
        self._drives: dict[str, tuple[str, str | None]] = {}
        self._marked: set[str] = set()
        for batch in batches:
            if "failure" in batch.columns:
                batch = batch.filter(pl.col("failure") == 1)
            rows = batch.select("serial_number", pl.col("date").cast(MICROSECONDS))
            for serial, time in rows.iter_rows():
                key = squeezed(serial)
                self._times[key] = min(time, self._times.get(key, time))
        if not self._times:
            raise PrefailError(f"{self._place}: lists no failure; give rows of serial and date")

    def label(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Marks readings on the day of failure. A drive with none gets a blank row that day."""
        for batch in batches:
            yield self._labelled(batch)
        if not self._drives:
            raise PrefailError(
                f"{self._place}: none of its serial numbers, such as "
                f"{quoted(next(iter(self._times)).upper())}, is in the data; check both"
            )
        self._tally["listed failures of drives that are not in the data ignored"] += len(
            self._times.keys() - self._drives.keys()
        )
        rows = [
            (self._times[key], serial, model, 1)
            for key, (serial, model) in self._drives.items()
            if key not in self._marked
        ]
        if rows:
            schema = {"date": MICROSECONDS, "serial_number": pl.String, "model": pl.String}
            blanks = pl.DataFrame(rows, schema | {"failure": pl.Int8}, orient="row")
            at_midnight = all(row[0].time() == datetime.min.time() for row in rows)
            yield blanks.cast({"date": pl.Date}) if at_midnight else blanks

    def _labelled(self, batch: pl.DataFrame) -> pl.DataFrame:
        drives = batch.select("serial_number", "model").unique("serial_number", maintain_order=True)
        times: dict[str, datetime] = {}
        for serial, model in drives.iter_rows():
            if (key := squeezed(serial)) in self._times:
                times[serial] = self._times[key]
                self._drives.setdefault(key, (serial, model))
        failed_at = pl.col("serial_number").replace_strict(
            pl.Series(list(times), dtype=pl.String),
            pl.Series(list(times.values()), dtype=MICROSECONDS),
            default=None,
            return_dtype=MICROSECONDS,
        )
        time = pl.col("date")
        on_the_day = time.cast(pl.Date) == failed_at.cast(pl.Date)
        marks = batch.select(on_the_day & (time >= failed_at.cast(batch.schema["date"])))
        marks = marks.to_series().fill_null(False)
        self._marked.update(map(squeezed, batch["serial_number"].filter(marks).unique()))
        if "failure" in batch.columns:
            marks |= batch["failure"] == 1
        first = ("date", "serial_number", "model")
        return batch.select(
            *first, marks.cast(pl.Int8).alias("failure"), pl.exclude(*first, "failure")
        )
