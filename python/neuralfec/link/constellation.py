"""Gray-labelled BPSK and square QAM of unit mean energy."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neuralfec.arrays import Array, like
from neuralfec.errors import InputError
from neuralfec.link.backend import cast
from neuralfec.options import choice

_BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
_ALIASES = {"4qam": "qpsk", "qam4": "qpsk", **{f"qam{m}": f"{m}qam" for m in (16, 64, 256)}}
MODULATIONS = tuple(_BITS_PER_SYMBOL)
LABELLINGS = ("wifi", "lte")


def _bit_table(width: int) -> np.ndarray:
    """Return the bits of 0 .. 2**width - 1, most significant first."""
    return (np.arange(2**width)[:, None] >> np.arange(width - 1, -1, -1)) & 1


@dataclass(frozen=True)
class Constellation:
    """A map from bits to symbols with E|x|² = 1.

    With `labelling="wifi"` (IEEE 802.11) the first half of a symbol's bits chooses I and the
    second half Q, and a leading 1 is positive. With "lte" (TS 36.211, 7.1) even bits choose I
    and odd bits Q, a leading 0 is positive, and BPSK lies on the diagonal.
    """

    modulation: str = "bpsk"
    labelling: str = "wifi"

    def __post_init__(self) -> None:
        name = _ALIASES.get(str(self.modulation).lower().replace("-", ""), self.modulation)
        labelling = "wifi" if str(self.labelling) == "802.11" else self.labelling
        object.__setattr__(self, "modulation", choice("modulation", name, MODULATIONS))
        object.__setattr__(self, "labelling", choice("labelling", labelling, LABELLINGS))

    @property
    def bits_per_symbol(self) -> int:
        """Bits that one symbol carries."""
        return _BITS_PER_SYMBOL[self.modulation]

    @cached_property
    def axis_bits(self) -> np.ndarray:
        """Places within the symbol of each axis's bits, shape (axes, bits per axis)."""
        places = np.arange(self.bits_per_symbol)
        axes = min(2, self.bits_per_symbol)
        return places.reshape(axes, -1) if self.labelling == "wifi" else places.reshape(-1, axes).T

    @cached_property
    def levels(self) -> np.ndarray:
        """Amplitude on one axis for each value of that axis's bits, first bit highest."""
        axes, width = self.axis_bits.shape
        signs = 1 - 2 * _bit_table(width)
        # Both standards use a reflected Gray code; they differ in which way each fold turns.
        fold = 1 if self.labelling == "wifi" else -1
        level = signs[:, -1]
        for bit in range(width - 2, -1, -1):
            level = signs[:, bit] * (2 ** (width - 1 - bit) + fold * level)
        return (-fold * level / math.sqrt(axes * np.mean(level**2))).astype(np.float32)

    @property
    def rotation(self) -> complex:
        """Unit vector along the first axis."""
        diagonal = (self.modulation, self.labelling) == ("bpsk", "lte")
        return (1 + 1j) / math.sqrt(2) if diagonal else 1 + 0j

    @cached_property
    def points(self) -> np.ndarray:
        """The complex64 symbol for each value of its bits, first bit highest."""
        weights = 2 ** np.arange(self.axis_bits.shape[1])[::-1]
        amplitudes = self.levels[_bit_table(self.bits_per_symbol)[:, self.axis_bits] @ weights]
        directions = np.array([1, 1j])[: len(self.axis_bits)] * self.rotation
        return (amplitudes @ directions).astype(np.complex64)

    def map(self, bits: Array) -> Array:
        """Map bits (..., symbols · bits_per_symbol) to complex64 symbols (..., symbols)."""
        bits, width = cast(bits, "uint8"), self.bits_per_symbol
        if bits.ndim == 0 or bits.shape[-1] % width:
            raise InputError(
                f"bits has shape {tuple(bits.shape)}; {self.modulation} needs a multiple of "
                f"{width} bits along the last axis"
            )
        index = bits[..., 0::width]
        for place in range(1, width):
            index = 2 * index + bits[..., place::width]
        return like(self.points, bits)[cast(index, "int64")]

    def coordinates(self, symbols: Array) -> list[Array]:
        """Return the float32 position of `symbols` along the first axis and across it."""
        symbols = cast(symbols, "complex64")
        if self.rotation != 1:
            symbols = cast(symbols * self.rotation.conjugate(), "complex64")
        return [symbols.real, symbols.imag]
