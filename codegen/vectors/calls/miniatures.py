"""Tiny models with a given kernel, for a target to load. A loader is tested best on few bytes."""

from ....edge.alarm import Alarm
from ....edge.kernel import Kernel
from ....edge.kernels import chain, mixture, quadratic, radial, ranks, rules, table, trees
from ....edge.model import Model
from ....edge.pipeline import Feature, Input, Op, Pipeline

FEATURES = 4
# Changing one byte of these tables by one gives every other kind of feature.
PIPELINE = Pipeline(
    (
        Input("smart_5_raw", (Feature(Op.WINDOW, 1), Feature(Op.LOG_LEVEL)), 9, 39, lifetime=True),
        Input("smart_7_normalized", (Feature(Op.WINDOW, 2), Feature(Op.RISES)), 32, 16),
    ),
    cadence_seconds=60,
)


def _process(states: int, ages: int, bins: int) -> chain.Process:
    costs = iter(range(300, 1 << 30, 700))

    def rows(count: int, length: int) -> tuple[tuple[int, ...], ...]:
        return tuple(tuple(next(costs) % 9000 for _ in range(length)) for _ in range(count))

    holding = (rows(states, ages - 1), rows(states, ages - 1))
    return chain.Process(rows(states, ages), *holding, rows(states, states), rows(bins, states))


def chain_pair(edges: tuple[int, ...], states: int = 1, ages: int = 1) -> chain.Pair:
    bins = len(edges) + 1
    return chain.Pair(3, edges, _process(states, ages, bins), _process(1, 1, bins), 5)


_TREE = (
    *(trees.Split(3, 0, True, 4), trees.Split(1, 5000, True, 3), 1, 300),
    *(trees.Split(0, 20, False, 8), trees.Split(2, 0, False, 7), 4, 5, 6),
)
CONDITIONS = (
    rules.Condition(3, rules.Relation.IS_NOT, -1),
    rules.Condition(0, rules.Relation.BELOW, 9),
)
_ROW = quadratic.Row(-3, (quadratic.Entry(3, 31, 9), quadratic.Entry(0, 1, -5)))
AXES = (radial.Axis(3, 7, 0, 1), radial.Axis(0, 0, 32767, 300))
_KERNELS: dict[str, Kernel] = {
    kernel.name: kernel
    for kernel in (
        table.Table((table.Term(3, (0, 1), (1, -2, 3)), table.Term(0, (32767,), (4, 5))), -7),
        rules.Rules((rules.Rule(-9, CONDITIONS), rules.Rule(4, CONDITIONS[1:])), -7),
        trees.Trees((_TREE, (trees.Split(0, 1, False, 2), 7, 8)), -7),
        mixture.Mixture((-1, -300), (mixture.Factor(3, (0, 1), ((-1, -2), (-3, -4), (-5, -6))),)),
        quadratic.Quadratic((0, 1, 2, 32767), (_ROW,), 9, (-4, 5), True),
        radial.Radial(
            AXES, (radial.Vector(-899, (3, 4)), radial.Vector(-1, (9, 9))), 32768, 31, -7
        ),
        ranks.Ranks((ranks.Reference(3, ranks.EITHER, (0, 1), (1, 254)),), 2, 2, True),
        chain.Chain((chain_pair((1, 2), ages=2),), window=2, summed=True),
    )
}


def miniature(model: Model) -> Model | None:
    """None for a kernel that has no entry above."""
    kernel = _KERNELS.get(model.kernel.name)
    return kernel and Model.assemble(PIPELINE, kernel, Alarm(3, 2, 2))
