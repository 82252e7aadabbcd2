"""The benchmark's parts. Each size gets its corpus and its indexes in turn, since the disk may hold one."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import vpdr
from vpdr_evaluation.bench import formats, layers, peers, whole
from vpdr_evaluation.bench.corpus import DIMENSIONS, SyntheticCorpus
from vpdr_evaluation.bench.phases import Phases
from vpdr_evaluation.bench.texts import RandomTexts, Texts
from vpdr_evaluation.bench.timing import machine
from vpdr_evaluation.progress import notice
from vpdr_evaluation.results import Figures, Measurement

SEGMENT_COUNTS = (1, 2, 4, 8, 16)
SMALLEST_SHARED_SIZE = 10**5  # below it, a query is too short for a second worker to matter
LARGEST_REBUILT_SIZE = 10**5
WARM_UP_SIZE = 1000


@dataclass(frozen=True)
class Bench:
    scratch: Path | None
    repeats: int
    texts: Texts

    def result(self, command: str, part: str, rows: Sequence[Figures]) -> Measurement:
        setup = machine() | {"dimensions": DIMENSIONS, "repeats": self.repeats}
        return Measurement(command, {"part": part}, setup, list(rows))

    @contextmanager
    def _folder(self) -> Iterator[Path]:
        """With a cache of its own, so that the user's is neither used nor filled."""
        with (
            tempfile.TemporaryDirectory(prefix="vpdr-bench-", dir=self.scratch) as name,
            patch.dict(os.environ, VPDR_CACHE=f"{name}/cache"),
        ):
            yield Path(name)

    def warm_up(self, *options: object) -> None:
        """A build is timed once, so let a small one compile the kernels first."""
        with (
            self._folder() as folder,
            whole.built(SyntheticCorpus.write(folder, WARM_UP_SIZE, self.texts), *options),
        ):
            pass

    def formats(self, sizes: Sequence[int]) -> Iterator[Figures]:
        for version in 1, 2:
            self.warm_up("--format", version)
        for size in sizes:
            with self._folder() as folder:
                yield from formats.compare(
                    SyntheticCorpus.write(folder, size, self.texts), 2 * self.repeats + 1
                )

    def tuned(self, size: int, ks: Sequence[int], *, scaling: bool) -> list[Figures]:
        """A row for each k. What does not depend on k is in every one."""
        with self._folder() as folder:
            corpus = SyntheticCorpus.write(folder, size, self.texts)
            shared: Figures = {}
            scaling &= size >= SMALLEST_SHARED_SIZE
            if scaling and size <= LARGEST_REBUILT_SIZE:
                with whole.built(corpus, "--workers", 1) as index:
                    shared["one_worker_build_seconds"] = index.figures["build_seconds"]
            notice(f"{size:,} chunks: the tuned profile")
            with whole.built(corpus) as index:
                rows = self._served(index, ks)
                shared |= whole.against_the_scan(index, 2 * self.repeats + 1)
                if scaling:
                    shared |= whole.one_worker_against_all(index, 2 * self.repeats + 1)
                phases = Phases(index)
                shared |= phases.project(self.repeats) if scaling else {}
                return [shared | a | b for a, b in zip(rows, phases.measure(ks, self.repeats), strict=True)]

    def paper(self, size: int) -> list[Figures]:
        """At two bits and at three, where the paper's ring doubles. Its client keeps all hints in memory."""
        rows = []
        with self._folder() as folder:
            corpus = SyntheticCorpus.write(folder, size, self.texts)
            for bits in 2, 3:
                notice(f"{size:,} chunks: the paper's profile at {bits} bits")
                with whole.built(corpus, "--profile", "paper", "--bits", bits) as index:
                    with vpdr.serve(index.path) as server:
                        [row] = whole.queries(index, server, [1], self.repeats, index.manifest.hint_size)
                    [phases] = Phases(index).measure([1], self.repeats)
                    rows.append(index.figures | row | phases | {"bits": bits})
        return rows

    def segments(self, segment_chunks: int, k: int) -> Iterator[Figures]:
        for count in SEGMENT_COUNTS:
            notice(f"{count} segments of {segment_chunks:,} chunks")
            with self._folder() as folder:
                corpus = SyntheticCorpus.write(folder, count * segment_chunks, self.texts)
                with whole.built(corpus, "--segment-chunks", segment_chunks) as index:
                    yield from self._served(index, [k])

    def layers(self) -> Iterator[Figures]:
        notice("the reference against the optimized code")
        return layers.measure(self.repeats)

    def tenseal(self, size: int) -> Iterator[Figures]:
        notice("TenSEAL")
        with self._folder() as folder:
            yield from peers.tenseal(SyntheticCorpus.write(folder, size, RandomTexts()))

    def _served(self, index: whole.BuiltIndex, ks: Sequence[int]) -> list[Figures]:
        with vpdr.serve(index.path) as server:
            rows = whole.queries(index, server, ks, self.repeats)
            return [index.figures | row | whole.processes(index, server, row["k"]) for row in rows]
