"""Vectors over E = F[Y]/(Y^3 - 2).

Axis 0 holds the three coordinates, so a vector has shape (3, n) and a scalar (3, 1). Sums, and
products with base elements, are those of `field`.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from vpdr.algebra import field, matrix
from vpdr.algebra.kernel import Elements, In2, In3, Out2, kernel
from vpdr.algebra.scalar import add, multiply_triples
from vpdr.algebra.workers import SERIAL, Workers

ONE = np.array([[1], [0], [0]], np.uint64)


@kernel
def _sum_coordinates(products: In3, out: Out2) -> None:
    """products[i, j] is the coefficient of Y^i * Y^j, and Y^3 = 2."""
    for n in range(out.shape[1]):
        p = products[:, :, n]
        cubic, quartic = add(p[1, 2], p[2, 1]), p[2, 2]
        out[0, n] = add(p[0, 0], add(cubic, cubic))
        out[1, n] = add(add(p[0, 1], p[1, 0]), add(quartic, quartic))
        out[2, n] = add(add(p[0, 2], p[2, 0]), p[1, 1])


def _collect(products: Elements) -> Elements:
    """Turn the nine products of coordinates, in the order (3, 3, n), into n elements of E."""
    out = np.empty((3, products.size // 9), np.uint64)
    _sum_coordinates(products.reshape(3, 3, -1), out)
    return out


def multiply(a: Elements, b: Elements) -> Elements:
    """Entry by entry. Either vector may be a scalar."""
    return _collect(field.multiply(a[:, None], b[None]))


@kernel
def _outer(a: In2, b: In2, out: Out2, start: int, stop: int) -> None:
    b0, b1, b2 = b[0, start:], b[1, start:], b[2, start:]
    for row in range(a.shape[1]):
        factor, first = (a[0, row], a[1, row], a[2, row]), row * b.shape[1] + start
        x, y, z = out[0, first:], out[1, first:], out[2, first:]
        for i in range(stop - start):
            x[i], y[i], z[i] = multiply_triples((b0[i], b1[i], b2[i]), factor)


def outer(a: Elements, b: Elements, workers: Workers = SERIAL) -> Elements:
    """The vector whose entry i * len(b) + j is a[i] * b[j], for a short `a`."""
    if len(a) != 3 or len(b) != 3:
        raise ValueError(f"cannot multiply shapes {a.shape} and {b.shape}")
    out = np.empty((3, a.shape[1] * b.shape[1]), np.uint64)
    work = partial(_outer, np.ascontiguousarray(a), np.ascontiguousarray(b), out)
    workers.split(b.shape[1], 8 * a.shape[1], work)
    return out


def dot(rows: Elements, vector: Elements, workers: Workers = SERIAL) -> Elements:
    """The inner product of `vector` with each consecutive run of as many entries of `rows`."""
    return _collect(matrix.dot(rows.reshape(1, -1, vector.shape[1]), vector[None], workers))


def dot_base(rows: Elements, vector: Elements, workers: Workers = SERIAL) -> Elements:
    """`dot` for rows over the base field."""
    return matrix.dot(rows.reshape(1, -1, vector.shape[1]), vector[None], workers).reshape(3, -1)


def equality_weights(challenges: Sequence[Elements]) -> Elements:
    """The weights that bind an index's bits to these scalars, the lowest bit to the first."""
    weights = ONE
    for challenge in challenges:
        upper = outer(challenge, weights)
        weights = np.concatenate([field.subtract(weights, upper), upper], axis=1)
    return weights
