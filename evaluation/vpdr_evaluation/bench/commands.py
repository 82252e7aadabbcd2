"""`vpdr-eval bench` and `vpdr-eval cost`. Each imports its libraries only once it runs."""

import os
import sys
from collections.abc import Iterator, Sequence
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from vpdr.errors import InputError
from vpdr_evaluation import options as o

if TYPE_CHECKING:
    from vpdr_evaluation.bench.runs import Bench
    from vpdr_evaluation.bench.texts import Texts
    from vpdr_evaluation.results import Measurement

SIZES = (7_510, 10**4, 10**5, 10**6)
SEGMENT_CHUNKS = 2**15
KS = (1, 5, 10)
LARGEST_PAPER_SIZE = 10**5  # its hints take 16 kB a chunk
_BLAS_LIMITS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


class BenchPart(StrEnum):
    tuned = "tuned"
    formats = "formats"
    paper = "paper"
    segments = "segments"
    layers = "layers"
    tenseal = "tenseal"


class TextKind(StrEnum):
    real = "real"
    random = "random"


Sizes = Annotated[
    list[int] | None,
    Option("--size", min=100, max=2**20, help="Chunks. Repeatable. The default runs up to a million: 55 GB."),
]
Repeats = Annotated[int, Option(min=1, help="Timed runs, after one to warm up.")]
Scratch = Annotated[Path | None, Option(exists=True, file_okay=False, help="Where indexes are built.")]
TextChoice = Annotated[
    TextKind | None,
    Option(
        help="Sentences of SciFact and NFCorpus, or the worst case. The default is real, if they are found."
    ),
]
DataFolder = Annotated[
    Path, Option(file_okay=False, help="Holds scifact and nfcorpus, unless the cache has them.")
]


def bench(
    part: Annotated[
        list[BenchPart] | None,
        Option(help="Only this part. Repeatable. 'layers' compares optimized with reference."),
    ] = None,
    size: Sizes = None,
    segment_chunks: Annotated[
        int, Option(min=100, max=2**20, help="Chunks in each of 1 to 16 segments.")
    ] = SEGMENT_CHUNKS,
    sketch: Annotated[
        Path | None, Option(hidden=True)
    ] = None,  # ignored: scripts for release 1.0 may pass it
    repeats: Repeats = 7,
    scratch: Scratch = None,
    out: o.Out = o.DEFAULT_OUT,
    json: o.Json = False,
    text: TextChoice = None,
    data_dir: DataFolder = o.DEFAULT_DATA_DIR,
    cache: o.Cache = None,
) -> None:
    """Time, bytes and memory by size and phase, against the reference and the peers."""
    runner = _runner(scratch, repeats, text, data_dir, cache)
    sizes = size or SIZES
    from vpdr_evaluation.bench.tables import tables
    from vpdr_evaluation.progress import notice
    from vpdr_evaluation.session import publish

    def results() -> Iterator["Measurement"]:
        parts = part or list(BenchPart)
        if BenchPart.tuned in parts:
            runner.warm_up()
            rows = [row for each in sizes for row in runner.tuned(each, KS, scaling=True)]
            yield runner.result("cost", "tuned", rows)
        if BenchPart.formats in parts:
            yield runner.result("bench", "formats", list(runner.formats(sizes)))
        if BenchPart.paper in parts:
            yield from _paper(runner, sizes)
        if BenchPart.segments in parts:
            yield runner.result("bench", "segments", list(runner.segments(segment_chunks, 5)))
        if BenchPart.layers in parts:
            yield runner.result("bench", "layers", list(runner.layers()))
        if BenchPart.tenseal in parts and find_spec("tenseal"):
            yield runner.result("bench", "tenseal", list(runner.tenseal(min(sizes))))
        elif BenchPart.tenseal in parts:
            notice("TenSEAL is left out: `pip install tenseal` to time it")

    publish(results(), tables, out, json)


def cost(
    size: Sizes = None,
    repeats: Repeats = 7,
    scratch: Scratch = None,
    out: o.Out = o.DEFAULT_OUT,
    json: o.Json = False,
    text: TextChoice = None,
    data_dir: DataFolder = o.DEFAULT_DATA_DIR,
    cache: o.Cache = None,
) -> None:
    """Time, bytes and dollars a query for both profiles, beside the paper's figures."""
    runner = _runner(scratch, repeats, text, data_dir, cache)
    sizes = size or SIZES
    from vpdr_evaluation.bench.cost import tables
    from vpdr_evaluation.session import publish

    def results() -> Iterator["Measurement"]:
        runner.warm_up()
        rows = [row for each in sizes for row in runner.tuned(each, [1], scaling=False)]
        yield runner.result("cost", "tuned", rows)
        yield from _paper(runner, sizes)

    publish(results(), tables, out, json)


def _paper(runner: "Bench", sizes: Sequence[int]) -> Iterator["Measurement"]:
    if rows := [row for each in sizes if each <= LARGEST_PAPER_SIZE for row in runner.paper(each)]:
        yield runner.result("cost", "paper", rows)


def _runner(
    scratch: Path | None, repeats: int, text: TextKind | None, data_dir: Path, cache: Path | None
) -> "Bench":
    if "numpy" not in sys.modules:  # they are read when it loads, and would hold its scan below its best
        for name in _BLAS_LIMITS:
            os.environ.pop(name, None)
    from vpdr_evaluation.bench.runs import Bench

    return Bench(scratch, repeats, _texts(text, data_dir, cache))


def _texts(kind: TextKind | None, data_dir: Path, cache: Path | None) -> "Texts":
    from vpdr_evaluation.bench.texts import SOURCE_CORPORA, RandomTexts, RealTexts
    from vpdr_evaluation.datasets import downloads_folder
    from vpdr_evaluation.progress import notice

    if kind == TextKind.random:
        return RandomTexts()
    sources = " and ".join(SOURCE_CORPORA)
    if real := RealTexts.find([data_dir, downloads_folder(o.cache_folder(cache))]):
        notice(f"The passages are real text: sentences of {sources}")
        return real
    missing = f"real text needs {sources}, in {data_dir} or in the cache: see --data-dir"
    if kind == TextKind.real:
        raise InputError(missing)
    notice(f"The passages are random text, the worst case, since {missing}")
    return RandomTexts()
