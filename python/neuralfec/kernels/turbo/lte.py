"""The vector decoder of the LTE turbo code: frames in, iterations, early stop, bits out.

A vector has a slot of lanes for each of several frames. A frame leaves its slot as soon as it is
done, and the next one takes its place. Max-log runs in int16. Log-MAP, and the frames that
``quantise`` refuses, run the same code in float32.
"""

from __future__ import annotations

from functools import cache, cached_property
from typing import Any

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.turbo.lte import LteTurboCode
from neuralfec.kernels.contract import TurboSettings
from neuralfec.kernels.soft_bits import aligned_zeros, quantise, sanitise
from neuralfec.kernels.turbo.layout import (
    INFORMED,
    MAX_WINDOWS,
    PLANES,
    POSTERIOR,
    SYSTEMATIC,
    TAIL,
    Layout,
    make_layout,
)
from neuralfec.kernels.turbo.passes import CHANNEL_LIMIT, Workspace, half_iteration, hand_to_other
from neuralfec.kernels.turbo.trellis import STATES
from neuralfec.simd.jit import Kernel, inline, kernel, register_bytes
from neuralfec.simd.vector import (
    convert,
    gather,
    lane,
    load,
    select,
    splat,
    store,
    unpack,
    width,
)

_COARSE = 1


class VectorTurbo:
    """Decodes frames whose values stand at the distinct mother positions ``selection``."""

    def __init__(self, code: LteTurboCode, selection: Array, settings: TurboSettings) -> None:
        self._arguments = code, selection, settings.crc
        self._settings = settings
        self._lanes = max(MAX_WINDOWS, register_bytes() // 2)

    @cached_property
    def _int_layout(self) -> Layout:
        return make_layout(*self._arguments, self._lanes)

    @cached_property
    def _float_layout(self) -> Layout:
        return make_layout(*self._arguments, MAX_WINDOWS)

    @property
    def slots(self) -> int:
        """The number of frames that are decoded in the time of one."""
        return self._lanes // self._int_layout.windows

    def decode(self, llr: Array, out: Array) -> bool:
        """Fill (frames, k) ``out`` with uint8 bits or float32 posteriors; tell of any NaN."""
        iterations, scaling, exact, _ = self._settings
        nothing = np.empty((0, 0), np.float32 if out.dtype == np.uint8 else np.uint8)
        outputs = (out, nothing) if out.dtype == np.uint8 else (nothing, out)
        left = np.ones(len(llr), np.bool_)
        if not exact:
            run = _kernel(np.int16, self._lanes, False)
            run(llr, self._int_layout, (iterations, scaling), left, outputs)
            if not left.any():
                return False
        run = _kernel(np.float32, MAX_WINDOWS, exact)
        return bool(run(llr, self._float_layout, (iterations, scaling), left, outputs))


@inline
def _place(received: Array, layout: Layout, work: Workspace, first_lane: int, zero: Any) -> None:
    """Put a received frame in its lanes: first in the order of a plane, then row by row."""
    windows, lanes, staged = layout.windows, width(zero), work.alphas
    slot = unpack(((1 << windows) - 1) << first_lane, zero)
    for plane in range(len(layout.source)):
        # The second systematic plane follows from the first, except for its tail.
        first = layout.rows if plane == SYSTEMATIC + 1 else 0
        source = layout.source[plane]
        for i in range(first * windows, (layout.rows + TAIL) * windows, MAX_WINDOWS):
            store(staged, lanes + i, gather(received, source, i, MAX_WINDOWS))
        for row in range(first, layout.rows + TAIL):
            at = plane * layout.plane + row * lanes
            values = load(staged, lanes + row * windows - first_lane, zero)
            store(work.planes, at, select(slot, values, load(work.planes, at, zero)))


@inline
def _start(work: Workspace, layout: Layout, fresh: Any, zero: Any) -> None:
    """Prepare the ``fresh`` lanes for their first iteration."""
    planes = work.planes
    for row in range(layout.rows):
        at = row * width(zero)
        systematic = load(planes, SYSTEMATIC * layout.plane + at, zero)
        hand_to_other(planes, layout, 0, row, SYSTEMATIC + 1, systematic)
        at += INFORMED * layout.plane
        store(planes, at, select(fresh, systematic, load(planes, at, zero)))
    for at in range(0, len(work.edges), width(zero)):
        store(work.edges, at, select(fresh, zero, load(work.edges, at, zero)))


@inline
def _checksums(planes: Array, layout: Layout, sums: Array, zero: Any) -> None:
    """Find each lane's share of the CRC. An undecided bit spoils it, as zeros pass any CRC."""
    share = load(sums, 0, zero) & 0
    undecided = zero != zero
    for row in range(len(layout.crc_weights)):
        at = row * width(zero)
        posterior = load(planes, POSTERIOR * layout.plane + at, zero)
        share ^= select(posterior > 0, load(layout.crc_weights, at, zero), 0)
        undecided |= posterior == 0
    store(sums, 0, select(undecided, -1, share))


@inline
def _passes(sums: Array) -> bool:
    remainder = 0
    for share in sums:
        if share < 0:
            return False
        remainder ^= share
    return remainder == 0


@inline
def _decide(posterior: Array, layout: Layout, first_lane: int, bits: Array, zero: Any) -> None:
    """Write out a frame's bits. Each lane packs those of 16 rows in a word, to unpack in a line."""
    for start in range(0, layout.rows, 16):
        first, words = min(start, layout.rows - 16), convert(zero, np.int16)
        for i in range(16):
            ones = load(posterior, (first + i) * width(zero), zero) > 0
            words |= select(ones, splat(1 << i, words), 0)
        for window in range(layout.windows):
            run = unpack(lane(words, first_lane + window), 16)
            store(bits, window * layout.rows + first, convert(run, np.uint8))


@inline
def _rescale(posterior: Array, layout: Layout, lanes: int, step: float, soft: Array) -> None:
    """Write out the posteriors of the frame in the first lanes, in the units it came in."""
    for window in range(layout.windows):
        for row in range(layout.rows):
            soft[window * layout.rows + row] = posterior[row * lanes + window] * step


@cache
def _kernel(dtype: Any, lanes: int, exact: bool) -> Kernel:
    integers = dtype is np.int16

    @kernel
    def turbo(llr: Array, layout: Layout, settings: Any, left: Array, outputs: Any) -> bool:
        """Decode the frames that are ``left``, clear their flags, and tell of any NaN."""
        (iterations, scaling), (bits, soft) = settings, outputs
        windows, size, zero = layout.windows, STATES * lanes, splat(dtype(0), lanes)
        work = Workspace(
            aligned_zeros(PLANES * layout.plane, dtype),
            aligned_zeros(4 * size, dtype),
            aligned_zeros(layout.rows // 2 * size, dtype),
            aligned_zeros(3 * size, dtype),
            aligned_zeros(lanes, dtype),
        )
        for i in range(lanes):
            work.window[i] = i % windows
        received, sums = np.zeros(llr.shape[1] + 1, dtype), np.empty(lanes, np.int32)
        k, slots, checks = layout.rows * windows, lanes // windows, len(layout.crc_weights) > 0
        held, to_go, steps = np.empty(slots, np.int64), np.zeros(slots, np.int64), np.ones(slots)
        posterior, frame, found_nan = work.planes[POSTERIOR * layout.plane :], 0, False
        while True:
            fresh, busy, conclude = 0, False, checks
            for slot in range(slots):
                while to_go[slot] == 0 and frame < len(llr):
                    if integers:
                        steps[slot] = quantise(llr[frame], k, CHANNEL_LIMIT, _COARSE, received)
                    elif left[frame]:
                        found_nan |= sanitise(llr[frame], received)
                    if left[frame] and steps[slot]:
                        _place(received, layout, work, slot * windows, zero)
                        left[frame], held[slot], to_go[slot] = False, frame, iterations
                        fresh |= ((1 << windows) - 1) << slot * windows
                    frame += 1
                busy |= to_go[slot] > 0
                conclude |= to_go[slot] == 1
            if not busy:
                return found_nan
            if fresh:
                _start(work, layout, unpack(fresh, lanes), zero)
            for half in range(2):
                half_iteration(work, layout, half, (scaling, exact, conclude and half == 1), zero)
            _checksums(work.planes, layout, sums, zero)
            for slot in range(slots):
                first = slot * windows
                if to_go[slot] == 1 or (to_go[slot] and checks and _passes(sums[first:][:windows])):
                    if len(bits):
                        _decide(posterior, layout, first, bits[held[slot]], zero)
                    else:
                        _rescale(posterior[first:], layout, lanes, steps[slot], soft[held[slot]])
                    to_go[slot] = 0
                to_go[slot] = max(to_go[slot] - 1, 0)

    return turbo
