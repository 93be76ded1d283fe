"""Bulk scoring on one core, beside tuned LightGBM's `predict`.

    python benchmarks/scoring_speed.py ../shared/data/st4000dm000-2018.parquet --until 2018-05-31

Prefail starts from the raw readings in memory and derives its features as it goes. LightGBM gets
its features ready-made. Times are CPU seconds, the best of a few runs. The exit status is 1 if
a target is missed.
"""

import argparse
import sys
import time
from collections.abc import Callable
from datetime import date
from functools import partial

import lightgbm_peer
import numpy as np

from prefail.trainer import DataOptions, TrainOptions, train
from prefail.trainer.features.bulk import bulk_features, bulk_scores
from prefail.trainer.fleet.opening import open_fleet

LEAST_READINGS_A_SECOND = 5e6
LEAST_SPEED_UP = 10
PEER_ROWS = 500_000
RUNS = 3


def rate(work: Callable[[], object], rows: int) -> float:
    seconds = []
    for _ in range(RUNS):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return rows / min(seconds)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--until", type=date.fromisoformat, required=True, help="ends training")
    parser.add_argument("--kinds", default="auto,nb", help="(default: auto,nb)")
    args = parser.parse_args()

    with open_fleet(args.data) as fleet:
        histories = fleet.gather()
    pipeline, booster = lightgbm_peer.fit(histories.of_rows(~histories.after(args.until)))
    features = bulk_features(pipeline, histories)[:PEER_ROWS].astype(np.float32)
    peer = rate(partial(booster.predict, features, raw_score=True, num_threads=1), len(features))
    print(f"{len(histories):,} readings\n{'':16}{'readings a second':>18}{'times LightGBM':>16}")
    print(f"{'tuned LightGBM':16}{peer:18,.0f}{1:16.1f}")

    missed = False
    for kind in args.kinds.split(","):
        model = train(args.data, TrainOptions(kind=kind), DataOptions(until=args.until))
        ours = rate(partial(bulk_scores, model, histories), len(histories))
        print(f"{kind:16}{ours:18,.0f}{ours / peer:16.1f}")
        missed |= ours < max(LEAST_READINGS_A_SECOND, LEAST_SPEED_UP * peer)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
