"""Operations from the manifest up to a whole search."""

from vpdr_conformance.adapters.reference import convert, sections
from vpdr_conformance.adapters.table import Operations, read_flags, replay
from vpdr_conformance.values import Json
from vpdr_reference import search
from vpdr_reference.extensions.search import accept_sections, extended_search
from vpdr_reference.hashing import hash_
from vpdr_reference.manifest import (
    ROUNDS,
    Manifest,
    Round,
    Segment,
    Stored,
    accept_manifest,
    build_segment,
    decode_manifest,
    encode_manifest,
    hint_name,
    largest_k,
)
from vpdr_reference.notation import cut
from vpdr_reference.ranking import FLAGS
from vpdr_reference.records import hash_dictionary
from vpdr_reference.statement import accept_statement, sign_statement

operations = Operations()


@operations.register("manifest.encode")
def _encode_manifest(manifest: Json, format: int) -> Json:
    data = encode_manifest(sections.read_manifest(manifest, format))
    return {"data": data, "digest": hash_("manifest", data)}


@operations.register("manifest.decode")
def _decode_manifest(data: str, format: int) -> Json:
    manifest = decode_manifest(bytes.fromhex(data), _enabled(format))
    keys = [
        {each: hint_name(segment.params[each], segment.roots[each]) for each in ROUNDS}
        for segment in manifest.segments
    ]
    return {
        "manifest": sections.write_manifest(manifest),
        "largest_k": largest_k(manifest),
        "hint_keys": keys,
    }


@operations.register("manifest.accept")
def _accept_manifest(data: str, digest: str, format: int) -> Json:
    accept_manifest(bytes.fromhex(data), bytes.fromhex(digest), _enabled(format))
    return {}


def _enabled(format: int) -> range:
    """The formats that are enabled for a case."""
    return range(1, format + 1)


def _build_segment(source: Json, format: int) -> tuple[Segment, Stored]:
    score, fetch = convert.read_params(source["score"]), convert.read_params(source["fetch"])
    rows = cut(convert.read_ints(source["rows"]), score.columns)
    streams = [bytes.fromhex(each) for each in source["streams" if format == 2 else "records"]]
    flags = [read_flags(source[name]) for name in FLAGS if name in source]
    return build_segment(rows, streams, flags, convert.read_packing(source["packing"]), score, fetch)


def _build(index: Json, format: int) -> tuple[Manifest, bytes, list[Stored]]:
    quantizer, encoder = convert.read_quantizer(index["quantizer"]), convert.read_encoder(index["encoder"])
    built = [_build_segment(source, format) for source in index["segments"]]
    manifest = Manifest(format, index["profile"], encoder, quantizer, [segment for segment, _ in built])
    if format == 2:
        dictionary = bytes.fromhex(index["dictionary"])
        manifest = manifest._replace(
            chunker=index["chunker"],
            chunk_bytes=index["chunk_bytes"],
            dictionary_bytes=len(dictionary),
            dictionary_hash=hash_dictionary(dictionary),
        )
    return manifest, hash_("manifest", encode_manifest(manifest)), [stored for _, stored in built]


@operations.register("index.build")
def _build_index(index: Json, format: int) -> Json:
    manifest, digest, stored = _build(index, format)
    return {
        "manifest": encode_manifest(manifest),
        "digest": digest,
        "bitmaps": [each.bitmaps for each in stored],
        "hints": [each.hints for each in stored],
    }


@operations.register("request.split")
def _split_request(manifest: str, round: Round, request: str) -> Json:
    decoded, digest = decode_manifest(bytes.fromhex(manifest)), hash_("manifest", bytes.fromhex(manifest))
    batch, uploads, rider = search.split_request(decoded, round, bytes.fromhex(request))
    return {
        "batch": batch,
        "contexts": [search.context(digest, round, n) for n in range(len(decoded.segments))],
        "uploads": [uploads[segment.params[round].layout] for segment in decoded.segments],
        **({"rider": rider} if rider else {}),
    }


@operations.register("search.respond")
def _respond(index: Json, round: Round, request: str, format: int) -> Json:
    return {"reply": search.respond(*_build(index, format), round, bytes.fromhex(request))}


def _each_of(given: Json, name: str) -> list[bytes]:
    return [bytes.fromhex(message) for message in given.get(name, [])]


def _prepare(format: int, manifest: str, digest: str | None, given: Json) -> search.State:
    data, formats = bytes.fromhex(manifest), _enabled(format)
    hints = [{each: bytes.fromhex(pair[each]) for each in ROUNDS} for pair in given["hints"]]
    messages = search.Messages(bytes.fromhex(given.get("dictionary", "")), _each_of(given, "bitmaps"), hints)
    if digest is None:
        return search.accept_messages(hash_("manifest", data), decode_manifest(data, formats), messages)
    return search.prepare(bytes.fromhex(digest), data, messages, formats)


def _write_hit(hit: search.Hit) -> Json:
    return {
        "index": hit.number,
        "integer_score": hit.score,
        "score": convert.write_floats([hit.rescaled]),
        "chunk": convert.write_chunk(hit.chunk),
    }


def _extended_hits(state: search.State, given: Json, *question: Json) -> list[Json]:
    keywords = list(zip(_each_of(given, "firsts"), _each_of(given, "keyword_hints"), strict=True))
    accepted = accept_sections(state, keywords, _each_of(given, "tables"))
    options: Json = {name: given[name] for name in ("text", "around") if name in given}
    if "filter" in given and state.manifest.labels:
        options["filter"] = sections.read_filter(given["filter"], state.manifest.labels.kinds)
    hits = []
    for hit in extended_search(state, accepted, *question, **options):
        hits.append(_write_hit(hit))
        if "around" in given:
            hits[-1]["before"] = list(map(convert.write_chunk, hit.before))
            hits[-1]["after"] = list(map(convert.write_chunk, hit.after))
    return hits


def _search(
    state: search.State, x: str, k: int, by_document: bool, seeds: str, send: search.Exchange, **given: Json
) -> Json:
    requests, manifest = {}, state.manifest

    def exchange(round_: Round, request: bytes) -> bytes:
        requests[round_] = request
        return send(round_, request)

    question = convert.read_floats(x), k, by_document, exchange, replay(seeds)
    if manifest.keywords or manifest.labels or manifest.seal or "around" in given:
        return {"requests": requests, "hits": _extended_hits(state, given, *question)}
    return {"requests": requests, "hits": list(map(_write_hit, search.search(state, *question)))}


@operations.register("search.client")
def _search_as_client(
    manifest: str,
    digest: str | None,
    x: str,
    k: int,
    by_document: bool,
    seeds: str,
    replies: Json,
    format: int,
    **given: Json,
) -> Json:
    state = _prepare(format, manifest, digest, given)
    return _search(state, x, k, by_document, seeds, lambda round_, _: bytes.fromhex(replies[round_]), **given)


@operations.register("search.run")
def _search_both_sides(index: Json, x: str, k: int, by_document: bool, seeds: str, format: int) -> Json:
    (manifest, digest, stored), replies = _build(index, format), {}

    def send(round_: Round, request: bytes) -> bytes:
        replies[round_] = search.respond(manifest, digest, stored, round_, request)
        return replies[round_]

    bitmaps, hints = [each.bitmaps for each in stored], [each.hints for each in stored]
    messages = search.Messages(bytes.fromhex(index.get("dictionary", "")), bitmaps, hints)
    state = search.accept_messages(digest, decode_manifest(encode_manifest(manifest)), messages)
    return _search(state, x, k, by_document, seeds, send) | {"digest": digest, "replies": replies}


@operations.register("statement.sign")
def _sign(name: str, sequence: str, expiry: str, digest: str, private_key: str) -> Json:
    fields = name.encode(), int(sequence), int(expiry), bytes.fromhex(digest)
    return {"statement": sign_statement(*fields, bytes.fromhex(private_key))}


@operations.register("statement.accept")
def _accept_statement(statement: str, public_key: str, name: str, now: str, latest: Json) -> Json:
    seen = latest and (int(latest["sequence"]), bytes.fromhex(latest["digest"]))
    signed = bytes.fromhex(statement), bytes.fromhex(public_key)
    accepted = accept_statement(*signed, name.encode(), int(now), seen)
    return {"sequence": str(accepted.sequence), "expiry": str(accepted.expiry), "digest": accepted.digest}
