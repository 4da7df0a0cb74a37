"""From a model's coefficients to the rule of each kind of check in each iteration. No torch."""

import numpy as np

from neuralfec.kernels.graph.layers import Kind, Rule

ARCHITECTURE = "learned-ldpc"
TRAINED_ITERATIONS = 10
FEATURES = 24
START = Rule(0.95, 0.1, 2.0, 0.95, 0.1, 2.5)
"""The rule for coefficients of 0."""
#: What a coefficient of 1 adds: these changes matter about equally.
SIZES = Rule(0.5, 0.5, 4.0, 0.8, 0.8, 6.0)
_HIGHEST = Rule(1.99, 8.0, 15.0, 1.99, 8.0, 15.0)


def features(kinds: list[Kind], iterations: int) -> np.ndarray:
    """(iterations, kinds, FEATURES): each property of a row, times each of three trends in time."""
    degree, leaf, unsent = np.array(kinds, np.float64).reshape(-1, len(Kind._fields)).T
    size = np.log(degree.clip(2, 32) / 7)
    rows = [1 + 0 * size, size, size**2, leaf, leaf * size, unsent == 1, unsent > 1]
    rows.append((unsent > 0) * (1 - leaf))
    time = np.arange(iterations)
    trends = [1 + 0 * time, np.linspace(1, -1, iterations)[::-1], 0.5**time]
    return np.einsum("rk,ti->ikrt", rows, trends).reshape(iterations, len(kinds), FEATURES)


def rules_of(described: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The values of `Rule` for rows of features, from (FEATURES, 6) coefficients."""
    return (described @ (coefficients * SIZES) + START).clip(0, _HIGHEST)  # type: ignore[no-any-return]
