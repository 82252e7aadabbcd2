"""All that only format 1 needs: its commitment, its parameters and its padded records (spec/format1.md)."""

import math
import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from vpdr.algebra import extension, field, ntt, small
from vpdr.algebra.kernel import Elements, Integers
from vpdr.algebra.scalar import MODULUS
from vpdr.algebra.workers import Workers
from vpdr.corpus.documents import MAX_CONTENT_BYTES, Chunk
from vpdr.errors import InputError
from vpdr.matvec.params import Params, check_range
from vpdr.matvec.planner import Prices
from vpdr.proof.hashing import hash_bytes
from vpdr.proof.merkle import TreeShape
from vpdr.proof.shape import Part, Shape, encode_vector
from vpdr.proof.transcript import Transcript
from vpdr.proof.wire import Reader
from vpdr.protocol import records
from vpdr.protocol.bitmaps import Bitmaps
from vpdr.protocol.columns import Flags, Packing

FIRST_QUERIES = 309  # a position passes a cheat with probability at most 3/4
MAX_RECORD_BYTES = 2048
PIECE_BYTES = 2**30  # the most of a codeword that is encoded at once

# Release 1.0's, so that a build gives the digest that it gave: 400 Mbit/s each way.
PRICES = Prices(
    queries=10,
    uploaded_byte=20_000,
    downloaded_byte=20_000,
    hint_byte=20_000,
    code_byte=50,
    memory_byte=50,
    product_weight=1,
    proven_entry=220_000,
    unshared_entries=0,
)

_HEADER = struct.Struct("<BHH")
HEADER_BYTES = _HEADER.size
_BLOWUP = 2
_PIECES_ALIVE = 3  # one being written, and the next before and after its transform
_RECORD_STEP = 16  # so that segments of one size mostly get one layout, and share their ciphertexts


class Shape1(Shape):
    """A row is a polynomial's coefficients, and the first level's only part is its whole codeword."""

    @classmethod
    def of(
        cls, width: int, length: int, folds: tuple[int, ...], first_queries: int, later_queries: int
    ) -> Self:
        codeword = Part(0, TreeShape(_BLOWUP * length, width, first_queries))
        return cls(width, length, folds, (codeword,), later_queries)

    @property
    def first_level_bits(self) -> float:
        return -self.first_parts[0].tree.queries * math.log2((1 + 1 / _BLOWUP) / 2)

    @property
    def encoding_memory(self) -> int:
        """A transposed copy of the matrix at up to four bytes an entry, and pieces of the codeword."""
        return 4 * self.width * self.length + _PIECES_ALIVE * min(PIECE_BYTES, self.code_size // _BLOWUP)

    def encode_rows(self, rows: Integers, workers: Workers) -> Iterator[Elements]:
        """Algorithm A6 on every row, one coset of positions at a time."""
        columns = _transpose(rows, self.length, workers)
        size = self.length
        while 8 * size * self.width > PIECE_BYTES:
            size //= 2
        parts = self.length // size
        for block, root in enumerate(field.points(np.arange(_BLOWUP * parts)).tolist()):
            # Reducing modulo X^size - root adds up the parts of each row with the powers of the root.
            powers = np.array([[pow(root, part, MODULUS) for part in range(parts)]], np.uint64)
            piece = small.combine(powers, columns.reshape(parts, -1), size * self.width, workers)
            yield ntt.evaluate(piece.reshape(size, self.width), block, 1, workers)

    def coefficients(self, row: Elements, workers: Workers) -> Elements:
        """In place of algorithm A7."""
        return row

    def coefficient_weights(self, weights: Elements, workers: Workers) -> Elements:
        """In place of algorithm A8."""
        return weights

    def deal(self, row: Elements, fold: int, workers: Workers) -> Elements:
        """Coefficients already are algorithm P4's rows, interleaved."""
        return row

    def deal_weights(self, weights: Elements, fold: int, workers: Workers) -> Elements:
        """So algorithm P10's weights need no change either."""
        return weights

    def bind_weights(self, weights: Elements, challenges: Sequence[Elements], workers: Workers) -> Elements:
        """Algorithm P6's binding alone."""
        return extension.dot(weights, extension.equality_weights(challenges), workers)

    def encode_dealt(self, dealt: Elements, fold: int, workers: Workers) -> Elements:
        """Algorithm P4."""
        return encode_vector(dealt, fold, workers)


def _transpose(rows: Integers, length: int, workers: Workers) -> Integers:
    columns = np.zeros((length, len(rows)), rows.dtype)

    def work(start: int, stop: int) -> None:
        for first in range(start, stop, 256):  # a band that stays in cache
            last = min(first + 256, stop)
            columns[first:last] = np.ascontiguousarray(rows[:, first:last]).T

    workers.split(rows.shape[1], len(rows), work)
    return columns


@dataclass(frozen=True)
class Params1(Params):
    """They state the first level's number of positions where format 2 states a thinning (algorithm Z1)."""

    first_queries: int = FIRST_QUERIES

    format: ClassVar[int] = 1

    @cached_property
    def shape(self) -> Shape:
        return Shape1.of(*self.committed_size, self.folds, self.first_queries, self.later_queries)

    @property
    def opens_enough(self) -> bool:
        return self.first_queries >= FIRST_QUERIES and super().opens_enough

    def check_first_level_range(self) -> None:
        """Algorithm K3, step 2."""
        check_range("the first level's number of positions", self.first_queries, 1, 1024)

    def first_level_choices(self) -> list[Self]:
        """Algorithm K4 leaves nothing to choose."""
        return [self]

    def absorb_format(self, transcript: Transcript) -> None:
        """Algorithm V1 starts with the parameters."""

    def hint_name(self, root: bytes) -> bytes:
        """In place of algorithm F8."""
        return hash_bytes("hint/key", self.encode(), root)

    def _encode_first_level(self) -> bytes:
        return self.first_queries.to_bytes(2, "little")

    @staticmethod
    def _read_first_level(reader: Reader) -> dict[str, int]:
        return {"first_queries": reader.integer(2)}


def encode_record(chunk: Chunk) -> bytes:
    """Algorithm Z2, for a chunk that algorithm R1 would take. Only its id, title and text are kept."""
    texts = [each.encode() for each in (chunk.id, chunk.title, chunk.text)]
    return b"".join([_HEADER.pack(*map(len, texts)), *texts])


def from_record(record: bytes) -> bytes:
    """Algorithm Z2, for a chunk that algorithm R1 has encoded."""
    chunk = records.decode_record(record)
    if chunk is None:
        raise InputError("a scratch file was changed during the build")
    return encode_record(chunk)


def decode_record(record: bytes) -> Chunk | None:
    """Algorithm Z3: None for anything that `encode_record` and padding cannot have made. It never raises."""
    if len(record) < HEADER_BYTES:
        return None
    id_size, title_size, text_size = _HEADER.unpack_from(record)
    title_start = HEADER_BYTES + id_size
    text_start = title_start + title_size
    end = text_start + text_size
    padded_with_zeros = end + record.count(0, end) == len(record)
    if id_size == 0 or title_size + text_size > MAX_CONTENT_BYTES or not padded_with_zeros:
        return None
    parts = record[HEADER_BYTES:title_start], record[title_start:text_start], record[text_start:end]
    try:
        identifier, title, text = (part.decode() for part in parts)
    except UnicodeDecodeError:
        return None
    return Chunk(identifier, title, text)


@dataclass(frozen=True)
class Packing1(Packing):
    """Records are not compressed. Each is padded to `record_bytes`, and `fold` of them share a column."""

    record_bytes: int
    fold: int

    @classmethod
    def of(cls, chunks: int, record_bytes: int, cell_bytes: int, fold: int) -> Self:
        return cls(fold * -(-record_bytes // cell_bytes), cell_bytes, -(-chunks // fold), record_bytes, fold)

    def encode(self) -> bytes:
        """Its fields in algorithm F1."""
        return struct.pack("<HBH", self.record_bytes, self.cell_bytes, self.fold)

    def implied_opens(self, chunks: int) -> Flags:
        """Algorithm Z4 opens a column with every `fold`-th record."""
        opens = np.zeros(chunks, np.bool_)
        opens[:: self.fold] = True
        return opens

    def join(self, streams: Iterable[bytes]) -> bytes:
        """Algorithm Z4, for one column."""
        return b"".join([record.ljust(self.column_bytes // self.fold, b"\0") for record in streams])

    def split(self, column: bytes) -> Iterator[bytes]:
        """Algorithm Z5, for each record in turn."""
        return (column[at : at + self.record_bytes] for at in range(0, len(column), len(column) // self.fold))

    def decode(self, stream: bytes | None, dictionary: bytes) -> Chunk | None:
        """Algorithm Z3."""
        return None if stream is None else decode_record(stream)


def packing_choices(chunks: int, longest_record: int, *, paper: bool) -> list[Packing]:
    """The packings for algorithm Z4 among which a planner chooses."""
    size = longest_record + -longest_record % _RECORD_STEP
    if paper:
        return [Packing1.of(chunks, size, 3, 1)]
    return [
        Packing1.of(chunks, size, 2, fold) for fold in (1, 2, 3, 4, 8) if fold == 1 or chunks > 2048 * fold
    ]


class PartNumbers:
    """A record of algorithm Z2 does not say which part of its document it is, but the bitmaps do."""

    def __init__(self, bitmaps: Iterable[Bitmaps]) -> None:
        ends_a_run = np.concatenate([each.starts | each.deleted for each in bitmaps])
        self._boundaries = np.concatenate([[0], np.flatnonzero(ends_a_run), [len(ends_a_run)]])

    def number(self, chunk: Chunk, index: int) -> Chunk:
        """The live chunk with this index, as algorithm R2 would give it."""
        following = np.searchsorted(self._boundaries, index, "right")
        first, end = self._boundaries[following - 1 : following + 1].tolist()
        return replace(chunk, part=index - first + 1, parts=end - first)
