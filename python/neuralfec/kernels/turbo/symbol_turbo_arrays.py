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


def symbol_turbo(
    llr: Array, code: CircularTurboCode, iterations: int, scaling: float, coded: bool = False
) -> Array:
    """Turn the (mother length, frames) soft bits into (k, frames) posteriors.

    With ``coded``, the extrinsics of the mother word follow them.
    """
    m, frames = code.symbol_bits, llr.shape[1]
    systematic = [word_scores(rows(llr, index[:, :m].T)) for index in code.constituent_index]
    parity = [word_scores(rows(llr, index[:, m:].T)) for index in code.constituent_index]
    edges = [(zeros(llr, (len(code.next_state), frames)),) * 2] * 2
    slots = [like(slot.T.copy(), llr) for slot in code.symbol_slots()]
    prior = zeros(llr, ((code.k // m) << m, frames))
    checks: list[list[Array]] = [[], []]
    for turn in range(2 * iterations):
        half, last = turn % 2, coded and turn >= 2 * iterations - 2
        known = prior[slots[half]]
        informed, told = systematic[half] + known, checks[half] if last else None
        news, edges[half] = _pass(code, informed, parity[half], edges[half], told)
        prior[slots[half]] = scaling * normalised(news).clip(-CERTAIN, 0)
    data = code.constituent_index[1, :, :m].T
    posterior = rows(bit_posteriors(informed + news).reshape(-1, frames), np.argsort(data.ravel()))
    if not coded:
        return posterior
    xp, places = namespace(llr), [data, *(index[:, m:].T for index in code.constituent_index)]
    scores = [known + news, *(xp.stack(words[::-1], 1) for words in checks)]
    parts = [_bit_extrinsics(s, rows(llr, index)) for s, index in zip(scores, places, strict=True)]
    extrinsic = xp.stack(parts).reshape(-1, frames)
    return xp.concatenate([posterior, rows(extrinsic, np.argsort(np.ravel(places)))])


def _bit_extrinsics(scores: Array, llr: Array) -> Array:
    """Turn the scores of words, without their (bits, ...) soft bits, into each bit's extrinsic."""
    found = []
    for bit in range(len(llr)):
        others = llr + 0
        others[bit] = 0
        found.append(bit_posteriors(scores + word_scores(others))[bit])
    return namespace(llr).stack(found)


def _pass(
    code: CircularTurboCode,
    informed: Array,
    parity: Array,
    edges: tuple[Array, Array],
    checks: list[Array] | None = None,
) -> tuple[Array, tuple[Array, Array]]:
    """Return the extrinsic score of each symbol, (symbols, steps, frames), and the new edges.

    ``checks`` gets the extrinsic scores of the parity words, from the last step to the first.
    """
    xp, (alpha, beta) = namespace(informed), edges
    tables = (code.next_state, code.previous_state(), code.output >> code.symbol_bits)
    following, preceding, sent = (like(table.astype(np.int64), informed) for table in tables)
    received = sent[preceding, like(np.arange(len(informed)), informed)]
    by_word = np.argsort(tables[2].ravel()).reshape(len(parity), -1)
    alphas, news = [], []
    for t in range(informed.shape[1]):
        alphas.append(alpha)
        alpha = normalised(xp.amax(alpha[preceding] + parity[:, t][received] + informed[:, t], 1))
    for t in reversed(range(informed.shape[1])):
        if checks is not None:
            through = alphas[t][:, None] + beta[following] + informed[:, t]
            checks.append(xp.amax(rows(through.reshape(by_word.size, -1), by_word), 1))
        onward = beta[following] + parity[:, t][sent]
        news.append(xp.amax(alphas[t][:, None] + onward, 0))
        beta = normalised(xp.amax(onward + informed[:, t], 1))
    return xp.stack(news[::-1], 1), (alpha, beta)
