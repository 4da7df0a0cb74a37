"""Find packets in 20 MHz on several antennas, and read their headers."""

from collections.abc import Iterator

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.kernels.ofdm.layout import LONG_TRAINING_AT
from neuralfec.kernels.ofdm.survey import HOP, survey
from neuralfec.kernels.ofdm.sync import BLOCK, LOOK_AHEAD, LOOK_BACK, find_preambles
from neuralfec.receivers.copying import joined
from neuralfec.receivers.wifi import careful
from neuralfec.receivers.wifi.excision import cleaned
from neuralfec.receivers.wifi.headers import (
    CONVINCING_DB,
    HT_SIGNAL_END,
    SAME_PACKET,
    Found,
    HeaderReader,
    Reading,
    is_credible,
)
from neuralfec.receivers.wifi.marks import Marks
from neuralfec.receivers.wifi.mimo import beams
from neuralfec.receivers.wifi.mimo.headers import Sighting, is_clear, merit, read_headers, settled
from neuralfec.receivers.wifi.mimo.preamble import Sightings
from neuralfec.simd.threads import map_in_threads

LAG = 64 * BLOCK  # behind a trigger: its packet's headers, and what their excision looks at
HISTORY = 64 * BLOCK

_STRETCH = 128 * BLOCK  # samples that share a beam
_APART = 1 << 13  # samples between interferers that are excised each by itself
_MOST_INTERFERERS = 2
_WORTH_A_THREAD = 1 << 15  # samples
_PROBES = LONG_TRAINING_AT + 14 * np.arange(26)  # the first 8 show if the training is mere silence
_NO_PREAMBLE_DB, _HIDDEN_DB = -4, 8


class Held:
    """The samples (antennas, n) that are still needed, `step` of them to a position."""

    def __init__(self, antennas: int, step: int = 1) -> None:
        self.base, self._step = -2 * HISTORY, step
        self.samples: np.ndarray = np.zeros((antennas, 2 * HISTORY * step), np.complex64)

    @property
    def end(self) -> int:
        return self.base + self.samples.shape[1] // self._step

    def extend(self, piece: Samples, keep: int, threads: int) -> None:
        """Append `piece`, and forget what lies before the position `keep`."""
        drop = max(keep - self.base, 0)
        self.samples = joined([self.samples[:, drop * self._step :], piece], threads)
        self.base += drop


class Search:
    """Looks on each antenna; under interference also on beams, and behind notches."""

    def __init__(self, antennas: int, reader: HeaderReader) -> None:
        self.held, self._reader = Held(antennas), reader
        self.searched = -10 * BLOCK  # a preamble may begin before the input does
        self.triggers = 0
        self._recent: list[Sighting] = []  # those that may still be on the air

    def advance(self, threads: int) -> list[Sighting]:
        """The preambles that the samples held allow to read, in their order."""
        first = self.searched
        end = first + (self.held.end - LAG - first) // BLOCK * BLOCK
        if end <= first:
            return []
        self.searched, new = end, dict[int, Sighting]()
        x = self.held.samples
        origin = (first - HISTORY // 4) // HOP * HOP

        def look(row: int) -> tuple[list[Found], np.ndarray]:
            preambles = self._preambles(x[row], self.held.base, first, end, not row)
            return preambles, survey(x[row, origin - self.held.base :]).flags

        looks = map_in_threads(look, range(len(x)), threads if end - first > _WORTH_A_THREAD else 1)
        candidates, flags = zip(*looks, strict=True)
        for own in candidates:
            self._read(x, own, new, threads)
        hidden = list(self._hidden(first, end, [*self._recent, *new.values()]))
        for beam in range(max(map(len, hidden), default=0)):
            self._read(x, [f for each in hidden for f in each[beam]], new, threads)
        for low, high in _spans(origin + HOP * np.flatnonzero(np.any(flags, 0))):
            self._look_cleaned(max(low - LAG, first), min(high + 2 * HOP, end), new)
        found = [new[start] for start in sorted(new)]
        self._recent = [
            (f, r) for f, r in self._recent + found if f.start + r.duration + HISTORY > end
        ]
        return found

    def _look_cleaned(self, first: int, end: int, new: dict[int, Sighting]) -> None:
        """Read with care the headers in which something was excised."""
        if end <= first:
            return
        low, base = first - HISTORY, self.held.base
        stretch = cleaned(self.held.samples[:, low - base : end + LAG - base], low)
        known = sorted(new)
        candidates = [
            found
            for each in stretch.antennas
            for found in self._preambles(each.x, stretch.origin, first, end)
        ] + [new[start][0] for start in known if first - LAG // 2 <= start < end]
        rivals = _nearest(np.array([found.start for found in candidates], np.int64), known)
        taken, chosen = Marks[bool](), list[tuple[Found, int | None]]()
        taken.add(*((f.start, True) for f, r in self._recent if r.header is not None))
        for found, nearest in zip(candidates, rivals.tolist(), strict=True):
            rival = nearest if abs(nearest - found.start) <= SAME_PACKET else None
            if not taken.near(found.start) and stretch.steps(
                found.start, found.start + HT_SIGNAL_END
            ):
                taken.add((found.start, True))
                chosen.append((found, rival))
        if not chosen:
            return
        read = careful.read_headers(stretch, [found for found, _ in chosen])
        for (found, reading), (_, rival) in zip(read, chosen, strict=True):
            if not is_credible(reading):
                continue
            if rival is not None and rival in new:
                if not _outranks(reading, new[rival][1]):
                    continue
                del new[rival]
            doubtful = reading.snr_db < CONVINCING_DB
            new[found.start] = Found(found.start, found.turn, reading.snr_db, doubtful), reading

    def _preambles(
        self, row: Samples, base: int, first: int, end: int, counted: bool = False
    ) -> list[Found]:
        origin = first - LOOK_BACK * BLOCK
        starts, turns, triggers = find_preambles(
            row[origin - base : end + LOOK_AHEAD * BLOCK - base], False
        )
        if counted:
            self.triggers += triggers
        return [*map(Found, (starts + origin).tolist(), turns.tolist())]

    def _hidden(self, first: int, end: int, known: list[Sighting]) -> Iterator[list[list[Found]]]:
        """For each stretch with an unexplained signal, the preambles on each beam."""
        x, base, origin = self.held.samples, self.held.base, first - HISTORY // 4
        if len(x) == 1:
            return
        busy = [
            (f.start - base - BLOCK, f.start - base + r.duration + BLOCK)
            for f, r in known
            if settled(r)
        ]
        span = origin - base, end + 2 * LONG_TRAINING_AT - base
        stretches = beams.crowded(x, span, busy, _STRETCH)
        for start in (first + _STRETCH * np.union1d(stretches, stretches - 1)).tolist():
            if first <= start < end:
                stop, each = min(start + _STRETCH, end), []
                part = x[:, start - HISTORY - base : stop + LOOK_AHEAD * BLOCK - base]
                for _ in range(min(len(x) - 1, _MOST_INTERFERERS)):
                    part = beams.without_strongest(part)
                    each += [self._preambles(row, start - HISTORY, start, stop) for row in part]
                yield each

    def _read(
        self, x: Samples, candidates: list[Found], new: dict[int, Sighting], threads: int
    ) -> None:
        """Enter in `new` each that is not known, or that reads better than before."""
        done = [f.start for f, r in self._recent if r.header is not None]
        done += [start for start, (_, reading) in new.items() if settled(reading)]
        starts = np.array([found.start for found in candidates], np.int64)
        unknown = np.abs(starts - _nearest(starts, done)) > SAME_PACKET
        levels = np.abs(x[:, starts[unknown, None] - self.held.base + _PROBES]).max(0)
        unknown[unknown] = levels[:, :8].max(1) > 1e-4 * levels.max(1)
        if not unknown.any():
            return
        starts, turns = starts[unknown], np.array([found.turn for found in candidates])[unknown]
        seen = Sightings(x, starts - self.held.base, turns)
        busy_until = _busy_until(starts, [*self._recent, *new.values()]) - self.held.base
        read, latest = read_headers(seen, self._reader, busy_until, threads), -2 * HISTORY
        rivals = _nearest(starts, list(new)).tolist()
        for start, rival, (found, reading) in zip(starts.tolist(), rivals, read, strict=True):
            rival = latest if abs(start - latest) <= SAME_PACKET else rival
            contested = abs(start - rival) <= SAME_PACKET and rival in new
            if reading.snr_db < _NO_PREAMBLE_DB or (
                contested and merit(reading) <= merit(new[rival][1])
            ):
                continue
            if contested:
                del new[rival]
            new[start], latest = (Found(start, *found[1:]), reading), start


def _spans(positions: np.ndarray) -> list[tuple[int, int]]:
    """The first and the last of each cluster of rising positions."""
    clusters = np.split(positions, 1 + np.flatnonzero(np.diff(positions) > _APART))
    return [(int(each[0]), int(each[-1])) for each in clusters if len(each)]


def _outranks(careful: Reading, other: Reading) -> bool:
    """The other's SNR shows neither a pulse in the header, nor a tone on a subcarrier."""
    return other.header is None or careful.snr_db > min(other.snr_db - _HIDDEN_DB, CONVINCING_DB)


def _busy_until(starts: np.ndarray, known: list[Sighting]) -> np.ndarray:
    """The latest end of the clear packets that begin before each of `starts`."""
    spans = sorted((f.start, f.start + r.duration) for f, r in known if is_clear(r))
    firsts, ends = np.transpose([(-(2**40), -(2**40)), *spans])
    return np.maximum.accumulate(ends)[np.searchsorted(firsts, starts) - 1]


def _nearest(starts: np.ndarray, others: list[int]) -> np.ndarray:
    """The nearest of `others` to each of `starts`."""
    known = np.sort([*others, -(2**40), 2**60])
    after = np.searchsorted(known, starts)
    return known[after - (starts - known[after - 1] < known[after] - starts)]
