"""Bin edges for integer features. Missing and zero each get a bin of their own."""

import numpy as np
from numpy.typing import NDArray

from ..fleet.histories import Indices
from .bulk import Features

BINNINGS = ("frequency", "width")


def bin_edges(values: Features, bins: int, binning: str) -> tuple[int, ...]:
    """At most `bins` bins for the values above zero. A value on an edge lies in the bin above."""
    positive = values[values > 0].astype(np.int64)
    if not len(positive):
        return (0, 1)
    shares = np.arange(1, bins) / bins
    if binning == "frequency":
        inner = np.quantile(positive, shares, method="inverted_cdf") + 1
    else:
        inner = np.ceil(positive.min() + shares * (positive.max() - positive.min() + 1))
    return (0, 1, *(int(edge) for edge in np.unique(inner) if edge <= positive.max()))


def bin_of(values: NDArray[np.integer], edges: tuple[int, ...]) -> Indices:
    return np.searchsorted(edges, values, side="right")
