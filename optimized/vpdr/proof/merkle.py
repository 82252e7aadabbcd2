"""Merkle trees over a power of two of leaves, and openings of many leaves at once (spec/merkle.md).

A tree is an array of hashes: node 1 is the root, and node i has children 2i and 2i + 1.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from vpdr.algebra.kernel import Positions, array, kernel
from vpdr.algebra.workers import SERIAL, Workers
from vpdr.errors import Malformed, Rejected
from vpdr.proof.batch_hash import Hashes, hash_rows
from vpdr.proof.hashing import HASH_BYTES
from vpdr.proof.wire import Reader

_Nodes = Annotated[Positions, array(1, "int64", writes=True)]
_Flags = Annotated[NDArray[np.bool_], array(1, "boolean", writes=True)]


Leaves = NDArray[np.integer[Any]]
"""One leaf a row: field elements, or a matrix's signed entries at their own width."""

ELEMENT_BYTES = 8

_ONE_HASH = np.dtype(f"V{HASH_BYTES}")  # numpy moves such items much faster than rows of bytes


@lru_cache(maxsize=256)  # the planner asks thousands of times
def _most_siblings(leaf_count: int, queries: int) -> int:
    return sum(min(queries, 1 << depth) for depth in range(leaf_count.bit_length() - 1))


@dataclass(frozen=True)
class TreeShape:
    """The public sizes of a tree and of its openings, which show up to `queries` leaves."""

    leaf_count: int
    leaf_width: int
    queries: int
    entry_bytes: int = ELEMENT_BYTES

    @property
    def leaf_bytes(self) -> int:
        return self.leaf_width * self.entry_bytes

    @property
    def opening_size(self) -> int:
        """Algorithm M2: the most that any positions can need. Zeros fill the rest, so it is public."""
        siblings = _most_siblings(self.leaf_count, self.queries)
        return self.leaf_bytes * min(self.queries, self.leaf_count) + HASH_BYTES * siblings


def hash_leaves(leaves: Leaves, workers: Workers = SERIAL) -> Hashes:
    """Algorithm M1, step 1."""
    return hash_rows("merkle/leaf", leaves, workers)


def _hash_pairs(children: Hashes, workers: Workers = SERIAL) -> Hashes:
    return hash_rows("merkle/node", children.reshape(-1, 2 * HASH_BYTES), workers)


def build_tree(leaf_hashes: Hashes, workers: Workers = SERIAL) -> Hashes:
    """Algorithm M1, step 2."""
    count = len(leaf_hashes)
    tree = np.zeros((2 * count, HASH_BYTES), np.uint8)
    tree[count:] = leaf_hashes
    while count > 1:
        tree[count // 2 : count] = _hash_pairs(tree[count : 2 * count], workers)
        count //= 2
    return tree


def root_of(tree: Hashes) -> bytes:
    """Algorithm M1, step 3."""
    return bytes(tree[1])


@kernel
def _climb(nodes: _Nodes, count: int, pairs: _Nodes, known: _Flags, ends: _Nodes) -> None:
    size = 0
    for level in range(len(ends)):
        parents = 0
        for i in range(count):
            node = nodes[i]
            if parents == 0 or nodes[parents - 1] != node >> 1:
                pairs[size], pairs[size + 1], nodes[parents] = node & ~1, node | 1, node >> 1
                size, parents = size + 2, parents + 1
            known[size - 2 + (node & 1)] = True
        count, ends[level] = parents, size


def _paths(positions: Positions, leaf_count: int) -> tuple[Positions, NDArray[np.bool_], list[int]]:
    """Bottom up: the pairs of nodes to hash, which of them the level below gives, and the levels' ends."""
    ends = np.empty(leaf_count.bit_length() - 1, np.int64)
    pairs = np.zeros(2 * len(positions) * len(ends), np.int64)
    known = np.zeros(len(pairs), np.bool_)
    _climb(positions + leaf_count, len(positions), pairs, known, ends)
    size = ends.max(initial=0)
    return pairs[:size], known[:size], ends.tolist()


def open_leaves(shape: TreeShape, tree: Hashes, positions: Positions, leaves: Leaves) -> bytes:
    """Algorithm M3: the leaves at distinct sorted positions, the siblings from the bottom up, and zeros."""
    pairs, known, _ = _paths(positions, shape.leaf_count)
    siblings = tree.take(pairs[~known], axis=0).tobytes()
    padding = bytes(shape.opening_size - leaves.nbytes - len(siblings))
    return b"".join([np.ascontiguousarray(leaves).data, siblings, padding])


def verify_opening(shape: TreeShape, root: bytes, positions: Positions, proof: Reader) -> Leaves:
    """Algorithm M4: read one opening, and return its leaves if they are those under `root`."""
    opening = Reader(proof.take(shape.opening_size))
    leaves: Leaves
    if shape.entry_bytes == ELEMENT_BYTES:
        leaves = opening.elements(len(positions), shape.leaf_width)
    else:
        leaves = opening.entries(len(positions), shape.leaf_width, shape.entry_bytes)
    pairs, known, ends = _paths(positions, shape.leaf_count)
    siblings = opening.take(HASH_BYTES * int((~known).sum()))
    nodes = np.empty(len(pairs), _ONE_HASH)
    nodes[~known] = np.frombuffer(siblings, _ONE_HASH)
    hashes = hash_leaves(leaves)
    for start, end in pairwise([0, *ends]):
        nodes[start:end][known[start:end]] = hashes.view(_ONE_HASH)[:, 0]
        hashes = _hash_pairs(nodes[start:end].view(np.uint8))
    if hashes.tobytes() != root:
        raise Rejected("merkle.root", "the opened leaves are not those that were committed to")
    if np.frombuffer(opening.take(opening.remaining), np.uint8).any():
        raise Malformed("merkle.padding", "an opening is not padded with zeros")
    return leaves
