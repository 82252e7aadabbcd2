"""A mix of a matrix's rows with weights over the extension: the prover's one pass over the plaintext.

Each coordinate of a weight is cut into four signed 16-bit limbs. One instruction multiplies a vector of
entries by such limbs and adds the products in pairs, so the rows are paired too.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from vpdr.algebra import field, small
from vpdr.algebra.kernel import (
    CACHE_LINE_BYTES,
    Elements,
    Integers,
    Out2,
    aligned_zeros,
    array,
    inline,
    kernel,
)
from vpdr.algebra.scalar import join, lift
from vpdr.algebra.vector_ir import LANES, SUMS, add_pair_products, prefetch
from vpdr.algebra.workers import Workers

_LIMBS = 3 * 4  # of a weight, in two groups of SUMS
_STRIP = 2048  # columns worked on at a time
_BAND = 32  # pairs of rows that are laid side by side in the cache
_STEP_BYTES = 2 * _BAND * LANES  # of the matrix, that one step multiplies
_RUN = 224  # so many pairs of products, each at most 2 * 2^7 * 2^15, fit 31 bits
_LIMB_OFFSETS = np.array([0x8000_8000_8000_8000], np.uint64)

_Words = Annotated[NDArray[np.int32], array(2, "int32", writes=True)]


@inline
def _pair_up(matrix: Integers, pair: int, first: int, size: int, out: NDArray[np.int32]) -> None:
    """The last row may have no partner. It stands in for one, whose weights are zero."""
    upper, lower = matrix[2 * pair, first:], matrix[min(2 * pair + 1, len(matrix) - 1), first:]
    for i in range(size):
        out[i] = (np.int32(upper[i]) & 0xFFFF) | (np.int32(lower[i]) << 16)


@inline
def _prefetch_share(matrix: Integers, band: int, first: int, step: int) -> None:
    """Each step of a band asks for an equal share of the next, so that memory works during the products."""
    consumed = step * _STEP_BYTES
    start = (2 * band + consumed // _STRIP) * matrix.shape[1] + first + consumed % _STRIP
    for line in range(0, _STEP_BYTES, CACHE_LINE_BYTES):
        prefetch(matrix, start + line)


@kernel
def _mix(
    matrix: Annotated[Integers, array(2, "int8")],
    limbs: Annotated[NDArray[np.int32], array(3, "int32")],
    out: Out2,
    pairs: _Words,
    sums: _Words,
    totals: Annotated[Integers, array(2, "int64", writes=True)],
    start: int,
    stop: int,
) -> None:
    for first in range(start * _STRIP, stop * _STRIP, _STRIP):
        size = min(_STRIP, matrix.shape[1] - first)
        totals[:] = 0
        for run in range(0, limbs.shape[1], _RUN):
            sums[:] = 0
            for band in range(run, min(run + _RUN, limbs.shape[1]), _BAND):
                some, others = limbs[0, band : band + _BAND], limbs[1, band : band + _BAND]
                for pair in range(len(some)):
                    _pair_up(matrix, band + pair, first, size, pairs[pair])
                for column in range(0, size, LANES):
                    _prefetch_share(matrix, band + _BAND, first, column // LANES)
                    add_pair_products(pairs, some, sums[:SUMS], column)
                    add_pair_products(pairs, others, sums[SUMS:], column)
            for half in range(_LIMBS // 2):
                total, low, high = totals[half], sums[2 * half], sums[2 * half + 1]
                for i in range(size):
                    total[i] += np.int64(low[i]) + (np.int64(high[i]) << 16)
        for coordinate in range(3):
            result, lows, highs = out[coordinate, first:], totals[2 * coordinate], totals[2 * coordinate + 1]
            for i in range(size):
                result[i] = join(lift(lows[i]), lift(highs[i]))


def _paired_limbs(weights: Elements) -> NDArray[np.int32]:
    """Shape (2, pairs, SUMS). A word holds one limb of both weights of a pair."""
    paired = np.pad(weights, [(0, 0), (0, weights.shape[1] % 2)]).reshape(3, -1, 2)
    unsigned = field.add(paired, _LIMB_OFFSETS)[..., None].view(np.uint16)
    limbs = (unsigned ^ 0x8000).transpose(1, 0, 3, 2).copy()  # less the offset, as signed numbers
    return limbs.view(np.int32).reshape(-1, 2, SUMS).transpose(1, 0, 2).copy()


def mix_rows(weights: Elements, matrix: Integers, length: int, workers: Workers) -> Elements:
    """`small.combine`, for weights over the extension. It is exact for every input."""
    rows, columns = matrix.shape
    if matrix.itemsize > 1:  # wider entries would take two products each, and gain nothing
        return small.combine(weights, matrix, length, workers)
    if weights.shape != (3, rows) or length < columns:
        raise ValueError(f"cannot multiply shapes {weights.shape} and {matrix.shape} into {length} columns")
    limbs = _paired_limbs(weights)
    out = np.empty((3, length), np.uint64)
    out[:, columns:] = 0

    def work(start: int, stop: int) -> None:
        width = _STRIP + LANES  # rows of a power of two would compete for the same lines of the cache
        pairs, sums = (aligned_zeros((count, width), np.int32) for count in (_BAND, _LIMBS))
        _mix(matrix, limbs, out, pairs, sums, np.empty((_LIMBS // 2, width), np.int64), start, stop)

    workers.split(-(-columns // _STRIP), (rows // 4 + 6) * _STRIP, work)
    return out
