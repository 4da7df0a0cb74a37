"""The latest samples of the stream, at their own rate and narrowed to a cell's middle."""

import functools
import itertools
import math

import numpy as np

from neuralfec.kernels.ofdm.reference import searching
from neuralfec.link.backend import kernels
from neuralfec.receivers.lte.ofdm import NARROW_RATE, Span, phasors

_HUGE = 1e30  # a filter could overflow float32 beyond it
_HALF_SPAN = 5  # output samples on each side: flat to 690 kHz, and -45 dB from 1230 kHz
_KAISER_BETA = 4.2
_PHASES = 256  # in the time of one output sample
_PIECE = 3840  # narrow samples whose mean is taken for the DC spike


class History:
    """A ring of the last `seconds`, in which the cell lies `offset` Hz above the centre.

    Attributes:
        count: Samples so far.
    """

    def __init__(self, antennas: int, rate: float, offset: float, seconds: float) -> None:
        self.rate, self.offset, self.count = rate, offset, 0
        self._ring = np.zeros((antennas, math.ceil(rate * seconds)), np.complex64)

    @property
    def start(self) -> float:
        """The time of the first sample that is still here."""
        return max(self.count - self._ring.shape[1], 0) / self.rate

    @property
    def end(self) -> float:
        return self.count / self.rate

    def add(self, samples: np.ndarray) -> int:
        """Append (antennas, n), at most the ring's length. Returns how many were taken as 0."""
        size, lost = self._ring.shape[1], 0
        at = self.count % size
        for part in (samples[:, : size - at], samples[:, size - at :]):
            place = self._ring[:, at : at + part.shape[1]]
            with np.errstate(over="ignore"):
                place[:] = part
            parts, at = place.view(np.float32), 0
            if parts.size and not -_HUGE < parts.min() <= parts.max() < _HUGE:
                bad = ~((np.abs(place.real) < _HUGE) & (np.abs(place.imag) < _HUGE))
                place[bad], lost = 0, lost + int(bad.sum())
        self.count += samples.shape[1]
        return lost

    def span(self, start: float, end: float) -> Span:
        """What is here of that time, which must not be changed."""
        first = max(math.floor(start * self.rate), self.count - self._ring.shape[1], 0)
        last = max(min(math.ceil(end * self.rate), self.count), first)
        return Span(self._read(first, last), first / self.rate, self.rate)

    def narrow(self, start: float, end: float, compiled: bool) -> Span:
        """The same at 1.92 MS/s, centred on the cell and without the radio's DC spike."""
        first = math.ceil(max(start, self.start) * NARROW_RATE)
        count = max(math.floor(min(end, self.end) * NARROW_RATE + 1e-6) - first, 0)
        out = np.empty((len(self._ring), count), np.complex64)
        edges = np.linspace(0, count, max(count // _PIECE, 1) + 1).astype(int).tolist()
        for low, high in itertools.pairwise(edges if count else ()):
            self._narrow(first + low, out[:, low:high], compiled)
        return Span(out, first / NARROW_RATE, NARROW_RATE)

    def _narrow(self, first: int, out: np.ndarray, compiled: bool) -> None:
        step, count = self.rate / NARROW_RATE, out.shape[1]
        bank = _bank(step)
        taps = bank.shape[1] // 2
        position = first * step - (taps // 2 - 1)
        low = math.floor(position)
        wide = self._read(low, low + math.ceil(count * step) + taps + 1)
        if self.offset:
            wide = (wide - wide.mean(1, keepdims=True)) * _oscillator(
                low, wide.shape[1], -self.offset / self.rate
            )
        if step == 1:
            out[:] = wide[:, taps // 2 - 1 :][:, :count]
        else:
            module = kernels("ofdm.decimation") if compiled else searching
            for samples, row in zip(wide, out, strict=True):
                module.decimate(samples.view(np.float32), bank, position - low, step, row)
        out -= out.mean(1, keepdims=True)

    def _read(self, first: int, last: int) -> np.ndarray:
        """Samples by their numbers, with 0 for those that are not here."""
        size = self._ring.shape[1]
        low, high = max(first, self.count - size, 0), min(last, self.count)
        at, count = low % size, max(high - low, 0)
        if count == last - first and at + count <= size:
            return self._ring[:, at : at + count]
        out = np.zeros((len(self._ring), last - first), np.complex64)
        before, place = min(count, size - at), out[:, low - first :]
        place[:, :before] = self._ring[:, at : at + before]
        place[:, before:count] = self._ring[:, : count - before]
        return out


@functools.lru_cache(maxsize=4)
def _bank(step: float) -> np.ndarray:
    half = 8 * math.ceil(_HALF_SPAN * step / 8)
    fractions = np.linspace(0, 1, math.ceil(_PHASES / step) + 1)[:, None]
    lag = np.arange(1 - half, half + 1) - fractions
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (lag / half) ** 2))
    bank = np.sinc(lag / max(step, 1)) * window
    return (bank / bank.sum(1, keepdims=True)).astype(np.float32).repeat(2, 1)


def _oscillator(first: int, count: int, turn: float) -> np.ndarray:
    """exp(2πi · turn · n) for `count` sample numbers n from `first` on."""
    fine = phasors(turn * np.arange(256))
    return np.outer(phasors(turn * np.arange(first, first + count, len(fine))), fine).ravel()[
        :count
    ]
