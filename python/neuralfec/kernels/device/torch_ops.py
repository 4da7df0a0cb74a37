"""Viterbi and BCJR as batched torch operations, for any device. ``reference`` is the contract.

Each trellis step is a few operations on all frames at once, in float32, with frames along the
last axis. Nothing is read back to the host, so a GPU never waits for it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from neuralfec.kernels.contract import ANY, CERTAIN, IMPOSSIBLE, Extrinsics, Paths
from neuralfec.kernels.device.tables import Tables, tables

if TYPE_CHECKING:
    from neuralfec.codes.convolutional.trellis import Trellis

#: The most branch scores that are computed ahead of the steps that use them.
_SCORES_AT_ONCE = 1 << 22


def viterbi(llr: Tensor, trellis: Trellis, start: Tensor, end: Tensor) -> Paths:
    """Find the most likely path of each frame, between int32 (frames,) start and end states."""
    table, scores = tables(trellis, llr.device), _bit_scores(llr)
    frames, steps, _ = llr.shape
    metrics, offset = _begin(start, trellis.states), llr.new_zeros(frames)
    choices = llr.new_empty((steps, trellis.states, frames), dtype=torch.bool)
    for span in _spans(steps, metrics):
        for t, branch in zip(span, _branches(scores, span, table.word_in), strict=True):
            first, second = _arrivals(metrics, branch)
            torch.gt(second, first, out=choices.select(0, t))
            metrics, best = _normalise(torch.maximum(first, second))
            offset += best
    last = torch.where(end == ANY, metrics.argmax(0), end)
    bits, origin = _trace_back(choices, last, table)
    return Paths(bits, origin, (metrics + offset).T)


def bcjr(
    llr: Tensor, prior: Tensor, trellis: Trellis, ends: tuple[int, int], exact: bool
) -> Tensor:
    """Return the extrinsic soft value of each input bit, float32 (frames, steps)."""
    return _bcjr(llr, prior, trellis, ends, exact, coded=False).inputs


def bcjr_coded(
    llr: Tensor, prior: Tensor, trellis: Trellis, ends: tuple[int, int], exact: bool
) -> Extrinsics:
    """Return what ``bcjr`` does, and the same for each output bit."""
    return _bcjr(llr, prior, trellis, ends, exact, coded=True)


def _bcjr(
    llr: Tensor, prior: Tensor, trellis: Trellis, ends: tuple[int, int], exact: bool, coded: bool
) -> Extrinsics:
    table, scores = tables(trellis, llr.device), _bit_scores(llr)
    priors = _bit_scores(prior.unsqueeze(2)).squeeze(1)
    frames, steps, _ = llr.shape
    merge = torch.logsumexp if exact else torch.amax
    alpha, beta = (_begin(llr.new_full((frames,), state), trellis.states) for state in ends)
    spans, alphas, posteriors = _spans(steps, alpha), [], []
    for span in spans:
        known = _pick(priors.narrow(0, span.start, len(span)), 1, table.bit_in)
        for branch in _branches(scores, span, table.word_in) + known:
            alphas.append(alpha)
            alpha, _ = _normalise(merge(_arrivals(alpha, branch), 0))
    outputs = []
    for span in reversed(spans):
        branches, around = _branches(scores, span, table.word_out).unbind(), []
        for t, branch in zip(reversed(span), reversed(branches), strict=True):
            before, after = alphas.pop().unsqueeze(1), _pick(beta, 0, table.next_state)
            onward = branch + after
            posteriors.append(merge(before + onward, 0))
            beta, _ = _normalise(merge(onward + priors.select(0, t), 1))
            if coded:
                around.append(before + after + priors.select(0, t))
        if coded:
            outputs.append(_of_outputs(torch.stack(around[::-1]), scores, span, table, merge))
    zero, one = torch.stack(posteriors[::-1]).unbind(1)
    inputs = (one - zero).clamp(-CERTAIN, CERTAIN).T.contiguous()
    return Extrinsics(inputs, torch.cat(outputs[::-1], 1) if coded else None)


def _of_outputs(
    around: Tensor, scores: Tensor, span: range, table: Tables, merge: Callable[..., Tensor]
) -> Tensor:
    """Return (frames, steps in the span, outputs) extrinsics.

    ``around`` is (steps, states, 2, frames): the score of each branch without its outputs.
    """
    words, found = table.word_out, []
    columns = scores.narrow(0, span.start, len(span)).unbind(1)
    own = [_pick(column, 1, (words >> j) & 1) for j, column in enumerate(columns)]
    for j in range(len(own)):
        through = sum(own[:j] + own[j + 1 :], around)
        ones = ((words >> j) & 1).bool().unsqueeze(2)
        one, zero = (merge(through.masked_fill(m, IMPOSSIBLE), (1, 2)) for m in (~ones, ones))
        found.append((one - zero).clamp(-CERTAIN, CERTAIN).T)
    return torch.stack(found, 2)


def _bit_scores(llr: Tensor) -> Tensor:
    """(frames, steps, outputs) -> (steps, outputs, 2, frames): the score of a 0, and of a 1."""
    values = llr.permute(1, 2, 0).nan_to_num(0.0)
    return torch.stack([-values, values], 2).clamp(-CERTAIN, 0)


def _pick(values: Tensor, axis: int, index: Tensor) -> Tensor:
    return values.index_select(axis, index.flatten()).unflatten(axis, index.shape)


def _spans(steps: int, metrics: Tensor) -> list[range]:
    size = max(1, _SCORES_AT_ONCE // max(1, 2 * metrics.numel()))
    return [range(t, min(t + size, steps)) for t in range(0, steps, size)]


def _branches(scores: Tensor, span: range, words: Tensor) -> Tensor:
    """Return (steps in the span, *words.shape, frames): the score of each output word."""
    first, *others = scores.narrow(0, span.start, len(span)).unbind(1)
    total = _pick(first, 1, words & 1)
    for j, output in enumerate(others, 1):
        total += _pick(output, 1, (words >> j) & 1)
    return total


def _begin(state: Tensor, states: int) -> Tensor:
    each = torch.arange(states, device=state.device).unsqueeze(1)
    return ((each != state) & (state != ANY)).float() * IMPOSSIBLE


def _arrivals(metrics: Tensor, branch: Tensor) -> Tensor:
    """Return (2, states, frames): the score of each way into each state."""
    states, frames = metrics.shape
    pairs = metrics.view(2, states // 2, 1, frames) + branch.view(2, states // 2, 2, frames)
    return pairs.view(2, states, frames)


def _normalise(metrics: Tensor) -> tuple[Tensor, Tensor]:
    best = metrics.amax(0)
    return metrics - best, best


def _trace_back(choices: Tensor, last: Tensor, table: Tables) -> tuple[Tensor, Tensor]:
    states, state, branches = choices.shape[1], last.unsqueeze(0), []
    for choice in reversed(choices.unbind()):
        branches.append(torch.add(state, choice.gather(0, state), alpha=states))
        state = branches[-1] >> 1
    bits = _pick(table.bit_in.flatten(), 0, torch.cat(branches[::-1]).T)
    return bits.to(torch.uint8), state.squeeze(0).int()
