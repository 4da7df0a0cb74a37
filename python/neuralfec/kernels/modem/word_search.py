"""Slide a sync word over symbols."""

import math
from typing import Any

import numpy as np

from neuralfec.kernels.modem.posterior import LANES
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import fma, load, maximum, splat, store

#: No match counts as better than this, since rounding decides beyond it.
_PERFECT = 1 - 1e-7


@inline
def _power(real: Any, imag: Any) -> Any:
    return fma(real, real, imag * imag)


@kernel
def match_word(symbols: np.ndarray, word: np.ndarray) -> np.ndarray:
    """At each place, the share of the symbols' energy that the word or its conjugate explains.

    The word has an energy of 1. A symbol that is not finite counts as 0.
    """
    places = len(symbols) - len(word) + 1
    reals = np.zeros(len(symbols) + LANES, np.float32)
    imags = reals.copy()
    for i in range(len(symbols)):
        if abs(symbols[i].real) + abs(symbols[i].imag) < math.inf:
            reals[i], imags[i] = symbols[i].real, symbols[i].imag
    matches = np.empty(places + LANES, np.float32)
    for place in range(0, places, LANES):
        energy = both_real = both_imag = real_imag = imag_real = splat(np.float32(0), LANES)
        for i in range(len(word)):
            real, imag = load(reals, place + i, LANES), load(imags, place + i, LANES)
            both_real = fma(real, word[i].real, both_real)
            both_imag = fma(imag, word[i].imag, both_imag)
            real_imag = fma(real, word[i].imag, real_imag)
            imag_real = fma(imag, word[i].real, imag_real)
            energy = energy + _power(real, imag)
        upright = _power(both_real + both_imag, imag_real - real_imag)
        mirrored = _power(both_real - both_imag, imag_real + real_imag)
        store(matches, place, maximum(upright, mirrored) / maximum(energy, 1e-37))
    return matches[:places]


@kernel
def sight_word(
    symbols: np.ndarray, places: np.ndarray, word: np.ndarray, shows_swap: bool, lined: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The evidence, match, mirroring, phase and noise at each place; see `link.words`."""
    count, size = len(places), len(word)
    evidence, match, phase, noise = (
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )
    mirrored = np.empty(count, np.bool_)
    for n in range(count):
        energy, upright, swapped, square = 1e-300, 0j, 0j, 0j
        for i in range(size):
            y: Any = np.complex128(symbols[places[n] + i])
            power = y.real**2 + y.imag**2
            if power < math.inf:
                energy, square = energy + power, square + y * y
                upright, swapped = upright + y * word[i].conjugate(), swapped + y * word[i]
        mirrored[n] = shows_swap and abs(swapped) > abs(upright)
        fit = swapped.conjugate() if mirrored[n] else upright
        match[n], phase[n] = min(abs(fit) ** 2 / energy, _PERFECT), math.atan2(fit.imag, fit.real)
        evidence[n] = (1 - size) * math.log1p(-match[n]) / (1 + lined * abs(square) / energy)
        noise[n] = energy * (1 - match[n]) / (size - 1)
    return evidence, match, mirrored, phase, noise
