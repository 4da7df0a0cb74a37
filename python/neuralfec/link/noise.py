"""Blind estimation of the gain and noise variance that a demapper needs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Array, to_numpy
from neuralfec.errors import InputError
from neuralfec.link.constellation import Constellation
from neuralfec.options import number

_BINS = 192
_START_SNR_DB = np.arange(-6.0, 33.0, 1.5)
_ITERATIONS = 8
_MIN_VARIANCE = 1e-12
_MIN_GAIN = 1e-18
_NEGLIGIBLE = -50.0  # exp is slow where it underflows


class NoiseEstimate(NamedTuple):
    """The fit of y = gain · (x + n) to symbols y; demap `y / gain` with `variance`."""

    variance: float
    gain: float


def estimate_noise(
    symbols: Array, constellation: Constellation, gain: float | None = None
) -> NoiseEstimate:
    """Estimate the noise variance and gain of equalised symbols without knowing the data.

    This is the maximum-likelihood fit of a Gaussian mixture centred on the constellation, by
    expectation-maximisation from several starts. Unlike the distance to the nearest point, it
    does not underestimate the noise when symbols cross decision boundaries. The carrier phase
    must be right. Symbols that are 0 or not finite are left out; if none is left, the variance
    is infinite, which demaps to erasures.

    Give `gain` if it is known, as it is after an equaliser. That helps at low SNR, where a
    large constellation itself looks like noise.
    """
    known = None if gain is None else number("gain", gain, _MIN_GAIN)
    samples = np.asarray(to_numpy(symbols), dtype=np.complex128).ravel()
    if samples.size == 0:
        raise InputError("symbols is empty; at least one is needed to estimate the noise")
    samples = samples[np.isfinite(samples) & (samples != 0)]
    if samples.size == 0:
        return NoiseEstimate(np.inf, known or 1.0)
    rms = np.sqrt(np.mean(np.abs(samples) ** 2))
    axes = constellation.coordinates(samples / rms)[: len(constellation.axis_bits)]
    values = np.abs(np.concatenate(axes), dtype=np.float64)
    size, spread = _fit(values, constellation.levels.astype(np.float64), known and known / rms)
    size = max(size, _MIN_GAIN)
    return NoiseEstimate(float(2 * spread / size**2), known or float(size * rms))


def _fit(values: np.ndarray, levels: np.ndarray, known: float | None) -> tuple[float, float]:
    """Fit |gain · level + N(0, spread)| to `values`, which a histogram stands in for."""
    bins = np.minimum(values * (_BINS / 3), _BINS).astype(np.intp)
    counts = np.bincount(bins)
    used = counts > 0
    share = counts[used] / values.size
    centres = np.bincount(bins, values)[used] / counts[used]
    energy, level_energy = max(np.mean(values**2), _MIN_VARIANCE), np.mean(levels**2)
    snr = 10 ** (_START_SNR_DB / 10)
    spread = energy / (1 + snr)
    gain = np.full_like(snr, known) if known else np.sqrt((energy - spread) / level_energy)
    for iteration in range(_ITERATIONS):
        posterior, likelihood = _posterior(centres, levels, gain, spread)
        if iteration == 1:  # EM crawls where points merge, so the choice of start does the rest.
            best = [np.argmax(likelihood @ share)]
            posterior, gain = posterior[best], gain[best]
        correlation = (posterior @ (share * centres)) @ levels
        sent_energy = (posterior @ share) @ levels**2
        gain = gain if known else correlation / sent_energy
        spread = np.maximum(energy - gain * (2 * correlation - gain * sent_energy), _MIN_VARIANCE)
    return gain[0], spread[0]


def _posterior(
    centres: np.ndarray, levels: np.ndarray, gain: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return P(level | value), shape (starts, levels, bins), and each bin's log-likelihood."""
    errors = centres - np.outer(gain, levels)[..., None]
    exponents = errors**2 * (-0.5 / spread)[:, None, None]
    peak = exponents.max(axis=1, keepdims=True)
    weights = np.exp(np.maximum(exponents - peak, _NEGLIGIBLE))
    total = weights.sum(axis=1, keepdims=True)
    return weights / total, (peak + np.log(total))[:, 0] - np.log(spread)[:, None] / 2
