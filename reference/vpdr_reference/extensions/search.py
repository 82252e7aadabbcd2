"""The client with every extension: what their pages change in X4 and X6."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from ..manifest import largest_k, layouts
from ..notation import Random, Reader, join, take, u16, u32
from ..product import Verified, decrypt, verify_answer, verify_hint
from ..quantizers import quantize_query, rescale
from ..ranking import rank
from ..search import Exchange, Hit, Results, State, context, read_chunk, run_round, selectors
from .context import fetch_batch, span, window
from .keywords import accept_firsts, ask_keywords, choose_terms, fuse, read_lists
from .labels import Filter, Row, accept_table, passes
from .sealing import blind_inputs, mask_stream, open_keys


class Sections(NamedTuple):
    """What X4/4 adds to the client's state, for each segment."""

    firsts: list[list[int]]
    keyword_hints: list[list[Verified]]
    rows: list[list[Row]]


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
    state: State, sections: Sections, values: list[int], text: str, exchange: Exchange, random: Random
) -> tuple[list[int], list[int]]:
    """X6/2: the dense scores, and those to rank by."""
    keywords = state.manifest.keywords
    vectors = {layout: [values] for layout in layouts(state.manifest, "score")}
    if keywords is None or not sections.firsts:
        results, _ = run_round(state, "score", 1, vectors, exchange, random)
        scores = join(result[0] for result in results)
        return scores, scores
    keys, words = choose_terms(text, keywords.selectors)
    queries = ask_keywords(keywords, sections.firsts, keys, random)
    rider = u16(keywords.selectors) + b"".join(query.upload for query in queries)
    sizes = [segment.params.reply_size(keywords.selectors) for segment in keywords.segments]
    results, answers = run_round(state, "score", 1, vectors, exchange, random, rider, sum(sizes))
    reader, columns = Reader(answers), []
    for n, ((_, params, root, _), query) in enumerate(zip(keywords.segments, queries, strict=True)):
        its_context, hint = context(state.digest, "keywords", n), sections.keyword_hints[n]
        outputs = verify_answer(params, root, its_context, query.bodies, take(reader, sizes[n]))
        columns.append([decrypt(params, hint, *each) for each in zip(query.secrets, outputs, strict=True)])
    packings, chunks = [each.packing for each in keywords.segments], [len(result[0]) for result in results]
    found = read_lists(columns, keys, packings, keywords.longest, chunks)
    scores = join(result[0] for result in results)
    return scores, fuse(scores, state.deleted, found, keywords.multiples[words - 1] if words else 0)


def fetch_with_keys(
    state: State, best: list[int], wanted: list[int], exchange: Exchange, random: Random
) -> tuple[Results, list[bytes]]:
    """X6/6: the fetched columns, and each hit's key, which is empty unless the index is sealed."""
    seal, places, vectors = state.manifest.seal, state.places, selectors(state, wanted)
    if seal is None:
        return run_round(state, "fetch", len(wanted), vectors, exchange, random)[0], [b""] * len(best)
    inputs = [bytes(36) if i == -1 else seal.salts[places[i].segment] + u32(places[i].piece) for i in best]
    blinds, elements = blind_inputs(inputs, random)
    rider = u16(len(best)) + b"".join(elements)
    results, answer = run_round(state, "fetch", len(wanted), vectors, exchange, random, rider, 96 * len(best))
    return results, open_keys(seal.public_key, inputs, blinds, elements, answer)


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
) -> list[Hit]:
    """X6, with the question's text for keywords, a filter on labels, and context."""
    places = state.places
    failing = [filter is not None and not passes(filter, sections.rows[p.segment][p.piece]) for p in places]
    hidden = [a or b for a, b in zip(state.deleted, failing, strict=True)]
    begins = [flag or place.chunk == 0 for flag, place in zip(state.starts, places, strict=True)]
    width = span(begins, state.deleted, [place.column for place in places], around)
    batch = fetch_batch(k, width, largest_k(state.manifest))

    values, step, offset = quantize_query(state.manifest.quantizer, x)  # Step 1
    scores, fused = score_with_keywords(state, sections, values, text, exchange, random)  # Step 2
    best = rank(fused, state.starts, hidden, k, by_document)  # Step 3

    wanted = [-1] * batch  # Steps 4, 5
    vector_of: dict[int, dict[int, int]] = {}  # for each hit, and each chunk of its window
    for c in (c for c in range(k) if best[c] != -1):
        low, high = window(begins, state.deleted, best[c], around)
        vector_of[c] = {i: c * width + places[i].column - places[low].column for i in range(low, high + 1)}
        for i, vector in vector_of[c].items():
            wanted[vector] = i
    results, keys = fetch_with_keys(state, best, wanted, exchange, random)  # Step 6

    hits = []
    for c, window_vectors in vector_of.items():  # Step 7
        chunks = []
        for i, vector in window_vectors.items():
            unseal = partial(mask_stream, keys[c], places[i].chunk) if keys[c] else lambda stream: stream
            chunks.append(read_chunk(state, places[i], results[places[i].segment][vector], unseal))
        at, score = best[c] - min(window_vectors), scores[best[c]]
        before, chunk, after = chunks[:at], chunks[at], chunks[at + 1 :]
        hits.append(Hit(best[c], score, rescale(step, offset, score), chunk, before, after))
    return hits  # Step 8
