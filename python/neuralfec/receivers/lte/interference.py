"""Weaken what is not LTE: a radio's spurs, and whatever reaches several antennas from one side."""

import numpy as np

from neuralfec.link.backend import power
from neuralfec.link.estimators.lmmse.statistics import TINY

_BINS, _SEGMENTS = 512, 24
_SPUR, _SKIRT = 10.0, 3.0  # times the usual density: what counts as a spur, and what goes with it
_LOUD = 12.0  # times the median power of the pilots
_COLOURED = 4.0  # the ratio of a covariance's eigenvalues from which it is whitened


def remove_spurs(samples: np.ndarray) -> None:
    """Notch steady tones out of narrow (antennas, n), in place."""
    count = samples.shape[1] // _BINS
    if count < _SEGMENTS:
        return
    segments = samples[:, : count * _BINS].reshape(len(samples), count, _BINS)
    some = segments[:, :: count // _SEGMENTS] * np.hanning(_BINS).astype(np.float32)
    density = power(np.fft.fft(some)).mean((0, 1))
    usual = np.partition(density, 3 * _BINS // 4)[3 * _BINS // 4] + TINY
    if density.max() > _SPUR * usual:
        size = 1 << samples.shape[1].bit_length()
        gains = np.where(density > _SKIRT * usual, usual / (density + TINY), 1)
        gains = np.interp(np.arange(size) * (_BINS / size), np.arange(_BINS), gains, period=_BINS)
        samples[:] = np.fft.ifft(np.fft.fft(samples, size) * gains)[:, : samples.shape[1]]


def limited(values: np.ndarray) -> np.ndarray:
    """Pilots, of which those under a spur or a strong cell's traffic are weakened."""
    powers = power(values)
    middle = powers.size // 2
    most = _LOUD * np.partition(powers, middle, None)[middle] + TINY
    return values * (most / np.maximum(powers, most))


def whitening(values: np.ndarray) -> np.ndarray | None:
    """The filter that whitens (antennas, ...) down to their weakest side, unless they are white."""
    if len(values) == 1:
        return None
    rows = values.reshape(len(values), -1)
    powers, sides = np.linalg.eigh(rows @ rows.conj().T)
    if not powers[-1] > _COLOURED * powers[0]:
        return None
    powers = powers.clip(1e-4 * powers[-1])
    return (sides * np.sqrt(powers[0] / powers) @ sides.conj().T).astype(np.complex64)


def filtered(matrix: np.ndarray | None, values: np.ndarray) -> np.ndarray:
    """(antennas, ...) behind a filter over the antennas."""
    return values if matrix is None else np.tensordot(matrix, values, 1)
