"""Stable sorts by whole numbers, which are far quicker than sorts by text."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...host.native import native_runtime
from ...readers.tables.numbering import Numbers
from .histories import Indices


def stable_order(keys: NDArray[np.integer]) -> Indices:
    """With the row's number as its low half, a key suits NumPy's much quicker unstable sort."""
    both = np.left_shift(keys, 32, dtype=np.int64)
    both |= np.arange(len(keys), dtype=np.uint32)
    both.sort()
    both &= 0xFFFF_FFFF
    return both


def sorted_places(items: Numbers, ranks: Numbers) -> Numbers:
    """Where each item goes in a stable sort by `ranks[item]`. Each rank is below `len(ranks)`."""
    places = np.empty(len(items), np.uint32)
    if native := native_runtime():
        native.places(np.ascontiguousarray(items), np.ascontiguousarray(ranks), places)
    else:
        places[stable_order(ranks[items])] = np.arange(len(items))
    return places


def scattered(values: NDArray[Any], places: Numbers) -> NDArray[Any]:
    """Each value at its place."""
    out = np.empty(len(values), values.dtype)
    if native := native_runtime():
        native.scatter(np.ascontiguousarray(values), places, out)
    else:
        out[places] = values
    return out
