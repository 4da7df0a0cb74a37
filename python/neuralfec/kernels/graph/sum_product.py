"""Sum-product in float32 for any LDPC code, with a frame in each lane.

A magnitude x is held as e^-x, for which a check adds two inputs as (a + b) / (1 + a b).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.elementary import exp, log
from neuralfec.kernels.graph.layers import Beliefs, Layers, Schedule
from neuralfec.kernels.tiles import LANES, constant, get_real, put_real, scratch
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import count, fma, maximum, minimum, select

_SMALLEST = 1e-18


class _Rows(NamedTuple):
    """The tables of `Layers`, as the kernel reads them."""

    starts: np.ndarray
    leaves: np.ndarray
    edges: np.ndarray  #: flat
    data: np.ndarray
    z: int


def sum_product(
    channel: np.ndarray, state: np.ndarray | None, graph: Layers, schedule: Schedule, keep: bool
) -> Beliefs:
    """Decode (frames, nodes) log-likelihood ratios, from the messages `state` if there are any.

    The messages come back only with `keep`.
    """
    frames, edges = len(channel), graph.edges.ravel()
    posterior, messages = np.empty_like(channel), np.empty((frames, len(edges) * keep), np.float32)
    ok, used = np.empty(frames, np.bool_), np.empty(frames, np.int32)
    rows = _Rows(graph.starts, graph.leaves, edges, graph.data, graph.checks.z)
    for first in range(0, frames, LANES):
        part, size = slice(first, first + LANES), min(LANES, frames - first)
        nodes, sent, tally = (scratch(n).reshape(n, LANES) for n in (len(channel.T), len(edges), 2))
        nodes[:, :size], tally[0, :size] = channel[part].T, 1
        if state is not None:
            sent[:, :size] = state[part].T
        _decode(nodes, nodes.copy(), sent, tally, rows, schedule)
        posterior[part], messages[part] = nodes[:, :size].T, sent[: len(messages.T), :size].T
        ok[part], used[part] = tally[0, :size] == 0, tally[1, :size]
    bits = (posterior[:, graph.data] > 0).view(np.uint8)
    return Beliefs(bits, posterior, channel, messages, np.ones(frames, np.float32), ok, used)


@inline
def _both(a: Any, b: Any) -> Any:
    return (a + b) / fma(a, b, 1.0)


@inline
def _check(
    source: Any, nodes: Any, messages: Any, edges: Any, span: Any, room: Any, on: Any
) -> None:
    """Update one check in the lanes `on`. Its edges are `span`: the first, the count, the step."""
    first, degree, z = span
    so_far, sign = constant(0), constant(-1)
    for e in range(degree):
        heard = get_real(source, edges[first + e * z]) - get_real(messages, first + e * z)
        doubt, turn = exp(-abs(heard)), select(heard > 0, constant(-1), 1.0)
        put_real(room, 3 * e, doubt)
        put_real(room, 3 * e + 1, so_far)
        put_real(room, 3 * e + 2, turn)
        so_far, sign = _both(so_far, doubt), sign * turn
    so_far = constant(0)
    for e in range(degree - 1, -1, -1):
        edge = first + e * z
        size = -log(maximum(_both(so_far, get_real(room, 3 * e + 1)), _SMALLEST), 0)
        before = get_real(messages, edge)
        message = select(on, size * sign * get_real(room, 3 * e + 2), before)
        put_real(nodes, edges[edge], get_real(nodes, edges[edge]) - before + message)
        put_real(messages, edge, message)
        so_far = _both(so_far, get_real(room, 3 * e))


@inline
def _failing(nodes: Any, channel: Any, rows: _Rows) -> Any:
    """-1 in the lanes that fail a check, else 1."""
    starts, leaves, edges, _, z = rows
    worst = constant(1)
    for row in range(len(leaves)):
        for i in range(z):
            sign = constant(1)
            for entry in range(starts[row], starts[row + 1]):
                sign = select(get_real(nodes, edges[entry * z + i]) > 0, -sign, sign)
            if leaves[row]:
                sign = select(get_real(channel, edges[(starts[row + 1] - 1) * z + i]) == 0, 1, sign)
            worst = minimum(worst, sign)
        if not count(worst > 0):
            break
    return worst


@kernel
def _decode(
    nodes: Any, channel: Any, messages: Any, tally: Any, rows: _Rows, schedule: Schedule
) -> None:
    """`tally` has 1 for each frame that still fails, and then the iterations of each."""
    starts, leaves, edges, data, z = rows
    most = 0
    for row in range(len(leaves)):
        most = max(most, starts[row + 1] - starts[row])
    room = scratch(3 * most)
    for edge in range(len(edges)):
        put_real(nodes, edges[edge], get_real(nodes, edges[edge]) + get_real(messages, edge))
    for iteration in range(schedule.iterations):
        on, source = get_real(tally, 0) > 0, nodes.copy() if schedule.flooding else nodes
        if not count(on):
            break
        for row in range(len(leaves)):
            for i in range(z):
                span = starts[row] * z + i, starts[row + 1] - starts[row], z
                _check(source, nodes, messages, edges, span, room, on)
        put_real(tally, 1, get_real(tally, 1) + get_real(tally, 0))
        if schedule.early_stop or iteration == schedule.iterations - 1:
            worst = _failing(nodes, channel, rows)
            for node in data:
                worst = select(get_real(nodes, node) == 0, -1.0, worst)
            put_real(tally, 0, select(worst < 0, get_real(tally, 0), 0.0))
