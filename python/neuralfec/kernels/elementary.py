"""The exponential and the logarithm of float32 vectors, to about one part in a million."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from neuralfec.simd.jit import inline
from neuralfec.simd.vector import convert, fma, maximum, minimum, view

_LOG_2 = math.log(2)
_SQRT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
_ROUND = 1.5 * 2**23
"""Adding this leaves the nearest integer in the low bits of a float32."""
_LEAST_EXPONENT = -40.0
"""Far enough from underflow that squares of the result stay clear of slow denormal numbers."""


@inline
def exp(x: Any) -> Any:
    """Return e**x for x up to 80. Below -40 it stays at e**-40."""
    x = maximum(_LEAST_EXPONENT, x)
    rounded = fma(x, 1 / _LOG_2, _ROUND)
    rest = fma(rounded - _ROUND, -_LOG_2, x)
    series = fma(fma(fma(rest, 1 / 720, 1 / 120), rest, 1 / 24), rest, 1 / 6)
    series = fma(fma(fma(series, rest, 1 / 2), rest, 1.0), rest, 1.0)
    return series * view((view(rounded, np.int32) + 127) << 23, np.float32)


@inline
def log(x: Any, shift: int) -> Any:
    """Return log(x · 2**shift) for positive x, by the series of 2 artanh."""
    word = view(x, np.int32)
    exponent = (word - _SQRT_HALF_BITS) >> 23
    mantissa = view(word - (exponent << 23), np.float32)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    square = s * s
    series = fma(fma(fma(square, 2 / 7, 2 / 5), square, 2 / 3), square, 2.0)
    return fma(convert(exponent + shift, np.float32), _LOG_2, s * series)


@inline
def soft_minimum(a: Any, b: Any) -> Any:
    """Return -log(e**-a + e**-b)."""
    return minimum(a, b) - log(exp(-abs(a - b)) + 1.0, 0)
