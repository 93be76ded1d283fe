"""The reference runtime: integers only, on the standard library and msgpack."""

from .errors import ModelError, NoDataError, PrefailError, StateError
from .health import Health, Level, Policy
from .model import Model
from .predictor import Prediction, Predictor
from .risk import RiskTable
from .version import VERSION

__all__ = [
    "VERSION",
    "Health",
    "Level",
    "Model",
    "ModelError",
    "NoDataError",
    "Policy",
    "Prediction",
    "Predictor",
    "PrefailError",
    "RiskTable",
    "StateError",
]
