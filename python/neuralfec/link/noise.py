"""Blind estimation of the gain and noise variance that a demapper needs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, to_numpy
from neuralfec.errors import InputError
from neuralfec.link.constellation import Constellation

_BINS = 256
_START_SNR_DB = np.arange(-6.0, 43.0, 6.0)
_ITERATIONS = 12
_MIN_VARIANCE = 1e-12


class NoiseEstimate(NamedTuple):
    """The fit of y = gain · (x + n) to symbols y; demap `y / gain` with `variance`."""

    variance: float
    gain: float


def estimate_noise(symbols: Array, constellation: Constellation) -> NoiseEstimate:
    """Estimate the noise variance and gain of equalised symbols without knowing the data.

    This is the maximum-likelihood fit of a Gaussian mixture centred on the constellation, by
    expectation-maximisation from several starts. Unlike the distance to the nearest point, it
    does not underestimate the noise when symbols cross decision boundaries. The carrier phase
    must be right. Symbols that are 0 or not finite are left out; if none is left, the variance
    is infinite, which demaps to erasures.
    """
    samples = np.asarray(to_numpy(symbols), dtype=np.complex128).ravel()
    if samples.size == 0:
        raise InputError("symbols is empty; at least one is needed to estimate the noise")
    samples = samples[np.isfinite(samples) & (samples != 0)]
    if samples.size == 0:
        return NoiseEstimate(np.inf, 1.0)
    rms = np.sqrt(np.mean(np.abs(samples) ** 2))
    axes = constellation.coordinates(samples / rms)[: len(constellation.axis_bits)]
    values = np.abs(np.concatenate(axes), dtype=np.float64)
    gain, spread = _fit(values, constellation.levels.astype(np.float64))
    gain = max(gain, _MIN_VARIANCE)
    return NoiseEstimate(float(2 * spread / gain**2), float(gain * rms))


def _fit(values: np.ndarray, levels: np.ndarray) -> tuple[float, float]:
    """Fit |gain · level + N(0, spread)| to `values`, which a histogram stands in for."""
    bins = np.minimum(values * (_BINS / 3), _BINS).astype(np.intp)
    counts = np.bincount(bins)
    used = counts > 0
    share = counts[used] / values.size
    centres = np.bincount(bins, values)[used] / counts[used]
    energy, level_energy = max(np.mean(values**2), _MIN_VARIANCE), np.mean(levels**2)
    snr = 10 ** (_START_SNR_DB / 10)
    spread = energy / (1 + snr)
    gain = np.sqrt((energy - spread) / level_energy)
    for _ in range(_ITERATIONS):
        posterior, _ = _posterior(centres, levels, gain, spread)
        correlation = (posterior @ levels) @ (share * centres)
        gain = correlation / ((posterior @ levels**2) @ share)
        spread = np.maximum(energy - gain * correlation, _MIN_VARIANCE)
    best = np.argmax(_posterior(centres, levels, gain, spread)[1] @ share)
    return gain[best], spread[best]


def _posterior(
    centres: np.ndarray, levels: np.ndarray, gain: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return P(level | value), shape (starts, bins, levels), and each bin's log-likelihood."""
    errors = centres[:, None] - gain[:, None, None] * levels
    exponents = errors**2 / (-2 * spread[:, None, None])
    peak = exponents.max(axis=-1, keepdims=True)
    weights = np.exp(exponents - peak)
    total = weights.sum(axis=-1, keepdims=True)
    return weights / total, (peak + np.log(total))[..., 0] - np.log(spread)[:, None] / 2
