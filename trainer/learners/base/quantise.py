"""From float tables to the table kernel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....edge.kernels.table import Table, Term
from ....edge.pipeline import Pipeline
from ...features.binning import bin_of
from ...features.bulk import bulk_features
from ...features.names import prune
from ...fleet.histories import Floats, Histories
from .learner import Fit

UNITS_PER_NAT = 256
WEIGHT_MAX = 32767


class FloatTerm(NamedTuple):
    feature: int
    edges: tuple[int, ...]
    weights: Floats


def table_fit(pipeline: Pipeline, terms: Sequence[FloatTerm], bias: float = 0.0) -> Fit:
    """Round log-odds to 256ths, merge bins that then agree, and drop features that do nothing."""
    largest = max((float(np.abs(term.weights).max()) for term in terms), default=0.0)
    scale = min(UNITS_PER_NAT, WEIGHT_MAX / max(largest, 1.0))
    total = round(bias * scale)
    rounded = []
    for term in terms:
        weights = np.round(term.weights * scale).astype(int)
        steps = np.flatnonzero(np.diff(weights))
        if len(steps):
            edges = tuple(term.edges[step] for step in steps)
            rounded.append(Term(term.feature, edges, tuple(weights[[0, *steps + 1]].tolist())))
        else:
            total += int(weights[0])
    pruned, number = prune(pipeline, (term.feature for term in rounded))
    kernel = Table(tuple(Term(number[t.feature], t.edges, t.weights) for t in rounded), total)

    def float_scores(histories: Histories) -> Floats:
        features = bulk_features(pipeline, histories)
        scores = np.full(len(features), bias)
        for term in terms:
            scores += term.weights[bin_of(features[:, term.feature], term.edges)]
        return scores

    return Fit(pruned, kernel, float_scores=float_scores)
