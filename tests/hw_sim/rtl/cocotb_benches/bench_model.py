"""What the benches share: a small model, its readings, and random stalls."""

import random

from prefail.edge import Model
from prefail.edge.alarm import Alarm
from prefail.edge.kernels.table import Table, Term
from prefail.edge.pipeline import Feature, Input, Op, Pipeline

DRIVES = 3
MODEL = Model.assemble(
    Pipeline(
        (
            Input("smart_5_raw", (Feature(Op.DECAY, 2),)),
            Input("smart_188_raw", (Feature(Op.LEVEL),), 32, 8),
        )
    ),
    Table((Term(0, (1500, 2500), (0, 9, 20)), Term(1, (128,), (0, 40))), -45),
    Alarm(0),
)


def readings(count):
    """(drive, tick, values)"""
    for tick in range(count):
        values = [random.choice((None, tick**3, tick**3)), random.getrandbits(48)]
        yield random.randrange(DRIVES), tick, values


def pauses():
    """Spells of no stalls, of some and of many."""
    while True:
        chance = random.choice((0, 0.3, 0.8))
        yield from (random.random() < chance for _ in range(20))
