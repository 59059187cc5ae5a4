"""Which form a kernel takes on a board: its own machine code, viper's, or bytecode."""

import ast

from ecgtwin._linker import trees
from ecgtwin._linker.program import KERNEL_TYPES, NARROW_BITS
from ecgtwin._linker.simplify import negate_directly
from ecgtwin._linker.thumb import MOST_ARGUMENTS, to_thumb

_WORD_BITS = 30  # a board would allocate a larger number


def to_machine_code(kernel: ast.FunctionDef, calls: list[ast.Call] | None) -> None:
    """Rewrite in place, with its `calls` if all are known. What `thumb` cannot take is left to viper."""
    if all(_type(one) in KERNEL_TYPES for one in kernel.args.args):
        if len(kernel.args.args) > MOST_ARGUMENTS and calls is not None and all(map(_any_order, calls)):
            _pack(kernel, calls)
        if len(kernel.args.args) <= MOST_ARGUMENTS:
            negate_directly(kernel)
            to_thumb(kernel)
            return
    kernel.decorator_list = [ast.parse("micropython.viper", mode="eval").body]
    for one in kernel.args.args:
        name = "int" if _type(one) in NARROW_BITS else _type(one)
        one.annotation = trees.load(name) if name in KERNEL_TYPES else None  # any other stays an object
    trees.rewrite(kernel, _without_unary)


def to_bytecode(kernel: ast.FunctionDef) -> None:
    kernel.decorator_list, kernel.returns = [], None
    for one in kernel.args.args:
        one.annotation = None
    negate_directly(kernel)


def is_native(node: ast.stmt) -> bool:
    decorators = getattr(node, "decorator_list", ())
    return any(ast.unparse(one).startswith("micropython.") for one in decorators)


def _type(argument: ast.arg) -> str:
    return getattr(argument.annotation, "id", "")


def _any_order(call: ast.Call) -> bool:
    """May its arguments be worked out in any order? Only a call could change another's value."""
    callees = {ast.unparse(node.func) for node in trees.walk(*call.args) if isinstance(node, ast.Call)}
    return callees <= {"abs", "len", "max", "min"} or sum(not trees.is_atom(one) for one in call.args) == 1


def _pack(kernel: ast.FunctionDef, calls: list[ast.Call]) -> None:
    """The narrow arguments become one, the last, if they fit a word."""
    arguments, shifts, bits = kernel.args.args, {}, 0
    for one in arguments:
        if _type(one) in NARROW_BITS:
            shifts[one], bits = bits, bits + NARROW_BITS[_type(one)]
    if not 0 < bits <= _WORD_BITS:
        return
    for call in calls:
        given = dict(zip(arguments, call.args, strict=True))
        packed = _packed([(given.pop(one), shift) for one, shift in shifts.items()])
        call.args = [*given.values(), packed]
    for one, shift in shifts.items():
        width = NARROW_BITS[_type(one)]
        masking = f" & {(1 << width) - 1}" * (shift + width < bits)
        kernel.body[:0] = ast.parse(f"{one.arg} = packed__ >> {shift}{masking}").body
    kernel.args.args = [
        *(one for one in arguments if one not in shifts),
        ast.arg("packed__", trees.load("int")),
    ]


def _packed(fields: list[tuple[ast.expr, int]]) -> ast.expr:
    known, terms = 0, []
    for value, shift in fields:
        if isinstance(value, ast.Constant) and isinstance(value.value, int):
            known |= value.value << shift
        else:
            terms.append(ast.BinOp(value, ast.LShift(), ast.Constant(shift)) if shift else value)
    total = ast.Constant(known) if known or not terms else terms.pop(0)
    for term in terms:
        total = ast.BinOp(total, ast.BitOr(), term)
    return total


def _without_unary(node: ast.expr) -> ast.expr:
    """Viper works out `-x` and `~x` in the register that holds x, and so changes x."""
    match node:
        case ast.UnaryOp(ast.USub() | ast.Invert() as op, value):
            return ast.BinOp(ast.Constant(0 if isinstance(op, ast.USub) else -1), ast.Sub(), value)
    return node
