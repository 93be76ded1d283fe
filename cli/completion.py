"""Shell completion, which shtab derives from the parser."""

import argparse
from collections.abc import Iterator

import shtab

_FILES = {"DATA", "FILE", "MODEL", "PATH"}


def completion_script(parser: argparse.ArgumentParser, shell: str) -> str:
    for action in _actions(parser):
        if isinstance(action, argparse._SubParsersAction):
            action.help = None  # hidden from the help, which lists them by job, but not from shtab
        elif action.metavar == "DIR":
            vars(action)["complete"] = shtab.DIRECTORY
        elif action.metavar in _FILES or action.dest == "targets":
            vars(action)["complete"] = shtab.FILE
    return shtab.complete(parser, shell)


def _actions(parser: argparse.ArgumentParser) -> Iterator[argparse.Action]:
    for action in parser._actions:
        yield action
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from _actions(command)
