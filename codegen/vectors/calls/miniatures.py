"""Tiny models with a given kernel, for a target to load. A loader is tested best on few bytes."""

import random
from collections.abc import Iterator
from dataclasses import replace

from ....edge.alarm import Alarm
from ....edge.kernel import Kernel
from ....edge.kernels import chain, mixture, quadratic, radial, ranks, rules, table, trees
from ....edge.model import Model
from ....edge.pipeline import Feature, Input, Op, Pipeline

FEATURES = 4
PIPELINE = Pipeline(
    (
        Input("smart_5_raw", (Feature(Op.WINDOW, 2), Feature(Op.LOG_LEVEL)), 9, 39, lifetime=True),
        Input("smart_7_normalized", (Feature(Op.DECAY, 8), Feature(Op.LEVEL))),
    ),
    cadence_seconds=60,
)


def _process(states: int, ages: int, bins: int) -> chain.Process:
    costs = iter(range(300, 1 << 30, 700))

    def rows(count: int, length: int) -> tuple[tuple[int, ...], ...]:
        return tuple(tuple(next(costs) % 9000 for _ in range(length)) for _ in range(count))

    holding = (rows(states, ages - 1), rows(states, ages - 1))
    return chain.Process(rows(states, ages), *holding, rows(states, states), rows(bins, states))


def _pair(edges: tuple[int, ...], states: int = 1, ages: int = 1) -> chain.Pair:
    bins = len(edges) + 1
    return chain.Pair(3, edges, _process(states, ages, bins), _process(1, 1, bins), 5)


_TREE = (
    *(trees.Split(3, 2, False, 4), trees.Split(1, 5000, True, 3), 1, 300),
    *(trees.Split(0, 20, False, 8), trees.Split(2, 0, False, 7), 4, 5, 6),
)
_CONDITIONS = (
    rules.Condition(3, rules.Relation.IS_NOT, -1),
    rules.Condition(0, rules.Relation.BELOW, 9),
)
_ROW = quadratic.Row(-3, (quadratic.Entry(3, 31, 9), quadratic.Entry(0, 1, -5)))
_AXES = (radial.Axis(3, 7, 0, 1), radial.Axis(0, 0, 32767, 300))
_KERNELS: dict[str, Kernel] = {
    kernel.name: kernel
    for kernel in (
        table.Table((table.Term(3, (0, 1), (1, -2, 3)), table.Term(0, (32767,), (4, 5))), -7),
        rules.Rules((rules.Rule(-9, _CONDITIONS), rules.Rule(4, _CONDITIONS[1:])), -7),
        trees.Trees((_TREE, (trees.Split(0, 1, False, 2), 7, 8)), -7),
        mixture.Mixture((-1, -300), (mixture.Factor(3, (0, 1), ((-1, -2), (-3, -4), (-5, -6))),)),
        quadratic.Quadratic((0, 1, 2, 32767), (_ROW,), 9, (-4, 5), True),
        radial.Radial(_AXES, (radial.Vector(-900, (3, 4)),), 32768, 31, -7),
        ranks.Ranks((ranks.Reference(3, ranks.EITHER, (0, 1), (1, 254)),), 2, 2, True),
        chain.Chain((_pair((1, 2), ages=2),), window=2, summed=True),
    )
}


def miniature(model: Model) -> Model | None:
    """None for a kernel that has no entry above."""
    kernel = _KERNELS.get(model.kernel.name)
    return kernel and Model.assemble(PIPELINE, kernel, Alarm(3, 2, 2))


def random_miniature(small: Model, dice: random.Random) -> Model:
    """The same kernel, behind any bit fields, features and vote."""

    def feature() -> Feature:
        op = dice.choice((*Op, Op.WINDOW))
        spans = {Op.WINDOW: (1, 2, 3), Op.DECAY: (0, 3, 8), Op.RISES: (0, 3, 8)}
        return Feature(op, dice.choice(spans.get(op, (0,))))

    inputs = []
    for source in PIPELINE.inputs:
        shift = dice.choice((0, 0, 1, 9, 16, 31, 32, 33))
        width = min(dice.choice((1, 16, 30, 31, 32, 33, 48)), 48 - shift)
        lifetime = dice.random() < 0.5
        inputs.append(Input(source.column, (feature(), feature()), shift, width, lifetime))
    window = dice.randint(1, 4)
    alarm = Alarm(0, dice.randint(1, window), window)
    return Model.assemble(Pipeline(tuple(inputs), 60), small.kernel, alarm)


def at_the_limits(kernel: Kernel) -> Iterator[Kernel]:
    """Kernels at each limit of size and just past it, which no change of one byte makes."""
    match kernel:
        case table.Table():
            yield table.Table(())
            yield table.Table((table.Term(0, (), (1,)),))
        case rules.Rules():
            yield rules.Rules(())
            yield rules.Rules((rules.Rule(1, ()),))
            one = rules.Rule(1, _CONDITIONS[:1])
            yield from (rules.Rules((one,) * (rules.MAX_RULES + past)) for past in (0, 1))
        case trees.Trees():
            yield trees.Trees(())
            for past in (0, 1):
                yield trees.Trees(kernel.trees[1:] * (trees.MAX_TREES + past))
                yield trees.Trees((_nested(trees.MAX_OPEN_FORKS + past),))
        case mixture.Mixture():
            for count in (0, 1, mixture.MAX_SUBMODELS, mixture.MAX_SUBMODELS + 1):
                yield mixture.Mixture((0,) * count, ())
            yield mixture.Mixture((0,), (mixture.Factor(0, (), ((1,),)),))
        case quadratic.Quadratic():
            yield replace(kernel, rows=(), table=(0,))
            yield from (replace(kernel, table=(0,) * (window + 1)) for window in (16, 17))
            for past in (0, 1):
                entries = (quadratic.Entry(0, 0, -1), quadratic.Entry(0, 31, 1))
                yield replace(kernel, rows=(quadratic.Row(32768 - (1 << 31) - past, entries),))
                full = quadratic.Row((1 << 31) - 1, (quadratic.Entry(0, 31 - 17 * past, 1),))
                yield replace(kernel, rows=(full,))
                for sign in (1, -1):
                    yield replace(kernel, table=(0, sign * (quadratic.MAX_TABLE_SCORE + past)))
        case radial.Radial():
            for count in (0, 1, radial.MAX_AXES, radial.MAX_AXES + 1):
                yield radial.Radial(_AXES[:1] * count, (), 1, 0)
            yield from (replace(kernel, bias=(900 << 7) - (1 << 31) + past) for past in (0, 1))
        case ranks.Ranks():
            yield replace(kernel, references=())
            for window in (1, ranks.MAX_WINDOW, ranks.MAX_WINDOW + 1):
                yield replace(kernel, window=window, least=1)
            for count in (0, 1):
                reference = ranks.Reference(0, 0, (5,) * count, (1,) * count)
                yield replace(kernel, references=(reference,))
        case chain.Chain():
            yield replace(kernel, pairs=())
            yield from (replace(kernel, window=window, keep=1) for window in (0, 1))
            for past in (0, 1):
                yield replace(kernel, pairs=(_pair((), states=chain.MAX_STATES + past),))
                yield replace(kernel, pairs=(_pair((), ages=chain.MAX_AGES + past),))
                yield replace(kernel, pairs=(_pair(tuple(range(1, chain.MAX_EDGES + 1 + past))),))


def _nested(forks: int) -> trees.Tree:
    """A tree whose low sides hold so many forks, one inside the other."""
    opening = [trees.Split(0, 0, False, forks + 3 * (forks - depth)) for depth in range(forks)]
    stumps = [(trees.Split(0, 0, False, forks + 3 * n + 2), 1, 2) for n in range(forks + 1)]
    return (*opening, *(node for stump in stumps for node in stump))
