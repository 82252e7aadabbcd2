"""Mechanical mutants of the reference, found in its syntax tree.

Every check, comparison and absorb is compiled once into a call of a `Probe`. With no mutant active, the
probe notes which mutants would have decided otherwise. Only those can fail the case in hand, so only those
are then run on it.
"""

import ast
import operator
import re
import sys
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import CodeType
from unittest.mock import patch

from generate.weakened import functions
from vpdr_reference.algebra import Ext
from vpdr_reference.notation import cut_bytes, encode_extension

ORDERINGS = {ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}
EQUALITIES = {ast.Eq: "eq", ast.NotEq: "ne"}
OTHER_STRICTNESS = {"lt": operator.le, "le": operator.lt, "gt": operator.ge, "ge": operator.gt}
FIELD_READERS = ("integer", "read_field")  # their bounds are arguments, so each call has mutants of its own
STEPS = ("absorb", "add_", "bind_", "check_", "verify_")  # a statement that calls one can be dropped


def is_mutated(function):
    """The chunkers, the quantizers, the provers and `fetch_batch` judge nothing that another party sends."""
    if function.__module__.rpartition(".")[2] in ("chunks", "quantizers"):
        return function.__name__ == "check_encoder_name"
    return "prove" not in function.__name__ and function.__name__ != "fetch_batch"


def without_parts(items):
    """A sequence with each of three parts left out."""
    third = len(items) // 3
    yield "the first", items[1:]
    yield "the middle", items[:third] + items[len(items) - third :] if third else items
    yield "the last", items[:-1]


def weaker_equalities(a, b):
    """Whether a equals b, to each of several careless comparisons."""
    if isinstance(a, Ext):
        x, y = (cut_bytes(encode_extension([each]), 4) for each in (a, b))
        for i in range(6):
            half = "high" if i % 2 else "low"
            yield f"ignores the {half} half of a{i // 2}", x[:i] + x[i + 1 :] == y[:i] + y[i + 1 :]
    elif isinstance(a, bytes):
        for (part, x), (_, y) in zip(without_parts(a), without_parts(b), strict=True):
            yield f"ignores {part}", x == y
    elif isinstance(a, list | tuple):
        for i, pair in enumerate(zip(a, b, strict=True)):
            rest = a[:i] + a[i + 1 :] == b[:i] + b[i + 1 :]
            yield from ((f"{how} in item {i}", rest and equal) for how, equal in weaker_equalities(*pair))
    elif isinstance(a, int) and a >= 2**128:  # a scalar of the group
        yield from weaker_equalities(a.to_bytes(32, "little"), b.to_bytes(32, "little"))
    elif isinstance(a, int):
        yield "ignores an excess", a >= b
        yield "ignores a shortfall", a <= b


def other_comparisons(relation, a, b):
    if relation in EQUALITIES.values():
        return {how: equal == (relation == "eq") for how, equal in weaker_equalities(a, b)}
    if isinstance(a, int) and isinstance(b, int):
        compare = getattr(operator, relation)
        return {"right side + 1": compare(a, b + 1), "right side - 1": compare(a, b - 1)}
    return {"other strictness": OTHER_STRICTNESS[relation](a, b)}


class Probe:
    """A mutant is a site, which is a function's name and some of its source, and what is done to it."""

    def __init__(self):
        self.active, self.field = None, ""
        self.reached, self.differing = set(), set()

    def _choose(self, site, true, others):
        if self.field and re.search(r"\b(low|high)\b", site):
            site = f"{self.field}: {site.partition(': ')[2]}"
        if self.active:
            return others().get(self.active[1], true) if self.active[0] == site else true
        for how, value in others().items():
            self.reached.add((site, how))
            if value != true:
                self.differing.add((site, how))
        return true

    def compare(self, site, relation, a, b):
        return self._choose(
            site, getattr(operator, relation)(a, b), lambda: other_comparisons(relation, a, b)
        )

    def clause(self, site, value, dropped):
        return self._choose(site, bool(value), lambda: {"dropped": dropped})

    def constant(self, site, value):
        return self._choose(site, value, lambda: {f"{value} + 1": value + 1, f"{value} - 1": value - 1})

    def quantify(self, site, quantifier, values):
        values = list(values)

        def others():
            return {f"ignores {part}": quantifier(rest) for part, rest in without_parts(values)}

        return self._choose(site, quantifier(values), others)

    def read(self, field, reader, *arguments):
        self.field = field
        try:
            return reader(*arguments)
        finally:
            self.field = ""


def is_check(node):
    """An `if` that fails, or that returns the mark `undecodable`."""
    first = ast.unparse(node.body[0]) if isinstance(node, ast.If) else ""
    return first.startswith("raise ") or first == "return None"


class Instrument(ast.NodeTransformer):
    """Puts probes in one function. Equalities and clauses get them only where they decide a verdict."""

    def __init__(self, name, function):
        self.name, self.sites, self.deciding = name, Counter(), False
        self.is_predicate = ast.unparse(function.returns) == "bool"
        tests = [node.test for node in ast.walk(function) if is_check(node)]
        self.tested = {node.id for test in tests for node in ast.walk(test) if isinstance(node, ast.Name)}

    def site(self, node):
        """Call this before the node is changed."""
        text = f"{self.name}: {ast.unparse(node)}"
        self.sites[text] += 1
        return text if self.sites[text] == 1 else f"{text} #{self.sites[text]}"

    def probe(self, method, *arguments):
        nodes = [each if isinstance(each, ast.AST) else ast.Constant(each) for each in arguments]
        return ast.Call(ast.parse(f"PROBE.{method}", mode="eval").body, nodes, [])

    def decision(self, node):
        self.deciding = True
        node = self.visit(node)
        self.deciding = False
        return node

    def visit_If(self, node):
        if not is_check(node):
            return self.generic_visit(node)
        site = self.site(ast.If(node.test, [ast.Pass()], [])).removesuffix(":\n    pass")
        node.test = self.probe("clause", site, self.decision(node.test), False)
        return node

    def visit_Return(self, node):
        return ast.Return(self.decision(node.value)) if self.is_predicate else self.generic_visit(node)

    def visit_Assign(self, node):
        if isinstance(node.value, ast.BoolOp) and ast.unparse(node.targets[0]) in self.tested:
            node.value = self.decision(node.value)
            return node
        return self.generic_visit(node)

    def visit_Expr(self, node):
        called = ast.unparse(node.value.func) if isinstance(node.value, ast.Call) else ""
        if not called.rpartition(".")[2].startswith(STEPS):
            return self.generic_visit(node)
        return ast.If(self.probe("clause", self.site(node), True, False), [node], [])

    def visit_BoolOp(self, node):
        if not self.deciding:
            return self.generic_visit(node)
        dropped = isinstance(node.op, ast.And)
        sites = [f"{self.name}: {ast.unparse(each)}" for each in node.values]
        clauses = zip(sites, map(self.visit, node.values), strict=True)
        return ast.BoolOp(node.op, [self.probe("clause", site, each, dropped) for site, each in clauses])

    def visit_Compare(self, node):
        if len(node.ops) > 1:
            links = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
            copies = (ast.unparse(ast.Compare(a, [op], [b])) for a, op, b in links)
            return self.visit(ast.parse(" and ".join(copies), mode="eval").body)
        if self.deciding and isinstance(node.ops[0], ast.In):  # its bounds are arguments of a call
            site = self.site(node)
            for call in [each for each in ast.walk(node) if isinstance(each, ast.Call)]:
                call.args = [
                    self.probe("constant", site, each) if isinstance(each, ast.Constant) else each
                    for each in call.args
                ]
            return node
        relation = (ORDERINGS | (EQUALITIES if self.deciding else {})).get(type(node.ops[0]))
        if relation is None:
            return self.generic_visit(node)
        site = self.site(node)
        return self.probe("compare", site, relation, self.visit(node.left), self.visit(node.comparators[0]))

    def visit_Call(self, node):
        called = ast.unparse(node.func)
        if called in FIELD_READERS:
            return self.probe("read", self.site(node), node.func, *node.args)
        if self.deciding and called in ("any", "all"):
            return self.probe("quantify", self.site(node), node.func, self.visit(node.args[0]))
        return self.generic_visit(node)


def codes_in(code):
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from codes_in(constant)


def instrumented_code(name, function):
    """The function is compiled inside its module, so that `super()` still works."""
    code = function.__code__
    tree = ast.parse(Path(code.co_filename).read_text(encoding="utf-8"))
    definitions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    node = next(each for each in definitions if [*each.decorator_list, each][0].lineno == code.co_firstlineno)
    Instrument(name, node).generic_visit(node)
    compiled = compile(ast.unparse(ast.fix_missing_locations(tree)), code.co_filename, "exec")
    return next(each for each in codes_in(compiled) if each.co_qualname == code.co_qualname)


@contextmanager
def probed():
    """The reference with a probe in it."""
    probe = Probe()
    with ExitStack() as undo:
        for name, function in functions().items():
            if is_mutated(function):
                code = instrumented_code(name, function)
                undo.enter_context(patch.dict(vars(sys.modules[function.__module__]), PROBE=probe))
                undo.callback(setattr, function, "__code__", function.__code__)
                function.__code__ = code
        yield probe
