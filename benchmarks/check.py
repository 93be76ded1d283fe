"""Measures `check` where it has no model, the risk after errors stop growing, and the bundle.

python benchmarks/check.py ../shared/data
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from collections import Counter
from datetime import date, datetime
from pathlib import Path
from typing import Any

import polars as pl

from prefail.checkup.drives import Drive
from prefail.checkup.findings import AT_RISK, FAILING
from prefail.checkup.hard_disks import ERROR_COUNTERS
from prefail.checkup.verdict import check_drive
from prefail.readers.field_names import NVME_NAMES
from prefail.readers.reports.report import ATA, NVME, Report

SERIAL, DAY = "serial_number", pl.col("date")
QUIET_DAYS = (7, 30, 60, 180)
REPORT = Path(__file__).parents[1] / "tests/checkup/field/journal.log"


def is_flagged(row: dict[str, Any], protocol: str) -> bool:
    values = {name: value for name, value in row.items() if type(value) is int}
    report = Report(protocol=protocol, solid_state=True, values=values)
    return check_drive(Drive(None, [report.settle()]), None, None).verdict in (AT_RISK, FAILING)


def alibaba(folder: Path) -> None:
    drives, flagged = Counter[str](), Counter[str]()
    for row in pl.read_parquet(folder / "ssd-alibaba.parquet").iter_rows(named=True):
        drives[row["model"][0]] += 1
        flagged[row["model"][0]] += is_flagged(row, ATA)
    for maker in sorted(drives):
        print(
            f"Alibaba, maker {maker}: {flagged[maker]:,} of {drives[maker]:,} failed SSDs flagged"
        )
    print(f"Alibaba, all: {flagged.total():,} of {drives.total():,}")


def nersc(folder: Path) -> None:
    """Each reading is judged as a first look, which flags no fewer drives than a history would."""
    rows = pl.read_parquet(folder / "nvme-nersc.parquet").rename(
        {"critical_warnings": "critical_warning"}
    )
    health = ("critical_warning", "available_spare", "percentage_used", "media_errors")
    states = rows.select(
        SERIAL, *(pl.col(name).alias(NVME_NAMES[name]) for name in health)
    ).unique()
    flagged = {row[SERIAL] for row in states.iter_rows(named=True) if is_flagged(row, NVME)}
    print(f"NERSC: {len(flagged)} of {rows[SERIAL].n_unique()} drives ever flagged")


def standing_still(folder: Path, name: str) -> None:
    """The share of readings that a failure follows within 30 days, by the days since any growth."""
    errors = pl.any_horizontal(pl.col(ERROR_COUNTERS) > 0)
    rows = pl.scan_parquet(folder / f"{name}.parquet").filter(date(2014, 3, 1) <= DAY)
    troubled = rows.filter(errors).select(SERIAL).unique()
    rows = rows.join(troubled, on=SERIAL).collect(engine="streaming").sort(SERIAL, "date")
    rose = pl.any_horizontal(pl.col(ERROR_COUNTERS).diff().over(SERIAL) > 0)
    rows = rows.with_columns(risen=pl.when(rose).then(DAY)).with_columns(
        quiet=(DAY - pl.col("risen").forward_fill().over(SERIAL)).dt.total_days(),
        left=(DAY.max().over(SERIAL) - DAY).dt.total_days(),
        failed=pl.col("failure").max().over(SERIAL) == 1,
    )
    rows = rows.filter(errors, pl.col("failed") | (pl.col("left") >= 30), failure=0)
    for low, high in zip((0, *QUIET_DAYS), (*QUIET_DAYS, 9999), strict=True):
        band = rows.filter(pl.col("quiet").is_between(low, high, closed="left"))
        share = (band["failed"] & (band["left"] <= 30)).mean()
        print(f"{name}, {low} to {high} days without growth: {share:.1%} of {len(band):,} readings")


def bundle() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "prefail.pyz")
        subprocess.run([sys.executable, "-m", "prefail.cli", "bundle", "-o", path], check=True)
        command = [sys.executable, "-I", "-S", path, "check", "--state", folder, REPORT]
        runs = []
        for _ in range(9):
            before, start = resource.getrusage(resource.RUSAGE_CHILDREN), datetime.now()
            assert subprocess.run(command, capture_output=True).returncode == 1
            after = resource.getrusage(resource.RUSAGE_CHILDREN)
            cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
            runs.append(((datetime.now() - start).total_seconds(), cpu))
        print(
            "The bundle judges a report in {:.2f} s ({:.2f} s of CPU), at best".format(*min(runs))
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with the Parquet files")
    folder = parser.parse_args().data
    alibaba(folder)
    nersc(folder)
    for name in ("fleet-2013-2016", "st4000dm000-2018"):
        standing_still(folder, name)
    bundle()


if __name__ == "__main__":
    main()
