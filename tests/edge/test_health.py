"""The health policy, against values worked out by hand. tests/fuzz holds the C to the Python."""

import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from handmade import every_stage
from prefail.edge import RiskTable, StateError
from prefail.edge.health import RISK_UNKNOWN, Health, Level, Policy, read_attribute
from support import GOLDEN

STEPS = (0, 0), (400, 50_000), (800, 100_000), (1000, 200_000), (1500, 500_000), (2000, 1_000_000)
OLD = every_stage()  # it alarms at 800
MODEL = OLD.with_risk(RiskTable(30 * 86_400, STEPS, thresholds=((900, 5000), (1500, 1000))))
POLICY = Policy.of(MODEL)


def after(scores, policy=POLICY, health=None):
    health = health or Health()
    for tick, score in enumerate(scores):
        health = policy.update(health, tick, score)
    return health


@pytest.mark.parametrize(
    ("score", "level", "value"),
    [
        (-5, Level.GOOD, 100),
        (799, Level.GOOD, 76),  # half of the way to the warning's risk: 100 - 49 // 2
        (800, Level.WARNING, 50),
        (1499, Level.WARNING, 41),  # a quarter of the way to the trip's: 50 - 39 // 4
        (1500, Level.TRIPPED, 10),
        (2000, Level.TRIPPED, 1),
    ],
)
def test_levels_and_values(score, level, value):
    assert after([score])[:4] == (level, value, value, score)


def test_a_warning_clears_and_a_trip_stays():
    assert after([900, 0])[:3] == (Level.GOOD, 100, 50)
    tripped = after([0, 0, 1600, 2000, 0])
    assert tripped == Health(Level.TRIPPED, 10, 1, 0, 0, MODEL.id, 2, MODEL.id)
    updated = after([0], Policy.of(OLD), Health.restore(tripped.save()))
    assert updated == tripped._replace(risk_ppm=RISK_UNKNOWN, model_id=OLD.id)


def test_without_a_stricter_threshold_a_model_trips_at_its_own():
    policy = Policy.of(OLD)
    assert policy.is_fallback and not POLICY.is_fallback and Policy.of(MODEL, 999).is_fallback
    assert [after([s], policy)[:2] for s in (799, 800)] == [(Level.GOOD, 100), (Level.TRIPPED, 10)]
    assert Policy.of(MODEL, 5000).trip_threshold == 900


@given(st.lists(st.integers(-100, 2100), min_size=2, max_size=2).map(sorted))
def test_the_value_never_rises_with_the_score_and_reaches_10_only_at_a_trip(scores):
    lower, higher = (after([score]) for score in scores)
    assert 100 >= lower.value >= higher.value >= 1
    assert (higher.value <= 10) == (scores[1] >= 1500)


def test_the_golden_record_opens_and_is_written_alike():
    saved, health = (GOLDEN / "health-v1.bin").read_bytes(), after([0, 2000, -7])
    assert Health.restore(saved) == health and health.save() == saved


def test_a_damaged_record_is_refused():
    saved = after([1600]).save()
    flipped = [saved[:at] + bytes([saved[at] ^ 1]) + saved[at + 1 :] for at in range(len(saved))]
    for damaged in (b"", saved[:-1], saved + b"\0", *flipped):
        with pytest.raises(StateError, match="corrupt"):
            Health.restore(damaged)
    for at, cause in ((3, "version 4"), (4, "level 4")):
        body = saved[:at] + b"\4" + saved[at + 1 : -4]
        with pytest.raises(StateError, match=cause):
            Health.restore(body + zlib.crc32(body).to_bytes(4, "little"))


@pytest.mark.parametrize(
    ("value", "raw", "expected"),
    [
        (41, 0x4650_02_030D40, (Level.WARNING, 200_000)),
        (10, 0x4650_03_FFFFFF, (Level.TRIPPED, None)),
        (100, 0x4650_00_000000, (Level.UNKNOWN, None)),
        (100, 0x4650_02_030D40, None),
        (41, 0x4651_02_030D40, None),
        (41, 0x4650_04_030D40, None),
        (41, 0x4650_02_F00000, None),
    ],
)
def test_only_the_policys_own_attribute_is_read(value, raw, expected):
    assert read_attribute(value, raw) == expected
