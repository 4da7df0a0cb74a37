"""The LTE turbo decoder in bytes, for the bits of long, low-rate frames on a CPU with AVX2.

One frame fills a vector. Whether bytes can hold a frame depends on that frame alone, so it decodes
alike in any batch. The others go to the kernels of ``lte``.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.turbo.lte import LteTurboCode
from neuralfec.kernels.contract import CERTAIN, TurboSettings
from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.kernels.turbo.byte_passes import LANES, SCALING, half_iteration, hand_to_other
from neuralfec.kernels.turbo.layout import (
    FILLER,
    FILLER_PARITY,
    INFORMED,
    NEWS,
    POSTERIOR,
    SYSTEMATIC,
    TAIL,
    UNSENT,
    Layout,
    make_byte_layout,
)
from neuralfec.kernels.turbo.lte import VectorTurbo, checksums, passes_crc
from neuralfec.kernels.turbo.passes import LINE, Workspace
from neuralfec.kernels.turbo.slots import Results, add_repeats, decide
from neuralfec.kernels.turbo.trellis import STATES
from neuralfec.simd.halves import gather_fours, nearest, tally
from neuralfec.simd.jit import inline, kernel, register_bytes
from neuralfec.simd.vector import (
    count,
    largest,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
    view,
)

#: A shorter frame has windows of under 96 rows.
_SHORTEST = 3072
#: The fewest values for each data bit, erased ones aside.
_REDUNDANCY = 1.7
#: A frame is scaled to this mean magnitude and clipped at the limit, which extrinsics can outweigh.
_MEAN, _LIMIT = 12, 48
#: The largest value that it may hold, in means, and the share that may round to zero.
_PEAK, _LOST = 24, 1 / 8
#: The fewest values within a factor of 2 of the mean, for each value and for each data bit. With
#: fewer, the weak values decide the frame, and their steps are too coarse.
_TYPICAL, _TYPICAL_PER_BIT = 1 / 4, 3 / 4


def suits_bytes(code: LteTurboCode, settings: TurboSettings) -> bool:
    """Whether `ByteTurbo` is the quicker on this CPU, at next to no loss."""
    plain = not settings.exact and settings.scaling == SCALING
    fits = code.k >= _SHORTEST and code.n >= _REDUNDANCY * code.k
    return plain and fits and register_bytes() == LANES


class ByteTurbo(VectorTurbo):
    """Decodes in bytes where only bits are wanted."""

    @cached_property
    def _byte_layout(self) -> Layout:
        return make_byte_layout(self._code, self._sent, self._settings.crc)

    def decode(self, llr: Array, state: Array, out: Results) -> bool:
        """Fill ``out``, going on from ``state`` if that has columns, and tell of any NaN."""
        if state.size or out.soft.size or out.extrinsic.size or out.state.size:
            return super().decode(llr, state, out)
        left = np.empty(len(llr), np.bool_)
        _turbo(llr, self._settings.iterations, self._byte_layout, left, out)
        return bool(np.count_nonzero(left)) and self._decode_left(llr, state, out, left)


@inline
def _quantise(llr: Array, k: int, out: Array) -> bool:
    """Round a frame to int8, and tell whether that holds it well."""
    last, given = len(llr) - LANES, 0
    sums = peak = splat(np.float32(0), LANES)
    for start in range(0, len(llr), LANES):
        sizes = abs(load(llr, min(start, last), LANES))
        sums, peak = sums + sizes, maximum(peak, sizes)
        given += tally(view(sizes, np.int32) > 0, sizes)
    mean = total(sums) / max(given, 1)
    if not (mean > 1 / CERTAIN and largest(peak) < min(_PEAK * mean, CERTAIN)):
        return False
    scale, kept, typical = np.float32(_MEAN / mean), 0, 0
    for start in range(0, len(llr), LANES):
        i = min(start, last)
        steps = minimum(maximum(nearest(load(llr, i, LANES) * scale, np.int8), -_LIMIT), _LIMIT)
        store(out, i, steps)
        kept += count(steps != 0)
        typical += count(view(abs(steps) - _MEAN // 2, np.uint8) <= 2 * _MEAN - _MEAN // 2)
    enough = kept >= (1 - _LOST) * max(_REDUNDANCY * k, given)
    return enough and typical >= max(_TYPICAL * given, _TYPICAL_PER_BIT * k)


@inline
def _take(llr: Array, layout: Layout, spare: Array, received: Array) -> bool:
    n, summed = layout.distinct, len(llr) > layout.distinct or len(layout.ignored) > 0
    received[n + FILLER] = received[n + FILLER_PARITY] = -127
    if summed:
        for i in range(n):
            spare[i] = llr[i]
        add_repeats(llr, layout, spare)
    values, k = spare[:n] if summed else llr, layout.rows * LANES
    return _quantise(values, k, received)  # type: ignore[no-any-return]


@inline
def _place(received: Array, layout: Layout, work: Workspace) -> None:
    planes = work.planes
    for plane in range(len(layout.source)):
        source = layout.source[plane]
        for row in range(layout.rows if plane == SYSTEMATIC + 1 else 0, layout.rows + TAIL):
            at = row * LANES
            store(planes, plane * layout.plane + at, gather_fours(received, source, at, LANES))
    for row in range(layout.rows):
        systematic = load(planes, SYSTEMATIC * layout.plane + row * LANES, LANES)
        hand_to_other(planes, layout, row, SYSTEMATIC + 1, systematic)
        store(planes, INFORMED * layout.plane + row * LANES, systematic)
    for i in range(len(work.edges)):
        work.edges[i] = 0


@kernel
def _turbo(llr: Array, iterations: int, layout: Layout, left: Array, out: Results) -> None:
    """Decode the frames that bytes can hold, and flag the others as ``left``."""
    size, zero, checks = STATES * LANES, splat(np.int8(0), LANES), len(layout.crc_weights) > 0
    work = Workspace(
        aligned_zeros(NEWS * layout.plane, np.int8),
        aligned_zeros(4 * size, np.uint8),
        aligned_zeros(layout.rows * size, np.uint8),
        aligned_zeros(3 * size, np.uint8),
        aligned_zeros(LANES, np.uint8),
    )
    for i in range(LANES):
        work.window[i] = i
    received = aligned_zeros(layout.distinct + UNSENT, np.int8)
    spare, sums = np.empty(layout.distinct, np.float32), np.empty(LANES, np.int32)
    n = llr.shape[1]
    for frame in range(len(llr)):
        left[frame] = not _take(llr[frame], layout, spare, received)
        if left[frame]:
            continue
        _place(received, layout, work)
        for turn in range(2 * iterations):
            half = turn & 1
            conclude = half == 1 and (checks or turn == 2 * iterations - 1)
            ahead = min(frame + 1, len(llr) - 1) * n + turn * layout.rows * LINE % n
            half_iteration(work, layout, half, conclude, (llr, ahead))
            out.iterations[frame] = turn // 2 + 1
            if conclude and checks:
                checksums(work.planes, layout, sums, zero)
                if passes_crc(sums):
                    break
        decide(work.planes[POSTERIOR * layout.plane :], layout, 0, out.bits[frame], zero)
