"""A second look at the stream, for the packets that the plain receiver fails or never finds.

It runs a little behind, as the excision needs the samples on both sides. Where interference is
seen it searches the cleaned samples for preambles of its own. Everything is decided in the order
of positions in the stream, so the result does not depend on how the samples arrive.
"""

import math
import threading
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.kernels.ofdm.layout import GUARD
from neuralfec.kernels.ofdm.sounding import sound
from neuralfec.kernels.ofdm.survey import MARGIN
from neuralfec.receivers.wifi.clean_search import READY, CleanSearch
from neuralfec.receivers.wifi.excision import Stretch
from neuralfec.receivers.wifi.headers import CONVINCING_DB, SAME_PACKET, Found, Reading, is_credible
from neuralfec.receivers.wifi.marks import Marks
from neuralfec.receivers.wifi.mimo.coding import FieldDecoder
from neuralfec.receivers.wifi.mimo.demodulator import Decoded, Demodulator
from neuralfec.receivers.wifi.mimo.modes import lacking
from neuralfec.receivers.wifi.modes import Header
from neuralfec.receivers.wifi.rescue import Batch, Effort, Outcome
from neuralfec.receivers.wifi.statistics import Statistics
from neuralfec.simd.threads import over_frames

_WORTH_A_THREAD = 1 << 14  # samples
_BATCH = 24  # packets; more than one batch lets threads share the work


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
        return self.found.start + max(self.header.duration + GUARD, READY + SAME_PACKET)


class Done(NamedTuple):
    """The packets that the second look has finished with."""

    plain: list[Attempt]
    others: list[Decoded]


def _sounded(stretch: Stretch, tasks: list[Attempt]) -> list[Attempt]:
    """With the level and the channel that the cleaned samples show."""
    starts = np.array([task.found.start - stretch.origin for task in tasks])
    levels, channels = sound(stretch.antennas[0].x, starts, np.array([t.found.turn for t in tasks]))
    return [
        Attempt(header, found._replace(level_db=level, channel_state=channel.tobytes()), outcome)
        for (header, found, outcome), level, channel in zip(
            tasks, levels.round(1).tolist(), channels, strict=True
        )
    ]


class SecondLook:
    """Is told what the plain receiver made of each preamble, and tries again where it failed."""

    def __init__(self, statistics: Statistics) -> None:
        self._statistics, self._search, self._effort = statistics, CleanSearch(), Effort()
        self._damaged: list[Found] = []
        self._waiting: list[Attempt] = []  # those without an outcome have a header read here
        self._passed, self._failed, self._read = Marks[int](), Marks[Attempt](), Marks[bool]()
        self._disturbed, self._end = False, math.inf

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
        starts = [*self._search.unread, *(found.start for found in self._damaged)]
        return min([*starts, *(attempt.end for attempt in self._waiting)], default=math.inf)

    def advance(self, piece: Samples, plain: Callable[[], int], demodulator: Demodulator) -> Done:
        """Take the next samples, and return the packets that are now done.

        `plain` runs the plain receiver on them, maybe in another thread, and returns the start of
        its oldest packet in progress.
        """
        threads = demodulator.decoder.threads
        search, oldest, readings = self._search, [0], list[tuple[Found, Reading]]()
        wanted = min([search.settled, *(attempt.found.start for attempt in self._waiting)])

        def work(part: slice) -> None:
            for half in ("plain", "search")[part]:
                if half == "plain":
                    oldest[0] = plain()
                else:
                    readings.extend(search.push(piece, wanted, threads))

        busy = self._disturbed and len(piece) >= _WORTH_A_THREAD
        over_frames(work, 2, threads if busy else 1, 1)
        self._disturbed, damaged = bool(readings), search.take_ready(self._damaged)
        for found, reading in readings + search.read_again(damaged):
            self._accept(found, reading)
        self._statistics.bad_headers -= sum(bool(self._read.near(f.start)) for f in damaged)
        tasks = self._due()
        done = Done(
            self._decode([task for task in tasks if task.header.mode.plain], demodulator.decoder),
            [self._demodulated(t, demodulator) for t in tasks if not t.header.mode.plain],
        )
        held = (*self._damaged, *(attempt.found for attempt in self._waiting))
        keep = search.forget(min(oldest + [found.start for found in held]))
        for marks in (self._passed, self._failed, self._read):
            marks.forget(keep)
        return done

    def finish(self, end: int, demodulator: Demodulator) -> Done:
        """The remaining packets of a stream that ends at the position `end`."""
        self._end = end
        done = self.advance(np.zeros(MARGIN + READY, np.complex64), lambda: end, demodulator)
        self._search, self._damaged, self._waiting = CleanSearch(), [], []
        return done

    def _accept(self, found: Found, reading: Reading) -> None:
        """A weak preamble may be made of interference: only a good FCS shows that it is not."""
        header, doubtful = reading.header, reading.snr_db < CONVINCING_DB
        if not isinstance(header, Header) or lacking(header.mode, 1, False):
            return
        if is_credible(reading):
            self._read.add((found.start, True))
            found = found._replace(snr_db=reading.snr_db, doubtful=doubtful)
            self._waiting.append(Attempt(header, found, None))

    def _due(self) -> list[Attempt]:
        settled = self._search.settled
        due = sorted((a for a in self._waiting if a.due <= settled), key=lambda a: (a.due, a.found))
        self._waiting = [attempt for attempt in self._waiting if attempt.due > settled]
        return [task for task in map(self._task, due) if task is not None]

    def _decode(self, tasks: list[Attempt], decoder: FieldDecoder) -> list[Attempt]:
        if not tasks:
            return []
        stretch = self._search.cleaned(
            min(t.found.start for t in tasks), tasks[-1].due, decoder.threads
        )
        tasks = _sounded(stretch, tasks)
        alike = defaultdict[Header, list[int]](list)
        for i, task in enumerate(tasks):
            alike[task.header].append(i)
        groups = [
            all_[i : i + _BATCH] for all_ in alike.values() for i in range(0, len(all_), _BATCH)
        ]
        groups.sort()
        places, done, turn = dict[int, tuple[Batch, int]](), list[Attempt](), threading.Lock()

        def conclude() -> None:
            """In order, since they share the effort, and beside the batches still to be built."""
            while (i := len(done)) in places:
                done.append(self._concluded(tasks[i], *places.pop(i)))

        def work(part: slice) -> None:
            for group in groups[part]:
                found = [tasks[i].found for i in group]
                batch = Batch(stretch, tasks[group[0]].header, found, decoder)
                places.update({i: (batch, place) for place, i in enumerate(group)})
                if turn.acquire(blocking=False):
                    conclude()
                    turn.release()

        busy = sum(task.header.duration for task in tasks) >= _WORTH_A_THREAD
        over_frames(work, len(groups), decoder.threads if busy else 1, 1)
        conclude()
        return done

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
            doubtful = found.doubtful and failed.found.doubtful
            return Attempt(header, found._replace(doubtful=doubtful), failed.outcome)
        return attempt

    def _concluded(self, task: Attempt, batch: Batch, place: int) -> Attempt:
        outcome = batch.conclude(place, task.outcome, self._effort, task.due)
        return Attempt(task.header, task.found, outcome)

    def _demodulated(self, task: Attempt, demodulator: Demodulator) -> Decoded:
        """A packet with STBC or LDPC. The demodulator excises for itself."""
        header, found, earlier = task
        x, base = self._search.raw(found.start, task.due)
        (first,) = demodulator.decode(x, base, [(header, found)])
        steps = self._search.cleaned(found.start, task.due).steps(found.start, task.end)
        outcome = Outcome.of(header, first.psdu, steps or ["refine"])
        first = first._replace(outcome=outcome if earlier is None else earlier.joined(outcome))
        first = first._replace(found=first.found._replace(snr_db=found.snr_db))
        return first if first.outcome.whole else demodulator.rescue(x, base, first, found)
