"""Viterbi with the states of one frame across the lanes of a vector.

Lane j holds the state whose bits are those of j reversed. Its predecessors are then the lanes
2j and 2j + 1 (modulo the number of states), and tracing back is one shift and one bit test.

There are two forward passes. The fast one keeps int16 metrics in registers, and needs a trellis
of up to 256 states whose polynomials all tap both ends of the register, as good codes do. The
general one, in float32, takes every other trellis, and the frames that ``quantise`` refuses.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.trellis import Trellis
from neuralfec.kernels.contract import ANY, IMPOSSIBLE, Paths
from neuralfec.kernels.jit import Kernel, inline, kernel, register_bytes
from neuralfec.kernels.soft_bits import aligned_zeros, quantise, sanitise
from neuralfec.kernels.vector import (
    concatenate,
    convert,
    evens,
    lane,
    largest,
    load,
    maximum,
    minimum,
    odds,
    splat,
    store,
    store_mask,
    unpack,
    width,
)

_REGISTER_STATES = 256
#: Steps between two normalisations of the metrics.
_PERIOD = 8
_COARSE = 2
_RUN = 32


class Lanes(NamedTuple):
    """A trellis in lane order."""

    order: Array  #: (states,) the lane of each state, and also the state of each lane.
    signs: Array  #: (2, outputs, states) ±1: the bits on the branch from each predecessor.
    tail_input: Array  #: (states,), or empty for a feed-forward code.
    memory: int


class Frames(NamedTuple):
    """What a kernel is asked to decode."""

    llr: Array  #: (frames, n) float32 as received.
    selection: Array  #: (n,) the distinct place of each in the mother word; empty if all in order.
    steps: int
    start: Array
    end: Array


@lru_cache(maxsize=64)
def _lanes(trellis: Trellis) -> tuple[Lanes, bool]:
    """Return the tables, and whether the fast pass can use them."""
    states, j = trellis.states, np.arange(trellis.states)
    order = sum((j >> bit & 1) << (trellis.memory - 1 - bit) for bit in range(trellis.memory))
    before = np.take(order, (2 * j + np.arange(2)[:, None]) % states)
    words = trellis.output[before, trellis.tail_input[before] ^ (2 * j // states)]
    signs = 2 * (words[:, None] >> np.arange(trellis.outputs)[:, None] & 1) - 1
    halves = np.split(signs, 2, axis=2)
    symmetric = not (signs[0] + signs[1]).any() and not (halves[0] + halves[1]).any()
    tail_input = trellis.tail_input[: states if trellis.recursive else 0].astype(np.uint8)
    tables = Lanes(np.asarray(order), signs.astype(np.int16, order="C"), tail_input, trellis.memory)
    return tables, symmetric and states <= _REGISTER_STATES


def viterbi(frames: Frames, trellis: Trellis, paths: Paths) -> bool:
    """Fill ``paths`` as ``reference.viterbi`` would, and tell whether a soft bit was NaN.

    ``paths.bits`` may be narrower than the steps, and ``paths.scores`` may have no columns.
    """
    tables, fast = _lanes(trellis)
    left = np.ones(len(frames.llr), np.bool_)
    if fast and _fast_kernel(trellis.memory, trellis.outputs)(frames, tables, paths, left):
        return False
    return bool(_general_kernel(min(trellis.states, 16))(frames, tables, paths, left))


@inline
def _earlier(history: Any, decisions: Array, step: int, states: int) -> Any:
    """Shift in the decision of the lane that the low bits of ``history`` name."""
    at = history & (states - 1)
    word = lane(load(decisions, step * max(states >> 6, 1) + (at >> 6), 1), 0)
    return 2 * history + (word >> (at & 63) & 1)


@inline
def _trace_back(decisions: Any, ends: Any, steps: int, bits: Any, memory: int) -> Any:
    """Trace two frames back at once, to hide each other's latency. Return their first lanes."""
    a, b = ends
    states, wanted = 1 << memory, len(bits[0])
    for t in range(steps - 1, wanted // _RUN * _RUN - 1, -1):
        if t < wanted:
            bits[0][t], bits[1][t] = a >> (memory - 1) & 1, b >> (memory - 1) & 1
        a, b = _earlier(a, decisions[0], t, states), _earlier(b, decisions[1], t, states)
    for run in range(wanted // _RUN - 1, -1, -1):
        for i in range(_RUN):
            t = run * _RUN + _RUN - 1 - i
            a, b = _earlier(a, decisions[0], t, states), _earlier(b, decisions[1], t, states)
        store(bits[0], run * _RUN, convert(unpack(a >> memory, _RUN), np.uint8))
        store(bits[1], run * _RUN, convert(unpack(b >> memory, _RUN), np.uint8))
    return a & (states - 1), b & (states - 1)


@inline
def _begin(metrics: Array, state: int, order: Array, impossible: float) -> None:
    for j in range(len(metrics)):
        metrics[j] = 0 if state == ANY else impossible
    if state != ANY:
        metrics[order[state]] = 0


@inline
def _end(metrics: Array, offset: float, state: int, order: Array, scores: Array) -> Any:
    """Report the scores if they are wanted, and return the lane to trace back from."""
    for s in range(len(scores)):
        scores[s] = metrics[order[s]] + offset
    if state != ANY:
        return order[state]
    best = 0
    for j in order:
        best = j if metrics[j] > metrics[best] else best
    return best


@inline
def _finish(paths: Paths, frame: int, first_lane: int, tables: Lanes) -> None:
    """Note the origin, and turn the register's bits into those of a recursive encoder's input."""
    state = paths.origin[frame] = tables.order[first_lane]
    if len(tables.tail_input):
        bits = paths.bits[frame]
        for t in range(len(bits)):
            shifted = bits[t]
            bits[t] = shifted ^ tables.tail_input[state]
            state = (2 * state + shifted) & (len(tables.order) - 1)


@inline
def _place(received: Array, selection: Array, mother: Array) -> None:
    for i in range(len(selection)):
        mother[np.uint32(selection[i])] = received[i]


@inline
def _butterflies(metrics: Any, soft: Array, signs: Array, out: Array, t: int, outputs: int) -> Any:
    """Take one step. The four branches of a butterfly score +gain, -gain, -gain and +gain."""
    a, b, states = evens(metrics), odds(metrics), width(metrics)
    gain = splat(0, a)
    for j in range(outputs):
        gain += load(signs, j * states, a) * lane(load(soft, t * outputs + j, 1), 0)
    a0, b0, a1, b1 = a + gain, b - gain, a - gain, b + gain
    store_mask(out, t * max(states >> 6, 1), concatenate(b0 > a0, b1 > a1))
    return concatenate(maximum(a0, b0), maximum(a1, b1))


@cache
def _fast_kernel(memory: int, outputs: int) -> Kernel:
    states = 1 << memory
    # Metrics differ by at most 2·memory steps' worth, and drift for one period: no overflow.
    limit = 32767 // (outputs * (2 * memory + _PERIOD + 1))
    impossible = -2 * memory * outputs * limit - 1
    # Two frames hide each other's latency, if their metrics fit in a few registers.
    together = 2 if states <= register_bytes() else 1

    @kernel
    def viterbi_int16(frames: Frames, tables: Lanes, paths: Paths, left: Array) -> bool:
        """Clear ``left`` for each frame that it decodes, and tell whether that is all of them."""
        llr, selection, steps, start, end = frames
        received = np.empty(len(selection), np.int16)
        soft = np.zeros((together, steps * outputs), np.int16)
        decisions = np.empty((together, steps * max(states >> 6, 1)), np.int64)
        metrics = np.empty((2, states), np.int16)
        signs, order = tables.signs.copy(), tables.order  # A copy is known to alias nothing.
        direct = len(selection) == 0
        frame = done = 0
        while True:
            first = second = held = 0
            while frame < len(llr) and held < together:
                if quantise(llr[frame], limit, _COARSE, soft[held] if direct else received):
                    if not direct:
                        _place(received, selection, soft[held])
                    first, second = first if held else frame, frame
                    left[frame], held = False, held + 1
                frame += 1
            if not held:
                return done == len(llr)
            done += held
            _begin(metrics[0], start[first], order, impossible)
            _begin(metrics[1], start[second], order, impossible)
            a, b = load(metrics, 0, states), load(metrics, states, states)
            soft_a, soft_b = soft[0], soft[held - 1]
            out_a, out_b = decisions[0], decisions[held - 1]
            offset_a = offset_b = 0
            for period in range(0, steps, _PERIOD):
                for t in range(period, min(period + _PERIOD, steps)):
                    a = _butterflies(a, soft_a, signs, out_a, t, outputs)
                    b = _butterflies(b, soft_b, signs, out_b, t, outputs) if together == 2 else a
                offset_a, offset_b = offset_a + lane(a, 0), offset_b + lane(b, 0)
                a, b = a - lane(a, 0), b - lane(b, 0)
            store(metrics, 0, a)
            store(metrics, states, b)
            ends = (
                _end(metrics[0], offset_a, end[first], order, paths.scores[first]),
                _end(metrics[1], offset_b, end[second], order, paths.scores[second]),
            )
            bits = paths.bits[first], paths.bits[second]
            origins = _trace_back((out_a, out_b), ends, steps, bits, memory)
            _finish(paths, first, origins[0], tables)
            if held == 2:
                _finish(paths, second, origins[1], tables)

    return viterbi_int16


@inline
def _general_step(old: Array, new: Array, soft: Array, signs: Array, out: Array, zero: Any) -> None:
    """Take one step, scoring branches as the reference does."""
    states, lanes, outputs = len(old), width(zero), len(soft)
    for j in range(0, states, lanes):
        halves = (
            load(old, 2 * j & (states - 1), zero),
            load(old, 2 * j + lanes & (states - 1), zero),
        )
        both = concatenate(halves[0], halves[1])
        score_a = score_b = zero
        for i in range(outputs):
            score_a += minimum(load(signs, i * states + j, zero) * soft[i], zero)
            score_b += minimum(load(signs, (outputs + i) * states + j, zero) * soft[i], zero)
        a, b = evens(both) + score_a, odds(both) + score_b
        store_mask(out, j >> 3, b > a)
        store(new, j, maximum(a, b))


@inline
def _normalise(metrics: Array, zero: Any) -> Any:
    best = load(metrics, 0, zero)
    for j in range(width(zero), len(metrics), width(zero)):
        best = maximum(best, load(metrics, j, zero))
    top = largest(best)
    for j in range(0, len(metrics), width(zero)):
        store(metrics, j, load(metrics, j, zero) - top)
    return top


@cache
def _general_kernel(lanes: int) -> Kernel:
    @kernel
    def viterbi_float32(frames: Frames, tables: Lanes, paths: Paths, left: Array) -> bool:
        """Decode the frames that are ``left``, and tell whether they held NaN."""
        llr, selection, steps, start, end = frames
        _, outputs, states = tables.signs.shape
        signs, zero = tables.signs.astype(np.float32), splat(np.float32(0), lanes)
        received = np.empty(len(selection), np.float32)
        mother = np.zeros(steps * outputs, np.float32)
        words = np.empty(steps * max(states >> 6, 1), np.int64)
        soft, decisions = mother.reshape(steps, outputs), words.view(np.uint8).reshape(steps, -1)
        old, new = aligned_zeros(states, np.float32), aligned_zeros(states, np.float32)
        found_nan = False
        for frame in range(len(llr)):
            if not left[frame]:
                continue
            found_nan |= sanitise(llr[frame], received if len(selection) else mother)
            _place(received, selection, mother)
            _begin(old, start[frame], tables.order, IMPOSSIBLE)
            offset = 0.0
            for t in range(0, steps - 1, 2):
                _general_step(old, new, soft[t], signs, decisions[t], zero)
                _general_step(new, old, soft[t + 1], signs, decisions[t + 1], zero)
                if t & 2:
                    offset += _normalise(old, zero)
            if steps & 1:
                _general_step(old, new, soft[-1], signs, decisions[-1], zero)
                old, new = new, old
            last, bits = (
                _end(old, offset, end[frame], tables.order, paths.scores[frame]),
                paths.bits[frame],
            )
            origins = _trace_back((words, words), (last, last), steps, (bits, bits), tables.memory)
            _finish(paths, frame, origins[0], tables)
        return found_nan

    return viterbi_float32
