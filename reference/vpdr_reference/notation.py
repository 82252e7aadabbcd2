"""spec/notation.md: integers, field elements and lists as bytes."""

import struct
from collections.abc import Callable, Iterable, Sequence
from io import BytesIO
from typing import TypeVar

from .algebra import Ext, Q, coordinates
from .errors import Malformed

Item = TypeVar("Item")
Reader = BytesIO
Random = Callable[[int], bytes]  # os.urandom, except in tests

u8, u16, u32, u64 = (struct.Struct(code).pack for code in ("<B", "<H", "<I", "<Q"))


def ceil_div(a: int, b: int) -> int:
    return -(-a // b)


def cut(items: list[Item], size: int) -> list[list[Item]]:
    """The runs of `size` items that make up a list."""
    return [items[start : start + size] for start in range(0, len(items), size)]


def join(lists: Iterable[Iterable[Item]]) -> list[Item]:
    return [item for items in lists for item in items]


def cut_bytes(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]


def is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data


def take(reader: Reader, n: int) -> bytes:
    """Algorithm N1."""
    data = reader.read(n)
    if len(data) < n:  # Step 1
        raise Malformed("decode.length")
    return data  # Step 2


def read_integer(reader: Reader, size: int) -> int:
    """An unsigned integer of `size` bytes."""
    return int.from_bytes(take(reader, size), "little")


def read_field(reader: Reader, size: int, low: int, high: int) -> int:
    """Algorithm N8."""
    value = read_integer(reader, size)
    if not low <= value <= high:  # Step 1
        raise Malformed("manifest.field")
    return value  # Step 2


def encode_elements(v: Iterable[int]) -> bytes:
    """Algorithm N2."""
    return b"".join(u64(x % Q) for x in v)


def read_elements(reader: Reader, n: int) -> list[int]:
    """Algorithm N3."""
    v = list(struct.unpack(f"<{n}Q", take(reader, 8 * n)))  # Step 1
    if any(x >= Q for x in v):  # Step 2
        raise Malformed("decode.element")
    return v  # Step 3


def encode_entries(v: Iterable[int], size: int) -> bytes:
    """Algorithm N6. A negative entry may also be given as its remainder modulo Q."""
    if size == 8:  # Step 1
        return encode_elements(v)
    signed = (x - Q if x > Q // 2 else x for x in v)
    return b"".join(x.to_bytes(size, "little", signed=True) for x in signed)  # Step 2


def read_entries(reader: Reader, n: int, size: int) -> list[int]:
    """Algorithm N7."""
    if size == 8:  # Step 1
        return read_elements(reader, n)
    return [int.from_bytes(take(reader, size), "little", signed=True) for _ in range(n)]  # Step 2


def flatten(v: Sequence[Ext]) -> list[int]:
    """Algorithm N4."""
    return join(coordinates(v))


def unflatten(v: Sequence[int]) -> list[Ext]:
    """Algorithm N5."""
    n = len(v) // 3
    return [Ext(v[i], v[n + i], v[2 * n + i]) for i in range(n)]


def encode_extension(v: Sequence[Ext]) -> bytes:
    return encode_elements(flatten(v))


def read_extension(reader: Reader, n: int) -> list[Ext]:
    return unflatten(read_elements(reader, 3 * n))
