"""The C extension, which is built on installation if there is a compiler."""

from functools import cache
from types import ModuleType


@cache
def native_runtime() -> ModuleType | None:
    try:
        from ..edge import _native
    except ImportError:
        return None
    return _native
