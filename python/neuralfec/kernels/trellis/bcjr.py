"""BCJR on any trellis in float32, with the states of one frame across the lanes of a vector.

Butterfly i leads from the states i and i + states/2 to 2i and 2i + 1. Its four branches are
numbered 2·(oldest bit) + (newest bit), and are scored as in ``reference``.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Any

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.kernels.contract import ANY, CERTAIN, IMPOSSIBLE
from neuralfec.kernels.max_star import max_star
from neuralfec.kernels.soft_bits import aligned_zeros, sanitise
from neuralfec.simd.jit import Kernel, inline, kernel
from neuralfec.simd.vector import (
    concatenate,
    evens,
    interleave,
    lane,
    largest,
    load,
    maximum,
    minimum,
    odds,
    select,
    splat,
    store,
    width,
)

_LANES = 16


def bcjr(llr: Array, trellis: Trellis, ends: tuple[int, int], exact: bool, out: Array) -> Array:
    """Fill ``out`` as ``reference.bcjr`` would with no prior, from (frames, steps·outputs).

    Returns (frames,) the merged score of all paths, which holds only if the start is one state.
    """
    run, scores = _kernel(min(_LANES, trellis.states // 2)), np.empty(len(llr))
    run(llr, _signs(trellis), ends, exact, out, scores)
    return scores


@lru_cache(maxsize=64)
def _signs(trellis: Trellis) -> Array:
    """(outputs + 1, 4, butterflies) ±1: the output bits, and last the input bit, of each branch."""
    state = np.arange(trellis.states).reshape(2, 1, -1)
    inputs = trellis.tail_input[state] ^ np.arange(2)[:, None]
    words = (trellis.output[state, inputs] | inputs << trellis.outputs).reshape(4, -1)
    return (2 * (words >> np.arange(trellis.outputs + 1)[:, None, None] & 1) - 1).astype(np.float32)


@inline
def _branches(soft: Array, signs: Array, i: int, zero: Any) -> Any:
    half = signs.shape[2]
    g0 = g1 = g2 = g3 = zero
    for j in range(len(soft)):
        at, value = 4 * j * half + i, soft[j]
        g0 += minimum(load(signs, at, zero) * value, zero)
        g1 += minimum(load(signs, at + half, zero) * value, zero)
        g2 += minimum(load(signs, at + 2 * half, zero) * value, zero)
        g3 += minimum(load(signs, at + 3 * half, zero) * value, zero)
    return g0, g1, g2, g3


@inline
def _forward(old: Array, new: Array, soft: Array, signs: Array, exact: bool, zero: Any) -> None:
    half, best = len(old) // 2, zero + IMPOSSIBLE
    for i in range(0, half, width(zero)):
        g, a, b = _branches(soft, signs, i, zero), load(old, i, zero), load(old, half + i, zero)
        even, odd = max_star(a + g[0], b + g[2], exact), max_star(a + g[1], b + g[3], exact)
        store(new, 2 * i, interleave(even, odd))
        best = maximum(best, maximum(even, odd))
    _lower(new, best)


@inline
def _lower(metrics: Array, best: Any) -> Any:
    top = largest(best)
    for i in range(0, len(metrics), width(best)):
        store(metrics, i, load(metrics, i, best) - top)
    return top


@inline
def _backward(metrics: Any, soft: Array, signs: Array, exact: bool, zero: Any) -> Any:
    """Step from the later beta to the earlier. Return the posterior, and beta's offset."""
    alpha, later, earlier = metrics
    half, wide = len(alpha) // 2, interleave(zero, zero)
    best = zeros = ones = zero + IMPOSSIBLE
    for i in range(0, half, width(zero)):
        g, onward = _branches(soft, signs, i, zero), load(later, 2 * i, wide)
        for oldest in range(2):
            even, odd = evens(onward) + g[2 * oldest], odds(onward) + g[2 * oldest + 1]
            beta = max_star(even, odd, exact)
            store(earlier, oldest * half + i, beta)
            best = maximum(best, beta)
            before = load(alpha, oldest * half + i, zero)
            flipped = load(signs, (4 * len(soft) + 2 * oldest) * half + i, zero) > 0
            zeros = max_star(zeros, before + select(flipped, odd, even), exact)
            ones = max_star(ones, before + select(flipped, even, odd), exact)
    return _gather(ones, exact) - _gather(zeros, exact), _lower(earlier, best)


@inline
def _gather(scores: Any, exact: bool) -> Any:
    """Merge all lanes into one value."""
    if not exact:
        return largest(scores)
    left = width(scores)
    while left > 1:
        twice = concatenate(scores, scores)
        scores, left = max_star(evens(twice), odds(twice), exact), left // 2
    return lane(scores, 0)


@inline
def _begin(metrics: Array, state: int) -> None:
    for s in range(len(metrics)):
        metrics[s] = 0 if state in (s, ANY) else IMPOSSIBLE


@cache
def _kernel(lanes: int) -> Kernel:
    @kernel
    def bcjr_float32(
        llr: Array, signs: Array, ends: Any, exact: bool, out: Array, scores: Array
    ) -> None:
        steps, states, zero = out.shape[1], 2 * signs.shape[2], splat(np.float32(0), lanes)
        clean = np.empty(llr.shape[1], np.float32)
        soft = clean.reshape(steps, -1)
        metrics = aligned_zeros((steps + 2) * states, np.float32).reshape(steps + 2, states)
        for frame in range(len(llr)):
            sanitise(llr[frame], clean)
            _begin(metrics[0], ends[0])
            for t in range(steps - 1):
                _forward(metrics[t], metrics[t + 1], soft[t], signs, exact, zero)
            _begin(metrics[steps + 1], ends[1])
            total = 0.0
            for t in range(steps - 1, -1, -1):  # Beta takes the rows that alpha has given up.
                rows = metrics[t], metrics[t + 2], metrics[t + 1]
                posterior, offset = _backward(rows, soft[t], signs, exact, zero)
                out[frame, t] = max(-CERTAIN, min(CERTAIN, posterior))
                total += offset
            scores[frame] = total + metrics[1, ends[0]]

    return bcjr_float32
