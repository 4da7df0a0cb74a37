"""BCJR with the states of one frame across the lanes of a vector.

Max-log on a long frame of a good code runs in int16. The kernel here, in float32, takes all the
rest, and the frames that ``quantise`` refuses. It scores branches as ``reference`` does.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.kernels.contract import ANY, CERTAIN, IMPOSSIBLE
from neuralfec.kernels.max_star import max_star
from neuralfec.kernels.soft_bits import aligned_zeros, sanitise
from neuralfec.kernels.trellis import bcjr_int16
from neuralfec.kernels.trellis.butterflies import Posteriors, SoftFrames, butterflies, pick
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
#: Where int16 is worth its rounding: the states fill vectors, and the frame outlasts the call.
_INT_STATES, _INT_STEPS = range(32, 257), 64


class _Rows(NamedTuple):
    """The metrics around one step."""

    alpha: Array
    later: Array  #: Beta after the step.
    earlier: Array


def bcjr(frames: SoftFrames, trellis: Trellis, exact: bool, out: Posteriors) -> bool:
    """Fill ``out`` as ``reference.bcjr_coded`` would, and tell whether a soft bit was NaN."""
    tables, left = butterflies(trellis), np.ones(len(frames.llr), np.bool_)
    fits = tables.symmetric and trellis.states in _INT_STATES and frames.steps >= _INT_STEPS
    if fits and not exact and not len(out.scores):
        run = bcjr_int16.make_kernel(trellis.memory, trellis.outputs, trellis.recursive)
        if run(frames, tables.straight, out, left):
            return False
    return bool(_kernel(min(_LANES, trellis.states // 2))(frames, tables.signs, exact, out, left))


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
def _backward(metrics: _Rows, soft: Array, signs: Array, exact: bool, zero: Any) -> Any:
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
            flipped = load(signs, (4 * (len(signs) - 1) + 2 * oldest) * half + i, zero) > 0
            zeros = max_star(zeros, before + select(flipped, odd, even), exact)
            ones = max_star(ones, before + select(flipped, even, odd), exact)
    return _gather(ones, exact) - _gather(zeros, exact), _lower(earlier, best)


@inline
def _extrinsic(metrics: _Rows, soft: Array, signs: Array, j: int, exact: bool, zero: Any) -> Any:
    """Return what all other soft bits say of output ``j``."""
    half, own = len(metrics.alpha) // 2, soft[j]
    never = zeros = ones = zero + IMPOSSIBLE
    soft[j] = 0
    for i in range(0, half, width(zero)):
        g = _branches(soft, signs, i, zero)
        onward = load(metrics.later, 2 * i, interleave(zero, zero))
        for branch in range(4):
            before = load(metrics.alpha, (branch >> 1) * half + i, zero)
            through = before + g[branch] + (odds(onward) if branch & 1 else evens(onward))
            is_one = load(signs, (4 * j + branch) * half + i, zero) > 0
            zeros = max_star(zeros, select(is_one, never, through), exact)
            ones = max_star(ones, select(is_one, through, never), exact)
    soft[j] = own
    return _gather(ones, exact) - _gather(zeros, exact)


@inline
def _limit(value: float) -> float:
    return max(-CERTAIN, min(CERTAIN, value))


@inline
def _take(frames: SoftFrames, frame: int, outputs: int, clean: Array, soft: Array) -> bool:
    """Fill a row of ``soft`` for each step: its outputs and then any prior. Tell of any NaN."""
    found_nan = sanitise(frames.llr[frame], clean)
    at = t = 0
    for i in range(frames.llr.shape[1]):
        position = frames.selection[i] if len(frames.selection) else i
        while position >= at + outputs:
            at, t = at + outputs, t + 1
        soft[t, position - at] = clean[i]
    for t in range(frames.prior.shape[1]):
        soft[t, outputs] = _limit(frames.prior[frame, t])
    return found_nan  # type: ignore[no-any-return]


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
        frames: SoftFrames, signs: Array, exact: bool, out: Posteriors, left: Array
    ) -> bool:
        """Decode the frames that are ``left``, and tell whether they held NaN."""
        steps, states, zero = frames.steps, 2 * signs.shape[2], splat(np.float32(0), lanes)
        outputs, found_nan = len(signs) - 1, False
        soft = np.zeros((steps, outputs + (frames.prior.shape[1] > 0)), np.float32)
        spare = np.empty(steps * outputs, np.float32)
        metrics = aligned_zeros((steps + 2) * states, np.float32).reshape(steps + 2, states)
        for frame in range(len(left)):
            if not left[frame]:
                continue
            found_nan |= _take(frames, frame, outputs, spare, soft)
            _begin(metrics[0], frames.start)
            for t in range(steps - 1):
                _forward(metrics[t], metrics[t + 1], soft[t], signs, exact, zero)
            _begin(metrics[steps + 1], frames.end)
            total = 0.0
            for t in range(steps - 1, -1, -1):  # Beta takes the rows that alpha has given up.
                rows = _Rows(metrics[t], metrics[t + 2], metrics[t + 1])
                posterior, offset = _backward(rows, soft[t], signs, exact, zero)
                total += offset
                if t < out.soft.shape[1]:
                    out.soft[frame, t] = _limit(posterior)
                for j in range(outputs if out.extrinsic.shape[1] else 0):
                    news = _extrinsic(rows, soft[t], signs, j, exact, zero)
                    spare[t * outputs + j] = _limit(news)
            pick(spare, frames.selection, out.extrinsic[frame])
            if len(out.scores):
                out.scores[frame] = total + metrics[1, frames.start]
        return found_nan

    return bcjr_float32
