"""Serve a virtual drive on a pseudo-terminal, for your own host software.

It is the reference firmware, built for this machine. It prints its port and serves until
interrupted, or for as long as the command given with --run takes."""

import os
import signal
import subprocess
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ...edge.blob import MAX_BLOB_BYTES
from ...edge.errors import PrefailError
from ...edge.model import Model
from ...host.wording import printable
from .. import values

EXAMPLES = ('prefail device --link ./drive --run "prefail flash model.pfm --target ./drive"',)


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", nargs="?", help="a .pfm file to load at the start")
    add("--link", metavar="PATH", help="a symbolic link to the port, for as long as it serves")
    add("--flash", metavar="FILE", help="keep the model and saved state here between runs")
    add("--capacity", type=values.count, metavar="BYTES", help="of a model (default: 4 MiB)")
    add("--export", metavar="DIR", help="build the firmware and runtime that this folder holds")
    add("--compiler", metavar="COMMAND", help="the C compiler, with any flags")
    add("--run", dest="command", metavar="COMMAND", help="run this, and exit with its status")


def run(args: Namespace) -> int:
    from ...hw_sim import connect
    from ...hw_sim.boards.posix import DEFAULT_CAPACITY, build_posix, virtual_drive
    from ...hw_sim.boards.sources import firmware_sources
    from ...hw_sim.toolchain import host_compiler, split_command

    model = Model.load(args.model) if args.model else None
    command = None if args.command is None else split_command(args.command)
    capacity = args.capacity or DEFAULT_CAPACITY
    if capacity > MAX_BLOB_BYTES:
        raise PrefailError(f"no model is over {MAX_BLOB_BYTES:,} bytes; give a smaller --capacity")
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="prefail-")))
        sources = firmware_sources(Path(args.export) if args.export else None, scratch)
        program = build_posix(sources, host_compiler(args.compiler), scratch)
        flash = Path(args.flash or scratch / "flash")
        drive = stack.enter_context(virtual_drive(program, flash, capacity))
        if model:
            with connect(drive.port) as (device, _):
                device.load(model)
        if args.link:
            stack.enter_context(_linked(Path(args.link), drive.port))
        previous = signal.signal(signal.SIGUSR1, lambda *_: drive.restart())
        stack.callback(signal.signal, signal.SIGUSR1, previous)
        if command:
            status = subprocess.call(command, env={**os.environ, "PREFAIL_PORT": drive.port})
            return status if status >= 0 else 128 - status
        print(drive.port, flush=True)
        print(
            f"A virtual drive; Ctrl-C ends it, `kill -USR1 {os.getpid()}` resets it",
            file=sys.stderr,
        )
        status = drive.process.wait()
        raise PrefailError(f"the virtual drive stopped with status {status}; check its firmware")


@contextmanager
def _linked(link: Path, port: str) -> Iterator[None]:
    if os.path.lexists(link):
        raise PrefailError(f"{printable(str(link))}: exists; remove it or give another --link")
    link.symlink_to(port)
    try:
        yield
    finally:
        link.unlink(missing_ok=True)
