"""What `survey` sees, and what `excision` leaves. Neither is defined near the ends."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neuralfec.kernels.ofdm import survey as settings
from neuralfec.kernels.ofdm.excision import BINS, EXCESS, MEDIAN_BITS, OWN, REACH, WINDOW
from neuralfec.kernels.ofdm.survey import BLOCK, HOP, SPAN


def narrowband(x: np.ndarray) -> np.ndarray:
    """For each hop, whether a span that begins, ends or is centred on it is correlated."""
    hops = x.astype(complex).reshape(-1, HOP)
    hops -= hops.mean(axis=1, keepdims=True)
    each = [(hops[:, lag:] * hops[:, :-lag].conj()).sum(axis=1) for lag in settings.LAGS]
    spans = sliding_window_view(each / (np.abs(hops) ** 2).sum(axis=1), SPAN, axis=1)
    steady = (np.abs(spans.mean(axis=2)) ** 2).sum(axis=0) > settings.CORRELATED
    moving = (np.abs(spans[0]) ** 2).mean(axis=1) > settings.MOVING
    return np.convolve(steady | moving, np.isin(np.arange(SPAN), (0, SPAN // 2, SPAN - 1)))


def blanked(x: np.ndarray) -> np.ndarray:
    """For each sample, whether it is in the likeliest run of strong ones about a strong block."""
    power = (np.abs(x.astype(complex)) ** 2).reshape(-1, BLOCK).mean(axis=1)
    out = np.zeros(len(x), bool)
    for b in range(10, len(power) - 10):
        level = max(np.median(power[b - 10 : b - 1 : 2]), np.median(power[b + 2 : b + 11 : 2]))
        if power[b] > settings.SUSPECT * level:
            first = (b - 1) * BLOCK
            strength = np.abs(x[first : first + 3 * BLOCK]) ** 2 / level
            sums = np.cumsum(np.r_[0, settings.SLOPE * strength - settings.COST])
            runs = np.triu(sums - sums[:, None])
            low, high = divmod(int(runs.argmax()), len(sums))
            out[first + low : first + high] |= runs.max() > settings.EVIDENCE
    return out


def notch(x: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """`x` with the notch applied in the frames of these numbers."""
    spectra = np.fft.fft(sliding_window_view(x.astype(complex), BINS)[::HOP] * WINDOW)
    power = np.sum([np.roll(np.abs(spectra) ** 2, shift, axis=1) for shift in (-1, 0, 1)], 0)
    sums, out = sliding_window_view(power, REACH + 1, axis=0).sum(axis=2), x.astype(complex)
    for frame in frames:
        weaker = np.maximum(np.minimum(sums[frame - REACH], sums[frame]), OWN * power[frame])
        levels = weaker.mean() * 2 ** -np.linspace(0, 16, 1 << MEDIAN_BITS, endpoint=False)
        median = levels[(levels > np.sort(weaker)[HOP - 1]).sum() - 1]
        taken = 1 - np.minimum(EXCESS * median / weaker, 1)
        out[frame * HOP : frame * HOP + BINS] -= np.fft.ifft(spectra[frame] * taken) * WINDOW
    return out
