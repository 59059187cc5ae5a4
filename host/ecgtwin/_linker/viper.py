"""Puts a kernel in the form for which MicroPython's viper emitter writes its shortest code.

The emitter (py/emitnative.c) optimises nothing. In an .mpy file it keeps only a function's first two
variables in registers, and those are its first two arguments. It parks a left operand on the stack while it
works out the right one.
"""

import ast
import copy
from collections import Counter
from collections.abc import Iterable

from ecgtwin._linker import trees
from ecgtwin._linker.program import KERNEL_TYPES, local_names
from ecgtwin._linker.variables import Lifetimes, merge

_REGISTERS = ("register__0", "register__1")
_TURNS = 6  # how much more a use inside a loop counts
_COMMUTING = (ast.Add, ast.Mult, ast.BitAnd, ast.BitOr, ast.BitXor)


def to_viper(kernel: ast.FunctionDef, calls: list[ast.Call] | None) -> None:
    """Rewrite in place, with its `calls` if all are known. An argument of no viper type stays an object."""
    kernel.decorator_list = [ast.parse("micropython.viper", mode="eval").body]
    for one in kernel.args.args:
        if getattr(one.annotation, "id", "") not in KERNEL_TYPES:
            one.annotation = None
    trees.rewrite(kernel, _without_unary)
    if calls is not None and trees.is_plain(kernel):
        _use_registers(kernel, calls)
    if all(one.annotation for one in kernel.args.args):
        trees.rewrite_statements(kernel, _spelled_out)
        trees.rewrite(kernel, _longer_first)


def _without_unary(node: ast.expr) -> ast.expr:
    """Viper works out `-x` and `~x` in the register that holds x, and so changes x."""
    match node:
        case ast.UnaryOp(ast.USub() | ast.Invert() as op, value):
            return ast.BinOp(ast.Constant(0 if isinstance(op, ast.USub) else -1), ast.Sub(), value)
    return node


def _use_registers(kernel: ast.FunctionDef, calls: list[ast.Call]) -> None:
    """Two whole-number arguments go first, and hand their registers on to the busiest variables."""
    clashes, whole = Lifetimes(kernel).clashes, _whole_numbers(kernel)
    homes: dict[str, str] = {}
    for name, _ in _uses(kernel.body).most_common():
        free = [one for one in _REGISTERS if one not in {homes.get(other) for other in clashes[name]}]
        if name in whole and free:
            homes[name] = free[0]

    arguments = list(kernel.args.args)
    movable = [one for at, one in enumerate(arguments) if one.arg in whole and _can_go_first(at, calls)]
    leading = []
    for register in _REGISTERS:
        own = [one for one in arguments if homes.get(one.arg) == register]
        spare = [one for one in movable if one.arg not in homes and one not in leading]
        leading.append(next((one for one in own + spare if one in movable), ast.arg(register)))
    for call in calls:
        given = dict(zip(arguments, call.args, strict=True))
        call.args = [given.pop(one, ast.Constant(0)) for one in leading] + list(given.values())

    rest = [one for one in arguments if one not in leading]
    moves = [trees.assign(one.arg, trees.load(to)) for one, to in zip(leading, _REGISTERS, strict=True)]
    for one in rest:
        if one.arg in homes:
            moves.append(trees.assign(one.arg, trees.load(f"{one.arg}__given")))
            one.arg += "__given"
    kernel.args.args = [*(ast.arg(name, trees.load("int")) for name in _REGISTERS), *rest]
    kernel.body[:0] = moves
    merge(kernel, homes)


def _can_go_first(at: int, calls: list[ast.Call]) -> bool:
    """Does it not matter when this argument is worked out? Only a call could change another's value."""
    return all(
        trees.is_atom(call.args[at])
        or sum(not trees.is_atom(one) for one in call.args) == 1
        or not any(isinstance(node, ast.Call) for one in call.args for node in trees.walk(one))
        for call in calls
    )


def _whole_numbers(kernel: ast.FunctionDef) -> set[str]:
    """The variables that viper surely takes for an `int`, and not for a pointer, a `bool` or an object."""
    types = {one.arg: getattr(one.annotation, "id", "") for one in kernel.args.args}
    whole = {name for name in local_names(kernel) if types.get(name, "int") == "int"}

    def is_whole(node: ast.expr) -> bool:
        match node:
            case ast.Subscript(ast.Name(buffer)):
                return types.get(buffer, "").startswith("ptr")
            case ast.BinOp(one, _, other) | ast.IfExp(_, one, other):
                return is_whole(one) and is_whole(other)
        return type(node.value) is int if isinstance(node, ast.Constant) else getattr(node, "id", "") in whole

    assignments = [node for node in trees.walk(kernel) if isinstance(node, ast.Assign)]
    while doubtful := whole & trees.assigned(*(one for one in assignments if not is_whole(one.value))):
        whole -= doubtful
    return whole


def _uses(nodes: Iterable[ast.AST], weight: int = 2) -> Counter[str]:
    found: Counter[str] = Counter()
    for node in nodes:
        match node:
            case ast.Name(name):
                found[name] += weight
            case ast.AugAssign(target, _, value):
                found += _uses([target, target, value], weight)
            case ast.If(test, body, orelse):
                found += _uses([test], weight) + _uses(body + orelse, (weight + 1) // 2)
            case _:
                looping = isinstance(node, ast.While | ast.For)
                found += _uses(ast.iter_child_nodes(node), weight * _TURNS if looping else weight)
    return found


def _spelled_out(statement: ast.stmt) -> list[ast.stmt]:
    """`a += b` becomes `a = a + b`, whose operands can change places."""
    match statement:
        case ast.AugAssign(ast.Name() | ast.Subscript(_, ast.Name() | ast.Constant()) as target, op, value):
            read = copy.deepcopy(target)
            read.ctx = ast.Load()
            return [ast.Assign([target], ast.BinOp(read, op, value), lineno=0)]
    return [statement]


def _longer_first(node: ast.expr) -> ast.expr:
    if (
        isinstance(node, ast.BinOp)
        and isinstance(node.op, _COMMUTING)
        and _work(node.left) < _work(node.right)
    ):
        node.left, node.right = node.right, node.left
    return node


def _work(node: ast.expr) -> int:
    if isinstance(node, ast.Constant) or getattr(node, "id", "") in _REGISTERS:
        return 0
    return sum(isinstance(inner, ast.expr) for inner in trees.walk(node))
