"""A loss on drives, aimed at the low end of the ROC curve.

A drive is judged by its highest score, so its readings form one bag with one label, as in
multiple-instance learning. Sums go through einsum: BLAS would make them depend on the threads.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from ...fleet.histories import Floats, Indices, Mask

# In nats: how soft the highest of a drive's scores is, and the comparison of two drives.
POOLING_WIDTH = 0.5
RANKING_WIDTH = 0.5
LOW_RATE, HIGH_RATE = 0.001, 0.03
MOST_STEPS = 100


@dataclass(frozen=True)
class Objective:
    """Parameters are a bias, then a weight for each column of `basis`."""

    basis: Floats
    """A row for each reading, a drive's together."""
    starts: Indices
    """By drive, like the next three: its first row."""
    failed: Mask
    rivals: Mask
    """The good drives that score high enough to compete with failed ones."""
    stands_for: Floats
    """How many drives of the fleet."""
    prior: Floats
    penalty: float
    ranking: float
    """The ranking loss's share. The rest is the log loss, which keeps scores near log-odds."""

    @cached_property
    def _drive(self) -> Indices:
        return np.repeat(np.arange(len(self.starts)), np.diff(self.starts, append=len(self.basis)))

    def misfit(self, parameters: Floats) -> tuple[float, Floats]:
        """The loss before the penalty, and its gradient."""
        drive = self._drive
        scores = np.einsum("rc,c->r", self.basis, parameters[1:]) + parameters[0]
        shares = np.exp((scores - np.maximum.reduceat(scores, self.starts)[drive]) / POOLING_WIDTH)
        shares /= np.add.reduceat(shares, self.starts)[drive]
        peaks = np.add.reduceat(shares * scores, self.starts)

        weights = (1 - self.ranking) * self.stands_for
        loss = (weights * (np.logaddexp(0, peaks) - self.failed * peaks)).sum()
        slopes = weights * (expit(peaks) - self.failed)

        # A failure costs the logarithm of the false-alarm rate that would detect it, flattened
        # outside the rates of interest, so that failures with no sign pull on nothing.
        counts = self.ranking * self.stands_for[self.failed]
        rival_shares = self.stands_for[self.rivals] / self.stands_for[~self.failed].sum()
        beaten = expit((peaks[self.rivals] - peaks[self.failed, None]) / RANKING_WIDTH)
        rates = np.einsum("fg,g->f", beaten, rival_shares)
        loss += (counts * np.log((rates + LOW_RATE) / (rates + HIGH_RATE))).sum()
        by_rate = counts * (1 / (rates + LOW_RATE) - 1 / (rates + HIGH_RATE)) / RANKING_WIDTH
        closeness = beaten * (1 - beaten)
        slopes[self.rivals] += np.einsum("fg,f->g", closeness, by_rate) * rival_shares
        slopes[self.failed] -= np.einsum("fg,g->f", closeness, rival_shares) * by_rate

        by_row = slopes[drive] * shares * (1 + (scores - peaks[drive]) / POOLING_WIDTH)
        return float(loss), np.append(by_row.sum(), np.einsum("rc,r->c", self.basis, by_row))

    def penalised(self, parameters: Floats) -> tuple[float, Floats]:
        loss, gradient = self.misfit(parameters)
        away = parameters[1:] - self.prior
        gradient[1:] += self.penalty * away
        return loss + self.penalty * float((away * away).sum()) / 2, gradient

    def minimise(self, start: Floats, free: Mask) -> Floats:
        """The weights that are not `free` stay at zero; none goes below it."""
        bounds = [(None, None), *((0, None if is_free else 0) for is_free in free)]
        options = {"maxiter": MOST_STEPS, "ftol": 1e-6}
        start = start * np.append(True, free)
        found = minimize(
            self.penalised, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return found.x
