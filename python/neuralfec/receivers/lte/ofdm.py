"""Between samples at any rate and a cell's symbols."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from neuralfec.link.waveform import transform
from neuralfec.receivers.lte.standard.carrier import SPACING
from neuralfec.receivers.lte.standard.timing import RATE, USEFUL, prefixes, starts

NARROW_RATE = 1.92e6
NARROW_WIDTH = 72
SUBFRAME, FRAME = 1e-3, 10e-3
_EARLY = 0.4
"""A window begins this share of the prefix early, since the timing is that of the mean path."""


class Span(NamedTuple):
    """A stretch of the stream."""

    samples: np.ndarray
    """complex64 (antennas, n)."""
    start: float
    """Seconds of the stream before the first."""
    rate: float

    @property
    def end(self) -> float:
        return self.start + self.samples.shape[1] / self.rate


class Timing(NamedTuple):
    """Where a cell lies in the stream. Symbols and subframes are numbered from `start`."""

    start: float
    """When a frame begins, in seconds of the stream."""
    stretch: float
    """Seconds of the stream in one of the cell's."""
    frequency: float
    """Hz above the centre of the samples."""
    extended_prefix: bool

    @property
    def symbols(self) -> int:
        """In a subframe."""
        return 12 if self.extended_prefix else 14

    def of_subframe(self, number: float) -> float:
        """When a subframe begins."""
        return self.start + self.stretch * SUBFRAME * number

    def subframe_from(self, time: float) -> int:
        """The first subframe that does not begin before `time`."""
        return math.ceil((time - self.start) / (self.stretch * SUBFRAME))

    def of_symbols(self, numbers: np.ndarray) -> np.ndarray:
        """When each prefix ends."""
        subframe, symbol = np.divmod(numbers, self.symbols)
        inside = starts(self.extended_prefix)[symbol] / RATE
        return self.start + self.stretch * (subframe * SUBFRAME + inside)

    def within(self, span: Span, numbers: np.ndarray) -> np.ndarray:
        """Those of the symbols that `span` holds."""
        first = self.of_symbols(numbers) - self.early
        return numbers[(first >= span.start) & (first + 1 / SPACING + 2 / span.rate <= span.end)]

    @property
    def early(self) -> float:
        """Seconds of the prefix that a window takes."""
        return _EARLY * int(prefixes(self.extended_prefix)[1]) / RATE


def phasors(turns: np.ndarray) -> np.ndarray:
    """exp(2πi · turns) as complex64."""
    angle = (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


@functools.lru_cache(maxsize=8)
def subcarriers(width: int) -> np.ndarray:
    """The signed subcarrier of each column of a grid."""
    return np.delete(np.arange(-width // 2, width // 2 + 1), width // 2)


def demodulate(span: Span, timing: Timing, times: np.ndarray, width: int) -> np.ndarray:
    """(antennas, symbols, width): the symbols whose prefixes end at `times`, within `span`.

    An element is as large as the amplitude of its tone.
    """
    size = span.rate / SPACING
    first = np.rint((times - timing.early - span.start) * span.rate).astype(int)
    window = _window(size)
    rows = sliding_window_view(span.samples, len(window), 1)[:, first]
    rows -= rows.mean((1, 2), keepdims=True)  # a radio's DC spike
    rows *= window * phasors(np.arange(len(window)) * (-timing.frequency / span.rate))
    values = _tones(rows, size, width)
    values *= _ramps(timing, times, span.start + first / span.rate, width)
    return values


def retimed(before: Timing, after: Timing, numbers: np.ndarray) -> np.ndarray:
    """What turns narrow symbols into those that a slightly different timing would have given."""
    old, new = before.of_symbols(numbers), after.of_symbols(numbers)
    middle = old + 0.5 / SPACING - before.early
    carrier = (middle - before.start) * before.frequency - (middle - after.start) * after.frequency
    return phasors(np.outer((new - old) * SPACING, subcarriers(NARROW_WIDTH)) + carrier[:, None])


def subtract(span: Span, timing: Timing, numbers: np.ndarray, values: np.ndarray) -> None:
    """Take symbols, as `demodulate` gives them, out of a span at the narrow rate."""
    size, times = round(NARROW_RATE / SPACING), timing.of_symbols(numbers)
    lead = prefixes(timing.extended_prefix)[numbers % timing.symbols]
    edges = times + timing.stretch / RATE * np.stack([-lead, np.full_like(lead, USEFUL)])
    first, end = np.ceil((edges - span.start) * span.rate - 0.5).astype(int)
    spectra = np.zeros((*values.shape[:2], size), np.complex64)
    ramps = _ramps(timing, times, span.start + first / span.rate, NARROW_WIDTH)
    spectra[..., subcarriers(NARROW_WIDTH)] = values * ramps.conj()
    steps = np.arange((end - first).max())
    rows = np.fft.ifft(spectra, norm="forward").astype(np.complex64)[..., steps % size]
    rows *= phasors(steps * (timing.frequency / span.rate))
    at = first[:, None] + steps
    inside = (at >= 0) & (at < np.minimum(end, span.samples.shape[1])[:, None])
    at = at[inside]
    for samples, own in zip(span.samples, rows, strict=True):
        samples[at] -= own[inside]


def _ramps(timing: Timing, times: np.ndarray, windows: np.ndarray, width: int) -> np.ndarray:
    """What turns the tones of windows that begin at `windows` into those at `times`."""
    carrier = (timing.start - windows) * timing.frequency % 1
    slope = ((times - windows) * SPACING).astype(np.float32)
    turns = slope[:, None] * subcarriers(width).astype(np.float32)
    return phasors(turns + carrier.astype(np.float32)[:, None])


@functools.lru_cache(maxsize=8)
def _window(size: float) -> np.ndarray:
    """The weights that average over `size` samples, which need not be a whole number."""
    return ((size - np.arange(math.ceil(size - 1e-9))).clip(0, 1) / size).astype(np.float32)


def _tones(rows: np.ndarray, size: float, width: int) -> np.ndarray:
    """Σ rows[n] exp(-2πi k n / size) for the subcarriers k, by Bluestein if `size` is not whole."""
    count = rows.shape[-1]
    if abs(size - count) < 1e-9:
        if (
            width == NARROW_WIDTH and size == NARROW_RATE / SPACING
        ):  # A first look must not start Numba.
            return np.fft.fft(rows)[..., subcarriers(width)].astype(np.complex64)
        return transform(rows)[..., subcarriers(width)] * np.float32(math.sqrt(count))
    before, response, after = _chirps(size, count, width)
    padded = np.zeros((*rows.shape[:-1], len(response)), np.complex64)
    np.multiply(rows, before, padded[..., :count])
    return transform(transform(padded) * response, inverse=True)[..., subcarriers(width)] * after


@functools.lru_cache(maxsize=8)
def _chirps(size: float, count: int, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    least = count + width + 1
    length = min(n for base in (4, 5, 6) for shift in range(20) if (n := base << shift) >= least)
    lags = np.arange(1 - count - width // 2, width // 2 + 1)
    response = np.zeros(length, np.complex64)
    response[lags] = phasors(lags**2 / (2 * size))
    before, after = (phasors(n**2 / (-2 * size)) for n in (np.arange(count), subcarriers(width)))
    return before, np.fft.fft(response).astype(np.complex64), after
