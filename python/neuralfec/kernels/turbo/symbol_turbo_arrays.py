"""Symbol-wise max-log-MAP turbo decoding of a circular code, on NumPy arrays or tensors.

This is the definition that the vector kernel is tested against. Each pass over a constituent
starts from the metrics with which its last pass went round the circle, and at first from equally
likely states. Frames lie along the last axis.
"""

from __future__ import annotations

import numpy as np

from neuralfec.arrays import Array, like, namespace, zeros
from neuralfec.codes.turbo.circular import CircularTurboCode
from neuralfec.kernels.contract import CERTAIN
from neuralfec.kernels.word_scores import bit_posteriors, normalised, rows, word_scores


def symbol_turbo(llr: Array, code: CircularTurboCode, iterations: int, scaling: float) -> Array:
    """Turn the (mother length, frames) soft bits into (k, frames) posteriors."""
    m, frames = code.symbol_bits, llr.shape[1]
    systematic = [word_scores(rows(llr, index[:, :m].T)) for index in code.constituent_index]
    parity = [word_scores(rows(llr, index[:, m:].T)) for index in code.constituent_index]
    edges = [(zeros(llr, (len(code.next_state), frames)),) * 2] * 2
    slots = [like(slot.T.copy(), llr) for slot in code.symbol_slots()]
    prior = zeros(llr, ((code.k // m) << m, frames))
    for _ in range(iterations):
        for half in range(2):
            informed = systematic[half] + prior[slots[half]]
            news, edges[half] = _pass(code, informed, parity[half], edges[half])
            prior[slots[half]] = scaling * normalised(news).clip(-CERTAIN, 0)
    posterior = bit_posteriors(informed + news).reshape(code.k, frames)
    return rows(posterior, np.argsort(code.constituent_index[1, :, :m].T.ravel()))


def _pass(
    code: CircularTurboCode, informed: Array, parity: Array, edges: tuple[Array, Array]
) -> tuple[Array, tuple[Array, Array]]:
    """Return the extrinsic score of each symbol, (symbols, steps, frames), and the new edges."""
    xp, (alpha, beta) = namespace(informed), edges
    tables = (code.next_state, code.previous_state(), code.output >> code.symbol_bits)
    following, preceding, sent = (like(table.astype(np.int64), informed) for table in tables)
    received = sent[preceding, like(np.arange(len(informed)), informed)]
    alphas, news = [], []
    for t in range(informed.shape[1]):
        alphas.append(alpha)
        alpha = normalised(xp.amax(alpha[preceding] + parity[:, t][received] + informed[:, t], 1))
    for t in reversed(range(informed.shape[1])):
        onward = beta[following] + parity[:, t][sent]
        news.append(xp.amax(alphas[t][:, None] + onward, 0))
        beta = normalised(xp.amax(onward + informed[:, t], 1))
    return xp.stack(news[::-1], 1), (alpha, beta)
