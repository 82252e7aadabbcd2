"""The public sizes of a commitment and its proofs, and the code of its first level (spec/commitment.md)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from vpdr.algebra import dealing, field, ntt
from vpdr.algebra.kernel import Elements, Integers
from vpdr.algebra.workers import SERIAL, Workers
from vpdr.proof import merkle
from vpdr.proof.batch_hash import Hashes
from vpdr.proof.hashing import HASH_BYTES, hash_bytes
from vpdr.proof.merkle import TreeShape
from vpdr.proof.sumcheck import ROUND_BYTES

LATER_BLOWUP = 4
# Each level lets a cheat pass with probability at most 2^-128 (spec/security.md).
PARITY_QUERIES = 129
LATER_QUERIES = 189
MAX_THINNING = 3
LONGEST_LAST_VECTOR = 2**12

_ENCODED_TOGETHER = 32  # rows of the matrix, which are the lanes of a transform


@dataclass(frozen=True)
class Part:
    """Consecutive positions of a codeword, under one Merkle tree."""

    first_position: int
    tree: TreeShape


@dataclass(frozen=True)
class Level:
    """One committed codeword, and the rounds of sum-check before it is opened. The first level has none."""

    fold: int
    parts: tuple[Part, ...]

    @property
    def roots_size(self) -> int:
        """A proof spells out the roots of the parts, unless the level's root is that of its only part."""
        return HASH_BYTES * len(self.parts) if len(self.parts) > 1 else 0


def level_root(part_roots: Sequence[bytes]) -> bytes:
    """Algorithm P12: one root that binds every part."""
    return hash_bytes("commitment/parts", *part_roots) if len(part_roots) > 1 else part_roots[0]


def _copy_to_each(targets: Elements, source: Elements, workers: Workers) -> None:
    workers.split(len(source), targets[:, 0].size, lambda a, b: np.copyto(targets[:, a:b], source[a:b]))


def _copies(vector: Elements, fold: int, count: int, workers: Workers) -> Elements:
    """Room for each coset of a later level. The first `count` hold the vector, cut into leaves."""
    rows = vector.reshape(3, -1, 1 << fold).transpose(1, 0, 2)
    cosets = np.empty((LATER_BLOWUP, *rows.shape), np.uint64)
    _copy_to_each(cosets[:count], rows, workers)
    return cosets.reshape(LATER_BLOWUP, -1, 3 << fold)


def encode_vector(vector: Elements, fold: int, workers: Workers = SERIAL) -> Elements:
    """Algorithm P4: the leaves of a later level. Row r is the entries r, r + 2^fold, r + 2 * 2^fold, ..."""
    cosets = _copies(vector, fold, LATER_BLOWUP, workers)
    return ntt.evaluate(cosets.reshape(-1, 3 << fold), 0, LATER_BLOWUP, workers)


def systematic_parts(width: int, length: int, entry_bytes: int, thinning: int) -> tuple[Part, ...]:
    """Algorithm P11: the parity, then the data. A cheat could put all its differences in either."""
    parity = TreeShape(length >> thinning, width, PARITY_QUERIES)
    data = TreeShape(length, width, 2 * PARITY_QUERIES << thinning, entry_bytes)
    return Part(0, parity), Part(length, data)


@dataclass(frozen=True)
class Shape:
    """A committed matrix of `width` rows, each padded to `length` entries, a power of two.

    A row is a polynomial's values at the positions from `length` on, so those leaves are the matrix itself.
    """

    width: int
    length: int
    folds: tuple[int, ...]
    first_parts: tuple[Part, ...]
    later_queries: int = LATER_QUERIES

    @cached_property
    def levels(self) -> list[Level]:
        """Algorithm P1."""
        levels = [Level(0, self.first_parts)]
        length = self.length
        for fold in self.folds:
            length >>= fold
            tree = TreeShape(LATER_BLOWUP * length, 3 << fold, self.later_queries)
            levels.append(Level(fold, (Part(0, tree),)))
        return levels

    @property
    def last_length(self) -> int:
        return self.length >> sum(self.folds)

    @cached_property
    def proof_size(self) -> int:
        """Algorithm P2."""
        openings = sum(part.tree.opening_size for level in self.levels for part in level.parts)
        roots = self.levels[0].roots_size + HASH_BYTES * len(self.folds)
        return openings + roots + ROUND_BYTES * sum(self.folds) + 24 * self.last_length

    @property
    def code_size(self) -> int:
        """The bytes that a prover keeps of the first level's leaves, besides the matrix."""
        return self.first_parts[0].tree.leaf_count * self.first_parts[0].tree.leaf_bytes

    @property
    def trees_size(self) -> int:
        """The bytes of the first level's trees."""
        return sum(2 * HASH_BYTES * part.tree.leaf_count for part in self.first_parts)

    @property
    def soundness_bits(self) -> float:
        """Of the weakest level. A later level's position passes a cheat with probability (1 + rate) / 2."""
        return min(self.first_level_bits, -self.later_queries * math.log2((1 + 1 / LATER_BLOWUP) / 2))

    @property
    def first_level_bits(self) -> float:
        """The best cheat differs in half of the parity, and in none of the data."""
        return PARITY_QUERIES

    @property
    def encoding_memory(self) -> int:
        """The bytes that `encode_rows` holds at once."""
        return self.code_size + 8 * self.length * min(self.width, _ENCODED_TOGETHER)

    def split_trees(self, trees: Hashes) -> list[Hashes]:
        """The first level's trees, which algorithm P3 leaves one after another in one array."""
        return np.split(trees, list(accumulate(2 * part.tree.leaf_count for part in self.first_parts[:-1])))

    def root_of(self, trees: Hashes) -> bytes:
        """Algorithm P12, for the first level: the commitment."""
        return level_root([merkle.root_of(tree) for tree in self.split_trees(trees)])

    def encode_rows(self, rows: Integers, workers: Workers) -> Iterator[Elements]:
        """Algorithm P3: the leaves of the first part, in consecutive pieces."""
        count = self.first_parts[0].tree.leaf_count
        parity = np.empty((count, self.width), np.uint64)
        room = np.empty(min(self.width, _ENCODED_TOGETHER) * self.length, np.uint64)  # for each group in turn
        for first in range(0, self.width, _ENCODED_TOGETHER):
            group = rows[first : first + _ENCODED_TOGETHER]
            values = field.lift_columns(group, room[: len(group) * self.length], workers)
            coefficients = ntt.inverse(values, workers)
            # The first `count` points are the roots of X^count - 1, so reduce by that before evaluating.
            reduced = field.sum_of_blocks(coefficients, count, workers)
            ntt.evaluate(reduced, 0, 1, workers)
            _copy_to_each(parity[None, :, first : first + len(group)], reduced, workers)
        yield parity

    def coefficients(self, row: Elements, workers: Workers) -> Elements:
        """Algorithm A7: the polynomial that a mix of the committed rows stands for."""
        return dealing.interpolate(row, workers)

    def coefficient_weights(self, weights: Elements, workers: Workers) -> Elements:
        """Algorithm A8: the weights on those coefficients that equal `weights` on the row."""
        length = np.array([weights.shape[1]], np.uint64)
        return field.multiply(dealing.interpolate(weights[:, ::-1], workers), length)

    def deal(self, row: Elements, fold: int, workers: Workers) -> Elements:
        """Algorithm A7's first `fold` layers: the rows of algorithm P4, interleaved, and still as values.

        A sum-check binds them as it would bind the coefficients, and what is left is short to interpolate.
        """
        return dealing.deal(row, fold, workers)

    def deal_weights(self, weights: Elements, fold: int, workers: Workers) -> Elements:
        """Algorithm A8's first `fold` layers: the weights on what `deal` returns."""
        return dealing.deal_weights(weights, fold, workers)

    def bind_weights(self, weights: Elements, challenges: Sequence[Elements], workers: Workers) -> Elements:
        """Algorithm A8, then algorithm P6's binding of every challenge, each after one of A8's layers."""
        return self.coefficient_weights(dealing.bind_weights(weights, challenges, workers), workers)

    def encode_dealt(self, dealt: Elements, fold: int, workers: Workers) -> Elements:
        """Algorithm P4 from what `deal` returns, which already is the second quarter of the leaves."""
        cosets = _copies(dealt, fold, 2, workers)
        ntt.inverse(cosets[0], workers)
        _copy_to_each(cosets[2:], cosets[0], workers)
        ntt.evaluate(cosets[0], 0, 1, workers)
        ntt.evaluate(cosets[2:].reshape(-1, 3 << fold), 2, LATER_BLOWUP - 2, workers)
        return cosets.reshape(-1, 3 << fold)
