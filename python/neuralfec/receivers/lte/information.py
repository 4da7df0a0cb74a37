"""Choose the subframes of a cell that are worth reading."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import groupby

from neuralfec.receivers.lte import schedule
from neuralfec.receivers.lte.grants import GrantFinder
from neuralfec.receivers.lte.ofdm import SUBFRAME
from neuralfec.receivers.lte.subframes import Outcome, Source, SubframeReader
from neuralfec.receivers.lte.track import Track

_RUN = 10  # subframes whose control regions share one estimate
_EAGER = 3  # blocks in which every subframe is read, in a window or not
_SPARING = 7  # without a schedule, so are those of one block in so many
_HOPEFUL = 25  # blocks in which every SIB1 is tried, and every window searched
_RESPITE = 1.25  # later, seconds between the searches for one message
_STUBBORN, _REST = 16, 13  # later, after so many in a row are lost, one block in so many is read


class InformationReader:
    """Reads every SIB1, and each other message once in a window."""

    def __init__(self, track: Track, grants: GrantFinder) -> None:
        self.subframes = SubframeReader(track, grants)
        self._era: tuple[int, int] | None = None  # changes when samples were lost
        self._read_until = self._last_success = -math.inf
        self._satisfied: deque[tuple[float, ...]] = deque(maxlen=64)  # windows' starts and ends
        self._usual: dict[int, int] = {}  # where in its window each message last came
        self._searched: dict[int, float] = {}  # the start of its window that was searched last
        self._tried: set[int] = set()
        self._blocks = self._lost = 0

    def read(self, source: Source, end: float) -> list[Outcome]:
        """The subframes that begin before `end`, are in the history and have not been read."""
        reader, track, found = self.subframes, self.subframes.track, []
        if track.reader.lead is None:
            return []
        self._blocks += 1
        era, before = (track.jumps, track.reader.lead), self._era
        if before not in (None, era):
            # Nothing says when the gap was, so its surroundings are read at both timings.
            if self._read_until > source.history.start:
                found += self._read(source, min(end, track.since))
            self._read_until = self._last_success
            self._satisfied.clear()
        self._era, reader.timing = era, track.timing
        reader.frame = track.first_frame + track.reader.lead
        return found + self._read(source, end)

    def _read(self, source: Source, end: float) -> list[Outcome]:
        timing, half = self.subframes.timing, SUBFRAME / 2
        start = max(self._read_until + half, source.history.start - half / 10)
        numbers = range(*map(timing.subframe_from, (start, end)))
        self._read_until = timing.of_subframe(numbers.stop - 1)
        hopeful = self._blocks <= _HOPEFUL
        if not hopeful and self._lost >= _STUBBORN and self._blocks % _REST:
            return []
        found = list(self._read_sib1(source, numbers))
        if hopeful or self._lost < _STUBBORN // 2:
            found += self._read_others(source, numbers)
        self._last_success = max([self._last_success, *(x.time for x in found if x.payload)])
        return sorted(found, key=lambda outcome: outcome.time)

    def _read_sib1(self, source: Source, numbers: range) -> Iterator[Outcome]:
        for number in numbers:
            if schedule.holds_sib1(self.subframes.count(number)):
                outcome = self.subframes.read(source, number)
                self._lost = 0 if outcome and outcome.payload else self._lost + 1
                yield from [outcome] if outcome else []

    def _read_others(self, source: Source, numbers: range) -> Iterator[Outcome]:
        """A message mostly comes where it came in its last window, so that is tried first."""
        reader, self._tried = self.subframes, set()
        for number in numbers if reader.track.strong else ():
            window = schedule.window(reader.sib1, reader.count(number))
            if window and self._usual.get(window.message) == window.passed and self._wanted(number):
                del self._usual[window.message]
                yield from self._note(number, reader.read(source, number))
        for _, group in groupby(numbers, lambda number: number // _RUN):
            run = [number for number in group if self._wanted(number) and self._affordable(number)]
            for number, found in sorted(reader.grants(source, run).items()) if run else ():
                if self._wanted(number):
                    yield from self._note(number, reader.read(source, number, found))

    def _note(self, number: int, outcome: Outcome | None) -> Iterator[Outcome]:
        if outcome is None:
            return
        window = schedule.window(self.subframes.sib1, outcome.position)
        if window and outcome.payload:
            edges = number - window.passed - 0.5, number + window.left - 0.5
            self._satisfied.append(tuple(map(self.subframes.timing.of_subframe, edges)))
            self._usual[window.message] = window.passed
        self._tried.add(number)
        yield outcome

    def _affordable(self, number: int) -> bool:
        """Whether a subframe's window is being searched, or its message's turn has come."""
        reader = self.subframes
        window = schedule.window(reader.sib1, reader.count(number))
        if window is None or self._blocks <= _HOPEFUL:
            return True
        start = reader.timing.of_subframe(number - window.passed)
        if SUBFRAME / 2 < start - self._searched.get(window.message, -math.inf) < _RESPITE:
            return False
        self._searched[window.message] = start
        return True

    def _wanted(self, number: int) -> bool:
        reader, count = self.subframes, self.subframes.count(number)
        if number in self._tried or schedule.holds_sib1(count) or reader.kind(number) is None:
            return False
        if schedule.window(reader.sib1, count) is not None:
            time = reader.timing.of_subframe(number)
            return not any(start < time < end for start, end in reversed(self._satisfied))
        unplanned = reader.sib1 is None and self._lost == 0 and self._blocks % _SPARING == 0
        return self._blocks <= _EAGER or unplanned
