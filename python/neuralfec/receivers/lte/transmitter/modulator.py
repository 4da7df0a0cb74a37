"""Subframes' grids to samples (TS 36.211, 6.12), at any sample rate."""

import functools
import math
from fractions import Fraction

import numpy as np

from neuralfec.receivers.lte.standard import timing
from neuralfec.receivers.lte.standard.carrier import SPACING, Carrier


class Modulator:
    """Takes the standard's continuous signal at the instants n / `sample_rate`, with no filter.

    A grid that is full of symbols of unit energy gives samples of unit mean power.
    """

    def __init__(self, carrier: Carrier, sample_rate: float) -> None:
        self._carrier, self._rate = carrier, Fraction(sample_rate)
        self._size, self._sent = sample_rate / SPACING, 0
        half = carrier.width // 2
        self._tones = np.delete(np.arange(-half, half + 1), half)
        self._layout = functools.lru_cache(maxsize=8)(self._make_layout)
        if self._size.is_integer():
            self._transform, self._columns = self._inverse_fft, int(self._size)
        else:
            longest = timing.USEFUL + timing.prefixes(carrier.extended_prefix).max()
            self._transform = self._chirp_transform
            self._columns = math.ceil(longest * sample_rate / timing.RATE) + 1
            lags = np.arange(-half, self._columns + half)
            self._filter = np.fft.fft(self._chirp(lags).conj(), 1 << len(lags).bit_length())
            self._before = self._chirp(self._tones)
            self._after = self._chirp(np.arange(self._columns))

    def __call__(self, grid: np.ndarray) -> np.ndarray:
        """(ports, n) complex64 from the next subframe's (ports, symbols, width)."""
        turns, order = self._layout(-self._sent * self._rate / 1000 % 1)
        self._sent += 1
        symbols = self._transform(grid * turns).astype(np.complex64, copy=False)
        return symbols.reshape(len(grid), -1).take(order, 1)

    def _make_layout(self, late: Fraction) -> tuple[np.ndarray, np.ndarray]:
        """For a subframe whose first sample comes `late` samples after its start.

        Returns what turns each symbol's tones to their phase at its first sample, and where each
        of the subframe's samples lies among the transforms.
        """
        starts, unit = timing.starts(self._carrier.extended_prefix), self._rate / int(timing.RATE)
        edges = [0, *(starts + timing.USEFUL).tolist()]
        firsts = np.array([math.ceil(edge * unit - late) for edge in edges])
        delays = firsts[:-1] + float(late) - starts * float(unit)
        turns = np.exp(2j * np.pi / self._size * delays[:, None] * self._tones)
        symbol = np.repeat(np.arange(len(starts)), np.diff(firsts))
        column = (np.arange(len(symbol)) - firsts[symbol]) % self._columns
        return turns / math.sqrt(self._carrier.width), symbol * self._columns + column

    def _inverse_fft(self, tones: np.ndarray) -> np.ndarray:
        half = self._carrier.width // 2
        spectrum = np.zeros((*tones.shape[:-1], self._columns), complex)
        spectrum[..., -half:], spectrum[..., 1 : half + 1] = tones[..., :half], tones[..., half:]
        return np.fft.ifft(spectrum, norm="forward")

    def _chirp(self, n: np.ndarray) -> np.ndarray:
        return np.exp(1j * np.pi / self._size * n * n)

    def _chirp_transform(self, tones: np.ndarray) -> np.ndarray:
        """The same sums where a symbol is no whole number of samples, by Bluestein's method."""
        width = self._carrier.width
        spread = np.insert(tones * self._before, width // 2, 0, -1)
        sums = np.fft.ifft(np.fft.fft(spread, len(self._filter)) * self._filter)
        return sums[..., width : width + self._columns] * self._after
