"""One polar code block: what each input of the transform holds, and the transform itself."""

from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, Bits, like, zeros

#: A parity-check bit is the sum of the earlier bits at multiples of this distance.
PARITY_PERIOD = 5


class PolarBlock(NamedTuple):
    """The inputs u of a transform. Those that are neither data nor checks are frozen to 0.

    Check c is bit c of a word: `offset`, XORed with the `weights` of the data bits that are 1.
    """

    length: int
    data: np.ndarray  #: int32, the place of each data bit in u.
    checks: np.ndarray  #: int32, the places of the CRC bits, and then of the parity-check bits.
    crc_length: int
    weights: np.ndarray  #: (data bits,) uint32
    offset: int

    @property
    def parity(self) -> np.ndarray:
        """The places of the parity-check bits, which a decoder follows rather than tests."""
        return self.checks[self.crc_length :]

    @property
    def frozen(self) -> np.ndarray:
        """(length,) whether each input is always 0."""
        return ~np.isin(np.arange(self.length), np.concatenate([self.data, self.checks]))

    def inputs(self, bits: Bits) -> Bits:
        """The (blocks, length) inputs for (blocks, data bits), in NumPy or torch."""
        shifts = np.arange(len(self.checks))
        matrix = like((self.weights[:, None] >> shifts & 1).astype(np.float32), bits)
        sums = zeros(bits, tuple(bits.shape), "float32")
        sums += bits
        sums = sums @ matrix + like((self.offset >> shifts & 1).astype(np.float32), bits)
        u = zeros(bits, (len(bits), self.length))
        u[:, like(self.data.astype(np.int64), bits)] = bits
        u[:, like(self.checks.astype(np.int64), bits)] |= sums % 2 == 1
        return u


def transform(u: Array) -> Array:
    """Multiply contiguous (blocks, length) bits by the polar matrix in place: its own inverse."""
    blocks, length = u.shape
    for stage in range(length.bit_length() - 1):
        pairs = u.reshape(blocks, length >> stage + 1, 2, 1 << stage)
        pairs[:, :, 0] ^= pairs[:, :, 1]
    return u
