"""Baum-Welch beside hmmlearn's: the same sequences, starting point and number of rounds.

    python benchmarks/hmmlearn_peer.py

Times are CPU seconds on one thread, the best of three, so Numba's compilation is left out.
"""

import logging
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from hmmlearn.hmm import CategoricalHMM
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from prefail.trainer.learners.markov.models import Markov, Windows

SEQUENCES, LENGTH, BINS, ROUNDS = 500, 50, 10, 20


def ours(start: Markov, symbols: NDArray[np.uint8]) -> NDArray[np.float64]:
    windows = Windows(symbols, np.ones(len(symbols)))
    return start.trained(windows, ROUNDS, smoothing=0, tolerance=0).moves


def theirs(start: Markov, symbols: NDArray[np.uint8], implementation: str) -> NDArray[np.float64]:
    peer = CategoricalHMM(
        len(start.moves),
        n_features=BINS,
        n_iter=ROUNDS,
        tol=-np.inf,
        init_params="",
        implementation=implementation,
    )
    peer.startprob_, peer.transmat_, peer.emissionprob_ = start.start[:, 0], start.moves, start.emit
    return peer.fit(symbols.reshape(-1, 1) - 1, [LENGTH] * len(symbols)).transmat_


def timed(work: Callable[[], NDArray[np.float64]]) -> tuple[float, NDArray[np.float64]]:
    runs = []
    for _ in range(3):
        before = time.process_time()
        result = work()
        runs.append((time.process_time() - before, result))
    return min(runs, key=lambda run: run[0])


def main() -> None:
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    random = np.random.default_rng(0)
    walks = np.cumsum(random.integers(-1, 2, (SEQUENCES, LENGTH)), axis=1)
    symbols = (1 + walks % BINS).astype(np.uint8)
    print("| States | Prefail | hmmlearn, default | hmmlearn, `scaling` | Largest difference |")
    print("|---|---|---|---|---|")
    for states in (4, 10, 20, 30):
        start = Markov.guess(Windows(symbols, np.ones(SEQUENCES)), states, 1, BINS, random)
        seconds, moves = timed(partial(ours, start, symbols))
        peers = [timed(partial(theirs, start, symbols, way)) for way in ("log", "scaling")]
        cells = " | ".join(f"{taken:.2f} s ({taken / seconds:.1f} times)" for taken, _ in peers)
        apart = max(np.abs(moves - other).max() for _, other in peers)
        print(f"| {states} | {seconds:.3f} s | {cells} | {apart:.0e} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
