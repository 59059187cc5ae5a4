"""Turns source that is written for its reader into source that is cheap to run.

`program` resolves imports and constants, and the numba engine starts from there too. For a board, `modules`
runs the other passes and lays out their result: `records`, `inline`, `simplify`, `loops`, `kernels`,
`variables` and `shorten`.
"""
