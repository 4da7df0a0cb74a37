"""Viterbi with one frame in each lane, for batches on CPUs whose registers hold few states.

It needs no shuffles, which there cost more than the arithmetic. The numbers and the ties are those
of the int16 kernel of ``viterbi``, so a frame decodes alike in both. Row j of the metrics holds
what lane j holds there.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.kernels.contract import Paths
from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.kernels.trellis.intake import PERIOD, Frames, int16_range, take_frames
from neuralfec.kernels.trellis.survivors import Lanes, begin, end_lane, finish
from neuralfec.simd.halves import zip_high, zip_low
from neuralfec.simd.jit import Kernel, inline, kernel
from neuralfec.simd.vector import (
    concatenate,
    convert,
    lane,
    load,
    maximum,
    prefetch,
    registers,
    select,
    splat,
    store,
    unpack,
    view,
)

#: The frames of a group, and also the decisions in a word.
GROUP = 16
#: The lanes in half a vector, and the steps of a tile.
_HALF = 8
#: Fewer frames are quicker one by one.
FEWEST = 7


class _Work(NamedTuple):
    """The kernel's memory. All but the first two are flat arrays of vectors."""

    soft: Array  #: A row for each frame.
    words: Array  #: For each butterfly, where its gain stands.
    tile: Array  #: The soft bits of 8 steps.
    gains: Array  #: Of each output word, for two steps.
    metrics: Array  #: Two sets, which are the old and the new in turn.
    decisions: Array


@inline
def _transpose(soft: Array, first: int, tile: Array, at: int) -> None:
    """Make a vector of each of 8 columns of ``soft``, from ``tile[at]`` on."""
    zero, stride = splat(np.int16(0), GROUP), soft.shape[1]
    old, new = registers(zero, _HALF), registers(zero, _HALF)
    for i in range(_HALF):
        row = i * stride + first
        old[i] = concatenate(load(soft, row, _HALF), load(soft, row + _HALF * stride, _HALF))
    for _ in range(3):
        for i in range(_HALF // 2):
            a, b = old[i], old[i + _HALF // 2]
            new[2 * i], new[2 * i + 1] = zip_low(a, b), zip_high(a, b)
        for i in range(_HALF):
            old[i] = new[i]
    for i in range(_HALF):
        store(tile, at + i * GROUP, old[i])


@inline
def _score_words(tile: Array, at: int, outputs: int, gains: Array) -> None:
    """Give each output word its gain."""
    for word in range(1 << outputs):
        gain = splat(np.int16(0), GROUP)
        for j in range(outputs):
            value = load(tile, at + j * GROUP, GROUP)
            gain = gain + value if word >> j & 1 else gain - value
        store(gains, word * GROUP, gain)


@inline
def _shift_in(word: Any, mask: Any) -> Any:
    """Shift a bit in at the top. As a rounded mean with 0 or 65535 that is one instruction."""
    ones = convert(select(mask, splat(0xFFFF, word), 0), np.uint32)
    return convert(convert(word, np.uint32) + ones + 1 >> 1, word)


@inline
def _butterfly(a: Any, b: Any, gain: Any, lower: Any, upper: Any) -> Any:
    """Return the two new metrics, and the two words with their decisions shifted in."""
    a0, b0, a1, b1 = a + gain, b - gain, a - gain, b + gain
    return maximum(a0, b0), maximum(a1, b1), _shift_in(lower, b0 > a0), _shift_in(upper, b1 > a1)


@inline
def _gain(gains: Array, words: Array, j: int) -> Any:
    return load(gains, lane(load(words, j, 1), 0), GROUP)


@inline
def _step(old: Array, new: Array, work: _Work, decisions: Array, half: int) -> None:
    """Take the ``half`` butterflies of one step."""
    for first in range(0, half, GROUP):
        lower = upper = splat(np.uint16(0), GROUP)
        for j in range(first, first + GROUP):
            a, b = load(old, 2 * j * GROUP, GROUP), load(old, (2 * j + 1) * GROUP, GROUP)
            a, b, lower, upper = _butterfly(a, b, _gain(work.gains, work.words, j), lower, upper)
            store(new, j * GROUP, a)
            store(new, (half + j) * GROUP, b)
        store(decisions, first, lower)
        store(decisions, half + first, upper)


@inline
def _two_steps(
    old: Array, new: Array, work: _Work, decisions: Array, shape: Any, less: Any
) -> None:
    """Take two steps from the metrics minus ``less``, four rows at a time in registers."""
    (states, outputs), words, gains = shape, work.words, work.gains
    half, quarter, later = states // 2, states // 4, gains[GROUP << outputs :]
    lower = upper = d0 = d1 = d2 = d3 = splat(np.uint16(0), GROUP)
    for first in range(0, quarter, _HALF):
        for i in range(_HALF):
            j = first + i
            at = 4 * j * GROUP
            a, b = load(old, at, GROUP) - less, load(old, at + GROUP, GROUP) - less
            a, c, lower, upper = _butterfly(a, b, _gain(gains, words, 2 * j), lower, upper)
            b, d = load(old, at + 2 * GROUP, GROUP) - less, load(old, at + 3 * GROUP, GROUP) - less
            b, d, lower, upper = _butterfly(b, d, _gain(gains, words, 2 * j + 1), lower, upper)
            a, b, d0, d2 = _butterfly(a, b, _gain(later, words, j), d0, d2)
            store(new, j * GROUP, a)
            store(new, (half + j) * GROUP, b)
            c, d, d1, d3 = _butterfly(c, d, _gain(later, words, quarter + j), d1, d3)
            store(new, (quarter + j) * GROUP, c)
            store(new, (half + quarter + j) * GROUP, d)
        store(decisions, 2 * first, lower)
        store(decisions, half + 2 * first, upper)
        if quarter == _HALF:
            store(decisions, states, d0 >> _HALF | d1)
            store(decisions, states + half, d2 >> _HALF | d3)
        elif first & _HALF:
            at = states + first - _HALF
            store(decisions, at, d0)
            store(decisions, at + quarter, d1)
            store(decisions, at + half, d2)
            store(decisions, at + half + quarter, d3)
        if first & _HALF:
            d0 = d1 = d2 = d3 = splat(0, lower)
        lower = upper = splat(0, lower)


@inline
def _forward(work: _Work, frames: Frames, following: int, states: int, outputs: int) -> Any:
    """Take all steps, while fetching the ``following`` frames. Return what the metrics lost."""
    soft, _, tile, gains, metrics, decisions = work
    offsets, size, shape = splat(np.int64(0), GROUP), states * GROUP, (states, outputs)
    for t in range(0, frames.steps, 2):
        for j in range(2 * outputs):
            prefetch(frames.llr, following * frames.llr.shape[1] + (t * outputs + j) * GROUP)
        for j in range(outputs if t % _HALF == 0 else 0):
            _transpose(soft, t * outputs + j * _HALF, tile, j * _HALF * GROUP)
        for i in range(2):
            at = (t % _HALF + i) * outputs * GROUP
            _score_words(tile, at, outputs, gains[i * GROUP << outputs :])
        old, new = metrics[(t >> 1 & 1) * size :], metrics[(~t >> 1 & 1) * size :]
        if t + 1 == frames.steps:
            _step(old, new, work, decisions[t * states :], states // 2)
        elif t % PERIOD or not t:
            _two_steps(old, new, work, decisions[t * states :], shape, 0)
        else:
            first = load(old, 0, GROUP)
            offsets += convert(first, offsets)
            _two_steps(old, new, work, decisions[t * states :], shape, first)
    return offsets


@inline
def _trace_back(at: Any, decisions: Array, steps: int, shifted: Array, memory: int) -> Any:
    """Trace all frames back from the rows ``at``, and return the rows in which they begin."""
    states, bits, early = 1 << memory, at & 0, at >> 1
    for t in range(steps - 1, -1, -1):
        word = load(decisions, t * states, GROUP)
        for first in range(GROUP, states, GROUP):
            other = load(decisions, t * states + first, GROUP)
            word = select(view(early, np.int16) >= first // 2, other, word)
        early = at & states // 2 - 1  # It names the next word, without waiting for this one.
        bits = bits + bits + (at >> memory - 1)
        at = (at + at + (word >> (at & GROUP - 1) & 1)) & states - 1
        for g in range(GROUP if t % GROUP == 0 else 0):
            run = convert(unpack(lane(bits, g), GROUP), np.uint8)
            store(shifted, g * shifted.shape[1] + t, run)
    return at


@cache
def lanes_kernel(memory: int, outputs: int) -> Kernel:
    """Compile it for a trellis of 32 states or more."""
    states, (limit, impossible) = 1 << memory, int16_range(memory, outputs)

    @kernel
    def viterbi_lanes(frames: Frames, tables: Lanes, paths: Paths, left: Array) -> int:
        """Clear ``left`` for each frame that it decodes. Return how many it has looked at."""
        steps, order, words = frames.steps, tables.order, np.zeros(states // 2, np.int64)
        for j in range(outputs):
            for i in range(states // 2):
                words[i] += GROUP << j if tables.signs[0, j, i] > 0 else 0
        soft = np.zeros((GROUP + 1, (steps + GROUP) * outputs), np.int16)
        decisions = aligned_zeros(steps * states, np.uint16)
        shifted, held = np.empty((GROUP, steps + GROUP), np.uint8), np.zeros(GROUP, np.int64)
        metrics = aligned_zeros(2 * states * GROUP, np.int16)
        tile = aligned_zeros((_HALF * outputs + (2 << outputs)) * GROUP, np.int16)
        gains, ends = tile[_HALF * GROUP * outputs :], np.zeros(GROUP, np.uint16)
        work = _Work(soft, words, tile, gains, metrics, decisions)
        frame, columns = 0, metrics.reshape(2, states, GROUP)
        while len(left) - frame >= FEWEST:
            count, frame = take_frames(frames, left, frame, limit, soft, held)
            if not count:
                break
            for g in range(GROUP):
                begin(columns[0, :, g], frames.start[held[g]], order, impossible)
            offsets = _forward(work, frames, frame, states, outputs)
            for g in range(count):
                found, scores = columns[(steps + 1) >> 1 & 1, :, g], paths.scores[held[g]]
                ends[g] = end_lane(found, lane(offsets, g), frames.end[held[g]], order, scores)
            origins = _trace_back(load(ends, 0, GROUP), decisions, steps, shifted, memory)
            for g in range(count):
                finish(paths, held[g], shifted[g], np.int64(lane(origins, g)), tables)
                left[held[g]] = False
        return frame

    return viterbi_lanes
