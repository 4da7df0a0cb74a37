"""Half an iteration of the vector turbo decoder: BCJR over all windows at once.

A window does not know the metrics at its edges, and learns them from its neighbours. The
forward pass starts from where the window before it ended in the last iteration, and then goes
over its first rows again from where that window ended now. The backward pass first runs over
those rows, from where it stood in the last iteration, which gives the window before it its end.
Max-log with AVX-512 keeps only every second alpha: computing the others again is quicker there.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.kernels.contract import CERTAIN, IMPOSSIBLE
from neuralfec.kernels.max_star import Merge
from neuralfec.kernels.turbo.layout import (
    INFORMED,
    NEWS,
    PARITY,
    PERIOD,
    POSTERIOR,
    SYSTEMATIC,
    TAIL,
    Layout,
)
from neuralfec.kernels.turbo.trellis import (
    STATES,
    backward,
    forward,
    input_news,
    load_states,
    normalise,
    parity_news,
    store_states,
    through_labels,
)
from neuralfec.simd.halves import AVX2
from neuralfec.simd.jit import inline
from neuralfec.simd.vector import (
    convert,
    is_float,
    lane,
    load,
    maximum,
    minimum,
    permute_by,
    prefetch,
    select,
    splat,
    store,
    width,
)

#: The limits of int16 channel and extrinsic values. With G = 2·511 + 2047 for the most that a
#: branch can score, metrics differ by 3G, and no sum exceeds 10G < 2^15.
CHANNEL_LIMIT = 511
EXTRINSIC_LIMIT = 2047
_RULED_OUT = -3 * (2 * CHANNEL_LIMIT + EXTRINSIC_LIMIT)
#: The systematic value of a filler bit: no news lifts it above the lowest informed value.
FILLER_VALUE = -(CHANNEL_LIMIT + 2 * EXTRINSIC_LIMIT)
#: The float32 values in a cache line.
LINE = 16


class Turn(NamedTuple):
    """What one run of a constituent decoder is to do."""

    half: int
    scaling: float
    merge: Merge
    sparse: bool  #: Keep only every second alpha.
    conclude: bool  #: Keep the posteriors.
    coded: bool  #: Keep the extrinsics of all coded bits.


class _Starts(NamedTuple):
    """Where the two planes that a pass reads begin."""

    systematic: int
    parity: int


class Workspace(NamedTuple):
    """The kernel's memory, as flat arrays of vectors."""

    planes: Array  #: See ``layout``.
    edges: Array  #: For each constituent: alpha at a window's end, and beta after the run-in.
    alphas: Array  #: Alpha at every row, or every second.
    scratch: Array
    window: Array  #: The number of each lane's window.


@inline
def _in_state_zero(zero: Any) -> Any:
    no = splat(IMPOSSIBLE, zero) if is_float(zero) else splat(_RULED_OUT, zero)
    return zero, no, no, no, no, no, no, no


@inline
def hand_over(metrics: Any, shift: int, outermost: Any, known: Any, scratch: Array) -> Any:
    """Give each lane the metrics of the lane ``shift`` on, or at a frame's end the ``known``."""
    like, n = metrics[0], width(metrics[0])
    store_states(scratch, n, metrics)
    store_states(scratch, 10 * n, known)
    for s in range(10, 10 + STATES):
        neighbour = load(scratch, (s - 9) * n + shift, like)
        store(scratch, s * n, select(outermost, load(scratch, s * n, like), neighbour))
    return load_states(scratch, 10 * n, like)


@inline
def _inputs(planes: Array, starts: _Starts, row: int, like: Any) -> Any:
    """Return a row of the systematic and of the parity plane."""
    at = row * width(like)
    return load(planes, starts.systematic + at, like), load(planes, starts.parity + at, like)


@inline
def _run_forward(alpha: Any, work: Workspace, starts: _Starts, rows: int, turn: Turn) -> Any:
    like, merge, size = alpha[0], turn.merge, STATES * width(alpha[0])
    for row in range(0, rows, 2):
        store_states(work.alphas, (row >> turn.sparse) * size, alpha)
        alpha = forward(alpha, _inputs(work.planes, starts, row, like), merge)
        if not turn.sparse:
            store_states(work.alphas, (row + 1) * size, alpha)
        alpha = forward(alpha, _inputs(work.planes, starts, row + 1, like), merge)
        if row % PERIOD:
            alpha = normalise(alpha)
    return alpha


@inline
def _run_backward(
    beta: Any, planes: Array, starts: _Starts, first: int, stop: int, merge: Merge
) -> Any:
    for row in range(stop - 1, first - 1, -1):
        beta = backward(beta, _inputs(planes, starts, row, beta[0]), merge)
        if (row - first) % PERIOD == 0:
            beta = normalise(beta)
    return beta


@inline
def scaled(value: Any, scaling: float) -> Any:
    """Limit and scale an extrinsic value."""
    if is_float(value):
        return minimum(maximum(value, -CERTAIN), CERTAIN) * scaling
    value = minimum(maximum(value, -EXTRINSIC_LIMIT), EXTRINSIC_LIMIT)
    factor = splat(np.int16(scaling * 16384), value)
    product = convert(4 * value + 2, np.int32) * convert(factor, np.int32)
    return convert(product >> 16, value)


@inline
def hand_to_other(planes: Array, layout: Layout, half: int, row: int, plane: int, x: Any) -> None:
    """Store a row of one constituent in the order of the other."""
    row += half * layout.rows
    at = plane * layout.plane + lane(load(layout.to_row, row, 1), 0)
    store(planes, at, permute_by(x, layout.from_lane, row))


@inline
def within_limits(informed: Any) -> Any:
    """Bring the informed value of a filler bit into the range of the others."""
    return informed if is_float(informed) else maximum(informed, -CHANNEL_LIMIT - EXTRINSIC_LIMIT)


@inline
def _pass_on(planes: Array, layout: Layout, turn: Turn, row: int, through: Any, soft: Any) -> None:
    """Give the other constituent the news of a row, added to the systematic value."""
    (informed, parity), half, at = soft, turn.half, row * width(soft[0])
    news = input_news(through, parity, turn.merge)
    systematic = load(planes, (SYSTEMATIC + half) * layout.plane + at, news)
    prior = scaled(news, turn.scaling)
    hand_to_other(planes, layout, half, row, INFORMED + 1 - half, within_limits(systematic + prior))
    if turn.conclude:
        hand_to_other(planes, layout, half, row, POSTERIOR, informed + news)
    if turn.coded:
        of_parity = parity_news(through, informed, turn.merge)
        store(planes, (NEWS + PARITY + half) * layout.plane + at, of_parity)
        if half:
            hand_to_other(planes, layout, half, row, NEWS + 1, news)
        else:
            store(planes, NEWS * layout.plane + at, prior)


@inline
def _tail_news(planes: Array, layout: Layout, turn: Turn, alpha: Any, end: Any) -> None:
    """Keep the extrinsics of the tail, which follows ``alpha`` in the last window."""
    starts = _Starts((SYSTEMATIC + turn.half) * layout.plane, (PARITY + turn.half) * layout.plane)
    for row in range(layout.rows, layout.rows + TAIL):
        beta = _run_backward(end, planes, starts, row + 1, layout.rows + TAIL, turn.merge)
        soft, at = _inputs(planes, starts, row, end[0]), NEWS * layout.plane + row * width(end[0])
        through = through_labels(alpha, beta, turn.merge)
        store(planes, at + starts.systematic, input_news(through, soft[1], turn.merge))
        store(planes, at + starts.parity, parity_news(through, soft[0], turn.merge))
        alpha = forward(alpha, soft, turn.merge)


@inline
def half_iteration(work: Workspace, layout: Layout, turn: Turn, zero: Any, ahead: Any) -> None:
    """Run one constituent.

    ``ahead`` is an array and a position, from which AVX2 fetches a cache line for every two rows.
    """
    planes, rows, size = work.planes, layout.rows, STATES * width(zero)
    half, merge = turn.half, turn.merge
    window, state_zero = load(work.window, 0, zero), _in_state_zero(zero)
    parity = (PARITY + half) * layout.plane
    starts = _Starts((INFORMED + half) * layout.plane, parity)
    alpha_edge, beta_edge = 2 * half * size, (2 * half + 1) * size

    for length in (rows, layout.run_in):
        alpha = load_states(work.edges, alpha_edge, zero)
        alpha = hand_over(alpha, -1, window == 0, state_zero, work.scratch)
        alpha = _run_forward(alpha, work, starts, length, turn)
        if length == rows:
            store_states(work.edges, alpha_edge, alpha)

    if turn.coded:
        _tail_news(planes, layout, turn, load_states(work.edges, alpha_edge, zero), state_zero)
    tail_starts = _Starts((SYSTEMATIC + half) * layout.plane, parity)
    tail = _run_backward(state_zero, planes, tail_starts, rows, rows + TAIL, merge)
    beta = load_states(work.edges, beta_edge, zero)
    beta = _run_backward(beta, planes, starts, 0, layout.run_in, merge)
    beta = hand_over(beta, 1, window == layout.windows - 1, tail, work.scratch)

    for row in range(rows - 2, -1, -2):
        first, second = _inputs(planes, starts, row, zero), _inputs(planes, starts, row + 1, zero)
        if AVX2:
            prefetch(ahead[0], ahead[1] + (rows - 2 - row) * (LINE // 2))
        if turn.sparse:
            alpha = load_states(work.alphas, row // 2 * size, zero)
            later = forward(alpha, first, merge)
        else:
            later = load_states(work.alphas, (row + 1) * size, zero)
        _pass_on(planes, layout, turn, row + 1, through_labels(later, beta, merge), second)
        beta = backward(beta, second, merge)
        if not turn.sparse:
            alpha = load_states(work.alphas, row * size, zero)
        _pass_on(planes, layout, turn, row, through_labels(alpha, beta, merge), first)
        beta = backward(beta, first, merge)
        if row % PERIOD == 0:
            beta = normalise(beta)
            if row == layout.run_in:
                store_states(work.edges, beta_edge, beta)
