"""Checks each committed row's inner product with one vector of weights (spec/commitment.md)."""

import numpy as np

from vpdr.algebra import extension, field
from vpdr.algebra.kernel import Elements
from vpdr.algebra.workers import Workers
from vpdr.errors import Rejected
from vpdr.proof import merkle, sumcheck
from vpdr.proof.claim import Claim, draw_positions
from vpdr.proof.hashing import HASH_BYTES
from vpdr.proof.shape import Level, Shape, encode_vector, level_root
from vpdr.proof.transcript import Transcript
from vpdr.proof.wire import Reader, encode

_LAST_FOLD = 3  # any gives the same values; with eight rows a transform fills the vector unit


def _read_part_roots(level: Level, root: bytes, proof: Reader) -> list[bytes]:
    if not level.roots_size:
        return [root]
    roots = [bytes(proof.take(HASH_BYTES)) for _ in level.parts]
    if level_root(roots) != root:
        raise Rejected("commitment.parts", "the proof is about another matrix than the committed one")
    return roots


def _verify_level(transcript: Transcript, claim: Claim, level: Level, root: bytes, proof: Reader) -> None:
    """Algorithm P14."""
    drawn = draw_positions(transcript, level)
    roots = _read_part_roots(level, root, proof)
    for part, positions, part_root in zip(level.parts, drawn, roots, strict=True):
        leaves = merkle.verify_opening(part.tree, part_root, positions, proof)
        claim.add_leaves(transcript, level.fold, part, positions, leaves)


def verify(
    transcript: Transcript,
    shape: Shape,
    root: bytes,
    weights: Elements,
    row_values: Elements,
    proof: Reader,
    workers: Workers,
) -> None:
    """Algorithm P10. The transcript must already bind the shape, the root and the weights."""
    claim = Claim(transcript, row_values)
    all_challenges: list[Elements] = []
    for number, level in enumerate(shape.levels):
        if level.fold:
            challenges, value = sumcheck.verify(transcript, claim.value, level.fold, proof)
            claim.bind(challenges, value)
            all_challenges += challenges
        opened_root = root
        if number < len(shape.folds):
            root = bytes(proof.take(HASH_BYTES))
            transcript.absorb("commitment/root", root)
        else:
            last = proof.elements(3, shape.last_length)
            transcript.absorb("commitment/last", encode(last))
        _verify_level(transcript, claim, level, opened_root, proof)

    folded_weights = shape.bind_weights(weights, all_challenges, workers)
    fold = min(_LAST_FOLD, shape.last_length.bit_length() - 1)
    at_points = extension.dot(*claim.points_as_product(fold, encode_vector(last, fold)))
    value = field.add(extension.dot(last, folded_weights), at_points)
    if not np.array_equal(value, claim.value):
        raise Rejected("commitment.final", "the proof does not match the committed matrix")
