"""The kinds of model. A method's settings, mathematics and presets lie in one file or folder."""

import importlib
from typing import TYPE_CHECKING, Any

from ...edge.errors import PrefailError

if TYPE_CHECKING:
    from .base.learner import Learner

# By `--kind`, the module that holds its LEARNER. It is imported on first use.
_MODULES = {
    "additive": "additive.kind",
    "auto": "auto.kind",
    "boost": "trees.boost",
    "forest": "trees.forest",
    "hmm": "markov.hmm",
    "hsmm": "markov.hsmm",
    "md": "md.kind",
    "nb": "nb",
    "nbem": "nbem.kind",
    "orf": "orf.kind",
    "ranksum": "ranksum.kind",
    "rules": "rules.kind",
    "svm": "svm.kind",
    "thresholds": "thresholds",
    "tree": "trees.tree",
}


def kind_names() -> list[str]:
    return list(_MODULES)


def find_learner(kind: str) -> "Learner[Any]":
    if kind not in _MODULES:
        raise PrefailError(f"unknown kind {kind!r}; use {', '.join(_MODULES)}")
    return importlib.import_module(f"{__name__}.{_MODULES[kind]}").LEARNER
