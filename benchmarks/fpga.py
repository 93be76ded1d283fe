"""The figures of docs/guides/fpga.md: each kernel simulated, placed and routed.

    python benchmarks/fpga.py ../shared/data/st4000dm000-2018.parquet --until 2018-05-31

It exits with 1 if any check fails. Every kind's netlist runs the hard cases and one drive; the
default kind's runs all the readings and the test bench, and its UART top level runs too.
"""

import argparse
import subprocess
import sys
import tempfile
from datetime import date
from pathlib import Path

from prefail.cli.drives import read_drives
from prefail.codegen import export_verilog
from prefail.edge import Model
from prefail.hw_sim import TargetOptions, verify
from prefail.hw_sim.rtl.synthesis import measure, synthesise
from prefail.hw_sim.rtl.tools import run_in
from prefail.hw_sim.rtl.workspace import workspace
from prefail.trainer import DataOptions, TrainOptions, train
from prefail.trainer.learners.base.options import DEFAULT_KIND

KINDS = (DEFAULT_KIND, "nb", "rules", "boost", "nbem", "md")
UART_READINGS = 10_000
HEADINGS = (
    *("Kind", "Kernel", "Blob, bytes", "Logic cells", "Block RAMs", "Clock, MHz"),
    *("Cycles: mean", "most seen", "bound", "Real readings", "Hard cases", "Mismatches"),
)


def trained(kind: str, args: argparse.Namespace, folder: Path) -> Model:
    path = folder / f"{kind}.pfm"
    if not path.exists():
        model = train(args.readings, TrainOptions(kind=kind), DataOptions(until=args.until))
        path.write_bytes(model.blob)
    return Model.load(path)


def bench(folder: Path, *sources: str) -> str:
    """The verdict of the exported test bench, in Icarus."""
    build = ["iverilog", "-o", "tb.vvp", "-s", "smart_tb", *sources, "test/smart_tb.v"]
    subprocess.run(build, cwd=folder, check=True)
    return subprocess.check_output(["vvp", "tb.vvp"], cwd=folder, text=True).splitlines()[0]


def kernel_row(kind: str, model: Model, args: argparse.Namespace, folder: Path) -> int:
    run_in(folder, "verilator", ["--lint-only", "-Wall", "-f", "smart.f"])
    bench(folder, "-c", "smart.f")
    drives = read_drives(model, args.readings, None, args.limit)
    result = verify(model, drives, "rtl", TargetOptions(export=folder))
    netlist = verify(model, drives[:1], "rtl-netlist", TargetOptions(export=folder))
    mismatches = result.mismatches + netlist.mismatches
    cost, hard = measure(model, folder), result.hard_case_readings
    figures = (
        *(len(model.blob), cost.logic_cells, cost.block_rams, cost.max_clock_mhz),
        *(result.costs[f"cycles_{key}"] for key in ("mean", "max", "bound")),
        *(result.readings - hard, hard, mismatches),
    )
    cells = (f"`{kind}`", model.kernel.name, *(f"{figure:,}" for figure in figures))
    print(f"| {' | '.join(cells)} |", flush=True)
    return mismatches


def default_checks(model: Model, args: argparse.Namespace, folder: Path) -> int:
    mismatches = 0
    for target, limit in (("rtl-netlist", args.limit), ("rtl-uart", UART_READINGS)):
        drives = read_drives(model, args.readings, None, min(limit, args.limit))
        result = verify(model, drives, target, TargetOptions(export=folder, timeout=60))
        real = result.readings - result.hard_case_readings
        print(f"{target}: {result.mismatches} mismatches in {real:,} real readings and hard cases")
        mismatches += result.mismatches
    with workspace(model, folder) as space:
        synthesise(space, "core")
        netlist = [str(space.folder / name) for name in ("cells.v", "netlist.v")]
        verdict = bench(folder, "-g2012", "-DNO_ICE40_DEFAULT_ASSIGNMENTS", *netlist)
    print(f"Test bench on the netlist: {verdict}")
    cost = measure(model, folder, "uart")
    print(
        f"With the UART: {cost.logic_cells:,} logic cells, {cost.block_rams} block RAMs,"
        f" {cost.max_clock_mhz} MHz"
    )
    return mismatches


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("readings", type=Path)
    parser.add_argument("--until", type=date.fromisoformat, help="the last day to train on")
    parser.add_argument("--kinds", nargs="+", default=list(dict.fromkeys(KINDS)))
    parser.add_argument("--limit", type=int, default=100_000, help="real readings for each kind")
    parser.add_argument("--models", type=Path, help="a folder that keeps KIND.pfm between runs")
    args = parser.parse_args()
    mismatches = 0
    print(f"| {' | '.join(HEADINGS)} |\n|" + "---|" * len(HEADINGS))
    with tempfile.TemporaryDirectory() as scratch:
        kept = args.models or Path(scratch)
        kept.mkdir(parents=True, exist_ok=True)
        models = {kind: trained(kind, args, kept) for kind in args.kinds}
        for kind, model in models.items():
            export_verilog(model, Path(scratch, kind))
            mismatches += kernel_row(kind, model, args, Path(scratch, kind))
        if DEFAULT_KIND in models:
            print()
            mismatches += default_checks(models[DEFAULT_KIND], args, Path(scratch, DEFAULT_KIND))
    sys.exit(1 if mismatches else 0)


if __name__ == "__main__":
    main()
