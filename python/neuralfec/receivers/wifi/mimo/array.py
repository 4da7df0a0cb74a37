"""The part of the receiver that serves several antennas, or a 40 MHz channel."""

from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.kernels.ofdm.layout import LONG_TRAINING_AT
from neuralfec.receivers.wifi.headers import (
    CONVINCING_DB,
    SAME_PACKET,
    Found,
    HeaderReader,
    Reading,
    is_credible,
)
from neuralfec.receivers.wifi.mimo.demodulator import Decoded, Demodulator
from neuralfec.receivers.wifi.mimo.modes import lacking
from neuralfec.receivers.wifi.mimo.search import HISTORY, LAG, Held, Search
from neuralfec.receivers.wifi.modes import SAMPLE_RATE, Header
from neuralfec.receivers.wifi.statistics import Statistics
from neuralfec.receivers.wifi.tuning import DcBlocker, Tuner

_SLACK = 16  # samples of a packet's end that the input may lack


class _Waiting(NamedTuple):
    header: Header
    found: Found
    half: int  # the search that found it
    end: int


class AntennaArray:
    """Samples (antennas, n) at the channel's width in; DATA fields out.

    Each half of a `wide` channel is searched alone, since it may carry packets of its own.
    """

    def __init__(
        self, antennas: int, wide: bool, reader: HeaderReader, statistics: Statistics
    ) -> None:
        self._antennas, self._statistics, self._dc = antennas, statistics, DcBlocker()
        self._wide = Held(antennas, 2) if wide else None
        offsets = (-SAMPLE_RATE / 2, SAMPLE_RATE / 2) if wide else (0.0,)
        self._tuners = [Tuner(SAMPLE_RATE * len(offsets), SAMPLE_RATE, each) for each in offsets]
        self._searches = [Search(antennas, reader) for _ in offsets]
        self._busy_until = [-HISTORY for _ in offsets]
        self._waiting: list[_Waiting] = []
        self._recent: list[tuple[int, int, Reading]] = []  # start, half, headers

    def advance(self, piece: Samples, demodulator: Demodulator) -> list[Decoded]:
        """Take the next samples, and decode the packets that the search has passed."""
        self._take(self._dc.remove(piece.reshape(self._antennas, -1)), demodulator.decoder.threads)
        return self._decode(self._searches[0].searched, demodulator)

    def finish(self, piece: Samples, demodulator: Demodulator) -> list[Decoded]:
        """Take the last samples, and decode all that ends in them."""
        self._take(self._dc.remove(piece.reshape(self._antennas, -1)), demodulator.decoder.threads)
        end = (self._wide or self._searches[0].held).end
        self._take(np.zeros((self._antennas, 4 * LAG), np.complex64))
        decoded = self._decode(end + _SLACK, demodulator)
        self._statistics.cut_off += sum(not each.found.doubtful for each in self._waiting)
        return decoded

    def _take(self, piece: Samples, threads: int = 1) -> None:
        needed = [each.found.start for each in self._waiting]
        keep = min([*needed, self._searches[0].searched]) - HISTORY
        if self._wide is not None:
            self._wide.extend(piece, keep, threads)
        self._recent = [each for each in self._recent if each[0] > self._searches[0].searched - LAG]
        for half, (tuner, search) in enumerate(zip(self._tuners, self._searches, strict=True)):
            search.held.extend(tuner.push(piece), keep, threads)
            for found, reading in search.advance(threads):
                self._accept(found, reading, half)
            self._statistics.triggers += search.triggers
            search.triggers = 0

    def _accept(self, found: Found, reading: Reading, half: int) -> None:
        header, seen = reading.header, self._statistics
        inside = found.start + LONG_TRAINING_AT < self._busy_until[half]
        doubtful = found.doubtful or (inside and reading.snr_db < CONVINCING_DB)
        if not doubtful:
            self._busy_until[half] = max(self._busy_until[half], found.start + reading.duration)
        if isinstance(header, Header):
            header = lacking(header.mode, self._antennas, self._wide is not None) or header
        if isinstance(header, Header) and (not doubtful or is_credible(reading)):
            found = Found(found.start, found.turn, found.snr_db, doubtful)
            self._waiting.append(_Waiting(header, found, half, found.start + header.duration))
        if self._wide is not None and self._is_copy(found.start, half, reading):
            return
        seen.preambles += 1
        if header is None:
            seen.bad_headers += not doubtful
        elif isinstance(header, str) and not doubtful:
            seen.unsupported[header] += 1

    def _is_copy(self, start: int, half: int, reading: Reading) -> bool:
        """Whether the other half has had the same headers at the same time."""
        self._recent.append((start, half, reading))
        return any(
            abs(start - at) <= SAME_PACKET and other != half and earlier.header == reading.header
            for at, other, earlier in self._recent
        )

    def _decode(self, end: int, demodulator: Demodulator) -> list[Decoded]:
        ready = [each for each in self._waiting if each.end <= end]
        latest = [each for each in ready if each.end > end - SAME_PACKET]
        self._waiting = [each for each in self._waiting if each.end > end]
        for each in [w for w in self._waiting if w.end <= end + SAME_PACKET]:
            if any(w.header == each.header and w.half != each.half for w in latest):
                ready.append(each)  # The two halves' copies of a packet go together.
                self._waiting.remove(each)
        decoded: list[Decoded] = []
        for half, search in enumerate(self._searches):
            own = [(h, f) for h, f, at, _ in ready if at == half and not h.mode.wide]
            fields = _decoded(search.held, own, demodulator)
            offset = self._tuners[half].offset
            decoded += [each._replace(offset=offset) for each in fields] if offset else fields
        if self._wide is None:
            return decoded
        wide = sorted(
            ((h, f) for h, f, _, _ in ready if h.mode.wide), key=lambda each: each[1].start
        )
        decoded += _decoded(self._wide, _clearer(wide), demodulator)
        return _once(decoded)


def _decoded(
    held: Held, packets: list[tuple[Header, Found]], demodulator: Demodulator
) -> list[Decoded]:
    """Those that fail get the further steps, in the order of their ends."""
    packets = sorted(packets, key=lambda each: each[1].start + each[0].duration)
    decoded = demodulator.decode(held.samples, held.base, packets)
    for i, (_, found) in enumerate(packets):
        if demodulator.persists and not decoded[i].outcome.whole:
            decoded[i] = demodulator.rescue(held.samples, held.base, decoded[i], found)
    return decoded


def _clearer(packets: list[tuple[Header, Found]]) -> list[tuple[Header, Found]]:
    """Of the two halves' sightings of each packet, the one with less noise."""
    kept: list[tuple[Header, Found]] = []
    for header, found in packets:
        if not kept or kept[-1][0] != header or found.start - kept[-1][1].start > SAME_PACKET:
            kept.append((header, found))
        elif found.snr_db > kept[-1][1].snr_db:
            kept[-1] = header, found
    return kept


def _once(decoded: list[Decoded]) -> list[Decoded]:
    """Without the second copy of a packet that was sent in both halves."""
    kept: list[Decoded] = []
    for each in sorted(decoded, key=lambda each: each.found.start):
        last = kept[-1] if kept else each
        twins = last.header == each.header and each.found.start - last.found.start <= SAME_PACKET
        if last is each or not twins:
            kept.append(each)
        elif not last.outcome.whole:
            kept[-1] = max(last, each, key=lambda one: sum(one.checks()))
        elif each.outcome.frames != last.outcome.frames and each.outcome.whole:
            kept.append(each)
    return kept
