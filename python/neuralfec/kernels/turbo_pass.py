"""Half an iteration of the vector turbo decoder: BCJR over all windows at once.

A window does not know the metrics at its edges, and learns them from its neighbours. The
forward pass runs once to the end, which gives the next window its start and leaves a checkpoint
at every block. The backward pass first runs over the beginning of the window, from where the
last iteration stood, which gives the window before it its end. Then it takes the blocks from
last to first, and recomputes the forward metrics of each from its checkpoint.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.kernels.contract import CERTAIN, IMPOSSIBLE
from neuralfec.kernels.jit import inline
from neuralfec.kernels.turbo_layout import (
    BLOCK,
    INFORMED,
    PARITY,
    POSTERIOR,
    SYSTEMATIC,
    TAIL,
    Layout,
)
from neuralfec.kernels.turbo_trellis import (
    STATES,
    backward,
    extrinsic,
    forward,
    load_states,
    normalise,
    store_states,
)
from neuralfec.kernels.vector import (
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
#: branch can score, metrics differ by 3G, and no sum exceeds 10G + 511 < 2^15.
CHANNEL_LIMIT = 511
_EXTRINSIC_LIMIT = 2047
_RULED_OUT = -3 * (2 * CHANNEL_LIMIT + _EXTRINSIC_LIMIT)


class Workspace(NamedTuple):
    """The kernel's memory, as flat arrays of vectors."""

    planes: Array  #: See ``turbo_layout``.
    edges: Array  #: For each constituent: alpha at row 0, and beta at the end of the run-in.
    checkpoints: Array  #: Alpha at the start of each block.
    alphas: Array  #: Alpha at each row of one block.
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
def _run_forward(alpha: Any, planes: Array, inputs: Any, rows: Any, kept: Any, exact: bool) -> Any:
    """Run over a range of rows. ``kept`` is an array, and whether to store every alpha in it."""
    like, n = alpha[0], width(alpha[0])
    for row in range(rows[0], rows[1], 2):
        for i in range(2):
            if kept[1]:
                store_states(kept[0], (row + i - rows[0]) * STATES * n, alpha)
            at = (row + i) * n
            informed, parity = (
                load(planes, inputs[0] + at, like),
                load(planes, inputs[1] + at, like),
            )
            alpha = forward(alpha, informed, parity, exact)
        alpha = normalise(alpha)
    return alpha


@inline
def _run_backward(beta: Any, planes: Array, inputs: Any, rows: Any, exact: bool) -> Any:
    like = beta[0]
    for row in range(rows[1] - 1, rows[0] - 1, -1):
        at = row * width(like)
        informed, parity = load(planes, inputs[0] + at, like), load(planes, inputs[1] + at, like)
        beta = normalise(backward(beta, informed, parity, exact))
    return beta


@inline
def _damp(value: Any, scaling: float) -> Any:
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
    store(planes, plane * layout.plane + _entry(layout.to_row, row), permute(x, order))


@inline
def _entry(table: Array, index: int) -> Any:
    return table.flat[index]


@inline
def half_iteration(work: Workspace, layout: Layout, half: int, options: Any, zero: Any) -> None:
    """Run one constituent; ``options`` are the scaling, log-MAP, and whether to keep posteriors."""
    scaling, exact, conclude = options
    planes, rows, n = work.planes, layout.rows, width(zero)
    size, window = STATES * n, load(work.window, 0, zero)
    systematic, parity = (SYSTEMATIC + half) * layout.plane, (PARITY + half) * layout.plane
    inputs = (INFORMED + half) * layout.plane, parity

    alpha = load_states(work.edges, 2 * half * size, zero)
    alpha = _hand_over(alpha, -1, window == 0, _in_state_zero(zero), work.alphas)
    for first in range(0, rows, BLOCK):
        store_states(work.checkpoints, first // BLOCK * size, alpha)
        block = first, min(first + BLOCK, rows)
        alpha = _run_forward(alpha, planes, inputs, block, (work.alphas, False), exact)
    store_states(work.edges, 2 * half * size, alpha)
    alpha = _hand_over(alpha, -1, window == 0, _in_state_zero(zero), work.alphas)
    store_states(work.checkpoints, 0, alpha)

    tail = _run_backward(
        _in_state_zero(zero), planes, (systematic, parity), (rows, rows + TAIL), exact
    )
    beta = load_states(work.edges, (2 * half + 1) * size, zero)
    beta = _run_backward(beta, planes, inputs, (0, layout.run_in), exact)
    beta = _hand_over(beta, 1, window == layout.windows - 1, tail, work.alphas)

    for first in range((rows - 1) // BLOCK * BLOCK, -1, -BLOCK):
        block = first, min(first + BLOCK, rows)
        alpha = load_states(work.checkpoints, first // BLOCK * size, zero)
        _run_forward(alpha, planes, inputs, block, (work.alphas, True), exact)
        for pair in range(block[1] - 1, first, -2):
            for i in range(2):
                row = pair - i
                at = row * n
                informed, check = (
                    load(planes, inputs[0] + at, zero),
                    load(planes, parity + at, zero),
                )
                alpha = load_states(work.alphas, (row - first) * size, zero)
                news = extrinsic(alpha, beta, check, exact)
                beta = backward(beta, informed, check, exact)
                passed_on = load(planes, systematic + at, zero) + _damp(news, scaling)
                hand_to_other(planes, layout, half, row, INFORMED + 1 - half, passed_on)
                if conclude:
                    hand_to_other(planes, layout, half, row, POSTERIOR, informed + news)
            beta = normalise(beta)
        if first == layout.run_in:
            store_states(work.edges, (2 * half + 1) * size, beta)
