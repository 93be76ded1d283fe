"""Default features mean the same time at any cadence."""

import re
from dataclasses import fields

import pytest

from prefail.edge import PrefailError
from prefail.edge.pipeline import Feature, Input, Op, Pipeline
from prefail.trainer.features.names import parse_feature, warn_of_short_memory
from prefail.trainer.learners import find_learner, kind_names

HOUR, DAY = 3600, 86_400


@pytest.mark.parametrize(
    ("name", "cadence", "ticks"),
    [
        ("decay4d", DAY, "decay4"),
        ("decay4d", 6 * HOUR, "decay16"),
        ("decay4d", HOUR, "decay128"),
        ("rises32d", HOUR, "rises256"),
        ("rises2d", 7 * DAY, "rises1"),
        ("window7d", HOUR, "window168"),
        ("window30d", HOUR, "window255"),
        ("decay4", HOUR, "decay4"),
    ],
)
def test_days_become_the_nearest_span_that_a_model_holds(name, cadence, ticks):
    assert parse_feature(name, cadence) == parse_feature(ticks)


@pytest.mark.parametrize("name", ["decay0d", "window0d", "decayd", "logd", "decay3", "decay4dd"])
def test_other_names_are_refused(name):
    with pytest.raises(PrefailError, match="unknown feature"):
        parse_feature(name)


@pytest.mark.parametrize("kind", kind_names())
def test_no_default_feature_counts_its_span_in_readings(kind):
    defaults = {item.name: item.default for item in fields(find_learner(kind).settings)}
    assert not re.search(r"\d(,|$)", defaults.get("features", ""))


@pytest.mark.parametrize(
    ("cadence", "span", "warns"), [(HOUR, 8, True), (HOUR, 7, False), (DAY, 8, False)]
)
def test_a_half_life_that_was_cut_is_mentioned(cadence, span, warns, caplog):
    warn_of_short_memory(Pipeline((Input("smart_5_raw", (Feature(Op.DECAY, span),)),), cadence))
    assert ("10.7 days at a cadence of 1 hour" in caplog.text) == warns
