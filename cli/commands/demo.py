"""Train, evaluate, export and verify a model on a simulated fleet."""

import shlex
from argparse import ArgumentParser, Namespace
from importlib.util import find_spec
from pathlib import Path

from ...host.wording import printable

CUT = "2024-05-31"
SIM_EXTRA = ("ziglang", "unicorn", "elftools")
EXAMPLES = ("prefail demo",)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="DIR", default="prefail-demo", help="(default: prefail-demo)"
    )


def run(args: Namespace) -> int:
    from ..app import parse

    folder = Path(args.output)
    if str(folder).startswith("-"):
        folder = folder.resolve()
    data, model, export = (str(folder / name) for name in ("fleet.parquet", "model.pfm", "c"))
    verify = ["verify", model, data, "--export", export]
    steps = [
        ["simulate", "--drives", "3000", "-o", data],
        ["train", data, "--until", CUT, "-o", model],
        ["evaluate", model, data, "--after", CUT],
        ["export", model, "--to", "c", "-o", export],
        [*verify, "--limit", "50000"],
    ]
    if all(map(find_spec, SIM_EXTRA)):
        steps.append([*verify, "--limit", "2000", "--target", "cortex-m0"])
    print("The demo's data is simulated: its figures say nothing about real drives.")
    for step in steps:
        print(f"\n$ prefail {printable(shlex.join(step))}", flush=True)
        parsed = parse(step)
        if status := parsed.run(parsed):
            return status
    return 0
