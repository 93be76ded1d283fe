"""What one would use without Prefail: sums of counters, scikit-learn and LightGBM."""

import time
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import lightgbm
import lightgbm_peer
import numpy as np
import polars as pl
from lightgbm_peer import FAILING_DAYS, FEATURES, GOOD_ROWS
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestClassifier
from sklearn.naive_bayes import CategoricalNB

from prefail.trainer.features.attributes import BACKBLAZE_FIVE
from prefail.trainer.features.bulk import bulk_features
from prefail.trainer.features.names import build_pipeline
from prefail.trainer.fleet.histories import Histories, Mask
from prefail.trainer.fleet.labels import HORIZON_DAYS, counted, failing_rows, sample_rows
from prefail.trainer.fleet.opening import open_fleet
from prefail.trainer.judging.roc import Peaks, peaks

TUNED_LIGHTGBM = "LightGBM, tuned"
XIAO_FAILING_DAYS = 7
XIAO_GOOD_PER_FAILING = 3

Array = NDArray[Any]


class Fitted(NamedTuple):
    predict: Callable[[Array], Array]
    features: Callable[[Histories, Mask], Array]
    text_bytes: int | None = None


def peer_results(data: Path, cut: date) -> Iterator[tuple[dict[str, Any], Peaks]]:
    with open_fleet(data) as fleet:
        histories = fleet.gather()
    past = histories.of_rows(~histories.after(cut))
    rows = counted(histories, HORIZON_DAYS, cut)
    for name, fit in PEERS.items():
        start = time.process_time()
        fitted = fit(past)
        seconds = time.process_time() - start
        scores = np.zeros(len(histories))
        scores[rows] = _by_distinct_row(fitted.predict, fitted.features(histories, rows))
        facts = {"name": name, "bytes": fitted.text_bytes, "seconds": seconds}
        yield facts, peaks(histories, scores, rows)


def _by_distinct_row(predict: Callable[[Array], Array], features: Array) -> Array:
    """Most healthy rows are alike, so this saves most of the work."""
    table = pl.DataFrame(features).with_row_index()
    first = table.select(pl.col("index").first().over(table.columns[1:])).to_series().to_numpy()
    distinct, inverse = np.unique(first, return_inverse=True)
    return predict(features[distinct])[inverse]


def _of_counters(features: str) -> Callable[[Histories, Mask], Array]:
    def derive(histories: Histories, rows: Mask) -> Array:
        present = [column for column in BACKBLAZE_FIVE if column in histories.attributes]
        pipeline = build_pipeline(histories, present, features)
        return np.maximum(bulk_features(pipeline, histories, rows), 0)

    return derive


def _every_column(histories: Histories, rows: Mask) -> Array:
    return histories.table.filter(rows).select(histories.attributes).cast(pl.Float32).to_numpy()


def _examples(past: Histories, features: Callable[[Histories, Mask], Array]) -> tuple[Array, Mask]:
    sample = sample_rows(past, FAILING_DAYS, HORIZON_DAYS, GOOD_ROWS, seed=0)
    return features(past, sample.keep), sample.failing


def _chance(classifier: Any) -> Callable[[Array], Array]:
    return lambda features: classifier.predict_proba(features)[:, 1]


def counter_sum(past: Histories) -> Fitted:
    return Fitted(lambda levels: levels.sum(axis=1), _of_counters("level"))


def growth_sum(past: Histories) -> Fitted:
    return Fitted(lambda growth: np.log1p(growth, dtype=float).sum(axis=1), _of_counters("window7"))


def forest(trees: int, depth: int) -> Callable[[Histories], Fitted]:
    def fit(past: Histories) -> Fitted:
        features = _of_counters(FEATURES)
        classifier = RandomForestClassifier(trees, max_depth=depth, random_state=0)
        return Fitted(_chance(classifier.fit(*_examples(past, features))), features)

    return fit


def xiao_forest(past: Histories) -> Fitted:
    good = XIAO_GOOD_PER_FAILING * int(failing_rows(past, XIAO_FAILING_DAYS).sum())
    sample = sample_rows(past, XIAO_FAILING_DAYS, XIAO_FAILING_DAYS, good, seed=0)
    classifier = RandomForestClassifier(30, random_state=0)
    classifier.fit(_every_column(past, sample.keep), sample.failing)
    return Fitted(_chance(classifier), _every_column)


def naive_bayes(past: Histories) -> Fitted:
    """A bin for zero, and five of equal frequency for the rest."""
    features = _of_counters(FEATURES)
    values, failing = _examples(past, features)
    edges = [
        np.append(0, np.quantile(column[column > 0], (0.2, 0.4, 0.6, 0.8)) if column.any() else [])
        for column in values.T
    ]

    def binned(rows: Array) -> Array:
        return np.column_stack(list(map(np.searchsorted, edges, rows.T)))

    classifier = CategoricalNB(min_categories=6).fit(binned(values), failing)
    # Log odds, for probabilities would tie at 1.
    return Fitted(lambda rows: classifier.predict_joint_log_proba(binned(rows)) @ (-1, 1), features)


def default_lightgbm(past: Histories) -> Fitted:
    settings = {"objective": "binary", "verbose": -1, "seed": 0, "deterministic": True}
    booster = lightgbm.train(settings, lightgbm.Dataset(*_examples(past, _every_column)))
    return _boosted(booster, _every_column)


def tuned_lightgbm(past: Histories) -> Fitted:
    pipeline, booster = lightgbm_peer.fit(past)
    return _boosted(booster, lambda histories, rows: bulk_features(pipeline, histories, rows))


def _boosted(booster: lightgbm.Booster, features: Callable[[Histories, Mask], Array]) -> Fitted:
    size = lightgbm_peer.text_bytes(booster)
    return Fitted(lambda rows: np.asarray(booster.predict(rows)), features, size)


PEERS = {
    TUNED_LIGHTGBM: tuned_lightgbm,
    "LightGBM, default settings, every column": default_lightgbm,
    "Random forest, 100 trees of depth 8": forest(100, 8),
    "Random forest, 10 trees of depth 5": forest(10, 5),
    "Random forest, Xiao's offline recipe": xiao_forest,
    "Naive Bayes, 6 bins": naive_bayes,
    "Sum of log(1 + 7-day growth)": growth_sum,
    "Sum of the error counters": counter_sum,
}
