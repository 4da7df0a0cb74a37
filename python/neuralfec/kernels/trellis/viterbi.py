"""Viterbi with the states of one frame across the lanes of a vector.

There are two forward passes. The fast one keeps int16 metrics in registers, and needs a trellis
of up to 256 states whose polynomials all tap both ends of the register, as good codes do. The
general one, in float32, takes every other trellis, and the frames that ``quantise`` refuses.
Without AVX-512, ``viterbi_lanes`` takes batches in place of the fast one.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.convolutional.trellis import Trellis
from neuralfec.kernels.contract import IMPOSSIBLE, Paths
from neuralfec.kernels.soft_bits import sanitise
from neuralfec.kernels.trellis.butterflies import place
from neuralfec.kernels.trellis.intake import PERIOD, int16_range, take_frames
from neuralfec.kernels.trellis.intake import Frames as Frames
from neuralfec.kernels.trellis.survivors import (
    RUN,
    Lanes,
    Shape,
    begin,
    end_lane,
    finish,
    in_lanes,
    trace_back,
)
from neuralfec.kernels.trellis.viterbi_lanes import FEWEST, lanes_kernel
from neuralfec.simd.jit import Kernel, inline, kernel, register_bytes
from neuralfec.simd.vector import (
    concatenate,
    evens,
    lane,
    largest,
    load,
    maximum,
    minimum,
    odds,
    prefetch,
    registers,
    splat,
    store,
    store_mask,
    width,
)

_REGISTER_STATES = 256
#: Steps from which a lone frame is worth a kernel of its own.
_LONG = 512
#: The fewest states and the most steps of frames that go side by side where registers are narrow.
_LANE_STATES, _LANE_STEPS = 32, 1 << 15
_NARROW = register_bytes() < 64


class _Metrics(NamedTuple):
    """The registers of the general kernel, and the constants that size a step."""

    old: Any
    new: Any
    vectors: int
    outputs: int


def viterbi(frames: Frames, trellis: Trellis, paths: Paths) -> bool:
    """Fill ``paths`` as ``reference.viterbi`` would, and tell whether a soft bit was NaN.

    ``paths.bits`` may be narrower than the steps, and ``paths.scores`` may have no columns.
    """
    tables, symmetric = in_lanes(trellis)
    left = np.empty(len(frames.llr), np.bool_)
    left.fill(True)  # After a kernel has emptied the caches, `np.ones` and `any` take 20 µs.
    job = frames, tables, paths, left
    if symmetric and trellis.states <= _REGISTER_STATES and _in_int16(trellis, job):
        return False
    return bool(_general_kernel(trellis.memory, trellis.outputs)(*job))


def _in_int16(trellis: Trellis, job: tuple[Frames, Lanes, Paths, Array]) -> bool:
    """Decode the frames that allow it, and tell whether that is all of them."""
    steps, left, shape = job[0].steps, job[3], (trellis.memory, trellis.outputs)
    together = 1 if len(left) == 1 and steps >= _LONG else _together(trellis.states)
    if _NARROW and trellis.states >= _LANE_STATES and steps <= _LANE_STEPS:
        if len(left) >= FEWEST and lanes_kernel(*shape)(*job) == len(left):
            return not np.count_nonzero(left)
        together = 1
    return bool(fast_kernel(*shape, together)(*job))


@cache
def _together(states: int) -> int:
    """Frames hide each other's latency, as long as their metrics fit in about eight registers."""
    return max(1, min(4, 4 * register_bytes() // states))


@inline
def _butterflies(metrics: Any, gain: Any, decisions: Array, row: int) -> Any:
    """Take one step. The four branches of a butterfly score +gain, -gain, -gain and +gain."""
    a, b = evens(metrics), odds(metrics)
    a0, b0, a1, b1 = a + gain, b - gain, a - gain, b + gain
    store_mask(decisions, row * max(width(metrics) >> 6, 1), concatenate(b0 > a0, b1 > a1))
    return concatenate(maximum(a0, b0), maximum(a1, b1))


@cache
def fast_kernel(memory: int, outputs: int, together: int) -> Kernel:
    """The int16 kernel, for so many frames at a time."""
    states, (limit, impossible) = 1 << memory, int16_range(memory, outputs)

    @kernel
    def viterbi_int16(frames: Frames, tables: Lanes, paths: Paths, left: Array) -> bool:
        """Clear ``left`` for each frame that it decodes, and tell whether that is all of them."""
        steps, order, zero = frames.steps, tables.order, splat(np.int16(0), states)
        soft = np.zeros((together + 1, steps * outputs), np.int16)
        decisions = np.empty(together * steps * max(states >> 6, 1), np.int64)
        shifted = np.empty((together, steps + RUN), np.uint8)
        row, held = np.empty(states, np.int16), np.zeros(together, np.int64)
        metrics, signs = registers(zero, together), registers(evens(zero), outputs)
        offsets, history = registers(0, together), registers(0, together)
        for j in range(outputs):
            signs[j] = load(tables.signs, j * states, evens(zero))
        count, frame = take_frames(frames, left, 0, limit, soft, held)
        while count:
            for g in range(together):
                begin(row, frames.start[held[g]], order, impossible)
                metrics[g], offsets[g] = load(row, 0, zero), 0
            for t in range(steps):
                prefetch(frames.llr, frame * frames.llr.shape[1] + t * together * outputs)
                for g in range(together):
                    gain = evens(zero)
                    for j in range(outputs):
                        gain += signs[j] * lane(load(soft, (g * steps + t) * outputs + j, 1), 0)
                    metrics[g] = _butterflies(metrics[g], gain, decisions, t * together + g)
                if t % PERIOD == PERIOD - 1:
                    for g in range(together):
                        offsets[g] += lane(metrics[g], 0)
                        metrics[g] -= lane(metrics[g], 0)
            for g in range(together):
                store(row, 0, metrics[g])
                scores = paths.scores[held[g]][: states if g < count else 0]
                history[g] = end_lane(row, offsets[g], frames.end[held[g]], order, scores)
            trace_back(history, decisions, steps, shifted, Shape(together, memory))
            for g in range(count):
                finish(paths, held[g], shifted[g], history[g], tables)
                left[held[g]] = False
            count, frame = take_frames(frames, left, frame, limit, soft, held)
        return not left.any()

    return viterbi_int16


@inline
def _general_step(metrics: _Metrics, soft: Array, signs: Array, decisions: Array, t: int) -> None:
    """Take one step from the old vectors of metrics to the new, scoring as the reference does."""
    old, new, vectors, outputs = metrics
    zero = splat(0, old[0])
    lanes = width(zero)
    for v in range(vectors):
        both = concatenate(old[2 * v % vectors], old[(2 * v + 1) % vectors])
        score_a = score_b = splat(-0.0, zero)
        for j in range(outputs):
            value = lane(load(soft, t * outputs + j, 1), 0)
            score_a += minimum(load(signs, (j * vectors + v) * lanes, zero) * value, zero)
            score_b += minimum(
                load(signs, ((outputs + j) * vectors + v) * lanes, zero) * value, zero
            )
        a, b = evens(both) + score_a, odds(both) + score_b
        store_mask(decisions, (t * max(vectors * lanes, 64) + v * lanes) >> 3, b > a)
        new[v] = maximum(a, b)
    for v in range(vectors):
        old[v] = new[v]


@inline
def _normalise(metrics: Any, vectors: int) -> Any:
    best = metrics[0]
    for v in range(1, vectors):
        best = maximum(best, metrics[v])
    top = largest(best)
    for v in range(vectors):
        metrics[v] -= top
    return top


@cache
def _general_kernel(memory: int, outputs: int) -> Kernel:
    states = 1 << memory
    lanes = min(states, 16)
    vectors = states // lanes

    @kernel
    def viterbi_float32(frames: Frames, tables: Lanes, paths: Paths, left: Array) -> bool:
        """Decode the frames that are ``left``, and tell whether they held NaN."""
        llr, selection, steps, start, end = frames
        signs, zero = tables.signs.astype(np.float32), splat(np.float32(0), lanes)
        soft, row = np.zeros((2, steps * outputs), np.float32), np.empty(states, np.float32)
        decisions = np.empty(steps * max(states >> 6, 1), np.int64)
        masks, shifted = decisions.view(np.uint8), np.empty((1, steps + RUN), np.uint8)
        old, new, history = registers(zero, vectors), registers(zero, vectors), registers(0, 1)
        found_nan = False
        for frame in range(len(llr)):
            if not left[frame]:
                continue
            found_nan |= sanitise(llr[frame], soft[1 if len(selection) else 0])
            place(soft[1], selection, soft[0])
            begin(row, start[frame], tables.order, IMPOSSIBLE)
            for v in range(vectors):
                old[v] = load(row, v * lanes, zero)
            offset = 0.0
            for t in range(steps):
                _general_step(_Metrics(old, new, vectors, outputs), soft, signs, masks, t)
                if t % 4 == 3:
                    offset += _normalise(old, vectors)
            for v in range(vectors):
                store(row, v * lanes, old[v])
            history[0] = end_lane(row, offset, end[frame], tables.order, paths.scores[frame])
            trace_back(history, decisions, steps, shifted, Shape(1, memory))
            finish(paths, frame, shifted[0], history[0], tables)
        return found_nan

    return viterbi_float32
