"""Two symbols by which a receiver finds a frame's time and frequency, whatever the channel.

The scheme is Schmidl and Cox's. The first symbol has only even subcarriers, so its halves are
alike. On those, the second is the first times a sequence that all antennas share. Apart from that
each antenna has a sequence of its own, so that they cancel nowhere.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from neuralfec.errors import ConfigError
from neuralfec.link.backend import power
from neuralfec.link.grids import Grid
from neuralfec.link.grids.sequences import gold_qpsk

SYMBOLS = 2
_FEWEST_SUBCARRIERS = 24
_MOST_SHIFT = 16
"""The largest frequency offset that is tried, in subcarriers."""
_CANDIDATE, _CONFIRMED = 8.0, 13.0
"""Noise passes each of these thresholds with a probability of e to the minus that."""
_SIGNIFICANT = 0.1
"""The share of the strongest path's power from which a path counts."""
_SEED = 0x5EED


class Lock(NamedTuple):
    """Where a frame was found, in samples."""

    start: int
    """The start of the preamble's prefix, by the strongest path if that is among the early ones."""
    advance: int
    """How far into the prefix the window of the transform should begin."""
    offset: float
    """In cycles a sample."""


class Preamble:
    """The preamble of `tx` antennas on a grid. Its methods take complex128 (rx, samples)."""

    def __init__(self, grid: Grid, tx: int) -> None:
        used, size = grid.used, grid.subcarriers
        if len(used) < _FEWEST_SUBCARRIERS or size % 2:
            raise ConfigError(
                f"{grid} uses {len(used)} of {size} subcarriers; a preamble needs at least "
                f"{_FEWEST_SUBCARRIERS} of an even number"
            )
        self.size, self.prefix, self.step = size, grid.prefix, size + grid.prefix
        self.even, self.odd = used[used % 2 == 0], used[used % 2 == 1]
        values = gold_qpsk(_SEED, (tx + 1) * len(used)).reshape(tx + 1, -1)
        self._mark = values[tx, : len(self.even)]
        self.spectra = np.zeros((tx, SYMBOLS, size), np.complex64)
        self.spectra[:, 1, used] = values[:tx]
        self.spectra[:, 0, self.even] = math.sqrt(2) * self.spectra[:, 1, self.even] / self._mark
        most = min(_MOST_SHIFT, size // 8) // 2
        self._shifts = 2 * np.arange(-most, most + 1)

    def likeness(self, samples: np.ndarray) -> np.ndarray:
        """Return, for each start of a symbol, how alike its halves are: complex, and up to 1.

        A constant, such as a radio's DC offset, does not count.
        """
        half, width = self.size // 2, self.size // 2 + self.prefix
        products = _sums((samples[:, :-half].conj() * samples[:, half:]).sum(0), width)
        means, energy = _sums(samples, width), power(samples).sum(0)
        products -= (means[:, :-half].conj() * means[:, half:]).sum(0) / width
        varying = _sums(energy, width) - power(means).sum(0) / width
        rounding = 1e-12 * energy.sum() + 1e-300
        return 2 * products / np.maximum(varying[:-half] + varying[half:], rounding)

    def threshold(self, rx: int) -> float:
        """Return the likeness from which a place is worth trying."""
        terms = rx * (self.size // 2 + self.prefix) * 2 * len(self.even) / self.size
        return min(0.6, math.sqrt(_CANDIDATE / terms))

    def lock(self, samples: np.ndarray, start: int, likeness: complex) -> Lock | None:
        """Confirm a preamble near `start`, and find its whole offset and its paths."""
        offset, advance = float(np.angle(likeness)) / (np.pi * self.size), self.prefix // 2
        first, second = self.heard(samples, Lock(start, advance, offset), SYMBOLS).swapaxes(0, 1)
        products = (first.conj() * second).sum(0)
        phases = products / np.maximum(abs(products), 1e-300)
        tried = phases[(self._shifts[:, None] + self.even) % self.size]
        scores = power((tried * self._mark.conj()).sum(1)) / len(self.even)
        if scores.max() < min(_CONFIRMED, 0.6 * len(self.even)):
            return None
        offset += self._shifts[scores.argmax()] / self.size
        early, peak, late = self._paths(self.heard(samples, Lock(start, advance, offset), SYMBOLS))
        spare = max(0, self.prefix - (late - early))
        lead = min(peak - early, self.prefix // 4)
        return Lock(start + early + lead, lead + min(spare // 2, self.prefix // 4), offset)

    def heard(self, samples: np.ndarray, lock: Lock, symbols: int) -> np.ndarray:
        """Return the spectra (rx, symbols, bins) of a frame, with delays counted from its start."""
        windows = self.turned_back(samples, lock, symbols)[..., self.prefix :]
        delay = np.exp(2j * np.pi * np.arange(self.size) * lock.advance / self.size)
        return np.fft.fft(windows, norm="ortho") * delay

    def turned_back(self, samples: np.ndarray, lock: Lock, symbols: int) -> np.ndarray:
        """Return (rx, symbols, samples) with their prefixes, advanced and free of the offset."""
        first, count = lock.start - lock.advance, symbols * self.step
        frame = np.zeros((len(samples), count), complex)
        there = samples[:, max(first, 0) : max(first + count, 0)]
        frame[:, max(-first, 0) :][:, : there.shape[1]] = there
        turn = -2j * np.pi * lock.offset
        turns = np.outer(
            np.exp(turn * self.step * np.arange(symbols)), np.exp(turn * np.arange(self.step))
        )
        return frame.reshape(len(samples), symbols, self.step) * turns

    def _paths(self, heard: np.ndarray) -> tuple[int, int, int]:
        """Return the delays of the first, the strongest and the last path that count."""
        matched = heard[:, None] * self.spectra.conj()
        profile = power(np.fft.ifft(matched[:, :, 1])).sum((0, 1))
        profile += power(np.fft.ifft(matched[:, :, 0])).sum((0, 1))
        peak = (int(profile.argmax()) + self.size // 2) % self.size - self.size // 2
        reach, floor = min(self.prefix, self.size // 4), np.median(profile)
        delays = peak + np.arange(-reach, reach + 1)
        scatter = 3 * (np.quantile(profile, 0.75) - floor)
        level = min(floor + scatter + _SIGNIFICANT * (profile.max() - floor), profile.max())
        strong = delays[profile[delays % self.size] >= level]
        return int(strong[0]), peak, int(strong[-1])


def _sums(values: np.ndarray, width: int) -> np.ndarray:
    """Return the sum of each `width` neighbours along the last axis."""
    total = values.cumsum(-1)
    sums = total[..., width - 1 :].copy()
    sums[..., 1:] -= total[..., :-width]
    return sums
