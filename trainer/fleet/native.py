"""The C extension, which is built on installation if there is a compiler."""

from functools import cache
from types import ModuleType

from ...host.tally import log


@cache
def native_runtime() -> ModuleType | None:
    try:
        from ...edge import _native
    except ImportError:
        log.warning(
            "the C runtime was not built, so this runs in pure Python: the same results, about 300"
            " times slower; install a C compiler, then Prefail again"
        )
        return None
    return _native
