import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.stats import binomtest, bootstrap
from sklearn.metrics import roc_curve

from handmade import one_input
from prefail.edge.alarm import Alarm
from prefail.edge.kernels.table import Table, Term
from prefail.edge.pipeline import Feature, Op
from prefail.trainer import TrainOptions, cross_validate, evaluate, score
from prefail.trainer.judging.roc import (
    FALSE_ALARM_RATES,
    Peaks,
    percentile_interval,
    wilson_interval,
)
from support import SIMULATED_CUT, referee

START = date(2020, 1, 1)
ABOVE_ZERO = one_input(Feature(Op.LEVEL), kernel=Table((Term(0, (1,), (0, 1)),)), alarm=Alarm(1))


def drive(serial, days, fails=False, errors_on=()):
    return pl.DataFrame(
        {
            "date": [START + timedelta(day) for day in range(days)],
            "serial_number": serial,
            "failure": [int(fails and day == days - 1) for day in range(days)],
            "smart_5_raw": [int(day in errors_on) for day in range(days)],
        }
    )


def test_the_days_that_count_and_lead_times():
    table = pl.concat(
        [
            drive("31 days early", 61, True, [29]),
            drive("30 days early", 61, True, [30, 55]),
            drive("1 day early", 61, True, [59]),
            drive("on the day", 61, True, [60]),
            drive("good, alarmed", 61, False, [30]),
            drive("good, outcome unknown", 61, False, [31]),
            drive("good, before the cut", 61, False, [5]),
            drive("left too soon", 36, False, [6]),
        ]
    )
    judged = evaluate(ABOVE_ZERO, table, after=START + timedelta(5)).drives
    assert judged.select("serial_number", "alarmed", "lead_days").rows() == [
        ("1 day early", True, 1),
        ("30 days early", True, 30),
        ("31 days early", False, None),
        ("good, alarmed", True, None),
        ("good, before the cut", False, None),
        ("good, outcome unknown", False, None),
        ("on the day", False, None),
    ]
    assert evaluate(ABOVE_ZERO, table, horizon_days=31).summary()["detected"] == 3


def test_agrees_with_the_referee(trained, fleet_file, tmp_path):
    score(trained("nb"), fleet_file).write_parquet(tmp_path / "scores.parquet")
    judged = referee(tmp_path / "scores.parquet", fleet_file, SIMULATED_CUT)
    summary = evaluate(trained("nb"), fleet_file, after=SIMULATED_CUT).summary()
    assert (summary["failed"], summary["good"]) == (judged["failed"], judged["good"])
    for point in summary["roc"]:
        assert round(point["fdr"], 4) == judged[f"fdr@{point['far']:.1%}"]


@pytest.fixture
def tied_peaks():
    random = np.random.default_rng(0)
    return Peaks(random.normal(2.5, 1, 150).round(1), random.normal(0, 1, 3000).round(1))


def test_detection_rates_match_scikit_learn(tied_peaks):
    labels = [1] * 150 + [0] * 3000
    far, fdr, _ = roc_curve(labels, np.concatenate(tied_peaks), drop_intermediate=False)
    expected = [fdr[far <= rate].max() for rate in FALSE_ALARM_RATES]
    assert tied_peaks.detection_rates() == pytest.approx(expected)


def test_intervals_match_scipy(tied_peaks):
    for hits, trials in ((0, 10), (7, 139), (20, 20)):
        expected = binomtest(hits, trials).proportion_ci(method="wilson")
        assert wilson_interval(hits, trials) == pytest.approx(tuple(expected), abs=1e-9)
    expected = bootstrap(
        tied_peaks,
        lambda failed, good: Peaks(failed, good).mean_fdr(),
        n_resamples=1000,
        method="percentile",
        random_state=0,
    ).confidence_interval
    ours = percentile_interval(tied_peaks.resampled().mean(axis=1))
    assert ours == pytest.approx(tuple(expected), abs=0.015)


def test_k_fold_judges_every_drive_once_and_a_split_judges_its_share(trained, fleet_file, cli):
    everyone = evaluate(trained("nb"), fleet_file).drives
    folded = cross_validate(fleet_file, TrainOptions(kind="nb"), folds=3)
    assert folded.drives["serial_number"].equals(everyone["serial_number"])
    assert folded.mean_fdr > 0.4
    split = json.loads(
        cli("crossval", fleet_file, "--kind", "nb", "--test-share", "30%", "--json").out
    )
    assert split["failed"] == pytest.approx(0.3 * everyone["failed"].sum(), abs=1.5)


def test_each_drive_model_is_reported_apart(trained, fleet):
    odd = pl.col("serial_number").str.slice(-1).cast(int) % 2 == 1
    even = pl.when(pl.col("serial_number").str.ends_with("0")).then(pl.lit("e ven"))
    name = pl.when(odd).then(pl.lit("ODD")).otherwise(even.otherwise(pl.lit("EVEN")))
    mixed = fleet.with_columns(model=name)
    groups = evaluate(trained("nb"), mixed).summary()["by_drive_model"]
    assert [group["drive_model"] for group in groups] == ["EVEN", "ODD"]
    assert groups[1]["mean_fdr"] == evaluate(trained("nb"), mixed.filter(odd)).mean_fdr
