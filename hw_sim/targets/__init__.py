"""Targets. Each module here has `accepts(name)` and the context manager `open_target`."""

import importlib
import pkgutil
from contextlib import AbstractContextManager

from ...edge.errors import PrefailError
from ...edge.model import Model
from ..target import Target, TargetOptions


def open_target(name: str, model: Model, options: TargetOptions) -> AbstractContextManager[Target]:
    for found in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{found.name}")
        if module.accepts(name):
            return module.open_target(name, model, options)
    raise PrefailError(
        f"unknown target {name!r}; `prefail verify --help` lists them. Give a port as a path"
    )
