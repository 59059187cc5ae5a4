"""Private objects become lists, and their methods functions.

A board then keeps no class, no dictionary for each object and no attribute's name. An attribute that is read
from outside has the same place in every class that has it, so nothing has to know an expression's type. The
places rise as the names sort, which a state relies on, and those that a class skips hold `b""`, which is no
part of a state.
"""

import ast
from collections.abc import Callable

from ecgtwin._errors import InputError
from ecgtwin._linker import trees
from ecgtwin._linker.program import Definition, Program, local_names


def to_records(program: Program, sealed: Callable[[str], bool], public: set[str]) -> None:
    """Rewrite in place. Only `sealed` modules see inside their objects, unless the class is `public`."""
    code = [one for one in program.code if sealed(one.module)]
    private = [one for one in code if one.name not in public and _fields(one.node)]
    _set_apart(private, code)
    classes = {one: _fields(one.node) for one in private}
    places = _places(list(classes.values()))
    methods: dict[str, Definition] = {}
    taken = {function.name for one in code if one not in classes for function in trees.functions_in(one.node)}
    taken.update(dir(list))  # whose calls could not be told from a method's
    for one, fields in classes.items():
        at = program.definitions.index(one)
        for function in _take_apart(one, 1 + max(places[field] for field in fields)):
            if function.name in taken:
                raise InputError(f"{one.module}: another function is called {function.name}; rename one")
            taken.add(function.name)
            methods[function.name] = Definition(one.module, function.name, function, uses=list(one.uses))
            program.definitions.insert(at, methods[function.name])
    for one in [*code, *methods.values()]:
        _use_records(one, places, methods)


def _set_apart(classes: list[Definition], code: list[Definition]) -> None:
    """What is only ever reached through `self` gets a name for each class, which sorts as the old one did."""
    attributes = [node for one in code for node in trees.walk(one.node) if isinstance(node, ast.Attribute)]
    shared = {node.attr for node in attributes if not _is_self(node.value)}
    for one in classes:
        own = set(_fields(one.node)) - shared
        for node in trees.walk(one.node):
            if isinstance(node, ast.Attribute) and node.attr in own:
                node.attr += f" {one.name}"


def _fields(node: ast.stmt) -> list[str]:
    """What a class's methods assign to `self`, sorted."""
    stored = [one for one in trees.walk(node) if isinstance(one, ast.Attribute) and _is_self(one.value)]
    return sorted({one.attr for one in stored if isinstance(one.ctx, ast.Store)})


def _is_self(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and node.id == "self"


def _places(classes: list[list[str]]) -> dict[str, int]:
    places: dict[str, int] = {}
    for name in sorted({name for fields in classes for name in fields}):
        before = [places[other] for fields in classes if name in fields for other in fields if other < name]
        places[name] = 1 + max(before, default=-1)
    return places


def _take_apart(one: Definition, size: int) -> list[ast.FunctionDef]:
    """Make the class the function that returns a new record, and return its other methods."""
    node, functions = one.node, {function.name: function for function in trees.functions_in(one.node)}
    assert isinstance(node, ast.ClassDef)
    special = [name for name, function in functions.items() if name[:2] == "__" or function.decorator_list]
    if node.bases or node.decorator_list or len(functions) != len(node.body) or special != ["__init__"]:
        raise InputError(f"{one.module}: {one.name} must have an __init__, plain methods and nothing else")
    one.node = maker = functions.pop("__init__")
    maker.name = one.name
    del maker.args.args[0]
    maker.body = [
        trees.assign("self", ast.parse(f"[b''] * {size}", mode="eval").body),
        *maker.body,
        ast.Return(),
    ]
    trees.rewrite_statements(
        maker, lambda old: [ast.Return(trees.load("self")) if isinstance(old, ast.Return) else old]
    )
    return list(functions.values())


def _use_records(one: Definition, places: dict[str, int], methods: dict[str, Definition]) -> None:
    called = {node.func for node in trees.walk(one.node) if isinstance(node, ast.Call)}
    still_a_class = isinstance(one.node, ast.ClassDef)

    def change(node: ast.expr) -> ast.expr:
        match node:
            case ast.Call(ast.Attribute(owner, name)) if name in methods:
                one.uses.append(methods[name])
                return ast.Call(trees.load(name), [owner, *node.args], node.keywords)
            case ast.Attribute(owner, name) if name in places and node not in called:
                if not (still_a_class and _is_self(owner)):
                    return ast.Subscript(owner, ast.Constant(places[name]), node.ctx)
        return node

    needed = {getattr(node, "attr", "") for node in called} & methods.keys()
    for function in trees.functions_in(one.node):  # a variable must not hide what is now a function
        trees.rename(function, {name: f"{name}_" for name in local_names(function) if name in needed})
    trees.rewrite(one.node, change)
