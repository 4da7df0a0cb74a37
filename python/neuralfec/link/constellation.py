"""Constellations of unit mean energy: Gray-labelled PSK and square QAM, or any labelled points."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from neuralfec.arrays import Bits, Reals, Samples, is_tensor, like
from neuralfec.errors import ConfigError, InputError
from neuralfec.link.backend import cast, flat, kernels
from neuralfec.link.points import Points, labelled_points, psk_points
from neuralfec.options import choice, set_fields

_BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
_ALIASES = {"4qam": "qpsk", "qam4": "qpsk", **{f"qam{m}": f"{m}qam" for m in (16, 64, 256)}}
_PSK = {"8psk": 8, "16psk": 16}
MODULATIONS = tuple(_BITS_PER_SYMBOL)
"""The modulations of 802.11 and LTE."""
NAMED_MODULATIONS = (*MODULATIONS, *_PSK)
LABELLINGS = ("wifi", "lte")

Modulation: TypeAlias = Any
"""A name, a `Constellation`, a constellation object of gr-digital, or points in label order."""


def label_bits(width: int) -> np.ndarray:
    """Return the bits (labels, width) of 0 .. 2**width - 1, most significant first."""
    return (np.arange(2**width)[:, None] >> np.arange(width - 1, -1, -1)) & 1


@dataclass(frozen=True)
class Constellation:
    """A map from bits to symbols with E|x|² = 1.

    With `labelling="wifi"` (IEEE 802.11) the first half of a symbol's bits chooses I and the
    second half Q, and a leading 1 is positive. With "lte" (TS 36.211, 7.1) even bits choose I
    and odd bits Q, a leading 0 is positive, and BPSK lies on the diagonal.

    `modulation` may also be "8psk" or "16psk", with a Gray code, one of GNU Radio's
    ``digital.constellation_*`` objects, or 2 to 4,096 complex points, of which point i carries
    the bits of i. These keep their own labels, and are scaled to unit mean energy.
    """

    modulation: Modulation = "bpsk"
    labelling: str = "wifi"

    def __post_init__(self) -> None:
        given, labelling = self.modulation, self.labelling
        if isinstance(given, Constellation):
            given, labelling = given.modulation, given.labelling
        modulation: str | Points
        if isinstance(given, str | int | float | None):
            name = _ALIASES.get(str(given).lower().replace("-", ""), given)
            modulation = choice("modulation", name, NAMED_MODULATIONS)
        else:
            modulation = labelled_points(given)
        labelling = "wifi" if str(labelling) == "802.11" else labelling
        set_fields(
            self, modulation=modulation, labelling=choice("labelling", labelling, LABELLINGS)
        )

    @property
    def name(self) -> str:
        """The modulation's name, or the number of its points."""
        named = isinstance(self.modulation, str)
        return self.modulation if named else f"{len(self.modulation)} points"

    @cached_property
    def separable(self) -> bool:
        """Whether each axis has bits of its own, which `axis_bits` and `levels` describe."""
        return self.modulation in MODULATIONS

    @property
    def bits_per_symbol(self) -> int:
        """Bits that one symbol carries."""
        if self.separable:
            return _BITS_PER_SYMBOL[self.modulation]
        return len(self.points).bit_length() - 1

    @cached_property
    def axis_bits(self) -> np.ndarray:
        """Places within the symbol of each axis's bits, shape (axes, bits per axis)."""
        if not self.separable:
            raise ConfigError(f"modulation={self.name} has no separate axes; this needs QAM")
        places = np.arange(self.bits_per_symbol)
        axes = min(2, self.bits_per_symbol)
        return places.reshape(axes, -1) if self.labelling == "wifi" else places.reshape(-1, axes).T

    @cached_property
    def levels(self) -> np.ndarray:
        """Amplitude on one axis for each value of that axis's bits, first bit highest."""
        axes, width = self.axis_bits.shape
        signs = 1 - 2 * label_bits(width)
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
        if not isinstance(self.modulation, str):
            return (np.array(self.modulation) @ [1, 1j]).astype(np.complex64)
        if not self.separable:
            return psk_points(_PSK[self.modulation])
        weights = 2 ** np.arange(self.axis_bits.shape[1])[::-1]
        amplitudes = self.levels[label_bits(self.bits_per_symbol)[:, self.axis_bits] @ weights]
        directions = np.array([1, 1j])[: len(self.axis_bits)] * self.rotation
        return (amplitudes @ directions).astype(np.complex64)

    def map(self, bits: Bits) -> Samples:
        """Map bits (..., symbols · bits_per_symbol) to complex64 symbols (..., symbols)."""
        bits, width = cast(bits, "uint8"), self.bits_per_symbol
        if bits.ndim == 0 or bits.shape[-1] % width:
            raise InputError(
                f"bits has shape {tuple(bits.shape)}; {self.name} needs a multiple of "
                f"{width} bits along the last axis"
            )
        if is_tensor(bits):
            return self.reference_map(bits)
        symbols = np.empty((*bits.shape[:-1], bits.shape[-1] // width), np.complex64)
        if bits.size and bits.max() > 1:
            raise InputError(f"bits must be 0 or 1, one bit an item, but holds {bits.max()}")
        mapper = kernels("modem.mapper")
        mapper.map_bits(flat(bits, np.uint8), self.points, width, symbols.reshape(-1))
        return symbols

    def reference_map(self, bits: Bits) -> Samples:
        """`map` in NumPy or torch."""
        width = self.bits_per_symbol
        index = cast(bits[..., 0::width], "int64")
        for place in range(1, width):
            index = 2 * index + bits[..., place::width]
        return like(self.points, bits)[index]

    def coordinates(self, symbols: Samples) -> list[Reals]:
        """Return the float32 position of `symbols` along the first axis and across it."""
        symbols = cast(symbols, "complex64")
        if self.rotation != 1:
            symbols = cast(symbols * self.rotation.conjugate(), "complex64")
        return [symbols.real, symbols.imag]
