"""The optimized code against the reference, layer by layer. Equal bytes are the check."""

import gc
import os
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import cache, partial

import numpy as np

from vpdr.algebra.extension import dot
from vpdr.corpus.documents import Chunk
from vpdr.corpus.quantizer.kinds import Quantizer
from vpdr.protocol.memory import MemoryIndex
from vpdr.protocol.plan import plan_segment
from vpdr.protocol.records import Deflater, encode_record
from vpdr_conformance.adapters import optimized, reference
from vpdr_conformance.values import Json, expand
from vpdr_evaluation.bench.texts import RandomTexts
from vpdr_evaluation.bench.timing import median_seconds, require, timed
from vpdr_evaluation.results import Figures
from vpdr_reference import search
from vpdr_reference.manifest import build_segment, decode_manifest

CHUNKS = 48
DIMENSIONS = 384
FORMAT = 2
WHOLE_QUERY = f"a whole query: {CHUNKS} chunks, k = 1"

Contest = tuple[Callable[[], object], Callable[[], object]]
"""The same work for the reference, then for the optimized code."""


def _elements(count: int, seed: str) -> Json:
    return {"$elements": count, "seed": seed}


def _integers(count: int) -> Json:
    return {"$ints": count, "bound": 127, "seed": str(count)}


def _embeddings() -> tuple[np.ndarray, Quantizer]:
    embeddings = np.random.default_rng(0).standard_normal((CHUNKS, DIMENSIONS))
    return embeddings, Quantizer.fit(embeddings, "centred", 8)


@cache
def _operations() -> dict[str, tuple[str, Json]]:
    """Conformance operations, whose times include turning hexadecimal into numbers and back."""
    params = asdict(plan_segment(np.full(CHUNKS, 1536), _embeddings()[1], "tuned").score)
    shape = {
        "width": 16,
        "length": 2**13,
        "folds": [4],
        "entry_bytes": 1,
        "thinning": 1,
        "later_queries": 189,
    }
    commitment = {"shape": shape, "weights": _elements(3 * 2**13, "w")}
    proving = commitment | {"rows": _integers(2**17)}
    proven = optimized.answer("commitment.prove", expand(proving, {}), FORMAT)["output"]
    seed = {"$bytes": 32, "seed": "seed"}
    vectors = {
        "v": _elements(3 * 2**15, "v"),
        "weights": _elements(3 * 2**15, "w"),
        "value": _elements(3, "c"),
    }
    vectors["value"] = _inner_product(expand(vectors, {}))
    return {
        "field: 2^17 products": ("field.arithmetic", {name: _elements(2**17, name) for name in "ab"}),
        "extension: 2^15 products": (
            "extension.multiply",
            {name: _elements(3 * 2**15, name) for name in "ab"},
        ),
        "ring: one product of degree 4,096": (
            "ring.multiply",
            {name: _elements(4096, name) for name in "ab"},
        ),
        "code: 2^15 entries at rate 1/2": ("code.codeword", {"v": _elements(2**15, "v"), "blowup": 2}),
        "Merkle: 2^15 leaves": (
            "merkle.open",
            {"leaves": _elements(2**18, "l"), "width": 8, "positions": [1, 2**14], "queries": 2},
        ),
        "sum-check: 2^15 entries": ("sumcheck.prove", vectors | {"rounds": 5}),
        "commitment: commit and prove 2^17 entries": ("commitment.prove", proving),
        "commitment: verify them": ("commitment.verify", commitment | proven),
        "GLWE: encrypt 8,192 entries": (
            "glwe.encrypt",
            {"scheme": params["scheme"], "vector": _integers(8192), "seed": seed},
        ),
        f"product: {CHUNKS} by {DIMENSIONS}, from commit to decrypt": (
            "product.run",
            {"params": params, "matrix": _integers(CHUNKS * DIMENSIONS), "context": "00"}
            | {"vectors": _integers(DIMENSIONS), "seeds": seed},
        ),
    }


def _inner_product(vectors: Json) -> str:
    a, b = (
        np.frombuffer(bytes.fromhex(vectors[name]), np.uint64).reshape(3, -1) for name in ("v", "weights")
    )
    return dot(a, b).tobytes().hex()


def _whole_query() -> Contest:
    embeddings, quantizer = _embeddings()
    chunks = [Chunk(str(n), "", RandomTexts().text_of(n)) for n in range(CHUNKS)]
    rows = quantizer.quantize_rows(embeddings)
    question = embeddings[7].tolist()
    index = MemoryIndex.build(rows, chunks, quantizer)
    client = index.client()
    manifest = decode_manifest(index.encoded_manifest)
    [segment], [built] = manifest.segments, index.segments
    deflate = Deflater(index.dictionary)
    streams = [deflate(encode_record(chunk)) for chunk in chunks]
    bitmaps = built.bitmaps.starts, built.bitmaps.deleted, built.bitmaps.opens(built.segment.packing)
    flags = [bitmap.tolist() for bitmap in bitmaps]
    _, stored = build_segment(rows.tolist(), streams, flags, segment.packing, *segment.params.values())
    messages = search.Messages(index.dictionary, [stored.bitmaps], [stored.hints])
    state = search.prepare(index.digest, index.encoded_manifest, messages)
    exchange = partial(search.respond, manifest, index.digest, [stored])

    def plain() -> object:
        hits = search.search(state, question, 1, True, exchange, os.urandom)
        return [(hit.score, hit.chunk and hit.chunk.text.decode()) for hit in hits]

    def fast() -> object:
        found = client.search(question, 1, index.exchange)
        return [(hit.integer_score, hit.chunk and hit.chunk.text) for hit in found]

    return plain, fast


def names() -> list[str]:
    return [*_operations(), WHOLE_QUERY]


def contest(name: str) -> Contest:
    if name == WHOLE_QUERY:
        return _whole_query()
    operation, recipe = _operations()[name]
    arguments = expand(recipe, {})
    require(optimized.answer(operation, arguments, FORMAT)["result"] == "ok", name)
    return partial(reference.answer, operation, arguments, FORMAT), partial(
        optimized.answer, operation, arguments, FORMAT
    )


def measure(repeats: int) -> Iterator[Figures]:
    for name in names():
        plain, fast = contest(name)
        gc.collect()  # the reference is timed once, and must not pay for the garbage of the row before
        slow, expected = timed(plain)
        yield {"layer": name, "reference": slow, "optimized": median_seconds(fast, expected.__eq__, repeats)}
