"""Elementary functions of float32 vectors.

`exp` and `log` are good to about one part in a million. The rough ones have shorter series and no
division: with the others in their place, the hybrid decoder's network takes half as long again.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from neuralfec.simd.jit import inline
from neuralfec.simd.vector import convert, fma, maximum, minimum, view

_LOG_2 = math.log(2)
_SQRT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
ROUND = 1.5 * 2**23
"""Adding this leaves the nearest integer in the low bits of a float32."""
_LEAST_EXPONENT = -40.0
"""Far enough from underflow that squares of the result stay clear of slow denormal numbers."""


@inline
def exp(x: Any) -> Any:
    """Return e**x for x up to 80. Below -40 it stays at e**-40."""
    x = maximum(_LEAST_EXPONENT, x)
    rounded = fma(x, 1 / _LOG_2, ROUND)
    rest = fma(rounded - ROUND, -_LOG_2, x)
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


@inline
def tanh(x: Any) -> Any:
    """Lambert's continued fraction, cut at the ninth power; within 1e-5 of tanh everywhere."""
    x = minimum(maximum(x, -6.2971), 6.2971)
    square = x * x
    top = fma(fma(fma(square + 990.0, square, 135135.0), square, 4729725.0), square, 34459425.0)
    bottom = fma(fma(fma(square, 45.0, 13860.0), square, 945945.0), square, 16216200.0)
    return x * top / fma(bottom, square, 34459425.0)


def _fit(function: Any, low: float, high: float) -> tuple[float, ...]:
    """Return the Chebyshev interpolant of degree 4, highest power first."""
    series = np.polynomial.Chebyshev.interpolate(function, 4, (low, high))
    return tuple(map(float, series.convert(kind=np.polynomial.Polynomial).coef[::-1]))


_LOG_TERMS = _fit(lambda x: np.log1p(x) / x, math.sqrt(0.5) - 1, math.sqrt(2) - 1)
_EXP2_TERMS = _fit(np.exp2, -0.5, 0.5)


@inline
def _quartic(x: Any, c: Any) -> Any:
    return fma(fma(fma(fma(x, c[0], c[1]), x, c[2]), x, c[3]), x, c[4])


@inline
def rough_log(x: Any) -> Any:
    """Return the natural logarithm of positive normal numbers, to within 1e-4."""
    bits = view(x, np.int32)
    exponent = (bits - _SQRT_HALF_BITS) >> 23
    rest = view(bits - (exponent << 23), np.float32) - 1
    return fma(convert(exponent, np.float32), _LOG_2, _quartic(rest, _LOG_TERMS) * rest)


@inline
def rough_exp(x: Any) -> Any:
    """Return e to the power of numbers within ±80, to 1 part in 100,000."""
    shifted = fma(x, 1 / _LOG_2, ROUND)
    rest = fma(x, 1 / _LOG_2, ROUND - shifted)
    bits = view(_quartic(rest, _EXP2_TERMS), np.int32) + (view(shifted, np.int32) << 23)
    return view(bits, np.float32)
