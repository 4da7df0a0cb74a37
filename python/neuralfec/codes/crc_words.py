"""A CRC at the end of a frame as a linear test, which a search can update bit by bit."""

import binascii
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from neuralfec.codes.crc import CRCS, Crc
from neuralfec.errors import ConfigError
from neuralfec.options import choice

#: The bytes that follow the data, for each CRC that is defined on bytes.
TRAILERS: dict[str, Callable[[bytes], bytes]] = {
    "crc32": lambda data: zlib.crc32(data).to_bytes(4, "little"),
    "crc32-be": lambda data: zlib.crc32(data).to_bytes(4, "big"),
    "ccitt": lambda data: binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "big"),
}
_CRC32 = Crc(0x04C11DB7, 32)


class CrcWords(NamedTuple):
    """A frame passes if the XOR of `weights` at its ones is `word`."""

    weights: np.ndarray
    word: int
    length: int
    """Bits in the CRC."""


def xor_at(weights: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """The XOR of `weights` at the ones of each row of `bits`."""
    return np.bitwise_xor.reduce(weights * bits, axis=-1)  # type: ignore[no-any-return]


def crc_words(name: str, k: int, bit_order: str = "msb") -> CrcWords:
    """The test for frames of `k` bits. `bit_order` says which bit of a byte comes first."""
    name = choice("crc", name, (*CRCS, *TRAILERS))
    lowest_first = choice("bit_order", bit_order, ("msb", "lsb")) == "lsb"
    crc = CRCS.get(name, CRCS["16"] if name == "ccitt" else _CRC32)
    if k <= crc.length or (name in TRAILERS and k % 8):
        unit = "whole bytes of data" if name in TRAILERS else "data"
        raise ConfigError(f"crc={name!r} needs {unit} and {crc.length} bits in a frame, but k={k}")
    weights = crc.weights(k).astype(np.int64)
    if name in CRCS:
        return CrcWords(weights, 0, crc.length)
    by_byte, size = weights.reshape(-1, 8), crc.length // 8
    if name == "crc32-be":
        by_byte[-size:] = by_byte[-size:][::-1].copy()
    weights = (by_byte[:, ::-1] if lowest_first == (name == "ccitt") else by_byte).flatten()
    trailer = np.frombuffer(TRAILERS[name](bytes(k // 8 - size)), np.uint8)
    bits = np.unpackbits(trailer, bitorder="little" if lowest_first else "big")
    return CrcWords(weights, int(xor_at(weights[-crc.length :], bits)), crc.length)
