"""The rank-sum statistic in floating point, to measure what the kernel's rounding costs."""

import numpy as np

from ....edge.kernels.ranks import EITHER, LOWER, Ranks, Reference
from ...features.bulk import Features
from ...fleet.histories import Floats, Indices

WINDOWS_AT_ONCE = 20_000


def float_results(kernel: Ranks, test: Reference, values: Features, drive: Indices) -> Floats:
    """By row, in standard deviations. A row with no value keeps the result before it."""
    known = np.flatnonzero(values >= 0)
    if not len(known):
        return np.zeros(len(values))
    series, owner, place = values[known], drive[known], np.arange(len(known))
    differs = (np.diff(owner, prepend=-1) != 0) | (series != np.roll(series, 1))
    changed = place - np.maximum.accumulate(place * differs) < kernel.window
    parts = []
    for ends in np.array_split(place[changed], 1 + changed.sum() // WINDOWS_AT_ONCE):
        slots = ends[:, None] - np.arange(kernel.window)
        own = (slots >= 0) & (owner[slots.clip(0)] == owner[ends, None])
        z = _z_scores(test, np.where(own, series[slots.clip(0)], -1))
        parts.append(z * (own.sum(axis=1) >= kernel.least))
    z = np.concatenate(parts)[np.cumsum(changed) - 1]
    z = np.abs(z) if test.worse == EITHER else -z if test.worse == LOWER else z
    latest = np.cumsum(values >= 0) - 1
    return np.where((latest >= 0) & (owner[latest] == drive), z[latest], 0.0)


def _z_scores(test: Reference, windows: Features) -> Floats:
    reference = np.repeat(test.values, test.counts)
    present = windows >= 0
    below, up_to = (np.searchsorted(reference, windows, side) for side in ("left", "right"))
    m, n = present.sum(axis=1), len(reference)
    excess = (present * (below + up_to - n)).sum(axis=1) / 2
    # A group of t own and r reference values adds (t + r)^3 - r^3 to the reference's own cubes.
    t, r = (windows[:, :, None] == windows[:, None, :]).sum(axis=2), up_to - below
    cubes = (present * (t * t + 3 * t * r + 3 * r * r)).sum(axis=1) + np.power(test.counts, 3).sum()
    both = m + n
    variance = m * n * (both**3 - cubes) / (12 * both * (both - 1))
    return excess / np.sqrt(np.where(variance > 0, variance, 1))
