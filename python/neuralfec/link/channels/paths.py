"""A channel as paths with delays, whose gains change from sample to sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Samples, like, to_numpy
from neuralfec.link.layout import Places

_NEGLIGIBLE = 1e-10


class Paths(NamedTuple):
    """At sample n of symbol s, path l has the gain Σₘ weights[s, n, m] · gains[:, s, m, l]."""

    delays: np.ndarray
    """(paths,), in samples; they need not be whole."""
    gains: Samples
    """(frames, symbols or 1, terms, paths, rx, tx)."""
    weights: np.ndarray
    """complex64 (symbols or 1, samples, terms), over a symbol without its prefix."""


def steering(carrier: np.ndarray, carriers: int, delays: np.ndarray) -> np.ndarray:
    """Return the complex64 turn (subcarriers, paths) that `delays`, in samples, give."""
    return np.exp(-2j * np.pi * np.outer(carrier, delays) / carriers).astype(np.complex64)


def sample_times(places: Places) -> np.ndarray:
    """Return the time of each sample, in s, from the middle of its symbol."""
    return (np.arange(places.carriers) - (places.carriers - 1) / 2) / places.sample_rate


def constant_paths(delays: np.ndarray, gains: Samples, places: Places) -> Paths:
    """Return paths whose `gains` (frames, paths, rx, tx) last the whole frame."""
    return Paths(delays, gains[:, None, None], np.ones((1, places.carriers, 1), np.complex64))


def paths_of(response: Samples, places: Places) -> Paths:
    """Return the taps that give `response` at `places`, every subcarrier of every symbol.

    They change linearly within a symbol. This is worked out on the CPU.
    """
    size, (frames, _, rx, tx) = places.carriers, response.shape
    lattice = to_numpy(response).reshape(frames, -1, size, rx, tx)
    taps = np.fft.ifft(np.fft.ifftshift(lattice, 2), axis=2)
    strength = (abs(taps) ** 2).sum((0, 1, 3, 4))
    kept = strength >= _NEGLIGIBLE * strength.max()
    taps, ramp = taps[:, :, kept], sample_times(places) / places.period
    slopes = np.gradient(taps, axis=1) if taps.shape[1] > 1 else np.zeros_like(taps)
    gains = like(np.stack([taps, slopes], 2).astype(np.complex64), response)
    weights = np.stack([np.ones(size), ramp], -1)[None].astype(np.complex64)
    return Paths(np.fft.fftfreq(size, 1 / size)[kept], gains, weights)
