"""One module a command, with `EXAMPLES`, `add_arguments(parser)` and `run(args) -> exit status`.

A module's docstring is its help. It imports heavy libraries inside `run`, so that help is quick.
"""
