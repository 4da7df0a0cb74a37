"""Numbers as bits, the highest first, and the masked CRC of the control and broadcast channels."""

from collections.abc import Iterable

import numpy as np

from neuralfec.codes.crc import CRCS


def to_bits(fields: Iterable[tuple[int, int]]) -> np.ndarray:
    """uint8 bits of (value, width) pairs."""
    bits = [value >> shift & 1 for value, width in fields for shift in reversed(range(width))]
    return np.array(bits, np.uint8)


def from_bits(bits: np.ndarray, widths: Iterable[int]) -> list[int]:
    """The values of fields that follow one another from the first bit."""
    values, left = [], iter(bits.tolist())
    for width in widths:
        values.append(sum(int(next(left)) << shift for shift in reversed(range(width))))
    return values


def with_crc(bits: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """`bits`, and then their CRC16 XORed with the 16 bits of `mask`."""
    return np.concatenate([bits, CRCS["16"].parity(bits) ^ mask])
