"""Small rewritings that neither of MicroPython's compilers makes. Each leaves fewer instructions."""

import ast
import copy
import operator

from ecgtwin._linker import trees

_FOLDED = {
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitOr: operator.or_,
}


def simplify(function: ast.FunctionDef) -> None:
    """Rewrite a plain function in place. Its numbers must be whole: fractions would round differently."""
    trees.rewrite(function, _folded)
    trees.rewrite_statements(function, _one_by_one)
    trees.rewrite_statements(function, _branched)


def negate_directly(function: ast.FunctionDef) -> None:
    """`0 - x` becomes `-x`. Not for viper, which would negate a variable in its register."""

    def change(node: ast.expr) -> ast.expr:
        match node:
            case ast.BinOp(ast.Constant(0), ast.Sub(), value):
                return ast.UnaryOp(ast.USub(), value)
        return node

    trees.rewrite(function, change)


def _whole(node: ast.expr) -> int | None:
    return node.value if isinstance(node, ast.Constant) and type(node.value) is int else None


def _folded(node: ast.expr) -> ast.expr:
    """`at + 3 + i - 3` becomes `at + i`. Such sums are what named slots leave behind."""
    match node:
        case ast.UnaryOp(ast.USub(), ast.Constant(int(value))):
            return ast.Constant(-value)
        case ast.BinOp(ast.Constant(int(a)), op, ast.Constant(int(b))) if type(op) in _FOLDED and b > 0:
            return ast.Constant(_FOLDED[type(op)](a, b))
        case ast.BinOp(_, ast.Add() | ast.Sub()):
            terms = _terms(node)
            numbers = [sign * number for sign, term in terms if (number := _whole(term)) is not None]
            others = [(sign, term) for sign, term in terms if _whole(term) is None]
            if len(numbers) > 1 or numbers == [0]:
                return _sum(others, sum(numbers))
    return node


def _terms(node: ast.expr) -> list[tuple[int, ast.expr]]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        return [*_terms(node.left), (1 if isinstance(node.op, ast.Add) else -1, node.right)]
    return [(1, node)]


def _sum(terms: list[tuple[int, ast.expr]], number: int) -> ast.expr:
    if not terms or terms[0][0] < 0:
        terms = [(1, ast.Constant(number)), *terms]
    elif number:
        terms = [*terms, (number, ast.Constant(abs(number)))]
    total = terms[0][1]
    for sign, term in terms[1:]:
        total = ast.BinOp(total, ast.Add() if sign > 0 else ast.Sub(), term)
    return total


def _one_by_one(statement: ast.stmt) -> list[ast.stmt]:
    """`a, b = c, d` becomes two assignments, if the second value cannot depend on the first of them."""
    match statement:
        case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if len(targets) == len(values):
            read = {name.id for name in trees.names(*values[1:])}
            local = all(map(trees.is_atom, targets[:-1])) or all(map(trees.is_atom, values[1:]))
            if local and not read & trees.assigned(*targets[:-1]):
                return [ast.Assign([a], b, lineno=0) for a, b in zip(targets, values, strict=True)]
    return [statement]


def _branched(statement: ast.stmt) -> list[ast.stmt]:
    """A choice of values becomes a choice of statements, where one of those is then shorter or nothing."""
    match statement:
        case ast.Assign([ast.Name(name)], ast.IfExp(test, ast.Name(same), other)) if same == name:
            return [ast.If(ast.UnaryOp(ast.Not(), test), _branched(trees.assign(name, other)), [])]
        case ast.Assign([ast.Name(name)], ast.IfExp(test, other, ast.Name(same))) if same == name:
            return [ast.If(test, _branched(trees.assign(name, other)), [])]
        case ast.AugAssign(
            ast.Name() as total,
            ast.Add(),
            ast.IfExp(test, plus, ast.BinOp(ast.Constant(0), ast.Sub(), minus)),
        ):
            less = ast.AugAssign(copy.copy(total), ast.Sub(), minus)
            return [ast.If(test, [ast.AugAssign(total, ast.Add(), plus)], [less])]
    return [statement]
