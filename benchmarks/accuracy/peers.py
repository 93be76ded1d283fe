"""What one would use without Prefail: sums of counters, scikit-learn and LightGBM."""

import time
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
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
from prefail.trainer.features.distinct import distinct
from prefail.trainer.features.names import build_pipeline
from prefail.trainer.fleet.fleet import Fleet
from prefail.trainer.fleet.histories import NOT_ATTRIBUTES, Histories, Mask
from prefail.trainer.fleet.labels import HORIZON_DAYS, counted, failing_rows, good_rows
from prefail.trainer.judging.evaluation import judge

TUNED_LIGHTGBM = "LightGBM, tuned"
DEFAULT_LIGHTGBM = "LightGBM, default settings, every column"
LEVEL, WEEK = (FEATURES.split(",").index(name) for name in ("level", "window7"))
PER_COUNTER = len(FEATURES.split(","))

Array = NDArray[Any]
Derive = Callable[[Histories, Mask], Array]


class Fitted(NamedTuple):
    predict: Callable[[Array], Array]
    text_bytes: int | None = None


Peer = Callable[[Array, Mask, int], Fitted]
"""From features, which of their rows are failing, and a seed."""


def peer_results(
    past: Fleet, whole: Fleet, cut: date, seeds: Sequence[int], every_column: bool
) -> Iterator[tuple[dict[str, Any], pl.DataFrame]]:
    """Each peer's facts and judged drives. Tuned LightGBM runs with every seed."""
    counters = partial(_windowed, [c for c in BACKBLAZE_FIVE if c in past.filled])
    runs = [(name, peer, seeds[0]) for name, peer in PEERS.items()]
    runs += [(TUNED_LIGHTGBM, tuned_lightgbm, seed) for seed in seeds]
    yield from _judged(runs, counters, past, whole, cut)
    if every_column:
        raw = partial(_raw, [c for c in past.filled if c not in NOT_ATTRIBUTES])
        yield from _judged([(DEFAULT_LIGHTGBM, default_lightgbm, seeds[0])], raw, past, whole, cut)


def _judged(
    runs: Sequence[tuple[str, Peer, int]], derive: Derive, past: Fleet, whole: Fleet, cut: date
) -> Iterator[tuple[dict[str, Any], pl.DataFrame]]:
    good = sum(past.map(lambda histories: int(good_rows(histories).sum()), "Counting"))
    examples = {
        seed: _examples(past, derive, GOOD_ROWS / good, seed) for seed in {r[2] for r in runs}
    }
    models, facts = [], []
    for name, peer, seed in runs:
        start = time.process_time()
        models.append(peer(*examples[seed], seed))
        seconds = time.process_time() - start
        facts.append({"name": name, "bytes": models[-1].text_bytes, "seconds": seconds})

    def judge_shard(histories: Histories) -> list[pl.DataFrame]:
        rows = counted(histories, HORIZON_DAYS, cut)
        features, place = distinct(derive(histories, rows))  # most healthy rows are alike
        scores, judged = np.zeros(len(histories)), []
        for model in models:
            scores[rows] = model.predict(features)[place] if rows.any() else 0
            judged.append(judge(histories, scores, 0, rows))  # pyright: ignore[reportArgumentType]
        return judged

    shards = list(whole.map(judge_shard, "Judging"))
    yield from zip(facts, map(pl.concat, zip(*shards, strict=True)), strict=True)


def _examples(past: Fleet, derive: Derive, good_share: float, seed: int) -> tuple[Array, Mask]:
    random = np.random.default_rng(seed)

    def sample(histories: Histories) -> tuple[Array, Mask]:
        failing = failing_rows(histories, FAILING_DAYS)
        keep = failing | (good_rows(histories) & (random.random(len(histories)) < good_share))
        return derive(histories, keep), failing[keep]

    features, failing = zip(*past.map(sample, "Sampling"), strict=True)
    return np.concatenate(features), np.concatenate(failing)


def _windowed(columns: Sequence[str], histories: Histories, rows: Mask) -> Array:
    """A missing value is -1, which tells the learners something of the drive's maker."""
    return bulk_features(build_pipeline(histories, columns, FEATURES), histories, rows)


def _raw(columns: Sequence[str], histories: Histories, rows: Mask) -> Array:
    return histories.table.filter(rows).select(columns).fill_null(-1).to_numpy()


def counter_sum(features: Array, failing: Mask, seed: int) -> Fitted:
    return Fitted(lambda rows: rows[:, LEVEL::PER_COUNTER].clip(0).sum(axis=1))


def growth_sum(features: Array, failing: Mask, seed: int) -> Fitted:
    return Fitted(
        lambda rows: np.log1p(rows[:, WEEK::PER_COUNTER].clip(0), dtype=float).sum(axis=1)
    )


def forest(trees: int, depth: int, features: Array, failing: Mask, seed: int) -> Fitted:
    classifier = RandomForestClassifier(trees, max_depth=depth, random_state=seed)
    classifier.fit(features, failing)
    return Fitted(lambda rows: np.asarray(classifier.predict_proba(rows))[:, 1])


def naive_bayes(features: Array, failing: Mask, seed: int) -> Fitted:
    """A bin for zero, and five of equal frequency for the rest."""
    edges = [
        np.append(0, np.quantile(above, (0.2, 0.4, 0.6, 0.8)) if len(above := c[c > 0]) else [])
        for c in features.T
    ]

    def binned(rows: Array) -> Array:
        return np.column_stack(list(map(np.searchsorted, edges, rows.T)))

    classifier = CategoricalNB(min_categories=6).fit(binned(features), failing)
    # Log-odds, because probabilities would tie at 1.
    return Fitted(lambda rows: classifier.predict_joint_log_proba(binned(rows)) @ (-1, 1))


def default_lightgbm(features: Array, failing: Mask, seed: int) -> Fitted:
    settings = {"objective": "binary", "verbose": -1, "seed": seed, "deterministic": True}
    return _boosted(lightgbm.train(settings, lightgbm.Dataset(features, failing)))


def tuned_lightgbm(features: Array, failing: Mask, seed: int) -> Fitted:
    return _boosted(lightgbm_peer.boosted(features, failing, seed))


def _boosted(booster: lightgbm.Booster) -> Fitted:
    return Fitted(lambda rows: np.asarray(booster.predict(rows)), lightgbm_peer.text_bytes(booster))


PEERS: dict[str, Peer] = {
    "Random forest, 100 trees of depth 8": partial(forest, 100, 8),
    "Random forest, 10 trees of depth 5": partial(forest, 10, 5),
    "Naive Bayes, 6 bins": naive_bayes,
    "Sum of log(1 + 7-day growth)": growth_sum,
    "Sum of the error counters": counter_sum,
}
