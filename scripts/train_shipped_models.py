"""Trains the models that `prefail check` uses, measures them, and writes them with their cards.

    python scripts/train_shipped_models.py ../shared/data

The folder holds two extracts of Backblaze's Drive Stats; docs/guides/check.md says what is in them.
Each model learns from the days up to a cut and is measured on the days after it.
"""

import argparse
import json
import logging
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from prefail.checkup.indicators import COUNT_MASK, ERROR_COUNTERS
from prefail.checkup.model_choice import CARD_VERSION, SHIPPED
from prefail.edge import Model
from prefail.host.files import write_folder
from prefail.trainer import DataOptions, TrainOptions, evaluate, train
from prefail.trainer.features.bulk import bulk_scores
from prefail.trainer.fleet.histories import Histories
from prefail.trainer.fleet.labels import HORIZON_DAYS, counted
from prefail.trainer.fleet.opening import open_fleet
from prefail.trainer.judging.evaluation import figures, judge

CREDIT = "Backblaze Drive Stats. Backblaze measured and labelled the data."
# With fewer failures than this, training has not learnt how a drive model fails.
LEAST_FAILURES = 5


@dataclass(frozen=True)
class Plan:
    name: str
    file: str
    cut: date
    attributes: tuple[int, ...]

    @property
    def columns(self) -> list[str]:
        return [f"smart_{number}_raw" for number in self.attributes]


# Error counters only: hours and workload would condemn drives for being unlike Backblaze's.
PLANS = (
    Plan("st4000dm000", "st4000dm000-2018.parquet", date(2018, 5, 31), (5, 187, 188, 197, 198)),
    Plan("mixed-hdd", "fleet-2013.parquet", date(2013, 8, 19), (5, 197)),
)


def with_counter_limits(model: Model, cut: date, histories: Histories) -> pl.DataFrame:
    """Judges the model's alarm and the fixed limits together, as in a drive's first week."""
    flagged = bulk_scores(model, histories) >= model.alarm.threshold
    for name, limit in ERROR_COUNTERS.items():
        if limit is not None and name in histories.table:
            flagged |= histories.table[name].fill_null(0).to_numpy() & COUNT_MASK >= limit
    return judge(histories, flagged.astype(np.int32), 1, counted(histories, HORIZON_DAYS, cut))


def card_of(plan: Plan, data: Path, model: Model) -> dict[str, Any]:
    table = pl.scan_parquet(data)
    drives = (
        table.filter(pl.col("date") <= plan.cut)
        .group_by("serial_number")
        .agg(pl.col("model").last(), pl.col("failure").max(), pl.col("date").min())
        .collect()
    )
    failures = drives.group_by("model").agg(pl.col("failure").sum())
    with open_fleet(data, None, plan.columns) as fleet:
        judged = pl.concat(fleet.map(partial(with_counter_limits, model, plan.cut), "Measuring"))
    combined = figures(judged, intervals=False)
    measured = evaluate(model, data, after=plan.cut).summary()
    counts = ("drive_model", "failed", "detected", "good", "false_alarms")
    measured["by_drive_model"] = [{k: g[k] for k in counts} for g in measured["by_drive_model"]]
    return {
        "version": CARD_VERSION,
        "name": plan.name,
        "model_id": f"{model.id:08x}",
        "kind": model.notes["kind"],
        "bytes": len(model.blob),
        "attributes": list(model.columns),
        "credit": CREDIT,
        "first_day": str(drives["date"].min()),
        "cut": str(plan.cut),
        "last_day": str(table.select(pl.col("date").max()).collect().item()),
        "training_drives": len(drives),
        "training_failures": int(drives["failure"].sum()),
        "applies_to": sorted(failures.filter(pl.col("failure") >= LEAST_FAILURES)["model"]),
        "evaluation": measured,
        "with_counter_limits": {k: v for k, v in combined.items() if k not in ("mean_fdr", "roc")},
    }


def rate(measured: dict[str, Any], key: str) -> str:
    low, high = measured[f"{key}_interval"]
    return f"{measured[key]:.1%} ({low:.1%} to {high:.1%})"


def markdown(card: dict[str, Any]) -> str:
    measured = card["evaluation"]
    low, high = measured["mean_fdr_interval"]
    rows = [
        f"| {title} | {rate(m, 'fdr')} | {rate(m, 'far')} | {m['lead_days']['median']:g} days |"
        for title, m in (
            ("The model's alarm", measured),
            ("That, or a counter at its fixed limit", card["with_counter_limits"]),
        )
    ]
    groups = [
        f"| {g['drive_model']} | {g['detected']} of {g['failed']} "
        f"| {g['false_alarms']} of {g['good']:,} |"
        for g in measured["by_drive_model"]
        if g["drive_model"] in card["applies_to"]
    ]
    by_model = ["| Drive model | Failures detected | False alarms |", "|---|---|---|", *groups, ""]
    lines = [
        f"# Model card: {card['name']}",
        "",
        f"Predicts that an ATA hard disk will fail within {measured['horizon_days']:g} days, from"
        f" daily readings of {', '.join(f'`{name}`' for name in card['attributes'])}.",
        f"Kind `{card['kind']}`, {card['bytes']:,} bytes, id `{card['model_id']}`."
        " `scripts/train_shipped_models.py` writes the model and this card.",
        "",
        "## Data",
        "",
        CREDIT,
        f"Trained on {card['training_drives']:,} drives from {card['first_day']} to {card['cut']};"
        f" {card['training_failures']} of them failed. The threshold aims at 1% of good drives"
        " alarming in 90 days.",
        "",
        "## Measured accuracy",
        "",
        f"On the same fleet after {card['cut']}, up to {card['last_day']}: {measured['failed']}"
        f" failed and {measured['good']:,} good drives. Intervals are at 95%.",
        "",
        "| Verdict from | Detection rate | False-alarm rate | Median lead time |",
        "|---|---|---|---|",
        *rows,
        "",
        "`check` adds the fixed limits in a drive's first week, and on other drive models.",
        f"Mean FDR over false-alarm rates of 0.1 to 2%: {measured['mean_fdr']:.3f}"
        f" ({low:.3f} to {high:.3f}).",
        "",
        *(by_model if len(groups) > 1 else []),
        "## Where it applies",
        "",
        f"To the drive models with at least {LEAST_FAILURES} failures in training, running all day"
        f" in a data centre: {', '.join(card['applies_to'])}.",
        "On other hard disks its accuracy has not been measured, and `check` says that it is"
        " outside its training data.",
        "It is never used for SSD, NVMe or SAS drives. Many drives fail with no sign in these"
        " counters, so `ok` is no reason to go without a backup.",
    ]
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with the Parquet files")
    parser.add_argument("--kind", default="auto")
    parser.add_argument("-o", "--output", type=Path, default=SHIPPED)
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    files: dict[str, bytes | str] = {}
    for plan in PLANS:
        data = args.data / plan.file
        options = TrainOptions(kind=args.kind, attributes=plan.columns)
        model = train(data, options, DataOptions(until=plan.cut))
        card = card_of(plan, data, model)
        files[f"{plan.name}.pfm"] = model.blob
        files[f"{plan.name}.json"] = json.dumps(card, indent=1) + "\n"
        files[f"{plan.name}.md"] = markdown(card)
    write_folder(args.output, files)


if __name__ == "__main__":
    main()
