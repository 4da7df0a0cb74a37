"""Smooth noisy values by as much as they themselves call for."""

import numpy as np

from neuralfec.kernels.elementary import rough_log
from neuralfec.kernels.tiles import LANES
from neuralfec.simd.jit import kernel
from neuralfec.simd.vector import convert, lane, load, maximum, splat, store

#: The penalties that are tried, one in each lane, for values whose mean is near 1.
PENALTIES = 0.02 * 4.0 ** np.arange(LANES)

_LOG_PENALTIES = np.log(PENALTIES)


@kernel
def smooth(values: np.ndarray, weights: np.ndarray) -> float:
    """Replace ``values`` by the u that minimises Σ weight · (u − value)² + λ Σ (Δ²u)².

    This is Whittaker's smoother, with the penalty λ under which the values are most likely when
    each weight is an inverse variance. Returns −2 log of that likelihood, less a constant.
    There must be at least three values.
    """
    size = len(values)
    factors = np.empty((size, 3, LANES))  # Of L D Lᵀ: the solved right side, and L's two bands.
    penalty = load(PENALTIES, 0, LANES)
    cost = load(_LOG_PENALTIES, 0, LANES) * (2.0 - size)
    near = far = farther = solved = solved_before = pivot = pivot_before = splat(0.0, penalty)
    for i in range(size):
        opens, centres, closes = 1.0 * (i < size - 2), 1.0 * (0 < i < size - 1), 1.0 * (i > 1)
        diagonal = penalty * (opens + 4 * centres + closes) + weights[i]
        diagonal = diagonal - near * near * pivot - farther * farther * pivot_before
        diagonal = maximum(diagonal, 1e-20)
        right = weights[i] * values[i] - near * solved - farther * solved_before
        inverse = 1.0 / diagonal
        near = (penalty * (-2 * (opens + centres)) - near * far * pivot) * inverse
        farther, far = far, penalty * opens * inverse
        pivot_before, pivot, solved_before, solved = pivot, diagonal, solved, right
        store(factors, 3 * i * LANES, right * inverse)
        store(factors, (3 * i + 1) * LANES, near)
        store(factors, (3 * i + 2) * LANES, far)
        cost = cost + convert(rough_log(convert(diagonal, np.float32)), np.float64)
        cost = cost + weights[i] * values[i] ** 2 - right * right * inverse
    best = 0
    for choice in range(LANES):
        best = choice if lane(cost, choice) < lane(cost, best) else best
    following = beyond = 0.0
    for i in range(size - 1, -1, -1):
        value = factors[i, 0, best] - factors[i, 1, best] * following - factors[i, 2, best] * beyond
        values[i], following, beyond = value, value, following
    return lane(cost, best)
