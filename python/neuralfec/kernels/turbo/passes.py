"""Half an iteration of the vector turbo decoder: BCJR over all windows at once.

A window does not know the metrics at its edges, and learns them from its neighbours. The
forward pass starts from where the window before it ended in the last iteration, and then goes
over its first rows again from where that window ended now. The backward pass first runs over
those rows, from where it stood in the last iteration, which gives the window before it its end.
Only every second alpha is kept: computing the others again is quicker than fetching them.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.kernels.contract import CERTAIN, IMPOSSIBLE
from neuralfec.kernels.turbo.layout import (
    INFORMED,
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
    extrinsic,
    forward,
    load_states,
    normalise,
    store_states,
)
from neuralfec.simd.jit import inline
from neuralfec.simd.vector import (
    convert,
    is_float,
    load,
    maximum,
    minimum,
    permute,
    select,
    splat,
    store,
    width,
)

#: The limits of int16 channel and extrinsic values. With G = 2·511 + 2047 for the most that a
#: branch can score, metrics differ by 3G, and no sum exceeds 10G < 2^15.
CHANNEL_LIMIT = 511
_EXTRINSIC_LIMIT = 2047
_RULED_OUT = -3 * (2 * CHANNEL_LIMIT + _EXTRINSIC_LIMIT)


class Workspace(NamedTuple):
    """The kernel's memory, as flat arrays of vectors."""

    planes: Array  #: See ``turbo_layout``.
    edges: (
        Array  #: For each constituent: alpha at a window's end, and beta at the end of the run-in.
    )
    alphas: Array  #: Alpha at every second row.
    scratch: Array
    window: Array  #: The number of each lane's window.


@inline
def _in_state_zero(zero: Any) -> Any:
    no = splat(IMPOSSIBLE, zero) if is_float(zero) else splat(_RULED_OUT, zero)
    return zero, no, no, no, no, no, no, no


@inline
def _hand_over(metrics: Any, shift: int, outermost: Any, known: Any, scratch: Array) -> Any:
    """Give each lane the metrics of the lane ``shift`` on, or at a frame's end the ``known``."""
    like, n = metrics[0], width(metrics[0])
    store_states(scratch, n, metrics)
    store_states(scratch, 10 * n, known)
    for s in range(10, 10 + STATES):
        neighbour = load(scratch, (s - 9) * n + shift, like)
        store(scratch, s * n, select(outermost, load(scratch, s * n, like), neighbour))
    return load_states(scratch, 10 * n, like)


@inline
def _inputs(planes: Array, starts: Any, row: int, like: Any) -> Any:
    """Return a row of the systematic and of the parity plane."""
    at = row * width(like)
    return load(planes, starts[0] + at, like), load(planes, starts[1] + at, like)


@inline
def _run_forward(alpha: Any, work: Workspace, starts: Any, rows: int, exact: bool) -> Any:
    like = alpha[0]
    for row in range(0, rows, 2):
        store_states(work.alphas, row // 2 * STATES * width(like), alpha)
        alpha = forward(alpha, _inputs(work.planes, starts, row, like), exact)
        alpha = forward(alpha, _inputs(work.planes, starts, row + 1, like), exact)
        if row % PERIOD:
            alpha = normalise(alpha)
    return alpha


@inline
def _run_backward(beta: Any, planes: Array, starts: Any, rows: Any, exact: bool) -> Any:
    for row in range(rows[1] - 1, rows[0] - 1, -1):
        beta = backward(beta, _inputs(planes, starts, row, beta[0]), exact)
        if (row - rows[0]) % PERIOD == 0:
            beta = normalise(beta)
    return beta


@inline
def scaled(value: Any, scaling: float) -> Any:
    """Limit and scale an extrinsic value."""
    if is_float(value):
        return minimum(maximum(value, -CERTAIN), CERTAIN) * scaling
    value = minimum(maximum(value, -_EXTRINSIC_LIMIT), _EXTRINSIC_LIMIT)
    factor = splat(np.int16(scaling * 16384), value)
    product = convert(4 * value + 2, np.int32) * convert(factor, np.int32)
    return convert(product >> 16, value)


@inline
def hand_to_other(planes: Array, layout: Layout, half: int, row: int, plane: int, x: Any) -> None:
    """Store a row of one constituent in the order of the other."""
    row += half * layout.rows
    order = convert(load(layout.from_lane, row * width(x), x), np.int16)
    store(planes, plane * layout.plane + layout.to_row.flat[row], permute(x, order))


@inline
def _pass_on(planes: Array, layout: Layout, place: Any, values: Any, options: Any) -> None:
    """Give the other constituent the news of a row, added to the systematic value."""
    (half, row), (informed, news), (scaling, _, conclude) = place, values, options
    systematic = load(planes, (SYSTEMATIC + half) * layout.plane + row * width(news), news)
    passed_on = systematic + scaled(news, scaling)
    hand_to_other(planes, layout, half, row, INFORMED + 1 - half, passed_on)
    if conclude:
        hand_to_other(planes, layout, half, row, POSTERIOR, informed + news)


@inline
def half_iteration(work: Workspace, layout: Layout, half: int, options: Any, zero: Any) -> None:
    """Run one constituent; ``options`` are the scaling, log-MAP, and whether to keep posteriors."""
    planes, rows, exact, size = work.planes, layout.rows, options[1], STATES * width(zero)
    window, state_zero = load(work.window, 0, zero), _in_state_zero(zero)
    parity = (PARITY + half) * layout.plane
    starts = (INFORMED + half) * layout.plane, parity
    alpha_edge, beta_edge = 2 * half * size, (2 * half + 1) * size

    for length in (rows, layout.run_in):
        alpha = load_states(work.edges, alpha_edge, zero)
        alpha = _hand_over(alpha, -1, window == 0, state_zero, work.scratch)
        alpha = _run_forward(alpha, work, starts, length, exact)
        if length == rows:
            store_states(work.edges, alpha_edge, alpha)

    tail_starts = (SYSTEMATIC + half) * layout.plane, parity
    tail = _run_backward(state_zero, planes, tail_starts, (rows, rows + TAIL), exact)
    beta = load_states(work.edges, beta_edge, zero)
    beta = _run_backward(beta, planes, starts, (0, layout.run_in), exact)
    beta = _hand_over(beta, 1, window == layout.windows - 1, tail, work.scratch)

    for row in range(rows - 2, -1, -2):
        first, second = _inputs(planes, starts, row, zero), _inputs(planes, starts, row + 1, zero)
        alpha = load_states(work.alphas, row // 2 * size, zero)
        news = extrinsic(forward(alpha, first, exact), beta, second[1], exact)
        _pass_on(planes, layout, (half, row + 1), (second[0], news), options)
        beta = backward(beta, second, exact)
        news = extrinsic(alpha, beta, first[1], exact)
        _pass_on(planes, layout, (half, row), (first[0], news), options)
        beta = backward(beta, first, exact)
        if row % PERIOD == 0:
            beta = normalise(beta)
            if row == layout.run_in:
                store_states(work.edges, beta_edge, beta)
