"""Min-sum and sum-product for LDPC codes on NumPy arrays or tensors, with gradients.

This is the definition of the vector kernels. Frames lie along the last axis.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, is_tensor, like, namespace, on_gpu, zeros
from neuralfec.kernels.graph.layers import (
    LARGEST_MESSAGE,
    LEAST_INFORMATION,
    SATURATION,
    Beliefs,
    Kind,
    Layers,
    Rule,
    Schedule,
    needed_information,
)

_NEWTON_ROUNDS = 8
#: Sum-product takes a smaller input as this, and a message of up to twice this as 0.
_FAINT = 1e-7
_ALMOST_CERTAIN = 1e30


class Stage(NamedTuple):
    """Checks of one kind that share no node."""

    kind: int
    leaf: bool
    nodes: Array  #: (degree, checks)
    edges: Array  #: the same shape: their places in a state


def stages_of(graph: Layers) -> Iterator[Stage]:
    """Join consecutive rows for as long as they can run side by side."""
    z, starts, first, taken = graph.checks.z, graph.starts, 0, set[int]()
    rows = [{column for column, _ in row} for row in graph.checks.rows]
    for row, kind in enumerate(graph.kind_of.tolist()):
        taken |= rows[row]
        if row + 1 == len(rows) or graph.kind_of[row + 1] != kind or taken & rows[row + 1]:
            found: Kind = graph.kinds[kind]
            edges = np.arange(starts[first] * z, starts[row + 1] * z).reshape(-1, found.degree, z)
            edges = edges.swapaxes(0, 1).reshape(found.degree, -1)
            yield Stage(kind, found.leaf, graph.edges.ravel()[edges], edges)
            first, taken = row + 1, set()


def unit_of(soft: Array, k: int) -> Array:
    """(frames,) the soft value that counts as a ratio of 1: see `needed_information`."""
    xp, sizes = namespace(soft), abs(soft)
    certain = sizes == np.inf
    sizes = xp.where(certain, 0, sizes).clip(0, _ALMOST_CERTAIN)
    heard = (sizes > 0).sum(1).clip(1, None)
    known = heard + certain.sum(1)
    wanted = known * needed_information((k / known).clip(0, 0.9), known) - certain.sum(1)
    wanted = xp.maximum(wanted, LEAST_INFORMATION * heard)
    level = sizes.sum(1) / wanted
    for _ in range(_NEWTON_ROUNDS):
        weak = sizes < level[:, None]
        level = (sizes * weak).sum(1) / (wanted - (~weak).sum(1)).clip(1e-3, None)
    unit = xp.where(level > 0, level / SATURATION, 1)
    return unit if is_tensor(unit) else unit.astype(np.float32)


def _joined(a: Array, b: Array, margin: float) -> Array:
    return a - namespace(a).minimum((margin - (b - a).clip(0, None)).clip(0, None), 2 * a) / 4


def _min_sum(sizes: Array, rule: Rule) -> Array:
    xp = namespace(sizes)
    padded = xp.concatenate([sizes, *[xp.full_like(sizes[:1], LARGEST_MESSAGE)] * 2])
    ordered = padded.sort(0).values if is_tensor(sizes) else np.sort(padded, 0)
    others = _joined(ordered[1], ordered[2], rule.weakest_margin)
    usual = rule.weight * _joined(ordered[0], others, rule.margin) - rule.offset
    return xp.where(sizes == ordered[0], rule.weakest_weight * others - rule.weakest_offset, usual)


def _doubt(sizes: Array) -> Array:
    """-log tanh(x / 2), which is its own inverse."""
    xp = namespace(sizes)
    return xp.log1p(2 / xp.expm1(sizes))


def _sum_product(sizes: Array) -> Array:
    xp, doubts = namespace(sizes), _doubt(sizes.clip(_FAINT, LARGEST_MESSAGE))
    none = xp.zeros_like(doubts[:1])
    before = xp.concatenate([none, doubts[:-1].cumsum(0)])
    after = xp.flip(xp.concatenate([none, xp.flip(doubts[1:], (0,)).cumsum(0)]), (0,))
    return _doubt((before + after).clip(1e-17, LARGEST_MESSAGE)) - 2 * _FAINT


def _messages(heard: Array, rule: Rule | None) -> Array:
    sizes = _sum_product(abs(heard)) if rule is None else _min_sum(abs(heard), rule)
    sizes, ones = sizes.clip(0, LARGEST_MESSAGE), heard > 0
    return namespace(heard).where(ones ^ (ones.sum(0) % 2 == 1), sizes, -sizes)


def _passing(posterior: Array, channel: Array, stages: list[Stage], data: Array) -> Array:
    ok = (posterior[data] != 0).all(0)
    for stage in stages:
        met = (posterior[stage.nodes] > 0).sum(0) % 2 == 0
        ok = ok & (met | (channel[stage.nodes[-1]] == 0) if stage.leaf else met).all(0)
    return ok


def propagate(
    channel: Array,
    state: Array,
    stages: list[Stage],
    data: Array,
    rules: np.ndarray | None,
    schedule: Schedule,
) -> Beliefs:
    """Decode (frames, nodes) ratios by the (iterations, kinds, 6) rules, or else by sum-product."""
    xp, frames, channel = namespace(channel), len(channel), channel.T
    posterior = channel + zeros(channel, tuple(channel.shape))
    messages = [zeros(channel, (*stage.nodes.shape, frames)) for stage in stages]
    if state is not None:
        messages = [state.T[stage.edges] for stage in stages]
        for stage, message in zip(stages, messages, strict=True):
            posterior[stage.nodes] = posterior[stage.nodes] + message
    used = zeros(channel, (frames,), "int32")
    done, on_host = used != 0, not on_gpu(channel)
    for iteration in range(schedule.iterations):
        source = posterior + 0 if schedule.flooding else posterior
        for i, (kind, _, nodes, _) in enumerate(stages):
            rule = None if rules is None else Rule(*rules[iteration, kind].tolist())
            sent = xp.where(done, messages[i], _messages(source[nodes] - messages[i], rule))
            posterior[nodes] = posterior[nodes] - messages[i] + sent
            messages[i] = sent
        used = used + ~done
        if schedule.early_stop or iteration == schedule.iterations - 1:
            done = done | _passing(posterior, channel, stages, data)
            if on_host and done.all():  # Asking a GPU would stall it.
                break
    kept = zeros(channel, (sum(len(s.nodes) * len(s.nodes[0]) for s in stages), frames))
    for stage, message in zip(stages, messages, strict=True):
        kept[stage.edges] = message
    return Beliefs(None, posterior.T, channel.T, kept.T, None, done, used)


def placed(stages: list[Stage], template: Array) -> list[Stage]:
    """The stages with their tables where `template` is."""
    return [
        s._replace(nodes=like(s.nodes, template), edges=like(s.edges, template)) for s in stages
    ]
