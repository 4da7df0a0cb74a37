"""Steer several antennas away from an interferer, so that preambles under it can be found."""

from collections.abc import Iterable

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.kernels.ofdm.antennas import coherence

_BINS = 64
_HOP = _BINS // 2
_WINDOW = np.sin(np.pi * (np.arange(_BINS) + 0.5) / _BINS)  # its squares overlap to 1
_PROBE, _REACH = 128, 4
_COHERENT = 0.22  # Σ|ρ|² over the lags; independent noise gives 0.07


def crowded(
    x: Samples, span: tuple[int, int], busy: Iterable[tuple[int, int]], stretch: int
) -> np.ndarray:
    """The stretches of a `span` of `x` (antennas, n) in which the antennas hear a common signal.

    Each is judged by its loudest part outside the spans that are `busy` with known packets.
    """
    first, count, each = span[0], (span[1] - span[0]) // _PROBE, stretch // _PROBE
    sizes = np.abs(x[:, first + 8 : first + count * _PROBE : 16].real).sum(0)
    loudness = np.zeros(-(-count // each) * each)
    loudness[:count] = sizes.reshape(count, -1) @ np.ones(_PROBE // 16)
    for start, end in busy:
        loudness[max((start - first) // _PROBE, 0) : max(-((first - end) // _PROBE), 0)] = 0
    loudest = loudness.reshape(-1, each).argmax(1) + np.arange(0, len(loudness), each)
    loudest = loudest[loudness[loudest] > 0]
    alike = coherence(x, first + _PROBE * loudest, _PROBE, _REACH)
    return loudest[alike > _COHERENT] // each


def without_strongest(x: Samples) -> Samples:
    """`x` (antennas, n) less what comes from its strongest direction, frequency by frequency."""
    antennas, count = x.shape
    padded = np.pad(x.astype(complex), ((0, 0), (_HOP, _HOP + -count % _HOP)))
    hops = padded.reshape(antennas, -1, _HOP) / (np.abs(padded).max() + 1e-300)
    frames = np.concatenate([hops[:, :-1], hops[:, 1:]], axis=2) * _WINDOW
    spectra = np.ascontiguousarray(np.fft.fft(frames).transpose(2, 0, 1))
    strongest = spectra @ spectra.conj().swapaxes(1, 2)
    for _ in range(3):  # a high power of a covariance projects on its first eigenvector
        strongest = strongest @ strongest
        strongest = strongest / (strongest.trace(0, 1, 2).real[:, None, None] + 1e-300)
    frames = np.fft.ifft((spectra - strongest @ spectra).transpose(1, 2, 0)) * _WINDOW
    joined = frames[:, :-1, _HOP:] + frames[:, 1:, :_HOP]
    return joined.reshape(antennas, -1)[:, :count].astype(np.complex64)
