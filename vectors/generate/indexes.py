"""Small indexes, and searches of them against a server that may cheat."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from vpdr_reference import format1
from vpdr_reference.glwe import unpack_bodies
from vpdr_reference.hashing import hash_
from vpdr_reference.manifest import Manifest, Round, Segment, Stored, build_segment, encode_manifest
from vpdr_reference.notation import Reader, ceil_div, cut
from vpdr_reference.parameters import Params
from vpdr_reference.product import answer_slots
from vpdr_reference.quantizers import Quantizer
from vpdr_reference.ranking import locate
from vpdr_reference.records import Packing, Record, encode_record, hash_dictionary
from vpdr_reference.search import Messages, accept_messages, context, search, split_request

from .case import (
    Case,
    Json,
    bytes_of,
    case,
    flags,
    floats_of,
    ints_of,
    plain,
    some_bytes,
    some_floats,
    some_ints,
)
from .deflate import compress
from .scenes import TOY, Scene, thinned, vary

QUANTIZER = Quantizer(
    "centred", 4, 8, 6, 2.0, [0.0, 0.25, -0.5, 0.0, 0.125, 0.0], [1.0, 0.5, 0.5, 2.0, 1.0, 1.0]
)
DICTIONARY = b'Tides > Causes{"url":"https://example.org/"}The moon pulls the sea. '
PACKING = format1.Packing(25, 2, 1)
TOY_FETCH = vary(TOY, plaintext_bits=24, stack=1, folds=(1,), first_queries=4, later_queries=3)
TOY_SCORE = vary(TOY_FETCH, plaintext_bits=16, dropped_bits=8)
TOY_SCORE_2, TOY_FETCH_2 = thinned(TOY_SCORE, 1), thinned(TOY_FETCH, 2)

# Given a round, a segment's number and the true statement, a server gives that segment's answer.
Server = Callable[[Round, int, Scene], bytes]


def honest(round_: Round, n: int, scene: Scene) -> bytes:
    return scene.message()


class Source1(NamedTuple):
    rows: Json
    records: list[bytes]
    starts: str
    deleted: str
    packing: format1.Packing
    score: Params
    fetch: Params


class Source(NamedTuple):
    rows: Json
    streams: list[bytes]
    starts: str
    deleted: str
    opens: str
    packing: Packing
    score: Params
    fetch: Params


def source1(
    starts: str,
    deleted: str = "",
    packing: format1.Packing = PACKING,
    score: Params = TOY_SCORE,
    fetch: Params = TOY_FETCH,
    quantizer: Quantizer = QUANTIZER,
    seed: str = "a",
) -> Source1:
    """A segment of format 1 and seeded rows, with one chunk for each flag of `starts`."""
    chunks, room = len(starts), packing.record_bytes - 16
    ids = [f"{seed}-{starts[: i + 1].count('1')}".encode() for i in range(chunks)]
    texts = [(f"Chunk {i}. " * room).encode()[: room - i % 3] for i in range(chunks)]
    records = [
        format1.encode_record1(id, "\u6f6e".encode(), text) for id, text in zip(ids, texts, strict=True)
    ]
    score = vary(score, rows=chunks, columns=quantizer.dimensions, bound=quantizer.bound)
    rows, columns, bound = packing.size(chunks)
    fetch = vary(fetch, rows=rows, columns=columns, bound=bound)
    embeddings = some_ints(chunks * quantizer.dimensions, quantizer.bound, seed)
    return Source1(embeddings, records, starts, deleted or "0" * chunks, packing, score, fetch)


def some_record(starts: str, i: int, seed: str = "a") -> Record:
    """The record of chunk i, in a segment with these `starts`."""
    first, end = max(0, starts.rfind("1", 0, i + 1)), (starts + "1").index("1", i + 1)
    id, text = f"{seed}-{first}", "The moon pulls the sea. " * (1 + i % 3) + f"\u6f6e {i}."
    metadata = f'{{"url":"https://example.org/{id}"}}' if first % 2 == 0 else ""
    texts = id.encode(), b"Tides", b"Tides > Causes", text.encode(), metadata.encode()
    return Record(*texts, page=i // 2, part=i - first + 1, parts=end - first)


def source(
    starts: str,
    opens: str,
    deleted: str = "",
    cell_bytes: int = 2,
    score: Params = TOY_SCORE_2,
    fetch: Params = TOY_FETCH_2,
    quantizer: Quantizer = QUANTIZER,
    seed: str = "a",
    streams: list[bytes] | None = None,
    dictionary: bytes = DICTIONARY,
) -> Source:
    """A segment of format 2 and seeded rows, whose columns are just long enough."""
    chunks = len(starts)
    streams = streams or [
        compress(encode_record(some_record(starts, i, seed)), dictionary) for i in range(chunks)
    ]
    lengths = [0] * opens.count("1")
    for (column, _), stream in zip(locate(flags(opens)), streams, strict=True):
        lengths[column] += 2 + len(stream)
    packing = Packing(ceil_div(max(lengths), cell_bytes), cell_bytes, len(lengths))
    score = vary(score, rows=chunks, columns=quantizer.dimensions, bound=quantizer.bound)
    rows, columns, bound = packing.size(chunks)
    fetch = vary(fetch, rows=rows, columns=columns, bound=bound)
    embeddings = some_ints(chunks * quantizer.dimensions, quantizer.bound, seed)
    return Source(embeddings, streams, starts, deleted or "0" * chunks, opens, packing, score, fetch)


def build(given: Source | Source1) -> tuple[Segment, Stored]:
    rows = cut(ints_of(given.rows), given.score.columns)
    if isinstance(given, Source1):
        contents, bitmaps = given.records, [given.starts, given.deleted]
    else:
        contents, bitmaps = given.streams, [given.starts, given.deleted, given.opens]
    return build_segment(rows, contents, list(map(flags, bitmaps)), given.packing, given.score, given.fetch)


@dataclass
class Index:
    sources: Sequence[Source | Source1]
    quantizer: Quantizer = QUANTIZER
    profile: str = "tuned"
    claimed: bytes | None = None  # a digest to pass for, in place of its own
    dictionary: bytes = DICTIONARY  # in format 2

    @property
    def format(self) -> int:
        return 1 if isinstance(self.sources[0], Source1) else 2

    def json(self) -> Json:
        index = {
            "profile": self.profile,
            "encoder": None,
            "quantizer": self.quantizer,
            "segments": self.sources,
        }
        more = {"chunker": "structure", "chunk_bytes": 1024, "dictionary": self.dictionary}
        return plain(index | more if self.format == 2 else index)

    @cached_property
    def built(self) -> list[tuple[Segment, Stored]]:
        return [build(each) for each in self.sources]

    @property
    def manifest(self) -> Manifest:
        shared = self.profile, None, self.quantizer, [segment for segment, _ in self.built]
        if self.format == 1:
            return Manifest(1, *shared)
        return Manifest(2, *shared, "structure", 1024, len(self.dictionary), hash_dictionary(self.dictionary))

    @property
    def messages(self) -> Messages:
        dictionary = self.dictionary if self.format == 2 else b""
        return Messages(dictionary, [s.bitmaps for _, s in self.built], [s.hints for _, s in self.built])

    @property
    def digest(self) -> bytes:
        return self.claimed or hash_("manifest", encode_manifest(self.manifest))

    def question(self, k: int, by_document: bool = True) -> dict[str, Json]:
        seeds = some_bytes(32 * (k + 1) * len(self.sources), "seeds")
        return {
            "x": some_floats(self.quantizer.dimensions, "x"),
            "k": k,
            "by_document": by_document,
            "seeds": seeds,
        }

    def scenes(self, round_: Round, request: bytes) -> list[Scene]:
        """Each segment's true statement for a request."""
        _, uploads, _ = split_request(self.manifest, round_, request)
        scenes = []
        for n, (_, stored) in enumerate(self.built):
            params, matrix, *_ = stored.matrices[round_]
            values = unpack_bodies(uploads[params.layout], params.scheme.dropped_bits)
            inputs = cut(cut(values, params.scheme.degree), params.tile_columns)
            scenes.append(
                Scene.true(params, matrix, context(self.digest, round_, n), inputs, answer_slots(params))
            )
        return scenes

    def client(self, name: str, comment: str, k: int = 2, server: Server = honest) -> Case:
        """What the client is sent in one search. Under `weakened`, a cheating server gets to both rounds."""
        question, replies = self.question(k), {}

        def exchange(round_: Round, request: bytes) -> bytes:
            answers = [server(round_, n, scene) for n, scene in enumerate(self.scenes(round_, request))]
            replies[round_] = b"".join(answers)
            return replies[round_]

        state = accept_messages(self.digest, self.manifest, self.messages)
        search(state, floats_of(question["x"]), k, True, exchange, Reader(bytes_of(question["seeds"])).read)
        sent = {
            "manifest": encode_manifest(self.manifest),
            "digest": None,
            **({"dictionary": self.dictionary} if self.format == 2 else {}),
            "bitmaps": self.messages.bitmaps,
            "hints": self.messages.hints,
        }
        return case("search.client", name, comment, **sent, **question, replies=replies)

    def pinned(self, name: str, comment: str) -> Case:
        """The same for a client that is given the digest, and so refuses toys."""
        made = self.client(name, comment)
        made.input["digest"] = self.digest.hex()
        return made
