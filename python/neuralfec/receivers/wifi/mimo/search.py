"""Find packets in 20 MHz on several antennas, and read their headers."""

from collections.abc import Iterator

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.kernels.ofdm.layout import GUARD, LONG_TRAINING_AT
from neuralfec.kernels.ofdm.sync import BLOCK, LOOK_AHEAD, LOOK_BACK, find_preambles
from neuralfec.receivers.wifi.headers import (
    CONVINCING_DB,
    HT_SIGNAL_END,
    SAME_PACKET,
    Found,
    HeaderReader,
    Reading,
)
from neuralfec.receivers.wifi.mimo import beams
from neuralfec.receivers.wifi.mimo.echoes import without_echoes
from neuralfec.receivers.wifi.mimo.preamble import LEGACY_BODIES, Sightings, listen, product, train
from neuralfec.receivers.wifi.mimo.tones import tones

LAG = 44 * BLOCK  # samples behind a trigger within which its packet's headers end
HISTORY = 64 * BLOCK

_STRETCH = 128 * BLOCK  # samples that share a beam
_MOST_INTERFERERS = 2
_PROBES = LONG_TRAINING_AT + 14 * np.arange(26)  # the first 8 show if the training is mere silence
_NO_PREAMBLE_DB, _CLEAR_DB = -4, 15
_FITTED_DB = 1.5  # what a filter seems to gain on the samples that it was fitted to

Sighting = tuple[Found, Reading]


class Held:
    """The samples (antennas, n) that are still needed, `step` of them to a position."""

    def __init__(self, antennas: int, step: int = 1) -> None:
        self.base, self._step = -2 * HISTORY, step
        self.samples: np.ndarray = np.zeros((antennas, 2 * HISTORY * step), np.complex64)

    @property
    def end(self) -> int:
        return self.base + self.samples.shape[1] // self._step

    def extend(self, piece: Samples, keep: int) -> None:
        """Append `piece`, and forget what lies before the position `keep`."""
        drop = max(keep - self.base, 0)
        self.samples = np.concatenate([self.samples[:, drop * self._step :], piece], axis=1)
        self.base += drop


def read_headers(seen: Sightings, reader: HeaderReader) -> list[Sighting]:
    """Read the headers. Only those that are not plainly clear get the antennas' whole power."""
    readings = reader.read_combined(*seen)
    found = map(Found, seen.starts.tolist(), seen.turns.tolist(), [r.snr_db for r in readings])
    read = list(zip(found, readings, strict=True))
    if unclear := [i for i, r in enumerate(readings) if r.header is None or r.snr_db < _CLEAR_DB]:
        for i, sighting in zip(unclear, _against_noise(seen.some(unclear), reader), strict=True):
            read[i] = sighting
    return read


def _against_noise(seen: Sightings, reader: HeaderReader) -> list[Sighting]:
    """Combine the antennas against noise and interference.

    A weak preamble may be made of interference, and is doubtful.
    """
    turns, readings, coloured = _combined(seen, reader)
    again = [i for i, reading in enumerate(readings) if coloured[i] or not _settled(reading)]
    if again and len(seen.x) > 1:
        others = _combined(without_echoes(seen.some(again), [HT_SIGNAL_END] * len(again)), reader)
        for i, turn, other, _ in zip(again, *others, strict=True):
            if _merit(other) - _FITTED_DB > _merit(readings[i]):
                turns[i], readings[i] = turn, other
    return [
        (Found(start, turn, r.snr_db, mixed and r.snr_db < CONVINCING_DB), r)
        for start, turn, r, mixed in zip(
            seen.starts.tolist(), turns, readings, coloured, strict=True
        )
    ]


def _combined(
    seen: Sightings, reader: HeaderReader
) -> tuple[list[float], list[Reading], list[bool]]:
    """The carrier offsets, the headers, and whether the antennas share an interferer."""
    on, count = tones(False, False), len(seen.starts)
    seen, noise = listen(seen, on, 2)
    training = train(seen, noise, on, 1, np.full(count, GUARD), np.ones(count, bool))
    rows = seen.rows(on, LEGACY_BODIES[2:] + training.moves[:, None]).transpose(0, 3, 1, 2)
    matched = product(training.channel.conj().swapaxes(2, 3), noise.filters)
    values = product(matched, rows)[:, :, 0].swapaxes(1, 2)
    common = np.sum(values[..., on.pilots] * on.pilot_values(1, 0, 3)[..., 0], axis=2)
    # At a low SNR the training knows the phase better than four pilots do.
    common = common.cumsum(1) / 4 + common + 20
    values = values[..., on.data] * np.exp(-1j * np.angle(common))[..., None]
    weights = np.sum(np.abs(training.channel[:, on.data]) ** 2, axis=(2, 3))
    readings = reader.parse(values.astype(np.complex64), weights)
    return seen.turns.tolist(), readings, (noise.coloured | noise.shared).tolist()


class Search:
    """Looks on each antenna, and where an interferer may hide packets, on beams away from it."""

    def __init__(self, antennas: int, reader: HeaderReader) -> None:
        self.held, self._reader = Held(antennas), reader
        self.searched = -10 * BLOCK  # a preamble may begin before the input does
        self.triggers = 0
        self._recent: list[Sighting] = []  # those that may still be on the air

    def advance(self) -> list[Sighting]:
        """The preambles that the samples held allow to read, in their order."""
        first = self.searched
        end = first + (self.held.end - LAG - first) // BLOCK * BLOCK
        if end <= first:
            return []
        self.searched, new = end, dict[int, Sighting]()
        for antenna, row in enumerate(self.held.samples):
            self._read(self._preambles(row, self.held.base, first, end, antenna == 0), new)
        if len(self.held.samples) > 1:
            hidden = list(self._hidden(first, end, [*self._recent, *new.values()]))
            for beam in range(max(map(len, hidden), default=0)):
                self._read([f for each in hidden for f in each[beam]], new)
        found = [new[start] for start in sorted(new)]
        self._recent = [
            (f, r) for f, r in self._recent + found if f.start + r.duration + HISTORY > end
        ]
        return found

    def _preambles(
        self, row: Samples, base: int, first: int, end: int, counted: bool = False
    ) -> list[Found]:
        origin = first - LOOK_BACK * BLOCK
        starts, turns, triggers = find_preambles(
            row[origin - base : end + LOOK_AHEAD * BLOCK - base]
        )
        self.triggers += triggers * counted
        return [*map(Found, (starts + origin).tolist(), turns.tolist())]

    def _hidden(self, first: int, end: int, known: list[Sighting]) -> Iterator[list[list[Found]]]:
        """For each stretch with an unexplained signal, the preambles on each beam."""
        x, base, origin = self.held.samples, self.held.base, first - HISTORY // 4
        busy = [
            (f.start - base - BLOCK, f.start - base + r.duration + BLOCK)
            for f, r in known
            if _settled(r)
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

    def _read(self, candidates: list[Found], new: dict[int, Sighting]) -> None:
        """Enter in `new` each that is not known, or that reads better than before."""
        done = [f.start for f, r in self._recent if r.header is not None]
        done += [start for start, (_, reading) in new.items() if _settled(reading)]
        starts = np.array([found.start for found in candidates], np.int64)
        unknown = np.abs(starts - _nearest(starts, done)) > SAME_PACKET
        levels = np.abs(self.held.samples[:, starts[:, None] - self.held.base + _PROBES]).max(0)
        unknown &= levels[:, :8].max(1) > 1e-4 * levels.max(1)
        if not unknown.any():
            return
        starts, turns = starts[unknown], np.array([found.turn for found in candidates])[unknown]
        seen = Sightings(self.held.samples, starts - self.held.base, turns)
        read, latest = read_headers(seen, self._reader), -2 * HISTORY
        rivals = _nearest(starts, list(new)).tolist()
        for start, rival, (found, reading) in zip(starts.tolist(), rivals, read, strict=True):
            rival = latest if abs(start - latest) <= SAME_PACKET else rival
            contested = abs(start - rival) <= SAME_PACKET and rival in new
            if reading.snr_db < _NO_PREAMBLE_DB or (
                contested and _merit(reading) <= _merit(new[rival][1])
            ):
                continue
            if contested:
                del new[rival]
            new[start], latest = (Found(start, *found[1:]), reading), start


def _settled(reading: Reading) -> bool:
    return reading.header is not None and reading.snr_db >= CONVINCING_DB


def _merit(reading: Reading) -> float:
    """One damaged SIGNAL in four passes its checks, so passing counts only for so much."""
    return reading.snr_db + 4 * (reading.header is not None)


def _nearest(starts: np.ndarray, others: list[int]) -> np.ndarray:
    """The nearest of `others` to each of `starts`."""
    known = np.sort([*others, -(2**40), 2**60])
    after = np.searchsorted(known, starts)
    return known[after - (starts - known[after - 1] < known[after] - starts)]
