"""List the kinds of model, or one kind's settings and presets."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields

from ...trainer.learners import find_learner, kind_names

EXAMPLES = ("prefail kinds forest",)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("kind", metavar="KIND", nargs="?")


def run(args: Namespace) -> int:
    if args.kind is None:
        for kind in kind_names():
            print(f"{kind:12}{find_learner(kind).summary}")
        return 0
    learner = find_learner(args.kind)
    print(f"{args.kind}: {learner.summary}\n\nSettings for --set, with their defaults:")
    for item in fields(learner.settings):
        choices = " or ".join(item.metadata["choices"])
        print(f"  {item.name}={item.default}")
        print(f"      {item.metadata['meaning']}" + (f": {choices}" if choices else ""))
    for name, preset in learner.presets.items():
        print(f"\n--preset {name}:", *(f"{key}={value}" for key, value in preset.items()))
    return 0
