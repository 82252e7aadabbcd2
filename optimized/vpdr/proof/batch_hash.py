"""Keyed BLAKE3 of many messages of one length, sixteen at a time in vector lanes (spec/hashing.md).

The `blake3` package hashes one message a call, and a Merkle tree has millions of short ones.
"""

from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from vpdr.algebra.kernel import array, inline, kernel
from vpdr.algebra.vector_ir import LANES, prefetch, transpose_square
from vpdr.algebra.workers import Workers
from vpdr.proof.hashing import domain_key

Words = NDArray[np.uint32]
Hashes = NDArray[np.uint8]
"""Shape (count, 32)."""

_BLOCK, _CHUNK = 16, 256  # in 32-bit words
_CHUNK_START, _CHUNK_END, _PARENT, _ROOT, _KEYED = 1, 2, 4, 8, 16
_IV = (0x6A09E667, 0xBB67AE85, 0x3C6EF372, 0xA54FF53A)
_PERMUTATION = (2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8)
_COLUMNS_THEN_DIAGONALS = [
    (i, 4 + (i + shift) % 4, 8 + (i + 2 * shift) % 4, 12 + (i + 3 * shift) % 4)
    for shift in (0, 1)
    for i in range(4)
]


def _emit_compression(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """BLAKE3's compression function in LLVM's vector instructions, which suit any processor."""
    word = ir.IntType(32)
    vector = ir.VectorType(word, LANES)

    def constant(value: int) -> Any:
        return ir.Constant(vector, [value] * LANES)

    def broadcast(value: Any) -> Any:
        single = builder.insert_element(constant(0), builder.trunc(value, word), word(0))
        return builder.shuffle_vector(single, single, constant(0))

    def rows(argument: int, count: int) -> list[Any]:
        data = context.make_array(signature.args[argument])(context, builder, arguments[argument]).data
        return [builder.gep(builder.bitcast(data, vector.as_pointer()), [word(i)]) for i in range(count)]

    def rotate(value: Any, bits: int) -> Any:
        return builder.or_(builder.lshr(value, constant(bits)), builder.shl(value, constant(32 - bits)))

    chain = rows(0, 8)
    message = [builder.load(row, align=4) for row in rows(1, 16)]
    counter, size, flags = map(broadcast, arguments[2:])
    state = [builder.load(row, align=4) for row in chain]
    state += [*map(constant, _IV), counter, constant(0), size, flags]
    for _ in range(7):
        words = iter(message)
        for a, b, c, d in _COLUMNS_THEN_DIAGONALS:
            for first, second in (16, 12), (8, 7):
                state[a] = builder.add(builder.add(state[a], next(words)), state[b])
                state[d] = rotate(builder.xor(state[d], state[a]), first)
                state[c] = builder.add(state[c], state[d])
                state[b] = rotate(builder.xor(state[b], state[c]), second)
        message = [message[i] for i in _PERMUTATION]
    for i, row in enumerate(chain):
        builder.store(builder.xor(state[i], state[i + 8]), row, align=4)


def _type_compression(_context: Any, chain: Any, block: Any, counter: Any, size: Any, flags: Any) -> Any:
    return types.void(chain, block, types.int64, types.int64, types.int64), _emit_compression


_compress = intrinsic(_type_compression)


@inline
def _start(chain: Words, key: Words) -> None:
    for i in range(8):
        for lane in range(LANES):
            chain[i, lane] = key[i]


@inline
def _hash_chunk(
    messages: Words, length: int, key: Words, chunk: int, root: int, chain: Words, block: Words
) -> None:
    _start(chain, key)
    end = min(messages.shape[1], (chunk + 1) * _CHUNK)
    for offset in range(chunk * _CHUNK, end, _BLOCK):
        size = min(_BLOCK, end - offset)
        for lane in range(LANES):  # as much of the next sixteen messages as is read of these
            prefetch(messages, 4 * (LANES * (messages.shape[1] + offset) + _BLOCK * lane))
        if size == len(messages) == _BLOCK == LANES:  # a whole square
            transpose_square(messages, block, offset)
        else:
            block[:] = 0
            for lane in range(len(messages)):
                for i in range(size):
                    block[i, lane] = messages[lane, offset + i]
        flags = _KEYED | (_CHUNK_START if offset == chunk * _CHUNK else 0)
        flags |= _CHUNK_END | root if offset + size == end else 0
        _compress(chain, block, chunk, min(4 * size, length - 4 * offset), flags)


@kernel
def _hash(
    messages: Annotated[Words, array(2, "uint32")],
    length: int,
    key: Annotated[Words, array(1, "uint32")],
    out: Annotated[Words, array(2, "uint32", writes=True)],
    scratch: Annotated[Words, array(2, "uint32", writes=True)],
) -> None:
    chunks = -(-messages.shape[1] // _CHUNK)
    block, stack = scratch[:_BLOCK], scratch[_BLOCK:]
    for first in range(0, len(messages), LANES):
        group, top = messages[first : first + LANES], 0
        for chunk in range(chunks):
            _hash_chunk(group, length, key, chunk, _ROOT if chunks == 1 else 0, stack[top:], block)
            # Two subtrees merge as soon as they are equal in size; at the end, all do.
            done, last = chunk + 1, chunk + 1 == chunks
            while top > 0 and (last or done % 2 == 0):
                top, done = top - 8, done // 2
                for i in range(_BLOCK):
                    for lane in range(LANES):
                        block[i, lane] = stack[top + i, lane]
                _start(stack[top:], key)
                _compress(stack[top:], block, 0, 64, _KEYED | _PARENT | (_ROOT if last and top == 0 else 0))
            top += 8
        for lane in range(len(group)):
            for i in range(8):
                out[first + lane, i] = stack[i, lane]


def hash_rows(label: str, rows: NDArray[Any], workers: Workers) -> Hashes:
    """Algorithm H2, for each row of a matrix. No row is empty."""
    data = np.ascontiguousarray(rows).view(np.uint8)
    length = data.shape[1]
    messages = (np.pad(data, [(0, 0), (0, -length % 4)]) if length % 4 else data).view(np.uint32)
    key = np.frombuffer(domain_key(label), np.uint32)
    out = np.empty((len(rows), 8), np.uint32)
    stack_rows = 8 * (messages.shape[1] // _CHUNK + 1).bit_length() + 8

    def work(start: int, stop: int) -> None:
        scratch = np.zeros((_BLOCK + stack_rows, LANES), np.uint32)
        _hash(messages[start:stop], length, key, out[start:stop], scratch)

    workers.split(len(rows), messages.shape[1] + 8, work)
    return out.view(np.uint8)
