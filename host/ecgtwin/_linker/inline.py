"""A private function that is called from one place moves there, and so does a tiny one.

Beside its code, a function costs a board some 70 bytes of heap, and a call as much time as ten additions.
A large function stays out of other modules, so that a fault still names its stage.
"""

import ast
import copy
import itertools
from collections.abc import Callable, Iterator

from ecgtwin._linker import trees
from ecgtwin._linker.program import Definition, Program, local_names

# Sizes are counts of expressions, each about a byte and a half of bytecode.
_WORTH_A_FUNCTION = 45
_LARGEST_GUEST = 150


def inline(program: Program, sealed: Callable[[str], bool]) -> None:
    """Rewrite in place. `program.definitions` must have each function after those that it calls."""
    serials = itertools.count()
    for one in program.code:
        function = one.node
        if one in program.exported or one in one.uses or not sealed(one.module) or not _can_move(function):
            continue
        assert isinstance(function, ast.FunctionDef)
        users = [user for user in program.code if one in user.uses]
        mentions = sum(name.id == one.name for user in users for name in trees.names(user.node))
        size = sum(isinstance(node, ast.expr) for node in trees.walk(function))
        at_home = all(user.module == one.module for user in users)
        if (mentions - 1) * size > _WORTH_A_FUNCTION or (size > _LARGEST_GUEST and not at_home):
            continue
        sites = [site for user in users if sealed(user.module) for site in _sites(user, function)]
        if len(sites) == mentions == len({statement for _, statement, _ in sites}):
            for block, statement, call in sites:
                at = block.index(statement)
                block[at : at + 1] = _expanded(statement, call, function, next(serials))
            for user in users:
                user.uses = [other for other in user.uses if other is not one] + one.uses
            program.definitions.remove(one)


def _can_move(function: ast.stmt) -> bool:
    if not isinstance(function, ast.FunctionDef) or function.decorator_list or not trees.is_plain(function):
        return False
    loops = [node for node in trees.walk(function) if isinstance(node, ast.For | ast.While)]
    return all(isinstance(value, ast.Constant) for value in function.args.defaults) and not any(
        isinstance(node, ast.Return) for loop in loops for node in trees.walk(loop)
    )


def _sites(
    user: Definition, function: ast.FunctionDef
) -> Iterator[tuple[list[ast.stmt], ast.stmt, ast.Call]]:
    """The calls that could as well be made just before their statement."""
    needed = {name.id for name in trees.names(function)} - set(local_names(function))
    for caller in trees.functions_in(user.node):
        if not trees.is_plain(caller) or needed.intersection(local_names(caller)):
            continue
        for block in trees.blocks(caller):
            for statement in block:
                for call in trees.calls_to(function.name, statement):
                    spelled = call.keywords or any(isinstance(one, ast.Starred) for one in call.args)
                    if not spelled and _comes_first(call, statement):
                        yield block, statement, call


def _comes_first(call: ast.Call, node: ast.AST) -> bool:
    """Is the call always made, with nothing but variables and constants read before it?"""
    match node:
        case _ if node is call:
            return True
        case ast.Expr(first) | ast.Assign(_, first) | ast.AugAssign(ast.Name(), _, first) | ast.If(first):
            parts = [first]
        case ast.Return(ast.expr() as first) | ast.UnaryOp(_, first) | ast.IfExp(first):
            parts = [first]
        case ast.BoolOp(_, [first, *_]):
            parts = [first]
        case ast.BinOp(first, _, second) | ast.Compare(first, _, [second, *_]) | ast.Subscript(first, second):
            parts = [first, second]
        case ast.Call(first, arguments):
            parts = [first, *arguments]
        case _:
            parts = []
    return any(_comes_first(call, part) for part in [one for one in parts if not trees.is_atom(one)][:1])


def _expanded(statement: ast.stmt, call: ast.Call, function: ast.FunctionDef, serial: int) -> list[ast.stmt]:
    """The function's body, and then the statement with the result in place of the call."""
    function = copy.deepcopy(function)
    trees.rename(function, {name: f"{name}__{serial}" for name in local_names(function)})
    parameters, defaults = [one.arg for one in function.args.args], function.args.defaults
    given = dict(zip(parameters[::-1], defaults[::-1], strict=False))
    given |= dict(zip(parameters, call.args, strict=False))
    changed = trees.assigned(function)
    direct = {name: value for name, value in given.items() if trees.is_atom(value) and name not in changed}
    trees.rewrite(function, lambda node: copy.copy(direct.get(getattr(node, "id", ""), node)))
    body: list[ast.stmt] = [trees.assign(name, given[name]) for name in parameters if name not in direct]

    unused = isinstance(statement, ast.Expr) and statement.value is call
    if not isinstance(function.body[-1], ast.Return):
        function.body.append(ast.Return())
    *before, last = [node for node in trees.walk(function) if isinstance(node, ast.Return)][::-1]
    result = last.value or ast.Constant(None)
    if before:
        name, result = f"result__{serial}", trees.load(f"result__{serial}")

        def leave(old: ast.stmt) -> list[ast.stmt]:
            if not isinstance(old, ast.Return):
                return [old]
            kept = [] if unused and not old.value else [trees.assign(name, old.value or ast.Constant(None))]
            return [*kept, ast.Break()]

        trees.rewrite_statements(function, leave)
        body.append(ast.While(ast.Constant(True), function.body, []))
    else:
        body += function.body[:-1]
    trees.rewrite(statement, lambda node: result if node is call else node)
    return body if unused and trees.is_atom(result) else [*body, statement]
