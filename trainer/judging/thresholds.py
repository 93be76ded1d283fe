"""The threshold for a false-alarm rate, from good drives."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...edge.errors import PrefailError
from ...edge.fixed import SCORE_MAX
from ...edge.model import Model
from ...edge.pipeline import DAY_SECONDS
from ...host.tally import log
from ..features.bulk import bulk_scores
from ..fleet.histories import Histories
from ..fleet.labels import good_rows

SERVICE_DAYS = 90


class Service(NamedTuple):
    """Good drives' records, cut into spans of about 90 days."""

    peaks: NDArray[Any]
    """The highest score in each span."""
    days: float


def good_service(histories: Histories, scores: NDArray[Any], horizon_days: float) -> Service:
    rows = np.flatnonzero(good_rows(histories, horizon_days))
    if not len(rows):
        return Service(scores[:0], 0.0)
    first = np.flatnonzero(np.diff(histories.drive[rows], prepend=-1))
    ticks = histories.ticks[rows]
    lengths = np.maximum.reduceat(ticks, first) - ticks[first] + 1
    if histories.whole_drive_labels:
        # Such data has no length of service to speak of, so the rate is a plain share of drives.
        return Service(np.maximum.reduceat(scores[rows], first), len(first) * SERVICE_DAYS)
    days = lengths * histories.cadence_seconds / DAY_SECONDS
    spans = np.maximum(np.round(days / SERVICE_DAYS), 1).astype(np.int64)
    drive = np.repeat(np.arange(len(first)), np.diff(first, append=len(rows)))
    span = (ticks - ticks[first][drive]) * spans[drive] // lengths[drive]
    span_starts = np.union1d(first, np.flatnonzero(np.diff(span)) + 1)
    return Service(np.maximum.reduceat(scores[rows], span_starts), float(days.sum()))


def model_service(model: Model, horizon_days: float, histories: Histories) -> Service:
    return good_service(histories, bulk_scores(model, histories), horizon_days)


def threshold_for(far: float, services: Iterable[Service]) -> int:
    """The lowest threshold at which a share of at most `far` alarms in 90 days of service."""
    services = list(services)
    peaks = np.sort(np.concatenate([service.peaks for service in services]))[::-1]
    if not len(peaks):
        raise PrefailError(
            "no held-out good drive has a record longer than the horizon; give more drives or"
            " days, or a shorter --horizon"
        )
    # Rounded, so that the order in which shards were summed cannot tip it.
    allowed = int(round(far * sum(service.days for service in services) / SERVICE_DAYS, 6))
    if allowed == 0:
        log.warning(
            "too little service of good drives to measure a false-alarm rate of %g%%; the"
            " threshold lies just above them all, and the true rate may be higher",
            100 * far,
        )
    return min(int(peaks[min(allowed, len(peaks) - 1)]) + 1, SCORE_MAX)
