"""From a stream of samples to each packet's equalised payload."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Reals, Samples, to_numpy
from neuralfec.errors import InputError
from neuralfec.link import Constellation
from neuralfec.options import integer
from neuralfec.receivers.ofdm.detection import Detections, detect, margin
from neuralfec.receivers.ofdm.equaliser import Equaliser
from neuralfec.receivers.ofdm.format import OfdmFormat

_MAX_LENGTH = 1 << 20


class OfdmPackets(NamedTuple):
    """The packets that were found.

    Attributes:
        symbols: (packets, length), zero-forced, in the order in which they were sent.
        channel: (packets, carriers), on `OfdmFormat.carriers`.
        start: the place of the first FFT window among all the samples that were pushed.
        offset: the frequency offset, in carriers.
    """

    symbols: Samples
    channel: Samples
    start: np.ndarray
    offset: Reals


class Receiver:
    """Takes samples in pieces of any size. It skips the header, so noise there loses nothing.

    Args:
        length: the payload symbols to give; any that follow, such as a CRC's, are left.
        max_offset: the largest frequency offset to look for, in carriers.
    """

    def __init__(
        self, form: OfdmFormat, constellation: Constellation, length: int, *, max_offset: int = 3
    ) -> None:
        self.format, self.length = form, integer("length", length, 1, _MAX_LENGTH)
        self._max_offset = integer("max_offset", max_offset, 1, form.fft_len // 4)
        self._equaliser = Equaliser(form, constellation.points, self.length)
        #: The samples from a packet's first FFT window to the end of its last.
        self.span = self._equaliser.symbols * form.symbol_len - form.cp_len
        self.reset()

    def reset(self) -> None:
        """Forget the stream."""
        self._samples = np.zeros(margin(self.format) + self.format.symbol_len, complex)
        # Places in the stream: of the first of those samples, and up to which it is searched.
        self.oldest, self._searched = -len(self._samples), -self.format.symbol_len
        self._waiting = Detections(np.empty(0, int), np.empty(0))

    def push(self, samples: Samples) -> OfdmPackets:
        """Take the next samples, and return the packets that they complete."""
        piece, form = to_numpy(samples), self.format
        if piece.ndim != 1 or piece.dtype.kind not in "iufc":
            raise InputError(
                f"samples holds {piece.dtype} in shape {piece.shape}; expected 1-D numbers"
            )
        self._samples = np.concatenate([self._samples, np.where(np.isfinite(piece), piece, 0)])
        end, first = self.oldest + len(self._samples), self._searched - margin(form)
        if end - margin(form) > self._searched:
            found = detect(self._samples[first - self.oldest :], form, self._max_offset)
            both = zip(self._waiting, (found.starts + first, found.offsets), strict=True)
            self._waiting, self._searched = (
                Detections(*map(np.concatenate, both)),
                end - margin(form),
            )
        symbols = self._equaliser.symbols
        whole = self._waiting.starts + self.span <= end
        starts, offsets = (field[whole] for field in self._waiting)
        self._waiting = Detections(*(field[~whole] for field in self._waiting))
        payload, channel = np.empty((0, self.length)), np.empty((0, len(form.carriers)))
        if len(starts):
            spectra = form.spectra(self._samples, starts - self.oldest, offsets, symbols)
            payload, channel = self._equaliser.run(spectra)
        oldest = int(self._waiting.starts.min(initial=self._searched - margin(form)))
        self._samples, self.oldest = self._samples[oldest - self.oldest :], oldest
        payload, channel = payload.astype(np.complex64), channel.astype(np.complex64)
        return OfdmPackets(payload, channel, starts, offsets.astype(np.float32))
