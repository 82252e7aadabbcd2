"""Deals a polynomial's coefficients out into rows, without leaving its values.

F(x) is the sum over r < 2^fold of x^r * F_r(x^(2^fold)). From F's values at the positions L to 2L - 1, `fold`
layers of butterflies give every F_r's values at the positions L / 2^fold to 2L / 2^fold - 1, where a whole
inverse transform would take log L. The results are interleaved as the coefficients are: F_r's value number n
is at n * 2^fold + r. The note under algorithm A8 of spec/algebra.md gives one layer.
"""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from vpdr.algebra import field, ntt
from vpdr.algebra.kernel import Elements, In1, In2, Out1, Out2, Word, inline, kernel
from vpdr.algebra.scalar import add, divide_by_power_of_two, multiply, multiply_triples, subtract
from vpdr.algebra.workers import SERIAL, Workers

_RUNS = 64  # values of each row that pass through all layers together, in the cache
_WIDE_FOLD = 6  # enough rows to be the lanes of a transform


@lru_cache(maxsize=8)
def _roots(length: int, inverted: bool) -> Elements:
    """Entry n is point(2n), or its inverse, which is the mirror image among the positions of as many bits."""
    positions = np.arange(0, 2 * length, 2)
    if inverted:
        for bits in range(length.bit_length() - 1):
            positions[1 << bits : 2 << bits] ^= (2 << bits) - 1
    roots = field.points(positions)
    roots.flags.writeable = False
    return roots


@inline
def _halves(values: In1, roots: In1, i: int) -> tuple[Word, Word]:
    left, right = values[2 * i], values[2 * i + 1]
    return add(left, right), multiply(subtract(left, right), roots[i])


@inline
def _halve(values: In1, roots: In1, even: Out1, odd: Out1) -> None:
    for i in range(len(roots)):
        even[i], odd[i] = _halves(values, roots, i)


@kernel
def _deal(
    values: In2, roots: In1, size: int, halvings: Word, out: Out2, scratch: Out2, start: int, stop: int
) -> None:
    length = values.shape[1]
    for first in range(start * size, stop * size, _RUNS * size):
        count = min(_RUNS * size, stop * size - first)
        for which in range(len(values)):
            given, source, target = values[which, first:], scratch[0], scratch[1]
            for i in range(count):
                source[i] = divide_by_power_of_two(given[i], halvings)
            rows, run, position = 1, count, length + first
            while rows < size:
                run, position = run // 2, position // 2
                for row in range(rows):
                    even, odd = target[row * run :], target[(rows + row) * run :]
                    _halve(source[2 * row * run :], roots[position : position + run], even, odd)
                source, target, rows = target, source, 2 * rows
            for n in range(run):
                dealt, column = out[which, first + n * size :], source[n:]
                for row in range(size):
                    dealt[row] = column[np.uint64(row) * np.uint64(run)]


def _dealt(values: Elements, fold: int, as_weights: bool, workers: Workers) -> Elements:
    count, length = values.shape
    size = 1 << fold
    if length & (length - 1) or size > length:
        raise ValueError(f"cannot deal {length} values into {size} rows")
    values, out = np.ascontiguousarray(values), np.empty((count, length), np.uint64)
    roots, halvings = _roots(length, not as_weights), np.uint64(0 if as_weights else fold)

    def work(start: int, stop: int) -> None:
        _deal(values, roots, size, halvings, out, np.empty((2, _RUNS * size), np.uint64), start, stop)

    workers.split(length // size, count * size * (fold + 2) // 2, work)
    return out


def deal(values: Elements, fold: int, workers: Workers = SERIAL) -> Elements:
    """For each of a few long lists of values, the values of its 2^fold rows."""
    return _dealt(values, fold, False, workers)


def deal_weights(weights: Elements, fold: int, workers: Workers = SERIAL) -> Elements:
    """The weights on what `deal` returns that give the same inner product as `weights` on its input."""
    return _dealt(weights, fold, True, workers)


@kernel
def _bind(weights: In2, roots: In1, challenge: In2, out: Out2, start: int, stop: int) -> None:
    a, b, c = weights[0, 2 * start :], weights[1, 2 * start :], weights[2, 2 * start :]
    x, y, z, turns = out[0, start:], out[1, start:], out[2, start:], roots[start:]
    r = challenge[0, 0], challenge[1, 0], challenge[2, 0]
    for i in range(stop - start):
        (a0, a1), (b0, b1), (c0, c1) = _halves(a, turns, i), _halves(b, turns, i), _halves(c, turns, i)
        step = multiply_triples((subtract(a1, a0), subtract(b1, b0), subtract(c1, c0)), r)
        x[i], y[i], z[i] = add(a0, step[0]), add(b0, step[1]), add(c0, step[2])


def bind_weights(weights: Elements, challenges: Sequence[Elements], workers: Workers = SERIAL) -> Elements:
    """`deal_weights` over the extension, with the rows then bound to the challenges, the lowest bit first.

    Each layer is bound as soon as it is made, so the next has half the work.
    """
    length = weights.shape[1]
    if len(weights) != 3 or length & (length - 1) or length >> len(challenges) == 0:
        raise ValueError(f"cannot bind {len(challenges)} bits of weights in the shape {weights.shape}")
    weights, roots = np.ascontiguousarray(weights), _roots(length, False)
    for challenge in challenges:
        length //= 2
        bound = np.empty((3, length), np.uint64)
        workers.split(length, 10, partial(_bind, weights, roots[length:], challenge, bound))
        weights = bound
    return weights


def interpolate(values: Elements, workers: Workers = SERIAL) -> Elements:
    """The inverse transform of each of a few long lists. Dealt first, they fill the vector unit's lanes."""
    fold = min(_WIDE_FOLD, values.shape[1].bit_length() - 1)
    dealt = deal(values, fold, workers)
    for rows in dealt:
        ntt.inverse(rows.reshape(-1, 1 << fold), workers)
    return dealt
