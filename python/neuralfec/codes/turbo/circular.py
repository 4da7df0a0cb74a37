"""What turbo codes with two tail-biting constituents have in common."""

import numpy as np

from neuralfec.arrays import Bits
from neuralfec.codes.base import Code
from neuralfec.codes.convolutional.trellis import Trellis


def circular_outputs(trellis: Trellis, bits: Bits) -> Bits:
    """Encode (frames, steps) bits from their circular state, to (frames, steps, outputs)."""
    return trellis.encode(bits, trellis.circular_state(bits))[0]


class CircularTurboCode(Code):
    """Two equal circular encoders that take `symbol_bits` data bits a step, in two orders.

    The mother word starts with the k data bits.
    """

    symbol_bits: int
    """Data bits a step. Bit j of a symbol is the j-th of them."""

    next_state: np.ndarray
    """(states, symbols) the state that follows each state and symbol."""

    output: np.ndarray
    """(states, symbols) the word of each branch: the symbol's bits, then the parity bits."""

    constituent_index: np.ndarray
    """(2, steps, bits of a word) int32: where each encoder's bits stand in the mother word."""

    def previous_state(self) -> np.ndarray:
        """(states, symbols) the state from which each symbol leads to each state."""
        return np.argsort(self.next_state, axis=0)

    def symbol_slots(self) -> np.ndarray:
        """(2, steps, symbols): a number for each value of each symbol, alike in both encoders."""
        m = self.symbol_bits
        source, place = np.divmod(self.constituent_index[:, :, :m].astype(np.int64), m)
        bits = np.arange(1 << m) >> np.arange(m)[:, None] & 1
        return (source[:, :, :1] << m) + (1 << place) @ bits
