"""The server-side peer: LightGBM, tuned for this task, on windowed error counters."""

import lightgbm
from numpy.typing import NDArray

from prefail.edge.pipeline import Pipeline
from prefail.trainer.features.attributes import BACKBLAZE_FIVE
from prefail.trainer.features.bulk import bulk_features
from prefail.trainer.features.names import build_pipeline
from prefail.trainer.fleet.histories import Histories
from prefail.trainer.fleet.labels import HORIZON_DAYS, sample_rows

FEATURES = "level,delta,window7,window30"
FAILING_DAYS = 14
GOOD_ROWS = 300_000
TREES = 200
PARAMETERS = {
    "objective": "binary",
    "learning_rate": 0.03,
    "num_leaves": 8,
    "min_data_in_leaf": 100,
    "lambda_l2": 50,
    "feature_fraction": 0.5,
    "num_threads": 1,
    "deterministic": True,
    "verbose": -1,
}


def fit(histories: Histories, seed: int = 0) -> tuple[Pipeline, lightgbm.Booster]:
    columns = [column for column in BACKBLAZE_FIVE if column in histories.attributes]
    pipeline = build_pipeline(histories, columns, FEATURES)
    sample = sample_rows(histories, FAILING_DAYS, HORIZON_DAYS, GOOD_ROWS, seed)
    features = bulk_features(pipeline, histories, sample.keep)
    return pipeline, boosted(features, sample.failing, seed)


def boosted(features: NDArray, failing: NDArray, seed: int) -> lightgbm.Booster:
    monotone = {"monotone_constraints": [1] * features.shape[1], "seed": seed}
    return lightgbm.train(PARAMETERS | monotone, lightgbm.Dataset(features, failing), TREES)


def scores(pipeline: Pipeline, booster: lightgbm.Booster, histories: Histories) -> NDArray:
    """Log-odds for each row."""
    return booster.predict(bulk_features(pipeline, histories), raw_score=True, num_threads=1)


def text_bytes(booster: lightgbm.Booster) -> int:
    """The size of LightGBM's own model file. It is text, which flatters a packed blob."""
    return len(booster.model_to_string().encode())
