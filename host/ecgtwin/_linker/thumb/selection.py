"""From a kernel's syntax tree to instructions, with a variable wherever a register will be.

Nothing in an expression has an effect, so its parts may be worked out in any order.
"""

import ast
import itertools

from ecgtwin._errors import InputError
from ecgtwin._linker import trees
from ecgtwin._linker.program import local_names
from ecgtwin._linker.thumb.instructions import OPPOSITE, REGISTERS, Instruction

_OPERATORS: dict[type, str] = {
    **{ast.Add: "adds", ast.Sub: "subs", ast.Mult: "muls", ast.LShift: "lsls", ast.RShift: "asrs"},
    **{ast.BitAnd: "ands", ast.BitOr: "orrs", ast.BitXor: "eors", ast.USub: "negs", ast.Invert: "mvns"},
}
_COMPARISONS: dict[type, str] = {
    **{ast.Eq: "beq", ast.NotEq: "bne", ast.Lt: "blt"},
    **{ast.GtE: "bge", ast.Gt: "bgt", ast.LtE: "ble"},
}
_POINTERS = {"ptr8": ("b", 0), "ptr16": ("h", 1), "ptr32": ("", 2)}  # the suffix of `ldr`, and the shift
_NEAR = 32  # elements that a load or a store reaches from an address
_BYTE = 256  # the numbers that fit in an instruction are under this


def select(kernel: ast.FunctionDef) -> list[Instruction]:
    """Variables are named `v_...` and `t_...`, so that none is taken for a register."""
    selector = _Selector(kernel)
    for argument, register in zip(kernel.args.args, REGISTERS, strict=False):
        selector.emit("mov", f"v_{argument.arg}", register)
    selector.block(kernel.body)
    selector.place(selector.end)
    return selector.code


def _is_power(number: int) -> bool:
    return number > 0 and number.bit_count() == 1


class _Selector:
    def __init__(self, kernel: ast.FunctionDef) -> None:
        self.code: list[Instruction] = []
        self._name, self._variables = kernel.name, local_names(kernel)
        self._types = {one.arg: getattr(one.annotation, "id", "") for one in kernel.args.args}
        self._serials = itertools.count()
        self._loops: list[tuple[int, int]] = []  # the labels for `continue` and `break`
        self._done: dict[tuple[str, tuple[str, ...], int], str] = {}  # what is surely worked out by now
        self.end = next(self._serials)

    def emit(self, name: str, target: str | None, *sources: str, number: int = 0) -> str:
        """Add an instruction, and return its target. None leaves that open, and "" says there is none."""
        if target is None:
            if (name, sources, number) in self._done:
                return self._done[name, sources, number]
            target = self._done[name, sources, number] = f"t_{next(self._serials)}"
        elif name.startswith("str"):
            self._done = {work: held for work, held in self._done.items() if not work[0].startswith("ldr")}
        else:
            self._done = {work: held for work, held in self._done.items() if target not in work[1]}
        self.code.append(Instruction(name, (target,) if target else (), sources, number, len(self._loops)))
        return target

    def place(self, label: int) -> None:
        self.emit("label", "", number=label)
        self._done.clear()

    def block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _refusal(self, node: ast.AST) -> InputError:
        text = ast.unparse(node).partition("\n")[0]
        return InputError(f"{self._name}: a kernel cannot have `{text}`; rewrite it, or pass --source")

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign([ast.Name(name)], value):
                self._value(value, f"v_{name}")
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if len(targets) == len(values):
                for target, held in zip(targets, [self._copy(one) for one in values], strict=True):
                    self._store(target, held)
            case ast.Assign(targets, value):
                held = self._value(value)
                for target in targets:
                    self._store(target, held)
            case ast.AugAssign(ast.Name(name), op, value):
                self._value(ast.BinOp(trees.load(name), op, value), f"v_{name}")
            case ast.AugAssign(target, op, value):
                self._store(target, self._value(ast.BinOp(target, op, value)))
            case ast.If(test, body, orelse):
                otherwise, done = next(self._serials), next(self._serials)
                self._branch(test, False, otherwise)
                self.block(body)
                self.emit("b", "", number=done)
                self.place(otherwise)
                self.block(orelse)
                self.place(done)
            case ast.While(test, body, []):
                self._loop(test, body)
            case ast.For(target, ast.Call(ast.Name("range"), [*start, stop]), body, []) if len(start) < 2:
                count, limit = (f"{one}__{next(self._serials)}" for one in ("count", "limit"))
                self._variables += [count, limit]
                self.block([trees.assign(count, (start or [ast.Constant(0)])[0]), trees.assign(limit, stop)])
                turn = [ast.Assign([target], trees.load(count)), *ast.parse(f"{count} += 1").body]
                self._loop(ast.Compare(trees.load(count), [ast.Lt()], [trees.load(limit)]), turn + body)
            case ast.Continue() | ast.Break():
                self.emit("b", "", number=self._loops[-1][isinstance(node, ast.Break)])
            case ast.Return(ast.expr() as value):
                self.emit("mov", REGISTERS[0], self._value(value))
                self.emit("b", "", number=self.end)
            case ast.Pass():
                pass
            case _:
                raise self._refusal(node)

    def _loop(self, test: ast.expr, body: list[ast.stmt]) -> None:
        top, again, done = itertools.islice(self._serials, 3)
        self.emit("b", "", number=again)
        self._loops.append((again, done))
        self.place(top)
        self.block(body)
        self.place(again)
        self._branch(test, True, top)
        self._loops.pop()
        self.place(done)

    def _branch(self, test: ast.expr, when: bool, label: int) -> None:
        """Go to the label if the test's truth is `when`."""
        match test:
            case ast.UnaryOp(ast.Not(), inner):
                self._branch(inner, not when, label)
            case ast.BoolOp(op, [*first, last]):
                settling, past = isinstance(op, ast.Or), next(self._serials)
                for one in first:
                    self._branch(one, settling, label if settling == when else past)
                self._branch(last, when, label)
                self.place(past)
            case ast.Compare(left, [op], [right]) if type(op) in _COMPARISONS:
                match right:
                    case ast.Constant(int(number)) if 0 <= number < _BYTE:
                        self.emit("cmp#", "", self._value(left), number=number)
                    case _:
                        self.emit("cmp", "", self._value(left), self._value(right))
                name = _COMPARISONS[type(op)]
                self.emit(name if when else OPPOSITE[name], "", number=label)
            case _:
                self._branch(ast.Compare(test, [ast.NotEq()], [ast.Constant(0)]), when, label)

    def _copy(self, node: ast.expr) -> str:
        return self.emit("mov", None, self._value(node))

    def _value(self, node: ast.expr, into: str | None = None) -> str:
        """Work it out, and return where it is. `into` is written last, so the expression may read it."""
        match node:
            case ast.Name(name) if name in self._variables:
                return self.emit("mov", into, f"v_{name}") if into else f"v_{name}"
            case ast.Constant(int(number)):
                return self._number(number, into)
            case ast.Subscript():
                form, sources, number = self._address(node)
                return self.emit(f"ldr{form}", into, *sources, number=number)
            case ast.UnaryOp(ast.USub() | ast.Invert() as op, inner):
                return self.emit(_OPERATORS[type(op)], into, self._value(inner))
            case ast.BinOp(left, op, right):
                return self._operation(left, op, right, into)
            case ast.IfExp(test, one, other):
                into = into or f"t_{next(self._serials)}"
                otherwise, done = next(self._serials), next(self._serials)
                self._branch(test, False, otherwise)
                self._value(one, into)
                self.emit("b", "", number=done)
                self.place(otherwise)
                self._value(other, into)
                self.place(done)
                return into
        raise self._refusal(node)

    def _operation(self, left: ast.expr, op: ast.operator, right: ast.expr, into: str | None) -> str:
        match left, op, right:
            case ast.Constant(), ast.Add() | ast.Mult(), _ if not isinstance(right, ast.Constant):
                return self._operation(right, op, left, into)
            case _, ast.Add() | ast.Sub(), ast.Constant(int(number)) if abs(number) < _BYTE:
                number = number if isinstance(op, ast.Add) else -number
                return self.emit("adds#", into, self._value(left), number=number)
            case _, ast.Mult() | ast.FloorDiv(), ast.Constant(int(number)) if _is_power(number):
                shift = ast.LShift() if isinstance(op, ast.Mult) else ast.RShift()
                return self._operation(left, shift, ast.Constant(number.bit_length() - 1), into)
            case _, ast.LShift() | ast.RShift(), ast.Constant(0):
                return self._value(left, into)
            case _, ast.LShift() | ast.RShift(), ast.Constant(int(number)) if 0 < number < 32:
                return self.emit(f"{_OPERATORS[type(op)]}#", into, self._value(left), number=number)
            case _, ast.BitAnd(), ast.Constant(int(number)) if number and _is_power(number + 1):
                spare = 32 - number.bit_length()
                raised = self.emit("lsls#", None, self._value(left), number=spare)
                return self.emit("lsrs#", into, raised, number=spare)
            case _, ast.Mod(), _:
                whole = ast.BinOp(ast.BinOp(left, ast.FloorDiv(), right), ast.Mult(), right)
                return self._operation(left, ast.Sub(), whole, into)
            case _, ast.FloorDiv(), _:
                operands = REGISTERS[:2]
                for register, held in zip(operands, (self._value(left), self._value(right)), strict=True):
                    self.emit("mov", register, held)
                self.code.append(Instruction("divide", operands, operands))
                return self.emit("mov", into, operands[0])
            case _, ast.LShift() | ast.RShift(), _ if into:  # which may be where the count is
                return self.emit("mov", into, self._operation(left, op, right, None))
            case _ if type(op) in _OPERATORS:
                return self.emit(_OPERATORS[type(op)], into, self._value(left), self._value(right))
        raise self._refusal(ast.BinOp(left, op, right))

    def _number(self, number: int, into: str | None = None) -> str:
        """Built up from a byte, which is seldom longer than loading it from a table."""
        if 0 <= number < _BYTE:
            return self.emit("movs#", into, number=number)
        if number < 0:
            return self.emit("negs", into, self._number(-number))
        if not number & 1:
            zeros = (number & -number).bit_length() - 1
            return self.emit("lsls#", into, self._number(number >> zeros), number=zeros)
        last = -1 if _is_power(number + 1) else number % _BYTE
        return self.emit("adds#", into, self._number(number - last), number=last)

    def _address(self, node: ast.expr) -> tuple[str, tuple[str, ...], int]:
        """The ending of the load's or the store's name, its sources and its number."""
        match node:
            case ast.Subscript(ast.Name(name) as buffer, index) if self._types.get(name) in _POINTERS:
                base, (size, shift) = self._value(buffer), _POINTERS[self._types[name]]
            case _:
                raise self._refusal(node)
        match index:
            case ast.Constant(int(near)) if 0 <= near < _NEAR:
                return f"{size}#", (base,), near
            case ast.BinOp(far, ast.Add(), ast.Constant(int(near))) if 0 <= near < _NEAR:
                offset = self._operation(far, ast.LShift(), ast.Constant(shift), None)
                return f"{size}#", (self.emit("adds", None, base, offset),), near
        return size, (base, self._operation(index, ast.LShift(), ast.Constant(shift), None)), 0

    def _store(self, target: ast.expr, held: str) -> None:
        if isinstance(target, ast.Name):
            self.emit("mov", f"v_{target.id}", held)
        else:
            form, sources, number = self._address(target)
            self.emit(f"str{form}", "", held, *sources, number=number)
