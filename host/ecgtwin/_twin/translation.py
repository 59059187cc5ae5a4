"""The source of `ecgcore`, rewritten in the subset of Python that numba compiles.

The objects become one NumPy record, with a field for each attribute, so Python reads and writes the state as
it likes. The linker turns each method into a function of its record.
"""

import ast
import functools
from array import array
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import ecgcore
from ecgcore._buffers import Scratch, Second
from ecgcore._fitted.networks import NETWORKS
from ecgcore._pipeline import Pipeline
from ecgtwin._errors import InputError
from ecgtwin._linker.program import Program, package_sources

_TABLE_SLOTS = 4096  # fitted tables are fields too, of one size, so that training can swap them
_LOG_SLOTS = 480  # a second has at most 10 candidates, or 6 beats

_HEAD = """\
import numpy as np
from numba import njit
from ecgtwin._twin.pointers import passed

inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
outer = njit(inline="always")

@inner
def quotient(top, bottom):  # exact within 32 bits, and a PC divides floats several at a time
    return np.int64(np.int32(np.floor(np.int32(top) / np.int32(bottom))))
"""
_ENTRY = """
@njit(cache="__file__" in globals(), error_model="numpy")
def run_seconds(records, words, samples, flags, impedance, taps, out):
    record = records[0]
    second = record.second
    for t in range(len(out)):
        for i in range(samples.shape[1]):
            second.samples[i] = samples[t, i]
            second.flags[i] = flags[t, i]
            second.impedance[i] = impedance[t, i]
        step(record.pipeline, second, record.scratch)
        for i in range(len(taps)):
            out[t, i] = words[taps[i]]
"""


class Parts:
    """All that a second passes through. `run_seconds` takes it as one record."""

    def __init__(self, mains: int, stages: tuple[int, ...] | None, networks: Mapping[str, Any]) -> None:
        self.pipeline = Pipeline(mains, stages, networks)
        self.second = Second(_LOG_SLOTS)
        self.scratch = Scratch()


@functools.cache
def record_type() -> np.dtype:
    return _dtype_of(Parts(0, None, NETWORKS))


def _dtype_of(value: object) -> np.dtype:
    """The record that stands for an object of the core. Every value in it has 32 bits."""
    if isinstance(value, int):
        return np.dtype(np.int32)
    if isinstance(value, array | bytearray | bytes):
        return np.dtype((np.int32, (_TABLE_SLOTS if isinstance(value, bytes) else len(value),)))
    return np.dtype([(name, _dtype_of(inner)) for name, inner in vars(value).items()], align=True)


def load(record: Any, owner: object) -> None:
    """Copy an object's attributes into its record."""
    for name, value in vars(owner).items():
        if isinstance(value, int):
            record[name] = value
        elif isinstance(value, array | bytearray | bytes):
            record[name][0, : len(value)] = memoryview(value)
        else:
            load(record[name], value)


def _passed(argument: ast.expr) -> ast.expr:
    return ast.Call(ast.Name("passed"), [argument], [])


class _Calls(ast.NodeTransformer):
    """`stage.method(x)` becomes `method(stage, passed(x))`, and `a // b` becomes a call too."""

    def __init__(self, functions: set[str]) -> None:
        self.functions = functions

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.FloorDiv) and not isinstance(node.right, ast.Constant):
            return ast.Call(ast.Name("quotient"), [_passed(node.left), _passed(node.right)], [])
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        name, owner = ast.unparse(node.func).rpartition(".")[2], getattr(node.func, "value", None)
        if name not in self.functions:
            return node
        arguments = [_passed(argument) for argument in node.args]
        return ast.Call(ast.Name(name), [owner, *arguments] if owner else arguments, [])


def source() -> str:
    lines, functions = [_HEAD], {}
    sources = package_sources(ecgcore) | {"shortcuts": Path(__file__).with_name("shortcuts.py").read_text()}
    program = Program(sources, ["ecgcore._pipeline", "shortcuts"])
    for one in (one for one in program.definitions if one.module != "shortcuts"):
        if one.constant:
            table = isinstance(one.value, bytes)
            lines.append(
                f"{one.name} = " + (f"np.array({list(one.value)}, np.int32)" if table else repr(one.value))
            )
        for node in one.node.body if isinstance(one.node, ast.ClassDef) else [one.node]:
            if isinstance(node, ast.FunctionDef) and node.name != "__init__":
                if node.name in functions:
                    raise InputError(f"{one.module}: another function is called {node.name}; rename one")
                functions[node.name] = node
                # Each level of calls optimises all that lies below it again, so the top ones are flattened.
                node.decorator_list = [ast.Name("outer" if one.name == "Pipeline" else "inner")]
    for shortcut in program.exports["shortcuts"]:
        assert isinstance(shortcut.node, ast.FunctionDef)
        functions[shortcut.name].body = shortcut.node.body
    calls = _Calls(set(functions))
    for node in functions.values():
        node.returns = None
        for argument in node.args.args:
            argument.annotation = None
        lines.append(ast.unparse(calls.visit(node)))
    return "\n".join([*lines, _ENTRY])
