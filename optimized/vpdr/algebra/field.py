"""Arrays of field elements, entry by entry. Operands broadcast as in numpy."""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from vpdr.algebra import scalar
from vpdr.algebra.kernel import Elements, In1, In2, Integers, Out1, Out3, Positions, array, kernel
from vpdr.algebra.workers import Workers

_BAND = 512  # columns that a transposition keeps in cache


@kernel
def _add_in_place(total: Out1, terms: In1) -> None:
    for i in range(len(total)):
        total[i] = scalar.add(total[i], terms[i])


@kernel
def _add(a: In1, b: In1, out: Out1) -> None:
    for i in range(len(out)):
        out[i] = scalar.add(a[i], b[i])


@kernel
def _subtract(a: In1, b: In1, out: Out1) -> None:
    for i in range(len(out)):
        out[i] = scalar.subtract(a[i], b[i])


@kernel
def _multiply(a: In1, b: In1, out: Out1) -> None:
    for i in range(len(out)):
        out[i] = scalar.multiply(a[i], b[i])


@kernel
def _lift_in_place(words: Out1) -> None:
    for i in range(len(words)):
        words[i] = scalar.lift(np.int64(words[i]))


@kernel
def _points(positions: Annotated[Positions, array(1, "int64")], out: Out1) -> None:
    for i in range(len(out)):
        out[i] = scalar.point(positions[i])


def _entrywise(operation: Callable[[In1, In1, Out1], None], a: Elements, b: Elements) -> Elements:
    if a.shape != b.shape:
        shape = np.broadcast(a, b).shape
        a, b = np.full(shape, a), np.full(shape, b)
    out = np.empty(a.shape, np.uint64)
    operation(a.ravel(), b.ravel(), out.ravel())
    return out


def add(a: Elements, b: Elements) -> Elements:
    return _entrywise(_add, a, b)


def subtract(a: Elements, b: Elements) -> Elements:
    return _entrywise(_subtract, a, b)


def multiply(a: Elements, b: Elements) -> Elements:
    return _entrywise(_multiply, a, b)


def lift(integers: Integers) -> Elements:
    """Signed integers as elements, in a new contiguous array."""
    words = integers.astype(np.int64, order="C").view(np.uint64)
    _lift_in_place(words.ravel())
    return words


def lift_columns(integers: Integers, room: Elements, workers: Workers) -> Elements:
    """The transpose of a matrix of a few long rows as elements, and then rows of zeros.

    The result is a view of the flat array `room`, and fills it.
    """
    words = room.reshape(-1, len(integers))
    words[integers.shape[1] :] = 0

    def work(start: int, stop: int) -> None:
        for first in range(start, stop, _BAND):
            last = min(first + _BAND, stop)
            words[first:last].view(np.int64)[:] = np.ascontiguousarray(integers[:, first:last]).T
            _lift_in_place(words[first:last].ravel())

    workers.split(integers.shape[1], len(integers), work)
    return words


def sum_of_blocks(values: Elements, rows: int, workers: Workers) -> Elements:
    """Add up a contiguous array's consecutive blocks of `rows` rows. The sum overwrites the first."""
    first, *others = values.reshape(len(values) // rows, -1)

    def work(start: int, stop: int) -> None:
        for block in others:
            _add_in_place(first[start:stop], block[start:stop])

    workers.split(len(first), len(others), work)
    return values[:rows]


@kernel
def _powers(factors: In2, bases: In1, out: Out3) -> None:
    for which in range(len(factors)):
        for i in range(len(bases)):
            row, power, known = out[which, i], bases[i], 1
            row[0] = factors[which, i]
            while known < len(row):
                rest = row[known:]
                for r in range(min(known, len(rest))):
                    rest[r] = scalar.multiply(row[r], power)
                power, known = scalar.multiply(power, power), 2 * known


def times_powers(factors: Elements, bases: Elements, count: int) -> Elements:
    """out[c, i, r] = factors[c, i] * bases[i]^r, for each r below `count`."""
    if factors.shape[1:] != bases.shape or count < 1:
        raise ValueError(f"cannot take {count} powers for shapes {factors.shape} and {bases.shape}")
    out = np.empty((*factors.shape, count), np.uint64)
    _powers(np.ascontiguousarray(factors), np.ascontiguousarray(bases), out)
    return out


def points(positions: Positions) -> Elements:
    """The evaluation points at these positions of a codeword."""
    out = np.empty(len(positions), np.uint64)
    _points(positions, out)
    return out
