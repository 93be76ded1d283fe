"""Whether `--far` and the risk hold after the cut: python benchmarks/promises.py [FLEET...]

The figures are counted here from the table that `score` writes, without the code of `evaluate`.
It prints the rows of docs/measurements/risk.md.
"""

import logging
import os
import sys
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from prefail.edge import Policy
from prefail.trainer import DataOptions, TrainOptions, score, train

DATA = Path(os.environ.get("PREFAIL_SHARED", Path(__file__).parents[2] / "shared"), "data")
HORIZON, SERVICE = timedelta(30), timedelta(90)
MAY, JUNE = date(2018, 5, 31), date(2018, 6, 13)
RUNS = {
    "st4000dm000-2018": [
        *((MAY, "auto", seed) for seed in range(3)),
        *((cut, "auto", 0) for cut in (MAY - timedelta(2), JUNE, JUNE + timedelta(2))),
        *((MAY, kind, 0) for kind in ("nb", "boost")),
    ],
    "fleet-2013-2016": [(date(2015, 9, 30), "auto", 0)],
    "st3000dm001-2013": [(date(2013, 8, 19), "auto", 0)],
}


def outcomes(path: Path) -> pl.DataFrame:
    """By drive: whether it failed, and the day of its failure or last reading."""
    failure = pl.col("date").filter(pl.col("failure") == 1).min()
    drives = pl.scan_parquet(path).group_by("serial_number")
    return drives.agg(
        failed=failure.is_not_null(), end=pl.coalesce(failure, pl.col("date").max())
    ).collect()


def false_alarms(rows: pl.DataFrame, cut: date, threshold: int) -> str:
    """Among the drives that never failed, in the 90 days after the cut."""
    day = pl.col("date")
    good = rows.filter(~pl.col("failed"), day <= cut + SERVICE, day <= pl.col("end") - HORIZON)
    peaks = good.group_by("serial_number").agg(pl.col("score").max())["score"]
    return f"{(peaks >= threshold).mean():.2%}"


def calibration(rows: pl.DataFrame) -> list[str]:
    """Only readings whose whole horizon is known, and lies within the data."""
    left = pl.col("end") - pl.col("date")
    known = rows.filter(
        pl.col("date") <= pl.col("date").max() - HORIZON,
        pl.when("failed").then(left > timedelta(0)).otherwise(left >= HORIZON),
    )
    bands = known.group_by(high=pl.col("risk") >= 0.05).agg(
        pl.col("risk").mean(), share=(pl.col("failed") & (left <= HORIZON)).mean()
    )
    return [f"{r:.2%} / {s:.2%} = {r / s:.2f}" for _, r, s in bands.sort("high").rows()]


def main(names: list[str]) -> None:
    logging.getLogger("prefail").setLevel(logging.ERROR)
    for name in names or RUNS:
        path = DATA / f"{name}.parquet"
        drives = outcomes(path)
        for cut, kind, seed in RUNS[name]:
            model = train(path, TrainOptions(kind=kind, seed=seed), DataOptions(until=cut))
            rows = score(model, path, risk=True).filter(pl.col("date") > cut)
            rows = rows.join(drives, "serial_number")
            thresholds = model.alarm.threshold, Policy.of(model).trip_threshold
            rates = [false_alarms(rows, cut, threshold) for threshold in thresholds]
            cells = (name, cut, kind, seed, *rates, *calibration(rows))
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
