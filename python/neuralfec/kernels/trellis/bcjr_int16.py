"""Max-log BCJR in int16, with the states of one frame across the lanes of a vector.

It needs a symmetric trellis, on which the four branches of a butterfly score +g, -g, -g and +g.
A bit's posterior is the difference of two maxima over all branches. Each step only notes the
candidates, and the maxima of a run of steps are then taken together. Each step of a recursion
waits for the one before, so the next frame's forward pass runs beside this frame's backward pass,
and writes its alphas where that has just read.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.kernels.contract import ANY
from neuralfec.kernels.soft_bits import aligned_zeros, quantise
from neuralfec.kernels.trellis.butterflies import Posteriors, SoftFrames, copy, pick, place
from neuralfec.kernels.trellis.maxima import minus, pair_maxima, pair_up, plus
from neuralfec.simd.jit import Kernel, inline, kernel, register_bytes
from neuralfec.simd.vector import (
    concatenate,
    convert,
    evens,
    high,
    interleave,
    lane,
    load,
    low,
    maximum,
    odds,
    registers,
    select,
    splat,
    store,
    width,
)

#: Steps between two normalisations of the metrics.
_PERIOD = 4
_COARSE = 1
_RULED_OUT = -32768


class _Shape(NamedTuple):
    """The constants of one compiled kernel."""

    outputs: int
    recursive: bool


class _Quantised(NamedTuple):
    """One frame in int16, and the room to make it."""

    mother: Array
    prior: Array
    joined: Array  #: float32: the soft bits and then the prior, which must share one scale.
    rounded: Array


@kernel
def _room(steps: int, outputs: int, given: int) -> _Quantised:
    mother, prior = np.zeros(steps * outputs, np.int16), np.zeros(steps, np.int16)
    return _Quantised(mother, prior, np.empty(given, np.float32), np.empty(given, np.int16))


@inline
def _take(frames: SoftFrames, frame: int, limit: int, work: _Quantised) -> Any:
    """Quantise a frame. Return the size of a step, or 0 if it is refused."""
    llr, n, informed = frames.llr[frame], frames.llr.shape[1], frames.prior.shape[1]
    out = work.rounded if len(frames.selection) or informed else work.mother
    if informed:
        copy(llr, work.joined, n)
        copy(frames.prior[frame], work.joined[n:], informed)
        step = quantise(work.joined, frames.steps, limit, _COARSE, out)
        copy(out[n:], work.prior, informed)
        copy(out, work.mother, 0 if len(frames.selection) else n)
    else:
        step = quantise(llr, frames.steps, limit, _COARSE, out)
    place(out, frames.selection, work.mother)
    return step


@inline
def _take_next(frames: SoftFrames, first: int, limit: int, work: _Quantised) -> tuple[int, Any]:
    """Quantise the next frame that allows it. Return its number and half of its step."""
    for frame in range(first, len(frames.llr)):
        step = _take(frames, frame, limit, work)
        if step:
            return frame, np.float32(step / 2)
    return len(frames.llr), np.float32(0)


@inline
def _begin(row: Array, state: int, like: Any) -> Any:
    store(row, 0, splat(0 if state == ANY else _RULED_OUT, like))
    row[max(state, 0)] = 0
    return load(row, 0, like)


@inline
def _gains(work: _Quantised, t: int, signs: Any, shape: _Shape) -> Any:
    """Return what the branches 0 and 3 score. The branches 1 and 2 score the opposite."""
    gain = splat(0, signs[0])
    for j in range(shape.outputs):
        gain += signs[j] * lane(load(work.mother, t * shape.outputs + j, 1), 0)
    prior = lane(load(work.prior, t, 1), 0)
    if shape.recursive:
        gain += signs[shape.outputs] * prior
        return gain, gain
    return gain - prior, gain + prior


@inline
def _forward(alpha: Any, gains: Any) -> Any:
    a, b = low(alpha), high(alpha)
    even = maximum(plus(a, gains[0]), minus(b, gains[1]))
    return interleave(even, maximum(minus(a, gains[0]), plus(b, gains[1])))


@inline
def _onward(beta: Any, gains: Any) -> Any:
    """Return the score of each of the four branches, with all that follows it."""
    even, odd = evens(beta), odds(beta)
    return plus(even, gains[0]), minus(odd, gains[0]), minus(even, gains[1]), plus(odd, gains[1])


@inline
def _normalise(metrics: Any) -> Any:
    return minus(metrics, splat(lane(metrics, 0), metrics))


@inline
def _note(notes: Array, row: int, flipped: Any, ones: Any, zeros: Any, like: Any) -> None:
    """Note the candidates for a bit. In the ``flipped`` lanes they change places."""
    pair = pair_up(select(flipped, zeros, ones), select(flipped, ones, zeros), like)
    store(notes, row * width(like), pair)


@inline
def _doubled_posteriors(notes: Array, row: int, like: Any) -> Any:
    best = pair_maxima(notes, row * width(like), like)
    return convert(low(best), np.float32) - convert(high(best), np.float32)


@cache
def make_kernel(memory: int, outputs: int, recursive: bool) -> Kernel:
    """Return the kernel for one shape of trellis. The start and end states are 0 or ``ANY``."""
    states, half, columns = 1 << memory, 1 << memory - 1, outputs + 1
    lanes = min(half, register_bytes() // 2)
    run = lanes // 2
    # Alpha and beta each differ by 2·memory steps' worth, and drift for one period. A path from a
    # state that is ruled out can gain 3·memory steps' worth, and must stay behind every rival.
    most_gain = 32767 // max(4 * memory + 2 * _PERIOD + 1, 5 * memory + 2)

    @kernel
    def bcjr_int16(frames: SoftFrames, straight: Array, out: Posteriors, left: Array) -> bool:
        """Clear ``left`` for each frame that it decodes, and tell whether that is all of them."""
        shape, steps, coded = _Shape(outputs, recursive), frames.steps, out.extrinsic.shape[1] > 0
        wide, like = splat(np.int16(0), states), splat(np.int16(0), lanes)
        padded, given = steps + run, frames.llr.shape[1] + frames.prior.shape[1]
        work, coming = _room(padded, outputs, given), _room(padded, outputs, given)
        alphas = aligned_zeros(steps * states, np.int16)
        notes, row = aligned_zeros(columns * run * lanes, np.int16), np.empty(states, np.int16)
        soft, extrinsic = np.empty(padded, np.float32), np.empty(padded * outputs, np.float32)
        signs = registers(low(wide), columns)
        for j in range(columns):
            signs[j] = load(straight, j * half, half)
        limit = most_gain // (columns if frames.prior.shape[1] else outputs)
        frame, unit = _take_next(frames, 0, limit, work)
        alpha = _begin(row, frames.start, wide)
        for t in range(steps if unit else 0):
            store(alphas, t * states, alpha)
            alpha = _forward(alpha, _gains(work, t, signs, shape))
            if t % _PERIOD == 0:
                alpha = _normalise(alpha)
        slot, stride = (steps - 1) * states, -states
        while unit:
            following, next_unit = _take_next(frames, frame + 1, limit, coming)
            alpha = _begin(row, frames.start, wide)
            beta = _begin(row, frames.end, wide)
            for first in range((steps - 1) // run * run, -1, -run):
                for i in range(min(run, steps - first) - 1, -1, -1):
                    t = first + i
                    p0, p1, p2, p3 = _onward(beta, _gains(work, t, signs, shape))
                    beta = concatenate(maximum(p0, p1), maximum(p2, p3))
                    a, b = load(alphas, slot, half), load(alphas, slot + half, half)
                    store(alphas, slot, alpha)
                    alpha = _forward(alpha, _gains(coming, steps - 1 - t, signs, shape))
                    slot += stride
                    if t % _PERIOD == 0:
                        alpha, beta = _normalise(alpha), _normalise(beta)
                    p0, p1, p2, p3 = plus(a, p0), plus(a, p1), plus(b, p2), plus(b, p3)
                    direct, crossed = maximum(p0, p3), maximum(p1, p2)
                    if recursive:
                        _note(notes, outputs * run + i, signs[outputs] < 0, direct, crossed, like)
                    else:
                        pair = pair_up(maximum(p1, p3), maximum(p0, p2), like)
                        store(notes, (outputs * run + i) * lanes, pair)
                    if coded:
                        for j in range(outputs):
                            _note(notes, i * outputs + j, signs[j] < 0, direct, crossed, like)
                store(soft, first, _doubled_posteriors(notes, outputs * run, like) * unit)
                for j in range(outputs if coded else 0):
                    at = first * outputs + j * run
                    came_in = convert(load(work.mother, at, run), np.float32)
                    doubled = _doubled_posteriors(notes, j * run, like) - 2 * came_in
                    store(extrinsic, at, doubled * unit)
            copy(soft, out.soft[frame], out.soft.shape[1])
            pick(extrinsic, frames.selection, out.extrinsic[frame])
            left[frame], frame, unit = False, following, next_unit
            work, coming, slot, stride = coming, work, slot - stride, -stride
        return not left.any()

    return bcjr_int16
