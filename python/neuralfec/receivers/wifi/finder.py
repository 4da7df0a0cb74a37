"""Find packets in one antenna's samples, read their headers, and hold them until they end."""

from collections import defaultdict

import numpy as np

from neuralfec.kernels.ofdm.layout import LONG_TRAINING_AT
from neuralfec.kernels.ofdm.sounding import sound
from neuralfec.kernels.ofdm.sync import BLOCK, LOOK_AHEAD, LOOK_BACK, find_preambles
from neuralfec.receivers.wifi.headers import (
    CONVINCING_DB,
    SAME_PACKET,
    SIGNAL_END,
    Found,
    HeaderReader,
    Reading,
)
from neuralfec.receivers.wifi.mimo.modes import lacking
from neuralfec.receivers.wifi.modes import Header
from neuralfec.receivers.wifi.second_look import SecondLook
from neuralfec.receivers.wifi.statistics import Statistics

_HISTORY = 20 * BLOCK  # samples kept before the search, and before a packet
SLACK = 4  # samples of a packet's end that the last FFT window does not need
_GARBLED = 5  # errors in SIGNAL, which is half the code's free distance


class PacketFinder:
    """The first look at the samples. Headers that it cannot read go to the `second`, if any."""

    def __init__(
        self, headers: HeaderReader, statistics: Statistics, second: SecondLook | None
    ) -> None:
        self._headers, self._statistics, self._second = headers, statistics, second
        self.samples: np.ndarray = np.zeros(2 * _HISTORY, np.complex64)
        self.base = -2 * _HISTORY  # position of the first sample held
        self._searched = -_HISTORY // 2  # a preamble may begin before the input does
        self._latest = self._busy_until = self.base
        self._preambles: list[Found] = []
        self._waiting: list[tuple[Header, Found]] = []

    @property
    def end(self) -> int:
        """The position after the last sample held."""
        return self.base + len(self.samples)

    @property
    def unfinished(self) -> int:
        """How many packets have begun and not ended."""
        return len(self._preambles) + sum(not found.doubtful for _, found in self._waiting)

    def advance(self, piece: np.ndarray, usable: int) -> dict[Header, list[Found]]:
        """Append `piece`, and return the packets that end within its `usable` samples."""
        end = self.end + usable
        self.samples = np.concatenate([self.samples, piece])
        self._search()
        self._read_headers(end)
        batches, waiting = defaultdict(list), []
        for header, found in self._waiting:
            if found.start + header.duration - SLACK <= end:
                batches[header].append(found)
            else:
                waiting.append((header, found))
        self._waiting = waiting
        return batches

    def trim(self) -> int:
        """Drop the samples that no packet to come needs. Returns the first position kept."""
        needed = [found.start for found in self._preambles]
        needed += [found.start for _, found in self._waiting]
        keep = min(needed, default=self._searched) - _HISTORY
        keep = max(min(keep, self._searched - _HISTORY), self.base)
        self.samples, self.base = self.samples[keep - self.base :], keep
        return keep

    def _search(self) -> None:
        origin = self._searched - LOOK_BACK * BLOCK
        x = self.samples[origin - self.base :]
        blocks = len(x) // BLOCK - LOOK_BACK - LOOK_AHEAD
        if blocks <= 0:
            return
        starts, turns, triggers = find_preambles(x, self._second is not None)
        self._searched += blocks * BLOCK
        self._statistics.triggers += triggers
        for start, turn in zip((starts + origin).tolist(), turns.tolist(), strict=True):
            if abs(start - self._latest) > SAME_PACKET:
                self._latest = start
                self._preambles.append(Found(start, turn))
                self._statistics.preambles += 1

    def arguments(self, found: list[Found]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The samples, and the packets' starts and carrier offsets, as the kernels take them."""
        starts = np.array([each.start - self.base for each in found], np.int64)
        return self.samples, starts, np.array([each.turn for each in found])

    def _read_headers(self, end: int) -> None:
        ready = [found for found in self._preambles if found.start + SIGNAL_END <= end]
        if not ready:
            return
        self._preambles = [found for found in self._preambles if found.start + SIGNAL_END > end]
        readings = self._headers.read(*self.arguments(ready))
        levels, channels = sound(*self.arguments(ready))
        sounded = zip(levels.round(1).tolist(), map(np.ndarray.tobytes, channels), strict=True)
        for found, reading, sounding in zip(ready, readings, sounded, strict=True):
            if found.start + reading.extent - SLACK > end:
                self._preambles.append(found)
            else:
                self._accept(found, reading, sounding)

    def _accept(self, found: Found, reading: Reading, sounding: tuple[float, bytes]) -> None:
        """Now and then the data of one packet resembles the noisy preamble of another."""
        header, snr_db, _, duration, errors = reading
        if self._second is not None and errors >= _GARBLED and isinstance(header, Header):
            header, duration = None, 0  # likely false, and costly to decode: it is read again
        if isinstance(header, Header) and not header.mode.plain:
            header = lacking(header.mode, 1, False) or header
        doubtful = snr_db < CONVINCING_DB and found.start + LONG_TRAINING_AT < self._busy_until
        if isinstance(header, Header):
            self._waiting.append(
                (header, Found(found.start, found.turn, snr_db, doubtful, *sounding))
            )
        if doubtful:
            return
        self._busy_until = max(self._busy_until, found.start + duration)
        if header is None:
            self._statistics.bad_headers += 1
            if self._second is not None:
                self._second.damaged(found)
        elif isinstance(header, str):
            self._statistics.unsupported[header] += 1
