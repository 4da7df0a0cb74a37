"""`decimation` and `correlator` in NumPy. A first look uses them, and need not start Numba."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

SIZE, HOP = 1024, 896
"""The correlator's transform, and the positions that each gives."""
CHOICES = 256
"""The lowest bits of a score say where it was reached: 16 · drift + template."""
_PIECE = 1 << 17


def decimate(
    pairs: np.ndarray, bank: np.ndarray, first: float, step: float, out: np.ndarray
) -> None:
    """See `decimation.decimate`."""
    taps, count = bank[:, ::2].astype(np.complex64), 1 + _PIECE // bank.shape[1]
    windows = sliding_window_view(pairs.view(np.complex64), taps.shape[1])
    fraction, whole = np.modf(first + step * np.arange(len(out)))
    rows, starts = (fraction * (len(bank) - 1) + 0.5).astype(int), whole.astype(int)
    for at in range(0, len(out), count):
        some = slice(at, at + count)
        out[some] = (windows[starts[some], None] @ taps[rows[some], :, None])[:, 0, 0]


def correlate(
    spectra: np.ndarray, bank: np.ndarray, weights: np.ndarray, starts: np.ndarray, period: int
) -> np.ndarray:
    """For each group of templates and each position in the period, the best summed power.

    Args:
        spectra: complex64 (blocks, SIZE), of pieces that begin HOP samples apart.
        bank: complex64 (groups, 16, SIZE): the conjugate spectra of the templates.
        weights: float32 (blocks · HOP,), on the power at each position.
        starts: (drifts, repeats): where each period begins, for up to 16 drifts of the clock.
        period: positions.
    """
    best = np.zeros((len(bank), period), np.int32)
    for templates, row in zip(bank, best, strict=True):
        for number, template in enumerate(templates):
            found = np.fft.ifft(spectra * template, norm="forward").astype(np.complex64)[:, :HOP]
            powers = (np.abs(found) ** 2).ravel() * weights
            totals = sliding_window_view(powers, period)[starts].sum(1).view(np.int32)
            choices = 16 * np.arange(len(starts), dtype=np.int32)[:, None] + number
            np.maximum(row, (totals & -CHOICES | choices).max(0), row)
    return best.view(np.float32)
