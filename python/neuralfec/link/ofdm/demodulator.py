"""From the antennas' samples to each frame's data, pilots and noise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Samples, to_numpy
from neuralfec.errors import InputError
from neuralfec.link import waveform
from neuralfec.link.backend import power
from neuralfec.link.ofdm.drift import Drift
from neuralfec.link.ofdm.modulator import GAP, OfdmFormat
from neuralfec.link.ofdm.preamble import SYMBOLS, Lock
from neuralfec.link.records import Reception
from neuralfec.link.settings import LinkSettings

_LEAST_NOISE = 1e-6
_LONGEST_SEARCH = 1 << 14


class OfdmFrame(NamedTuple):
    """A frame as it was heard, scaled so that the channel has about unit power."""

    samples: Samples
    """The data, (vectors, rx)."""
    pilots: Samples
    """(groups, rx, slots)."""
    variance: float
    """N0, from the empty subcarriers of the preamble."""
    start: int
    """The number of its first sample in the stream."""
    frequency_offset: float
    """What has been taken off, in Hz at the grid's sample rate."""


class OfdmDemodulator(OfdmFormat):
    """Finds the frames of an `OfdmModulator` in a stream, at any gain and behind any channel.

    It corrects a frequency offset of up to 16 subcarriers, or an eighth of a smaller grid. The
    antennas must share one clock and one oscillator.
    """

    def __init__(self, link: LinkSettings, length: int, gap: int = GAP) -> None:
        super().__init__(link, length, gap)
        self.rx, self._drift = link.parts.channel.rx, Drift(self.layout)
        self.reset()

    def reset(self) -> None:
        """Begin a new stream."""
        self._held = np.zeros((self.rx, 0), complex)
        self._dropped = self._position = 0
        self._lock: Lock | None = None

    def receive(self, samples: Samples) -> Reception:
        """Return all frames of a whole recording (rx, samples), for `Link.receive` or `decode`."""
        self.reset()
        frames = self.feed(samples)
        frames += self.feed(np.zeros((self.rx, self.grid.prefix), np.complex64))
        self.reset()
        return self.reception(frames)

    def reception(self, frames: Sequence[OfdmFrame]) -> Reception:
        """Return frames as a `Link` takes them."""
        count, (groups, _, slots) = len(frames), self.layout.sent.shape
        samples, pilots, variance = (
            np.array([frame[field] for frame in frames], kind).reshape(count, *shape)
            for field, kind, shape in (
                (0, np.complex64, (len(self.layout.data), self.rx)),
                (1, np.complex64, (groups, self.rx, slots)),
                (2, np.float32, (1,)),
            )
        )
        return Reception(samples, None, variance, None, self.length, pilots=pilots)

    def feed(self, samples: Samples) -> list[OfdmFrame]:
        """Take the next piece (rx, samples) of a stream; return the frames that it completes."""
        piece = np.atleast_2d(to_numpy(samples))
        if piece.shape[:-1] != (self.rx,) or piece.dtype.kind not in "fc":
            raise InputError(
                f"samples is {piece.dtype} of shape {piece.shape}; expected complex samples, "
                f"a row for each of {self.rx} antennas"
            )
        finite = np.isfinite(piece)
        self._held = np.concatenate(
            [self._held, piece if finite.all() else np.where(finite, piece, 0)], 1
        )
        frames = []
        while self._search() and self.missing <= 0:
            assert self._lock is not None
            frames.append(self._read(self._lock))
            self._position = self._end(self._lock) - self.preamble.step // 2
            self._lock = None
        self._forget()
        return frames

    @property
    def missing(self) -> int:
        """The samples that a frame which has been found still lacks; 0 if there is none."""
        return 0 if self._lock is None else self._end(self._lock) - self._held.shape[1]

    def _end(self, lock: Lock) -> int:
        return lock.start - lock.advance + self.period - self.gap

    def _forget(self) -> None:
        count = max(0, self._position - self.preamble.step)
        self._held, self._position = self._held[:, count:], self._position - count
        self._dropped += count
        if self._lock is not None:
            self._lock = self._lock._replace(start=self._lock.start - count)

    def _search(self) -> bool:
        """Go on to the next preamble: the first place that passes, however the stream is cut."""
        preamble, step = self.preamble, self.preamble.step
        span, threshold = step + self.gap, preamble.threshold(self.rx)
        while self._lock is None:
            first = self._position
            count = min(span, _LONGEST_SEARCH, self._held.shape[1] - first - 3 * step + 1)
            if count <= 0:
                return False
            likeness = preamble.likeness(self._held[:, first : first + count + 2 * step])
            sizes, passed = abs(likeness), 0
            for place in np.flatnonzero(sizes[:count] > threshold).tolist():
                if place >= passed:
                    peak = place + int(sizes[place : place + step].argmax())
                    self._lock = preamble.lock(self._held, first + peak, likeness[peak])
                    if self._lock is not None:
                        self._position = first + place
                        return True
                    passed = max(peak + 1, place + step // 2)
            self._position, span = first + max(count, passed), 2 * span
        return True

    def _read(self, lock: Lock) -> OfdmFrame:
        preamble, layout, symbols = self.preamble, self.layout, SYMBOLS + self.layout.symbols
        lock = lock._replace(offset=lock.offset + self._offset_by_prefixes(lock, symbols))
        spectra = preamble.heard(self._held, lock, symbols)
        noise = power(spectra[:, 0, preamble.odd]).mean()
        signal = max(power(spectra[:, 0, preamble.even]).mean() - noise, noise / 100, 1e-300) / 2
        scale = self.link.streams / signal
        values = waveform.from_spectra(layout, spectra[None, :, SYMBOLS:]) * np.sqrt(scale)
        rate = self._drift.rate(waveform.parted(layout, values)[1][0])
        values *= np.exp(-1j * rate * np.arange(layout.symbols))[layout.places.symbol, None]
        samples, pilots = waveform.parted(layout, values.astype(np.complex64))
        offset = (lock.offset + rate / (2 * np.pi * preamble.step)) * self.grid.sample_rate
        variance = max(float(noise * scale), _LEAST_NOISE)
        return OfdmFrame(samples[0], pilots[0], variance, self._dropped + lock.start, float(offset))

    def _offset_by_prefixes(self, lock: Lock, symbols: int) -> float:
        """Return what is left of the offset, by how each prefix turns into its symbol's end."""
        frame, size = self.preamble.turned_back(self._held, lock, symbols), self.grid.subcarriers
        turn = np.vdot(
            frame[..., lock.advance : self.grid.prefix], frame[..., size + lock.advance :]
        )
        return float(np.angle(turn)) / (2 * np.pi * size)
