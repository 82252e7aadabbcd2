"""Commits to a matrix of small integers, and proves inner products with its rows (spec/commitment.md)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from vpdr.algebra import extension
from vpdr.algebra.kernel import Elements, Integers, Positions
from vpdr.algebra.row_mix import mix_rows
from vpdr.algebra.workers import SERIAL, Workers
from vpdr.proof import merkle, sumcheck_prover
from vpdr.proof.batch_hash import Hashes
from vpdr.proof.claim import Claim, draw_positions
from vpdr.proof.hashing import HASH_BYTES
from vpdr.proof.merkle import Leaves
from vpdr.proof.shape import Level, Shape, encode_vector
from vpdr.proof.transcript import Transcript
from vpdr.proof.wire import encode

_HASHED_TOGETHER = 256  # data leaves, which stay in cache between their transposition and their hashing


class FalseClaim(Exception):
    """The values to be proven are not the rows' inner products."""


class LeafSink(Protocol):
    """Takes the leaves of the first level's first part, in order."""

    def append(self, leaves: Elements) -> None: ...


class LeafStore(Protocol):
    """Gives back the few of them that a proof opens."""

    def read(self, positions: Positions) -> Elements: ...


class MemoryStore:
    def __init__(self) -> None:
        self._pieces: list[Elements] = []

    def append(self, leaves: Elements) -> None:
        self._pieces.append(leaves)

    def read(self, positions: Positions) -> Elements:
        size = len(self._pieces[0])
        return np.stack([self._pieces[position // size][position % size] for position in positions.tolist()])


@dataclass(frozen=True)
class CommittedPart:
    """A part's tree, and a function that reads its leaves."""

    tree: Hashes
    read: Callable[[Positions], Leaves]


def _data_leaves(rows: Integers, entry_bytes: int, workers: Workers, positions: Positions) -> Integers:
    """The matrix's columns at these ascending positions. Past the end of the rows they are zero."""
    inside = positions[: np.searchsorted(positions, rows.shape[1])]
    leaves = np.zeros((len(positions), len(rows)), f"<i{entry_bytes}")

    def work(start: int, stop: int) -> None:
        leaves[: len(inside), start:stop] = np.take(rows[start:stop], inside, axis=1).T

    workers.split(len(rows), 4 * len(inside), work)
    return leaves


@dataclass(frozen=True)
class Commitment:
    """What the prover keeps. `rows` has the shape's width, and at most its length."""

    shape: Shape
    rows: Integers
    trees: Hashes
    store: LeafStore

    @property
    def root(self) -> bytes:
        return self.shape.root_of(self.trees)

    def parts(self, workers: Workers = SERIAL) -> list[CommittedPart]:
        """The parts of algorithm P11. The first's leaves come from the store, the data's from the matrix."""
        trees = self.shape.split_trees(self.trees)
        data = [
            CommittedPart(tree, partial(_data_leaves, self.rows, part.tree.entry_bytes, workers))
            for part, tree in zip(self.shape.first_parts[1:], trees[1:], strict=True)
        ]
        return [CommittedPart(trees[0], self.store.read), *data]


def _hash_data(rows: Integers, shape: merkle.TreeShape, workers: Workers) -> Hashes:
    hashes = np.empty((shape.leaf_count, HASH_BYTES), np.uint8)

    def work(start: int, stop: int) -> None:
        for first in range(start, stop, _HASHED_TOGETHER):
            last = min(first + _HASHED_TOGETHER, stop)
            band = np.ascontiguousarray(rows[:, first:last])
            leaves = np.zeros((last - first, len(rows)), f"<i{shape.entry_bytes}")
            leaves[: band.shape[1]] = band.T
            hashes[first:last] = merkle.hash_leaves(leaves)

    workers.split(shape.leaf_count, len(rows), work)
    return hashes


def commit(shape: Shape, rows: Integers, sink: LeafSink, workers: Workers) -> Hashes:
    """Algorithm P3: encode the rows into `sink`, and return the trees of all parts, one after another."""
    hashes = []
    for leaves in shape.encode_rows(rows, workers):
        hashes.append(merkle.hash_leaves(leaves, workers))
        sink.append(leaves)
    parts = [
        np.concatenate(hashes),
        *(_hash_data(rows, part.tree, workers) for part in shape.first_parts[1:]),
    ]
    return np.concatenate([merkle.build_tree(each, workers) for each in parts])


def open_level(
    transcript: Transcript, claim: Claim, level: Level, parts: Sequence[CommittedPart]
) -> list[bytes]:
    """Algorithm P13: draw a level's positions, open them, and add them to the claim."""
    drawn = draw_positions(transcript, level)
    proof = [merkle.root_of(each.tree) for each in parts] if level.roots_size else []
    for part, committed, positions in zip(level.parts, parts, drawn, strict=True):
        leaves = committed.read(positions)
        proof.append(merkle.open_leaves(part.tree, committed.tree, positions, leaves))
        claim.add_leaves(transcript, level.fold, part, positions, leaves)
    return proof


def prove(
    transcript: Transcript,
    commitment: Commitment,
    weights: Elements,
    row_values: Elements,
    workers: Workers,
    *,
    checked: bool = False,
) -> bytes:
    """Algorithm P9: prove each committed row's inner product with the weights.

    If `checked`, it raises FalseClaim where it would make a proof that fails.
    """
    shape = commitment.shape
    claim = Claim(transcript, row_values)
    mixed = mix_rows(claim.row_weights, commitment.rows, shape.length, workers)
    if checked and not np.array_equal(extension.dot(mixed, weights, workers), claim.value):
        raise FalseClaim
    vector = mixed if shape.folds else shape.coefficients(mixed, workers)
    parts = commitment.parts(workers)
    proof: list[bytes] = []
    for level, next_fold in zip(shape.levels, shape.folds, strict=False):
        is_first = not level.fold
        if is_first:  # algorithms A7 and A8 are begun here, and finished on what the sum-check leaves
            vector = shape.deal(vector, next_fold, workers)
        codeword = (shape.encode_dealt if is_first else encode_vector)(vector, next_fold, workers)
        tree = merkle.build_tree(merkle.hash_leaves(codeword, workers), workers)
        proof.append(merkle.root_of(tree))
        transcript.absorb("commitment/root", proof[-1])
        opening = partial(open_level, transcript, claim, level, parts)
        if is_first:  # its leaves come from the disk, which leaves the other workers free
            opened, weights = workers.both(opening, partial(shape.deal_weights, weights, next_fold, workers))
        else:
            opened = opening()
        proof += opened
        parts = [CommittedPart(tree, codeword.__getitem__)]

        pairs = [(vector, weights), claim.points_as_product(next_fold, codeword)]
        messages, challenges, value, pairs = sumcheck_prover.prove(
            transcript, claim.value, next_fold, pairs, workers
        )
        proof.append(messages)
        claim.bind(challenges, value)
        vector, weights = pairs[0]
        if is_first:
            vector, weights = shape.coefficients(vector, workers), shape.coefficient_weights(weights, workers)
    proof.append(bytes(encode(vector)))
    transcript.absorb("commitment/last", proof[-1])
    return b"".join(proof + open_level(transcript, claim, shape.levels[-1], parts))
