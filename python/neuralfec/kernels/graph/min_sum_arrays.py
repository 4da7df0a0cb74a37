"""Layered offset-min-sum on NumPy arrays or tensors: the definition for the vector kernel.

A check tells each of its nodes the XOR of the others' signs, with the magnitude
max(smallest of the others - offset, 0). The offset has two values, for the check's weakest node
and for the rest. Frames lie along the last axis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, like, namespace, zeros
from neuralfec.codes.convolutional.tanner_graph import Schedule
from neuralfec.kernels.contract import CERTAIN
from neuralfec.kernels.word_scores import rows

#: In a frame of smaller mean magnitude the offsets fade with its square. True log-likelihood
#: ratios at high rates are that large, and much smaller soft bits get plain min-sum.
FULL_SCALE = 6.0


class Settings(NamedTuple):
    """Offsets are in units of log-likelihood ratio."""

    iterations: int
    offset: float
    weakest_offset: float


def min_sum(llr: Array, graph: Schedule, settings: Settings) -> Array:
    """Turn the (n, frames) soft bits into (k, frames) posteriors."""
    xp, frames, llr = namespace(llr), llr.shape[1], llr.clip(-CERTAIN, CERTAIN)
    posterior = rows(xp.concatenate([llr, zeros(llr, (1, frames))]), graph.source)
    unit = (abs(llr).mean(0) / FULL_SCALE).clip(0, 1) ** 2
    offsets = unit * settings.offset, unit * settings.weakest_offset
    nodes, starts = like(graph.nodes.astype(np.int64), llr), graph.starts.tolist()
    messages = zeros(llr, (len(nodes), frames))
    for check in graph.order.tolist() * settings.iterations:
        edges = slice(starts[check], starts[check + 1])
        incoming = posterior[nodes[edges]] - messages[edges]
        size = _message_sizes(abs(incoming), offsets).clip(0, CERTAIN)
        ones = incoming > 0
        messages[edges] = xp.where(ones ^ (ones.sum(0) % 2 == 1), size, -size)
        posterior[nodes[edges]] = incoming + messages[edges]
    return rows(posterior, graph.data).mean(0)


def _message_sizes(sizes: Array, offsets: tuple[Array, Array]) -> Array:
    xp = namespace(sizes)
    first = xp.amin(sizes, 0)
    is_first = sizes == first
    alone = is_first & (is_first.sum(0) == 1)
    second = xp.amin(xp.where(alone, CERTAIN, sizes), 0)
    return xp.where(is_first, second - offsets[1], first - offsets[0])
