"""Slide a sync word over symbols."""

import math
from typing import Any, NamedTuple

import numpy as np

from neuralfec.simd.jit import inline, kernel, register_bytes
from neuralfec.simd.vector import fma, load, maximum, splat, store

#: Two registers, so that each sum has time to finish before it is needed.
LANES = register_bytes() // 2
#: Powers that are added up once for all places.
_RUN = 8
#: No match counts as better than this, since rounding decides beyond it.
_PERFECT = 1 - 1e-7


class Word(NamedTuple):
    """A sync word."""

    symbols: np.ndarray  #: complex64, with an energy of 1.
    shows_swap: bool  #: Whether it differs enough from its conjugate.
    lined: float  #: From 0 to 1: how far both it and the data lie on one line.


class Sighting(NamedTuple):
    """What the symbols at one place show of a word."""

    place: int  #: Where the word would begin.
    evidence: float  #: −log of the chance that noise or data matches so well.
    match: float  #: The share of their energy that the word explains.
    mirrored: bool  #: Whether they are conjugated, as a swap of I and Q leaves them.
    phase: float  #: Their angle, once that is undone.
    noise: float  #: The power that the word leaves unexplained.


def room_for(symbols: int) -> np.ndarray:
    """The memory that `match_word` needs for so many symbols."""
    return np.zeros((5, symbols + 2 * LANES), np.float32)


@inline
def _power(real: Any, imag: Any) -> Any:
    return fma(real, real, imag * imag)


@inline
def _sum(values: np.ndarray, start: int, stop: int, step: int) -> Any:
    total = splat(np.float32(0), LANES)
    for at in range(start, stop, step):
        total = total + load(values, at, LANES)
    return total


@kernel
def match_word(symbols: np.ndarray, word: np.ndarray, room: np.ndarray) -> None:
    """At each place, the share of the symbols' energy that the word or its conjugate explains.

    It goes to the first row of ``room``. The word has an energy of 1. A symbol that is not finite
    counts as 0.
    """
    places = len(symbols) - len(word) + 1
    matches, reals, imags, powers, runs = room[0], room[1], room[2], room[3], room[4]
    for i in range(len(symbols)):
        finite = abs(symbols[i].real) + abs(symbols[i].imag) < math.inf
        reals[i] = symbols[i].real if finite else np.float32(0)
        imags[i] = symbols[i].imag if finite else np.float32(0)
    for i in range(0, len(symbols), LANES):
        store(powers, i, _power(load(reals, i, LANES), load(imags, i, LANES)))
    for i in range(0, len(symbols), LANES):
        store(runs, i, _sum(powers, i, i + _RUN, 1))
    whole = len(word) // _RUN * _RUN
    for place in range(0, places, LANES):
        energy = _sum(runs, place, place + whole, _RUN)
        energy = energy + _sum(powers, place + whole, place + len(word), 1)
        both_real = both_imag = real_imag = imag_real = splat(np.float32(0), LANES)
        for i in range(len(word)):
            real, imag = load(reals, place + i, LANES), load(imags, place + i, LANES)
            both_real = fma(real, word[i].real, both_real)
            both_imag = fma(imag, word[i].imag, both_imag)
            real_imag = fma(real, word[i].imag, real_imag)
            imag_real = fma(imag, word[i].real, imag_real)
        upright = _power(both_real + both_imag, imag_real - real_imag)
        mirrored = _power(both_real - both_imag, imag_real + real_imag)
        store(matches, place, maximum(upright, mirrored) / maximum(energy, 1e-37))


@kernel
def sight_word(symbols: np.ndarray, place: int, word: Word) -> Sighting:
    """Compare the word with the symbols from ``place`` on."""
    size, energy, upright, swapped, square = len(word.symbols), 1e-300, 0j, 0j, 0j
    for i in range(size):
        y: Any = np.complex128(symbols[place + i])
        power, sent = y.real**2 + y.imag**2, word.symbols[i]
        if power < math.inf:
            energy, square = energy + power, square + y * y
            upright, swapped = upright + y * sent.conjugate(), swapped + y * sent
    mirrored = word.shows_swap and abs(swapped) > abs(upright)
    fit = swapped.conjugate() if mirrored else upright
    match, phase = min(abs(fit) ** 2 / energy, _PERFECT), math.atan2(fit.imag, fit.real)
    evidence = (1 - size) * math.log1p(-match) / (1 + word.lined * abs(square) / energy)
    return Sighting(place, evidence, match, mirrored, phase, energy * (1 - match) / (size - 1))
