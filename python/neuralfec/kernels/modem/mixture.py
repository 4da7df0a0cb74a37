"""A constellation in Gaussian noise, as blind estimators see it."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

#: The signal-to-noise ratios, 1 dB apart, at which `Mixture.information` is tabulated.
LOWEST_DB, HIGHEST_DB = -20, 45
#: The columns of that table.
GAIN, COUPLING, NOISE, PHASE = range(4)

_DRAWS = 2048


class Mixture(NamedTuple):
    """Equally likely points of unit mean energy.

    Attributes:
        real, imag: the points or, if ``split``, the levels of one axis and zeros.
        split: whether each axis is a mixture of its own.
        axes: the axes on which noise counts: 1 for BPSK, else 2.
        information: one symbol's Fisher information at each tabulated variance v, on the
            logarithm of the gain (times v), that of the noise power, their coupling (times √v),
            and the phase (times v).
        starts: the variances from which a search reaches every maximum of the likelihood.
    """

    real: np.ndarray
    imag: np.ndarray
    split: bool
    axes: int
    information: np.ndarray
    starts: np.ndarray


def has_one_modulus(points: np.ndarray) -> bool:
    """Whether the points lie on a circle."""
    return bool(np.ptp(np.abs(points)) <= 1e-3 * np.abs(points).max())


@lru_cache(maxsize=64)
def mixture(points: tuple[complex, ...], axes: int = 0) -> Mixture:
    """The mixture of these points of the plane, or of these levels on each of ``axes`` axes."""
    centres, copies = np.array(points, complex), max(axes, 1)
    centres /= np.sqrt(copies * np.mean(np.abs(centres) ** 2))
    gaps = np.abs(centres[:, None] - centres) ** 2
    closest = gaps[gaps > 1e-9].min(initial=4.0)
    starts = 0.5 ** np.arange(1, np.log2(40 / closest))
    if has_one_modulus(centres):
        starts = np.array([min(closest / 6, 0.5)])
    parts = (np.ascontiguousarray(part, np.float32) for part in (centres.real, centres.imag))
    real, imag = parts
    information = copies * _information(centres, 1 if axes else 2)
    return Mixture(real, imag, axes > 0, axes or 2, information, starts)


def _information(centres: np.ndarray, dimensions: int) -> np.ndarray:
    """The covariance of the scores, over a fixed sample of symbols and noise."""
    noise = np.random.default_rng(0).standard_normal((_DRAWS, dimensions)) @ [1, 1j][:dimensions]
    noise *= np.sqrt(dimensions / 2 / np.mean(np.abs(noise) ** 2))
    table = np.empty((HIGHEST_DB - LOWEST_DB + 1, 4))
    for row in range(len(table)):
        deviation = 10 ** (-(LOWEST_DB + row) / 20)
        errors = (np.resize(centres, _DRAWS)[:, None] - centres) / deviation + noise[:, None]
        distances = errors.real**2 + errors.imag**2
        weights = np.exp(np.maximum(distances.min(1, keepdims=True) - distances, -50))
        weights /= weights.sum(1, keepdims=True)
        pull = 2 * (weights * errors) @ centres.conj()
        spread = (weights * distances).sum(1) - dimensions / 2
        products = pull.real**2, pull.real * spread, spread**2, pull.imag**2
        table[row] = np.mean(products, axis=1)
    return table
