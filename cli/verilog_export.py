"""The options of `export` that only Verilog has, and what they do."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from ..edge.errors import PrefailError
from ..edge.model import Model
from . import values
from .printing import print_columns

OPTIONS = ("drives", "measure", "top")


def add_verilog_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("for Verilog").add_argument
    add("--drives", type=values.count, metavar="N", help="states in the core (default: 16)")
    add(
        "--measure",
        action="store_true",
        help="place and route for an iCE40 HX8K, and report cells, block RAMs, clock and cycles",
    )
    add("--top", choices=["core", "uart"], help="the top level to measure (default: core)")


def check_verilog_options(args: Namespace) -> None:
    given = [option for option in OPTIONS if getattr(args, option)]
    if args.to != "verilog" and given:
        raise PrefailError(f"--{given[0]} is for Verilog; give --to verilog")
    if args.top and not args.measure:
        raise PrefailError("--top only chooses what is measured; give --measure too")


def write_verilog(model: Model, args: Namespace) -> None:
    from ..codegen import export_verilog
    from ..codegen.verilog.design import DEFAULT_DRIVES

    export_verilog(model, args.output, args.name, args.drives or DEFAULT_DRIVES)


def measure_verilog(model: Model, args: Namespace) -> dict[str, object]:
    """The keys that --measure adds to the JSON. Without --json they are printed here."""
    if not args.measure:
        return {}
    from ..hw_sim.rtl.synthesis import measure

    found = measure(model, args.output, args.top or "core", args.name)
    if not args.json:
        print(f"{found.top} for {found.drives:,} drives, placed and routed for an {found.device}:")
        print_columns(
            [
                ("  logic cells", f"{found.logic_cells:,}"),
                ("  block RAMs", found.block_rams),
                ("  maximum clock, MHz", found.max_clock_mhz),
                ("  cycles a reading, at most", f"{found.cycles_bound:,}"),
            ]
        )
    return asdict(found)
