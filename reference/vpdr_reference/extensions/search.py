"""The two rounds with every extension: what their pages change in X3, X4 and X6."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from ..manifest import Manifest, Round, largest_k, layouts
from ..notation import Reader, join, take, u16, u32
from ..product import Committed, Verified, decrypt, verify_answer, verify_hint
from ..quantizers import quantize_query, rescale
from ..ranking import rank
from ..search import Decoded, Exchange, Hit, Random, Results, State, context, read_chunk, run_round, selectors
from .context import fetch_batch, span, window
from .keywords import accept_firsts, answer_keywords, ask_keywords, choose_terms, fuse, read_lists
from .labels import Filter, Row, accept_table, passes
from .sealing import answer_seal, blind_inputs, mask_stream, open_keys

Run = Callable[..., tuple[Results, bytes]]  # runs a round, given a rider and the size of its answer


class Sections(NamedTuple):
    """What X4/4 adds to the client's state, for each segment."""

    firsts: list[list[int]]
    keyword_hints: list[list[Verified]]
    rows: list[list[Row]]


class Passage(NamedTuple):
    hit: Hit
    before: list[Decoded]
    after: list[Decoded]


def answer_rider(
    manifest: Manifest,
    digest: bytes,
    matrices: list[Committed],
    secret: int,
    round_: Round,
    batch: int,
    rider: bytes,
) -> bytes:
    """X3/3, for a server with these keyword matrices and this secret of the seal."""
    if round_ == "score" and manifest.keywords and rider:
        contexts = [context(digest, "keywords", n) for n in range(len(matrices))]
        return answer_keywords(manifest.keywords.selectors, contexts, matrices, rider)
    return answer_seal(secret, batch, rider) if round_ == "fetch" and manifest.seal else b""


def accept_sections(
    state: State, keywords: Sequence[tuple[bytes, bytes]], tables: Sequence[bytes]
) -> Sections:
    """X4/4. `keywords` has each segment's firsts and hint, or nothing if the client leaves keywords out."""
    manifest, sections = state.manifest, Sections([], [], [])
    if manifest.keywords and keywords:
        for inverted, (firsts, hint) in zip(manifest.keywords.segments, keywords, strict=True):
            sections.firsts.append(accept_firsts(inverted.packing.columns, inverted.firsts_hash, firsts))
            sections.keyword_hints.append(verify_hint(inverted.params, inverted.root, hint))
    if labels := manifest.labels:
        pieces = {place.segment: place.piece + 1 for place in state.places}
        for n, (stated, table) in enumerate(zip(labels.tables, tables, strict=True)):
            sections.rows.append(accept_table(labels.kinds, pieces[n], *stated, table))
    return sections


def score_with_keywords(
    state: State, sections: Sections, text: str, run: Run, random: Random
) -> tuple[list[int], list[int]]:
    """X6/2: the dense scores, and those to rank by."""
    keywords = state.manifest.keywords
    if keywords is None or not sections.firsts:
        scores = join(result[0] for result in run()[0])
        return scores, scores
    keys, words = choose_terms(text, keywords.selectors)
    queries = ask_keywords(keywords, sections.firsts, keys, random)
    rider = u16(keywords.selectors) + b"".join(query.upload for query in queries)
    sizes = [segment.params.reply_size(keywords.selectors) for segment in keywords.segments]
    results, answers = run(rider, sum(sizes))
    reader, columns = Reader(answers), []
    for n, ((_, params, root, _), query) in enumerate(zip(keywords.segments, queries, strict=True)):
        its_context, hint = context(state.digest, "keywords", n), sections.keyword_hints[n]
        outputs = verify_answer(params, root, its_context, query.bodies, take(reader, sizes[n]))
        columns.append([decrypt(params, hint, *each) for each in zip(query.secrets, outputs, strict=True)])
    packings, chunks = [each.packing for each in keywords.segments], [len(result[0]) for result in results]
    found = read_lists(columns, keys, packings, keywords.longest, chunks)
    scores = join(result[0] for result in results)
    return scores, fuse(scores, state.deleted, found, keywords.multiples[words - 1] if words else 0)


def fetch_with_keys(state: State, best: list[int], run: Run, random: Random) -> tuple[Results, list[bytes]]:
    """X6/6: the fetched columns, and each hit's key, which is empty unless the index is sealed."""
    seal, places = state.manifest.seal, state.places
    if seal is None:
        return run()[0], [b""] * len(best)
    inputs = [bytes(36) if i == -1 else seal.salts[places[i].segment] + u32(places[i].piece) for i in best]
    blinds, elements = blind_inputs(inputs, random)
    results, evaluations = run(u16(len(best)) + b"".join(elements), 96 * len(best))
    return results, open_keys(seal.public_key, inputs, blinds, elements, evaluations)


def extended_search(
    state: State,
    sections: Sections,
    x: Sequence[float],
    k: int,
    by_document: bool,
    exchange: Exchange,
    random: Random,
    text: str = "",
    filter: Filter | None = None,
    around: int = 0,
) -> list[Passage]:
    """X6, with the question's text for keywords, a filter on labels, and context."""
    places = state.places
    failing = [filter is not None and not passes(filter, sections.rows[p.segment][p.piece]) for p in places]
    hidden = [a or b for a, b in zip(state.deleted, failing, strict=True)]
    begins = [flag or place.chunk == 0 for flag, place in zip(state.starts, places, strict=True)]
    width = span(begins, state.deleted, [place.column for place in places], around)
    batch = fetch_batch(k, width, largest_k(state.manifest))

    values, step, offset = quantize_query(state.manifest.quantizer, x)
    vectors = {layout: [values] for layout in layouts(state.manifest, "score")}
    run = partial(run_round, state, "score", 1, vectors, exchange, random)
    scores, fused = score_with_keywords(state, sections, text, run, random)
    best = rank(fused, state.starts, hidden, k, by_document)

    wanted = [-1] * batch
    vector_of: dict[int, dict[int, int]] = {}  # for each hit, and each chunk of its window
    for c in (c for c in range(k) if best[c] != -1):
        low, high = window(begins, state.deleted, best[c], around)
        vector_of[c] = {i: c * width + places[i].column - places[low].column for i in range(low, high + 1)}
        for i, vector in vector_of[c].items():
            wanted[vector] = i
    run = partial(run_round, state, "fetch", batch, selectors(state, wanted), exchange, random)
    results, keys = fetch_with_keys(state, best, run, random)

    passages = []
    for c, window_vectors in vector_of.items():
        chunks = []
        for i, vector in window_vectors.items():
            unseal = partial(mask_stream, keys[c], places[i].chunk) if keys[c] else lambda stream: stream
            chunks.append(read_chunk(state, places[i], results[places[i].segment][vector], unseal))
        at, score = best[c] - min(window_vectors), scores[best[c]]
        hit = Hit(best[c], score, rescale(step, offset, score), chunks[at])
        passages.append(Passage(hit, chunks[:at], chunks[at + 1 :]))
    return passages
