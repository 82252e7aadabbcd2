"""Algorithm L3 of spec/tiles.md with four bytes for each entry of the transformed matrix, not eight.

The product is bound by memory. So the tiles are transformed modulo a small prime, and a ciphertext is cut
into signed limbs so short that each product with the matrix, taken over the integers, stays below half that
prime. Four limbs do for an honest ciphertext, which looks random. A crafted one needs more and shorter.
"""

import math
from functools import partial
from itertools import pairwise
from typing import Annotated

import numpy as np

from vpdr.algebra import matrix, residues
from vpdr.algebra.kernel import Elements, In1, In2, Integers, Out2, Word, aligned_zeros, array, kernel
from vpdr.algebra.residues import EXACT_RUN, PRIME, VECTORS, Residues
from vpdr.algebra.scalar import MODULUS, add, lift, multiply
from vpdr.algebra.workers import SERIAL, Workers
from vpdr.matvec.params import Scheme

_DEVIATIONS = 7  # an honest product exceeds so many about once in 10^11
_LIKELY_RUN = 1024  # a sum of so many random products overflows at twelve deviations


@kernel
def _add_norms(
    rows: Annotated[Integers, array(2, "int8")],
    out: Annotated[Integers, array(2, "int64", writes=True)],
    start: int,
    stop: int,
) -> None:
    for index in range(start, stop):
        for first in range(0, rows.shape[1], 2**16):
            run = rows[index, first : first + 2**16]
            sizes = squares = np.int32(0)
            for i in range(len(run)):
                entry = np.int32(run[i])
                sizes, squares = np.int32(sizes + abs(entry)), np.int32(squares + entry * entry)
            out[0, index] += sizes
            out[1, index] += squares


@kernel
def _cut(
    values: In2, shift: Word, bits: Word, out: Annotated[Residues, array(2, "int32", writes=True)]
) -> None:
    mask = (np.uint64(1) << bits) - np.uint64(1)
    half = np.int64(mask + np.uint64(1)) // 2
    for row in range(len(values)):
        source, limbs = values[row], out[row]
        for i in range(min(len(source), len(limbs))):
            limbs[i] = np.int64((source[i] >> shift) & mask) - half


@kernel
def _add_multiples(
    total: Out2, terms: Annotated[Residues, array(3, "int32")], factors: In1, start: int, stop: int
) -> None:
    for row in range(start, stop):
        for which in range(len(factors)):
            sums, row_terms, factor = total[row], terms[which, row], factors[which]
            for i in range(len(sums)):
                sums[i] = add(sums[i], multiply(lift(np.int64(row_terms[i])), factor))


class NarrowTiles:
    """A matrix of bytes, ready to multiply ciphertexts of one scheme."""

    def __init__(self, scheme: Scheme, tile_rows: Integers, exact_bits: int, workers: Workers) -> None:
        count, height, columns = tile_rows.shape
        self._scheme = scheme
        self._exact_bits = exact_bits
        self._workers = workers
        self._tiles = aligned_zeros((height, count, columns + columns % 2), np.int32)

        def work(start: int, stop: int) -> None:
            for index in range(start, stop):
                block = tile_rows[index : index + 1].astype(np.int32)
                self._tiles[:, index, :columns] = residues.transform(block, SERIAL)[0]

        workers.split(count, 2 * height * columns, work)
        self._times_ones = self._products(
            np.ones((VECTORS, height, self._tiles.shape[2]), np.int32), EXACT_RUN
        )[0]

    @classmethod
    def if_possible(cls, scheme: Scheme, tile_rows: Integers, workers: Workers) -> "NarrowTiles | None":
        """For algorithm L3 on a matrix in the shape (tile rows, height, columns), unless it is too large."""
        if tile_rows.itemsize != 1:
            return None
        flat = tile_rows.reshape(len(tile_rows), -1)
        norms = np.zeros((2, len(flat)), np.int64)
        workers.split(len(flat), flat.shape[1] // 8, lambda a, b: _add_norms(flat, norms, a, b))
        sum_of_sizes, sum_of_squares = norms.max(axis=1).tolist()
        # A limb of b bits is uniform, with a mean of -1/2, and at most 2^(b - 1) in size.
        likely_bits = -(-(64 - scheme.dropped_bits) // VECTORS)
        deviation = math.sqrt(sum_of_squares / 12) * 2**likely_bits
        if _DEVIATIONS * deviation + sum_of_sizes > PRIME // 2:
            return None
        return cls(
            scheme, tile_rows, min(likely_bits, (PRIME // 2 // max(1, sum_of_sizes)).bit_length()), workers
        )

    def multiply(self, bodies: Elements, *, exact: bool) -> Elements:
        """Algorithm L3 for one vector's bodies, in the shape (tile rows, height).

        Unless it is `exact`, a crafted ciphertext gets a wrong result, which the caller must detect.
        """
        height, _, length = self._tiles.shape
        dropped = self._scheme.dropped_bits
        passes = -(-(64 - dropped) // (VECTORS * self._exact_bits)) if exact else 1
        count = VECTORS * passes
        fields = list(pairwise(dropped + (64 - dropped) * limb // count for limb in range(count + 1)))
        runs = bodies.reshape(-1, height, self._scheme.tile_width)
        values = matrix.swap_axes(runs, self._workers, mirrored=True).reshape(height, -1)

        total = np.zeros(self._times_ones.shape, np.uint64)
        halves = sum(1 << (high - 1) for low, high in fields if high > low)  # taken off to centre the limbs
        self._add(total, self._times_ones[None], [halves % MODULUS])
        for first in range(0, count, VECTORS):
            group = fields[first : first + VECTORS]
            limbs = aligned_zeros((VECTORS, height, length), np.int32)
            for out, (low, high) in zip(limbs, group, strict=True):
                _cut(values, np.uint64(low), np.uint64(high - low), out)
            products = self._products(limbs, EXACT_RUN if exact else _LIKELY_RUN)
            self._add(total, products, [1 << low for low, _ in group])
        return matrix.transpose(total, self._workers)

    def _add(self, total: Elements, terms: Residues, factors: list[int]) -> None:
        work = partial(_add_multiples, total, terms, np.array(factors, np.uint64))
        self._workers.split(len(total), len(factors) * total.shape[1], work)

    def _products(self, limbs: Residues, run: int) -> Residues:
        transformed = residues.transform(limbs, self._workers)
        return residues.transform(
            residues.dot(self._tiles, transformed, run, self._workers), self._workers, inverse=True
        )
