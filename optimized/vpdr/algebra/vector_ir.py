"""What the compiler does not find in a plain loop: pairs of 16-bit products, a transposition, a prefetch.

They are written in LLVM's portable vector operations. On x86 the first becomes `pmaddwd` or `vpdpwssd`, and
on any other processor whatever it has. The result is the same everywhere.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16
SUMS = 6  # so many vectors stay in registers, even where each takes two

_INDEX, _WORD = ir.IntType(64), ir.IntType(32)
_WORDS = ir.VectorType(_WORD, LANES)


class _Matrix:
    """An argument that is a contiguous matrix of 32-bit words."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        array = context.make_array(kind)(context, builder, value)
        self._builder, self._data = builder, array.data
        self.rows, self._columns = cgutils.unpack_tuple(builder, array.shape)

    def word(self, row: Any, column: Any) -> Any:
        return self._builder.gep(
            self._data, [self._builder.add(self._builder.mul(row, self._columns), column)]
        )

    def vector(self, row: Any, column: Any) -> Any:
        return self._builder.bitcast(self.word(row, column), _WORDS.as_pointer())


def _emit_products(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    pairs, weights, sums = (_Matrix(context, builder, signature.args[i], arguments[i]) for i in range(3))
    first, zeros = arguments[3], _WORDS([0] * LANES)

    def halves(vector: Any) -> Any:
        narrow = builder.bitcast(vector, ir.VectorType(ir.IntType(16), 2 * LANES))
        return builder.sext(narrow, ir.VectorType(_WORD, 2 * LANES))

    stored = [sums.vector(_INDEX(which), first) for which in range(SUMS)]
    totals = [cgutils.alloca_once_value(builder, builder.load(each, align=4)) for each in stored]
    with cgutils.for_range(builder, weights.rows) as loop:
        entries = halves(builder.load(pairs.vector(loop.index, first), align=4))
        for which, total in enumerate(totals):
            weight = builder.load(weights.word(loop.index, _INDEX(which)))
            repeated = builder.shuffle_vector(builder.insert_element(zeros, weight, _WORD(0)), zeros, zeros)
            products = builder.mul(entries, halves(repeated))
            low, high = (
                builder.shuffle_vector(products, products, _WORDS(list(range(half, 2 * LANES, 2))))
                for half in (0, 1)
            )
            builder.store(builder.add(builder.load(total), builder.add(low, high)), total)
    for total, pointer in zip(totals, stored, strict=True):
        builder.store(builder.load(total), pointer, align=4)


def _type_products(_context: Any, pairs: Any, weights: Any, sums: Any, first: Any) -> Any:
    return types.void(pairs, weights, sums, types.int64), _emit_products


add_pair_products = intrinsic(_type_products)
"""`add_pair_products(pairs, weights, sums, first)`, in a kernel, on contiguous matrices of 32-bit words.

A word of `pairs` or `weights` is two signed 16-bit halves. For each row p of `weights`, each s < SUMS and
each i < LANES, the inner product of pairs[p, first + i] and weights[p, s] is added to sums[s, first + i].
"""


def _emit_transposition(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    source, target = (_Matrix(context, builder, signature.args[i], arguments[i]) for i in range(2))
    rows = [builder.load(source.vector(_INDEX(row), arguments[2]), align=4) for row in range(LANES)]
    half = LANES // 2
    zips = [_WORDS([first + i // 2 + i % 2 * LANES for i in range(LANES)]) for first in (0, half)]
    for _ in range(half.bit_length()):  # each pass rotates the bits of (row, column) by one place
        rows = [builder.shuffle_vector(rows[i], rows[half + i], mask) for i in range(half) for mask in zips]
    for row, vector in enumerate(rows):
        builder.store(vector, target.vector(_INDEX(row), _INDEX(0)), align=4)


def _type_transposition(_context: Any, source: Any, target: Any, first: Any) -> Any:
    return types.void(source, target, types.int64), _emit_transposition


transpose_square = intrinsic(_type_transposition)
"""`transpose_square(source, target, first)`: target[j, i] = source[i, first + j], for all i, j < LANES."""


def _emit_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [arguments[1]])
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(
        function, [address, *map(cgutils.int32_t, (0, 2, 1))]
    )  # to read, into the second cache, data


def _type_prefetch(_context: Any, array: Any, offset: Any) -> Any:
    return types.void(array, types.int64), _emit_prefetch


prefetch = intrinsic(_type_prefetch)
"""`prefetch(array, offset)` starts to load the byte at this offset. It changes nothing, and cannot fault."""
