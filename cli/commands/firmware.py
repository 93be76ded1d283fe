"""Write the reference firmware's source, to port to your own board.

The folder may be that of a C export, whose runtime it shares."""

from argparse import ArgumentParser, Namespace

from ...host.wording import printable

EXAMPLES = ("prefail firmware -o firmware",)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="DIR", required=True)


def run(args: Namespace) -> int:
    from ...hw_sim.boards.sources import write_firmware

    write_firmware(args.output)
    print(f"{printable(args.output)}: written; start at firmware/prefail_port.h")
    return 0
