"""BLAKE3 with a key of its own for every use, as a hash and as a stream of samples (spec/hashing.md)."""

from functools import cache

import numpy as np
from blake3 import blake3

from vpdr.algebra.kernel import Elements, Positions
from vpdr.algebra.scalar import Q

HASH_BYTES = 32

Buffer = bytes | memoryview


@cache
def domain_key(label: str) -> bytes:
    """Algorithm H1, step 1."""
    return blake3(b"vpdr/1/" + label.encode()).digest()


def _hasher(label: str, parts: tuple[Buffer, ...]) -> blake3:
    hasher = blake3(key=domain_key(label))
    for part in parts:
        hasher.update(part)
    return hasher


def hash_bytes(label: str, *parts: Buffer) -> bytes:
    """Algorithm H2, of the parts joined."""
    return _hasher(label, parts).digest()


class Stream:
    """Algorithm H1: the endless output of the same hash, read in order."""

    def __init__(self, label: str, *parts: Buffer) -> None:
        self._hasher = _hasher(label, parts)
        self._offset = 0

    def skip(self, size: int) -> None:
        self._offset += size

    def read(self, size: int) -> bytes:
        self._offset += size
        return self._hasher.digest(size, seek=self._offset - size)

    def elements(self, count: int) -> Elements:
        """Algorithm H3: uniform field elements. They are words, skipping any that are not reduced."""
        kept = np.empty(0, np.uint64)
        while len(kept) < count:
            words = np.frombuffer(self.read(8 * (count - len(kept))), "<u8")
            kept = np.concatenate([kept, words[words < Q]])
        return kept

    def extension_elements(self, count: int) -> Elements:
        """Algorithm H4."""
        return self.elements(3 * count).reshape(3, count)

    def positions(self, count: int, size: int) -> Positions:
        """Algorithm H5: the distinct values, in order, of `count` uniform draws below a power of two."""
        drawn = np.frombuffer(self.read(4 * count), "<u4") & (size - 1)
        return np.array(sorted(set(drawn.tolist())), np.int64)
