"""What `decisions` does to one symbol."""

from typing import NamedTuple

import numpy as np

from neuralfec.kernels.ofdm.decisions import COST, DAMPING, EVIDENCE, LONGEST, SLOPE
from neuralfec.kernels.ofdm.layout import SIZE


class Row(NamedTuple):
    """One symbol, received as gain * sent + noise. The first five fields are (64,)."""

    received: np.ndarray
    gain: np.ndarray
    noise: np.ndarray
    unknown: np.ndarray  # whether one of the points was sent
    known: np.ndarray  # what was sent elsewhere
    points: np.ndarray
    prior: np.ndarray  # (bits, 64) soft bits, or (0, 64)


def decide(row: Row) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean and variance on each subcarrier."""
    points = row.points
    labels = np.arange(len(points))[:, None] >> np.arange(len(row.prior))[::-1] & 1
    scores = labels @ row.prior - np.abs(row.received - row.gain * points[:, None]) ** 2 / row.noise
    chances = np.exp(scores - scores.max(axis=0))
    chances /= chances.sum(axis=0)
    mean = points @ chances
    variance = np.abs(points) ** 2 @ chances - np.abs(mean) ** 2
    return mean * row.unknown + row.known, variance * row.unknown


def _expected(row: Row) -> np.ndarray:
    """What would be received without noise, by the prior alone."""
    return decide(row._replace(noise=np.full(SIZE, np.inf)))[0] * row.gain  # type: ignore[no-any-return]


def without_burst(row: Row) -> np.ndarray:
    """1 for each sample, but 0 over the likeliest run that lies far from what is expected."""
    power, level = np.abs(np.fft.ifft(row.received - _expected(row))) ** 2, np.inf
    for _ in range(4):
        level = np.minimum(power, 2 * level).mean()
    sums = np.cumsum(np.r_[0, SLOPE * power / level - COST])
    runs, kept = np.triu(sums - sums[:, None]), np.ones(SIZE)
    low, high = divmod(int(runs.argmax()), len(sums))
    kept[low:high] = runs.max() <= EVIDENCE or high - low > LONGEST
    return kept


def rebuild(row: Row, kept: np.ndarray, steps: int) -> tuple[Row, float]:
    """The row with the samples that were not `kept` filled in, and the noise that this adds."""
    share, guess = max(kept.mean(), 0.05), _expected(row)
    for _ in range(steps):
        news = np.fft.fft(np.fft.ifft(row.received - guess) * kept / share)
        added = (1 - share) * np.mean(np.abs(news) ** 2)
        rebuilt = row._replace(received=guess + news, noise=row.noise + added)
        mean, variance = decide(rebuilt)
        echo = min(np.mean(variance * np.abs(row.gain) ** 2 / rebuilt.noise), 0.9)
        guess = guess + (mean * row.gain - guess - news * echo) * DAMPING / (1 - echo)
    return rebuilt, added
