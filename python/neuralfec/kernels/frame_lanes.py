"""Decode a group of frames at once, with one frame in each lane of a vector.

A kernel of this kind is made for int16 and for float32. The first takes the frames that
``quantise`` accepts, and the second the rest. A frame decodes alike in any group.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.kernels.soft_bits import aligned_zeros, quantise, sanitise
from neuralfec.simd.jit import Kernel, inline, kernel, register_bytes
from neuralfec.simd.vector import evens, interleave, is_float, load, odds, store, width

#: The largest magnitude of a received value in int16.
CHANNEL_LIMIT = 511


class Group(NamedTuple):
    """The frames that share the vectors. ``values`` and ``spare`` are flat and of one size."""

    values: Array
    spare: Array
    frames: Array  #: (lanes,) the frame in each lane, or -1.
    steps: Array  #: (lanes,) what a unit of each lane is worth.


class Outputs(NamedTuple):
    """Where the results go. The one that is not wanted is empty."""

    bits: Array
    soft: Array


@cache
def group_size() -> int:
    """Return the number of frames that are decoded in the time of one."""
    return register_bytes() // 2


def decode_in_lanes(make: Callable[[Any, int], Kernel], llr: Array, plan: Any, out: Array) -> bool:
    """Fill (frames, k) ``out`` with uint8 bits or float32 posteriors, and tell of any NaN.

    ``make(dtype, lanes)`` gives a ``kernel(llr, plan, left, outputs)`` that decodes the frames
    that are ``left``, through ``fill`` and ``deliver``.
    """
    nothing = np.empty((0, 0), np.float32 if out.dtype == np.uint8 else np.uint8)
    outputs = Outputs(out, nothing) if out.dtype == np.uint8 else Outputs(nothing, out)
    left = np.ones(len(llr), np.bool_)
    make(np.int16, group_size())(llr, plan, left, outputs)
    return bool(left.any() and make(np.float32, group_size() // 2)(llr, plan, left, outputs))


@kernel
def new_group(vectors: int, dtype: Any, lanes: int) -> Group:
    """Allocate a group with room for ``vectors`` vectors, which must be n or more."""
    size = (vectors + 2) * lanes
    frames, steps = np.empty(lanes, np.int64), np.ones(lanes, np.float32)
    return Group(aligned_zeros(size, dtype), aligned_zeros(size, dtype), frames, steps)


@inline
def _shuffle(source: Array, target: Array, size: int, zero: Any) -> None:
    """Interleave the two halves of ``size`` values. Done log2(lanes) times, that transposes."""
    half = size // 2
    for i in range(0, half, width(zero)):
        store(target, 2 * i, interleave(load(source, i, zero), load(source, half + i, zero)))


@inline
def _unshuffle(source: Array, target: Array, size: int, zero: Any) -> None:
    half, wide = size // 2, interleave(zero, zero)
    for i in range(0, half, width(zero)):
        both = load(source, 2 * i, wide)
        store(target, i, evens(both))
        store(target, half + i, odds(both))


@inline
def fill(group: Group, llr: Array, k: int, first: int, left: Array, zero: Any) -> tuple[int, bool]:
    """Take frames from ``first`` on. Return the next one to take, and whether there was a NaN.

    Vector i of ``values`` is then soft bit i of all the frames, and vector n is 0.
    """
    lanes, n = width(zero), llr.shape[1]
    stride = n // 2 * 2 + 2
    source, target = group.values, group.spare
    if lanes & 0xAAAA:  # An odd number of shuffles.
        source, target = target, source
    frame, found_nan = first, False
    for i in range(lanes):
        row = source[i * stride : (i + 1) * stride]
        group.frames[i], filled = -1, 0
        while frame < len(llr) and not filled:
            if not is_float(zero):
                group.steps[i] = quantise(llr[frame], k, CHANNEL_LIMIT, 0, row.view(np.int16))
            elif left[frame]:
                found_nan |= sanitise(llr[frame], row)
            if left[frame] and group.steps[i]:
                left[frame], group.frames[i], filled = False, frame, n
            frame += 1
        for j in range(filled, stride):
            row[j] = 0
    while lanes > 1:
        _shuffle(source, target, stride * width(zero), zero)
        source, target, lanes = target, source, lanes // 2
    return frame, found_nan


@inline
def data_bits(outputs: Outputs) -> int:
    """Return k: the width of the bits or of the posteriors, whichever is wanted."""
    return max(outputs.bits.shape[1], outputs.soft.shape[1])


@inline
def deliver(group: Group, outputs: Outputs, zero: Any) -> None:
    """Write out the frames, whose posteriors are the first k vectors of ``spare``."""
    bits, soft = outputs
    lanes, k = width(zero), data_bits(outputs)
    stride = k + k % 2
    source, target = group.spare, group.values
    while lanes > 1:
        _unshuffle(source, target, stride * width(zero), zero)
        source, target, lanes = target, source, lanes // 2
    for i in range(width(zero)):
        frame, row, step = group.frames[i], source[i * stride :], group.steps[i]
        if frame >= 0 and len(bits):
            hard = bits[frame]
            for j in range(k):
                hard[j] = row[j] > 0
        elif frame >= 0:
            posterior = soft[frame]
            for j in range(k):
                posterior[j] = row[j] * step
