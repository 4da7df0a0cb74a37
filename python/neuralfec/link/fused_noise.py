"""Complex Gaussian noise for 16 frames at once.

The number of lanes is fixed, so a seed gives the same noise whatever the CPU's vector width.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import convert, fma, load, select, sqrt, store, view

LANES = 16
STATE_WORDS = 4 * LANES

_LOG_2 = math.log(2)
_SQRT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))


@inline
def get(array: Any, row: int) -> Any:
    """Read the complex vector in a row of ``array``, which is float32 (rows, 2, LANES)."""
    return load(array, 2 * LANES * row, LANES), load(array, 2 * LANES * row + LANES, LANES)


@inline
def put(array: Any, row: int, value: Any) -> None:
    """Write a complex vector; see `get`."""
    store(array, 2 * LANES * row, value[0])
    store(array, 2 * LANES * row + LANES, value[1])


@inline
def _advance(state: Any) -> Any:
    """Take one step of Blackman and Vigna's xoshiro128++; return 32 bits and the new state."""
    a, b, c, d = state
    total = a + d
    bits = ((total << 7) | (total >> 25)) + a
    c, d = c ^ a, d ^ b
    return bits, (a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21))


@inline
def _radius(bits: Any) -> Any:
    """Return sqrt(-log u) for u = (bits + 1/2) / 2**32, by the series of 2 artanh."""
    word = view(convert(bits, np.float32) + 0.5, np.int32)
    exponent = (word - _SQRT_HALF_BITS) >> 23
    mantissa = view(word - (exponent << 23), np.float32)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    square = s * s
    series = fma(fma(fma(square, 2 / 7, 2 / 5), square, 2 / 3), square, 2.0)
    return sqrt(abs(fma(convert(exponent - 32, np.float32), _LOG_2, s * series)))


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


@kernel
def draw(state: Any, out: Any, count: int, deviation: float) -> None:
    """Fill ``count`` rows of ``out`` from CN(0, deviation²) by the Box-Muller method.

    ``state`` is uint32 (STATE_WORDS,) and moves on. 32 bits decide the magnitude, so the tail
    ends at 6.76 standard deviations of one axis, where a sample in 10**10 would lie beyond.
    """
    words = (
        load(state, 0, LANES),
        load(state, LANES, LANES),
        load(state, 2 * LANES, LANES),
        load(state, 3 * LANES, LANES),
    )
    for row in range(count):
        first, words = _advance(words)
        second, words = _advance(words)
        radius = _radius(first) * deviation
        real, imaginary = _direction(second)
        put(out, row, (radius * real, radius * imaginary))
    for word in range(4):
        store(state, word * LANES, words[word])
