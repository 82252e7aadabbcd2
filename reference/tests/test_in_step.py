"""The spec's algorithms and checks, the reference's functions and the vectors stay in step."""

import ast
import re
import sys

import pytest
from vector_files import CASES, FILES, NEGATIVE, reply_to

from generate.schema import OPERATIONS
from generate.spec import ROOT, algorithms, checks
from generate.weakened import algorithm_functions, functions, guards, source_of
from vpdr_reference.algebra import point

SOURCES = [path.read_text(encoding="utf-8") for path in (ROOT / "reference" / "vpdr_reference").rglob("*.py")]


def raised(function):
    for step, node in guards(function)[1]:
        call = node.body[0].exc
        yield step, call.func.id.lower(), call.args[0].value


def test_each_algorithm_has_exactly_one_function():
    numbers = [number for source in SOURCES for number in re.findall(r'"""Algorithm (\w+)', source)]
    assert sorted(numbers) == sorted(algorithms()) == sorted(algorithm_functions())


@pytest.mark.parametrize("number", algorithms())
def test_a_function_has_its_algorithms_name_page_steps_and_checks(number):
    (page, name, steps), function = algorithms()[number], algorithm_functions()[number]
    assert function.__name__.rstrip("_") == re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
    assert function.__module__ in (f"vpdr_reference.{page}", f"vpdr_reference.extensions.{page}")
    marks = re.findall(r"# Steps? ([\d., ]+)$", source_of(function), re.M)
    marked = {step for mark in marks for step in mark.split(", ")}
    innermost = {step for step in steps if f"{step}.1" not in steps}
    assert marked <= set(steps)
    assert innermost <= marked or len(steps) == 1
    failures = r"fail: (malformed|rejected), ([a-z_]+\.[a-z_]+)"
    specified = {(step, *found) for step, text in steps.items() for found in re.findall(failures, text, re.I)}
    assert set(raised(function)) == specified


def test_the_reference_raises_the_checks_of_the_table_and_nothing_else():
    found = [
        (f"{number}/{step}", (verdict, check))
        for number, function in algorithm_functions().items()
        for step, verdict, check in raised(function)
    ]
    assert dict(found) == checks()
    nodes = [node for source in SOURCES for node in ast.walk(ast.parse(source))]
    raises = sum(isinstance(node, ast.Raise | ast.Assert) for node in nodes)
    assert raises == len(found) + 1  # `fetch_batch` refuses its own caller


def test_the_reference_draws_no_randomness_and_imports_little():
    modules = {name for source in SOURCES for name in re.findall(r"^(?:from|import) (\w+)", source, re.M)}
    assert modules - sys.stdlib_module_names == {"blake3", "cryptography", "gmpy2", "rbcl"}
    assert not modules & {"os", "random", "secrets", "time"}


def test_every_operation_has_a_schema_and_a_vector_that_passes():
    manual = (ROOT / "conformance" / "README.md").read_text(encoding="utf-8")
    documented = set(re.findall(r"^\| `([a-z]+\.[a-z0-9_]+)` \| (?:V )?\|", manual, re.M))
    assert documented == set(OPERATIONS) == {case["op"] for case in CASES if case["result"] == "ok"}


def test_every_check_has_a_vector():
    assert {case["step"]: (case["result"], case["check"]) for case in NEGATIVE} == checks()


def test_the_vectors_run_every_function_of_the_reference():
    """A few cheap cases are enough: the first of each operation in each file, and three more."""
    ids = {"search.client/other-pin", "quantizer.fit/centred", "chunks.split/sentences"}
    for name, file in FILES.items():
        if name != "secure.json":
            ids |= set({case["op"]: case["id"] for case in reversed(file["cases"])}.values())
    called = set()
    sys.setprofile(lambda frame, event, argument: called.add(frame.f_code))
    try:
        point.cache_clear()
        for case in CASES:
            if case["id"] in ids:
                reply_to(case)
    finally:
        sys.setprofile(None)
    assert [name for name, f in functions().items() if f.__code__ not in called] == []


def test_the_core_stays_short_and_apart_from_the_extensions():
    paths = (ROOT / "reference" / "vpdr_reference").glob("*.py")
    core = {path.stem: path.read_text(encoding="utf-8") for path in paths if path.stem != "format1"}
    assert sum(source.count("\n") for source in core.values()) <= 2400
    assert [name for name, source in core.items() if "from .extensions" in source] == ["manifest"]
