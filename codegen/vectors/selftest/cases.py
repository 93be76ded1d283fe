"""The few cases that the self-test stores, because chance would seldom find them."""

import random

from ....edge.alarm import Alarm
from ....edge.attributes import NVME, attribute_code
from ....edge.fixed import log_code
from ....edge.kernels.table import Table
from ....edge.model import Model
from ....edge.pipeline import Feature, Input, Op, Pipeline
from ....edge.state import saved_bytes
from ..calls.miniatures import miniature
from ..calls.risk import SMALL_TABLE
from ..calls.steps import window_rings
from ..steering import least_with_code

MAX_PROBES = 256
MAX_PAGE_IDS = 8
RANDOM, SPARSE = 1, 2
UNSEALED_AT = 12
_FIRST_SLOT, _LAST_SLOT, _PAST_THE_SLOTS = 1, 175, 181  # halves of offsets

Case = tuple[int, ...]


def saved_cases(model: Model) -> list[Case]:
    """The size to offer, a byte, and the bits to flip in it. Byte 2 counts the words."""
    size, words = saved_bytes(model), model.state_words

    def with_words(count: int) -> list[Case]:
        flip = words ^ count
        return [(size + 2 * (count - words), 2, flip)] if flip < 256 else []

    return [
        *((size, at, 1) for at in (0, 1, 2, 3, 7, 8, UNSEALED_AT)),
        *((offered, 0, flip) for offered, flip in ((size, 0), (size - 1, 0), (15, 1))),
        *(case for count in (words + 1, model.alarm_word - 1, 0) for case in with_words(count)),
        *(with_words(model.alarm_word) if model.alarm_word < words else []),
    ]


def page_cases(model: Model) -> list[Case]:
    """The fill, half the offset of one byte, that byte, and the page's sum."""
    codes = [code for code in map(attribute_code, model.columns) if 0 < code < NVME]
    first, *others = list(dict.fromkeys(code & 0xFF for code in codes))[:MAX_PAGE_IDS] or [1]
    return [
        *[(RANDOM, _FIRST_SLOT, first, 0)] * 3,
        *((SPARSE, _LAST_SLOT - 6 * n, other, 0) for n, other in enumerate(others or [first])),
        *((fill, 0, byte, 0) for fill in (0, 0xFF) for byte in (fill, 7)),
        (0, _FIRST_SLOT, 1, 0),
        (0, _PAST_THE_SLOTS, first, 0),
        (0xFE, _PAST_THE_SLOTS, first, 0),
        (0xFF, _LAST_SLOT, first, 0),
        (0, 0, 0, 1),
        (SPARSE, _FIRST_SLOT, first, 1),
        (SPARSE, _FIRST_SLOT, first, 0x80),
    ]


def edge_probes(model: Model) -> list[Case]:
    """A place, and the number that puts a feature at an edge when it is written there.

    The place is an input, or a word of state, which a step with no time elapsed leaves as it is.
    """
    pipeline, rings, probes = model.pipeline, window_rings(model), set[Case]()
    owners = [number for number, source in enumerate(pipeline.inputs) for _ in source.features]
    for index, edge in model.kernel.edges():
        source, feature = pipeline.features[index]
        if feature.op in (Op.LEVEL, Op.DELTA, Op.LOG_LEVEL):
            is_log = feature.op == Op.LOG_LEVEL and edge > log_code(0)
            probes.add((owners[index], (least_with_code(edge) if is_log else edge) << source.shift))
        else:
            probes.add(
                (rings[index] + 1 if index in rings else pipeline.features_word + index, edge)
            )
    usable = sorted(probe for probe in probes if 0 < probe[1] <= 0xFFFF)
    return sorted(random.Random(0).sample(usable, min(len(usable), MAX_PROBES)))


def tiny_model(model: Model) -> Model:
    """For the loader. Changing one byte gives it every kind of feature and of number."""
    small = miniature(model)
    inputs = (
        Input("smart_5_raw", (Feature(Op.WINDOW, 1), Feature(Op.LOG_LEVEL)), 9, 39, lifetime=True),
        Input("smart_7_raw", (Feature(Op.WINDOW, 2),), 32, 16),
        Input("smart_9_raw", (Feature(Op.RISES),), 0, 32),
    )
    kernel = small.kernel if small else Table(())
    return Model.assemble(Pipeline(inputs), kernel, Alarm(-129, 2, 2), risk=SMALL_TABLE)
