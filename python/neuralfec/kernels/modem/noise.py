"""Complex Gaussian noise by the Box-Muller method.

32 bits decide a sample's magnitude, so the tail ends at 6.76 standard deviations of one axis,
where one sample in 10**10 would lie beyond.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from neuralfec.kernels.elementary import log
from neuralfec.kernels.tiles import LANES, constant, read, write
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import (
    convert,
    evens,
    fma,
    high,
    load,
    load_every,
    low,
    odds,
    select,
    sqrt,
    store_every,
    view,
)

_SEED_WORDS = 2 * LANES
_COUNTERS = np.arange(1, _SEED_WORDS + 1, dtype=np.uint64)
_GOLDEN, _FIRST_MIX, _SECOND_MIX = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


@inline
def _seed(key: Any, draw: int) -> Any:
    """Return a generator for each lane: the part of SplitMix64's output that is this draw's."""
    z = (load(_COUNTERS, 0, _SEED_WORDS) + draw * _SEED_WORDS) * _GOLDEN + key
    z = (z ^ (z >> 30)) * _FIRST_MIX
    z = (z ^ (z >> 27)) * _SECOND_MIX
    words = view(z ^ (z >> 31), np.uint32)
    return low(low(words)), high(low(words)), low(high(words)), high(high(words))


@inline
def _advance(state: Any) -> Any:
    """Take one step of Blackman and Vigna's xoshiro128++; return 32 bits and the next state."""
    a, b, c, d = state
    total = a + d
    bits = ((total << 7) | (total >> 25)) + a
    c, d = c ^ a, d ^ b
    return bits, (a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21))


@inline
def _direction(bits: Any) -> Any:
    """Return a point drawn evenly from the unit circle: a quarter turn, mirrored by two bits."""
    angle = convert(view(bits, np.int32), np.float32) * (math.pi / 4 / 2**31)
    square = angle * angle
    sin = fma(fma(fma(square, -1 / 5040, 1 / 120), square, -1 / 6), square, 1.0) * angle
    cos = fma(fma(fma(square, 1 / 40320, -1 / 720), square, 1 / 24), square, -1 / 2)
    cos = view(view(fma(cos, square, 1.0), np.uint32) ^ (bits << 31), np.float32)
    swap = (bits & 2) == 0
    return select(swap, sin, cos), select(swap, cos, sin)


@inline
def _add_tile(signal: Any, variance: Any, bits: Any, out: Any, first: int, count: int) -> None:
    """Write signal + noise. An empty ``signal`` is 0, and one ``variance`` serves all samples."""
    level = constant(variance[0])
    if len(variance) > 1:
        level = load_every(variance, first, 1, count, LANES)
    radius = sqrt(abs(log(convert(bits[0], np.float32) + 0.5, -32)) * level)
    turn = _direction(bits[1])
    clean = read(signal, first, 1, count) if len(signal) else (constant(0), constant(0))
    noisy = fma(radius, turn[0], clean[0]), fma(radius, turn[1], clean[1])
    write(out, first, 1, count, noisy)


@kernel
def add_keyed(signal: Any, variance: Any, keys: Any, draw: int, out: Any) -> None:
    """Add noise to as many frames as there are uint64 ``keys``.

    A frame's noise depends only on its key and on the number of the ``draw``.
    """
    length = len(out) // len(keys)
    for frame in range(len(keys)):
        state, end = _seed(keys[frame], draw), (frame + 1) * length
        for first in range(frame * length, end, LANES):
            size, state = _advance(state)
            turn, state = _advance(state)
            _add_tile(signal, variance, (size, turn), out, first, end - first)


@kernel
def add_drawn(signal: Any, variance: Any, words: Any, out: Any) -> None:
    """Add noise that is made from one random uint64 of ``words`` for each sample."""
    for first in range(0, len(out), LANES):
        count = len(out) - first
        bits = view(load_every(words, first, 1, count, LANES), np.uint32)
        _add_tile(signal, variance, (evens(bits), odds(bits)), out, first, count)


@kernel
def fill_uniform(keys: Any, draw: int, out: Any) -> None:
    """Fill frames with float32 values from [0, 1), as `add_keyed` does with noise."""
    length = len(out) // len(keys)
    for frame in range(len(keys)):
        state, end = _seed(keys[frame], draw), (frame + 1) * length
        for first in range(frame * length, end, LANES):
            bits, state = _advance(state)
            store_every(out, first, 1, end - first, convert(bits >> 8, np.float32) * 2.0**-24)
