"""What a vector of received symbols says about the points that were sent."""

import math
from typing import Any

import numpy as np

from neuralfec.kernels.modem.mixture import HIGHEST_DB, LOWEST_DB, Mixture
from neuralfec.simd.jit import inline
from neuralfec.simd.vector import convert, fma, maximum, minimum, splat, view

#: No variance is taken to be smaller; float32 symbols cannot show one.
MIN_VARIANCE = 1e-12

_LOG2_E = math.log2(math.e)
_DB_AN_OCTAVE = 10 * math.log10(2)
_FARTHEST = 1e9


@inline
def exp2(x: Any) -> Any:
    """2 to the power of x ≤ 0, to 1 part in 10,000. It stops at 2⁻⁶⁰."""
    x = maximum(x, -60.0)
    whole = convert(x - 0.5, np.int32)
    f = x - convert(whole, np.float32)
    power = fma(fma(fma(fma(f, 0.009618, 0.055875), f, 0.240227), f, 0.693124), f, 1.0)
    return view(view(power, np.int32) + (whole << 23), np.float32)


@inline
def bounded(x: Any) -> Any:
    """Coordinates whose squares, even over the least variance, stay finite."""
    return minimum(maximum(x, -_FARTHEST), _FARTHEST)


@inline
def posterior(
    real: Any, imag: Any, precision: Any, model: Mixture
) -> tuple[Any, Any, Any, Any, Any]:
    """Weigh each point x by exp(−precision · |y − x|²).

    Returns the means of y − x (two parts) and of |y − x|², the least |y − x|², and the sum of
    the weights over the largest of them.
    """
    nearest = splat(np.inf, real)
    for point in range(len(model.real)):
        across, up = real - model.real[point], imag - model.imag[point]
        nearest = minimum(fma(across, across, up * up), nearest)
    slope = precision * _LOG2_E
    mass = mean_across = mean_up = mean_distance = splat(0.0, real)
    for point in range(len(model.real)):
        across, up = real - model.real[point], imag - model.imag[point]
        distance = fma(across, across, up * up)
        weight = exp2((nearest - distance) * slope)
        mass = mass + weight
        mean_across, mean_up = fma(weight, across, mean_across), fma(weight, up, mean_up)
        mean_distance = fma(weight, distance, mean_distance)
    share = 1.0 / mass
    return mean_across * share, mean_up * share, mean_distance * share, nearest, mass


@inline
def axis_posterior(value: Any, precision: Any, levels: np.ndarray) -> tuple[Any, Any, Any, Any]:
    """`posterior` on one axis."""
    gap = splat(np.inf, value)
    for level in levels:
        gap = minimum(abs(value - level), gap)
    nearest, slope = gap * gap, precision * _LOG2_E
    mass = mean_error = mean_distance = splat(0.0, value)
    for level in levels:
        error = value - level
        weight = exp2((nearest - error * error) * slope)
        pull = weight * error
        mass, mean_error = mass + weight, mean_error + pull
        mean_distance = fma(pull, error, mean_distance)
    share = 1.0 / mass
    return mean_error * share, mean_distance * share, nearest, mass


@inline
def pair_posterior(size: Any, precision: Any, level: float) -> tuple[Any, Any, Any, Any]:
    """`posterior` on one axis, for the points ±level and a coordinate ``size`` ≥ 0."""
    extra = size * (4 * level)
    weight = exp2(extra * (precision * -_LOG2_E))
    mass, error = weight + 1.0, size - level
    wrong, nearest = weight / mass, error * error
    return fma(wrong, 2 * level, error), fma(wrong, extra, nearest), nearest, mass


@inline
def table_row(precision: float) -> int:
    """The row of `Mixture.information` for this 1 / variance."""
    bits: Any = np.float32(precision).view(np.int32)
    octaves: float = bits / (1 << 23) - 126.96  # A float's bits are nearly its logarithm.
    return int(min(max(_DB_AN_OCTAVE * octaves, LOWEST_DB), HIGHEST_DB) - LOWEST_DB + 0.5)
