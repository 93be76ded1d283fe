"""Trees grown by scikit-learn on examples that stand for many readings each."""

import numpy as np

from ....edge.fixed import MISSING
from .ensemble import Node
from .from_sklearn import sklearn_nodes
from .rows import Examples


def grow_tree(
    examples: Examples, depth: int, leaves: int, leaf_readings: int, feature_share: float, seed: int
) -> list[Node]:
    """A Gini tree whose leaves are the share of failing readings."""
    from sklearn.tree import DecisionTreeClassifier

    if examples.failing.all() or not examples.failing.any():
        return [Node(float(examples.failing[0]))]
    tree = DecisionTreeClassifier(
        max_depth=depth,
        max_leaf_nodes=leaves,
        min_weight_fraction_leaf=min((leaf_readings - 0.5) / examples.counts.sum(), 0.5),
        max_features=feature_share or "sqrt",  # pyright: ignore[reportArgumentType]
        random_state=seed,
    )
    tree.fit(examples.features.astype(np.float32), examples.failing, examples.counts)
    return sklearn_nodes(tree, MISSING)
