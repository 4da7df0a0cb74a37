"""Half an iteration of max-log turbo decoding in bytes, over the 32 windows of one frame.

The windows meet as in ``passes``, and the trellis is that of ``trellis``. A metric is an unsigned
cost: the sizes of the soft bits that a path goes against. Good paths stay near 0 and sums stop
at 255, so saturation touches only the paths that are far behind. It needs AVX2.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.arrays import Array
from neuralfec.kernels.trellis.maxima import minus, plus
from neuralfec.kernels.turbo.layout import (
    INFORMED,
    PARITY,
    PERIOD,
    POSTERIOR,
    SYSTEMATIC,
    TAIL,
    Layout,
)
from neuralfec.kernels.turbo.passes import LINE, Workspace, hand_over
from neuralfec.kernels.turbo.trellis import STATES, load_states, store_states
from neuralfec.simd.jit import inline
from neuralfec.simd.vector import (
    convert,
    lane,
    load,
    maximum,
    minimum,
    permute_by,
    prefetch,
    select,
    splat,
    store,
    view,
)

LANES = 32
#: The factor on the extrinsic values, which two averages give.
SCALING = 0.75
_SIZE = STATES * LANES


@inline
def _add(a: Any, b: Any) -> Any:
    """Add up to 255. LLVM knows this pattern as one instruction."""
    return select(a + b < a, 255, a + b)


@inline
def _costs(planes: Array, at: int) -> Any:
    """Return what a 0 and a 1 cost."""
    soft = load(planes, at, LANES)
    of_zero = maximum(soft, 0)
    return view(of_zero, np.uint8), view(of_zero - soft, np.uint8)


@inline
def _labels(u: Any, p: Any) -> Any:
    return u[0] + p[0], u[0] + p[1], u[1] + p[0], u[1] + p[1]


@inline
def _cheaper(a: Any, b: Any, straight: Any, crossed: Any) -> Any:
    return minimum(_add(a, straight), _add(b, crossed))


@inline
def _forward(a: Any, g: Any) -> Any:
    return (
        _cheaper(a[0], a[4], g[0], g[3]),
        _cheaper(a[0], a[4], g[3], g[0]),
        _cheaper(a[1], a[5], g[1], g[2]),
        _cheaper(a[1], a[5], g[2], g[1]),
        _cheaper(a[2], a[6], g[2], g[1]),
        _cheaper(a[2], a[6], g[1], g[2]),
        _cheaper(a[3], a[7], g[3], g[0]),
        _cheaper(a[3], a[7], g[0], g[3]),
    )


@inline
def _backward(b: Any, g: Any) -> Any:
    b0, b4 = _cheaper(b[0], b[1], g[0], g[3]), _cheaper(b[0], b[1], g[3], g[0])
    b1, b5 = _cheaper(b[2], b[3], g[1], g[2]), _cheaper(b[2], b[3], g[2], g[1])
    b2, b6 = _cheaper(b[4], b[5], g[2], g[1]), _cheaper(b[4], b[5], g[1], g[2])
    b3, b7 = _cheaper(b[6], b[7], g[3], g[0]), _cheaper(b[6], b[7], g[0], g[3])
    return b0, b1, b2, b3, b4, b5, b6, b7


@inline
def _normalise(m: Any) -> Any:
    z = minimum(minimum(m[0], m[1]), minimum(m[2], m[3]))
    z = minimum(z, minimum(minimum(m[4], m[5]), minimum(m[6], m[7])))
    return m[0] - z, m[1] - z, m[2] - z, m[3] - z, m[4] - z, m[5] - z, m[6] - z, m[7] - z


@inline
def _news(a: Any, b: Any, p: Any) -> Any:
    """Return the extrinsic value of a step's input bit, plus 128."""
    label0 = minimum(_cheaper(a[0], a[4], b[0], b[1]), _cheaper(a[3], a[7], b[7], b[6]))
    label3 = minimum(_cheaper(a[0], a[4], b[1], b[0]), _cheaper(a[3], a[7], b[6], b[7]))
    label1 = minimum(_cheaper(a[1], a[5], b[2], b[3]), _cheaper(a[2], a[6], b[5], b[4]))
    label2 = minimum(_cheaper(a[1], a[5], b[3], b[2]), _cheaper(a[2], a[6], b[4], b[5]))
    zero, one = _cheaper(label0, label1, p[0], p[1]), _cheaper(label2, label3, p[0], p[1])
    return view(minus(view(zero ^ 128, np.int8), view(one ^ 128, np.int8)), np.uint8) ^ 128


@inline
def _mean(a: Any, b: Any) -> Any:
    return convert((convert(a, np.uint16) + convert(b, np.uint16) + 1) >> 1, np.uint8)


@inline
def hand_to_other(planes: Array, layout: Layout, row: int, plane: int, x: Any) -> None:
    """Store a row in the order of the other constituent. The second's rows follow the first's."""
    at = plane * layout.plane + lane(load(layout.to_row, row, 1), 0)
    store(planes, at, view(permute_by(view(x, np.int16), layout.from_lane, row), np.int8))


@inline
def _run_backward(beta: Any, planes: Array, first: int, parity: int, rows: int) -> Any:
    for row in range(rows - 1, -1, -1):
        at = row * LANES
        beta = _backward(beta, _labels(_costs(planes, first + at), _costs(planes, parity + at)))
        if row % PERIOD == 0:
            beta = _normalise(beta)
    return beta


@inline
def _tell(
    beta: Any, work: Workspace, layout: Layout, half: int, conclude: bool, ahead: Any
) -> None:
    """Take the backward pass, which gives the other constituent its news."""
    planes, rows, zero = work.planes, layout.rows, splat(0, beta[0])
    systematic, parity = (SYSTEMATIC + half) * layout.plane, (PARITY + half) * layout.plane
    informed, beta_edge = (INFORMED + half) * layout.plane, (2 * half + 1) * _SIZE
    for row in range(rows - 1, -1, -1):
        at, turn = row * LANES, half * rows + row
        prefetch(ahead[0], ahead[1] + (rows - 1 - row) * LINE)
        checks = _costs(planes, parity + at)
        news = _news(load_states(work.alphas, row * _SIZE, zero), beta, checks)
        beta = _backward(beta, _labels(_costs(planes, informed + at), checks))
        prior = view(_mean(news, _mean(news, splat(127, zero))) ^ 128, np.int8)
        told = plus(load(planes, systematic + at, LANES), prior)
        hand_to_other(planes, layout, turn, INFORMED + 1 - half, told)
        if conclude:
            posterior = plus(load(planes, informed + at, LANES), view(news ^ 128, np.int8))
            hand_to_other(planes, layout, turn, POSTERIOR, posterior)
        if row % PERIOD == 0:
            beta = _normalise(beta)
            if row == layout.run_in:
                store_states(work.edges, beta_edge, beta)


@inline
def half_iteration(work: Workspace, layout: Layout, half: int, conclude: bool, ahead: Any) -> None:
    """Run one constituent, and keep the posteriors if it is to ``conclude``.

    ``ahead`` is an array and a position, from which it fetches a cache line for each row.
    """
    planes, rows, window = work.planes, layout.rows, load(work.window, 0, LANES)
    zero, no = splat(0, window), splat(255, window)
    state_zero = zero, no, no, no, no, no, no, no
    systematic, parity = (SYSTEMATIC + half) * layout.plane, (PARITY + half) * layout.plane
    informed = (INFORMED + half) * layout.plane
    alpha_edge, beta_edge = 2 * half * _SIZE, (2 * half + 1) * _SIZE

    for length in (rows, layout.run_in):
        alpha = load_states(work.edges, alpha_edge, zero)
        alpha = hand_over(alpha, -1, window == 0, state_zero, work.scratch)
        for row in range(length):
            at = row * LANES
            if row % PERIOD == 0:
                alpha = _normalise(alpha)
            store_states(work.alphas, row * _SIZE, alpha)
            labels = _labels(_costs(planes, informed + at), _costs(planes, parity + at))
            alpha = _forward(alpha, labels)
        if length == rows:
            store_states(work.edges, alpha_edge, alpha)

    end = rows * LANES
    tail = _run_backward(state_zero, planes, systematic + end, parity + end, TAIL)
    beta = load_states(work.edges, beta_edge, zero)
    beta = _run_backward(beta, planes, informed, parity, layout.run_in)
    beta = hand_over(beta, 1, window == LANES - 1, tail, work.scratch)

    if conclude:  # A test in the loop would cost it registers.
        _tell(beta, work, layout, half, True, ahead)
    else:
        _tell(beta, work, layout, half, False, ahead)
