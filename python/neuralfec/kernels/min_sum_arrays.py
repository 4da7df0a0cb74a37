"""Layered offset-min-sum on NumPy arrays or tensors: the definition for the vector kernel.

A check tells each of its nodes the XOR of the others' signs, with the magnitude
max(smallest of the others - offset, 0). Frames lie along the last axis.
"""

from __future__ import annotations

import numpy as np

from neuralfec.arrays import Array, like, namespace, zeros
from neuralfec.codes.tanner_graph import Schedule
from neuralfec.kernels.contract import CERTAIN
from neuralfec.kernels.word_scores import rows

#: The offset is at most this share of a frame's mean magnitude. True log-likelihood ratios are
#: too large for that to matter, and soft bits on a smaller scale are not wiped out.
OFFSET_SHARE = 1 / 16


def min_sum(llr: Array, graph: Schedule, iterations: int, offset: float) -> Array:
    """Turn the (n, frames) soft bits into (k, frames) posteriors."""
    xp, (n, frames) = namespace(llr), llr.shape
    posterior = zeros(llr, (graph.variables, frames))
    posterior[:n] = llr.clip(-CERTAIN, CERTAIN)
    offsets = (abs(posterior[:n]).mean(0) * OFFSET_SHARE).clip(0, offset)
    nodes, starts = like(graph.nodes.astype(np.int64), llr), graph.starts.tolist()
    messages = zeros(llr, (len(nodes), frames))
    for check in graph.order.tolist() * iterations:
        edges = slice(starts[check], starts[check + 1])
        incoming = posterior[nodes[edges]] - messages[edges]
        size = (_smallest_of_others(abs(incoming)) - offsets).clip(0, CERTAIN)
        ones = incoming > 0
        messages[edges] = xp.where(ones ^ (ones.sum(0) % 2 == 1), size, -size)
        posterior[nodes[edges]] = incoming + messages[edges]
    return rows(posterior, graph.data)


def _smallest_of_others(sizes: Array) -> Array:
    xp = namespace(sizes)
    first = xp.amin(sizes, 0)
    is_first = sizes == first
    alone = is_first & (is_first.sum(0) == 1)
    return xp.where(alone, xp.amin(xp.where(alone, CERTAIN, sizes), 0), first)
