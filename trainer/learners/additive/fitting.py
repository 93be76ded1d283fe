"""Curves fitted on the few readings that can be a drive's highest."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....edge.fixed import FEATURE_MAX, MISSING, OCTAVE
from ...features.bulk import Features
from ...fleet.histories import Floats, Indices, Mask
from ...fleet.labels import Sample
from .curves import Curve
from .objective import HIGH_RATE, Objective

ROUNDS = 4
FIRST_WEIGHT = 0.2
MOST_FAILED = 1000
MOST_OTHERS = 1000
RIVALS = (100, 1000)
RIVAL_SHARE = 1.5 * HIGH_RATE


@dataclass(frozen=True)
class Fitted:
    bases: Mapping[int, Floats]
    """By feature: its basis at each code, from missing to a little above all that were seen."""
    owners: Indices
    """The feature of each weight."""
    parameters: Floats
    objective: Objective
    contested: Features
    """The readings at which failed drives and their rivals peak."""

    @property
    def bias(self) -> float:
        return float(self.parameters[0])

    @property
    def features(self) -> list[int]:
        """Those that count for something."""
        return np.unique(self.owners[self.parameters[1:] > 0]).tolist()

    def heights(self, feature: int) -> Floats:
        return np.einsum(
            "rc,c->r", self.bases[feature], self.parameters[1:][self.owners == feature]
        )

    def without_weakest(self, count: int) -> Self:
        """Fitted again without the features whose loss is felt least."""
        features = self.features
        losses = [
            self.objective.misfit(self.parameters * np.append(True, self.owners != feature))[0]
            for feature in features
        ]
        kept = np.array(features)[np.argsort(losses, kind="stable")[count:]]
        return replace(
            self, parameters=self.objective.minimise(self.parameters, np.isin(self.owners, kept))
        )


def fit_curves(
    curves: Mapping[int, Curve], codes: Features, sample: Sample, penalty: float, ranking: float
) -> Fitted:
    """Each round adds every drive's highest reading to those that are fitted on."""
    starts = np.flatnonzero(np.diff(sample.drive, prepend=-1))
    drive = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(codes)))
    failed = sample.failing[starts]
    owners = np.array([feature for feature, curve in curves.items() for _ in curve.prior])
    prior = np.array([weight for curve in curves.values() for weight in curve.prior])
    parameters = np.append(np.log(failed.sum() / (~failed).sum()), prior + FIRST_WEIGHT)
    places = {
        feature: (codes[:, feature] - np.int32(MISSING)).astype(np.uint16) for feature in curves
    }
    bases = {
        feature: curve.basis(
            np.arange(MISSING, min(int(places[feature].max()) + OCTAVE, FEATURE_MAX + 1))
        )
        for feature, curve in curves.items()
    }
    witnesses = np.zeros(0, np.int64)
    rounds_left = ROUNDS
    while True:
        scores = np.zeros(len(codes), np.float32)
        for feature, basis in bases.items():
            if (weights := parameters[1:][owners == feature]).any():
                scores += np.einsum("rc,c->r", basis, weights).astype(np.float32)[places[feature]]
        peaks = np.maximum.reduceat(scores, starts)
        highest = np.flatnonzero(scores == peaks[drive])
        witnesses = np.union1d(witnesses, highest[np.diff(drive[highest], prepend=-1) != 0])
        stands_for, rivals = _choose_drives(peaks, failed)
        chosen = stands_for > 0
        rows = witnesses[chosen[drive[witnesses]]]
        objective = Objective(
            np.hstack([basis[places[feature][rows]] for feature, basis in bases.items()]),
            np.flatnonzero(np.diff(drive[rows], prepend=-1)),
            failed[chosen],
            rivals[chosen],
            stands_for[chosen],
            prior,
            penalty,
            ranking,
        )
        parameters = objective.minimise(parameters, np.ones(len(owners), bool))
        rounds_left -= 1
        if not rounds_left:
            contested = codes[rows[(failed | rivals)[drive[rows]]]]
            return Fitted(bases, owners, parameters, objective, contested)


def _choose_drives(peaks: Floats, failed: Mask) -> tuple[Floats, Mask]:
    """How many drives each one stands for, often none; and which good ones are rivals."""
    order = np.argsort(-peaks, kind="stable")
    good = order[~failed[order]]
    top = max(int(len(good) * RIVAL_SHARE), RIVALS[0])
    stands_for, rivals = np.zeros(len(peaks)), np.zeros(len(peaks), bool)
    rivals[good[:top]] = True
    groups = (order[failed[order]], MOST_FAILED), (good[:top], RIVALS[1]), (good[top:], MOST_OTHERS)
    for members, most in groups:
        if count := min(len(members), most):
            places = (2 * np.arange(count) + 1) * len(members) // (2 * count)
            stands_for[members[places]] = len(members) / count
    return stands_for, rivals
