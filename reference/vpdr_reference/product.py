"""spec/product.md: a committed matrix times a batch of encrypted vectors, with one proof."""

from typing import NamedTuple, NewType

from . import algebra
from .algebra import ZERO, Ext, Poly, combine, conjugate, inner, inner_each, ring_multiply, ring_sum
from .commitment import Trees, commit, proof_size, prove_rows, root_of, verify_rows
from .errors import Malformed
from .glwe import Scheme, decode, encrypt, masks, pack_bodies, unpack_bodies
from .notation import Reader, cut, encode_elements, join, read_elements
from .parameters import Params, encode_params
from .tiles import Matrix, committed_rows, tile_product
from .transcript import Transcript

Batch = list[list[list[int]]]  # inputs[c][j] or outputs[c][i]
Verified = NewType("Verified", list[list[int]])  # outputs[c]: only verify_product makes one


class Committed(NamedTuple):
    params: Params
    matrix: Matrix
    rows: list[list[int]]
    trees: Trees

    @property
    def root(self) -> bytes:
        return root_of(self.trees)


class Query(NamedTuple):
    secrets: Batch
    bodies: Batch
    upload: bytes  # the only part that leaves the client


def answer_slots(params: Params) -> range:
    """The result slots of spec/tiles.md."""
    return range(params.scheme.tile_width - 1, params.scheme.degree, params.scheme.tile_width)


def hint_inputs(params: Params) -> Batch:
    return masks(params.scheme.degree, params.scheme.rank, params.tile_columns)


def reduce_to_rows(
    params: Params, root: bytes, context: bytes, inputs: Batch, slots: range, outputs: Batch
) -> tuple[Transcript, list[Ext], list[Ext]]:
    """Algorithm V1."""
    d, h, w = params.scheme.degree, params.scheme.tile_height, params.scheme.tile_width
    t = Transcript()
    params.absorb_format(t)  # Step 1.1
    t.absorb("product/params", encode_params(params))
    t.absorb("product/context", context)  # Step 1.2
    t.absorb("product/root", root)  # Step 1.3
    t.absorb("product/inputs", encode_elements(join(join(inputs))))  # Step 1.4
    t.absorb("product/outputs", encode_elements(join(join(outputs))))  # Step 1.5
    gamma = t.draw_extension("product/gamma", len(inputs))  # Step 2
    omega = t.draw_extension("product/omega", len(slots))  # Step 3
    lambdas = t.draw_extension("product/lambda", params.stack)  # Step 4
    omega_polynomial = [omega[slots.index(slot)] if slot in slots else ZERO for slot in range(d)]  # Step 5
    mixed = cut(combine(gamma, [join(vector) for vector in inputs]), d)
    u = [algebra.ring_multiply_extension(omega_polynomial, conjugate(a)) for a in mixed]  # Step 6
    tile_row = [u[n // w][k * w + n % w] for k in range(h) for n in range(params.columns)]
    weights = [factor * x for factor in lambdas for x in tile_row]  # Step 7
    weights += [ZERO] * (params.shape.length - len(weights))
    g = [inner(gamma, inner_each(omega, by_vector)) for by_vector in zip(*outputs, strict=True)]  # Step 8
    g += [ZERO] * (params.shape.width * params.stack - len(g))
    row_values = [inner(lambdas, run) for run in cut(g, params.stack)]  # Step 9
    return t, weights, row_values  # Step 10


def commit_matrix(params: Params, matrix: Matrix) -> Committed:
    """Algorithm V2."""
    rows = committed_rows(matrix, params.scheme.tile_height, params.stack)  # Step 1
    return Committed(params, matrix, rows, commit(params.shape, rows))  # Step 2


def prove_product(committed: Committed, context: bytes, inputs: Batch, slots: range) -> bytes:
    """Algorithm V3."""
    params, matrix, rows, trees = committed
    h, w = params.scheme.tile_height, params.scheme.tile_width
    outputs = [tile_product(matrix, vector, slots, h, w) for vector in inputs]  # Step 1
    t, weights, row_values = reduce_to_rows(params, committed.root, context, inputs, slots, outputs)  # Step 2
    proof = prove_rows(t, params.shape, rows, trees, weights, row_values)
    return encode_elements(join(join(outputs))) + proof  # Step 3


def make_hint(committed: Committed) -> bytes:
    """Algorithm V4."""
    params = committed.params
    return prove_product(committed, b"", hint_inputs(params), range(params.scheme.degree))


def answer(committed: Committed, context: bytes, upload: bytes, batch: int) -> bytes:
    """Algorithm V5."""
    params = committed.params
    if len(upload) != batch * params.upload_size:  # Step 1
        raise Malformed("decode.length")
    values = unpack_bodies(upload, params.scheme.dropped_bits)
    inputs = cut(cut(values, params.scheme.degree), params.tile_columns)  # Step 2
    return prove_product(committed, context, inputs, answer_slots(params))  # Step 3


def verify_product(
    params: Params, root: bytes, context: bytes, inputs: Batch, slots: range, message: bytes
) -> list[Verified]:
    """Algorithm V6."""
    count = len(inputs) * params.tile_rows * len(slots)
    if len(message) != 8 * count + proof_size(params.shape):  # Step 1
        raise Malformed("decode.length")
    reader = Reader(message)
    outputs = cut(cut(read_elements(reader, count), len(slots)), params.tile_rows)  # Step 2
    t, weights, row_values = reduce_to_rows(params, root, context, inputs, slots, outputs)  # Step 3
    verify_rows(t, params.shape, root, weights, row_values, reader)  # Step 4
    return [Verified(y) for y in outputs]  # Step 5


def verify_hint(params: Params, root: bytes, message: bytes) -> list[Verified]:
    """Algorithm V7."""
    return verify_product(params, root, b"", hint_inputs(params), range(params.scheme.degree), message)


def make_query(scheme: Scheme, vectors: list[list[int]], seeds: list[bytes]) -> Query:
    """Algorithm V8."""
    pairs = [encrypt(scheme, x, seed) for x, seed in zip(vectors, seeds, strict=True)]  # Step 1
    secrets, bodies = [s for s, _ in pairs], [b for _, b in pairs]
    upload = pack_bodies(join(join(bodies)), scheme.dropped_bits)  # Step 2
    return Query(secrets, bodies, upload)  # Step 3


def verify_answer(params: Params, root: bytes, context: bytes, bodies: Batch, reply: bytes) -> list[Verified]:
    """Algorithm V9."""
    return verify_product(params, root, context, bodies, answer_slots(params), reply)


def decrypt(params: Params, hint: list[Verified], secret: list[Poly], y: Verified) -> list[int]:
    """Algorithm V10."""
    result, slots = [], answer_slots(params)
    for i in range(params.tile_rows):
        masked = ring_sum(ring_multiply(hint[e][i], s) for e, s in enumerate(secret))  # Step 1.1
        result += [decode(params.scheme, y[i][k] - masked[t]) for k, t in enumerate(slots)]  # Step 1.2
    return result[: params.rows]  # Step 2
