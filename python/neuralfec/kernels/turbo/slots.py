"""Bring a frame into its slot of lanes in the vector turbo kernel, and take its results out."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.kernels.contract import CERTAIN
from neuralfec.kernels.soft_bits import quantise_or_clip, sanitise
from neuralfec.kernels.turbo.layout import (
    FILLER,
    FILLER_PARITY,
    INFORMED,
    MAX_WINDOWS,
    NEWS,
    PARITY,
    POSTERIOR,
    SYSTEMATIC,
    TAIL,
    Layout,
)
from neuralfec.kernels.turbo.passes import (
    CHANNEL_LIMIT,
    EXTRINSIC_LIMIT,
    FILLER_VALUE,
    Workspace,
    hand_to_other,
    within_limits,
)
from neuralfec.simd.halves import AVX2, gather_fours
from neuralfec.simd.jit import inline
from neuralfec.simd.vector import (
    convert,
    gather,
    is_float,
    lane,
    load,
    select,
    splat,
    store,
    unpack,
    width,
)

_COARSE = 1
_gather = gather_fours if AVX2 else gather


class Job(NamedTuple):
    """What the kernel is asked to decode."""

    llr: Array  #: (frames, n) float32 as received.
    state: Array  #: (frames, k) to go on from, or no columns.
    iterations: int
    scaling: float


class Results(NamedTuple):
    """What the kernel fills. An array that is not wanted has no columns."""

    bits: Array  #: (frames, k) uint8
    soft: Array  #: (frames, k)
    extrinsic: Array  #: (frames, n)
    state: Array  #: (frames, k) what the second constituent last told the first.
    iterations: Array  #: (frames,) int32


class Slot(NamedTuple):
    """Where a frame is."""

    frame: int
    first_lane: int
    step: float  #: What a unit of its lanes is worth.


@inline
def take_rounded(llr: Array, layout: Layout, spare: Array, received: Array) -> Any:
    """Add up a frame's repeats, as int16, and return what `quantise_or_clip` does."""
    n, k = layout.distinct, layout.rows * layout.windows
    received[n + FILLER], received[n + FILLER_PARITY] = FILLER_VALUE, -CHANNEL_LIMIT
    summed = len(llr) > n or len(layout.ignored) > 0
    if summed:
        for i in range(n):
            spare[i] = llr[i]
        add_repeats(llr, layout, spare)
    values = spare[:n] if summed else llr
    return quantise_or_clip(values, k, CHANNEL_LIMIT, _COARSE, received)


@inline
def take_floats(llr: Array, layout: Layout, spare: Array, received: Array) -> bool:
    """Add up a frame's repeats, as float32, and tell of any NaN."""
    n, found_nan = layout.distinct, sanitise(llr, spare)
    add_repeats(spare[: len(llr)], layout, spare)
    sanitise(spare[:n], received)
    received[n + FILLER] = received[n + FILLER_PARITY] = -CERTAIN
    return found_nan  # type: ignore[no-any-return]


@inline
def add_repeats(llr: Array, layout: Layout, sums: Array) -> None:
    for first in range(layout.distinct, len(llr), layout.distinct):
        repeats = llr[first : first + layout.distinct]
        for i in range(len(repeats)):
            sums[i] += repeats[i]
    for i in layout.ignored:
        sums[i] = 0


@inline
def place(received: Array, layout: Layout, work: Workspace, first_lane: int, zero: Any) -> None:
    """Put a received frame in its lanes: first in the order of a plane, then row by row."""
    windows, lanes, staged = layout.windows, width(zero), work.alphas
    slot = unpack(((1 << windows) - 1) << first_lane, zero)
    for plane in range(len(layout.source)):
        # The second systematic plane follows from the first, except for its tail.
        first = layout.rows if plane == SYSTEMATIC + 1 else 0
        source = layout.source[plane]
        for i in range(first * windows, (layout.rows + TAIL) * windows, MAX_WINDOWS):
            store(staged, lanes + i, _gather(received, source, i, MAX_WINDOWS))
        for row in range(first, layout.rows + TAIL):
            at = plane * layout.plane + row * lanes
            values = load(staged, lanes + row * windows - first_lane, zero)
            store(work.planes, at, select(slot, values, load(work.planes, at, zero)))


@inline
def start(work: Workspace, layout: Layout, fresh: Any, zero: Any) -> None:
    """Prepare the ``fresh`` lanes for their first iteration."""
    planes = work.planes
    for row in range(layout.rows):
        at = row * width(zero)
        systematic = load(planes, SYSTEMATIC * layout.plane + at, zero)
        hand_to_other(planes, layout, 0, row, SYSTEMATIC + 1, systematic)
        at += INFORMED * layout.plane
        store(planes, at, select(fresh, within_limits(systematic), load(planes, at, zero)))
    for at in range(0, len(work.edges), width(zero)):
        store(work.edges, at, select(fresh, zero, load(work.edges, at, zero)))


@inline
def resume(planes: Array, layout: Layout, slot: Slot, state: Array, zero: Any) -> None:
    """Give the first constituent of a fresh frame what the second told it in an earlier call."""
    top = CERTAIN if is_float(zero) else EXTRINSIC_LIMIT
    for window in range(layout.windows):
        for row in range(layout.rows):
            prior = state[window * layout.rows + row] / slot.step
            prior = max(-top, min(top, prior if is_float(zero) else np.rint(prior)))
            at = INFORMED * layout.plane + row * width(zero) + slot.first_lane + window
            if is_float(zero) or planes[at] >= -CHANNEL_LIMIT:  # Else it is filler.
                planes[at] += prior


@inline
def decide(posterior: Array, layout: Layout, first_lane: int, bits: Array, zero: Any) -> None:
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
def _rescale(plane: Array, layout: Layout, lanes: int, top: float, step: float, out: Array) -> None:
    """Write out the values of the frame in the first lanes, up to ``top``, times ``step``."""
    limit, unit = np.float32(top), np.float32(step)
    for window in range(layout.windows):
        part = out[window * layout.rows :]
        for row in range(layout.rows):
            value = np.float32(plane[np.uint64(row * lanes + window)])
            part[row] = max(-limit, min(limit, value)) * unit


@inline
def _scatter(news: Array, layout: Layout, lanes: int, step: float, spare: Array) -> None:
    """Put the extrinsics of the frame in the first lanes where its values were received."""
    unit = np.float32(step)
    for plane in range(len(layout.source)):
        source, values = layout.source[plane], news[plane * layout.plane :]
        for row in range(layout.rows if plane == SYSTEMATIC + 1 else 0, layout.rows + TAIL):
            # A data bit has news from both constituents.
            both = plane < PARITY and row < layout.rows
            for window in range(layout.windows):
                at = row * lanes + window
                value = np.float32(values[np.uint64(at)])
                if both:
                    value += np.float32(values[np.uint64(at + layout.plane)])
                spare[source[np.uint64(row * layout.windows + window)]] = value * unit
    for i in layout.ignored:
        spare[i] = -CERTAIN


@inline
def _limited(value: Any) -> Any:
    top = np.float32(CERTAIN)
    return max(-top, min(top, value)) if value == value else np.float32(0)


@inline
def _with_repeats(llr: Array, distinct: int, sums: Array, out: Array) -> None:
    """Give each repeat the extrinsic in ``sums``, and what came in before it and after it."""
    for first in range(0, len(llr), distinct):
        given, part = llr[first : first + distinct], out[first : first + distinct]
        for i in range(len(part)):
            part[i] = _limited(sums[i])
        for i in range(len(part) if first + distinct < len(llr) else 0):
            sums[i] += _limited(given[i])
    if len(llr) > distinct:
        for i in range(distinct):
            sums[i] = 0
    for first in range((len(llr) - 1) // distinct * distinct, 0, -distinct):
        given, part = llr[first : first + distinct], out[first - distinct : first]
        for i in range(len(given)):
            sums[i] += _limited(given[i])
        for i in range(distinct):
            part[i] = _limited(part[i] + sums[i])


@inline
def deliver(
    planes: Array, layout: Layout, slot: Slot, job: Job, spare: Array, out: Results, zero: Any
) -> None:
    """Write out what is wanted of a frame."""
    (frame, first, step), lanes = slot, width(zero)
    posterior, news = planes[POSTERIOR * layout.plane :], planes[NEWS * layout.plane + first :]
    if out.bits.shape[1]:
        decide(posterior, layout, first, out.bits[frame], zero)
    if out.soft.shape[1]:
        _rescale(posterior[first:], layout, lanes, np.inf, step, out.soft[frame])
    if out.state.shape[1]:
        top = CERTAIN if is_float(zero) else EXTRINSIC_LIMIT
        _rescale(news[layout.plane :], layout, lanes, top, step * job.scaling, out.state[frame])
    if out.extrinsic.shape[1]:
        _scatter(news, layout, lanes, step, spare)
        _with_repeats(job.llr[frame], layout.distinct, spare, out.extrinsic[frame])
