"""`for i in range(a, b)` becomes a `while`.

MicroPython keeps the count and the limit of a `for` on its stack. That takes many a small function's frame
past the eleven words that need no heap.
"""

import ast
import itertools

from ecgtwin._linker import trees
from ecgtwin._linker.variables import Lifetimes


def count_in_variables(function: ast.FunctionDef) -> None:
    """Rewrite a plain function in place, but for the loops in which something could tell."""
    lifetimes, serials = Lifetimes(function), itertools.count()
    trees.rewrite_statements(function, lambda old: _counted(old, lifetimes.after[old], next(serials)))


def _counted(loop: ast.stmt, live: set[str], serial: int) -> list[ast.stmt]:
    match loop:
        case ast.For(ast.Name(name), ast.Call(ast.Name("range"), [*start, stop]), body, []) if len(start) < 2:
            changed = trees.assigned(*body)
            if name in live | changed or any(isinstance(node, ast.Continue) for node in trees.walk(loop)):
                return [loop]
            before: list[ast.stmt] = []
            if not trees.is_atom(stop) or getattr(stop, "id", "") in {name, *changed}:
                before, stop = [trees.assign(f"stop__{serial}", stop)], trees.load(f"stop__{serial}")
            step = ast.AugAssign(ast.Name(name, ast.Store()), ast.Add(), ast.Constant(1))
            return [
                *before,
                trees.assign(name, start[0] if start else ast.Constant(0)),
                ast.While(ast.Compare(trees.load(name), [ast.Lt()], [stop]), [*body, step], []),
            ]
    return [loop]
