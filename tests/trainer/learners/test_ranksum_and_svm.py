"""The rank statistic against SciPy, and the machine's decisions against scikit-learn."""

import numpy as np
import pytest
from scipy.stats import mannwhitneyu, norm
from sklearn.svm import SVC

from prefail.edge import Model
from prefail.edge.kernels.radial import HALVING, PEAK, Axis, height
from prefail.edge.kernels.ranks import EITHER, HIGHER, LOWER, SIGMA, Ranks, Reference
from prefail.edge.pipeline import Feature, Input, Op, Pipeline
from prefail.trainer.features.bulk import run
from prefail.trainer.learners.base.sampling import thinned
from prefail.trainer.learners.ranksum.rank_sums import float_results
from prefail.trainer.learners.svm.axes import make_axis, places
from prefail.trainer.learners.svm.machine import Examples, Machine, exact_gamma, rate_of


def scores(kernel, rows):
    """From the C runtime."""
    inputs = tuple(Input(f"smart_{n}_raw", (Feature(Op.LEVEL),)) for n in range(1, len(rows.T) + 1))
    model = Model.assemble(Pipeline(inputs), kernel)
    return run(model, np.array([0, len(rows)]), np.arange(len(rows)), list(rows.T))[0]


def reference_of(values, worse=HIGHER):
    return Reference(0, worse, *(tuple(a.tolist()) for a in np.unique(values, return_counts=True)))


def scipy_z(recent, reference):
    if len({*recent, *reference}) == 1:
        return 0.0
    tail = mannwhitneyu(recent, reference, use_continuity=False, method="asymptotic")
    return np.sign(tail.statistic - len(recent) * len(reference) / 2) * norm.isf(tail.pvalue / 2)


@pytest.mark.parametrize(("window", "size"), [(15, 50), (1, 1), (64, 255)])
@pytest.mark.parametrize("zeros", [0, 0.5, 0.95])
def test_rank_statistic_matches_scipy(window, size, zeros):
    random = np.random.default_rng(window)
    reference = random.geometric(0.05, size) * (random.random(size) >= zeros)
    values = random.geometric(0.03, 80) * (random.random(80) >= zeros * 0.8)
    test = reference_of(reference)
    kernel = Ranks((test,), window)
    expected = np.array([scipy_z(values[max(n - window, 0) : n], reference) for n in range(1, 81)])
    assert float_results(kernel, test, values, np.zeros(80, int)) == pytest.approx(expected)
    integers = scores(kernel, values[:, None])
    assert np.abs(integers - expected * SIGMA).max() <= 1 + 1e-6
    assert test.z_score(values[-window:].tolist()) == integers[-1]


def test_the_largest_statistic_fits():
    kernel = Ranks((reference_of([0] * 255),), 64)
    assert scores(kernel, np.full((64, 1), 32767))[-1] == int(SIGMA * np.sqrt(64 + 255 - 1))


@pytest.mark.parametrize(("worse", "sign"), [(HIGHER, -1), (LOWER, 1), (EITHER, 1)])
def test_direction_too_few_values_and_missing_ones(worse, sign):
    test = reference_of([5, 6, 7, 8], worse)
    kernel, values = Ranks((test,), 3, least=2), np.array([-1, 1, -1, 2, -1, 3])
    two, three = (sign * -scipy_z(recent, [5, 6, 7, 8]) for recent in ([1, 2], [1, 2, 3]))
    expected = [0, 0, 0, two, two, three]
    assert scores(kernel, values[:, None]).tolist() == [int(z * SIGMA) for z in expected]
    twice = float_results(kernel, test, np.tile(values, 2), np.repeat([0, 1], 6))
    assert twice == pytest.approx(expected * 2)


def test_height_is_within_its_bound_for_every_exponent():
    exponents = np.arange(17 * HALVING)
    heights = np.array([height(exponent) for exponent in exponents.tolist()]) / PEAK
    # The exponent was rounded down, so the true one is anywhere up to the next.
    for lost in (0, 1):
        assert np.abs(heights - 2.0 ** (-(exponents + lost) / HALVING)).max() < 2.7e-4


def overlapping_classes(width):
    random = np.random.default_rng(width)
    failing = np.arange(400) < 150
    points = random.normal(100 + 50 * failing[:, None], 45, (400, width)).clip(0, 255)
    weights = np.where(failing, 1 / 150, 1 / 250)
    return Examples(points.astype(np.uint8), failing, weights), random.integers(
        256, size=(500, width)
    )


@pytest.mark.parametrize(
    ("width", "c", "gamma"), [(1, 1, 4), (3, 10, 30), (25, 0.1, 1), (64, 1, 8)]
)
def test_decisions_match_scikit_learn_within_the_stated_bound(width, c, gamma):
    examples, rows = overlapping_classes(width)
    gamma = exact_gamma(gamma / width / 255**2, width)
    svc = SVC(C=c, gamma=gamma, class_weight={0: 2 * 150 / 250, 1: 1})
    expected = svc.fit(examples.points, examples.failing.astype(int)).decision_function(rows)
    machine = Machine.fitted(examples, c, gamma, good_weight=2)
    assert machine.decisions(rows) == pytest.approx(expected, abs=5e-3)  # the solver's tolerance
    kernel = machine.rounded(tuple(Axis(index, 0, 0, 256) for index in range(width)))
    error = np.abs(scores(kernel, rows) / machine.scale - machine.decisions(rows)).max()
    bound = 2.7e-4 * np.abs(machine.weights).sum() + 65 * (len(machine.weights) + 1) / machine.scale
    assert error <= min(bound, 0.01)


def test_every_gamma_is_held_closely_and_then_exactly():
    for width in (1, 7, 64):
        for gamma in np.geomspace(0.001, 1000, 200) / width / 255**2:
            held = exact_gamma(gamma, width)
            assert held == pytest.approx(gamma, rel=1e-3)
            assert exact_gamma(held, width) == held
            assert width * rate_of(held, width)[0] <= 1 << 16


def test_more_vectors_come_closer_to_the_whole_machine():
    examples, _ = overlapping_classes(3)
    whole = Machine.fitted(examples, 1, exact_gamma(10 / 3 / 255**2, 3), 1)
    errors = []
    for most in (1, 4, 16, 48):
        reduced = whole.reduced(most, examples)
        assert len(reduced.vectors) <= most < len(whole.vectors)
        errors.append((reduced.decisions(examples.points) - whole.decisions(examples.points)).std())
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 0.02


@pytest.mark.parametrize("top", [1, 200, 32767])
def test_bulk_places_are_the_runtimes(top):
    random = np.random.default_rng(top)
    features = random.integers(-1, top + 1, (500, 1)).astype(np.int16)
    axis = make_axis(0, features[:, 0], np.arange(500) < 50)
    points = places([axis], features)[:, 0]
    assert points.tolist() == [axis.place(value) for value in features[:, 0].tolist()]
    assert (points.min(), points.max()) == (0, 255)


def test_thinning_keeps_common_rows_and_expected_totals():
    rows = np.r_[np.zeros(5000), np.arange(1, 201)].astype(np.uint8)[:, None]
    draws = [thinned(rows, 21, np.random.default_rng(seed)) for seed in range(100)]
    assert all(len(kept) == 21 and weights[0] == 5000 for kept, weights in draws)
    assert np.mean([weights[1:].sum() for _, weights in draws]) == pytest.approx(200, rel=0.08)
