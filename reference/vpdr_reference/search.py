"""spec/search.md: the two rounds, for the server and for the client.

What sections and context change in them is in extensions/search.py.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from . import format1
from .chunks import Chunk
from .errors import Malformed
from .manifest import FORMATS, ROUNDS, Manifest, Round, Stored, accept_manifest, largest_k, layouts
from .notation import Random, Reader, join, read_integer, take, u8, u16
from .parameters import Layout
from .product import Verified, answer, decrypt, make_query, verify_answer, verify_hint
from .quantizers import quantize_query, rescale
from .ranking import accept_bitmaps, check_columns, locate, pieces, rank
from .records import Record, accept_dictionary, decode_record, decode_stream, extract_stream

Exchange = Callable[[Round, bytes], bytes]  # sends a request, and returns its reply
Results = list[list[list[int]]]  # for each segment and each vector
Decoded = Record | Chunk | None  # None if the record is undecodable


class Messages(NamedTuple):
    """What a client downloads after the manifest. In format 1, the dictionary is empty."""

    dictionary: bytes
    bitmaps: list[bytes]
    hints: list[dict[Round, bytes]]


class Place(NamedTuple):
    segment: int
    chunk: int  # counted within the segment, as are the others
    piece: int
    column: int
    slot: int


class State(NamedTuple):
    digest: bytes
    manifest: Manifest
    dictionary: bytes
    starts: list[bool]
    deleted: list[bool]
    places: list[Place]
    hints: list[dict[Round, list[Verified]]]


class Hit(NamedTuple):
    number: int  # the chunk's index, counted through all segments
    score: int
    rescaled: float
    chunk: Decoded
    before: Sequence[Decoded] = ()  # its neighbours, in a search with context
    after: Sequence[Decoded] = ()


def context(digest: bytes, round_: str, n: int) -> bytes:
    """Algorithm X1."""
    return digest + u8({"score": 1, "fetch": 2, "keywords": 3}[round_]) + u16(n)


def split_request(
    manifest: Manifest, round_: Round, request: bytes
) -> tuple[int, dict[Layout, bytes], bytes]:
    """Algorithm X2."""
    reader = Reader(request)
    batch = read_integer(reader, 2)  # Step 1
    if not 1 <= batch <= (1 if round_ == "score" else largest_k(manifest)):  # Step 2
        raise Malformed("request.batch")
    sizes = {layout: batch * params.upload_size for layout, params in layouts(manifest, round_).items()}
    size, section = 2 + sum(sizes.values()), manifest.keywords if round_ == "score" else manifest.seal
    if len(request) < size or (len(request) > size and section is None):  # Step 3
        raise Malformed("decode.length")
    uploads = {layout: take(reader, size) for layout, size in sizes.items()}  # Step 4
    return batch, uploads, reader.read() if section else b""  # Step 5


def respond(
    manifest: Manifest,
    digest: bytes,
    segments: list[Stored],
    round_: Round,
    request: bytes,
    answer_rider: Callable[[int, bytes], bytes] = lambda batch, rider: b"",
) -> bytes:
    """Algorithm X3. With a section, the caller passes W10 or E5 as `answer_rider`."""
    batch, uploads, rider = split_request(manifest, round_, request)  # Step 1
    answers = []
    for n, segment in enumerate(segments):  # Step 2
        committed = segment.matrices[round_]
        answers.append(answer(committed, context(digest, round_, n), uploads[committed.params.layout], batch))
    return b"".join(answers) + answer_rider(batch, rider)  # Step 3


def prepare(digest: bytes, data: bytes, messages: Messages, formats: Sequence[int] = FORMATS) -> State:
    """Algorithm X4. With sections, the caller completes step 4 by `accept_sections`."""
    manifest = accept_manifest(data, digest, formats)  # Step 1
    return accept_messages(digest, manifest, messages)  # Steps 2, 3.1, 3.2, 3.3, 4, 5


def accept_messages(digest: bytes, manifest: Manifest, messages: Messages) -> State:
    """Steps 2 to 5 of X4, which tests also run on toy manifests."""
    dictionary = accept_dictionary(manifest.dictionary_bytes, manifest.dictionary_hash, messages.dictionary)
    state = State(digest, manifest, dictionary, [], [], [], [])
    for n, (chunks, packing, params, roots, hashes) in enumerate(manifest.segments):
        flags = accept_bitmaps(chunks, hashes, messages.bitmaps[n])
        if isinstance(packing, format1.Packing):
            places = packing.places(chunks)
        else:
            check_columns(flags[2], packing.columns)
            places = locate(flags[2])
        state.starts.extend(flags[0])
        state.deleted.extend(flags[1])
        state.places.extend(Place(n, i, piece, *places[i]) for i, piece in enumerate(pieces(flags[0])))
        state.hints.append({r: verify_hint(params[r], roots[r], messages.hints[n][r]) for r in ROUNDS})
    return state


def run_round(
    state: State,
    round_: Round,
    batch: int,
    vectors: dict[Layout, list[list[int]]],
    exchange: Exchange,
    random: Random,
    rider: bytes = b"",
    rider_answer_size: int = 0,
) -> tuple[Results, bytes]:
    """Algorithm X5."""
    segments, queries = state.manifest.segments, {}
    for layout, params in layouts(state.manifest, round_).items():
        seeds = [random(32) for _ in range(batch)]  # Step 1.1
        queries[layout] = make_query(params.scheme, vectors[layout], seeds)  # Step 1.2
    uploads = b"".join(query.upload for query in queries.values())
    reply = exchange(round_, u16(batch) + uploads + rider)  # Step 2
    size = sum(segment.params[round_].reply_size(batch) for segment in segments)
    if len(reply) != size + rider_answer_size:  # Step 3
        raise Malformed("decode.length")
    reader, outputs, results = Reader(reply), [], []
    for n, segment in enumerate(segments):  # Step 4
        params, root = segment.params[round_], segment.roots[round_]
        bodies, message = queries[params.layout].bodies, take(reader, params.reply_size(batch))
        outputs.append(verify_answer(params, root, context(state.digest, round_, n), bodies, message))
    for n, segment in enumerate(segments):  # Step 5
        params, hint = segment.params[round_], state.hints[n][round_]
        secrets = queries[params.layout].secrets
        results.append([decrypt(params, hint, secrets[c], outputs[n][c]) for c in range(batch)])
    return results, take(reader, rider_answer_size)  # Step 6


def selectors(state: State, wanted: Sequence[int]) -> dict[Layout, list[list[int]]]:
    """For every layout, vector c selects the column of chunk wanted[c], or nothing if that is -1."""
    vectors = {
        layout: [[0] * params.columns for _ in wanted]
        for layout, params in layouts(state.manifest, "fetch").items()
    }
    for c, i in enumerate(wanted):
        if i != -1:
            segment = state.manifest.segments[state.places[i].segment]
            vectors[segment.params["fetch"].layout][c][state.places[i].column] = 1
    return vectors


def read_chunk(
    state: State, place: Place, column: list[int], unseal: Callable[[bytes], bytes] = lambda stream: stream
) -> Decoded:
    packing = state.manifest.segments[place.segment].packing
    if isinstance(packing, format1.Packing):
        return format1.decode_record1(format1.extract_record1(column, place.slot, packing))
    stream = extract_stream(column, place.slot, packing)
    record = None if stream is None else decode_stream(unseal(stream), state.dictionary)
    return None if record is None else decode_record(record)


def search(
    state: State, x: Sequence[float], k: int, by_document: bool, exchange: Exchange, random: Random
) -> list[Hit]:
    """Algorithm X6, with no rider."""
    values, step, offset = quantize_query(state.manifest.quantizer, x)  # Step 1
    vectors = {layout: [values] for layout in layouts(state.manifest, "score")}
    results, _ = run_round(state, "score", 1, vectors, exchange, random)  # Step 2
    scores = join(result[0] for result in results)
    best = rank(scores, state.starts, state.deleted, k, by_document)  # Step 3
    vectors = selectors(state, best)  # Steps 4, 5
    results, _ = run_round(state, "fetch", k, vectors, exchange, random)  # Step 6
    hits = []
    for c, i in enumerate(best):  # Step 7
        if i != -1:
            chunk = read_chunk(state, state.places[i], results[state.places[i].segment][c])
            hits.append(Hit(i, scores[i], rescale(step, offset, scores[i]), chunk))
    return hits  # Step 8
