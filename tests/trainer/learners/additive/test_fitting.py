"""The loss, and the binning of a curve."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.linear_model import LogisticRegression

from prefail.edge.pipeline import Op
from prefail.trainer.features.binning import bin_of
from prefail.trainer.learners.additive.curves import Rising, Spikes, octaves
from prefail.trainer.learners.additive.objective import Objective
from prefail.trainer.learners.additive.staircase import staircase

EVERY_CODE = np.arange(-1, 6000)


def objective_of(seed, rows_a_drive, ranking):
    random = np.random.default_rng(seed)
    failed = np.arange(200) < 30
    basis = random.random((200 * rows_a_drive, 3)) + 0.4 * np.repeat(failed, rows_a_drive)[:, None]
    starts = np.arange(200) * rows_a_drive
    stands_for = random.uniform(1, 3, 200)
    return Objective(
        basis, starts, failed, ~failed, stands_for, np.zeros(3), np.zeros(3), 2.0, ranking
    )


@pytest.mark.parametrize("seed", range(3))
def test_gradient_matches_finite_differences(seed):
    objective = objective_of(seed, 3, 0.7)
    at = np.array([-4.0, 1.0, 2.5, 0.3])
    expected = approx_fprime(at, lambda x: objective.penalised(x)[0], 1e-7)
    assert objective.penalised(at)[1] == pytest.approx(expected, abs=1e-3)


def test_without_bags_and_ranking_it_is_logistic_regression():
    objective = objective_of(0, 1, 0.0)
    peer = LogisticRegression(C=1 / objective.penalty, tol=1e-9)
    peer.fit(objective.basis, objective.failed, objective.stands_for)
    found = objective.minimise(np.zeros(4), np.ones(3, bool))
    assert found == pytest.approx([*peer.intercept_, *peer.coef_[0]], abs=0.02)


def test_weights_stay_at_or_above_zero_and_fixed_ones_at_zero():
    objective = objective_of(0, 2, 0.7)
    objective = replace(objective, basis=objective.basis * [1, -1, 1])
    weights = objective.minimise(np.ones(4), np.array([True, True, False]))[1:]
    assert weights[0] > 0
    assert weights[1:].tolist() == [0, 0]


def test_octaves_undo_the_log_code():
    assert octaves(Op.DECAY, np.array([0, 1024, 1024 + 3 * 256])) == pytest.approx(
        np.log2([1, 2, 9])
    )


@pytest.mark.parametrize("bins", [2, 3, 8, 16, 128])
def test_staircase_rises_with_its_curve_and_leaves_healthy_drives_at_zero(bins):
    heights = Rising(Op.DECAY, 0.0, (5.0,)).basis(EVERY_CODE) @ [1.0, 0.5, 0.2, 0.3]
    seen = np.random.default_rng(bins).integers(500, 3500, 400)
    term = staircase(0, heights, seen, bins)
    assert len(term.weights) == len(term.edges) + 1 == bins
    assert (np.diff(term.weights) > 0).all()
    assert term.edges[0] > 0
    assert abs(term.weights[0]) < 1e-3
    errors = term.weights[bin_of(seen, term.edges)] - heights[seen + 1]
    assert errors.std() < 1.8 * heights[seen + 1].std() / (bins - 1)


def test_staircase_keeps_a_spike_apart_from_missing():
    term = staircase(0, Spikes((0,)).basis(EVERY_CODE) @ [3.0], np.array([24, 24]), 16)
    assert term.edges == (0, 1)
    assert term.weights == pytest.approx([0, 3, 0])
