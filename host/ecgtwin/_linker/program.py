"""Many modules as one list of definitions, with every constant worked out.

A name in capitals at the top of a module is a constant. It is evaluated here, on the PC, and so may use the
program's own functions and classes but nothing of a board's.
"""

import __future__

import ast
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from ecgtwin._errors import InputError
from ecgtwin._linker import trees

_LAZY_ANNOTATIONS = __future__.annotations.compiler_flag
NARROW_BITS = {"uint10": 10, "uint20": 20}
KERNEL_TYPES = ("int", "ptr8", "ptr16", "ptr32", *NARROW_BITS)


@dataclass(eq=False)
class Definition:
    """A top-level function, class, constant or import of something outside the program."""

    module: str
    name: str
    node: ast.stmt
    constant: bool = False
    value: Any = None
    uses: list["Definition"] = field(default_factory=list)

    @property
    def foreign(self) -> bool:
        return isinstance(self.node, ast.Import | ast.ImportFrom)


def package_sources(package: ModuleType) -> dict[str, str]:
    """The text of each module, by its dotted name."""
    root = Path(package.__path__[0])
    return {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path.read_text("utf-8")
        for path in sorted(root.rglob("*.py"))
    }


def is_kernel(node: ast.AST) -> bool:
    return isinstance(node, ast.FunctionDef) and [ast.unparse(d) for d in node.decorator_list] == ["kernel"]


def local_names(function: ast.FunctionDef) -> list[str]:
    """Its arguments and variables, and those of the lambdas and comprehensions in it."""
    found = []
    for node in trees.walk(function):
        if isinstance(node, ast.arg):
            found.append(node.arg)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            found.append(node.id)
        elif isinstance(node, ast.ExceptHandler) and node.name:
            found.append(node.name)
        elif isinstance(node, ast.alias):
            found.append(node.asname or node.name)
    return list(dict.fromkeys(found))


class Program:
    """`definitions` has what the `roots` need, each module after those that it imports.

    A root is a module, and stands for the names in its `__all__`, or else for its own functions and classes.
    An import inside a function is left as it is, and so must name a root.
    """

    def __init__(self, sources: Mapping[str, str], roots: Iterable[str]) -> None:
        self._sources = sources
        self._scopes: dict[str, dict[str, Definition | str]] = {}  # a name means a definition, or a module
        self._values: dict[str, dict[str, Any]] = {}
        self._all: list[Definition] = []
        self.exports: dict[str, list[Definition]] = {}
        for root in roots:
            scope = self._load(root)
            names = self._values[root].get("__all__") or [name for name in scope if not name.isupper()]
            self.exports[root] = [
                found
                for name in names
                if isinstance(found := scope[name], Definition)
                and (found.module == root and not found.foreign or "__all__" in self._values[root])
            ]
        self.exported = {found for members in self.exports.values() for found in members}
        needed: set[Definition] = set()
        waiting = list(self.exported)
        while waiting:
            if (definition := waiting.pop()) not in needed:
                needed.add(definition)
                if not definition.constant and not definition.foreign:
                    definition.node = _Resolver(self, definition).visit(definition.node)
                    waiting += definition.uses
        self.definitions = [definition for definition in self._all if definition in needed]

    @property
    def code(self) -> list[Definition]:
        """The definitions that are neither constants nor imports."""
        return [one for one in self.definitions if not one.constant and not one.foreign]

    def all_calls(self, function: Definition) -> list[ast.Call] | None:
        """None if it is exported, passed on or given keywords: its arguments must then stay as they are."""
        users = [user.node for user in self.code if function in user.uses]
        calls = [call for user in users for call in trees.calls_to(function.name, user) if not call.keywords]
        mentions = [name for name in trees.names(*users) if name.id == function.name]
        return None if function in self.exported or len(calls) < len(mentions) else calls

    def _load(self, module: str) -> dict[str, "Definition | str"]:
        if module not in self._scopes:
            self._scopes[module], self._values[module] = {}, {}
            try:
                statements = ast.parse(self._sources[module]).body
            except SyntaxError as error:
                raise InputError(f"{module}, line {error.lineno}: {error.msg}; mend it") from error
            for statement in statements:
                self._add(module, statement)
        return self._scopes[module]

    def _add(self, module: str, statement: ast.stmt) -> None:
        scope, values = self._scopes[module], self._values[module]

        def define(name: str, node: ast.stmt, constant: bool = False) -> None:
            is_table = (
                constant and type(values[name]) is not int
            )  # two modules may each have one of this name
            unique = f"{name}_{len(self._all)}" if is_table else name
            scope[name] = definition = Definition(module, unique, node, constant, values.get(name))
            self._all.append(definition)

        def execute() -> None:
            try:
                exec(compile(ast.Module([statement], []), module, "exec", _LAZY_ANNOTATIONS), values)
            except NameError as error:
                raise InputError(
                    f"{module}, line {statement.lineno}: {error} on the PC; name it in lower case"
                ) from error

        match statement:
            case ast.Expr(ast.Constant()):
                pass
            case ast.If(test=ast.Name("TYPE_CHECKING")):
                for inner in statement.orelse:
                    self._add(module, inner)
            case ast.ImportFrom(str(source), aliases) if source in self._sources:
                for alias in aliases:
                    name = alias.asname or alias.name
                    scope[name] = found = self.find(source, alias.name)
                    values[name] = (
                        SimpleNamespace(**self._values[found]) if isinstance(found, str) else found.value
                    )
            case ast.ImportFrom(source, aliases):
                for alias in aliases:
                    define(alias.asname or alias.name, ast.ImportFrom(source, [alias], 0))
            case ast.Import(aliases):
                for alias in aliases:
                    define(alias.asname or alias.name, ast.Import([alias]))
            case ast.FunctionDef(name) | ast.ClassDef(name):
                execute()
                define(name, statement)
            case ast.Assign([ast.Name("__all__")]):
                execute()
            case ast.Assign([ast.Name(name)]) if name.isupper():
                execute()
                define(name, statement, constant=True)
            case ast.Assign([ast.Name(name)]):
                define(name, statement)
            case ast.Assign(targets) if all(ast.unparse(target) in KERNEL_TYPES for target in targets):
                execute()
                for target in targets:
                    define(ast.unparse(target), statement)
            case _:
                raise InputError(
                    f"{module}, line {statement.lineno}: only imports and definitions can be linked; "
                    "move this into a function, or pass --source"
                )

    def find(self, module: str, name: str) -> "Definition | str":
        """What `from module import name` means."""
        if f"{module}.{name}" in self._sources:
            self._load(f"{module}.{name}")
            return f"{module}.{name}"
        if name not in self._load(module):
            raise InputError(f"{module} has no {name} to import; mend the import")
        return self._scopes[module][name]

    def meaning(self, module: str, name: str) -> "Definition | str | None":
        return self._scopes[module].get(name)


class _Resolver(ast.NodeTransformer):
    """Inlines whole numbers, notes what else is used, and drops docstrings and annotations."""

    def __init__(self, program: Program, definition: Definition) -> None:
        self.program, self.definition = program, definition
        self.locals: list[str] = []

    def _meaning(self, node: ast.expr) -> Definition | str | None:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) and node.id not in self.locals:
            return self.program.meaning(self.definition.module, node.id)
        if isinstance(node, ast.Attribute) and isinstance(module := self._meaning(node.value), str):
            return self.program.find(module, node.attr)
        return None

    def visit_Name(self, node: ast.expr) -> ast.AST:
        found = self._meaning(node)
        if not isinstance(found, Definition):
            return self.generic_visit(node)
        if found.constant and type(found.value) is int:
            return ast.Constant(found.value)
        if found.name in self.locals:
            raise InputError(f"{self.definition.module}: a variable would hide {found.name}; rename it")
        self.definition.uses.append(found)
        return ast.Name(found.name, ast.Load())

    visit_Attribute = visit_Name

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return node.value and self.visit(ast.Assign([node.target], node.value, lineno=node.lineno))

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.body = node.body[ast.get_docstring(node) is not None :] or [ast.Pass()]
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        outer, self.locals = self.locals, self.locals + local_names(node)
        node.body = [self.visit(one) for one in node.body[ast.get_docstring(node) is not None :]]
        node.body = [one for one in node.body if one] or [ast.Pass()]
        self.locals = outer
        if not is_kernel(node):
            node.returns = None
            for argument in trees.walk(node.args):
                if isinstance(argument, ast.arg):
                    argument.annotation = None
            node.args = self.visit(node.args)
            node.decorator_list = [self.visit(one) for one in node.decorator_list]
        return node
