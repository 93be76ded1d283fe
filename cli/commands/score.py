"""Write a model's score and alarm for every reading."""

from argparse import ArgumentParser, Namespace

from ...edge.model import Model
from ..arguments import add_data, add_model, add_table_output, data_options

EXAMPLES = ("prefail score model.pfm fleet.parquet -o scores.csv",)


def add_arguments(parser: ArgumentParser) -> None:
    add_model(parser)
    add_data(parser)
    add_table_output(parser)


def run(args: Namespace) -> int:
    from ...trainer.fleet.output import write_table
    from ...trainer.judging.scoring import scored_parts

    write_table(scored_parts(Model.load(args.model), args.data, data_options(args)), args.output)
    return 0
