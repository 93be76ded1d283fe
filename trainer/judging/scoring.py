"""Tables that follow from readings: the readings cleaned, and their scores."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from ...edge.model import Model
from ..features.bulk import bulk_scores
from ..fleet.histories import Histories
from ..fleet.opening import Data, open_fleet, open_for_model
from ..fleet.options import DataOptions


def convert(data: Data, data_options: DataOptions | None = None) -> pl.DataFrame:
    """Clean readings under Backblaze's column names, sorted by drive and time."""
    return pl.concat(converted_parts(data, data_options))


def score(model: Model, data: Data, data_options: DataOptions | None = None) -> pl.DataFrame:
    """`serial_number`, `date`, `score` and `alarm` for each reading, from it and earlier ones."""
    return pl.concat(scored_parts(model, data, data_options))


def converted_parts(data: Data, data_options: DataOptions | None) -> Iterator[pl.DataFrame]:
    with open_fleet(data, data_options) as fleet:
        yield from fleet.tables("Converting")


def scored_parts(
    model: Model, data: Data, data_options: DataOptions | None
) -> Iterator[pl.DataFrame]:
    with open_for_model(model, data, data_options) as fleet:
        yield from fleet.map(partial(_scored, model), "Scoring")


def _scored(model: Model, histories: Histories) -> pl.DataFrame:
    scores = pl.Series(bulk_scores(model, histories))
    alarms = (scores >= model.alarm.threshold).cast(pl.Int8)
    return histories.table.select("serial_number", "date", score=scores, alarm=alarms)
