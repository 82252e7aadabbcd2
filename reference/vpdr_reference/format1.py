"""spec/format1.md: what format 1 does otherwise. Its provers, verifiers and clients are those of format 2."""

import struct
from dataclasses import dataclass, field
from typing import NamedTuple

from . import commitment, parameters
from .chunks import CHUNK_BYTES, Chunk
from .commitment import Part
from .glwe import Scheme
from .notation import Reader, ceil_div, cut, is_utf8, read_integer, take, u8, u16
from .records import from_cells, to_cells
from .tiles import Matrix
from .transcript import Transcript

CHOICES = struct.Struct("<I5BIIHHB")  # from the degree to the number of folds


@dataclass(frozen=True)
class Shape(commitment.Shape):
    """A row is its polynomial's coefficients, and level 0 is its whole codeword."""

    entry_bytes: int = field(default=8, init=False)
    thinning: int = field(default=0, init=False)
    first_queries: int

    def first_parts(self) -> list[Part]:
        return [Part(0, 2 * self.length, self.width, 8, self.first_queries)]

    def polynomial(self, row: list[int]) -> list[int]:
        return row

    def polynomial_weights(self, w: list[int]) -> list[int]:
        return w


@dataclass(frozen=True)
class Params(parameters.Params):
    thinning: int = field(default=0, init=False)
    first_queries: int

    @property
    def shape(self) -> Shape:
        shape = super().shape
        return Shape(shape.width, shape.length, self.folds, self.later_queries, self.first_queries)

    def encode_choices(self) -> bytes:
        fields = *self.scheme, self.stack, self.first_queries, self.later_queries, len(self.folds)
        return CHOICES.pack(*fields) + bytes(self.folds)

    def has_first_level_in_range(self) -> bool:
        return 1 <= self.first_queries <= 1024

    def has_enough_queries(self) -> bool:
        return self.first_queries >= 309 and super().has_enough_queries()

    def absorb_format(self, t: Transcript) -> None:
        """Format 1's transcript begins with the parameters."""


def read_choices1(reader: Reader, rows: int, columns: int, bound: int) -> Params:
    """Algorithm Z1. Nothing may use the result before check_usable."""
    *scheme, stack, first_queries, later_queries, count = CHOICES.unpack(take(reader, CHOICES.size))  # Step 1
    folds = tuple(take(reader, count))
    return Params(rows, columns, bound, Scheme(*scheme), stack, later_queries, folds, first_queries)  # Step 2


class Packing(NamedTuple):
    record_bytes: int
    cell_bytes: int
    fold: int

    @property
    def cells(self) -> int:
        return ceil_div(self.record_bytes, self.cell_bytes)

    def size(self, chunks: int) -> tuple[int, int, int]:
        """The rows, the columns and the bound of the content matrix."""
        return self.fold * self.cells, ceil_div(chunks, self.fold), 1 << (8 * self.cell_bytes - 1)

    def places(self, chunks: int) -> list[tuple[int, int]]:
        return [divmod(i, self.fold) for i in range(chunks)]


def encode_record1(id: bytes, title: bytes, text: bytes) -> bytes:
    """Algorithm Z2."""
    return u8(len(id)) + u16(len(title)) + u16(len(text)) + id + title + text


def decode_record1(record: bytes) -> Chunk | None:
    """Algorithm Z3. It never fails: None is the mark `undecodable`."""
    if len(record) < 5:  # Step 1
        return None
    reader = Reader(record)
    a, b, c = (read_integer(reader, size) for size in (1, 2, 2))  # Step 2
    end = 5 + a + b + c
    if a == 0 or b + c > CHUNK_BYTES or end > len(record):  # Step 3
        return None
    if any(record[end:]):  # Step 4
        return None
    chunk = Chunk(take(reader, a), take(reader, b), take(reader, c))  # Step 5
    if not all(map(is_utf8, chunk)):  # Step 6
        return None
    return chunk  # Step 7


def content_matrix1(records: list[bytes], packing: Packing) -> Matrix:
    """Algorithm Z4."""
    padded = [record.ljust(packing.cells * packing.cell_bytes, b"\0") for record in records]  # Step 2.1
    columns = [b"".join(run) for run in cut(padded, packing.fold)]
    return to_cells(columns, packing.fold * packing.cells, packing.cell_bytes)  # Steps 1, 2.2, 3


def extract_record1(column: list[int], i: int, packing: Packing) -> bytes:
    """Algorithm Z5."""
    cells = cut(column, packing.cells)[i % packing.fold]
    return from_cells(cells, packing.cell_bytes)[: packing.record_bytes]  # Steps 1, 2
