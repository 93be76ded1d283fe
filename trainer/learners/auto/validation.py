"""Trials on drives and days that a fit has not seen, and a verdict that allows for luck."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...features.bulk import bulk_scores
from ...fleet.fleet import draws
from ...fleet.histories import Floats, Histories, Indices, Mask
from ...fleet.labels import counted, failing_rows, good_rows
from ...judging.roc import FALSE_ALARM_RATES, drive_peaks
from ..base.learner import Fit, Task

FOLDS = 3
EARLY_SHARE = 0.55
LEAST_FAILURES = 4
LEAST_GOOD = 20
# Over the span of mean FDR's five rates, but dense, so that one good drive tips little.
RATES = np.geomspace(FALSE_ALARM_RATES[0] / 1.4, FALSE_ALARM_RATES[-1] * 1.4, 25)
LEAST_LEAD = 0.01
STANDARD_ERRORS = 2.0


class Credits(NamedTuple):
    """For some failed drives, the share of RATES at which each was detected."""

    drives: Indices
    shares: Floats


class Trial(NamedTuple):
    task: Task
    judged: Histories
    rows: Mask
    drives: Indices
    """The judged drives' numbers in the whole training data."""

    def judge(self, fit: Fit) -> Credits:
        peaks = drive_peaks(self.judged, bulk_scores(fit.model(), self.judged), self.rows)
        known = ~np.isnan(peaks)
        failed = known & self.judged.failed
        good = np.sort(peaks[known & ~failed])[::-1]
        limits = good[(RATES * len(good)).astype(int)]
        return Credits(self.drives[failed], (peaks[failed, None] > limits).mean(axis=1))


def by_time(task: Task) -> Iterator[Trial]:
    """Fit on the early days and judge on the rest, if both hold enough."""
    histories = task.histories
    if not histories.whole_drive_labels:
        early = histories.ticks <= np.quantile(histories.ticks, EARLY_SHARE)
        rows = counted(histories, task.options.horizon_days) & ~early
        everyone = np.arange(histories.drive_count)
        trial = Trial(replace(task, histories=histories.of_rows(early)), histories, rows, everyone)
        if _is_sound(trial):
            yield trial


def by_drive(task: Task) -> Iterator[Trial]:
    """Folds of whole drives, each with its share of the failures."""
    histories = task.histories
    lots = draws(histories.last_rows["serial_number"], task.options.seed, "validation")
    folds = np.argsort(np.lexsort((lots, histories.failed))) % FOLDS
    for fold in range(FOLDS if histories.drive_count >= FOLDS else 0):
        judged = histories.of_drives(folds == fold)
        trial = Trial(
            replace(task, histories=histories.of_drives(folds != fold)),
            judged,
            counted(judged, task.options.horizon_days),
            np.flatnonzero(folds == fold),
        )
        if _is_sound(trial):
            yield trial


def _is_sound(trial: Trial) -> bool:
    fitted, horizon = trial.task.histories, trial.task.options.horizon_days
    failed = trial.judged.failed[trial.judged.drive]
    return all(
        np.count_nonzero(np.bincount(histories.drive[rows])) >= least
        for histories, rows, least in (
            (fitted, failing_rows(fitted, horizon), LEAST_FAILURES),
            (fitted, good_rows(fitted, horizon), LEAST_GOOD),
            (trial.judged, trial.rows & failed, LEAST_FAILURES),
            (trial.judged, trial.rows & ~failed, LEAST_GOOD),
        )
    )


def by_failure(credits: Sequence[Credits]) -> Floats:
    """Each failed drive's mean share, over the trials that judged it."""
    drives, shares = map(np.concatenate, zip(*credits, strict=True))
    place = np.unique(drives, return_inverse=True)[1]
    return np.bincount(place, shares) / np.bincount(place)


def ranked(shares: Mapping[str, Floats], favourite: str) -> list[str]:
    """Best first, except that the favourite yields only to a lead that luck cannot explain."""
    order = sorted(shares, key=lambda name: -shares[name].mean())
    if favourite not in shares:
        return order

    def is_clear(name: str) -> bool:
        leads = shares[name] - shares[favourite]
        error = leads.std(ddof=1) / np.sqrt(len(leads))
        return bool(leads.mean() > max(LEAST_LEAD, STANDARD_ERRORS * error))

    winner = next(filter(is_clear, order), favourite)
    return [winner, *(name for name in order if name != winner)]
