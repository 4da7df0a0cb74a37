"""One step of BCJR on the 8-state trellis of the LTE turbo code, for a vector of frames.

Metrics are tuples of eight vectors, one for each state, which LLVM keeps in registers. Butterfly
i leads from the states i and i + 4 to 2i and 2i + 1. Its straight branches carry the label
2·input + parity = i, and its crossed ones 3 - i. ``merge`` selects max-log or log-MAP.
"""

from __future__ import annotations

from typing import Any

from neuralfec.arrays import Array
from neuralfec.kernels.max_star import Merge, merged
from neuralfec.simd.jit import inline
from neuralfec.simd.vector import is_float, load, maximum, minimum, splat, store, width

STATES = 8


@inline
def load_states(array: Array, at: int, like: Any) -> Any:
    """Read eight consecutive vectors."""
    n = width(like)
    return (
        load(array, at, like),
        load(array, at + n, like),
        load(array, at + 2 * n, like),
        load(array, at + 3 * n, like),
        load(array, at + 4 * n, like),
        load(array, at + 5 * n, like),
        load(array, at + 6 * n, like),
        load(array, at + 7 * n, like),
    )


@inline
def store_states(array: Array, at: int, metrics: Any) -> None:
    """Write eight consecutive vectors."""
    for s in range(STATES):
        store(array, at + s * width(metrics[0]), metrics[s])


@inline
def _scores(soft: Any) -> Any:
    """Score a 0 and a 1. Floats may be huge, so they only ever count against a branch."""
    if is_float(soft):
        return minimum(-soft, 0), minimum(soft, 0)
    return splat(0, soft), soft


@inline
def labels(systematic: Any, parity: Any) -> Any:
    """Score the four labels."""
    u, p = _scores(systematic), _scores(parity)
    return u[0] + p[0], u[0] + p[1], u[1] + p[0], u[1] + p[1]


@inline
def _butterfly(a: Any, b: Any, straight: Any, crossed: Any, merge: Merge) -> Any:
    return merged(a + straight, b + crossed, merge), merged(a + crossed, b + straight, merge)


@inline
def forward(alpha: Any, soft: Any, merge: Merge) -> Any:
    """Return alpha after a step with the ``soft`` systematic and parity values."""
    g = labels(soft[0], soft[1])
    a0, a1 = _butterfly(alpha[0], alpha[4], g[0], g[3], merge)
    a2, a3 = _butterfly(alpha[1], alpha[5], g[1], g[2], merge)
    a4, a5 = _butterfly(alpha[2], alpha[6], g[2], g[1], merge)
    a6, a7 = _butterfly(alpha[3], alpha[7], g[3], g[0], merge)
    return a0, a1, a2, a3, a4, a5, a6, a7


@inline
def backward(beta: Any, soft: Any, merge: Merge) -> Any:
    """Return beta before the step."""
    g = labels(soft[0], soft[1])
    b0, b4 = _butterfly(beta[0], beta[1], g[0], g[3], merge)
    b1, b5 = _butterfly(beta[2], beta[3], g[1], g[2], merge)
    b2, b6 = _butterfly(beta[4], beta[5], g[2], g[1], merge)
    b3, b7 = _butterfly(beta[6], beta[7], g[3], g[0], merge)
    return b0, b1, b2, b3, b4, b5, b6, b7


@inline
def through_labels(alpha: Any, beta: Any, merge: Merge) -> Any:
    """Return the score of each label, from all but the step's own soft bits."""
    straight0, crossed0 = _butterfly(alpha[0], alpha[4], beta[0], beta[1], merge)
    straight1, crossed1 = _butterfly(alpha[1], alpha[5], beta[2], beta[3], merge)
    straight2, crossed2 = _butterfly(alpha[2], alpha[6], beta[4], beta[5], merge)
    straight3, crossed3 = _butterfly(alpha[3], alpha[7], beta[6], beta[7], merge)
    label0, label1 = merged(straight0, crossed3, merge), merged(straight1, crossed2, merge)
    label2, label3 = merged(straight2, crossed1, merge), merged(straight3, crossed0, merge)
    return label0, label1, label2, label3


@inline
def input_news(through: Any, parity: Any, merge: Merge) -> Any:
    """Return what all but the systematic and a-priori values say of the step's input bit."""
    p = _scores(parity)
    one = merged(through[2] + p[0], through[3] + p[1], merge)
    return one - merged(through[0] + p[0], through[1] + p[1], merge)


@inline
def parity_news(through: Any, informed: Any, merge: Merge) -> Any:
    """Return what all but its own value say of the step's parity bit."""
    return input_news((through[0], through[2], through[1], through[3]), informed, merge)


@inline
def normalise(m: Any) -> Any:
    """Subtract state 0's metric from integers, and the best from floats, for precision."""
    z = m[0]
    if is_float(z):
        z = maximum(maximum(m[0], m[1]), maximum(m[2], m[3]))
        z = maximum(z, maximum(maximum(m[4], m[5]), maximum(m[6], m[7])))
    return m[0] - z, m[1] - z, m[2] - z, m[3] - z, m[4] - z, m[5] - z, m[6] - z, m[7] - z
