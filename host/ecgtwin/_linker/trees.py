"""Looking at syntax trees and changing them, for all the passes."""

import ast
from collections.abc import Callable, Iterator, Mapping

_NOT_PLAIN = (
    *(ast.FunctionDef, ast.ClassDef, ast.Lambda, ast.comprehension, ast.Yield, ast.YieldFrom),
    *(ast.Try, ast.With, ast.Match, ast.NamedExpr, ast.Delete, ast.Global, ast.Nonlocal, ast.alias),
)


def walk(*trees: ast.AST) -> list[ast.AST]:
    """The nodes, outer ones first, less the marks of loading and storing. `ast.walk` takes thrice as long."""
    nodes = list(trees)
    for node in nodes:
        if type(node) is not ast.Name and type(node) is not ast.Constant:
            for field in node._fields:
                value = getattr(node, field, None)
                if type(value) is list:
                    nodes += [one for one in value if isinstance(one, ast.AST)]
                elif field != "ctx" and field != "op" and isinstance(value, ast.AST):
                    nodes.append(value)
    return nodes


def functions_in(node: ast.stmt) -> list[ast.FunctionDef]:
    """A function itself, or a class's methods."""
    members = node.body if isinstance(node, ast.ClassDef) else [node]
    return [one for one in members if isinstance(one, ast.FunctionDef)]


def is_plain(function: ast.FunctionDef) -> bool:
    """Is it one scope with positional arguments, steered only by `if`, loops and `return`?"""
    given = function.args
    if given.vararg or given.kwarg or given.kwonlyargs or given.posonlyargs:
        return False
    nodes = walk(*function.body)
    return not any(isinstance(node, _NOT_PLAIN) or getattr(node, "id", "") == "super" for node in nodes)


def is_atom(node: ast.AST) -> bool:
    return isinstance(node, ast.Name | ast.Constant)


def names(*trees: ast.AST) -> list[ast.Name]:
    return [node for node in walk(*trees) if isinstance(node, ast.Name)]


def assigned(*trees: ast.AST) -> set[str]:
    return {name.id for name in names(*trees) if isinstance(name.ctx, ast.Store)}


def calls_to(name: str, tree: ast.AST) -> list[ast.Call]:
    return [
        node for node in walk(tree) if isinstance(node, ast.Call) and getattr(node.func, "id", "") == name
    ]


def load(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def assign(name: str, value: ast.expr) -> ast.Assign:
    return ast.Assign([ast.Name(name, ast.Store())], value, lineno=0)


def blocks(node: ast.AST) -> Iterator[list[ast.stmt]]:
    """Every list of statements in a statement, inner ones first. The caller may change them."""
    for field in ("body", "orelse"):
        if block := getattr(node, field, None):
            for statement in block:
                yield from blocks(statement)
            yield block


def rewrite_statements(tree: ast.stmt, change: Callable[[ast.stmt], list[ast.stmt]]) -> None:
    for block in blocks(tree):
        block[:] = [new for old in block for new in change(old)] or [ast.Pass()]


def rewrite(tree: ast.AST, change: Callable[[ast.expr], ast.expr]) -> None:
    """Replace each expression under `tree` by what `change` makes of it, inner ones first."""

    class Rewriter(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            self.generic_visit(node)
            return change(node) if isinstance(node, ast.expr) else node

    Rewriter().generic_visit(tree)


def rename(tree: ast.AST, new: Mapping[str, str]) -> None:
    for node in walk(tree):
        if isinstance(node, ast.Name):
            node.id = new.get(node.id, node.id)
        elif isinstance(node, ast.arg):
            node.arg = new.get(node.arg, node.arg)
        elif isinstance(node, ast.ExceptHandler) and node.name:
            node.name = new.get(node.name, node.name)
        elif isinstance(node, ast.alias):
            node.asname = new.get(node.asname or node.name, node.asname)
