"""The vector decoder of the LTE turbo code: frames in, iterations, early stop, bits out.

A vector has a slot of lanes for each of several frames. A frame leaves its slot as soon as it is
done, and the next one takes its place. It runs in int16. The frames that ``quantise`` refuses, and
log-MAP where soft output is wanted, run the same code in float32.
"""

from __future__ import annotations

from functools import cache, cached_property
from typing import Any

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.turbo.lte import LteTurboCode
from neuralfec.kernels.contract import TurboSettings
from neuralfec.kernels.max_star import REACH, Merge
from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.kernels.turbo.layout import (
    MAX_WINDOWS,
    NEWS,
    PLANES,
    POSTERIOR,
    UNSENT,
    Layout,
    make_layout,
)
from neuralfec.kernels.turbo.passes import LINE, Turn, Workspace, half_iteration
from neuralfec.kernels.turbo.slots import (
    Job,
    Results,
    Slot,
    deliver,
    place,
    resume,
    start,
    take_floats,
    take_rounded,
)
from neuralfec.kernels.turbo.trellis import STATES
from neuralfec.simd.halves import AVX2
from neuralfec.simd.jit import Kernel, inline, kernel, register_bytes
from neuralfec.simd.vector import count, load, select, splat, store, unpack, width

#: Log-MAP in int16 takes no smaller step than this, or the merged scores could overflow.
_FINEST_STEP = 1 / 128
#: A clipped frame is decoded again in floats if up to so many posteriors are within so many steps.
_FEW, _CLOSE = 8, 3


class VectorTurbo:
    """Decodes the frames of ``code`` as they are received: punctured, repeated, without filler.

    ``sent`` takes the place of the code's selection.
    """

    def __init__(self, code: LteTurboCode, settings: TurboSettings, sent: Array = None) -> None:
        self._code, self._settings = code, settings
        self._sent = code.selection if sent is None else sent

    @cached_property
    def _int_layout(self) -> Layout:
        return make_layout(self._code, self._sent, self._settings.crc, _int_lanes(), 16)

    @cached_property
    def _float_layout(self) -> Layout:
        return make_layout(self._code, self._sent, self._settings.crc, MAX_WINDOWS, 32)

    @cached_property
    def slots(self) -> int:
        """The number of frames that are decoded in the time of one."""
        return _int_lanes() // self._int_layout.windows

    def decode(self, llr: Array, state: Array, out: Results) -> bool:
        """Fill ``out``, going on from ``state`` if that has columns, and tell of any NaN."""
        left = np.empty(len(llr), np.bool_)
        left.fill(True)  # `np.ones` and `any` would add a twentieth to a lone frame's time.
        return self._decode_left(llr, state, out, left)

    def _decode_left(self, llr: Array, state: Array, out: Results, left: Array) -> bool:
        iterations, scaling, exact, _ = self._settings
        job = Job(llr, state, iterations, float(scaling))
        coded = bool(out.extrinsic.size or out.state.size)
        if not exact or not (out.soft.size or coded):
            _kernel(np.int16, _int_lanes(), exact, AVX2 and not coded)(
                job, self._int_layout, left, out
            )
            if not np.count_nonzero(left):
                return False
        return bool(_kernel(np.float32, MAX_WINDOWS, exact)(job, self._float_layout, left, out))


@cache
def _int_lanes() -> int:
    return max(MAX_WINDOWS, register_bytes() // 2)


@inline
def checksums(planes: Array, layout: Layout, sums: Array, zero: Any) -> None:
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
def passes_crc(sums: Array) -> bool:
    remainder = 0
    for share in sums:
        if share < 0:
            return False
        remainder ^= share
    return remainder == 0


@inline
def _hangs_on_rounding(planes: Array, layout: Layout, first_lane: int, zero: Any) -> bool:
    """Whether a few bits of a frame all but tie. A frame that has simply failed has many.

    A turbo code of high rate has words of weight 1 or 2, which a clipped frame's weakest values
    decide by themselves.
    """
    slot, close = unpack(((1 << layout.windows) - 1) << first_lane, zero), 0
    for row in range(layout.rows):
        posterior = load(planes, POSTERIOR * layout.plane + row * width(zero), zero)
        close += count(slot & (abs(posterior) <= _CLOSE))
    return 0 < close <= _FEW


@cache
def _kernel(dtype: Any, lanes: int, exact: bool, lean: bool = False) -> Kernel:
    """A ``lean`` kernel gives neither extrinsics nor state, and so spills fewer registers."""
    integers, sparse = dtype is np.int16, register_bytes() == 64 and not exact

    @kernel
    def turbo(job: Job, layout: Layout, left: Array, out: Results) -> bool:
        """Decode the frames that are ``left``, clear their flags, and tell of any NaN."""
        llr, coded = job.llr, not lean and out.extrinsic.shape[1] + out.state.shape[1] > 0
        windows, size, zero = layout.windows, STATES * lanes, splat(dtype(0), lanes)
        work = Workspace(
            aligned_zeros((PLANES if coded else NEWS) * layout.plane, dtype),
            aligned_zeros(4 * size, dtype),
            aligned_zeros((layout.rows >> sparse) * size, dtype),
            aligned_zeros(3 * size, dtype),
            aligned_zeros(lanes, dtype),
        )
        for i in range(lanes):
            work.window[i] = i % windows
        received, sums = np.zeros(layout.distinct + UNSENT, dtype), np.empty(lanes, np.int32)
        spare = np.empty(llr.shape[1] + UNSENT, np.float32)
        slots, checks = lanes // windows, len(layout.crc_weights) > 0
        held, to_go, steps = np.empty(slots, np.int64), np.zeros(slots, np.int64), np.ones(slots)
        n, frame, found_nan, reach = llr.shape[1], 0, False, np.zeros(lanes, dtype)
        clipped, fetched, stretch = np.zeros(slots, np.bool_), 0, layout.rows * LINE // 2
        while True:
            fresh, busy, conclude = 0, False, checks
            for slot in range(slots):
                while to_go[slot] == 0 and frame < len(llr):
                    if integers:
                        steps[slot], clipped[slot] = take_rounded(
                            llr[frame], layout, spare, received
                        )
                    elif left[frame]:
                        found_nan |= take_floats(llr[frame], layout, spare, received)
                    if left[frame] and steps[slot] > (_FINEST_STEP if exact else 0):
                        for i in range(slot * windows, (slot + 1) * windows if exact else 0):
                            reach[i] = REACH / steps[slot] + 2  # Its quarter is rounded down.
                        place(received, layout, work, slot * windows, zero)
                        left[frame], held[slot], to_go[slot] = False, frame, job.iterations
                        fresh |= ((1 << windows) - 1) << slot * windows
                    frame += 1
                busy |= to_go[slot] > 0
                conclude |= to_go[slot] == 1
            if not busy:
                return found_nan
            if fresh:
                start(work, layout, unpack(fresh, lanes), zero)
            for slot in range(slots if job.state.shape[1] else 0):
                if fresh >> slot * windows & 1:
                    at = Slot(held[slot], slot * windows, steps[slot])
                    resume(work.planes, layout, at, job.state[at.frame], zero)
            merge = Merge(exact, load(reach, 0, zero))
            for half in range(2):
                turn = Turn(
                    half, job.scaling, merge, sparse, conclude and half == 1, conclude and coded
                )
                fetched = min(max(fetched, frame * n) + stretch, (frame + slots) * n, llr.size)
                half_iteration(work, layout, turn, zero, (llr, fetched - stretch))
            checksums(work.planes, layout, sums, zero)
            for slot in range(slots):
                first = slot * windows
                if to_go[slot] == 1 or (
                    to_go[slot] and checks and passes_crc(sums[first:][:windows])
                ):
                    at = Slot(held[slot], first, steps[slot])
                    if clipped[slot] and to_go[slot] == 1:
                        left[at.frame] = _hangs_on_rounding(work.planes, layout, first, zero)
                    deliver(work.planes, layout, at, job, spare, out, zero)
                    out.iterations[at.frame], to_go[slot] = job.iterations + 1 - to_go[slot], 0
                to_go[slot] = max(to_go[slot] - 1, 0)

    return turbo
