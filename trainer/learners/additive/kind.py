"""A table for each feature, fitted so that failing drives outrank all but a few good ones."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ....edge.attributes import CLOCKS
from ....edge.errors import PrefailError
from ....edge.pipeline import Pipeline
from ...features.attributes import RARE_SIGNS
from ...features.bulk import bulk_features
from ...features.names import pipeline_of
from ...fleet.histories import Histories
from ..base.cost import Limits
from ..base.learner import Fit, Learner, Task
from ..base.quantise import table_fit
from ..base.settings import setting
from .curves import curve_for
from .fitting import Fitted, fit_curves
from .staircase import staircase

GOOD_SAMPLE_ROWS = 100_000
FEW_FEATURES = 6
STALLS = "count power-on hours that did not advance as a sign; firmware can never see that"


@dataclass(frozen=True)
class Settings:
    features: str = setting("log,decay4,rises32", "the features of each attribute")
    all_attributes: bool = setting(False, "learn from every attribute, not the error counters")
    rare_counters: bool = setting(False, "also learn from 10, 183, 184, 189, 196 and 199")
    stalls: bool = setting(False, STALLS)
    bins: int = setting(16, "the most bins in a table", 2, 128)
    penalty: float = setting(2.0, "on the squares of the curves' weights", 0.001, 1e6)
    ranking: float = setting(0.7, "the ranking loss's share; the rest is log loss", 0, 0.99)


def fit(task: Task, settings: Settings) -> Fit:
    found = fit_within(task, settings, Limits(task.options.budget))
    if task.options.budget and task.blob_bytes(found) > task.options.budget:
        raise too_small(task.options.budget, task.blob_bytes(found))
    return found


def too_small(budget: int, least: int) -> PrefailError:
    return PrefailError(
        f"no model of this data fits in {budget:,} bytes; give --budget {least} or more"
    )


def fit_within(task: Task, settings: Settings, limits: Limits) -> Fit:
    """The largest model within the limits; failing that, the smallest of all."""
    pipeline = _pipeline(task, settings)
    sample = task.sample(task.options.horizon_days, most_good=None)
    codes = bulk_features(pipeline, task.histories, sample.keep)
    good = codes[~sample.failing][:: 1 + len(codes) // GOOD_SAMPLE_ROWS]
    ticks = float(np.median(np.unique(sample.drive[~sample.failing], return_counts=True)[1]))
    curves = {
        index: curve
        for index, (source, feature) in enumerate(pipeline.features)
        if (curve := curve_for(source, feature, good[:, index], ticks))
    }
    smallest = table_fit(pipeline, [])
    if not curves:
        return smallest
    fitted = fit_curves(curves, codes, sample, settings.penalty, settings.ranking)
    for thinned, bins in _ever_smaller(fitted, settings.bins):
        terms = [
            staircase(feature, thinned.heights(feature), thinned.contested[:, feature], bins)
            for feature in thinned.features
        ]
        smallest = table_fit(pipeline, terms, thinned.bias)
        if limits.admit(task, smallest):
            break
    return smallest


def _ever_smaller(fitted: Fitted, bins: int) -> Iterator[tuple[Fitted, int]]:
    """Weak features go first. The last few are worth more than their tables' detail."""
    while True:
        count = len(fitted.features)
        yield fitted, bins
        while count <= FEW_FEATURES and bins > max(count, 1) + 1:
            bins = max(bins * 3 // 4, 2)
            yield fitted, bins
        if count <= 1:
            return
        fitted = fitted.without_weakest(max((count - 12) // 3, 1))


def _pipeline(task: Task, settings: Settings) -> Pipeline:
    if task.options.select:
        return task.pipeline(settings.features)
    histories = task.histories
    wanted = list(task.attributes)
    if not task.options.attributes:
        wanted += [c for c in optional_columns(settings) if c in histories.attributes]
    features = {
        column: "delta" if column in CLOCKS and settings.stalls else settings.features
        for column in distinct_columns(histories, wanted)
    }
    return pipeline_of(histories, features)


def distinct_columns(histories: Histories, names: Iterable[str]) -> tuple[str, ...]:
    """Some drives report one count under two numbers."""
    kept: list[str] = []
    for name in names:
        if not any(histories.table[name].equals(histories.table[other]) for other in kept):
            kept.append(name)
    return tuple(kept)


def optional_columns(settings: Settings) -> Collection[str]:
    return CLOCKS * settings.stalls + RARE_SIGNS * settings.rare_counters


LEARNER = Learner(
    "convex tables, fitted to rank drives",
    Settings,
    fit,
    optional_columns=optional_columns,
)
