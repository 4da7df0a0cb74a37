"""The cyclic redundancy checks of TS 36.212: zero start, no inversion, highest power first."""

import functools
from dataclasses import dataclass

import numpy as np

from neuralfec.arrays import Bits, Flags, SoftBits, as_bits, is_tensor, join, like
from neuralfec.errors import InputError


@functools.lru_cache(maxsize=32)
def _powers(polynomial: int, length: int, count: int) -> np.ndarray:
    """D^(length + i) modulo the generator, for i from `count` - 1 down to 0."""
    powers = np.empty(count, np.uint32)
    power = polynomial
    for i in reversed(range(count)):
        powers[i] = power
        power <<= 1
        if power >> length:
            power ^= 1 << length | polynomial
    return powers


@dataclass(frozen=True)
class Crc:
    """A CRC of `length` bits; `polynomial` is its generator without the D^length term."""

    polynomial: int
    length: int

    def weights(self, count: int) -> np.ndarray:
        """(count,) uint32: the CRC of a frame is the XOR of these where its bits are 1."""
        powers = _powers(self.polynomial, self.length, 1 << max(count - 1, 0).bit_length())
        return powers[len(powers) - count :]

    def parity(self, bits: Bits) -> Bits:
        """The (frames, length) parity bits, in the order in which they are appended."""
        frames, single = as_bits("bits", bits)
        weights = self.weights(frames.shape[1])
        shifts = np.arange(self.length, dtype=np.uint32)[::-1]
        if is_tensor(frames):
            matrix = like((weights[:, None] >> shifts & 1).astype(np.float32), frames)
            parity = ((frames.float() @ matrix) % 2).byte()
        else:
            from neuralfec.codes.bit_kernels import weigh

            words = weigh(frames, weights)
            parity = (words[:, None] >> shifts & 1).astype(np.uint8)
        return parity[0] if single else parity

    def attach(self, bits: Bits) -> Bits:
        """Each frame followed by its parity bits."""
        frames, single = as_bits("bits", bits)
        whole = join([frames, self.parity(frames)])
        return whole[0] if single else whole

    def check(self, bits: Bits) -> Flags:
        """(frames,) whether each frame ends in its own parity bits."""
        if as_bits("bits", bits)[0].shape[1] < self.length:
            raise InputError(f"bits are shorter than their CRC of {self.length} bits")
        return (self.parity(bits) == 0).all(-1)

    def verdict(self, bits: Bits, llr: SoftBits, data_bits: int) -> Flags:
        """`check` for (frames, k) `bits` that were decoded from the (frames, n) soft bits `llr`.

        Zeros pass any of these CRCs, and zeros are what a decoder makes of no information. So
        they fail unless at least `data_bits` soft bits say 0.
        """
        passed = self.check(bits)
        if is_tensor(bits):
            return passed & ((bits != 0).any(1) | ((llr < 0).sum(1) >= data_bits))
        blank = np.flatnonzero(bits.max(1) == 0)
        passed[blank] &= (llr[blank] < 0).sum(1) >= data_bits
        return passed


CRCS = {
    "24a": Crc(0x864CFB, 24),
    "24b": Crc(0x800063, 24),
    "16": Crc(0x1021, 16),
    "8": Crc(0x9B, 8),
}
