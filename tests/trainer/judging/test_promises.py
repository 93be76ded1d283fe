"""What `evaluate` and `score` say of the trip, the rate for 90 days and the risk, by hand."""

import json
from datetime import date, timedelta

import polars as pl
import pytest

from handmade import one_input
from prefail.edge import Health, Level, Model, Policy, Predictor, PrefailError, RiskTable
from prefail.edge.alarm import Alarm
from prefail.edge.kernels.table import Table, Term
from prefail.edge.pipeline import Feature, Op
from prefail.trainer import DataOptions, evaluate, score

START = date(2020, 1, 1)
PLAIN = one_input(Feature(Op.LEVEL), kernel=Table((Term(0, (1, 2), (0, 1, 2)),)))
TABLE = RiskTable(30 * 86_400, ((0, 10_000), (1, 200_000), (2, 500_000)), ((2, 1000),))
MODEL = Model.assemble(PLAIN.pipeline, PLAIN.kernel, Alarm(1), {"far_ppm": 20_000}, TABLE)


def drive(serial, days, levels, fails=False):
    """The model's score is `levels[day]`, or 0."""
    return pl.DataFrame(
        {
            "date": [START + timedelta(day) for day in range(days)],
            "serial_number": serial,
            "failure": [int(fails and day == days - 1) for day in range(days)],
            "smart_5_raw": [levels.get(day, 0) for day in range(days)],
        }
    )


FLEET = pl.concat(
    [
        drive("failed, tripped long before", 100, {10: 2}, fails=True),
        drive("failed, warned", 100, {95: 1}, fails=True),
        drive("failed, tripped on the day", 100, {99: 2}, fails=True),
        drive("good, tripped", 120, {20: 2}),
        drive("good, warned throughout", 120, dict.fromkeys(range(120), 1)),
        drive("good, tripped too late to count", 120, {119: 2}),
        drive("good, quiet", 120, {}),
    ]
)


def test_the_trip_is_that_of_the_drives_own_policy():
    policy, tripped = Policy.of(MODEL), {0: 0, 1: 0}
    for rows in FLEET.partition_by("serial_number"):
        predictor, health, failed = Predictor(MODEL), Health(), rows["failure"].max()
        for tick, value in enumerate(rows["smart_5_raw"][: -1 if failed else -30]):
            health = policy.update(health, tick, predictor.step(tick, [value]).score)
        tripped[failed] += health.level == Level.TRIPPED
    summary = evaluate(MODEL, FLEET).summary()
    trip = summary["trip"]
    assert (trip["detected"], trip["false_alarms"]) == (tripped[1], tripped[0]) == (1, 1)
    assert (summary["detected"], summary["false_alarms"]) == (1, 2)
    assert (summary["far_90_days"], summary["far_target"]) == (0.5, 0.02)
    assert (trip["far_90_days"], trip["far_target"], trip["is_fallback"]) == (0.25, 0.001, False)
    later = evaluate(MODEL, FLEET, after=START + timedelta(20)).summary()["trip"]
    assert (later["detected"], later["false_alarms"]) == (0, 0)


def test_the_risk_is_held_against_what_followed():
    risk = evaluate(MODEL, FLEET).summary()["risk"]
    assert (risk["drives_in_service"], risk["expected_failures"]) == (4, pytest.approx(0.72))
    # The standing warning has 90 readings of known outcome, and 30 that count for 29/30 to 0/30.
    warned = 90 + 14.5 + 1
    assert risk["steps"][1]["share_failed"] == pytest.approx(1 / warned)
    assert risk["from_5_percent"] == pytest.approx(
        {
            "readings": 108,
            "mean_risk": (0.2 * warned + 0.5 * 2) / (warned + 2),
            "share_failed": 1 / (warned + 2),
            "is_close": False,
        }
    )
    assert risk["below_5_percent"]["mean_risk"] == pytest.approx(0.01)


def test_scores_come_with_the_runtimes_risk():
    table = score(MODEL, FLEET, risk=True)
    assert table["risk"].to_list() == [TABLE.ppm(value) / 1e6 for value in table["score"]]
    assert score(MODEL, FLEET).equals(table.drop("risk"))


@pytest.fixture
def files(tmp_path):
    (tmp_path / "new.pfm").write_bytes(MODEL.blob)
    (tmp_path / "old.pfm").write_bytes(MODEL.with_risk(None).blob)
    FLEET.write_parquet(tmp_path / "fleet.parquet")
    return [tmp_path / name for name in ("new.pfm", "old.pfm", "fleet.parquet")]


def test_the_commands_show_the_risk(cli, files):
    new, _, data = files
    assert "for a target of 2%" in (text := cli("evaluate", new, data).out)
    assert "The risk is far from what happened" in text
    assert "0.7 failures among the 4 drives" in text
    assert "score 1  risk 20% in 30 days" in cli("explain", new, data).out
    assert json.loads(cli("explain", new, data, "--json").out)[0]["risk"] == 0.5
    assert "50%  from 2" in cli("inspect", new).out
    assert cli("score", new, data, "--risk").out.startswith("serial_number,date,score,alarm,risk\n")


def test_an_old_model_has_no_risk_and_says_so(cli, files):
    _, old, data = files
    assert cli("score", old, data, "--risk").status == 2
    for command in (("inspect", old), ("explain", old, data)):
        assert "no risk table" in cli(*command).out
    assert "keeps no stricter threshold" in cli("evaluate", old, data).out
    summary = json.loads(cli("evaluate", old, data, "--json").out)
    assert (summary["risk"], summary["trip"]["is_fallback"]) == (None, True)
    assert (summary["trip"]["detected"], summary["trip"]["far_target"]) == (2, 0.02)


def test_power_on_hours_can_be_the_clock():
    model = one_input(Feature(Op.SINCE), kernel=Table((Term(0, (1, 2, 3), (0, 1, 2, 3)),)))
    hours = [None, 230, 245, 250, None, 300 + (7 << 32), 10]
    table = drive("A", 7, dict.fromkeys(range(2, 7), 1)).with_columns(smart_9_raw=pl.Series(hours))
    untimed = drive("B", 4, {1: 1, 2: 1, 3: 1}).with_columns(smart_9_raw=pl.lit(None, pl.Int64))
    predictor = Predictor(model)
    readings = zip([9, 9, 10, 10, 10, 12, 0], table["smart_5_raw"], strict=True)
    expected = [predictor.step(tick, [value]).score for tick, value in readings]
    by_hours = score(model, pl.concat([table, untimed]), DataOptions(clock="hours"))["score"]
    assert by_hours.to_list() == [*expected, 3, 0, 1, 2]
    assert score(model, table)["score"].to_list() != expected
    with pytest.raises(PrefailError, match="no power-on hours"):
        score(model, untimed, DataOptions(clock="hours"))
    with pytest.raises(PrefailError, match="under 1h"):
        DataOptions(clock="hours", cadence_seconds=60)


def test_what_the_data_cannot_show_is_not_claimed(cli, files):
    new, _, data = files
    assert "no power-on hours" in cli("explain", new, data, "--stalled").err
    text = cli("evaluate", new, data, "--whole-drive-labels").out
    assert "In 90 days" not in text and "No risk is judged" in text
