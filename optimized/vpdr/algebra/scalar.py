"""Arithmetic on single elements, for use inside kernels. Every result is reduced."""

import numpy as np

from vpdr.algebra.kernel import Elements, Word, choose, inline

MODULUS = 2**64 - 2**32 + 1
GENERATOR = 7

Q = np.uint64(MODULUS)
ZERO = np.uint64(0)
HALF = np.uint64(32)
LOW = np.uint64(2**32 - 1)  # masks the low half of a word, and is also 2^64 modulo q
TWO_TO_32 = np.uint64(2**32)

Triple = tuple[Word, Word, Word]


@inline
def add(a: Word, b: Word) -> Word:
    return subtract(a, Q - b)


@inline
def subtract(a: Word, b: Word) -> Word:
    return choose(a < b, a - b + Q, a - b)


@inline
def multiply(a: Word, b: Word) -> Word:
    """The product of any two words. Vector units multiply 32-bit halves only, so it is built from four."""
    bottom = (a & LOW) * (b & LOW)
    left = (a >> HALF) * (b & LOW) + (bottom >> HALF)
    right = (a & LOW) * (b >> HALF) + (left & LOW)
    high = (a >> HALF) * (b >> HALF) + (left >> HALF) + (right >> HALF)
    low = (right << HALF) | (bottom & LOW)
    # 2^96 = -1 and 2^64 = 2^32 - 1. The difference may exceed q, but the other term is at most
    # (2^32 - 1)^2, so their sum is below 2q, which is all that `add` needs.
    return add(subtract(low, high >> HALF), (high << HALF) - (high & LOW))


@inline
def divide_by_power_of_two(value: Word, bits: Word) -> Word:
    """By shifts, for up to 32 bits: the inverse of 2^bits is -(q - 1) / 2^bits."""
    whole = value >> bits
    rest = (value - (whole << bits)) << (HALF - bits)
    return subtract(whole, (rest << HALF) - rest)


@inline
def lift(value: np.int64) -> Word:
    return choose(value < 0, np.uint64(value) + Q, np.uint64(value))


@inline
def join(low: Word, high: Word) -> Word:
    """low + 2^32 * high, for any two words."""
    return add(multiply(high, TWO_TO_32), subtract(low, Q))


@inline
def multiply_triples(a: Triple, b: Triple) -> Triple:
    """The product in F[Y]/(Y^3 - 2), by Karatsuba's six multiplications."""
    p0, p1, p2 = multiply(a[0], b[0]), multiply(a[1], b[1]), multiply(a[2], b[2])
    y1 = subtract(multiply(add(a[0], a[1]), add(b[0], b[1])), add(p0, p1))
    y2 = subtract(multiply(add(a[0], a[2]), add(b[0], b[2])), add(p0, p2))
    y3 = subtract(multiply(add(a[1], a[2]), add(b[1], b[2])), add(p1, p2))
    return add(p0, add(y3, y3)), add(y1, add(p2, p2)), add(y2, p1)


def _point_table(bits: range) -> Elements:
    table = [1]
    for bit in bits:
        root = pow(GENERATOR, (MODULUS - 1) >> (bit + 1), MODULUS)
        table += [entry * root % MODULUS for entry in table]
    return np.array(table, np.uint64)


_LOW_POINTS, _HIGH_POINTS = _point_table(range(12)), _point_table(range(12, 24))


@inline
def point(position: int) -> Word:
    """The root of unity at a position below 2^24: point(p)^2 = point(p >> 1), point(p ^ 1) = -point(p)."""
    return multiply(_LOW_POINTS[position & 4095], _HIGH_POINTS[position >> 12])
