"""Write a model's score and alarm for every reading."""

from argparse import ArgumentParser, Namespace

from ...edge.model import Model
from ..arguments import add_data, add_model, add_table_output, data_options

EXAMPLES = ("prefail score model.pfm fleet.parquet -o scores.csv",)


def add_arguments(parser: ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument(
        "--risk",
        action="store_true",
        help="add the chance of failing within the model's horizon, from 0 to 1",
    )
    add_data(parser)
    add_table_output(parser)


def run(args: Namespace) -> int:
    from ...trainer.fleet.output import write_table
    from ...trainer.judging.scoring import scored_parts

    parts = scored_parts(Model.load(args.model), args.data, data_options(args), args.risk)
    write_table(parts, args.output)
    return 0
