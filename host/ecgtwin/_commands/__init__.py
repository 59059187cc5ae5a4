"""One module a command, with `add_arguments(parser)` and `run(options)`, which returns the exit status.

A module's docstring is its help: a summary, a blank line, then examples. All of them are imported for
`--help`, so each imports NumPy and the like inside `run`.
"""
