"""The statistics on which `sync` decides, and the filter of `resample`."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neuralfec.kernels.ofdm.layout import SIZE, TRAINING


def _standardised(x: np.ndarray) -> np.ndarray:
    centred = x - x.mean(axis=-1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=-1, keepdims=True)  # type: ignore[no-any-return]


def periodicity(x: np.ndarray, lag: int, blocks: int) -> np.ndarray:
    """From each block of 16 samples on, the mean correlation of `blocks` with those `lag` later."""
    z = _standardised(x[: len(x) // 16 * 16].astype(complex).reshape(-1, 16))
    products = (z[lag // 16 :] * z[: -lag // 16].conj()).sum(axis=1)
    return sliding_window_view(products, blocks).mean(axis=1)  # type: ignore[no-any-return]


def matched_filter(x: np.ndarray, turn: float) -> np.ndarray:
    """The correlation coefficients of 256 samples with the long training symbol, at 192 lags."""
    turned = (x - x[SIZE : 3 * SIZE].mean()) * np.exp(-1j * turn * np.arange(len(x)))
    windows = sliding_window_view(turned, SIZE)[: 3 * SIZE]
    symbol = np.fft.ifft(np.fft.ifftshift(TRAINING[0]))
    return windows @ symbol.conj() / np.linalg.norm(windows, axis=1) / np.linalg.norm(symbol)  # type: ignore[no-any-return]


def interpolate(x: np.ndarray, bank: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Filter `x` from each position on with the row of `bank` that is nearest its fraction."""
    whole, fraction = np.divmod(positions, 1)
    rows = bank[np.floor(fraction * (len(bank) - 1) + 0.5).astype(int)]
    return (sliding_window_view(x, bank.shape[1])[whole.astype(int)] * rows).sum(axis=1)  # type: ignore[no-any-return]
