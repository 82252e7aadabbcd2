"""spec/tiles.md: a product of a matrix and a vector as products in the ring."""

from .algebra import Poly, ring_multiply, ring_sum
from .notation import ceil_div, cut, join

Matrix = list[list[int]]


def padded(v: list[int], length: int) -> list[int]:
    return v + [0] * (length - len(v))


def committed_length(h: int, stack: int, columns: int) -> int:
    """The least power of two that is at least stack · h · columns."""
    return 1 << (stack * h * columns - 1).bit_length()


def tile(matrix: Matrix, i: int, j: int, h: int, w: int) -> Poly:
    """Algorithm L1."""
    return padded(join(padded(row[j * w : (j + 1) * w], w) for row in matrix[i * h : (i + 1) * h]), h * w)


def pack_vector(x: list[int], h: int, w: int) -> list[Poly]:
    """Algorithm L2."""
    return [padded(padded(run, w)[::-1], h * w) for run in cut(x, w)]  # Steps 1, 2


def tile_product(matrix: Matrix, v: list[Poly], slots: range, h: int, w: int) -> list[list[int]]:
    """Algorithm L3."""
    y = []
    for i in range(ceil_div(len(matrix), h)):
        total = ring_sum(ring_multiply(tile(matrix, i, j, h, w), v[j]) for j in range(len(v)))  # Step 1.1
        y.append([total[t] for t in slots])  # Step 1.2
    return y  # Step 2


def committed_rows(matrix: Matrix, h: int, stack: int) -> list[list[int]]:
    """Algorithm L4."""
    length = committed_length(h, stack, len(matrix[0]))
    return [padded(join(rows), length) for rows in cut(matrix, stack * h)]  # Steps 1, 2, 3
