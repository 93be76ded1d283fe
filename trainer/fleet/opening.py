"""From the user's sources to a fleet."""

import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import polars as pl

from ...edge.attributes import CLOCKS
from ...edge.errors import PrefailError
from ...edge.fixed import TICK_MAX
from ...edge.model import Model
from ...edge.pipeline import DAY_SECONDS
from ...host.progress import track
from ...host.tally import Tally, log
from ...host.wording import duration, listed
from ...readers.tables.batches import read_batches
from .fleet import Fleet
from .histories import EPOCH, IDENTITY
from .options import DataOptions
from .shards import Runs, split
from .workers import open_workers

Data = str | Path | Sequence[str | Path] | pl.DataFrame
"""Files, folders and globs, or a table with the columns that `convert` writes."""

MERGE_COUNTS_EVERY = 16


@contextmanager
def open_fleet(
    data: Data, options: DataOptions | None = None, columns: Collection[str] | None = None
) -> Iterator[Fleet]:
    """Read `data` once. `columns` limits the attributes that are read."""
    options = options or DataOptions()
    if options.clock == "hours" and columns is not None:
        columns = [*columns, *CLOCKS]
    with open_workers(options.scheduler) as workers, _scratch(options.scratch) as folder:
        name, sources = _as_sources(data, folder)
        tally = Tally()
        intake = _Intake(options, tally)
        runs = Runs(folder, on_disk=options.scheduler is not None)
        for batch in track(read_batches(sources, options.reading, tally, columns), "Reading"):
            batch = intake.admit(batch)
            if batch.height:
                runs.add(batch)
        tally.announce()
        drives = intake.drives(name)
        if options.clock == "hours" and not intake.filled & set(CLOCKS):
            raise PrefailError(
                f"{name}: has no power-on hours ({' or '.join(CLOCKS)}); leave --clock out"
            )
        shards = split(runs.finish(), intake.schema, drives)
        filled = tuple(column for column in intake.schema if column in intake.filled)
        yield Fleet(name, drives, filled, shards, workers, options)


@contextmanager
def open_for_model(
    model: Model, data: Data, options: DataOptions | None, extra: Collection[str] = ()
) -> Iterator[Fleet]:
    """Read what a model needs, at its cadence, and any `extra` columns that the data has."""
    options = options or DataOptions()
    cadence = model.pipeline.cadence_seconds
    if options.cadence_seconds not in (None, cadence):
        raise PrefailError(f"the model's cadence is {duration(cadence)}; leave --cadence out")
    with open_fleet(
        data, replace(options, cadence_seconds=cadence), [*model.columns, *extra]
    ) as fleet:
        absent = [column for column in dict.fromkeys(model.columns) if column not in fleet.filled]
        if len(absent) == len(set(model.columns)):
            raise PrefailError(
                f"{fleet.name}: has none of the model's attributes ({listed(absent)});"
                " train a model on data like this"
            )
        if absent:
            log.warning("the data lacks %s, which the model takes as missing", listed(absent))
        yield fleet


@contextmanager
def _scratch(parent: str | Path | None) -> Iterator[Path]:
    try:
        folder = tempfile.TemporaryDirectory(prefix="prefail-", dir=parent)
    except OSError as error:
        raise PrefailError(f"{parent}: {error.strerror}; give --scratch a folder") from error
    with folder:
        yield Path(folder.name).resolve()


def _as_sources(data: Data, folder: Path) -> tuple[str, Sequence[str | Path]]:
    if isinstance(data, pl.DataFrame):
        # Through a file, so that a table meets the same checks as any other data.
        data.write_parquet(folder / "table.parquet", compression="lz4")
        return "the table", [folder / "table.parquet"]
    sources = [data] if isinstance(data, str | Path) else data
    return listed(map(str, sources), 2), sources


def model_key(name: str) -> str:
    """The same for each spelling of a drive model."""
    return "".join(name.split()).casefold()


class _Intake:
    """Filters batches, and notes the drives and columns that pass."""

    def __init__(self, options: DataOptions, tally: Tally) -> None:
        self._options = options
        self._tally = tally
        self._models: set[str] = set()
        self._counts: list[pl.DataFrame] = []
        self._rows_read = 0
        self.schema: dict[str, pl.DataType] = {}
        self.filled: set[str] = set()

    def admit(self, batch: pl.DataFrame) -> pl.DataFrame:
        self._rows_read += batch.height
        batch = self._of_drive_model(self._in_time(batch))
        if batch.height:
            both = [pl.DataFrame(schema=self.schema), batch.clear()]
            schema = pl.concat(both, how="diagonal_relaxed").schema
            self.schema = {name: schema[name] for name in (*IDENTITY, *schema) if name in schema}
            self.filled |= {column.name for column in batch if column.null_count() < len(column)}
            failed = pl.col("failure").eq_missing(1) if "failure" in batch else pl.lit(False)
            day = pl.col("date").cast(pl.Date).to_physical()
            self._counts.append(
                batch.select("serial_number", rows=pl.lit(1, pl.Int64), failed=failed, last_day=day)
            )
            if len(self._counts) >= MERGE_COUNTS_EVERY:
                self._counts = [self._merged_counts()]
        return batch

    def drives(self, name: str) -> pl.DataFrame:
        if self._counts:
            return self._merged_counts().sort("serial_number")
        if self._options.drive_model is not None and self._models:
            raise PrefailError(
                f"{name}: no drive of model {self._options.drive_model!r};"
                f" it has {listed(sorted(self._models))}"
            )
        if self._rows_read and self._options.drive_model is not None:
            raise PrefailError(f"{name}: no reading in range names its model; drop --drive-model")
        if self._rows_read and self._options.until:
            raise PrefailError(f"{name}: no reading up to {self._options.until}; give a later day")
        raise PrefailError(f"{name}: holds no readings; give data with at least one")

    def _merged_counts(self) -> pl.DataFrame:
        counts = pl.concat(self._counts).group_by("serial_number")
        return counts.agg(pl.col("rows").sum(), pl.col("failed").any(), pl.col("last_day").max())

    def _in_time(self, batch: pl.DataFrame) -> pl.DataFrame:
        day = batch["date"].cast(pl.Date)
        tick_days = TICK_MAX * (self._options.cadence_seconds or DAY_SECONDS) // DAY_SECONDS - 1
        keep = day.is_between(EPOCH, EPOCH + timedelta(min(tick_days, 2_900_000)))
        self._tally["readings dated outside the clock's range dropped"] += int((~keep).sum())
        if self._options.until:
            keep &= day <= self._options.until
        return batch if keep.all() else batch.filter(keep)

    def _of_drive_model(self, batch: pl.DataFrame) -> pl.DataFrame:
        wanted = self._options.drive_model
        if wanted is None:
            return batch
        models = batch["model"].drop_nulls().unique().to_list()
        self._models.update(models)
        spellings = [model for model in models if model_key(model) == model_key(wanted)]
        return batch.filter(pl.col("model").is_in(spellings))
