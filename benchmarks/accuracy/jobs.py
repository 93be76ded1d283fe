"""What is measured: each kind, and the peers, on each drive model by the forward protocol."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from prefail.cli.comparing import core_costs
from prefail.trainer import DataOptions, TrainOptions, simulate, train
from prefail.trainer.judging.evaluation import peaks_of
from prefail.trainer.judging.roc import Peaks, percentile_interval
from prefail.trainer.training.comparison import Contest
from prefail.trainer.training.recipe import Recipe

from .papers import CLAIMS
from .peers import peer_results

Result = dict[str, Any]


class RealFleet(NamedTuple):
    name: str
    file: str
    cut: date
    contents: str


FLEETS = (
    RealFleet(
        "ST4000DM000",
        "st4000dm000-2018.parquet",
        date(2018, 5, 31),
        "January to September 2018; raw attributes 5, 9, 187, 188, 193, 194, 197, 198, 241 and 242",
    ),
    RealFleet(
        "ST3000DM001",
        "st3000dm001-2013.parquet",
        date(2013, 8, 19),
        "April 2013 to January 2014, two months of it nearly empty; raw attributes 1, 5, 9, 194"
        " and 197",
    ),
)
HEADLINE_KIND = "auto"
HEADLINE_SEEDS = (0, 1, 2)
LIKE_FOR_LIKE = "auto --set stalls=false"
RULE = "thresholds --preset backblaze"
VARIANTS = {
    LIKE_FOR_LIKE: TrainOptions(kind=HEADLINE_KIND, settings={"stalls": False}),
    RULE: TrainOptions(kind="thresholds", preset="backblaze"),
}
RATES = sorted({0.01, *(claim.far for claim in CLAIMS)})


class Job(NamedTuple):
    fleet: RealFleet
    kind: str | None
    """Or one of VARIANTS; or None for all the peers, which share their features."""
    seed: int = 0


def all_jobs(kinds: Sequence[str]) -> list[Job]:
    """Roughly the longest first, so that the processes finish together."""
    headline = (HEADLINE_KIND, LIKE_FOR_LIKE) if HEADLINE_KIND in kinds else ()
    others = [kind for kind in kinds if kind != HEADLINE_KIND]
    return [
        Job(fleet, kind, seed)
        for fleet in FLEETS
        for kind in (*headline, *others, None, RULE)
        for seed in (HEADLINE_SEEDS if kind in headline else (0,))
    ]


def run_job(job: Job, folder: Path) -> list[Result]:
    data, named = folder / job.fleet.file, {"fleet": job.fleet.name, "seed": job.seed}
    if job.kind is None:
        return [
            {**named, "peer": True, **facts, **accuracy(peaks)}
            for facts, peaks in peer_results(data, job.fleet.cut)
        ]
    options = VARIANTS.get(job.kind) or TrainOptions(kind=job.kind)
    _warm_up(options.kind)
    recipe = Recipe.of(replace(options, seed=job.seed))
    model, evaluation, seconds = Contest(data, DataOptions(), job.fleet.cut).trial(recipe)
    figures = evaluation.summary()
    facts = {
        "name": job.kind,
        "peer": False,
        "kernel": model.kernel.name,
        "own_fdr": figures["fdr"],
        "own_far": figures["far"],
        "bytes": len(model.blob),
        "state_bytes": 2 * model.state_words,
        "seconds": seconds,
    }
    return [named | facts | accuracy(peaks_of(evaluation.drives)) | core_costs(model, data, None)]


def accuracy(peaks: Peaks) -> Result:
    low, high = percentile_interval(peaks.resampled().mean(axis=1))
    rates = zip(RATES, peaks.detection_rates(RATES).tolist(), strict=True)
    return {
        "failed": len(peaks.failed),
        "good": len(peaks.good),
        "mean_fdr": peaks.mean_fdr(),
        "low": low,
        "high": high,
        **{f"fdr@{far}": fdr for far, fdr in rates},
    }


@cache
def _warm_up(kind: str) -> None:
    """Keeps imports and Numba's compiling out of the training time."""
    train(simulate(400, 120, failure_rate=0.35, seed=1), TrainOptions(kind=kind, far=0.05))
