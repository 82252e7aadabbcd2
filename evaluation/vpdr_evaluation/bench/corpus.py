"""A seeded corpus of any size, with the right answers to its question.

The embeddings are random: the protocol's work does not depend on their values.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from vpdr.corpus.quantizer.kinds import Quantizer
from vpdr.service.client.results import Hit
from vpdr_evaluation.bench.texts import Texts

DIMENSIONS = 1024
_BLOCK = 8192


@dataclass(frozen=True)
class SyntheticCorpus:
    folder: Path
    size: int
    texts: Texts

    @classmethod
    def write(cls, folder: Path, size: int, texts: Texts) -> "SyntheticCorpus":
        corpus = cls(folder, size, texts)
        corpus._write_documents()
        corpus._write_vectors()
        return corpus

    def rewritten(self, texts: Texts) -> "SyntheticCorpus":
        """Other passages for the same embeddings, in the same folder."""
        corpus = replace(self, texts=texts)
        corpus._write_documents()
        return corpus

    @property
    def documents(self) -> Path:
        return self.folder / f"{self.texts.kind}.jsonl"

    @property
    def embeddings(self) -> Path:
        return self.folder / "embeddings.npy"

    @property
    def question_file(self) -> Path:
        return self.folder / "question.npy"

    @property
    def question(self) -> NDArray[np.float32]:
        return np.asarray(np.load(self.question_file), np.float32)

    def read_through(self) -> None:
        """Bring a build's input into the system's cache, from which an earlier build may have pushed it."""
        for path in self.documents, self.embeddings:
            with path.open("rb") as file:
                while file.read(2**20):
                    pass

    def scores(self, quantizer: Quantizer) -> NDArray[np.int64]:
        """The question's scores in plain integers."""
        floats = np.load(self.embeddings, mmap_mode="r")
        values = quantizer.quantize_query(self.question).values.astype(np.int64)
        blocks = (floats[first : first + _BLOCK] for first in range(0, self.size, _BLOCK))
        return np.concatenate([quantizer.quantize_rows(block) @ values for block in blocks])

    def best_passages(self, scores: NDArray[np.int64], k: int) -> list[tuple[str, str]]:
        """The id and text of the k best, with ties to the lower index."""
        k = min(k, len(scores))
        contenders = np.flatnonzero(scores >= np.partition(scores, -k)[-k]).tolist()
        best = sorted(contenders, key=lambda number: -scores[number])[:k]
        return [(str(number), self.texts.text_of(number)) for number in best]

    def are_the_best(self, hits: Sequence[Hit], scores: NDArray[np.int64], k: int) -> bool:
        return [(hit.id, hit.text) for hit in hits] == self.best_passages(scores, k)

    def _write_documents(self) -> None:
        with self.documents.open("w") as file:
            for number in range(self.size):
                print(json.dumps({"_id": str(number), "text": self.texts.text_of(number)}), file=file)

    def _write_vectors(self) -> None:
        rng = np.random.default_rng(self.size)
        with self.embeddings.open("wb") as file:
            header = {"descr": "<f4", "fortran_order": False, "shape": (self.size, DIMENSIONS)}
            np.lib.format.write_array_header_1_0(file, header)
            for first in range(0, self.size, _BLOCK):
                block = rng.standard_normal((min(_BLOCK, self.size - first), DIMENSIONS), np.float32)
                file.write((block / np.linalg.norm(block, axis=1, keepdims=True)).tobytes())
        np.save(self.question_file, rng.standard_normal(DIMENSIONS, np.float32))
