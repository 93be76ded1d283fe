"""Say which attributes drove each alarm, in real units.

An alarm that lasts is explained once, at the reading where it begins.
"""

from argparse import ArgumentParser, Namespace

from ...edge.model import Model
from ...host.wording import printable
from .. import values
from ..arguments import add_data, add_json, add_model, data_options
from ..printing import print_json

EXAMPLES = ("prefail explain model.pfm fleet.parquet",)


def add_arguments(parser: ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument(
        "--drive",
        action="append",
        default=[],
        metavar="SERIAL",
        help="only this drive; may be repeated",
    )
    when = parser.add_mutually_exclusive_group().add_argument
    when("--after", type=values.day, metavar="DATE", help="only alarms that begin after this day")
    when("--on", type=values.day, metavar="DATE", help="every alarm of this day, new or not")
    add_json(parser)
    add_data(parser)


def run(args: Namespace) -> int:
    from ...host.reasons import NO_REASON
    from ...trainer.reports.explanation import Choice, explained_alarms

    model = Model.load(args.model)
    choice = Choice(args.drive, args.after, args.on)
    alarms = explained_alarms(model, args.data, data_options(args), choice)
    if args.json:
        print_json(list(alarms))
        return 0
    count = 0
    for alarm in alarms:
        count += 1
        print(printable("{serial_number}  {date}  score {score}".format(**alarm)))
        lines = ["{share:4.0%}  {text}".format(**reason) for reason in alarm["reasons"]]
        print(*(f"  {line}" for line in lines or [NO_REASON]), sep="\n")
    print(f"{count:,} alarm{'' if count == 1 else 's'} at a threshold of {model.alarm.threshold}")
    return 0
