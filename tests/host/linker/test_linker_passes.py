"""Each of the linker's passes: that it does its job, and that a program computes what it did before."""

import ast
import random
from array import array

import pytest
from toys import linked, main_of

from ecgcore.wire.snapshot import leaves, pieces, restore


def defined(text):
    return {node.name: node for node in ast.parse(text).body if hasattr(node, "name")}


STAGES = """
from array import array
class Inner:
    def __init__(self, size=2):
        self.values = array("i", range(size))
        self.odds = 5
        self.table = b"ab"
    def doubt(self, by):
        self.odds -= by
class Outer:
    def __init__(self):
        self.zeal, self.odds, self.doubts = 1, 2, 3
        self.first = Inner()
        self.second = Inner(size=3)
def main(doubt):
    outer = Outer()
    outer.second.doubt(doubt)
    outer.odds += outer.second.odds
    return outer
"""


def test_objects_become_lists_that_hold_the_same_state():
    text = linked(STAGES)
    assert "class" not in text
    assert "odds" not in text
    record, plain = main_of(text)(4), main_of(STAGES)(4)
    assert [leaf for _, _, leaf in leaves(record)] == [leaf for _, _, leaf in leaves(plain)]
    restore(record, list(pieces(main_of(STAGES)(-70))))
    assert list(pieces(record)) == list(pieces(main_of(STAGES)(-70))) != list(pieces(plain))


LONG = "def {}(x):\n" + "    x = (x * 3 + 1) % 1000\n" * 30 + "    return x\n"


def test_a_function_moves_to_its_one_caller_but_a_large_one_stays_in_its_module():
    other = LONG.format("stage") + "def small(x): return x + 1\n"
    source = (
        "from ecgcore._other import stage, small\n"
        + LONG.format("once")
        + LONG.format("shared")
        + "def main(x):\n x = once(x)\n x = shared(x)\n x = shared(x)\n x = small(x)\n return stage(x)"
    )
    text = linked(source, other=other)
    assert set(defined(text)) == {"main", "shared", "stage"}
    assert main_of(text)(7) == main_of(other + source.partition("\n")[2])(7)


@pytest.mark.parametrize(
    "use",
    [
        "return log[0] + bump(log)",
        "return log[0] and bump(log)",
        "log[0] += bump(log)",
        "return bump(log) if log[0] else 0",
        "while bump(log) < 3: pass",
        "return [bump(log) for _ in 'ab']",
        "return list(map(bump, [log]))",
    ],
)
def test_a_call_that_cannot_be_made_before_its_statement_stays_a_call(use):
    source = f"def bump(log):\n log[0] += 1\n return log[0]\ndef main(log):\n {use}"
    assert "bump" in defined(linked(source))


def test_a_function_that_calls_itself_is_kept():
    source = "def down(n): return down(n - 1) if n else 7\ndef main(): return down(3)"
    assert main_of(linked(source))() == 7


def test_named_slots_fold_into_one_number():
    source = "FIRST = 0\nROW = 4\ndef main(x, at): return x[at + FIRST] + x[at + ROW * 2 + 1 - 3]"
    assert "x[at] + x[at + 6]" in linked(source)


@pytest.mark.parametrize(
    ("body", "stays"),
    [
        ("for i in range(n): total += i", False),
        ("for i in range(1, n): n -= 1; total += i", False),
        ("for i in range(n): i += 2; total += i", True),
        ("for i in range(n):\n  if i == 1: continue\n  total += i", True),
        ("for i in range(n): pass\n total = i", True),
    ],
)
def test_a_for_becomes_a_while_unless_something_could_tell(body, stays):
    source = f"def main(n):\n total = 0\n {body}\n return total"
    assert ("for " in linked(source)) == stays
    assert main_of(linked(source))(5) == main_of(source)(5)


def test_variables_that_are_not_needed_together_become_one():
    source = "def main(x):\n a = x[0] + 1\n x[1] = a * a\n b = x[1] + 1\n c = b + 1\n x[0] = b * c"
    assert main_of(linked(source)).__code__.co_nlocals == 3


def made_up(seed):
    """A program of a kernel and three functions, in which few variables are used in every way."""
    rng = random.Random(seed)

    def value(calls, depth=2):
        if not depth or rng.random() < 0.25:
            return rng.choice([*"abcd", "0", "3", "x[1]", "x[a & 3]"])
        p, q, r = (value(calls, depth - 1) for _ in range(3))
        if calls and rng.random() < 0.3:
            return f"{calls.pop()}(x, {p}, {q})"
        return rng.choice([f"({p} + 2 - {q} + 1)", f"({p} ^ {q})", f"(-{p})", f"({p} if {q} > {r} else a)"])

    def block(calls, depth, looping):
        lines = []
        for _ in range(rng.randint(1, 4)):
            p, q = rng.sample("abcd", 2)
            kind = rng.randrange(10 if depth else 7)
            simple = [f"{p} = ", f"{p} += ", f"x[{p} & 3] = ", f"{p}, {q} = {q}, ", f"x[1], {p} = {q}, "]
            if kind < 5:
                lines.append(simple[kind] + value(calls))
            elif kind == 5:
                lines.append(f"{p} = {q}")
            elif kind == 6:
                lines.append(f"if {p} & 1: " + rng.choice(["break", "continue"] * looping + [f"return {q}"]))
            else:
                heads = [
                    f"if {value(calls)} > {p}:",
                    f"for {p} in range({q} & 3):",
                    f"for i in range({q} & 3):",
                ]
                lines += [heads[kind - 7], *block(calls, depth - 1, looping or kind > 7)]
        return [" " + line for line in lines]

    lines = []
    for head, calls in (
        ("@kernel\ndef k(x: ptr32, a: int, b: int) -> int:", []),
        ("def f(x, a, b):", ["k"]),
        ("def g(x, b, a):", ["k", "f"]),
        ("def main(x, a, b):", ["k", "g"]),
    ):
        lines += [head, " c = a + 1", " d = 2", *block(calls, 2, False)]
        lines.append(f" return {rng.choice('abcd')}" + "".join(f" + {name}(x, c, b)" for name in calls[::-1]))
    return "\n".join(lines)


@pytest.mark.parametrize("native", [False, True])
@pytest.mark.parametrize("seeds", [range(60), pytest.param(range(60, 200), marks=pytest.mark.boards)])
def test_made_up_programs_compute_the_same_when_linked(native, seeds):
    for seed in seeds:
        source = made_up(seed)
        results = []
        for main in (main_of(source), main_of(linked(source, native))):
            x = array("i", [1, -2, 3, 5])
            results.append(([main(x, a, b) for a, b in ((0, 3), (7, 2), (-4, 6))], x))
        assert results[0] == results[1], source
