"""An online random forest: it learns a reading at a time, in memory fixed from the start."""

import numpy as np

from ....edge.fixed import FEATURE_MAX
from ...features.bulk import Features
from ...fleet.histories import Mask
from ..trees.ensemble import Ensemble, Node
from . import growth
from .growth import CHILD, FAILING, GOOD, SIZE, Rules
from .settings import Settings

PARENT_WEIGHT = 4  # a leaf is smoothed towards its parent by so many samples


class OnlineForest:
    def __init__(self, settings: Settings, features: int, seed: int) -> None:
        self.grove = growth.bare_grove(
            settings.trees, settings.leaves, settings.tests, features, seed
        )
        # Whole numbers given for rates would have Numba compile the loop a second time.
        types = Rules.__annotations__
        self._rules = Rules(*(kind(getattr(settings, name)) for name, kind in types.items()))

    def learn(self, features: Features, failing: Mask) -> None:
        rows, labels = (
            np.require(features, np.int16, ["C", "W"]),
            np.require(failing, bool, ["C", "W"]),
        )
        growth.learn_rows(self.grove, self._rules, rows, labels)

    def know_ranges(self, features: Features) -> None:
        """The paper scales each feature by its range in all the data, before any is learnt."""
        known = features >= 0
        self.grove.ranges[0] = features.min(axis=0, where=known, initial=FEATURE_MAX)
        self.grove.ranges[1] = features.max(axis=0, initial=0)

    @property
    def best_root_gain(self) -> float:
        """The highest Gini gain among the tests of the roots that have not split."""
        unsplit = self.grove.trees[:, SIZE] == 1
        tested = self.grove.tested[unsplit, 0].astype(np.float64)
        above = self.grove.above[unsplit, 0].astype(np.float64)
        gains = (
            growth.gini_gain(*totals, *high)
            for totals, highs in zip(tested, above, strict=True)
            for high in np.unique(highs.T, axis=0)
        )
        return max(gains, default=0.0)

    @property
    def readings(self) -> tuple[int, int]:
        """The good and the failing readings learnt from."""
        return int(self.grove.counters[GOOD]), int(self.grove.counters[FAILING])

    @property
    def replacements(self) -> int:
        return int(self.grove.counters[growth.REPLACEMENTS])

    def ensemble(self) -> Ensemble:
        """The trees as they stand, oldest first, so that a budget gives up the youngest."""
        order = np.argsort(self.grove.trees[:, growth.BORN], kind="stable")
        return Ensemble(tuple(self._tree(tree) for tree in order), averaged=True)

    def _tree(self, tree: int) -> list[Node]:
        size = self.grove.trees[tree, SIZE]
        nodes, seen = self.grove.nodes[tree, :size].tolist(), self.grove.seen[tree, :size].tolist()
        priors = [0.0] * size
        result = []
        for at, ((feature, cut, child, _), (good, failing)) in enumerate(
            zip(nodes, seen, strict=True)
        ):
            value = (failing + PARENT_WEIGHT * priors[at]) / (good + failing + PARENT_WEIGHT)
            if child:
                priors[child] = priors[child + 1] = value
            result.append(
                Node(value, feature, cut, False, child, child + 1) if child else Node(value)
            )
        return result

    def is_sound(self) -> bool:
        """Whether the compiled loop, which checks no index, is safe on arrays that were stored."""
        grove = self.grove
        _, node_count, _ = grove.nodes.shape
        sizes, feature_count = grove.trees[:, SIZE, None], grove.ranges.shape[1]
        children, at = grove.nodes[..., CHILD], np.arange(node_count)
        leads_on = (children == 0) | ((children > at) & (children + 1 < sizes)) | (at >= sizes)
        features = (grove.nodes[..., growth.FEATURE], grove.tests[:, :, growth.TEST_FEATURE])
        counts = (
            grove.nodes,
            grove.seen,
            grove.tests,
            grove.tested,
            grove.above,
            grove.ranges,
            grove.counters,
        )
        return bool(
            ((sizes >= 1) & (sizes <= node_count) & (sizes % 2 == 1)).all()
            and leads_on.all()
            and all(array.min() >= 0 for array in counts)
            and all(array.max() < feature_count for array in features)
            and grove.nodes[..., growth.SLOT].max() < grove.tests.shape[1]
        )
