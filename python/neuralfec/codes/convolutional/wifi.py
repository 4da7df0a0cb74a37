"""The convolutional code, scrambler and interleaver of IEEE 802.11 OFDM."""

import functools

import numpy as np

from neuralfec.arrays import Bits, as_bits, like
from neuralfec.codes.base import Rate
from neuralfec.codes.convolutional.code import ConvolutionalCode, standard_rate
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.errors import ConfigError
from neuralfec.options import integer

TRELLIS = Trellis((0o133, 0o171))
PATTERNS = {"1/2": "11", "2/3": "1110", "3/4": "111001", "5/6": "1110011001"}


class WifiCode(ConvolutionalCode):
    """The 802.11 code (133, 171): k data bits, then 6 zero tail bits; output A before B."""

    name = "wifi"

    def __init__(self, k: int, rate: Rate = "1/2", termination: str = "terminated") -> None:
        rate = standard_rate(rate, PATTERNS, "802.11")
        self._build(k, TRELLIS, termination, PATTERNS[rate], {"rate": rate})


@functools.cache
def _scrambler_period(state: int) -> np.ndarray:
    period = np.empty(127, np.uint8)
    for i in range(127):
        bit = (state >> 6 ^ state >> 3) & 1
        state = (state << 1 | bit) & 127
        period[i] = bit
    return period


def scrambler_sequence(state: int, length: int) -> np.ndarray:
    """`length` bits of the x⁷ + x⁴ + 1 generator. `state` is 1 to 127, with x1 in its lowest bit.

    After seven steps the state is the seven bits just made, the latest lowest.
    """
    period = _scrambler_period(integer("scrambler state", state, 1, 127))
    return np.tile(period, length // 127 + 1)[:length]


def scramble(bits: Bits, state: int) -> Bits:
    """Scramble each frame from `state`. Doing it again descrambles."""
    frames, single = as_bits("bits", bits)
    scrambled = frames ^ like(scrambler_sequence(state, frames.shape[1]), frames)
    return scrambled[0] if single else scrambled


def interleaver(
    coded_bits_per_symbol: int, bits_per_subcarrier: int, columns: int = 16
) -> np.ndarray:
    """The permutation of one OFDM symbol: ``sent = coded[permutation]``.

    `columns` is 16 for 802.11a/g, and 13 for 802.11n at 20 MHz.
    """
    size = integer("coded_bits_per_symbol", coded_bits_per_symbol, 1, 1 << 20)
    per_axis = max(integer("bits_per_subcarrier", bits_per_subcarrier, 1, 12) // 2, 1)
    multiple = integer("columns", columns, 1, 1024) * per_axis
    if size % multiple:
        raise ConfigError(
            f"coded_bits_per_symbol={size} does not fill {columns} columns at "
            f"{bits_per_subcarrier} bits a subcarrier; it must be a multiple of {multiple}"
        )
    source = np.arange(size)
    spread = size // columns * (source % columns) + source // columns
    rotated = (spread + size - columns * spread // size) % per_axis
    return np.argsort(spread - spread % per_axis + rotated).astype(np.int32)
