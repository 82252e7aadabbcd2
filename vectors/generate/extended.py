"""Small indexes with sections, and searches of them against a server that may cheat in a rider."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

from vpdr_conformance.adapters.reference.sections import read_filter, write_manifest
from vpdr_reference.extensions.keywords import Inverted, Keywords, answer_keywords, build_lists, list_matrix
from vpdr_reference.extensions.labels import Labels, Row, encode_table
from vpdr_reference.extensions.sealing import Seal, answer_seal, seal_streams
from vpdr_reference.extensions.search import accept_sections, extended_search
from vpdr_reference.extensions.voprf import GENERATOR, times
from vpdr_reference.hashing import hash_
from vpdr_reference.manifest import Manifest, Round, encode_manifest
from vpdr_reference.notation import Reader, ceil_div, u8, u32
from vpdr_reference.product import Committed, commit_matrix, make_hint
from vpdr_reference.records import Packing, encode_record
from vpdr_reference.search import accept_messages, context, respond

from .case import Case, Json, bytes_of, case, flags, floats_of, some_bytes
from .deflate import compress
from .indexes import TOY_FETCH_2, Index, Source, some_record, source
from .layers.manifest import accept
from .scenes import vary

TALL = vary(TOY_FETCH_2, tile_height=16, thinning=3)
SEEDS = "ab"
# Two segments. Document a-4 runs on into the second, and document b-2 is deleted.
FLAGS = [("100110", "101001", "000000"), ("00110", "10010", "00100")]
TEXTS = [
    [
        "the moon pulls the sea",
        "the sea rises",
        "and falls",
        "warfarin thins the blood",
        "tides",
        "of the moon",
    ],
    ["neap tides", "\u6f6e\u6c50\u8868", "warfarin, withdrawn", "the sea, the sea", "aspirin"],
]

Tamper = Callable[
    [Round, bytes, bytes], bytes
]  # from a round, its request and the true reply to the one sent


def streams_of(n: int, dictionary: bytes) -> list[bytes]:
    records = [
        some_record(FLAGS[n][0], i, SEEDS[n])._replace(text=text.encode()) for i, text in enumerate(TEXTS[n])
    ]
    return [compress(encode_record(record), dictionary) for record in records]


def source_of(n: int, streams: list[bytes]) -> Source:
    starts, opens, deleted = FLAGS[n]
    return source(starts, opens, deleted, fetch=TALL, seed=SEEDS[n], streams=streams)


def encode_firsts(firsts: Sequence[int]) -> bytes:
    return b"".join(key.to_bytes(5, "little") for key in firsts)


def packing_for(chunks: list[tuple[str, ...]], longest: int, firsts: list[int], cell_bytes: int) -> Packing:
    """The shortest columns that hold these chunks' lists."""
    sizes = [0] * len(firsts)
    for key, _, postings in build_lists(chunks, longest):
        sizes[sum(first <= key for first in firsts) - 1] += 3 * (3 + len(postings))
    return Packing(ceil_div(max(sizes), cell_bytes) or 1, cell_bytes, len(firsts))


@dataclass
class Extended(Index):
    keywords: Keywords | None = None
    inverted: Sequence[tuple[bytes, Committed]] = ()  # each segment's firsts message and keyword matrix
    labels: Labels | None = None
    tables: Sequence[bytes] = ()
    seal: Seal | None = None
    secret: int = 0

    @classmethod
    def plain(cls) -> Self:
        return cls([source_of(n, streams_of(n, cls.dictionary)) for n in range(2)])

    @classmethod
    def sealed(cls, secret: int) -> Self:
        both = [seal_streams(secret, streams_of(n, b""), flags(FLAGS[n][0])) for n in range(2)]
        seal = Seal(times(secret, GENERATOR), [salt for salt, _ in both])
        sources = [source_of(n, streams) for n, (_, streams) in enumerate(both)]
        return cls(sources, dictionary=b"", seal=seal, secret=secret)

    def with_keywords(self, matrices: Sequence[list[list[int]]] = ()) -> Self:
        """Three selectors. `matrices` take the place of the true ones."""
        keywords, inverted = Keywords(3, 2, [2048, 300, 90], []), []
        for n, firsts in enumerate([[0, 2**38, 2**39, 3 * 2**38], [0, 2**39]]):
            chunks: list[tuple[str, ...]] = [("Tides", "Tides > Causes", text) for text in TEXTS[n]]
            packing = packing_for(chunks, keywords.longest, firsts, 2 + n)
            rows, columns, bound = packing.size()
            matrix = (
                matrices[n]
                if matrices
                else list_matrix(build_lists(chunks, keywords.longest), firsts, packing)
            )
            committed = commit_matrix(vary(TALL, rows=rows, columns=columns, bound=bound), matrix)
            message = encode_firsts(firsts)
            keywords.segments.append(
                Inverted(packing, committed.params, committed.root, hash_("keywords/firsts", message))
            )
            inverted.append((message, committed))
        return replace(self, keywords=keywords, inverted=inverted)

    def with_labels(self, rows: list[list[Row]]) -> Self:
        names, kinds = [b"tags", b"year"], ["texts", "number"]
        tables = [encode_table(kinds, each) for each in rows]
        labels = Labels(names, kinds, [(len(table), hash_("labels/table", table)) for table in tables])
        return replace(self, labels=labels, tables=tables)

    @property
    def manifest(self) -> Manifest:
        return super().manifest._replace(keywords=self.keywords, labels=self.labels, seal=self.seal)

    def respond(self, round_: Round, request: bytes) -> bytes:
        stored, matrices = [each for _, each in self.built], [each for _, each in self.inverted]

        def answer_rider(batch: int, rider: bytes) -> bytes:
            if round_ == "score" and self.keywords and rider:
                contexts = [context(self.digest, "keywords", n) for n in range(len(matrices))]
                return answer_keywords(self.keywords.selectors, contexts, matrices, rider)
            return answer_seal(self.secret, batch, rider) if round_ == "fetch" and self.seal else b""

        return respond(self.manifest, self.digest, stored, round_, request, answer_rider)

    def ask(
        self,
        name: str,
        comment: str,
        k: int = 2,
        tamper: Tamper | None = None,
        by_document: bool = True,
        **options: Json,
    ) -> Case:
        """One search. `options` are `text`, `filter` and `around`, as an adapter gets them."""
        question, replies = self.question(k, by_document) | {"seeds": some_bytes(4096, "seeds")}, {}
        messages = self.messages
        keywords = [(firsts, make_hint(matrix)) for firsts, matrix in self.inverted if "text" in options]

        def exchange(round_: Round, request: bytes) -> bytes:
            true = self.respond(round_, request)
            replies[round_] = tamper(round_, request, true) if tamper else true
            return replies[round_]

        given = dict(options)
        if self.labels and "filter" in given:
            given["filter"] = read_filter(given["filter"], self.labels.kinds)
        state = accept_messages(self.digest, self.manifest, messages)
        sections = accept_sections(state, keywords, self.tables)
        random = Reader(bytes_of(question["seeds"])).read
        extended_search(state, sections, floats_of(question["x"]), k, by_document, exchange, random, **given)
        sent: Json = {
            "manifest": encode_manifest(self.manifest),
            "digest": None,
            "dictionary": self.dictionary,
        }
        sent |= {"bitmaps": messages.bitmaps, "hints": messages.hints}
        if keywords:
            sent |= dict(zip(("firsts", "keyword_hints"), zip(*keywords, strict=True), strict=True))
        if self.tables:
            sent["tables"] = self.tables
        return case("search.client", name, comment, **sent, **question, **options, replies=replies).flagged(
            "Segments"
        )


def round_trip(name: str, comment: str, given: Manifest) -> Iterator[Case]:
    yield case("manifest.encode", name, comment, manifest=write_manifest(given))
    yield case("manifest.decode", name, comment, data=encode_manifest(given)).anchored(
        manifest=write_manifest(given)
    )
    yield accept(name, comment, given)


def with_sections(given: Manifest, *sections: tuple[bytes, bytes]) -> bytes:
    """A manifest with these names and bodies as its sections."""
    listed = b"".join(u8(len(name)) + name + u32(len(body)) + body for name, body in sections)
    return encode_manifest(given)[:-1] + u8(len(sections)) + listed


def section_encodings(given: Manifest, name: bytes, body: bytes) -> Iterator[Case]:
    """What every section must refuse. The body ends with a hash or a salt."""
    label = name.decode()
    longer = with_sections(given, (name, body + b"\0"))
    yield (
        accept(f"{label}-trailing-byte", "A zero ends the body.", longer)
        .fails("F7/2.5")
        .flagged("NonCanonical")
    )
    yield accept(
        f"{label}-short", "The body lacks its last byte.", with_sections(given, (name, body[:-1]))
    ).fails("N1/1")
    twice = with_sections(given, (name, body), (name, body))
    yield (
        accept(f"{label}-twice", "The section is there twice.", twice).fails("F7/2.2").flagged("NonCanonical")
    )
    unknown = with_sections(given, (name, body), (name + b"x", b""))
    yield accept(f"{label}-then-unknown", "An unknown section follows.", unknown).fails("F7/2.3")
