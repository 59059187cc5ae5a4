"""Variables that are never needed at the same time become one.

MicroPython takes a frame of over eleven words from the heap, which doubles the time of a call, and reaches
only a function's first sixteen variables in one byte.
"""

import ast
from collections import defaultdict

from ecgtwin._linker import trees
from ecgtwin._linker.program import local_names


class Lifetimes:
    """Of a plain function's variables. `clashes` has, for each, those that it cannot share a place with."""

    def __init__(self, function: ast.FunctionDef) -> None:
        self.clashes: dict[str, set[str]] = defaultdict(set)
        self.after: dict[ast.stmt, set[str]] = {}  # the names that may still be read after a statement
        self._loops: list[tuple[set[str], set[str]]] = []  # the same, after a `continue` and a `break`
        arguments = {one.arg for one in function.args.args}
        self._clash(arguments, arguments | self._before_all(function.body, set()))

    def _clash(self, written: set[str], live: set[str]) -> None:
        for one in written:
            for other in live - {one}:
                self.clashes[one].add(other)
                self.clashes[other].add(one)

    def _before_all(self, block: list[ast.stmt], live: set[str]) -> set[str]:
        for statement in reversed(block):
            self.after[statement] = live
            live = self._before(statement, live)
        return live

    def _before(self, statement: ast.stmt, live: set[str]) -> set[str]:
        match statement:
            case ast.If(test, body, orelse):
                return _read(test) | self._before_all(body, live) | self._before_all(orelse, live)
            case ast.While(ast.Constant(True), body):
                return self._before_loop(body, set(), set(), live)
            case ast.While(test, body, orelse):
                return self._before_loop(body, set(), _read(test) | self._before_all(orelse, live), live)
            case ast.For(target, values, body, orelse):
                ending = _read(target) | self._before_all(orelse, live)
                return _read(values) | self._before_loop(body, trees.assigned(target), ending, live)
            case ast.Continue() | ast.Break():
                return self._loops[-1][isinstance(statement, ast.Break)]
            case ast.Return() | ast.Raise():
                return _read(statement)
        written = trees.assigned(statement)
        self._clash(written, live | written | _read(*getattr(statement, "targets", ())))
        if isinstance(statement, ast.AugAssign):
            return live | written | _read(statement)
        return (live - written) | _read(statement)

    def _before_loop(
        self, body: list[ast.stmt], counter: set[str], top: set[str], live: set[str]
    ) -> set[str]:
        while True:
            self._loops.append((top, live))
            inside = self._before_all(body, top)
            self._loops.pop()
            self._clash(counter, inside | counter)
            if inside - counter <= top:
                return top
            top = top | (inside - counter)


def _read(*nodes: ast.AST) -> set[str]:
    return {name.id for name in trees.names(*nodes) if isinstance(name.ctx, ast.Load)}


def share(function: ast.FunctionDef) -> None:
    """Rename in place. The arguments keep their names."""
    clashes, variables = Lifetimes(function).clashes, local_names(function)
    copies: dict[str, list[str]] = defaultdict(list)
    for node in trees.walk(function):
        match node:
            case ast.Assign([ast.Name(target)], ast.Name(source)):
                copies[target].append(source)
                copies[source].append(target)
    homes = {one.arg: one.arg for one in function.args.args}
    for name in [name.id for name in _in_order(function) if name.id in variables]:
        if name not in homes:
            taken = {homes.get(other) for other in clashes[name]}
            wanted = [*(homes[other] for other in copies[name] if other in homes), *homes.values(), name]
            homes[name] = next(home for home in wanted if home not in taken)
    merge(function, homes)


def _in_order(node: ast.AST) -> list[ast.Name]:
    if isinstance(node, ast.Name):
        return [node]
    return [name for child in ast.iter_child_nodes(node) for name in _in_order(child)]


def merge(function: ast.FunctionDef, homes: dict[str, str]) -> None:
    """Rename variables, and drop the assignments of one to itself that this leaves."""

    def needed(statement: ast.stmt) -> list[ast.stmt]:
        match statement:
            case ast.Assign([ast.Name(target)], ast.Name(source)) if target == source:
                return []
        return [statement]

    trees.rename(function, homes)
    trees.rewrite_statements(function, needed)
