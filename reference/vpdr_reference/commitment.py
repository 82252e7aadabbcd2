"""spec/commitment.md: commit to rows, then prove the inner product of each with one list."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from . import algebra
from .algebra import ONE, Ext, Q, by_coordinate, combine, coordinates, inner, point
from .errors import Rejected
from .hashing import hash_
from .merkle import Leaves, Tree, build_tree, open_leaves, opening_size, verify_opening
from .notation import Reader, encode_entries, encode_extension, join, read_extension, take, unflatten
from .sumcheck import bind, equality_weights, sumcheck_prove, sumcheck_verify
from .transcript import Transcript

Trees = list[tuple[Leaves, Tree]]  # what a prover keeps of a level, part by part


class Part(NamedTuple):
    first: int
    n: int
    leaf_width: int
    size: int
    queries: int


class Level(NamedTuple):
    fold: int
    parts: list[Part]


@dataclass(frozen=True)
class Shape:
    """The methods say how level 0 encodes a row."""

    width: int
    length: int
    folds: tuple[int, ...]
    entry_bytes: int
    thinning: int
    later_queries: int

    @property
    def last_length(self) -> int:
        return self.length >> sum(self.folds)

    def first_parts(self) -> list[Part]:
        """Algorithm P11."""
        parity = Part(0, self.length >> self.thinning, self.width, 8, 129)  # Step 1
        data = Part(self.length, self.length, self.width, self.entry_bytes, 258 << self.thinning)  # Step 2
        return [parity, data]  # Step 3

    def polynomial(self, row: list[int]) -> list[int]:
        """The coefficients of the polynomial that a row stands for."""
        return algebra.interpolate(row)

    def polynomial_weights(self, w: list[int]) -> list[int]:
        """The weights on those coefficients that give <row, w>."""
        return algebra.coefficient_weights(w)


@dataclass
class Claim:
    """<v, weights> + Σ factor · Evaluate(v, Point(p)) = value, where `mix` made v from a level's rows."""

    weights: list[Ext]
    points: list[tuple[int, Ext]]
    value: Ext
    mix: list[Ext]


def levels(shape: Shape) -> list[Level]:
    """Algorithm P1."""
    result, left = [Level(0, shape.first_parts())], shape.length  # Step 1
    for fold in shape.folds:
        left >>= fold  # Step 2.1
        result.append(Level(fold, [Part(0, 4 * left, 3 * 2**fold, 8, shape.later_queries)]))  # Step 2.2
    return result  # Step 3


def proof_size(shape: Shape) -> int:
    """Algorithm P2."""
    openings = 0
    for _, parts in levels(shape):
        for _, n, width, size, queries in parts:  # Step 1
            openings += opening_size(n, width, size, queries)
        openings += 64 if len(parts) == 2 else 0  # Step 2
    return openings + 72 * sum(shape.folds) + 32 * len(shape.folds) + 24 * shape.last_length  # Step 3


def level_root(roots: list[bytes]) -> bytes:
    """Algorithm P12."""
    return roots[0] if len(roots) == 1 else hash_("commitment/parts", roots[0] + roots[1])  # Steps 1, 2


def root_of(trees: Trees) -> bytes:
    return level_root([tree[1] for _, tree in trees])


def commit(shape: Shape, rows: list[list[int]]) -> Trees:
    """Algorithm P3."""
    codewords, trees = [algebra.codeword(shape.polynomial(row), 2) for row in rows], []  # Step 1
    for part in shape.first_parts():
        leaves = [[values[part.first + p] for values in codewords] for p in range(part.n)]  # Step 2
        trees.append((leaves, build_tree(leaves, part.size)))
    return trees  # Step 3


def commit_vector(v: list[Ext], fold: int) -> Trees:
    """Algorithm P4. Taking the coordinates first gives leaves that are flat already."""
    rows = [part[r :: 2**fold] for part in coordinates(v) for r in range(2**fold)]
    codewords = [algebra.codeword(row, 4) for row in rows]  # Step 1
    leaves = [list(column) for column in zip(*codewords, strict=True)]  # Step 2
    return [(leaves, build_tree(leaves, 8))]  # Step 3


def start_claim(t: Transcript, w: list[Ext], row_values: list[Ext]) -> Claim:
    """Algorithm P5."""
    t.absorb("commitment/values", encode_extension(row_values))  # Step 1
    mix = t.draw_extension("commitment/rows", len(row_values))  # Step 2
    return Claim(w, [], inner(row_values, mix), mix)  # Step 3


def bind_claim(claim: Claim, challenges: list[Ext], value: Ext) -> None:
    """Algorithm P6."""
    for r in challenges:
        claim.weights = bind(claim.weights, r)  # Step 1.1
        claim.points = [(p >> 1, f * (ONE + r * (point(p) - 1))) for p, f in claim.points]  # Step 1.2
    claim.value, claim.mix = value, equality_weights(challenges)  # Step 2


def add_leaves(
    t: Transcript, claim: Claim, fold: int, part: Part, positions: list[int], opened: Leaves
) -> None:
    """Algorithm P7."""
    t.absorb("commitment/leaves", encode_entries(join(opened), part.size))  # Step 1
    factors = t.draw_extension("commitment/factors", len(positions))  # Step 2
    for p, leaf, factor in zip(positions, opened, factors, strict=True):
        column = unflatten(leaf) if fold else leaf  # Step 3.1
        claim.value += factor * inner(claim.mix, column)  # Step 3.2
        claim.points.append((part.first + p, factor))  # Step 3.3


def powers(x: int, n: int) -> Iterator[int]:
    power = 1
    for _ in range(n):
        yield power
        power = power * x % Q


def claim_weights(claim: Claim) -> list[Ext]:
    """Algorithm P8."""
    rows = [powers(point(p), len(claim.weights)) for p, _ in claim.points]
    shares = combine([factor for _, factor in claim.points], rows)  # Step 1
    return [x + y for x, y in zip(claim.weights, shares, strict=True)] if rows else claim.weights  # Step 2


def draw_level(t: Transcript, level: Level) -> list[list[int]]:
    """The positions of each part."""
    return [t.draw_positions("commitment/positions", part.queries, part.n) for part in level.parts]


def open_level(t: Transcript, claim: Claim, level: Level, trees: Trees) -> bytes:
    """Algorithm P13."""
    drawn = draw_level(t, level)  # Step 1
    message = b"".join(tree[1] for _, tree in trees) if len(trees) == 2 else b""  # Step 2
    for part, positions, (leaves, tree) in zip(level.parts, drawn, trees, strict=True):
        message += open_leaves(tree, leaves, part.size, positions, part.queries)  # Step 3.1
        add_leaves(t, claim, level.fold, part, positions, [leaves[p] for p in positions])  # Step 3.2
    return message  # Step 4


def verify_level(t: Transcript, claim: Claim, level: Level, root: bytes, reader: Reader) -> None:
    """Algorithm P14."""
    drawn = draw_level(t, level)  # Step 1
    roots = [take(reader, 32), take(reader, 32)] if len(level.parts) == 2 else [root]  # Step 2
    if level_root(roots) != root:  # Step 3
        raise Rejected("commitment.parts")
    for part, positions, part_root in zip(level.parts, drawn, roots, strict=True):
        _, n, leaf_width, size, queries = part
        opened = verify_opening(part_root, n, leaf_width, size, queries, positions, reader)  # Step 4.1
        add_leaves(t, claim, level.fold, part, positions, opened)  # Step 4.2


def prove_rows(
    t: Transcript, shape: Shape, rows: list[list[int]], trees: Trees, w: list[Ext], row_values: list[Ext]
) -> bytes:
    """Algorithm P9."""
    claim, proof = start_claim(t, by_coordinate(shape.polynomial_weights, w), row_values), b""  # Step 1
    v = by_coordinate(shape.polynomial, combine(claim.mix, rows))  # Step 2
    for j, level in enumerate(levels(shape)):
        if j > 0:  # Step 3.1
            weights = claim_weights(claim)
            messages, challenges, value, v = sumcheck_prove(t, claim.value, level.fold, v, weights)
            proof += messages
            bind_claim(claim, challenges, value)
        if j < len(shape.folds):  # Step 3.2
            next_trees = commit_vector(v, shape.folds[j])
            proof += root_of(next_trees)
            t.absorb("commitment/root", root_of(next_trees))
        else:  # Step 3.3
            proof += encode_extension(v)
            t.absorb("commitment/last", encode_extension(v))
        proof += open_level(t, claim, level, trees)  # Step 3.4
        if j < len(shape.folds):  # Step 3.5
            trees = next_trees
    return proof  # Step 4


def verify_rows(
    t: Transcript, shape: Shape, root: bytes, w: list[Ext], row_values: list[Ext], reader: Reader
) -> None:
    """Algorithm P10."""
    claim = start_claim(t, by_coordinate(shape.polynomial_weights, w), row_values)  # Step 1
    for j, level in enumerate(levels(shape)):
        if j > 0:  # Step 2.1
            challenges, value = sumcheck_verify(t, claim.value, level.fold, reader)
            bind_claim(claim, challenges, value)
        if j < len(shape.folds):  # Step 2.2
            next_root = take(reader, 32)
            t.absorb("commitment/root", next_root)
        else:  # Step 2.3
            v = read_extension(reader, shape.last_length)
            t.absorb("commitment/last", encode_extension(v))
        verify_level(t, claim, level, root, reader)  # Step 2.4
        if j < len(shape.folds):  # Step 2.5
            root = next_root
    if inner(v, claim_weights(claim)) != claim.value:  # Step 3
        raise Rejected("commitment.final")
