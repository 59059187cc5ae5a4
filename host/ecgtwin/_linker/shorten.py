"""Short names for variables, private attributes, tables and machine code. A board keeps each in its heap.

Functions, methods and classes keep theirs, so that a traceback can be looked up in the source. Machine code
is never in one.
"""

import ast
import itertools
import string
from collections.abc import Collection, Iterator

from ecgtwin._linker import trees
from ecgtwin._linker.kernels import is_native
from ecgtwin._linker.program import Program, local_names
from ecgtwin._linker.thumb.instructions import REGISTERS

# Every MicroPython has these words in its ROM, so as names they cost no heap, and one byte in a file.
_FREE_WORDS = """
args bytecode close const count end endswith extend find format from_bytes get index insert isalpha isdigit
islower isspace isupper items itemsize key keys little lower lstrip main popitem readinto readline remove
reverse rfind rindex rsplit rstrip sep setdefault sort start startswith throw to_bytes update upper value
values
""".split()


def _free_first(taken: Collection[str]) -> Iterator[str]:
    return itertools.chain((word for word in _FREE_WORDS if word not in taken), _short(taken))


def _short(taken: Collection[str], letters: str = string.ascii_lowercase) -> Iterator[str]:
    words = ("".join(word) for size in (1, 2) for word in itertools.product(letters, repeat=size))
    return (name for word in words if (name := word[0] + word[1:].upper()) not in taken)


def shorten(program: Program, public: set[str]) -> None:
    """Rename in place. An attribute is private if it begins with `_`, an argument unless it is `public`."""
    nodes = [node for one in program.code for node in trees.walk(one.node)]
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    private = {node.attr for node in attributes if node.attr[0] == "_" and isinstance(node.ctx, ast.Store)}
    in_use = {node.attr for node in attributes} | {
        node.name for node in nodes if isinstance(node, ast.FunctionDef)
    }
    new = dict(zip(sorted(private), _free_first(in_use), strict=False))
    for node in attributes:
        node.attr = new.get(node.attr, node.attr)

    defined = {one.name for one in program.definitions}
    tables = [one for one in program.definitions if one.constant and one.name not in public]
    native = [one for one in program.code if is_native(one.node) and one not in program.exported]
    renamed = dict(zip([one.name for one in tables], _short(defined, string.ascii_uppercase), strict=False))
    spelt = {name.id for name in nodes if isinstance(name, ast.Name)}
    spelt |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    words = _free_first({*defined, *spelt, *string.ascii_lowercase})  # letters are left for the variables
    renamed |= {one.name: next(words) for one in native}
    defined.update(renamed.values())
    for one in tables + native:
        one.name = renamed[one.name]
        if isinstance(one.node, ast.FunctionDef):
            one.node.name = one.name

    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg}
    for one in program.code:
        for function in trees.functions_in(one.node):
            kept = {"self", *keywords, *REGISTERS}  # the inline assembler's arguments
            if one.name in public and (function.name == "__init__" or not function.name.startswith("_")):
                kept |= {argument.arg for argument in function.args.args}
            variables = [name for name in local_names(function) if name not in kept]
            trees.rename(function, dict(zip(variables, _short(kept | defined), strict=False)))
        trees.rename(one.node, renamed)
