"""From scores and their outcomes to the steps of a risk table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from ...edge.fixed import SCORE_MIN
from ...edge.risk import CERTAIN_PPM, Entry

MOST_STEPS = 16


def risk_steps(
    scores: NDArray[Any],
    failing: NDArray[Any],
    weights: NDArray[Any] | None = None,
    most_steps: int = MOST_STEPS,
) -> tuple[Entry, ...]:
    """Fit the chance of failing to readings that the learner did not see.

    `failing` says whether each reading preceded a failure within the horizon. `weights` say how
    many of the fleet's readings each stands for, which restores the true failure rate of a sample.
    """
    weights = np.ones(len(scores)) if weights is None else weights
    levels, level = np.unique(scores, return_inverse=True)
    totals, hits = np.bincount(level, weights), np.bincount(level, weights * failing)
    starts = isotonic_regression(hits / totals, weights=totals).blocks[:-1]
    while True:
        total = np.add.reduceat(totals, starts)
        rate = np.add.reduceat(hits, starts) / total
        if len(starts) <= most_steps:
            break
        pooled = total[1:] * total[:-1] / (total[1:] + total[:-1])
        starts = np.delete(starts, 1 + np.argmin(pooled * np.diff(np.sqrt(rate)) ** 2))
    edges = [SCORE_MIN, *levels[starts[1:]].tolist()]
    ppm = np.maximum.accumulate(np.rint(rate * CERTAIN_PPM).astype(int))
    return tuple(map(Entry, edges, ppm.tolist()))
