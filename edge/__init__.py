"""The reference runtime: integers only, on the standard library and msgpack."""

from .errors import ModelError, PrefailError, StateError
from .model import Model
from .predictor import Prediction, Predictor
from .risk import RiskTable
from .version import VERSION

__all__ = [
    "VERSION",
    "Model",
    "ModelError",
    "Prediction",
    "Predictor",
    "PrefailError",
    "RiskTable",
    "StateError",
]
