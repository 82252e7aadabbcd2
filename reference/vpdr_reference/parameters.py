"""spec/parameters.md: one matrix's parameters, what follows from them, and which are acceptable."""

import struct
from dataclasses import dataclass

from .commitment import Shape, proof_size
from .errors import Rejected
from .glwe import Scheme
from .notation import Reader, ceil_div, take, u16, u32
from .tiles import committed_length
from .transcript import Transcript

CHOICES = struct.Struct("<I5BIIBHB")  # from the degree to the number of folds
SECURE = [(1024, 12 * 2**80), (2048, 12 * 2**26), (3072, 124)]  # the least κ·d and 12σ² with 128 bits

Layout = tuple[Scheme, int]  # matrices of one layout can multiply the same ciphertexts


@dataclass(frozen=True)
class Params:
    rows: int
    columns: int
    bound: int
    scheme: Scheme
    stack: int
    thinning: int
    later_queries: int
    folds: tuple[int, ...]

    @property
    def tile_rows(self) -> int:
        return ceil_div(self.rows, self.scheme.tile_height)

    @property
    def tile_columns(self) -> int:
        return ceil_div(self.columns, self.scheme.tile_width)

    @property
    def layout(self) -> Layout:
        return self.scheme, self.columns

    @property
    def shape(self) -> Shape:
        width = ceil_div(self.tile_rows, self.stack)
        length = committed_length(self.scheme.tile_height, self.stack, self.columns)
        entry_bytes = 1 if self.bound <= 2**7 else 2 if self.bound <= 2**15 else 4
        return Shape(width, length, self.folds, entry_bytes, self.thinning, self.later_queries)

    @property
    def upload_size(self) -> int:
        return self.tile_columns * self.scheme.degree * (64 - self.scheme.dropped_bits) // 8

    @property
    def hint_size(self) -> int:
        return 8 * self.scheme.rank * self.tile_rows * self.scheme.degree + proof_size(self.shape)

    def reply_size(self, batch: int) -> int:
        return 8 * batch * self.tile_rows * self.scheme.tile_height + proof_size(self.shape)

    def encode_choices(self) -> bytes:
        fields = *self.scheme, self.stack, self.thinning, self.later_queries, len(self.folds)
        return CHOICES.pack(*fields) + bytes(self.folds)

    def has_first_level_in_range(self) -> bool:
        return self.thinning <= 3

    def has_enough_queries(self) -> bool:
        return self.later_queries >= 189

    def absorb_format(self, t: Transcript) -> None:
        t.absorb("product/format", u16(2))


def encode_params(params: Params) -> bytes:
    """Algorithm K1."""
    return u32(params.rows) + u32(params.columns) + u32(params.bound) + params.encode_choices()


def read_choices(reader: Reader, rows: int, columns: int, bound: int) -> Params:
    """Algorithm K2. Nothing may use the result before check_usable."""
    *scheme, stack, thinning, later_queries, count = CHOICES.unpack(take(reader, CHOICES.size))  # Step 1
    folds = tuple(take(reader, count))
    return Params(rows, columns, bound, Scheme(*scheme), stack, thinning, later_queries, folds)  # Step 2


def in_range(params: Params) -> bool:
    """Whether every field but tile_height lies in its range in the table."""
    d, rank, plaintext_bits, coins, shift, t, _ = params.scheme
    return (
        1 <= params.rows <= 2**20
        and 1 <= params.columns <= 2**20
        and 1 <= params.bound <= 2**23
        and 1 <= rank <= 16
        and 8 <= d <= 2**14 // rank
        and 2 <= plaintext_bits <= 32
        and coins in range(15, 64, 2)
        and shift <= 48
        and t <= 32
        and 1 <= params.stack <= params.rows
        and params.has_first_level_in_range()
        and 1 <= params.later_queries <= 1024
        and len(params.folds) <= 8
        and all(1 <= fold <= 8 for fold in params.folds)
    )


def twelve_variances(scheme: Scheme) -> int:
    """12σ², for the noise of SampleNoise."""
    return ((3 * scheme.noise_coins + 1) << (2 * scheme.noise_shift)) + 2


def check_usable(params: Params) -> None:
    """Algorithm K3."""
    scheme = params.scheme
    d, h, t = scheme.degree, scheme.tile_height, scheme.dropped_bits
    if d.bit_count() != 1:  # Step 1
        raise Rejected("params.degree")
    if not in_range(params):  # Step 2
        raise Rejected("params.range")
    if h.bit_count() != 1 or h > d:  # Step 3
        raise Rejected("params.tile")
    if not 1 <= params.shape.last_length <= 2**12:  # Step 4
        raise Rejected("params.folds")
    check_parity(params.shape)
    if (  # Step 5
        scheme.rank * params.tile_columns * d > 2**22
        or params.shape.length > 2**23
        or params.hint_size > 2**28
        or params.reply_size(1) > 2**26
    ):
        raise Rejected("params.size")
    noise = twelve_variances(scheme) + (4**t + 2 if t > 0 else 0)  # Step 6
    if 361 * noise * h * params.columns * params.bound**2 >= 12 * scheme.delta**2:  # Step 7
        raise Rejected("params.noise")


def check_parity(shape: Shape) -> None:
    """Algorithm K5."""
    if shape.first_parts()[0].n < 2:  # Step 1
        raise Rejected("params.parity")


def check_strong(params: Params) -> None:
    """Algorithm K4."""
    n, v = params.scheme.rank * params.scheme.degree, twelve_variances(params.scheme)  # Step 1
    if not any(n >= least_n and v >= least_v for least_n, least_v in SECURE):  # Step 2
        raise Rejected("params.security")
    if not params.has_enough_queries():  # Step 3
        raise Rejected("params.soundness")
