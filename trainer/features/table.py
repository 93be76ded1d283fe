"""The device's own features as a table, under names that say how to make them again."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from ...edge.errors import PrefailError
from ...edge.fixed import MISSING
from ...edge.pipeline import Feature, Input, Pipeline
from ...host.wording import listed
from ..fleet.histories import NOT_ATTRIBUTES, Histories
from ..fleet.labels import HORIZON_DAYS, failing_rows, good_rows
from ..fleet.opening import Data, open_fleet
from ..fleet.options import DataOptions
from .attributes import ERROR_COUNTERS, make_input
from .bulk import bulk_features
from .choosing import chosen_attributes
from .names import TREE_FEATURES, build_pipeline, feature_names, parse_feature

FAILING_DAYS = 14.0
RAW_BITS = 48
_NAME = re.compile(r"(.+?)\.([a-z]+[0-9]{0,3})(?:\.shift([1-9]|[1-3][0-9]|4[0-7]))?", re.DOTALL)


def feature_table(
    data: Data,
    data_options: DataOptions | None = None,
    *,
    attributes: Sequence[str] | None = None,
    features: str = TREE_FEATURES,
    failing_days: float = FAILING_DAYS,
    horizon_days: float = HORIZON_DAYS,
) -> pl.DataFrame:
    """`serial_number`, `date`, `failing` (1, 0, or null if unknown) and then the features."""
    return pl.concat(
        feature_parts(data, data_options, attributes, features, failing_days, horizon_days)
    )


def feature_parts(
    data: Data,
    data_options: DataOptions | None,
    attributes: Sequence[str] | None,
    features: str,
    failing_days: float,
    horizon_days: float,
) -> Iterator[pl.DataFrame]:
    if not (0 < failing_days < 1e5 and 0 < horizon_days < 1e5):
        raise PrefailError("--failing-days and --horizon must be positive numbers of days")
    with open_fleet(data, data_options, attributes) as fleet:
        columns = chosen_attributes(fleet, attributes, ERROR_COUNTERS)
        extremes = pl.concat(fleet.map(partial(_extremes, columns), "Measuring"))
        pipeline = build_pipeline(Histories(extremes, fleet.cadence_seconds), columns, features)
        labelled = "failure" in fleet.filled
        days = min(failing_days, horizon_days), horizon_days
        yield from fleet.map(partial(_part, pipeline, days if labelled else None), "Deriving")


def column_names(pipeline: Pipeline) -> list[str]:
    """A shift depends on the data, so it is part of the name and import need not guess it."""
    shifts = (f".shift{source.shift}" if source.shift else "" for source, _ in pipeline.features)
    return [name + shift for name, shift in zip(feature_names(pipeline), shifts, strict=True)]


def named_pipeline(names: Sequence[str], cadence_seconds: int) -> tuple[Pipeline, list[int]]:
    """The pipeline that gives these columns, and the number of each in it."""
    wanted = [_named_input(name) for name in names]
    fields: dict[tuple[str, int], dict[Feature, Input]] = {}
    for source in wanted:
        fields.setdefault((source.column, source.shift), {})[source.features[0]] = source
    inputs = (replace(next(iter(own.values())), features=tuple(own)) for own in fields.values())
    order = [source for own in fields.values() for source in own.values()]
    return Pipeline(tuple(inputs), cadence_seconds), [order.index(source) for source in wanted]


def _named_input(name: str) -> Input:
    refusal = PrefailError(
        f"the model reads {name[:60]!r}, which is no feature of Prefail's; fit it on the columns"
        " of `prefail features`, and give their names if it was fitted on a bare array"
    )
    if not (match := _NAME.fullmatch(name)):
        raise refusal
    try:
        feature = parse_feature(match[2])
    except PrefailError as error:
        raise refusal from error
    column, shift = match[1], int(match[3] or 0)
    blank = pl.DataFrame({"serial_number": [""], "model": [""]}).with_columns(
        pl.lit(0).alias(column)
    )
    if column in NOT_ATTRIBUTES or (
        source := make_input(Histories(blank), column, (feature,))
    ).features != (feature,):
        raise refusal
    is_whole = source.shift + source.width == RAW_BITS
    width = RAW_BITS - shift if is_whole else min(source.width, RAW_BITS - shift)
    return replace(source, shift=shift, width=width)


def _extremes(columns: Sequence[str], histories: Histories) -> pl.DataFrame:
    """All that the choice of bit fields depends on: drive models, and the largest values."""
    if text := [column for column in columns if histories.table[column].dtype == pl.String]:
        raise PrefailError(f"{listed(text)} holds text; name attributes that are numbers")
    largest = [histories.table[column].max() for column in columns]
    return (
        histories.last_rows.select("serial_number", "model")
        .unique("model")
        .with_columns(
            pl.lit(value, pl.Int64).alias(column)
            for column, value in zip(columns, largest, strict=True)
        )
    )


def _part(
    pipeline: Pipeline, days: tuple[float, float] | None, histories: Histories
) -> pl.DataFrame:
    label = np.full(len(histories), MISSING, np.int8)
    if days:
        label[good_rows(histories, days[1])] = 0
        label[failing_rows(histories, days[0])] = 1
    features = bulk_features(pipeline, histories)
    numbers = pl.DataFrame(
        {"failing": label} | dict(zip(column_names(pipeline), features.T, strict=True))
    )
    present = numbers.select(pl.when(pl.all() != MISSING).then(pl.all()).name.keep())
    return histories.table.select("serial_number", "date").hstack(present)
