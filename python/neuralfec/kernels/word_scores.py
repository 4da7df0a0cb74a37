"""Max-log scores of words of several bits, on NumPy arrays or tensors.

As in ``reference``, a word scores minus the summed magnitude of the soft bits that it
contradicts. Words, bits and states lie along the first axis, and frames along the last.
"""

from __future__ import annotations

import numpy as np

from neuralfec.arrays import Array, like, namespace
from neuralfec.kernels.contract import CERTAIN


def rows(x: Array, index: np.ndarray) -> Array:
    """Return ``x[index]``."""
    return x[like(index.astype(np.int64, copy=False), x)]


def normalised(scores: Array) -> Array:
    """Shift the scores so that the best is 0."""
    return scores - namespace(scores).amax(scores, 0)


def word_scores(llr: Array) -> Array:
    """Turn (bits, ...) soft bits into the (2^bits, ...) scores of the words, bit 0 lowest."""
    xp = namespace(llr)
    if_zero, if_one = (-llr).clip(-CERTAIN, 0), llr.clip(-CERTAIN, 0)
    scores = xp.zeros_like(llr[:1])
    for zero, one in zip(if_zero, if_one, strict=True):
        scores = xp.concatenate([scores + zero, scores + one])
    return scores


def bit_posteriors(scores: Array) -> Array:
    """Turn (2^bits, ...) scores into (bits, ...) soft bits: the best 1 less the best 0."""
    xp, soft = namespace(scores), []
    while len(scores) > 1:
        zero, one = scores[: len(scores) // 2], scores[len(scores) // 2 :]
        soft.append(xp.amax(one, 0) - xp.amax(zero, 0))
        scores = xp.maximum(zero, one)
    return xp.stack(soft[::-1]).clip(-CERTAIN, CERTAIN)
