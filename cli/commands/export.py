"""Write a model as a folder of source code that stands alone."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from ...edge.errors import PrefailError
from ...edge.model import Model
from ...host.wording import printable
from .. import values
from ..arguments import add_json, add_model
from ..printing import print_columns, print_json

EXAMPLES = ("prefail export model.pfm --to c -o predictor",)


def add_arguments(parser: ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument("--to", choices=["c", "verilog"], required=True)
    parser.add_argument("-o", "--output", metavar="DIR", required=True)
    parser.add_argument("--name", default="smart", help="starts each symbol (default: smart)")
    add_json(parser)
    add = parser.add_argument_group("for Verilog").add_argument
    add("--drives", type=values.count, metavar="N", help="states in the core (default: 16)")
    add(
        "--measure",
        action="store_true",
        help="place and route for an iCE40 HX8K, and report cells, block RAMs, clock and cycles",
    )
    add("--top", choices=["core", "uart"], help="the top level to measure (default: core)")


def run(args: Namespace) -> int:
    from ...codegen import export_c, export_verilog
    from ...codegen.verilog.design import DEFAULT_DRIVES

    if args.to == "c" and (args.drives or args.measure or args.top):
        raise PrefailError("--drives, --measure and --top are for Verilog; give --to verilog")
    if args.top and not args.measure:
        raise PrefailError("--top only chooses what is measured; give --measure too")
    model = Model.load(args.model)
    if args.to == "c":
        export_c(model, args.output, args.name)
    else:
        export_verilog(model, args.output, args.name, args.drives or DEFAULT_DRIVES)
    if not args.json:
        print(f"{printable(args.output)}: written; start at its README.md", flush=True)
    costs = _measure(model, args) if args.measure else {}
    if args.json:
        print_json({"folder": args.output, **costs})
    return 0


def _measure(model: Model, args: Namespace) -> dict[str, object]:
    from ...hw_sim.rtl.synthesis import measure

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
