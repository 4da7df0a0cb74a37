"""The vector kernel for layered offset-min-sum, as ``min_sum_arrays`` defines it."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.codes.convolutional.tanner_graph import Schedule
from neuralfec.kernels.contract import CERTAIN
from neuralfec.kernels.frame_lanes import (
    CHANNEL_LIMIT,
    Group,
    Outputs,
    data_bits,
    decode_in_lanes,
    deliver,
    fill,
    new_group,
)
from neuralfec.kernels.graph.min_sum_arrays import FULL_SCALE, Settings
from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.simd.jit import Kernel, inline, kernel
from neuralfec.simd.vector import (
    convert,
    is_float,
    load,
    maximum,
    minimum,
    select,
    splat,
    store,
    width,
)


class _Plan(NamedTuple):
    graph: Schedule
    settings: Settings
    limit: int  #: The largest int16 message with which no posterior overflows.


class _Check(NamedTuple):
    posterior: Array
    nodes: Array  #: From the check's first edge on, as the messages are.
    messages: Array


class _Offsets(NamedTuple):
    most: Any
    weakest: Any


class VectorMinSum:
    """Decodes frames whose values are the first nodes of ``graph``."""

    def __init__(self, graph: Schedule, settings: Settings) -> None:
        degree = int(np.bincount(graph.nodes.astype(np.int64)).max())
        limit = (np.iinfo(np.int16).max - CHANNEL_LIMIT) // degree
        self._plan = _Plan(graph, settings, limit)

    def decode(self, llr: Array, out: Array) -> bool:
        """Fill (frames, k) ``out`` with uint8 bits or float32 posteriors; tell of any NaN."""
        return decode_in_lanes(_kernel, llr, self._plan, out)


@inline
def _offsets(group: Group, n: int, settings: Settings, zero: Any) -> _Offsets:
    """Return each frame's two offsets, in the units of its lane."""
    total = convert(zero, np.float32)
    for i in range(n):
        total += convert(abs(load(group.values, i * width(zero), zero)), total)
    steps = load(group.steps, 0, zero)
    share = minimum(total * steps / (FULL_SCALE * n), 1)
    unit = share * share / steps
    half = 0.0 if is_float(zero) else 0.5
    most, weakest = unit * settings.offset + half, unit * settings.weakest_offset + half
    return _Offsets(convert(most, zero), convert(weakest, zero))


@inline
def _update(check: _Check, degree: int, offsets: _Offsets, limit: Any) -> None:
    """Renew the messages of one check. Between the loops they hold what the nodes tell it."""
    posterior, nodes, messages = check
    lanes, first, second = width(limit), limit, limit
    odd = limit < 0
    for edge in range(degree):
        incoming = load(posterior, nodes[edge] * lanes, limit) - load(messages, edge * lanes, limit)
        store(messages, edge * lanes, incoming)
        second = minimum(second, maximum(first, abs(incoming)))
        first = minimum(first, abs(incoming))
        odd ^= incoming > 0
    to_most, to_weakest = maximum(first - offsets.most, 0), maximum(second - offsets.weakest, 0)
    to_most, to_weakest = select(odd, to_most, -to_most), select(odd, to_weakest, -to_weakest)
    for edge in range(degree):
        incoming = load(messages, edge * lanes, limit)
        message = select(abs(incoming) == first, to_weakest, to_most)
        message = select(incoming > 0, -message, message)
        store(messages, edge * lanes, message)
        store(posterior, nodes[edge] * lanes, incoming + message)


@inline
def _visit(check: _Check, degree: int, offsets: _Offsets, limit: Any) -> None:
    """Give the degrees of the 8-state code's checks their own copies, with the loops unrolled."""
    if degree == 3:
        _update(check, 3, offsets, limit)
    elif degree == 5:
        _update(check, 5, offsets, limit)
    elif degree == 6:
        _update(check, 6, offsets, limit)
    elif degree == 8:
        _update(check, 8, offsets, limit)
    elif degree == 10:
        _update(check, 10, offsets, limit)
    else:
        _update(check, degree, offsets, limit)


@inline
def _iterate(group: Group, messages: Array, n: int, plan: _Plan, zero: Any) -> None:
    graph, lanes = plan.graph, width(zero)
    offsets = _offsets(group, n, plan.settings, zero)
    limit = zero + CERTAIN if is_float(zero) else zero + plan.limit
    for node in range(n, len(graph.source)):
        source = graph.source[node]
        start = zero if source < 0 else load(group.values, source * lanes, zero)
        store(group.values, node * lanes, start)
    for edge in range(len(graph.nodes)):
        store(messages, edge * lanes, zero)
    for _ in range(plan.settings.iterations):
        for check in graph.order:
            first, end = graph.starts[check], graph.starts[check + 1]
            arrays = _Check(group.values, graph.nodes[first:], messages[first * lanes :])
            _visit(arrays, np.int64(end - first), offsets, limit)


@inline
def _average(group: Group, data: Array, zero: Any) -> None:
    """Leave the posteriors of the data bits in ``group.spare``."""
    for i in range(data.shape[1]):
        total = convert(zero, np.float32)
        for nodes in data:
            total += convert(load(group.values, nodes[i] * width(zero), zero), total)
        store(group.spare, i * width(zero), convert(total * (1 / len(data)), zero))


@cache
def _kernel(dtype: Any, lanes: int) -> Kernel:
    @kernel
    def min_sum(llr: Array, plan: _Plan, left: Array, outputs: Outputs) -> bool:
        group, zero = new_group(len(plan.graph.source), dtype, lanes), splat(dtype(0), lanes)
        messages = aligned_zeros(len(plan.graph.nodes) * lanes, dtype)
        frame, found_nan = 0, False
        while frame < len(llr):
            frame, had_nan = fill(group, llr, data_bits(outputs), frame, left, zero)
            found_nan |= had_nan
            if group.frames[0] >= 0:
                _iterate(group, messages, llr.shape[1], plan, zero)
                _average(group, plan.graph.data, zero)
                deliver(group, outputs, zero)
        return found_nan

    return min_sum
