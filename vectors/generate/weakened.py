"""Verifiers with one flaw each, for cheating provers to aim at and for tests to run.

The reference has no switches. A flaw is made by rewriting one function's syntax tree, and lending the
function the new code for the length of a `with` block.
"""

import ast
import importlib
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from types import CodeType, FunctionType
from typing import NamedTuple

import vpdr_reference


class Edit(NamedTuple):
    """In the named function, as `ast.unparse` writes it, `old` becomes `new`."""

    function: str
    old: str
    new: str


def unabsorbed(label: str) -> Edit:
    return Edit("absorb", "self.state = ", f"self.state = self.state if label == {label!r} else ")


def unproven(weights: str) -> Edit:
    return Edit("reduce_to_rows", "lambdas = ", f"{weights}[-1] = ZERO; lambdas = ")


def leaves_ignored(level: int) -> Edit:
    spare = f"Claim([], [], ONE, claim.mix) if j == {level} else claim"
    return Edit("verify_rows", "verify_level(t, claim,", f"verify_level(t, {spare},")


def part_skipped(number: int) -> Edit:
    spare = f"Claim([], [], ONE, claim.mix) if level.fold == 0 and part == level.parts[{number}] else claim"
    return Edit("verify_level", "add_leaves(t, claim,", f"add_leaves(t, {spare},")


LABELS = [
    *(f"product/{part}" for part in ("format", "params", "context", "root", "inputs", "outputs")),
    *(f"commitment/{part}" for part in ("values", "root", "last", "leaves")),
    *(f"sumcheck/{part}" for part in ("claim", "round")),
]
LONG_LAST = (
    "n = level.parts[0].n + 1; "
    "claim.weights += [Ext(0)] * (n - shape.last_length); v = read_extension(reader, n)"
)
ONE_POSITION = "__import__('dataclasses').replace(params.shape, first_queries=1)"

# A flaw is a list of edits, and of steps whose checks are removed.
FLAWS: dict[str, list[Edit | str]] = {
    **{f"unabsorbed:{label}": [unabsorbed(label)] for label in LABELS},
    **{f"leaves-ignored:{level}": [leaves_ignored(level)] for level in range(3)},
    "parity-skipped": [part_skipped(0)],
    "data-skipped": [part_skipped(1)],
    "last-slot-unproven": [unproven("omega")],
    "last-vector-unproven": [unproven("gamma")],
    "long-round": ["V6/1", Edit("sumcheck_verify", "(reader, 3)", "(reader, 4)")],
    "long-last-vector": [
        "V6/1",
        Edit("verify_rows", "v = read_extension(reader, shape.last_length)", LONG_LAST),
    ],
    "one-position": [
        "V6/1",
        Edit("verify_product", "(t, params.shape", f"(t, {ONE_POSITION}"),
    ],
    "zero-filled": ["V6/1", "X2/3", Edit("take", "reader.read(n)", "reader.read(n).ljust(n, bytes(1))")],
    "unknown-as-first": [
        "F2/2",
        Edit("parse_manifest", "PROFILES[profile]", "PROFILES[profile % 2]"),
        Edit("parse_manifest", "CHUNKERS[integer(1, 0, 1)]", "CHUNKERS[integer(1, 0, 1) % 2]"),
        Edit("parse_manifest", "KINDS[integer(1, 0, 2)]", "KINDS[integer(1, 0, 2) % 3]"),
    ],
    "leaf-as-node": [Edit("hash_leaf", "merkle/leaf", "merkle/node")],
    "root-from-proof": ["M4/5", unabsorbed("product/root")],
    "parts-from-proof": ["P14/3", unabsorbed("product/root")],
    "draws-reduced": [Edit("sample_elements", "read_integer(8))", "read_integer(8) % Q)")],
    "zero-masks": [Edit("masks", "sample_elements(stream, d)", "[0] * d")],
}


@cache
def functions() -> dict[str, FunctionType]:
    """Every function, method and property of the reference, by its name. An override also has its class's."""
    found: dict[str, FunctionType] = {}
    for entry in pkgutil.walk_packages(vpdr_reference.__path__, "vpdr_reference."):
        module = importlib.import_module(entry.name)
        for owner in (module, *(member for _, member in inspect.getmembers(module, inspect.isclass))):
            for value in vars(owner).values():
                member = value.fget if isinstance(value, property) else inspect.unwrap(value)
                if isinstance(member, FunctionType) and member.__code__.co_filename == module.__file__:
                    overrides = inspect.isclass(owner) and hasattr(owner.__mro__[1], member.__name__)
                    found[member.__qualname__ if overrides else member.__name__] = member
    return found


@cache
def algorithm_functions() -> dict[str, FunctionType]:
    """The function of each algorithm, by the number in its docstring."""
    matches = ((re.match(r"Algorithm (\w+)", f.__doc__ or ""), f) for f in functions().values())
    return {match[1]: function for match, function in matches if match}


@cache
def source_of(function: FunctionType) -> str:
    return textwrap.dedent(inspect.getsource(function))


def guards(function: FunctionType) -> tuple[ast.Module, list[tuple[str, ast.If]]]:
    """A fresh syntax tree, and each `if` in it that raises, with the step that its comment gives."""
    lines, tree, found = source_of(function).splitlines(), ast.parse(source_of(function)), []
    for node in ast.walk(tree):
        if isinstance(node, ast.If) and isinstance(node.body[0], ast.Raise):
            [step] = re.findall(r"# Step ([\d.]+)", "\n".join(lines[node.lineno - 1 : node.body[0].lineno]))
            found.append((step, node))
    return tree, found


def rewritten(changes: list[Edit | str]) -> dict[FunctionType, str]:
    """The new source of each function that the changes touch. A check's removal must come first."""
    sources: dict[FunctionType, str] = {}
    for change in changes:
        if isinstance(change, Edit):
            function = functions()[change.function]
            source = sources.get(function) or ast.unparse(ast.parse(source_of(function)))
            if source.count(change.old) != 1:
                raise LookupError(f"{change.function} must hold {change.old!r} exactly once")
            sources[function] = source.replace(change.old, change.new)
        else:
            algorithm, step = change.split("/")
            function = algorithm_functions()[algorithm]
            tree, found = guards(function)
            for number, node in found:
                if number == step:
                    node.body = [ast.Pass()]
            sources[function] = ast.unparse(tree)
    return sources


@contextmanager
def weakened(flaw: str) -> Iterator[None]:
    """The reference with one of FLAWS, or without the check of a step such as `M4/5`."""
    with ExitStack() as undo:
        for function, source in rewritten(FLAWS.get(flaw, [flaw])).items():
            constants = compile(source, f"<{flaw}>", "exec").co_consts
            undo.callback(setattr, function, "__code__", function.__code__)
            function.__code__ = next(
                code for code in constants if isinstance(code, CodeType) and code.co_name == function.__name__
            )
        yield
