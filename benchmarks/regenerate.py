"""Regenerates docs/measurements/benchmarks.md and its plots: every kind and the peers.

    python benchmarks/regenerate.py

The data is read from $PREFAIL_SHARED/data, or ../shared/data. Run it on a quiet machine.
"""

import argparse
import json
import logging
import multiprocessing
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from accuracy.jobs import FLEETS, HEADLINE_KIND, Job, Result, all_jobs, run_job
from accuracy.page import render_files

from prefail.edge import PrefailError
from prefail.host.files import write_folder, write_whole
from prefail.trainer.fleet.workers import core_count
from prefail.trainer.learners import find_learner, kind_names

ROOT = Path(__file__).resolve().parent.parent
# One thread a job, so that idle threads which spin are not counted as training time.
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS")
MOST_PROCESSES = 4  # each may hold a few GiB


def measured(job: Job, data: Path, cache: Path | None) -> list[Result]:
    kept = cache / f"{job.fleet.name}-{job.kind or 'peers'}-{job.seed}.json" if cache else None
    if kept and kept.exists():
        return json.loads(kept.read_text())
    logging.disable(logging.WARNING)  # each job would repeat what cleaning dropped
    start = time.perf_counter()
    results = run_job(job, data)
    seconds = time.perf_counter() - start
    print(f"{job.fleet.name} {job.kind or 'peers'} seed {job.seed}: {seconds:.0f} s", flush=True)
    if kept:
        write_whole(kept, json.dumps(results))
    return results


def scoring_speed(data: Path) -> str:
    """The table that scoring_speed.py prints, whether or not it meets its targets."""
    script, fleet = Path(__file__).with_name("scoring_speed.py"), FLEETS[0]
    options = ("--until", str(fleet.cut), "--kinds", HEADLINE_KIND)
    command = [sys.executable, script, data / fleet.file, *options]
    done = subprocess.run(command, capture_output=True, text=True)
    if HEADLINE_KIND not in done.stdout:
        raise PrefailError(f"{script.name} failed:\n{done.stderr}")
    return done.stdout.rstrip()


def main() -> None:
    shared = Path(os.environ.get("PREFAIL_SHARED", ROOT.parent / "shared"))
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--data", type=Path, default=shared / "data", help="the folder of Parquet files")
    add("-o", "--output", type=Path, default=ROOT / "docs", help="the folder to write to")
    add("--kinds", help="only these, separated by commas; the page then names those that it lacks")
    add("--cache", type=Path, help="keep measurements in this folder, and reuse those found there")
    add("--processes", type=int, default=min(core_count(), MOST_PROCESSES))
    args = parser.parse_args()
    kinds = args.kinds.split(",") if args.kinds else kind_names()
    for kind in kinds:
        find_learner(kind)
    for fleet in FLEETS:
        if not (args.data / fleet.file).exists():
            raise PrefailError(f"{args.data / fleet.file} is absent; give its folder with --data")

    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    with ProcessPoolExecutor(args.processes, multiprocessing.get_context("spawn")) as pool:
        futures = [pool.submit(measured, job, args.data, args.cache) for job in all_jobs(kinds)]
        try:
            results = [result for future in futures for result in future.result()]
        finally:
            pool.shutdown(cancel_futures=True)
    speed = scoring_speed(args.data) if HEADLINE_KIND in kinds else None
    write_folder(args.output, render_files(results, speed, ROOT / "docs"))
    print(f"wrote {args.output / 'benchmarks.md'}")


if __name__ == "__main__":
    try:
        main()
    except PrefailError as error:
        sys.exit(str(error))
