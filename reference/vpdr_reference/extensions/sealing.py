"""spec/sealing.md: streams under keys that a client obtains blindly, one for each hit."""

from typing import NamedTuple

from ..errors import Malformed, Rejected
from ..hashing import hash_, xof
from ..notation import Random, Reader, cut_bytes, read_integer, take, u16, u32
from ..ranking import pack_bitmap, pieces
from . import voprf
from .voprf import GENERATOR, ORDER, encode_scalar, is_element, times


class Seal(NamedTuple):
    public_key: bytes
    salts: list[bytes]

    def encode(self) -> bytes:
        return self.public_key + b"".join(self.salts)


def read_seal(reader: Reader, segments: int) -> Seal:
    """Algorithm E1."""
    public_key = take(reader, 32)
    if not is_element(public_key):  # Step 1
        raise Malformed("manifest.field")
    return Seal(public_key, [take(reader, 32) for _ in range(segments)])  # Step 2


def mask_stream(key: bytes, i: int, stream: bytes) -> bytes:
    """Algorithm E2."""
    mask = xof("seal/stream", key + u32(i)).read(len(stream))
    return bytes(a ^ b for a, b in zip(stream, mask, strict=True))


def seal_streams(secret: int, streams: list[bytes], starts: list[bool]) -> tuple[bytes, list[bytes]]:
    """Algorithm E3."""
    contents = u32(len(streams)) + pack_bitmap(starts) + b"".join(u16(len(x)) + x for x in streams)  # Step 1
    salt = hash_("seal/salt", hash_("seal/salt-key", encode_scalar(secret)) + contents)  # Step 2
    inputs = [salt + u32(piece) for piece in pieces(starts)]
    keys = [voprf.finalize(each, 1, times(secret, voprf.blind_input(each, 1))) for each in inputs]
    return salt, [mask_stream(keys[i], i, stream) for i, stream in enumerate(streams)]  # Steps 3, 4


def blind_inputs(inputs: list[bytes], random: Random) -> tuple[list[int], list[bytes]]:
    """Algorithm E4."""
    blinds = [1 + int.from_bytes(random(64), "little") % (ORDER - 1) for _ in inputs]  # Step 1.1
    return blinds, list(map(voprf.blind_input, inputs, blinds))  # Steps 1.2, 2


def answer_seal(secret: int, batch: int, rider: bytes) -> bytes:
    """Algorithm E5."""
    reader = Reader(rider)
    count = read_integer(reader, 2)
    if not 1 <= count <= batch:  # Step 1
        raise Malformed("request.batch")
    if len(rider) != 2 + 32 * count:  # Step 2
        raise Malformed("decode.length")
    elements = [take(reader, 32) for _ in range(count)]
    if not all(map(is_element, elements)):  # Step 3
        raise Malformed("seal.element")
    public_key, answer = times(secret, GENERATOR), b""
    for element in elements:
        r = xof("seal/nonce", encode_scalar(secret) + element).read_integer(64) % ORDER  # Step 4.1
        evaluation = times(secret, element)
        answer += evaluation + voprf.generate_proof(secret, public_key, element, evaluation, r)  # Step 4.2
    return answer  # Step 5


def open_keys(
    public_key: bytes, inputs: list[bytes], blinds: list[int], elements: list[bytes], answer: bytes
) -> list[bytes]:
    """Algorithm E6."""
    evaluations = []
    for element, each in zip(elements, cut_bytes(answer, 96), strict=True):
        reader = Reader(each)
        evaluation, c, s = take(reader, 32), read_integer(reader, 32), read_integer(reader, 32)
        if not is_element(evaluation) or c >= ORDER or s >= ORDER:  # Step 1.1
            raise Malformed("seal.element")
        if not voprf.verify_proof(public_key, element, evaluation, c, s):  # Step 1.2
            raise Rejected("seal.proof")
        evaluations.append(evaluation)
    return list(map(voprf.finalize, inputs, blinds, evaluations))  # Step 2
