from fractions import Fraction

import numpy as np
import pytest
from blake3 import blake3
from hypothesis import given
from hypothesis import strategies as st
from plain_arithmetic import Q, any_workers, elements, evaluate, exact, point, seeds

from vpdr.algebra import dealing, extension, field, ntt
from vpdr.algebra.workers import SERIAL
from vpdr.errors import VerificationError
from vpdr.proof import merkle, prover, verifier
from vpdr.proof.batch_hash import hash_rows
from vpdr.proof.hashing import Stream
from vpdr.proof.shape import LATER_BLOWUP, LATER_QUERIES, Shape, systematic_parts
from vpdr.proof.transcript import Transcript
from vpdr.proof.wire import Reader
from vpdr.protocol import format1
from vpdr.protocol.format1 import FIRST_QUERIES, Shape1


@given(
    seeds,
    st.integers(1, 40),
    st.integers(1, 40) | st.integers(1, 9).map(lambda n: 128 * n) | st.integers(1, 3000),
    any_workers,
)
def test_batch_hash_equals_the_blake3_package(seed, count, width, workers):
    rows, key = elements(seed, count, width), blake3(b"vpdr/1/test").digest()
    expected = [blake3(row.tobytes(), key=key).digest() for row in rows]
    assert [bytes(row) for row in hash_rows("test", rows, workers)] == expected


@pytest.mark.parametrize("size", [1, 2, 3, 61, 63, 65, 1023, 1025, 2049])
def test_batch_hash_of_rows_that_are_not_whole_words(size):
    rows, key = (
        np.random.default_rng(size).integers(-128, 128, (17, size), np.int8),
        blake3(b"vpdr/1/test").digest(),
    )
    assert [bytes(row) for row in hash_rows("test", rows, SERIAL)] == [
        blake3(row.tobytes(), key=key).digest() for row in rows
    ]


def test_a_stream_skips_words_that_are_not_reduced(monkeypatch):
    words, stream = Reader(np.array([5, Q, 2**64 - 1, Q - 1, 0, 9], "<u8").tobytes()), Stream("test")
    monkeypatch.setattr(stream, "read", words.take)
    assert stream.elements(3).tolist() == [5, Q - 1, 0]
    assert words.remaining == 8


def test_the_transcript_frames_what_it_absorbs():
    def challenge(*messages):
        transcript = Transcript()
        for label, data in messages:
            transcript.absorb(label, data)
        return transcript.challenge("c").read(32)

    variants = [[("a", b"bc")], [("ab", b"c")], [("a", b"b"), ("a", b"c")], [("a", b"bc\0")], []]
    assert len({challenge(*messages) for messages in variants}) == len(variants)


@pytest.mark.parametrize(("blowup", "queries"), [(2, FIRST_QUERIES), (LATER_BLOWUP, LATER_QUERIES)])
def test_positions_give_128_bits_under_unique_decoding(blowup, queries):
    assert (blowup + 1) ** queries << 128 <= (2 * blowup) ** queries


@pytest.mark.parametrize("thinning", range(4))
def test_no_split_of_a_cheats_differences_passes_both_parts(thinning):
    parity, data = (part.tree for part in systematic_parts(1, 256, 1, thinning))
    half = parity.leaf_count // 2
    for in_parity in range(half + 1):
        passes_parity = (1 - Fraction(in_parity, parity.leaf_count)) ** parity.queries
        passes_data = (1 - Fraction(half - in_parity, data.leaf_count)) ** data.queries
        assert passes_parity * passes_data <= Fraction(1, 2**129)


@given(seeds, st.integers(0, 11), st.integers(1, 3), any_workers)
def test_the_transform_in_two_passes_is_the_transform(seed, bits, count, workers):
    rows = elements(seed, count, 1 << bits)
    assert (dealing.interpolate(rows, workers) == ntt.inverse(rows.T.copy()).T).all()


@given(seeds, st.integers(0, 8), st.integers(0, 7), any_workers)
def test_dealing_gives_each_row_s_values_and_keeps_the_inner_product(seed, fold, bits, workers):
    values, weights = elements(seed, 2, 1 << fold + bits), elements(seed + 1, 2, 1 << fold + bits)
    dealt = dealing.deal(values, fold, workers)
    for one, rows in zip(values, dealt, strict=True):
        assert (rows == ntt.forward(ntt.inverse(one.copy()).reshape(-1, 1 << fold)).ravel()).all()
    products = exact(dealt) * exact(dealing.deal_weights(weights, fold, workers))
    assert (products.sum(axis=1) % Q == (exact(values) * exact(weights)).sum(axis=1) % Q).all()


@given(seeds, st.integers(0, 6), st.integers(0, 6), any_workers)
def test_binding_weights_layer_by_layer_is_binding_their_coefficients(seed, fold, bits, workers):
    weights = elements(seed, 3, 1 << fold + bits)
    challenges = [elements(seed + 1 + i, 3, 1) for i in range(fold)]
    shape = Shape(1, 1 << fold + bits, (), ())
    expected = extension.dot(
        shape.coefficient_weights(weights, workers), extension.equality_weights(challenges)
    )
    assert (shape.bind_weights(weights, challenges, workers) == expected).all()


@given(seeds, st.integers(0, 9), st.integers(1, 40))
def test_an_opening_has_its_fixed_size_and_no_byte_can_change(seed, depth, queries):
    leaves = elements(seed, 1 << depth, 3)
    tree = merkle.build_tree(merkle.hash_leaves(leaves))
    positions = Stream("test", seed.to_bytes(4)).positions(queries, len(leaves))
    shape = merkle.TreeShape(len(leaves), 3, queries)
    opening = bytearray(merkle.open_leaves(shape, tree, positions, leaves[positions]))
    assert len(opening) == shape.opening_size
    statement = shape, merkle.root_of(tree), positions
    assert (merkle.verify_opening(*statement, Reader(bytes(opening))) == leaves[positions]).all()
    opening[seed % len(opening)] ^= 1
    with pytest.raises(VerificationError):
        merkle.verify_opening(*statement, Reader(bytes(opening)))


def committed(shape, rows, workers=SERIAL):
    store = prover.MemoryStore()
    return prover.Commitment(shape, rows, prover.commit(shape, rows, store, workers), store)


@pytest.mark.parametrize("piece_bytes", [2**30, 8 * 3 * 16, 8 * 3])
def test_format_1s_codeword_is_the_rows_evaluated_however_it_is_cut(piece_bytes, monkeypatch):
    monkeypatch.setattr(format1, "PIECE_BYTES", piece_bytes)
    rows = np.random.default_rng(0).integers(-128, 128, (3, 50), np.int8)
    leaves = committed(Shape1.of(3, 64, (), 9, 9), rows).store.read(np.arange(128))
    assert leaves.tolist() == [evaluate(exact(rows).T, point(position)).tolist() for position in range(128)]


def systematic(width, length, folds=(), entry_bytes=1, thinning=0):
    return Shape(width, length, folds, systematic_parts(width, length, entry_bytes, thinning))


@pytest.mark.parametrize("thinning", range(4))
def test_the_parity_is_more_values_of_the_polynomial_through_the_data(thinning):
    rows = np.random.default_rng(0).integers(-128, 128, (35, 13), np.int8)
    polynomials = exact(ntt.inverse(field.lift(np.pad(rows, [(0, 0), (0, 3)]).T)))
    parity, data = committed(systematic(35, 16, thinning=thinning), rows).parts()
    for part, first, count in (parity, 0, 16 >> thinning), (data, 16, 16):
        expected = [evaluate(polynomials, point(first + each)).tolist() for each in range(count)]
        assert (exact(part.read(np.arange(count))) % Q).tolist() == expected


def verdict(commitment, weights, values, workers=SERIAL):
    proof = prover.prove(Transcript(), commitment, weights, values, workers)
    assert len(proof) == commitment.shape.proof_size
    try:
        verifier.verify(
            Transcript(), commitment.shape, commitment.root, weights, values, Reader(proof), workers
        )
    except VerificationError as error:
        return error.check
    return "ok"


@given(seeds, st.integers(1, 9), st.lists(st.integers(1, 3), max_size=3), st.integers(0, 3), any_workers)
def test_true_claims_pass_and_false_ones_fail(seed, width, folds, spare, workers):
    length, entry_bytes = 2 << (sum(folds) + spare), 1 << seed % 3
    shape = systematic(width, length, tuple(folds), entry_bytes, min(spare, seed // 3 % 4))
    if seed % 5 == 0:
        shape = Shape1.of(width, length, tuple(folds), 20, 10)
    bound = min(2**23, 1 << (8 * entry_bytes - 1))
    rows = np.random.default_rng(seed).integers(-bound, bound, (width, length), f"i{entry_bytes}")
    weights, commitment = elements(seed, 3, shape.length), committed(shape, rows, workers)
    values = (exact(weights) @ exact(rows).T % Q).astype(np.uint64)
    assert verdict(commitment, weights, values, workers) == "ok"
    error = np.zeros_like(values)
    error[seed % 3, seed % width] = 1
    assert verdict(commitment, weights, field.add(values, error), workers) == "commitment.final"


@pytest.mark.parametrize("folds", [(), (2, 2)])
def test_folding_another_matrix_than_the_committed_one_fails(folds):
    shape, weights = systematic(2, 64, folds), elements(0, 3, 64)
    honest = committed(shape, np.ones((2, 64), np.int8))
    other = honest.rows.copy()
    other[1, 5] = 2
    values = (exact(weights) @ exact(other).T % Q).astype(np.uint64)
    cheat = prover.Commitment(shape, other, honest.trees, honest.store)
    assert verdict(cheat, weights, values) == "merkle.root"  # the data leaves are the matrix itself
    object.__setattr__(cheat, "parts", honest.parts)
    assert verdict(cheat, weights, values) == "commitment.final"
