"""Load a model into a device over its serial link.

The device checks the model before it switches to it, and keeps the old one on any failure."""

from argparse import ArgumentParser, Namespace

from ...edge.model import Model
from ...host.wording import printable
from ..arguments import add_json, add_model
from ..link_options import add_link_options, link_options
from ..printing import print_json

HISTORIES = {
    "carried_over": "; the drives' histories were carried over",
    "discarded": "; its features differ, so the drives' histories start afresh",
}

EXAMPLES = ("prefail flash model.pfm --target firmware-host",)


def add_arguments(parser: ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument(
        "--target", required=True, metavar="PORT", help="a serial port or pyserial URL"
    )
    add_json(parser)
    add_link_options(parser)


def run(args: Namespace) -> int:
    from ...edge.errors import PrefailError
    from ...hw_sim import TargetOptions, connect
    from ...hw_sim.connection import BOARDS
    from ...hw_sim.link.messages import StateOrigin

    model = Model.load(args.model)
    if args.target in BOARDS:
        raise PrefailError(f"{args.target} keeps nothing; name the port of `prefail device`")
    with connect(args.target, TargetOptions(**link_options(args))) as (device, description):
        before, loaded = device.identity, not device.runs(model)
        device.load(model)
    origins = {origin.value: origin.name.lower() for origin in StateOrigin}
    state = origins.get(device.identity.state_origin, "unknown") if loaded else "unchanged"
    previous = before.model_id if before.inputs else None
    if args.json:
        ids = {"model_id": model.id, "previous_model_id": previous}
        print_json(
            {"target": args.target, "ran": description, "loaded": loaded, **ids, "state": state}
        )
    elif loaded:
        replaced = "" if previous is None else f" in place of {previous:08x}"
        text = f"Loaded model {model.id:08x}{replaced}{HISTORIES.get(state, '')}"
        print(text, printable(f"Reached {description}"), sep="\n")
    else:
        print(
            f"Model {model.id:08x} was already active",
            printable(f"Reached {description}"),
            sep="\n",
        )
    return 0
