"""Between the order of a codeword and the order in which its bits are sent."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, is_tensor, zeros
from neuralfec.codes.interleaver import Interleaver, make_interleaver, reordered


class Order(NamedTuple):
    """The n bits of a frame are interleaved, and padded to fill so many symbol vectors."""

    n: int
    vectors: int
    padded: int
    interleaver: Interleaver | None

    def to_channel(self, values: Array, padding: float = 0) -> Array:
        """Turn (frames, n) bits or soft bits into (frames, padded)."""
        if self.interleaver is None and self.padded == self.n:
            return values
        if self.interleaver is None or is_tensor(values):
            sent = zeros(values, (len(values), self.padded))
            sent[:, : self.n] = self.interleaver.interleave(values) if self.interleaver else values
        else:
            sent = reordered(values, self.interleaver.permutation, self.padded)
        if padding:
            sent[:, self.n :] = padding
        return sent

    def to_code(self, values: Array) -> Array:
        """Turn (frames, padded) values into (frames, n)."""
        if self.interleaver is None:
            return values[:, : self.n]
        if is_tensor(values) or values.dtype != np.float32:
            return self.interleaver.deinterleave(values[:, : self.n])
        return reordered(values, self.interleaver.inverse)


@lru_cache(maxsize=64)
def frame_order(interleaver: str, n: int, bits_per_symbol: int, streams: int) -> Order:
    """Return the order of frames of n bits, for the named kind of interleaver."""
    size = bits_per_symbol * streams
    vectors, chosen = math.ceil(n / size), None
    if interleaver != "none":
        chosen = make_interleaver(interleaver, n, bits_per_symbol=bits_per_symbol)
    return Order(n, vectors, vectors * size, chosen)
