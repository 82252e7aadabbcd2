"""Number-theoretic transforms, in place along axis 0. The other axes are the vector lanes.

A *block* b of n rows holds polynomials modulo X^n - point(b). One layer of butterflies splits it into
blocks 2b and 2b + 1, so in the end its row i holds their values at point(b * n + i). Block 1 is the
negacyclic ring, and blocks 0 to r - 1 together are a Reed-Solomon codeword of rate 1/r.
"""

import numpy as np

from vpdr.algebra.kernel import Elements, Out1, Word, inline, kernel
from vpdr.algebra.scalar import add, divide_by_power_of_two, multiply, point, subtract
from vpdr.algebra.workers import SERIAL, Workers


@inline
def _split(low: Out1, high: Out1, block: int) -> None:
    root = point(2 * block)
    for i in range(len(low)):
        kept, turned = low[i], multiply(high[i], root)
        low[i], high[i] = add(kept, turned), subtract(kept, turned)


@inline
def _merge(low: Out1, high: Out1, block: int, layer_size: int) -> None:
    """Undo `_split` but for a factor of two. Negacyclic layers are mirrors of their own inverses."""
    inverse_root = point(2 * (3 * layer_size - 1 - block) + 1)
    for i in range(len(low)):
        left, right = low[i], high[i]
        low[i], high[i] = add(left, right), multiply(subtract(left, right), inverse_root)


@kernel
def _forward_blocks(values: Out1, rows: int, lanes: int, first_block: int, start: int, stop: int) -> None:
    """Finish whole blocks depth first, so that their deep layers run in cache."""
    for row in range(start * rows, stop * rows, 2):
        size = (row | rows) & -(row | rows)
        block = (first_block * rows + row) // size
        while size > 1:
            middle = (row + size // 2) * lanes
            _split(values[row * lanes : middle], values[middle:], block)
            size, block = size // 2, block * 2


@kernel
def _inverse_blocks(
    values: Out1, rows: int, lanes: int, blocks: int, bits: Word, start: int, stop: int
) -> None:
    for end in range(start * rows + 2, stop * rows + 2, 2):
        pair = values[(end - 2) * lanes : end * lanes]
        for i in range(len(pair)):
            pair[i] = divide_by_power_of_two(pair[i], bits)
        size, layer_size, block = 2, blocks * rows // 2, (blocks * rows + end) // 2 - 1
        while size <= rows and end & (size - 1) == 0:
            middle = (end - size // 2) * lanes
            _merge(values[(end - size) * lanes : middle], values[middle:], block, layer_size)
            size, layer_size, block = size * 2, layer_size // 2, block // 2


@kernel
def _layer(values: Out1, blocks: int, first_block: int, inverse: int, start: int, stop: int) -> None:
    """Butterflies `start` to `stop` of every block in one layer: how workers share blocks too few to deal."""
    size = len(values) // blocks
    for index in range(blocks):
        low, high = (
            values[index * size + start : index * size + stop],
            values[index * size + size // 2 + start :],
        )
        if inverse:
            _merge(low, high, first_block + index, blocks)
        else:
            _split(low, high, first_block + index)


def _flat(values: Elements) -> Elements:
    if not values.flags.c_contiguous or len(values) & (len(values) - 1):
        raise ValueError("a transform needs a contiguous array with a power of two of rows")
    return values.reshape(-1)


def _shared_layers(rows: int, blocks: int, workers: Workers) -> int:
    """How many layers to share before the blocks are enough to deal out evenly."""
    layers = 0
    while rows >> layers > 2 and (blocks << layers) % workers.count and blocks << layers < 4 * workers.count:
        layers += 1
    return layers


def _share_layer(flat: Elements, blocks: int, first_block: int, inverse: bool, workers: Workers) -> None:
    butterflies = len(flat) // blocks // 2
    workers.split(butterflies, blocks, lambda a, b: _layer(flat, blocks, first_block, inverse, a, b))


def evaluate(values: Elements, first_block: int, blocks: int, workers: Workers = SERIAL) -> Elements:
    """Replace consecutive blocks of coefficients by their values."""
    flat, rows, lanes = _flat(values), len(values) // blocks, values[0].size
    if rows > 1:
        for _ in range(_shared_layers(rows, blocks, workers)):
            _share_layer(flat, blocks, first_block, False, workers)
            rows, blocks, first_block = rows // 2, blocks * 2, first_block * 2
        cost = rows * lanes * rows.bit_length() // 2
        workers.split(blocks, cost, lambda a, b: _forward_blocks(flat, rows, lanes, first_block, a, b))
    return values


def forward(values: Elements, workers: Workers = SERIAL) -> Elements:
    """The negacyclic transform. Reversing its rows substitutes 1/X for X."""
    return evaluate(values, 1, 1, workers)


def inverse(values: Elements, workers: Workers = SERIAL) -> Elements:
    flat, lanes = _flat(values), values[0].size
    if len(values) > 1:
        layers = _shared_layers(len(values), 1, workers)
        rows, blocks, bits = len(values) >> layers, 1 << layers, np.uint64(len(values).bit_length() - 1)
        cost = rows * lanes * rows.bit_length() // 2
        workers.split(blocks, cost, lambda a, b: _inverse_blocks(flat, rows, lanes, blocks, bits, a, b))
        for layer in reversed(range(layers)):
            _share_layer(flat, 1 << layer, 1 << layer, True, workers)
    return values
