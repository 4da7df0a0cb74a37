"""Activation functions on the vectors of `simd.vector`."""

from typing import Any

from neuralfec.simd.jit import inline
from neuralfec.simd.vector import fma, maximum, minimum


@inline
def tanh(x: Any) -> Any:
    """Lambert's continued fraction, cut at the ninth power; within 1e-5 of tanh everywhere."""
    x = minimum(maximum(x, -6.2971), 6.2971)
    square = x * x
    top = fma(fma(fma(square + 990.0, square, 135135.0), square, 4729725.0), square, 34459425.0)
    bottom = fma(fma(fma(square, 45.0, 13860.0), square, 945945.0), square, 16216200.0)
    return x * top / fma(bottom, square, 34459425.0)
