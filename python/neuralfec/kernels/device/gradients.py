"""BCJR with gradients, on any device. ``kernels.trellis.reference`` is the contract.

The recursions find what lies around each word of each step: the merged score of the paths through
it, without the step's own. On a CPU that and its gradient are a vector kernel. The rest is torch.
"""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from neuralfec.arrays import like
from neuralfec.kernels.contract import ANY, CERTAIN, CIRCULAR, IMPOSSIBLE, Extrinsics
from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.kernels.tiles import LANES
from neuralfec.kernels.trellis.adjoint import Graph, surround

if TYPE_CHECKING:
    from neuralfec.codes.convolutional.trellis import Trellis


def bcjr(
    llr: Tensor, prior: Tensor, trellis: Trellis, ends: tuple[int, int], exact: bool
) -> Tensor:
    """Return the extrinsic soft value of each input bit. The `ends` may be `CIRCULAR`."""
    return _extrinsics(llr, prior, trellis, ends, exact, 1)[..., 0]


def bcjr_coded(
    llr: Tensor, prior: Tensor, trellis: Trellis, ends: tuple[int, int], exact: bool
) -> Extrinsics:
    """Return what ``bcjr`` does, and the same for each output bit."""
    found = _extrinsics(llr, prior, trellis, ends, exact, 1 + trellis.outputs)
    return Extrinsics(found[..., 0], found[..., 1:])


def _extrinsics(
    llr: Tensor, prior: Tensor, trellis: Trellis, ends: tuple[int, int], exact: bool, wanted: int
) -> Tensor:
    """Return (frames, steps, wanted): for the input bit, then the output bits."""
    graph, bits = branches(trellis, ends)
    merge = torch.logsumexp if exact else torch.amax
    values = torch.cat([prior.unsqueeze(2), llr], 2).nan_to_num(0.0).clamp(-CERTAIN, CERTAIN)
    own = []
    for column, signs in zip(values.permute(2, 1, 0), like(2 * bits - 1, llr), strict=True):
        agreement = column.unsqueeze(1) * signs.unsqueeze(1)
        own.append((agreement - agreement.abs()) / 2)
    find = _Around.apply if llr.device.type == "cpu" else plain_around
    around, found = find(sum(own[1:], own[0]), graph, exact), []
    for j in range(wanted):
        through = sum(own[:j] + own[j + 1 :], around)
        picks = (like(np.flatnonzero(bits[j] == bit), llr) for bit in (0, 1))
        never = torch.full_like(through[:, 0], IMPOSSIBLE)
        zero, one = (
            merge(through.index_select(1, rows), 1) if len(rows) else never for rows in picks
        )
        found.append((one - zero).clamp(-CERTAIN, CERTAIN).T)
    return torch.stack(found, 2)


@lru_cache(maxsize=32)
def branches(trellis: Trellis, ends: tuple[int, int]) -> tuple[Graph, np.ndarray]:
    """Return the graph, and the float32 bits (1 + outputs, words) of its words, input first.

    Paths that must end where they start run on a copy of the trellis for each such state.
    """
    states = np.arange(trellis.states)
    carried = np.asarray(trellis.output, np.int64) << 1 | np.arange(2)
    words, word = np.unique(carried.ravel(), return_inverse=True)
    if ends == CIRCULAR:
        allowed = [np.eye(len(states), dtype=bool).ravel()] * 2
    else:
        allowed = [(states == end) | (end == ANY) for end in ends]
    first, last = (np.where(each, 0, IMPOSSIBLE).astype(np.float32) for each in allowed)
    offsets = np.arange(0, len(first), len(states))[:, None]
    origin, target = offsets + states.repeat(2), offsets + np.ravel(trellis.next_state)
    word = np.tile(word, len(offsets))
    graph = Graph(origin.ravel(), target.ravel(), word, first, last, len(words))
    return graph, (words >> np.arange(1 + trellis.outputs)[:, None] & 1).astype(np.float32)


def plain_around(scores: Tensor, graph: Graph, exact: bool) -> Tensor:
    """Turn the words' scores, (steps, words, frames), into what lies around them."""
    merge, frames = torch.logsumexp if exact else torch.amax, scores.shape[2]

    def grouped(values: np.ndarray, by: np.ndarray) -> Tensor:
        return like(values[np.argsort(by, kind="stable")], scores)  # type: ignore[no-any-return]

    def sweep(source: np.ndarray, sink: np.ndarray, start: np.ndarray, steps: Tensor) -> Tensor:
        sources, metrics = grouped(source, sink), [like(start, scores)[:, None].expand(-1, frames)]
        for score in steps.index_select(1, grouped(graph.word, sink)).unbind()[:-1]:
            old = metrics[-1] - metrics[-1].amax(0).detach()
            arrivals = (old.index_select(0, sources) + score).view(-1, 2, frames)
            metrics.append(merge(arrivals, 1).clamp(IMPOSSIBLE))
        return torch.stack(metrics)

    alpha = sweep(graph.origin, graph.target, graph.first, scores)
    beta = sweep(graph.target, graph.origin, graph.last, scores.flip(0)).flip(0)
    before = alpha.index_select(1, grouped(graph.origin, graph.word))
    after = beta.index_select(1, grouped(graph.target, graph.word))
    return merge((before + after).view(len(scores), graph.words, -1, frames), 2)


class _Around(torch.autograd.Function):
    """`plain_around` on the kernel. The backward pass runs the recursions again."""

    @staticmethod
    def forward(ctx: Any, scores: Tensor, graph: Graph, exact: bool) -> Tensor:
        ctx.save_for_backward(scores)
        ctx.settings = graph, exact
        return _in_tiles(scores, graph, exact, None)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, slopes: Tensor) -> tuple[Tensor, None, None]:
        graph, exact = ctx.settings
        return _in_tiles(ctx.saved_tensors[0], graph, exact, slopes), None, None


def _in_tiles(scores: Tensor, graph: Graph, exact: bool, slopes: Tensor | None) -> Tensor:
    """Return what lies around the words, or given its `slopes`, those of the `scores`."""
    steps, words, frames = scores.shape
    result = np.empty((steps, words, frames), np.float32)
    for first in range(0, frames, LANES):
        count = min(LANES, frames - first)
        tiles = aligned_zeros(4 * steps * words * LANES, np.float32).reshape(4, steps, words, LANES)
        for tile, values in zip(tiles, (scores, slopes), strict=False):
            if values is not None:
                tile[..., :count] = values.detach().numpy()[..., first : first + count]
        given, owed, around, out = tiles.reshape(4, -1)
        surround(given, graph, exact, around, owed[:0] if slopes is None else owed, out)
        result[..., first : first + count] = tiles[2 if slopes is None else 3][..., :count]
    return torch.from_numpy(result)
