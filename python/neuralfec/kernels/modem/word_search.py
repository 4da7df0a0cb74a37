"""Slide a sync word over symbols."""

import math
from typing import Any

import numpy as np

from neuralfec.kernels.modem.posterior import LANES
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import fma, load, maximum, splat, store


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
