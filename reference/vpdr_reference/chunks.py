"""spec/chunks.md: how documents become chunks, and how an encoder is named. All text is UTF-8 bytes."""

import re
from collections.abc import Callable
from typing import NamedTuple

from blake3 import blake3

from .errors import Rejected

CHUNK_BYTES = 1536
BLANKS = b" \t\n\r"
STOPS = tuple((stop + close).encode() for stop in ".!?" for close in ["", *"\"')]\u201d\u2019"])
WIDE_STOPS = tuple(stop.encode() for stop in "\u3002\uff01\uff1f\u0964\u061f")
PART = "[A-Za-z0-9_]([A-Za-z0-9_.-]{0,94}[A-Za-z0-9_])?"

CLOSERS = tuple(mark.encode() for mark in "\"')]\u201d\u2019\u300d\u300f\uff09")
WIDE_PAUSES = tuple(mark.encode() for mark in "\uff0c\u3001\uff1b\u060c")
DOTS = "\u2026".encode()
NUMBER = rb"[0-9]{1,3}(\.[0-9]{1,3})*"
ITEM = rb"(%s[.)]|[-*+]|\xe2\x80\xa2)[ \t]" % NUMBER
LEADER = (
    rb'(?i)([ \t\n\r(\["](((al|approx|ca|cf|ch|dr|eqs?|etc|excl|figs?|incl?|jr|max|min|mrs?|ms|nos?|pp|prof'
    rb"|refs?|resp|sec|spp?|sr|st|subsp|suppl|tab|var|viz|vol|vs|[ivx]{2,4})\.|([a-z]{1,2}\.){2,}"
    rb"|(([a-z]|[\xc2-\xdf][\x80-\xbf])\.-?)+),?|%s\)|et|[-*+<>=|]|\xe2\x80\xa2|\xe2\x89[\xa4\xa5]|\xc2\xb1)"
    rb"|(\n|[.:;][ \t])[ \t]*%s\.)\Z" % (NUMBER, NUMBER)
)

Fits = Callable[[bytes], bool]
Block = tuple[str, int, int]  # kind, start, end
Section = tuple[list[bytes], int, int]  # the path of headings, start, end
Piece = tuple[bytes, bytes, bytes, int]  # title, section, text, and its position or its page


class Chunk(NamedTuple):
    id: bytes
    title: bytes
    text: bytes


def is_sentence_end(text: bytes, e: int) -> bool:
    stopped = text[e] in BLANKS and text[:e].endswith(STOPS)
    return stopped or text[:e].endswith(WIDE_STOPS) or text[e : e + 2] == b"\n\n"


def chunk_document(id: bytes, title: bytes, text: bytes, limit: int = CHUNK_BYTES) -> list[Chunk]:
    """Algorithm C1."""
    if len(title) + len(text) <= limit:  # Step 1
        return [Chunk(id, title, text)]
    if len(title) > limit // 3:
        text = title + b"\n\n" + text  # Step 2.1
        title = first_piece(title.strip(BLANKS), limit // 3)  # Step 2.2
    text, chunks = text.strip(BLANKS), []  # Step 3
    while True:
        piece = first_piece(text, limit - len(title))  # Step 4.1
        chunks.append(Chunk(id, title, piece))  # Step 4.2
        text = text[len(piece) :].strip(BLANKS)  # Step 4.3
        if not text:  # Step 4.4
            return chunks


def first_piece(text: bytes, room: int) -> bytes:
    """Algorithm C2."""
    if len(text) <= room:  # Step 1
        return text
    positions = range(1, room + 1)
    ends = (  # Step 2
        [e for e in positions if is_sentence_end(text, e)]
        or [e for e in positions if text[e] in BLANKS]
        or [e for e in positions if not 0x80 <= text[e] <= 0xBF]
    )
    return text[: ends[-1]].strip(BLANKS)  # Step 3


def cut_document(id: bytes, title: bytes, text: bytes) -> tuple[Chunk, bool]:
    """Algorithm C3."""
    chunk = chunk_document(id, title, text)[0]  # Step 1
    return chunk, chunk != (id, title, text)  # Step 2


def passage_text(*parts: bytes) -> bytes:
    """Algorithm C4."""
    return b" ".join(part for part in parts if part)


def check_encoder_name(name: str, revision: str) -> None:
    """Algorithm C5."""
    if ".." in name or "--" in name:  # Step 1
        raise Rejected("encoder.name")
    on_hub = re.fullmatch(f"{PART}/{PART}", name) and re.fullmatch("[0-9a-f]{40}", revision)  # Step 2
    local = re.fullmatch(f"local:{PART}", name) and not revision  # Step 3
    if not on_hub and not local:  # Step 4
        raise Rejected("encoder.name")


def fingerprint(files: dict[str, bytes]) -> bytes:
    """Algorithm C6."""
    material = b""  # Step 1
    for path in sorted(files, key=str.encode):  # Step 2
        material += blake3(path.encode()).digest() + blake3(files[path]).digest()
    return blake3(material, derive_key_context="vpdr v1 encoder fingerprint").digest()  # Step 3


def remove_page_breaks(text: bytes, page: int) -> tuple[bytes, list[int]]:
    """Algorithm C7."""
    if page == 0:  # Step 1
        return text, []
    text = re.sub(rb"(?<=[^ \t\n\r\f])(?=\f+[^ \t\n\r\f])", b" ", text)  # Step 2
    breaks = [len(text[:i].replace(b"\f", b"")) for i, byte in enumerate(text) if byte == 0x0C]  # Step 3
    return text.replace(b"\f", b""), breaks  # Step 4


def abridge(names: list[bytes], most: int, test: Fits) -> bytes:
    """Algorithm C8."""
    names, n = [name for name in names if name], most  # Step 1
    while names and n >= 8:
        short = list(names)
        for i, name in enumerate(names):  # Step 2.1
            if len(name) > n:
                ends = [e for e in range((n - 3) // 2, n - 2) if name[e] in BLANKS]
                ends = ends or [e for e in range(n - 2) if not 0x80 <= name[e] <= 0xBF]
                short[i] = name[: ends[-1]].rstrip(BLANKS) + DOTS
        path = b" > ".join(short)
        if len(path) <= most and test(path):  # Step 2.2
            return path
        n = min(n, max(map(len, names))) * 3 // 4  # Step 2.3
    return b""  # Step 3


def find_blocks(text: bytes) -> list[Block]:
    """Algorithm C9."""
    lines = [line.strip(BLANKS) for line in text.split(b"\n")] + [b""]
    starts = [line.end() for line in re.finditer(rb"(?m)^[ \t\r]*", text)]
    blocks, kind, i = [], "text", 0  # Step 1
    while i < len(starts):
        line, last, in_table = lines[i], i, kind in ("header", "row")
        fence = re.match(rb"`{3,8}(?=[^`]*$)|~{3,8}(?!~)", line)
        later = range(i + 1, len(lines))
        closing = [j for j in later if fence and re.fullmatch(fence[0] + b"+", lines[j])]
        below = set(lines[i + 1])
        indented = text[: starts[i]].endswith((b" " * 4, b"\t"))
        if closing:  # Step 2.1
            kind, last = "code", closing[0]
        elif b"|" in line and not in_table and set(b"|-") <= below <= set(b"|-: \t"):
            kind, last = "header", i + 1
        elif re.match(rb"(?!# [Oo]f )#{1,6}[ \t]", line) and not indented:
            kind = "heading"
        else:
            kind = "row" if b"|" in line and in_table else "text"
        if line:  # Step 2.2
            blocks.append((kind, starts[i], starts[last] + len(lines[last])))
        i = last + 1
    return blocks  # Step 3


def find_sections(text: bytes, blocks: list[Block]) -> list[Section]:
    """Algorithm C10."""
    sections: list[Section] = []  # Step 1
    path: dict[int, bytes] = {}
    above = 0
    for kind, start, end in blocks:
        line = text[start:end]
        level = len(line) - len(line.lstrip(b"#")) if kind == "heading" else 0  # Step 2.1
        if level:  # Step 2.2
            path = {other: name for other, name in path.items() if other < level}
            path[level] = re.sub(rb" #+$", b"", line[level + 1 :]).strip(BLANKS)
        if sections and (level == 0 or 0 < above < level):  # Step 2.3
            start = sections.pop()[1]
        sections.append((list(path.values()), start, end))  # Step 2.4
        above = level
    return sections  # Step 3


def rank_cut(text: bytes, blocks: list[Block], e: int) -> tuple[int, bool]:
    """Algorithm C11."""
    before, after = text[:e], text[e:].lstrip(BLANKS)  # Step 1
    gap = text[e : len(text) - len(after)]
    kind, end = next((kind, end) for kind, _, end in blocks if end >= e)
    next_kind = next(kind for kind, _, end in blocks if end > e)
    broken, lower, digit = b"\n" in gap, after[:1].islower(), before[-1:].isdigit()
    bare = next((before.removesuffix(mark) for mark in CLOSERS if before.endswith(mark)), before)
    stop = gap and bare.endswith((b".", b"!", b"?"))
    wide_stop = bare.endswith(WIDE_STOPS) and not text[e:].startswith(CLOSERS)
    rules = [  # Step 2
        (kind in ("heading", "header"), 1 if gap and not broken else 0),
        (broken and e < end, 5),
        (broken and before.endswith(b":"), 4),
        (broken and (gap.count(b"\n") > 1 or next_kind != kind), 7),
        (broken and (kind == "row" or re.match(ITEM, after)), 6),
        (gap and re.search(LEADER, (b"\n" + before)[-24:]), 1),
        ((stop and not lower) or wide_stop, 6 if kind == "text" else 4),
        (broken and not (digit and lower), 5),
        (stop or before.endswith(WIDE_PAUSES) or (gap and (before[-1] in b",;:" or after[:1] == b"|")), 4),
        (gap, 1 if digit else 3),
        (True, 2 if before[-1] >= 0x80 and after[0] >= 0x80 else 0),
    ]
    border = e == end and kind != "heading" and (kind == "row" or next_kind == "header")  # Step 3
    return next(rank for holds, rank in rules if holds), border


def best_cut(text: bytes, blocks: list[Block], start: int, end: int, room: int) -> int:
    """Algorithm C12."""
    if end - start <= room:  # Step 1
        return end
    choices = [(-2, start)]
    for e in range(start + 1, start + room + 1):
        if text[e - 1] not in BLANKS and not 0x80 <= text[e] <= 0xBF:
            rank, border = rank_cut(text, blocks, e)  # Step 2.1
            if e - start < room // 2:  # Step 2.2
                rank = min(rank, 6)
            if min(e - start, len(text[e:end].lstrip(BLANKS))) < room // 4:  # Step 2.3
                rank = -1
            choices.append((max(rank, 5) if border else rank, e))  # Step 2.4
    return max(choices)[1]  # Step 3


def table_lead(text: bytes, blocks: list[Block], start: int, most: int) -> bytes:
    """Algorithm C13."""
    kind, a, b = next((kind, a, b) for kind, a, b in blocks if b > start)
    if kind != "row":  # Step 1
        return b""
    lead = [text[i:j] for other, i, j in blocks if other == "header" and i < a][-1] + b"\n"  # Step 2
    if start > a:
        bars = [i for i in range(a + 1, b) if text[i] == ord("|") and text[i - 1] != ord("\\")]  # Step 3.1
        unnamed = (b"| " if text[a] == ord("|") else b"") + DOTS + b" "
        lead += text[a : bars[0]] if bars and bars[0] <= min(start, a + most // 4) else unnamed  # Step 3.2
        lead += (b"| " + DOTS + b" ") * sum(i < start for i in bars)  # Step 3.3
    return lead if len(lead) <= most else b""  # Step 4


def split_section(
    title: bytes, label: bytes, text: bytes, start: int, end: int, limit: int, fits: Fits
) -> list[Piece]:
    """Algorithm C14."""
    blocks, pieces, room = find_blocks(text), [], limit - len(title + label)  # Step 1
    while start < end:
        lead = table_lead(text, blocks, start, room * 3 // 4)  # Step 2.1
        e = best_cut(text, blocks, start, end, room - len(lead))  # Step 2.2
        if e == start:
            return []
        piece = lead + text[start:e]  # Step 2.3
        if fits(passage_text(title, label, piece)):  # Step 2.4
            pieces.append((title, label, piece, start))
            start, room = end - len(text[e:end].lstrip(BLANKS)), limit - len(title + label)
        else:
            room = len(piece) * 5 // 6  # Step 2.5
    return pieces  # Step 3


def follow_structure(title: bytes, section: bytes, text: bytes, limit: int, fits: Fits) -> list[Piece]:
    """Algorithm C15."""
    title, section, trimmed = title.strip(BLANKS), section.strip(BLANKS), text.strip(BLANKS)  # Step 1
    sections = find_sections(text, find_blocks(text)) or [([], -1, -1)]
    small = len(title + section + trimmed) <= limit
    if not sections[-1][0] and small and fits(passage_text(title, section, trimmed)):  # Step 2
        return [(title, section, trimmed, sections[0][1])]
    short = abridge([title], limit // 3, lambda x: fits(passage_text(x, x, x)))  # Step 3

    def label(names: list[bytes]) -> bytes:  # Step 4
        names = [section] + [name for name in names if name != title]
        return abridge(names, limit // 2 - len(short), lambda x: fits(passage_text(short, x, short, x)))

    groups = [split_section(short, label(path), text, a, b, limit, fits) for path, a, b in sections if a < b]
    pairs = [(title, short), (section, label(sections[0][0]))]  # Steps 5, 6
    if preface := b"\n\n".join(whole for whole, kept in pairs if not kept.startswith(whole)):  # Step 7
        pieces = split_section(short, label([]), preface, 0, len(preface), limit, fits)
        groups.insert(0, [(*piece[:3], -1) for piece in pieces])
    if not groups:  # Step 8
        return [(short, label([]), b"", -1)]
    return [piece for group in groups for piece in group] if all(groups) else []  # Step 9


def divide_document(
    title: bytes, section: bytes, text: bytes, page: int, chunker: str, limit: int, fits: Fits
) -> list[Piece]:
    """Algorithm C16."""
    text, breaks = remove_page_breaks(text, page)  # Step 1
    if chunker == "structure":  # Step 2
        pieces = follow_structure(title, section, text, limit, fits)
    else:  # Step 3
        chunks, pieces, e = chunk_document(b"", title, text, limit), [], 0
        preface = b"" if chunks[0].title == title else title + b"\n\n"
        for _, short, piece in chunks:
            trimmed = piece.strip(BLANKS)
            start = (preface + text).index(trimmed, e)
            pieces.append((short, b"", piece, start - len(preface) if trimmed else -1))
            e = start + len(trimmed)
    return [(*piece[:3], page + sum(at <= piece[3] for at in breaks)) for piece in pieces]  # Step 4


def cut_to_one_chunk(
    title: bytes, section: bytes, text: bytes, page: int, chunker: str, limit: int
) -> tuple[Piece, bool]:
    """Algorithm C17."""
    label = section = section if chunker == "structure" else b""  # Step 1
    whole = (title, section, remove_page_breaks(text, page)[0])
    if len(b"".join(whole)) > limit:  # Step 2
        label = abridge([section], limit // 4, lambda _: True)
    pieces = divide_document(title, b"", text, page, "sentences", limit - len(label), lambda _: True)
    title, _, text, page = pieces[0]  # Step 3
    return (title, label, text, page), (title, label, text) != whole  # Step 4
