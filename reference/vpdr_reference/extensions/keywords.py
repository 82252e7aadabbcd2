"""spec/keywords.md: an inverted index as a third matrix, and its BM25 added to the dense scores."""

import re
import struct
from bisect import bisect_right
from collections import Counter, defaultdict
from itertools import groupby, pairwise, takewhile
from math import isqrt
from typing import NamedTuple
from unicodedata import normalize, ucd_3_2_0

from ..errors import Malformed, Rejected
from ..hashing import hash_
from ..notation import Random, Reader, ceil_div, cut_bytes, read_field, read_integer, take, u8, u16
from ..parameters import Params, check_usable, read_choices
from ..product import Committed, Query, answer, make_query
from ..records import Packing, from_cells, to_cells
from ..tiles import Matrix

IGNORED = re.compile("[\u00ad\u200c\u200d\u2060\ufe00-\ufe0f\ufeff]")
NEW_SYMBOL = re.compile("[\u2000-\u2bff\u2e00-\u2e7f\ufe00-\ufe6f\U0001f000-\U0001fbff\U000e0000-\U0010ffff]")
IN_PAIRS = re.compile(
    "[\u3005-\u3007\u3040-\u30ff\u31f0-\u31ff\u3400-\u4dbf\u4e00-\u9fff\uac00-\ud7af\uf900-\ufaff"
    "\U00020000-\U0003ffff]"
)
IN_TRIPLES = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff]")
SEPARATOR, WORD, PAIR, TRIPLE = range(4)
LEVEL = 2**20  # a posting is level · LEVEL + chunk

Postings = list[tuple[int, int]]  # (chunk, level)


class Inverted(NamedTuple):
    """What the section says of one segment."""

    packing: Packing
    params: Params
    root: bytes
    firsts_hash: bytes


class Keywords(NamedTuple):
    selectors: int
    longest: int
    multiples: list[int]
    segments: list[Inverted]

    def encode(self) -> bytes:
        body = u8(self.selectors) + u16(self.longest) + b"".join(map(u16, self.multiples))
        for packing, params, root, firsts_hash in self.segments:
            body += struct.pack("<HBI", *packing) + params.encode_choices() + root + firsts_hash
        return body


def is_old(character: str) -> bool:
    return ucd_3_2_0.category(character) != "Cn"


def kind_of(character: str) -> int:
    if ucd_3_2_0.category(character)[0] not in "LMN" if is_old(character) else NEW_SYMBOL.match(character):
        return SEPARATOR
    return PAIR if IN_PAIRS.match(character) else TRIPLE if IN_TRIPLES.match(character) else WORD


def fold(text: str) -> str:
    """Algorithm W1."""
    spaced = (" " if kind_of(each) == SEPARATOR else each for each in IGNORED.sub("", text))  # Step 1
    runs = [(old, "".join(run)) for old, run in groupby(spaced, is_old)]
    folded = (normalize("NFKC", normalize("NFKC", run).casefold()) if old else run for old, run in runs)
    return "".join(folded)  # Steps 2, 3


def terms(text: str) -> list[str]:
    """Algorithm W2."""
    found = []
    for kind, characters in groupby(fold(text), kind_of):  # Step 1
        run = "".join(characters)
        size = len(run) if kind == WORD else min(kind, len(run))
        if kind != SEPARATOR:  # Step 2
            found += [run[start : start + size] for start in range(len(run) - size + 1)]
    return found  # Step 3


def key_of(term: str) -> int:
    return int.from_bytes(hash_("keywords/term", term.encode())[:5], "little")


def build_lists(chunks: list[tuple[str, ...]], longest: int) -> list[tuple[int, int, Postings]]:
    """Algorithm W3."""
    keys = [[key_of(term) for text in texts for term in terms(text)] for texts in chunks]  # Step 1
    n, total, weights = len(chunks), sum(map(len, keys)), defaultdict(list)
    for i in range(n):
        for key, f in Counter(keys[i]).items():  # Step 2
            weight = 4096 * 10 * f * total // (10 * f * total + 3 * total + 9 * len(keys[i]) * n)
            weights[key].append((i, weight))
    lists = []
    for key, weighed in sorted(weights.items()):
        kept = sorted(weighed, key=lambda pair: -pair[1])[:longest]  # Step 3
        lists.append((key, len(weighed), [(i, 1 + (15 * weight >> 12)) for i, weight in sorted(kept)]))
    return lists  # Step 4


def list_matrix(lists: list[tuple[int, int, Postings]], firsts: list[int], packing: Packing) -> Matrix:
    """Algorithm W4."""
    columns = [b""] * len(firsts)
    for key, count, postings in lists:  # Step 1
        entries = [key % LEVEL, key // LEVEL, count - 1, *(level * LEVEL + i for i, level in postings)]
        columns[bisect_right(firsts, key) - 1] += b"".join(x.to_bytes(3, "little") for x in entries)
    return to_cells(columns, packing.cells, packing.cell_bytes)  # Step 2


def read_keywords(reader: Reader, segments: int) -> Keywords:
    """Algorithm W5."""
    selectors, longest = read_field(reader, 1, 1, 16), read_field(reader, 2, 1, 1024)
    keywords = Keywords(selectors, longest, [read_field(reader, 2, 0, 4096) for _ in range(selectors)], [])
    for _ in range(segments):
        cells, cell_bytes = read_field(reader, 2, 1, 32768), read_field(reader, 1, 1, 3)
        packing = Packing(cells, cell_bytes, read_field(reader, 4, 1, 2**20))
        params = read_choices(reader, *packing.size())
        keywords.segments.append(Inverted(packing, params, take(reader, 32), take(reader, 32)))
    return keywords


def check_keywords(keywords: Keywords, hints: int) -> None:
    """Algorithm W6."""
    matrices = [segment.params for segment in keywords.segments]
    for params in matrices:
        check_usable(params)  # Step 1.1
        if 2 ** (params.scheme.plaintext_bits - 1) < params.bound:  # Step 1.2
            raise Rejected("params.plaintext")
    hints += sum(params.hint_size for params in matrices)
    elements = sum(params.tile_columns * params.scheme.degree for params in matrices)
    if hints > 2**34 or keywords.selectors * elements > 2**26:  # Step 2
        raise Rejected("manifest.size")


def accept_firsts(columns: int, firsts_hash: bytes, message: bytes) -> list[int]:
    """Algorithm W7."""
    if len(message) != 5 * columns:  # Step 1
        raise Malformed("decode.length")
    if hash_("keywords/firsts", message) != firsts_hash:  # Step 2
        raise Rejected("keywords.hash")
    firsts = [int.from_bytes(each, "little") for each in cut_bytes(message, 5)]
    if firsts[0] != 0 or any(a >= b for a, b in pairwise(firsts)):  # Step 3
        raise Rejected("keywords.order")
    return firsts  # Step 4


def choose_terms(text: str, selectors: int) -> tuple[list[int], int]:
    """Algorithm W8."""
    distinct = list(dict.fromkeys(terms(text)))  # Step 1
    spaced = sum(kind_of(term[0]) == WORD for term in distinct)
    words = min(selectors, spaced + ceil_div(len(distinct) - spaced, 4))  # Step 2
    distinct.sort(key=lambda term: -len(term.encode()))  # Step 3
    return [key_of(term) for term in distinct[:selectors]], words  # Step 4


def ask_keywords(keywords: Keywords, firsts: list[list[int]], keys: list[int], random: Random) -> list[Query]:
    """Algorithm W9."""
    queries = []
    for segment, its_firsts in zip(keywords.segments, firsts, strict=True):
        vectors = [[0] * segment.packing.columns for _ in range(keywords.selectors)]  # Step 1.1
        for c, key in enumerate(keys):
            vectors[c][bisect_right(its_firsts, key) - 1] = 1
        queries.append(make_query(segment.params.scheme, vectors, [random(32) for _ in vectors]))  # Step 1.2
    return queries  # Step 2


def answer_keywords(selectors: int, contexts: list[bytes], matrices: list[Committed], rider: bytes) -> bytes:
    """Algorithm W10."""
    reader, sizes = Reader(rider), [selectors * matrix.params.upload_size for matrix in matrices]
    if read_integer(reader, 2) != selectors:  # Step 1
        raise Malformed("request.batch")
    if len(rider) != 2 + sum(sizes):  # Step 2
        raise Malformed("decode.length")
    each = zip(matrices, contexts, sizes, strict=True)
    return b"".join(answer(m, context, take(reader, size), selectors) for m, context, size in each)  # Step 3


def read_list(
    column: list[int], key: int, packing: Packing, longest: int, chunks: int
) -> tuple[int, Postings]:
    """Algorithm W11, in a time that depends on the column: a real client uses masks."""
    data = from_cells(column, packing.cell_bytes)
    e = [int.from_bytes(x, "little") for x in cut_bytes(data, 3) if len(x) == 3]  # Step 1
    heads = [j for j in range(len(e) - 2) if (e[j + 1], e[j]) == divmod(key, LEVEL)]
    if not heads:  # Step 2
        return 0, []
    taken = takewhile(lambda x: x >= LEVEL, e[heads[0] + 3 :][:longest])  # Step 3
    count = 1 + e[heads[0] + 2] % LEVEL
    return count, [(x % LEVEL, x // LEVEL) for x in taken if x % LEVEL < chunks]  # Step 4


def read_lists(
    columns: list[list[list[int]]], keys: list[int], packings: list[Packing], longest: int, sizes: list[int]
) -> list[tuple[int, Postings]]:
    """Each key's count and postings over all segments, from its decrypted columns[n][c]."""
    found = []
    for c, key in enumerate(keys):
        count, postings = 0, []
        for n, packing in enumerate(packings):
            its_count, its_postings = read_list(columns[n][c], key, packing, longest, sizes[n])
            count += its_count
            postings += [(sum(sizes[:n]) + i, level) for i, level in its_postings]
        found.append((count, postings))
    return found


def logarithm(x: int) -> int:
    """Algorithm W12."""
    b = x.bit_length() - 1
    return 256 * (b - 1) + (256 * x >> b)


def fuse(
    scores: list[int], deleted: list[bool], found: list[tuple[int, Postings]], multiple: int
) -> list[int]:
    """Algorithm W13."""
    n, s = len(scores), [max(-(2**27), min(score, 2**27)) for score in scores]  # Step 1
    live = [x for x, flag in zip(s, deleted, strict=True) if not flag]
    m = len(live) or 1
    deviation = isqrt(m * sum(x * x for x in live) - sum(live) ** 2) // m or 1  # Step 2
    bm25 = [0] * n
    for count, postings in found:
        rarity = logarithm(2 * n + 2) - logarithm(2 * min(count, n) + 1)  # Step 3.1
        for i, level in postings:  # Step 3.2
            bm25[i] += rarity * level
    unit = 13 * deviation * multiple >> 7  # Step 4
    return [x + min(2**30, unit * min(y, 2**21) >> 16) for x, y in zip(s, bm25, strict=True)]  # Step 5
