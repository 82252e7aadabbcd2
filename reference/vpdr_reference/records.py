"""spec/records.md: chunks as records, records as streams, and streams as a matrix.

What decodes a fetched column never fails: None is the mark `undecodable`.
"""

import struct
import zlib
from typing import NamedTuple

from .errors import Malformed, Rejected
from .hashing import hash_
from .notation import Reader, is_utf8, read_entries, u16
from .tiles import Matrix

HEADER = struct.Struct("<B4H3I")
CONTENT_BYTES, METADATA_BYTES = 1536, 1024
RECORD_BYTES = HEADER.size + 255 + CONTENT_BYTES + METADATA_BYTES


class Record(NamedTuple):
    id: bytes
    title: bytes
    section: bytes
    text: bytes
    metadata: bytes
    page: int
    part: int
    parts: int


class Packing(NamedTuple):
    cells: int
    cell_bytes: int
    columns: int

    def size(self, chunks: int = 0) -> tuple[int, int, int]:
        """The rows, the columns and the bound of the matrix. Only format 1 needs `chunks` for them."""
        return self.cells, self.columns, 1 << (8 * self.cell_bytes - 1)


def to_cells(columns: list[bytes], cells: int, cell_bytes: int) -> Matrix:
    """The matrix whose columns hold these bytes, and then zeros."""
    readers = [Reader(column.ljust(cells * cell_bytes, b"\0")) for column in columns]
    entries = [read_entries(reader, cells, cell_bytes) for reader in readers]
    return [list(row) for row in zip(*entries, strict=True)]


def from_cells(column: list[int], cell_bytes: int) -> bytes:
    return b"".join((x % 256**cell_bytes).to_bytes(cell_bytes, "little") for x in column)


def encode_record(record: Record) -> bytes:
    """Algorithm R1."""
    texts = record[:5]
    header = HEADER.pack(*map(len, texts), record.page, record.part, record.parts)  # Step 1
    return header + b"".join(texts)  # Step 2


def decode_record(record: bytes) -> Record | None:
    """Algorithm R2."""
    if len(record) < HEADER.size:  # Step 1
        return None
    reader = Reader(record)
    *lengths, page, part, parts = HEADER.unpack(reader.read(HEADER.size))  # Step 2
    within_limits = lengths[0] >= 1 and sum(lengths[1:4]) <= CONTENT_BYTES and lengths[4] <= METADATA_BYTES
    if not within_limits or not 1 <= part <= parts:  # Step 3
        return None
    if len(record) != HEADER.size + sum(lengths):  # Step 4
        return None
    id, title, section, text, metadata = map(reader.read, lengths)  # Step 5
    if not all(map(is_utf8, (id, title, section, text, metadata))):  # Step 6
        return None
    return Record(id, title, section, text, metadata, page, part, parts)  # Step 7


def decode_stream(stream: bytes, dictionary: bytes) -> bytes | None:
    """Algorithm R5."""
    decoder = zlib.decompressobj(wbits=-15, zdict=dictionary)
    try:
        output = decoder.decompress(stream, RECORD_BYTES + 1)  # Step 1
    except zlib.error:  # Step 2
        return None
    if len(output) > RECORD_BYTES or not decoder.eof or decoder.unused_data:  # Step 3
        return None
    return output  # Step 4


def hash_dictionary(dictionary: bytes) -> bytes:
    return hash_("dictionary", dictionary)


def accept_dictionary(dictionary_bytes: int, dictionary_hash: bytes, message: bytes) -> bytes:
    """Algorithm R6."""
    if len(message) != dictionary_bytes:  # Step 1
        raise Malformed("decode.length")
    if hash_dictionary(message) != dictionary_hash:  # Step 2
        raise Rejected("dictionary.hash")
    return message  # Step 3


def content_matrix(streams: list[bytes], opens: list[bool], packing: Packing) -> Matrix:
    """Algorithm R3."""
    columns: list[bytes] = []
    for stream, is_first in zip(streams, opens, strict=True):  # Step 1
        if is_first:
            columns.append(b"")
        columns[-1] += u16(len(stream)) + stream
    return to_cells(columns, packing.cells, packing.cell_bytes)  # Steps 2, 3


def extract_stream(column: list[int], slot: int, packing: Packing) -> bytes | None:
    """Algorithm R4."""
    reader = Reader(from_cells(column, packing.cell_bytes))  # Step 1
    for _ in range(slot + 1):  # Step 2.1
        length = reader.read(2)
        n = int.from_bytes(length, "little")
        stream = reader.read(n)
        if len(length) < 2 or len(stream) < n:
            return None
    return stream  # Step 3
