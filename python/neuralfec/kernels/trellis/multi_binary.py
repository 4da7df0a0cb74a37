"""Max-log-MAP on the multi-binary trellis of a syndrome former, on NumPy arrays or tensors.

Parallel branches are merged first, so the recursions cost the same at every rate, and only the
word scores grow with 2^r. Frames lie along the last axis.
"""

from __future__ import annotations

import itertools
from functools import reduce

import numpy as np

from neuralfec.arrays import Array, like, namespace, zeros
from neuralfec.codes.convolutional.syndrome_trellis import Branches, Section
from neuralfec.kernels.contract import IMPOSSIBLE
from neuralfec.kernels.word_scores import bit_posteriors, rows, word_scores


def multi_binary(llr: Array, sections: list[Section], margin: int | None) -> Array:
    """Return the posterior of every bit of the sections, shaped as ``llr``: (2k, frames).

    With no ``margin`` the result is exact: metrics are (states, start states, frames), and each
    path ends where it starts. Otherwise both recursions start ``margin`` steps outside the frame.
    """
    xp = namespace(llr)
    gammas = [_transitions(rows(llr, section.positions), section.branches) for section in sections]
    if margin is None:
        closed = np.where(np.eye(len(gammas[0])), 0, IMPOSSIBLE).astype(np.float32)
        alpha = beta = like(closed[:, :, None], llr)
    else:
        before, after = (_outside(llr, sections, gammas, margin, side) for side in (-1, 1))
        alpha = reduce(_forward, before, zeros(llr, (1, 1, 1)))
        beta = reduce(_backward, after, zeros(llr, (1, 1, 1)))
    alphas = list(itertools.accumulate(gammas[:-1], _forward, initial=alpha))
    posterior = zeros(llr, llr.shape)
    for positions, _, branches in reversed(sections):
        around = xp.amax(rows(alphas.pop(), branches.source) + rows(beta, branches.target), (1, 2))
        words = word_scores(rows(llr, positions)) + rows(around, branches.word_class)
        posterior[like(positions, llr)] = bit_posteriors(words)
        beta = _backward(beta, gammas.pop())
    return posterior


def _forward(alpha: Array, gamma: Array) -> Array:
    xp = namespace(alpha)
    alpha = xp.amax(alpha[:, None] + gamma[:, :, None], 0)
    return alpha - xp.amax(alpha, (0, 1))


def _backward(beta: Array, gamma: Array) -> Array:
    return _forward(beta, gamma.swapaxes(0, 1))


def _transitions(soft: Array, branches: Branches) -> Array:
    """Return the best score from each state to each, (states before, states after, frames)."""
    xp = namespace(soft)
    classes = xp.amax(rows(word_scores(soft), branches.members), 1)
    return rows(xp.concatenate([classes, xp.full_like(classes[:1], IMPOSSIBLE)]), branches.joining)


def _outside(
    llr: Array, sections: list[Section], gammas: list[Array], margin: int, side: int
) -> list[Array]:
    """Return the transitions in the margin before (-1) or after (1) the frame, farthest first.

    The margin ends inside a section, whose bits beyond it are erased.
    """
    k, found = len(llr) // 2, []
    for j in itertools.count(len(sections) if side > 0 else -1, side):
        lap, here = divmod(j, len(sections))
        positions, steps, branches = sections[here]
        within = (steps + lap * k >= -margin) & (steps + lap * k < k + margin)
        if not within.all():
            break
        found.append(gammas[here])
    soft = namespace(llr).where(like(within[:, None], llr), rows(llr, positions), 0)
    return [_transitions(soft, branches), *reversed(found)]
