"""Stored blobs and state open, and give the results that they gave when they were written.

Checkpoints, histories, flash slots, recordings and vector sets are opened beside their own tests.
"""

import json

import numpy as np
import pytest

from prefail.edge import Model, Predictor
from prefail.edge.kernels import kernel_names
from prefail.trainer.features.bulk import run
from support import GOLDEN

RESULTS = json.loads((GOLDEN / "results-v1.json").read_text())


def readings(model):
    """Bursts on each input in turn, with a gap, a fall and a missing value."""
    levels = [0] * len(model.columns)
    for number in range(48):
        levels[number // 5 % len(levels)] += number % 7 * (1 + number // 16)
        levels[0] //= 1 + (number == 40)
        yield number + 9 * (number > 30), [-1 if number == 20 else level for level in levels]


def test_every_kernel_has_a_golden_blob():
    assert {Model.load(GOLDEN / name).kernel.name for name in RESULTS} == set(kernel_names())


@pytest.mark.parametrize("name", RESULTS)
def test_a_blob_scores_as_it_did_and_its_state_resumes(name):
    model, expected = Model.load(GOLDEN / name), RESULTS[name]
    ticks, values = zip(*readings(model), strict=True)
    scores, _ = run(model, np.array([0, len(ticks)]), np.array(ticks), list(np.array(values).T))
    assert scores.tolist() == expected["scores"]
    assert len(set(expected["scores"])) > 1

    predictor = Predictor(model)
    predictor.restore(bytes.fromhex(expected["state_after_24"]))
    assert [predictor.step(*r).score for r in readings(model) if r[0] >= 24] == scores[24:].tolist()
