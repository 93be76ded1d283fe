"""Calls of every function in the C interface, for what readings from a fresh state cannot test."""

import random
from collections.abc import Iterator
from functools import lru_cache

from ....edge.attributes import NVME_OFFSETS, attribute_code
from ....edge.model import Model
from ....edge.pipeline import Feature, Input, Op, Pipeline
from .blobs import description, load_call, loader_calls
from .call import Call, Function, pack_numbers
from .health import FINE_TABLE, health_calls, policy_calls
from .miniatures import FEATURES, miniature, random_miniature
from .pages import page_calls
from .risk import risk_calls, risk_loader_calls
from .saved import saved_state_calls
from .steps import random_step, step_call, step_calls

RANDOM_STEPS = 300
RANDOM_MODELS = 150


def interface_calls(model: Model) -> tuple[Call, ...]:
    """The same calls every time, for the same model."""
    return _calls_for(model.blob)


@lru_cache(maxsize=2)
def _calls_for(blob: bytes) -> tuple[Call, ...]:
    model, dice = Model(blob), random.Random("calls")
    small = miniature(model)
    return (*_own_calls(model, dice), *(_loaded_calls(small, dice) if small else ()))


def _own_calls(model: Model, dice: random.Random) -> Iterator[Call]:
    fields = model.fields
    yield Call(Function.DESCRIBE, "the model's sizes and id", model, output=description(model))
    for index, column in enumerate(model.columns):
        code = pack_numbers(attribute_code(column))
        yield Call(Function.ATTRIBUTE, f"input {index}", model, bytes([index]), output=code)
    yield from page_calls(model, dice)
    yield from saved_state_calls(model, dice)
    yield from risk_calls(model)
    yield from policy_calls(model, dice)
    yield from health_calls(model, dice)
    yield from step_calls(model, dice, RANDOM_STEPS)
    tables = {
        "inputs": fields.inputs,
        "features": fields.features,
        "kernel": fields.kernel_data,
        "risk": model.risk_table.entry_bytes(),
    }
    for number, (name, data) in enumerate(tables.items()):
        yield Call(Function.TABLES, f"the {name} table", model, bytes([number]), output=data)
    yield load_call(model, "the model's own blob", model.blob)
    yield step_call(model, "a random state", random_step(model, dice)).loaded()
    yield next(risk_calls(model)).loaded()


def _loaded_calls(small: Model, dice: random.Random) -> Iterator[Call]:
    """The loader, and the parts of the runtime that only a later model may use."""
    yield from loader_calls(small)
    yield from risk_loader_calls(small)
    yield from (call.loaded() for call in policy_calls(small.with_risk(FINE_TABLE), dice))
    yield from (call.loaded() for call in saved_state_calls(small, dice) if call.status >= 0)
    for _ in range(RANDOM_MODELS):
        model = random_miniature(small, dice)
        yield step_call(model, "a random state", random_step(model, dice)).loaded()
    columns = ["smart_255_normalized", "a column of the user's", *NVME_OFFSETS]
    for first in range(0, len(columns), FEATURES):
        inputs = tuple(Input(c, (Feature(Op.LEVEL),)) for c in (columns * 2)[first:][:FEATURES])
        model = Model.assemble(Pipeline(inputs), small.kernel)
        for call in page_calls(model, dice):
            if call.name.startswith(("counters", "a full")) or (
                not first and "kelvin" in call.name
            ):
                yield call.loaded()
