"""Wrap-around BCJR on the trellis of a sliding window of bits, in the probability domain.

A branch is a window of w input bits, newest in the LSB: branch b leaves state b >> 1 and enters
state b mod 2^(w-1). Branches with the same outputs share a class, and so a weight. Sums of
probabilities make this exact log-MAP. Frames lie along the last axis, in vector lanes.
"""

from __future__ import annotations

import numpy as np

from neuralfec.simd.jit import inline, kernel

FLOOR = 1e-12
"""Added to every normalised state probability, so that no path underflows float32."""

_LANES = 128


def class_masses(weights: np.ndarray, classes: np.ndarray, wrap: int) -> np.ndarray:
    """Return the sum of alpha * gamma * beta over the branches of each class.

    `weights` is (steps, classes, frames) float32 and `classes` (2^w,) gives each branch's class.
    Both recursions start `wrap` steps outside the frame, from equally likely states. The result
    has the shape of `weights`, and an arbitrary scale at each step.
    """
    masses = np.empty_like(weights)
    for start in range(0, weights.shape[2], _LANES):
        lanes = np.s_[:, :, start : start + _LANES]
        masses[lanes] = _class_masses(np.ascontiguousarray(weights[lanes]), classes, wrap)
    return masses


@inline
def _normalise(source: np.ndarray, total: np.ndarray, target: np.ndarray) -> None:
    states, lanes = source.shape
    total[:] = 0
    for state in range(states):
        for lane in range(lanes):
            total[lane] += source[state, lane]
    for lane in range(lanes):
        total[lane] = np.float32(1) / total[lane]
    for state in range(states):
        for lane in range(lanes):
            target[state, lane] = source[state, lane] * total[lane] + np.float32(FLOOR)


@kernel
def _class_masses(weights: np.ndarray, classes: np.ndarray, wrap: int) -> np.ndarray:
    steps, _, lanes = weights.shape
    states = classes.size // 2
    alphas = np.ones((steps, states, lanes), np.float32)
    fresh = np.empty((states, lanes), np.float32)
    total = np.empty(lanes, np.float32)
    for step in range(-wrap, steps - 1):
        alpha, gamma = alphas[step % steps], weights[step % steps]
        for state in range(states):
            low, high = state, state + states
            a0, a1 = alpha[low >> 1], alpha[high >> 1]
            g0, g1 = gamma[classes[low]], gamma[classes[high]]
            for lane in range(lanes):
                fresh[state, lane] = a0[lane] * g0[lane] + a1[lane] * g1[lane]
        _normalise(fresh, total, alphas[(step + 1) % steps])

    masses = np.zeros_like(weights)
    beta = np.ones((states, lanes), np.float32)
    for step in range(steps + wrap - 1, -1, -1):
        gamma = weights[step % steps]
        fresh[:] = 0
        for branch in range(2 * states):
            g, b, new = gamma[classes[branch]], beta[branch % states], fresh[branch >> 1]
            for lane in range(lanes):
                new[lane] += g[lane] * b[lane]
            if step < steps:
                a, mass = alphas[step, branch >> 1], masses[step, classes[branch]]
                for lane in range(lanes):
                    mass[lane] += a[lane] * g[lane] * b[lane]
        _normalise(fresh, total, beta)
    return masses
