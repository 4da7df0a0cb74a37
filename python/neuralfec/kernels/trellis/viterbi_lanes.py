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
from neuralfec.simd.jit import Kernel, inline, kernel
from neuralfec.simd.vector import (
    convert,
    high,
    interleave,
    lane,
    load,
    low,
    maximum,
    prefetch,
    registers,
    select,
    splat,
    store,
    unpack,
    view,
)

#: The frames of a group, and also the decisions in a word, and the steps of a tile.
GROUP = 16
#: Fewer frames are quicker one by one.
FEWEST = 7


class _Work(NamedTuple):
    """The kernel's memory. All but the first two are flat arrays of vectors."""

    soft: Array  #: A row for each frame.
    words: Array  #: For each butterfly, where its gain stands.
    tile: Array  #: The soft bits of 16 steps.
    gains: Array
    metrics: Array  #: Those before an even step, and those before an odd one.
    decisions: Array


@inline
def _transpose(soft: Array, first: int, tile: Array, at: int) -> None:
    """Make a vector of each of 16 columns of ``soft``, from ``tile[at]`` on."""
    zero = splat(np.int16(0), GROUP)
    old, new = registers(zero, GROUP), registers(zero, GROUP)
    for i in range(GROUP):
        old[i] = load(soft, i * soft.shape[1] + first, GROUP)
    for _ in range(4):
        for i in range(GROUP // 2):
            both = interleave(old[i], old[i + GROUP // 2])
            new[2 * i], new[2 * i + 1] = low(both), high(both)
        for i in range(GROUP):
            old[i] = new[i]
    for i in range(GROUP):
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
def _step(old: Array, new: Array, gains: Array, words: Array, decisions: Array, half: int) -> None:
    """Take the ``half`` butterflies of one step."""
    for first in range(0, half, GROUP):
        lower = upper = splat(np.uint16(0), GROUP)
        for i in range(GROUP):
            j = first + i
            gain = load(gains, lane(load(words, j, 1), 0), GROUP)
            a, b = load(old, 2 * j * GROUP, GROUP), load(old, (2 * j + 1) * GROUP, GROUP)
            a0, b0, a1, b1 = a + gain, b - gain, a - gain, b + gain
            store(new, j * GROUP, maximum(a0, b0))
            store(new, (half + j) * GROUP, maximum(a1, b1))
            lower, upper = _shift_in(lower, b0 > a0), _shift_in(upper, b1 > a1)
        store(decisions, first, lower)
        store(decisions, half + first, upper)


@inline
def _forward(work: _Work, frames: Frames, following: int, states: int, outputs: int) -> Any:
    """Take all steps, while fetching the ``following`` frames. Return what the metrics lost."""
    soft, words, tile, gains, metrics, decisions = work
    offsets, size = splat(np.int64(0), GROUP), states * GROUP
    for t in range(frames.steps):
        for j in range(outputs):
            prefetch(frames.llr, following * frames.llr.shape[1] + (t * outputs + j) * GROUP)
        for j in range(outputs if t % GROUP == 0 else 0):
            _transpose(soft, t * outputs + j * GROUP, tile, j * GROUP * GROUP)
        _score_words(tile, t % GROUP * outputs * GROUP, outputs, gains)
        old, new = metrics[(t & 1) * size :], metrics[(~t & 1) * size :]
        _step(old, new, gains, words, decisions[t * states :], states // 2)
        if t % PERIOD == PERIOD - 1:
            first = load(new, 0, GROUP)
            offsets += convert(first, offsets)
            for at in range(0, size, GROUP):
                store(new, at, load(new, at, GROUP) - first)
    return offsets


@inline
def _trace_back(at: Any, decisions: Array, steps: int, shifted: Array, memory: int) -> Any:
    """Trace all frames back from the rows ``at``, and return the rows in which they begin."""
    states, bits = 1 << memory, at & 0
    for t in range(steps - 1, -1, -1):
        word = load(decisions, t * states, GROUP)
        for first in range(GROUP, states, GROUP):
            other = load(decisions, t * states + first, GROUP)
            word = select(view(at, np.int16) >= first, other, word)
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
        tile = aligned_zeros((GROUP * outputs + (1 << outputs)) * GROUP, np.int16)
        gains, ends = tile[GROUP * GROUP * outputs :], np.zeros(GROUP, np.uint16)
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
                found, scores = columns[steps & 1, :, g], paths.scores[held[g]]
                ends[g] = end_lane(found, lane(offsets, g), frames.end[held[g]], order, scores)
            origins = _trace_back(load(ends, 0, GROUP), decisions, steps, shifted, memory)
            for g in range(count):
                finish(paths, held[g], shifted[g], np.int64(lane(origins, g)), tables)
                left[held[g]] = False
        return frame

    return viterbi_lanes
