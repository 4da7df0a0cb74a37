"""Max-log-MAP on the multi-binary trellis of a syndrome former, on NumPy arrays or tensors.

Parallel branches are merged first, so the recursions cost the same at every rate, and only the
word scores grow with 2^r. Frames lie along the last axis.
"""

from __future__ import annotations

import itertools

from neuralfec.arrays import Array, like, namespace, zeros
from neuralfec.codes.syndrome_trellis import Branches, Section
from neuralfec.kernels.contract import IMPOSSIBLE
from neuralfec.kernels.word_scores import bit_posteriors, normalised, rows, word_scores


def multi_binary(llr: Array, sections: list[Section], margin: int) -> Array:
    """Return the posterior of every bit of the sections, shaped as ``llr``: (2k, frames).

    Both recursions start ``margin`` steps outside the frame, from equally likely states.
    """
    xp = namespace(llr)
    gammas = [_transitions(rows(llr, section.positions), section.branches) for section in sections]
    before, after = (_outside(llr, sections, gammas, margin, side) for side in (-1, 1))
    alphas = [zeros(llr, before[0][:, 0].shape)]
    for gamma in before + gammas[:-1]:
        alphas.append(normalised(xp.amax(alphas[-1][:, None] + gamma, 0)))
    beta = zeros(llr, after[0][0].shape)
    for gamma in after:
        beta = normalised(xp.amax(gamma + beta, 1))
    posterior = zeros(llr, llr.shape)
    for positions, _, branches in reversed(sections):
        around = rows(alphas.pop(), branches.source) + rows(beta, branches.target)
        words = word_scores(rows(llr, positions)) + rows(xp.amax(around, 1), branches.word_class)
        posterior[like(positions, llr)] = bit_posteriors(words)
        beta = normalised(xp.amax(gammas.pop() + beta, 1))
    return posterior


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
