"""A second look at the stream, for the packets that the plain receiver fails or never finds.

It runs a little behind, as the excision needs the samples on both sides. Where interference is
seen it searches the cleaned samples for preambles of its own. Everything is decided in the order
of positions in the stream, so the result does not depend on how the samples arrive.
"""

import bisect
import math
from collections import defaultdict
from operator import itemgetter
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.kernels.ofdm.layout import GUARD, SIGNAL_AT
from neuralfec.kernels.ofdm.survey import HOP, MARGIN
from neuralfec.kernels.ofdm.sync import BLOCK, LOOK_AHEAD, LOOK_BACK, find_preambles
from neuralfec.receivers.wifi.careful import read_headers
from neuralfec.receivers.wifi.excision import Excision, Stretch
from neuralfec.receivers.wifi.headers import (
    CONVINCING_DB,
    SAME_PACKET,
    Found,
    HeaderReader,
    Reading,
)
from neuralfec.receivers.wifi.modes import Header
from neuralfec.receivers.wifi.payload import PayloadDecoder
from neuralfec.receivers.wifi.rescue import Batch, Effort, Outcome
from neuralfec.receivers.wifi.statistics import Statistics

_AHEAD = 4  # hops that the search reads behind a trigger, and in which interference counts
_READY = 7 * HOP  # from a packet's start until the search has surely passed it
_BEFORE = 4 * HOP  # kept before the search, and before a packet
_GARBLED = 10  # errors in SIGNAL
_POSITION = itemgetter(0)

_Value = TypeVar("_Value")


class Attempt(NamedTuple):
    """A packet, and what has been made of it."""

    header: Header
    found: Found
    outcome: Outcome | None

    @property
    def end(self) -> int:
        """The position behind its last sample."""
        return self.found.start + self.header.duration

    @property
    def due(self) -> int:
        """The position up to which the stream must have settled before its turn comes."""
        return self.found.start + max(self.header.duration + GUARD, _READY + SAME_PACKET)


class _Marks(Generic[_Value]):
    """Values at recent positions, which are found again from nearby."""

    def __init__(self) -> None:
        self._marks: list[tuple[int, _Value]] = []

    def add(self, *marks: tuple[int, _Value]) -> None:
        self._marks += marks
        self._marks.sort(key=_POSITION)

    def near(self, position: int) -> _Value | None:
        at = bisect.bisect_left(self._marks, position - SAME_PACKET, key=_POSITION)
        found = at < len(self._marks) and self._marks[at][0] <= position + SAME_PACKET
        return self._marks[at][1] if found else None

    def forget(self, position: int) -> None:
        del self._marks[: bisect.bisect_left(self._marks, position, key=_POSITION)]


class SecondLook:
    """Is told what the plain receiver made of each preamble, and tries again where it failed."""

    def __init__(self, headers: HeaderReader, statistics: Statistics) -> None:
        self._headers, self._statistics = headers, statistics
        self._excision, self._effort = Excision(), Effort()
        self._bcjr = PayloadDecoder("bcjr", device="cpu", threads=1)
        self._searched = -2 * HOP
        self._preambles: list[Found] = []  # from the search of cleaned samples
        self._damaged: list[Found] = []
        self._waiting: list[Attempt] = []  # those without an outcome have a header read here
        self._passed, self._failed = _Marks[int](), _Marks[Attempt]()
        self._own, self._read = _Marks[bool](), _Marks[bool]()
        self._stretch: Stretch | None = None
        self._end = math.inf

    def damaged(self, found: Found) -> None:
        """Take a preamble whose header could not be read."""
        self._damaged.append(found)

    def passed(self, spans: list[tuple[int, int]]) -> None:
        """Take the starts and ends of packets that need nothing more."""
        self._passed.add(*spans)

    def failed(self, attempt: Attempt) -> None:
        """Take a packet with a frame that failed. It comes back from `advance`, mended or not."""
        self._failed.add((attempt.found.start, attempt))
        self._waiting.append(attempt)

    @property
    def horizon(self) -> float:
        """No packet that is in progress here ends before this position."""
        starts = [found.start for found in (*self._preambles, *self._damaged)]
        return min([*starts, *(attempt.end for attempt in self._waiting)], default=math.inf)

    def advance(self, piece: Samples, decoder: PayloadDecoder, oldest: int) -> list[Attempt]:
        """Take the next samples, once the plain receiver has, and return the packets now done.

        The plain receiver has no packet in progress that began before `oldest`.
        """
        self._excision.push(piece)
        settled = self._excision.settled
        self._search(settled)
        self._read_headers(settled)
        done, self._stretch = self._decode(settled, decoder), None
        held = (*self._preambles, *self._damaged, *(attempt.found for attempt in self._waiting))
        keep = min(oldest, self._searched, *(found.start for found in held)) - _BEFORE
        for store in (self._excision, self._passed, self._failed, self._own, self._read):
            store.forget(keep)
        return done

    def finish(self, end: int, decoder: PayloadDecoder) -> list[Attempt]:
        """The remaining packets of a stream that ends at the position `end`."""
        self._end = end
        done = self.advance(np.zeros(MARGIN + _READY, np.complex64), decoder, self._searched)
        self._preambles, self._damaged, self._waiting = [], [], []
        return done

    def _cleaned(self, first: int, end: int) -> Stretch:
        """The latest stretch if it holds these positions, else a new one."""
        first -= HOP
        if (old := self._stretch) is not None:
            low, high = old.origin + MARGIN, old.origin + len(old.excised.x) - MARGIN
            if low <= first and end <= high:
                return old
        self._stretch = self._excision.clean(first, end)
        return self._stretch

    def _search(self, settled: int) -> None:
        first, end = self._searched, settled - _AHEAD * HOP
        if end <= first:
            return
        self._searched, seen = end, self._excision.disturbed(first - HOP, settled - HOP)
        if not seen.any():
            return
        wanted = np.convolve(seen, np.ones(_AHEAD + 1), "valid") > 0
        runs = first + HOP * np.flatnonzero(np.diff(wanted, prepend=False, append=False))
        first, end = int(runs[0]) - _BEFORE + HOP, int(runs[-1]) + _AHEAD * HOP
        starts = [a.found.start for a in self._waiting if first < a.due <= settled]
        excised, origin = self._cleaned(min([first, *starts]), end)
        for low, high in runs.reshape(-1, 2).tolist():
            low -= LOOK_BACK * BLOCK
            found = find_preambles(excised.x[low - origin : high + LOOK_AHEAD * BLOCK - origin])
            for start, turn in zip(
                (found.starts + low).tolist(), found.turns.tolist(), strict=True
            ):
                if self._own.near(start) is None:
                    self._own.add((start, True))
                    self._preambles.append(Found(start, turn))

    def _read_headers(self, settled: int) -> None:
        def ready(waiting: list[Found]) -> list[Found]:
            taken = [found for found in waiting if found.start + _READY <= settled]
            waiting[:] = [found for found in waiting if found.start + _READY > settled]
            return taken

        damaged = ready(self._damaged)
        batch = ready(self._preambles)
        if starts := [found.start for found in batch + damaged]:
            stretch = self._cleaned(min(starts), max(starts) + _READY)
            batch += [found for found in damaged if self._unsearched(stretch, found.start)]
            for found, reading in read_headers(self._headers, stretch, batch):
                self._accept(found, reading)
        self._statistics.bad_headers -= sum(bool(self._read.near(f.start)) for f in damaged)

    def _unsearched(self, stretch: Stretch, start: int) -> bool:
        """Under a notch the search here has the last word."""
        return not self._own.near(start) and "notch" not in stretch.steps(start, start + SIGNAL_AT)

    def _accept(self, found: Found, reading: Reading) -> None:
        """A weak preamble may be made of interference: only a good FCS shows that it is not."""
        found = found._replace(snr_db=reading.snr_db, doubtful=reading.snr_db < CONVINCING_DB)
        if isinstance(reading.header, Header) and (
            not found.doubtful or _worth_trying(reading.header, reading)
        ):
            self._read.add((found.start, True))
            self._waiting.append(Attempt(reading.header, found, None))

    def _decode(self, settled: int, decoder: PayloadDecoder) -> list[Attempt]:
        due = sorted((a for a in self._waiting if a.due <= settled), key=lambda a: a.due)
        self._waiting = [attempt for attempt in self._waiting if attempt.due > settled]
        tasks = [task for task in map(self._task, due) if task is not None]
        if not tasks:
            return []
        stretch = self._cleaned(min(t.found.start for t in tasks), max(t.due for t in tasks))
        groups, places = defaultdict[Header, list[Found]](list), []
        for task in tasks:
            places.append(len(groups[task.header]))
            groups[task.header].append(task.found)
        batches = {key: Batch(stretch, key, group, decoder) for key, group in groups.items()}
        pairs = zip(tasks, places, strict=True)
        return [self._concluded(task, batches[task.header], place) for task, place in pairs]

    def _task(self, attempt: Attempt) -> Attempt | None:
        """A packet that both searches found is decoded once, as the cleaned samples show it."""
        header, found, outcome = attempt
        if outcome is not None:
            return None if self._read.near(found.start) else attempt
        limit, failed = attempt.due + SAME_PACKET, self._failed.near(found.start)
        if attempt.end > self._end + SAME_PACKET:
            return None
        if (self._passed.near(found.start) or math.inf) <= limit:
            return None
        if failed is not None and failed.header == header:
            return Attempt(
                header,
                found._replace(doubtful=found.doubtful and failed.found.doubtful),
                failed.outcome,
            )
        return attempt

    def _concluded(self, task: Attempt, batch: Batch, place: int) -> Attempt:
        best = batch.outcome(place)
        best = best if task.outcome is None else task.outcome.joined(best)
        if not best.whole and batch.hopeful(place) and self._effort.allows(task.due):
            best = batch.persist(place, best, self._bcjr, self._effort)
        return task._replace(outcome=best)


def _worth_trying(header: Header, reading: Reading) -> bool:
    """Whether the preamble's SNR, with 3 dB of doubt, could carry the rate that SIGNAL names."""
    capacity = 52 * math.log2(1 + 2 * 10 ** (reading.snr_db / 10))
    return capacity > 1.3 * header.mode.data_bits and reading.errors < _GARBLED
