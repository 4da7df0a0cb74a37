"""Noisy frames, and decoding by trying every message."""

import numpy as np


def send(code, frames, ebn0_db, seed=0, fading=False):
    """Random bits, and their true LLRs after BPSK, optional Rayleigh fading, and white noise."""
    rng = np.random.default_rng(seed)
    bits = rng.integers(0, 2, (frames, code.k), np.uint8)
    variance = 1 / (2 * code.rate * 10 ** (ebn0_db / 10))
    gain = np.sqrt(rng.exponential(size=(frames, code.n))) if fading else 1
    received = gain * (2.0 * code.encode(bits) - 1) + rng.normal(0, variance**0.5, (frames, code.n))
    return bits, (2 / variance * gain * received).astype(np.float32)


def _codebook(code, llr):
    messages = (np.arange(1 << code.k)[:, None] >> np.arange(code.k) & 1).astype(np.uint8)
    return messages, llr.astype(np.float64) @ code.encode(messages).T


def most_likely(code, llr):
    messages, scores = _codebook(code, llr)
    return messages[scores.argmax(1)]


def posteriors(code, llr, exact):
    messages, scores = _codebook(code, llr)
    merge = np.logaddexp if exact else np.maximum
    columns = [
        merge.reduce(scores[:, ones], 1) - merge.reduce(scores[:, ~ones], 1)
        for ones in messages.T == 1
    ]
    return np.stack(columns, 1)


def extrinsics(code, llr, prior, exact):
    """Each data bit's posterior, and each coded bit's from all the other soft bits."""
    messages, _ = _codebook(code, llr[:0])
    bits = np.hstack([messages, code.encode(messages)]) == 1
    given = np.hstack([prior, llr]).astype(np.float64)[:, None]
    terms = np.minimum(np.where(bits, given, -given), 0)
    merge = np.logaddexp if exact else np.maximum
    found = []
    for i, ones in enumerate(bits.T):
        scores = (terms if i < code.k else np.delete(terms, i, 2)).sum(2)
        one, zero = (merge.reduce(scores[:, m], 1, initial=-np.inf) for m in (ones, ~ones))
        found.append(one - zero)
    return np.split(np.stack(found, 1), [code.k], 1)


def frame_errors(decoded, bits):
    return int((decoded != bits).any(1).sum())


def _scaled(factor):
    return lambda llr, coded, rng: llr * factor


def _known(share, size):
    def reveal(llr, coded, rng):
        return np.where(rng.random(llr.shape) < share, size * (2.0 * coded - 1), llr)

    return reveal


def _half_scaled(factor):
    return lambda llr, coded, rng: (
        llr * np.where(np.arange(llr.shape[1]) < llr.shape[1] // 2, factor, 1)
    )


#: Ways to make soft bits hard on fixed-point arithmetic: (llr, coded bits, generator) -> llr.
DISTORTIONS = {
    "plain": _scaled(1),
    "size 1e-3": _scaled(1e-3),
    "size 1e9": _scaled(1e9),
    "size 1e-25": _scaled(1e-25),
    "half a frame x 30": _half_scaled(30),
    "half a frame x 1e6": _half_scaled(1e6),
    "1% at 300": _known(0.01, 300),
    "1% at 1e9": _known(0.01, 1e9),
    "2% infinite": _known(0.02, np.inf),
    "5% erased": _known(0.05, 0),
}


def distort(name, code, bits, llr):
    return DISTORTIONS[name](llr, code.encode(bits), np.random.default_rng(5)).astype(np.float32)
