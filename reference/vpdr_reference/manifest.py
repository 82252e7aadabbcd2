"""spec/manifest.md: the description of an index, whose hash is all that a client trusts."""

import re
import struct
from collections.abc import Callable, Sequence
from math import isfinite
from typing import Any, Literal, NamedTuple

from . import format1
from .chunks import check_encoder_name
from .errors import Malformed, Rejected
from .extensions.keywords import Keywords, check_keywords, read_keywords
from .extensions.labels import Labels, read_labels
from .extensions.sealing import Seal, read_seal
from .hashing import hash_
from .notation import Reader, is_utf8, read_integer, take, u8, u16, u32
from .parameters import Layout, Params, check_strong, check_usable, encode_params, read_choices
from .product import Committed, commit_matrix, make_hint
from .quantizers import KINDS, Quantizer
from .ranking import hash_bitmaps, pack_bitmap
from .records import Packing, content_matrix, hash_dictionary
from .tiles import Matrix

FORMATS = (1, 2)
PROFILES = ("tuned", "paper")
CHUNKERS = ("sentences", "structure")
SECTIONS: dict[bytes, Callable[[Reader, int], Any]] = {
    b"keywords": read_keywords,
    b"labels": read_labels,
    b"seal": read_seal,
}

Round = Literal["score", "fetch"]
ROUNDS: tuple[Round, Round] = ("score", "fetch")


class Encoder(NamedTuple):
    name: str
    revision: str
    query_prefix: str
    passage_prefix: str
    window: int
    fingerprint: bytes
    unit_length: bool = True
    pools_prefix: bool = True
    kept_dimensions: int = 0


class Segment(NamedTuple):
    chunks: int
    packing: Packing | format1.Packing
    params: dict[Round, Params]
    roots: dict[Round, bytes]
    hashes: list[bytes]  # of the bitmaps


class Stored(NamedTuple):
    """What a server keeps of a segment."""

    matrices: dict[Round, Committed]
    hints: dict[Round, bytes]
    bitmaps: bytes


class Manifest(NamedTuple):
    """The defaults are what format 1, which lacks those fields, takes them to be."""

    format: int
    profile: str
    encoder: Encoder | None
    quantizer: Quantizer
    segments: list[Segment]
    chunker: str = "sentences"
    chunk_bytes: int = 1536
    dictionary_bytes: int = 0
    dictionary_hash: bytes = hash_dictionary(b"")
    keywords: Keywords | None = None
    labels: Labels | None = None
    seal: Seal | None = None


def header(format_: int) -> bytes:
    return b"VPDR" + u16(format_)


def encode_manifest(manifest: Manifest) -> bytes:
    """Algorithm F1."""
    format_, profile, encoder, (kind, bits, query_bits, dimensions, scale, mean, spread) = manifest[:4]

    def in_format_2(fields: bytes) -> bytes:
        return fields if format_ == 2 else b""

    data = header(format_) + u8(PROFILES.index(profile)) + u8(encoder is not None)
    if encoder is not None:
        data += b"".join(u16(len(text.encode())) + text.encode() for text in encoder[:4])
        data += u32(encoder.window) + encoder.fingerprint
        data += in_format_2(u8(encoder.unit_length) + u8(encoder.pools_prefix) + u32(encoder.kept_dimensions))
    data += in_format_2(u8(CHUNKERS.index(manifest.chunker)) + u16(manifest.chunk_bytes))
    data += u8(KINDS.index(kind)) + u8(bits) + u8(query_bits) + u32(dimensions)
    data += struct.pack(f"<d{2 * len(mean)}f", scale, *mean, *spread)
    data += in_format_2(u16(manifest.dictionary_bytes) + manifest.dictionary_hash)
    data += u16(len(manifest.segments))
    for chunks, packing, params, roots, hashes in manifest.segments:
        data += u32(chunks) + struct.pack("<HBI" if format_ == 2 else "<HBH", *packing)
        data += b"".join(params[round_].encode_choices() + roots[round_] for round_ in ROUNDS)
        data += b"".join(hashes)
    bodies = {name: section.encode() for name in SECTIONS if (section := getattr(manifest, name.decode()))}
    sections = b"".join(u8(len(name)) + name + u32(len(body)) + body for name, body in bodies.items())
    return data + in_format_2(u8(len(bodies)) + sections)


def parse_manifest(data: bytes, formats: Sequence[int]) -> Manifest:
    """Algorithm F2. `formats` are those that the client has enabled."""
    reader = Reader(data)
    start = take(reader, 6)
    format_ = next((each for each in formats if header(each) == start), formats[-1])
    if start != header(format_):  # Step 1
        raise Malformed("manifest.version")

    def integer(size: int, low: int, high: int) -> int:
        value = read_integer(reader, size)
        if not low <= value <= high:  # Step 2
            raise Malformed("manifest.field")
        return value

    def flag() -> bool:
        return bool(integer(1, 0, 1))

    def text() -> str:
        value = take(reader, read_integer(reader, 2))
        if not is_utf8(value):  # Step 2
            raise Malformed("manifest.field")
        return value.decode(errors="replace")

    def segment() -> Segment:
        chunks = integer(4, 1, 2**20)
        packing = (
            Packing(integer(2, 1, 32768), integer(1, 1, 3), integer(4, 1, chunks))
            if format_ == 2
            else format1.Packing(integer(2, 5, 2048), integer(1, 1, 3), integer(2, 1, 256))
        )
        read, bitmaps = (read_choices, 3) if format_ == 2 else (format1.read_choices1, 2)
        sizes = {"score": (chunks, dimensions, quantizer.bound), "fetch": packing.size(chunks)}
        params, roots = {}, {}
        for round_ in ROUNDS:
            params[round_], roots[round_] = read(reader, *sizes[round_]), take(reader, 32)
        return Segment(chunks, packing, params, roots, [take(reader, 32) for _ in range(bitmaps)])

    profile, encoder = integer(1, 0, 1), None  # Step 3
    if flag():
        encoder = Encoder(text(), text(), text(), text(), integer(4, 1, 2**20), take(reader, 32))
    if encoder and format_ == 2:
        encoder = Encoder(*encoder[:6], flag(), flag(), integer(4, 0, 8192))
    chunking = (CHUNKERS[integer(1, 0, 1)], integer(2, 128, 1536)) if format_ == 2 else ()
    kind, bits, query_bits = KINDS[integer(1, 0, 2)], integer(1, 2, 8), integer(1, 2, 8)  # Step 4
    dimensions = integer(4, 1, 8192)
    n = dimensions if kind == "centred" else 0
    scale, *floats = struct.unpack(f"<d{2 * n}f", take(reader, 8 + 8 * n))  # Step 5
    quantizer = Quantizer(kind, bits, query_bits, dimensions, scale, floats[:n], floats[n:])
    if not all(map(isfinite, [scale, *floats])) or scale < 0 or min(floats[n:], default=1) <= 0:  # Step 6
        raise Malformed("manifest.field")
    manifest = Manifest(format_, PROFILES[profile], encoder, quantizer, [], *chunking)
    if format_ == 2:  # Step 7
        manifest = manifest._replace(dictionary_bytes=integer(2, 0, 32768), dictionary_hash=take(reader, 32))
    manifest.segments.extend(segment() for _ in range(integer(2, 1, 1024)))  # Step 8
    if format_ == 2:
        manifest = manifest._replace(**read_sections(reader, len(manifest.segments)))
    if reader.read():  # Step 9
        raise Malformed("decode.length")
    return manifest  # Step 10


def read_sections(reader: Reader, segments: int) -> dict[str, Any]:
    """Algorithm F7."""
    count, previous, sections = read_integer(reader, 1), b"", {}  # Step 1
    for _ in range(count):
        name = take(reader, read_integer(reader, 1))  # Step 2.1
        if not re.fullmatch(b"[a-z]{1,32}", name) or name <= previous:  # Step 2.2
            raise Malformed("manifest.field")
        if name not in SECTIONS:  # Step 2.3
            raise Rejected("manifest.section")
        body, previous = take(reader, read_integer(reader, 4)), name  # Step 2.4
        if name in SECTIONS:  # a client without step 2.3 would skip the others
            contents = Reader(body)
            sections[name.decode()] = SECTIONS[name](contents, segments)
            if contents.read():  # Step 2.5
                raise Malformed("decode.length")
    return sections  # Step 3


def layouts(manifest: Manifest, round_: Round) -> dict[Layout, Params]:
    """Algorithm F3. Each layout comes with a matrix that has it; a dict keeps the order of first use."""
    return {segment.params[round_].layout: segment.params[round_] for segment in manifest.segments}


def elements(manifest: Manifest, round_: Round) -> int:
    return sum(params.tile_columns * params.scheme.degree for params in layouts(manifest, round_).values())


def largest_k(manifest: Manifest) -> int:
    return min(128, 2**26 // elements(manifest, "fetch"))


def all_params(manifest: Manifest) -> list[tuple[Round, Params]]:
    return [(round_, segment.params[round_]) for segment in manifest.segments for round_ in ROUNDS]


def decode_manifest(data: bytes, formats: Sequence[int] = FORMATS) -> Manifest:
    """Algorithm F4. It lets toy parameters through: a client must use accept_manifest."""
    manifest = parse_manifest(data, formats)  # Step 1
    if manifest.encoder is not None:  # Step 2
        check_encoder_name(manifest.encoder.name, manifest.encoder.revision)
    quantizer = manifest.quantizer
    largest_score = quantizer.dimensions * quantizer.bound * quantizer.query_bound
    for round_, params in all_params(manifest):
        check_usable(params)  # Step 3.1
        needed = largest_score + 1 if round_ == "score" else params.bound  # Step 3.2
        if 2 ** (params.scheme.plaintext_bits - 1) < needed:  # Step 3.3
            raise Rejected("params.plaintext")
    hints = sum(params.hint_size for _, params in all_params(manifest))
    if hints > 2**34 or any(elements(manifest, round_) > 2**23 for round_ in ROUNDS):  # Step 4
        raise Rejected("manifest.size")
    if manifest.keywords:  # Step 5
        check_keywords(manifest.keywords, hints)
    return manifest  # Step 6


def accept_manifest(data: bytes, digest: bytes, formats: Sequence[int] = FORMATS) -> Manifest:
    """Algorithm F5."""
    if hash_("manifest", data) != digest:  # Step 1
        raise Rejected("manifest.digest")
    manifest = decode_manifest(data, formats)  # Step 2
    for _, params in all_params(manifest):  # Step 3
        check_strong(params)
    for inverted in manifest.keywords.segments if manifest.keywords else []:
        check_strong(inverted.params)
    return manifest  # Step 4


def build_segment(
    rows: Matrix,
    streams: list[bytes],
    flags: list[list[bool]],
    packing: Packing | format1.Packing,
    score_params: Params,
    fetch_params: Params,
) -> tuple[Segment, Stored]:
    """Algorithm F6. `flags` is [starts, deleted, opens]."""
    score = commit_matrix(score_params, rows)  # Step 1
    if isinstance(packing, format1.Packing):
        content = format1.content_matrix1(streams, packing)
    else:
        content = content_matrix(streams, flags[2], packing)
    fetch = commit_matrix(fetch_params, content)  # Step 2
    bitmaps = [pack_bitmap(each) for each in flags]
    params: dict[Round, Params] = {"score": score_params, "fetch": fetch_params}
    roots: dict[Round, bytes] = {"score": score.root, "fetch": fetch.root}
    hints: dict[Round, bytes] = {"score": make_hint(score), "fetch": make_hint(fetch)}
    stored = Stored({"score": score, "fetch": fetch}, hints, b"".join(bitmaps))
    return Segment(len(rows), packing, params, roots, hash_bitmaps(bitmaps)), stored  # Step 3


def hint_name(params: Params, root: bytes) -> bytes:
    """Algorithm F8."""
    if isinstance(params, format1.Params):
        return hash_("hint/key", encode_params(params) + root)
    return hash_("hint/name", u16(2) + encode_params(params) + root)
