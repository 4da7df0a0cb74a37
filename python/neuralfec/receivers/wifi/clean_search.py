"""Find preambles, and read their headers, in the cleaned samples where interference is seen."""

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.kernels.ofdm.layout import SIGNAL_AT
from neuralfec.kernels.ofdm.survey import HOP, MARGIN
from neuralfec.kernels.ofdm.sync import BLOCK, LOOK_AHEAD, LOOK_BACK, find_preambles
from neuralfec.receivers.wifi.careful import read_headers
from neuralfec.receivers.wifi.excision import Excision, Stretch
from neuralfec.receivers.wifi.headers import Found, Reading
from neuralfec.receivers.wifi.marks import Marks
from neuralfec.simd.threads import map_in_threads

READY = 7 * HOP  # from a packet's start until the search has surely passed it

_AHEAD = 4  # hops that the search reads behind a trigger, and in which interference counts
_BEFORE = 4 * HOP  # kept before the search, and before a packet
_SHARE = 1024 * HOP  # that a thread searches at a time


class CleanSearch:
    """It shares nothing with the plain receiver, so the two can run side by side."""

    def __init__(self) -> None:
        self._excision = Excision()
        self._searched, self._preambles = -2 * HOP, list[Found]()
        self._seen = Marks[bool]()
        self._stretch: Stretch | None = None

    @property
    def settled(self) -> int:
        """The position up to which samples can be cleaned."""
        return self._excision.settled

    @property
    def unread(self) -> list[int]:
        """The starts of the preambles whose headers are still to come."""
        return [found.start for found in self._preambles]

    def push(self, piece: Samples, wanted: int, threads: int) -> list[tuple[Found, Reading]]:
        """The headers that these samples complete. Those from `wanted` on will be asked for."""
        self._excision.push(piece)
        self._search(wanted, threads)
        return self._read(self.take_ready(self._preambles))

    def take_ready(self, preambles: list[Found]) -> list[Found]:
        """Remove from a list, and return, those that the search has passed."""
        last = self.settled - READY
        ready = [found for found in preambles if found.start <= last]
        preambles[:] = [found for found in preambles if found.start > last]
        return ready

    def read_again(self, preambles: list[Found]) -> list[tuple[Found, Reading]]:
        """For those of another search. Under a notch, this search has the last word."""

        def notched(start: int) -> bool:
            return "notch" in self.cleaned(start, start + READY).steps(start, start + SIGNAL_AT)

        unseen = [found for found in preambles if not self._seen.near(found.start)]
        return self._read([found for found in unseen if not notched(found.start)])

    def cleaned(self, first: int, end: int, threads: int = 1) -> Stretch:
        """The samples of packets that lie between two positions."""
        first -= HOP
        if (old := self._stretch) is not None:
            low, high = old.origin + MARGIN, old.origin + len(old.antennas[0].x) - MARGIN
            if low <= first and end <= high:
                return old
        self._stretch = self._excision.clean(first, end, threads)
        return self._stretch

    def raw(self, first: int, end: int) -> tuple[Samples, int]:
        """The same as they came, (1, n), and the position of the first."""
        return self._excision.raw(first - HOP, end)

    def forget(self, start: int) -> int:
        """No earlier packet will be asked for. Returns the first position that is still held."""
        keep, self._stretch = min(start, self._searched, *self.unread) - _BEFORE, None
        self._excision.forget(keep)
        self._seen.forget(keep)
        return keep

    def _search(self, wanted: int, threads: int) -> None:
        first, end = self._searched, self.settled - _AHEAD * HOP
        if end <= first:
            return
        self._searched, surveyed = end, self._stretch_start(first, end, wanted) - HOP
        seen = self._excision.disturbed(first - HOP, self.settled - HOP, surveyed)
        if not seen.any():
            return
        near = np.convolve(seen, np.ones(_AHEAD + 1), "valid") > 0
        runs = first + HOP * np.flatnonzero(np.diff(near, prepend=False, append=False))
        end = int(runs[-1]) + _AHEAD * HOP
        first = self._stretch_start(int(runs[0]), end, wanted)
        (excised,), origin = self.cleaned(first, end, threads)
        for found in _preambles(excised.x, origin, runs.reshape(-1, 2).tolist(), threads):
            if self._seen.near(found.start) is None:
                self._seen.add((found.start, True))
                self._preambles.append(found)

    def _stretch_start(self, first: int, end: int, wanted: int) -> int:
        """One stretch for the search and the packets, unless that is mostly samples of the past."""
        first -= _BEFORE - HOP
        earliest = min(wanted, first, *self.unread)
        return earliest if first - earliest < end - first else first

    def _read(self, batch: list[Found]) -> list[tuple[Found, Reading]]:
        if not (starts := [found.start for found in batch]):
            return []
        stretch = self.cleaned(min(starts), max(starts) + READY)
        return read_headers(stretch, batch)


def _preambles(x: Samples, origin: int, runs: list[list[int]], threads: int) -> list[Found]:
    """Those whose triggers lie between each pair of positions, in their order."""
    spans = [(at, min(at + _SHARE, end)) for first, end in runs for at in range(first, end, _SHARE)]

    def search(span: tuple[int, int]) -> list[Found]:
        low, high = span[0] - LOOK_BACK * BLOCK, span[1] + LOOK_AHEAD * BLOCK
        starts, turns, _ = find_preambles(x[low - origin : high - origin], False)
        return [*map(Found, (starts + low).tolist(), turns.tolist())]

    busy = sum(end - first for first, end in spans) > _SHARE
    return [f for each in map_in_threads(search, spans, threads if busy else 1) for f in each]
