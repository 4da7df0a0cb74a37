"""CRCs that the data itself carries in its last bits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from neuralfec.arrays import Bits, Flags
from neuralfec.blocks.runtime import formats
from neuralfec.codes.crc import CRCS
from neuralfec.codes.crc_words import TRAILERS
from neuralfec.errors import ConfigError
from neuralfec.options import choice


@dataclass(frozen=True)
class DataCrc:
    """The CRC ``name`` at the end of each frame, whose bytes have the bit order ``order``."""

    name: str
    order: str

    @staticmethod
    def named(name: str | None, order: str) -> DataCrc | None:
        """Check a block's ``crc`` argument."""
        name = choice("crc", name or "none", ("none", *TRAILERS, *CRCS))
        return None if name == "none" else DataCrc(name, order)

    @property
    def on_bytes(self) -> bool:
        """Whether the bit order matters."""
        return self.name in TRAILERS

    def fits(self, k: int) -> bool:
        """Whether a frame of k bits can hold data and this CRC."""
        if self.on_bytes:
            return k % 8 == 0 and k > 8 * len(TRAILERS[self.name](b""))
        return k > CRCS[self.name].length

    def require(self, k: int) -> None:
        """Refuse a frame size that could never pass."""
        if not self.fits(k):
            unit = "whole bytes of data" if self.on_bytes else "data"
            raise ConfigError(f"crc={self.name!r} needs {unit} and the CRC in a frame, but k={k}")

    def passes(self, bits: Bits) -> Flags:
        """(frames,) whether each frame ends in its CRC. Zeros, which silence decodes to, fail."""
        if not self.fits(bits.shape[1]):
            return np.zeros(len(bits), bool)
        if not self.on_bytes:
            return CRCS[self.name].check(bits) & bits.any(1)
        trailer = TRAILERS[self.name]
        size, frames = len(trailer(b"")), map(bytes, formats.to_port(bits, "packed", self.order))
        return np.array([trailer(frame[:-size]) == frame[-size:] for frame in frames], bool)
