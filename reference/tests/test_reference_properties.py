"""The reference against the spec's definitions spelled out, and against outside values."""

import os
import random
from contextlib import nullcontext
from fractions import Fraction
from functools import partial
from statistics import fmean, pvariance

import pytest
from hypothesis import given
from hypothesis import strategies as st

from generate.deflate import compress
from generate.indexes import DICTIONARY, Index, some_record, source, source1
from generate.layers.algebra import schoolbook
from generate.scenes import TOY, TUNED_FETCH, TUNED_SCORE, thinned, vary
from vpdr_reference import algebra, commitment, glwe, hashing, product, search
from vpdr_reference.algebra import Ext, Q
from vpdr_reference.errors import Failure, Rejected
from vpdr_reference.extensions.search import accept_sections, extended_search
from vpdr_reference.manifest import decode_manifest, encode_manifest
from vpdr_reference.parameters import check_usable, twelve_variances
from vpdr_reference.quantizers import Quantizer, quantize_query
from vpdr_reference.ranking import rank
from vpdr_reference.records import decode_stream
from vpdr_reference.statement import is_signed

elements = st.sampled_from([0, 1, Q - 1]) | st.integers(0, Q - 1)
polynomials = st.lists(elements, min_size=8, max_size=8)
extension_polynomials = st.lists(st.builds(Ext, elements, elements, elements), min_size=8, max_size=8)


@given(polynomials, polynomials)
def test_a_ring_product_is_the_schoolbook_one(a, b):
    assert algebra.ring_multiply(a, b) == [x % Q for x in schoolbook(a, b, -1)]


@given(extension_polynomials, extension_polynomials, extension_polynomials)
def test_conjugation_moves_a_factor_across_an_inner_product(u, a, b):
    times = algebra.ring_multiply_extension
    assert algebra.inner(u, times(a, b)) == algebra.inner(times(u, algebra.conjugate(b)), a)


@given(polynomials)
def test_a_codeword_holds_the_values_at_the_points(v):
    values = [algebra.evaluate([Ext(x) for x in v], algebra.point(p)) for p in range(32)]
    assert [Ext(x) for x in algebra.codeword(v, 4)] == values


@given(polynomials, polynomials)
def test_interpolation_undoes_evaluation_and_its_weights_are_the_power_sums(v, w):
    values = algebra.codeword(v, 2)[8:]
    assert algebra.interpolate(values) == v
    sums = [sum(x * pow(algebra.point(8 + n), i, Q) for n, x in enumerate(w)) % Q for i in range(8)]
    assert algebra.coefficient_weights(w) == sums


@pytest.mark.parametrize("thinning", range(4))
def test_the_data_leaves_are_the_rows_and_the_parity_extends_them(thinning):
    rows = [[(-3) ** r * (n - 8) for n in range(16)] for r in range(3)]
    (parity, _), (data, _) = commitment.commit(commitment.Shape(3, 16, (), 1, thinning, 1), rows)
    assert data == [[row[n] % Q for row in rows] for n in range(16)]
    polynomials = [[Ext(x) for x in algebra.interpolate(row)] for row in rows]
    assert parity == [
        [algebra.evaluate(v, algebra.point(p)).a0 for v in polynomials] for p in range(16 >> thinning)
    ]


@pytest.mark.parametrize("thinning", range(4))
def test_no_split_of_a_cheat_between_the_parts_passes_more_often_than_the_bound(thinning):
    """The claim of spec/security.md, in exact fractions, for the draws that the reference makes."""
    for length in (2 << thinning, 64, 256):
        parity, data = commitment.Shape(1, length, (), 1, thinning, 1).first_parts()
        half = parity.n // 2
        passes = [
            (1 - Fraction(x, parity.n)) ** parity.queries * (1 - Fraction(half - x, data.n)) ** data.queries
            for x in range(half + 1)
        ]
        assert max(passes) == Fraction(1, 2**129)


@given(st.lists(st.sampled_from([b"The moon ", b"a" * 300, b"\0", b"sea. ", b"\xff"]), max_size=9))
def test_the_generators_streams_decode_to_what_went_in(pieces):
    assert decode_stream(compress(b"".join(pieces), DICTIONARY), DICTIONARY) == b"".join(pieces)


def test_ties_round_to_the_even_multiple():
    assert [glwe.round_body(b, 2) for b in (1, 2, 3, 6, 10, Q - 1)] == [0, 0, 4, 8, 8, Q - 1]


@pytest.mark.parametrize(("coins", "shift"), [(41, 0), (15, 15), (63, 48)])
def test_noise_has_the_stated_mean_and_variance(coins, shift):
    noise = hashing.sample_noise(hashing.xof("glwe/noise", b""), 20_000, coins, shift)
    variance = twelve_variances(TOY.scheme._replace(noise_coins=coins, noise_shift=shift)) / 12
    assert abs(fmean(noise)) < 0.03 * variance**0.5
    assert pvariance(noise) == pytest.approx(variance, rel=0.04)


@given(
    st.lists(st.tuples(st.integers(-2, 2), st.booleans(), st.booleans()), min_size=1, max_size=12),
    st.booleans(),
)
def test_ranking_by_passes_is_ranking_by_groups(chunks, by_document):
    scores, starts, deleted = map(list, zip(*chunks, strict=True))
    groups = []
    for i in range(len(chunks)):
        if i == 0 or starts[i] or not by_document:
            groups.append([])
        if not deleted[i]:
            groups[-1].append((-scores[i], i))
    best = [i for _, i in sorted(min(group) for group in groups if group)]
    assert rank(scores, starts, deleted, 5, by_document) == [*best, -1, -1, -1, -1, -1][:5]


def test_signatures_are_those_of_rfc_8032():
    key = bytes.fromhex("3d4017c3e843895a92b70aa74d1b7ebc9c982ccf2ec4968cc0cd55f12af4660c")
    signature = bytes.fromhex(
        "92a009a9f0d4cab8720e820b5f642540a2b27b5416503f8fb3762223ebdb69da"
        "085ac1e43e15996e458f3613d0f11d8c387b2eaeb4302aeeb00d291612bb0c00"
    )
    assert is_signed(key, b"\x72", signature)
    assert not is_signed(key, b"\x73", signature)


@given(
    st.integers(1, 20),
    st.integers(1, 20),
    st.integers(0, 4),
    st.integers(1, 3),
    st.integers(0, 20),
    st.data(),
)
def test_any_shape_gives_the_plain_product(rows, columns, log_height, rank, dropped_bits, data):
    changes = {"tile_height": 2**log_height, "rank": rank, "dropped_bits": dropped_bits, "folds": ()}
    params = vary(TOY, rows=rows, columns=columns, stack=data.draw(st.integers(1, min(rows, 2))), **changes)
    params = vary(
        params, folds=(1,) * data.draw(st.integers(0, min(3, params.shape.length.bit_length() - 1)))
    )
    if params.shape.length > 1 and data.draw(st.booleans()):
        params = thinned(params, data.draw(st.integers(0, min(3, params.shape.length.bit_length() - 2))))
    check_usable(params)
    seeded = random.Random(data.draw(st.integers()))
    x, *matrix = ([seeded.randint(-7, 7) for _ in range(columns)] for _ in range(rows + 1))
    committed = product.commit_matrix(params, matrix)
    hint = product.verify_hint(params, committed.root, product.make_hint(committed))
    query = product.make_query(params.scheme, [x], [seeded.randbytes(32)])
    reply = product.answer(committed, b"context", query.upload, 1)
    [y] = product.verify_answer(params, committed.root, b"context", query.bodies, reply)
    assert product.decrypt(params, hint, query.secrets[0], y) == [
        sum(map(int.__mul__, x, row)) for row in matrix
    ]


@pytest.mark.parametrize("segment", [source1("101"), source("101", "101")])
def test_a_damaged_manifest_gets_a_verdict_and_no_other_error(segment):
    data, verdicts = encode_manifest(Index([segment]).manifest), set()
    for at in range(len(data)):
        for damaged in (data[:at], *(data[:at] + bytes([byte]) + data[at + 1 :] for byte in (0, 3, 255))):
            try:
                assert encode_manifest(decode_manifest(damaged)) == damaged
            except Failure as failure:
                verdicts.add(failure.verdict)
    assert verdicts == {"malformed", "rejected"}


def client_and_server(index):
    stored = [kept for _, kept in index.built]
    return index.messages, partial(search.respond, index.manifest, index.digest, stored)


def test_nothing_is_decrypted_until_every_answer_is_verified(monkeypatch):
    index, decrypted = Index([source("101", "101"), source("11", "11", seed="b")]), []
    messages, respond = client_and_server(index)
    state = search.accept_messages(index.digest, index.manifest, messages)
    monkeypatch.setattr(search, "decrypt", lambda *arguments: decrypted.append(arguments))

    def exchange(round_, request):
        reply = bytearray(respond(round_, request))
        reply[index.sources[0].score.reply_size(1)] ^= 1  # the second segment's first output
        return bytes(reply)

    with pytest.raises(Rejected):
        search.search(state, [0.5] * 6, 2, True, exchange, random.Random(1).randbytes)
    assert decrypted == []


def test_every_vector_gets_a_seed_of_its_own():
    sources = [source("11", "11"), source("111", "111", seed="b")]  # one layout for scores, two for fetches
    index, sizes = Index(sources), []
    messages, respond = client_and_server(index)
    state = search.accept_messages(index.digest, index.manifest, messages)
    search.search(state, [0.5] * 6, 3, True, respond, lambda n: sizes.append(n) or os.urandom(n))
    assert sizes == [32] * (1 + 2 * 3)


@pytest.mark.parametrize(
    ("k", "around", "batch"), [(128, 0, 128), (129, 0, None), (42, 1, 126), (43, 1, None)]
)
def test_a_search_that_needs_too_many_vectors_is_refused_before_any_request(k, around, batch):
    index, batches = Index([source("100", "111")]), []  # one document in three columns
    messages, respond = client_and_server(index)
    state = search.accept_messages(index.digest, index.manifest, messages)

    def exchange(round_, request):
        batches.append(int.from_bytes(request[:2], "little"))
        return respond(round_, request)

    sections = accept_sections(state, [], [])
    with nullcontext() if batch else pytest.raises(ValueError, match="the index's 128 vectors"):
        extended_search(state, sections, [0.5] * 6, k, True, exchange, os.urandom, around=around)
    assert batches == ([1, batch] if batch else [])


@pytest.mark.slow
def test_one_query_at_real_parameters():
    quantizer = Quantizer("maxabs", 8, 8, 384, 0.25, [], [])
    score, fetch = thinned(TUNED_SCORE, 2), thinned(TUNED_FETCH, 1)
    index = Index([source("1" * 36, "1000" * 9, "", 3, score, fetch, quantizer)], quantizer)
    messages, respond = client_and_server(index)
    state = search.prepare(index.digest, encode_manifest(index.manifest), messages)
    x = [random.Random(j).gauss(0, 1) for j in range(384)]
    hits = search.search(state, x, 5, True, respond, os.urandom)
    values, matrix = quantize_query(quantizer, x)[0], index.built[0][1].matrices["score"].matrix
    scores = [sum(map(int.__mul__, values, row)) for row in matrix]
    best = sorted(range(36), key=lambda i: -scores[i])[:5]
    expected = [(i, scores[i], some_record("1" * 36, i)) for i in best]
    assert [(hit.number, hit.score, hit.chunk) for hit in hits] == expected
