"""Builds a simulator from Verilog and one of the C++ harnesses here."""

import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from ...edge.errors import PrefailError
from ...host.progress import stage
from .tools import run_in

HARNESSES = Path(__file__).parent
MAKE_SETTINGS = (
    "OPT_FAST=-O1",
    "OPT_GLOBAL=-O0",
    "VM_PARALLEL_BUILDS=0",  # the wheel's makefile cannot use precompiled headers
    f"PYTHON3={shlex.quote(sys.executable)}",  # and expects a `python` on the path
)
_runtime: dict[str, bytes] = {}
"""Verilator's own library, which takes much of a build's time, is compiled once a process."""


def build_simulator(folder: Path, top: str, harness: str, arguments: Sequence[str]) -> Path:
    """The program. Run it in `folder`, where its memory files are."""
    for tool in ("make", "g++"):
        if not shutil.which(tool):
            raise PrefailError(f"Verilator needs {tool}; install it, as with: apt install {tool}")
    shutil.copyfile(HARNESSES / harness, folder / harness)
    objects = folder / "obj_dir"
    objects.mkdir(exist_ok=True)
    for name, content in _runtime.items():
        (objects / name).write_bytes(content)
    options = [
        *("--cc", "--exe", "--build", "-j", "0", "--prefix", "Vtop", "--top-module", top),
        # Whatever the design leaves undefined becomes noise, and so shows if it matters.
        *("--x-assign", "unique", "--x-initial", "unique", "-Wno-fatal"),
        *("-MAKEFLAGS", shlex.join([*MAKE_SETTINGS, *(f"--old-file={n}" for n in _runtime)])),
    ]
    with stage("Building with Verilator"):
        run_in(folder, "verilator", [*options, *arguments, harness])
    _runtime.update({path.name: path.read_bytes() for path in objects.glob("verilated*.o")})
    return objects / "Vtop"
