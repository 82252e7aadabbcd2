"""One query taken apart, in one process: each phase of each round, on any number of workers."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from statistics import median
from typing import TypeVar

import numpy as np

from vpdr.algebra.kernel import Integers
from vpdr.algebra.workers import Workers
from vpdr.index.storage.folder import IndexFolder
from vpdr.index.storage.loading import load_segment
from vpdr.matvec.client import Hint, Query
from vpdr.protocol.manifest import ROUNDS, Round
from vpdr_evaluation.bench.timing import require, timed
from vpdr_evaluation.bench.whole import BuiltIndex
from vpdr_evaluation.results import Figures

PHASES = ("encrypt", "product", "prove", "verify", "decrypt")
PROJECTED_CORES = 48

_Value = TypeVar("_Value")
_Other = TypeVar("_Other")


class _Rehearsal(Workers):
    """Workers that can cut each job as for a larger machine, and time its parts one by one."""

    def __init__(self) -> None:
        super().__init__()
        self._is_acting = False
        self.saved_seconds = 0.0  # had the parts run at once
        self.shared_seconds = 0.0  # in the jobs that had several parts

    @contextmanager
    def acting(self, cores: int) -> Iterator[None]:
        real_cores = self.count
        self.count = cores
        self._is_acting = True
        self.saved_seconds = self.shared_seconds = 0.0
        try:
            yield
        finally:
            self.count = real_cores
            self._is_acting = False

    def split(self, items: int, cost: int, work: Callable[[int, int], _Value]) -> list[_Value]:
        if not self._is_acting:
            return super().split(items, cost, work)
        runs = [timed(partial(work, *bounds)) for bounds in self.ranges(items, cost)]
        seconds = [each for each, _ in runs]
        self.saved_seconds += sum(seconds) - max(*seconds, sum(seconds) / self.count)
        self.shared_seconds += sum(seconds) if len(runs) > 1 else 0
        return [result for _, result in runs]

    def both(self, first: Callable[[], _Value], second: Callable[[], _Other]) -> tuple[_Value, _Other]:
        """In a rehearsal they take turns, and only their own parts count as shared."""
        return (first(), second()) if self._is_acting else super().both(first, second)


class Phases:
    """The first segment of an index, with both ends in this process."""

    def __init__(self, index: BuiltIndex) -> None:
        snapshot = IndexFolder(index.path).open()
        stored = snapshot.segments[0]
        self._dictionary = snapshot.dictionary()
        self._openers = np.flatnonzero(snapshot.bitmaps(0).opens(stored.segment.packing))
        self._workers = _Rehearsal()
        self._index = index
        self._segment = stored.segment
        self._servers = load_segment(stored, self._workers)
        matrices = {round_: stored.segment.matrix(round_) for round_ in ROUNDS}
        self._hints = {
            name: Hint(each.params, each.root, stored.hint(name)) for name, each in matrices.items()
        }

    def measure(self, ks: Sequence[int], repeats: int) -> list[Figures]:
        """The median seconds of each phase, as "score_encrypt" and so on."""
        rows = []
        for k in ks:
            samples = defaultdict(list)
            for round_ in ROUNDS * (repeats + 1):
                for phase, seconds in self._run(round_, k, self._workers).items():
                    samples[f"{round_}_{phase}"].append(seconds)
            rows.append({name: median(each[1:]) for name, each in samples.items()})
        return rows

    def project(self, repeats: int) -> Figures:
        """The server's serial share, and its time if no part of a job waited for a core or for memory."""
        shares = []
        projected = []
        for _ in range(repeats):
            with self._workers.acting(PROJECTED_CORES):
                runs = [self._run(round_, 1, Workers()) for round_ in ROUNDS]
            seconds = sum(run["product"] + run["prove"] for run in runs)
            shares.append(1 - self._workers.shared_seconds / seconds)
            projected.append(seconds - self._workers.saved_seconds)
        return {"serial_share": median(shares), "projected_seconds": median(projected)}

    def _run(self, round_: Round, k: int, workers: Workers) -> dict[str, float]:
        server = self._servers[round_]
        seconds = {}
        if round_ == "score":
            vectors = self._index.manifest.quantizer.quantize_query(self._index.corpus.question).values[None]
        else:
            vectors = np.eye(k, server.params.columns, dtype=np.int8)
        seconds["encrypt"], query = timed(lambda: Query(server.params.scheme, vectors, workers))
        reading, inputs = timed(lambda: server.read_upload(query.upload, len(vectors)))
        seconds["product"], outputs = timed(lambda: server.multiply(inputs, exact=False))
        seconds["product"] += reading
        seconds["prove"], reply = timed(lambda: server.prove(b"bench", inputs, outputs))
        seconds["verify"], answer = timed(lambda: query.verify(self._hints[round_], b"bench", reply))
        seconds["decrypt"], results = timed(answer.decrypt)
        if round_ == "score":
            require(np.array_equal(results[0], self._index.scores[: self._segment.chunks]), "the scores")
        else:
            require(self._are_the_first_columns(results), "the records")
        return seconds

    def _are_the_first_columns(self, results: Integers) -> bool:
        """Whether result c starts with the chunk that opens column c of the content matrix."""
        packing = self._segment.packing
        columns = packing.to_bytes(results.T[: packing.cells])
        for number, column in zip(self._openers.tolist(), columns, strict=False):
            chunk = packing.decode(packing.extract(column.tobytes(), 0), self._dictionary)
            if chunk is None or chunk.text != self._index.corpus.texts.text_of(number):
                return False
        return True
