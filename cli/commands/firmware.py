"""Write the reference firmware's source, to port to your own board.

The folder may be that of a C export, whose runtime it shares."""

from argparse import ArgumentParser, Namespace

from ...host.wording import printable

EXAMPLES = ("prefail firmware -o firmware",)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="DIR", required=True)
    parser.add_argument(
        "--key", metavar="FILE", help="a public key; the firmware then takes only signed models"
    )


def run(args: Namespace) -> int:
    from ...hw_sim.boards.sources import write_firmware
    from ...hw_sim.signing import read_public_key

    write_firmware(args.output, read_public_key(args.key) if args.key else None)
    print(f"{printable(args.output)}: written; start at firmware/prefail_port.h")
    return 0
