"""Cut a stream of one rate and frequency into blocks, and take each through the receiver."""

import math
from collections.abc import Iterable

import numpy as np

from neuralfec.link.backend import power
from neuralfec.receivers.blas import one_blas_thread
from neuralfec.receivers.lte.grants import GrantFinder
from neuralfec.receivers.lte.history import History
from neuralfec.receivers.lte.information import InformationReader
from neuralfec.receivers.lte.interference import remove_spurs
from neuralfec.receivers.lte.limits import needed_rate
from neuralfec.receivers.lte.messages import Message, Statistics
from neuralfec.receivers.lte.ofdm import SUBFRAME, Span
from neuralfec.receivers.lte.report import Reporter
from neuralfec.receivers.lte.roster import Roster
from neuralfec.receivers.lte.subframes import Source, Stages
from neuralfec.receivers.lte.track import Block, Heard, Track

_BLOCK = 40 * SUBFRAME
_LEAD = 0.5 * SUBFRAME  # a MIB begins so far into its subframe, whose start it does not need
_MARGIN = 2.2 * SUBFRAME
_SECOND_LOOK = 5 * SUBFRAME  # after the first, so that the clearest cell is told at once
_PLAIN_BLOCKS = 2
_SHORTEST = 1 * SUBFRAME
MEMORY = 2 * (_BLOCK + _MARGIN) + _SECOND_LOOK
"""Seconds of history, so that a cell that is found is read in the block before too."""


class Stream:
    """Each block has two looks: one at the MIBs of known cells, and one at all the rest."""

    def __init__(self, history: History, reporter: Reporter, statistics: Statistics) -> None:
        self._history, self._reporter, self._statistics = history, reporter, statistics
        self._roster = Roster(reporter.attention, statistics)
        self._readers: dict[int, InformationReader] = {}
        self._grants, self._index = GrantFinder(), 0
        self._block: Block | None = None
        self._came: Span | None = None  # the block's span with all its cells, unless a glance did
        self._open = False  # between the two looks

    @property
    def _start(self) -> float:
        return self._index * _BLOCK - _LEAD

    @property
    def _compiled(self) -> bool:
        """Numba takes longer to start than NumPy takes to the first MIB of a short recording."""
        return self._index >= _PLAIN_BLOCKS or any(t.proven for t in self._roster.tracks.values())

    def push(self, samples: np.ndarray, stages: Stages) -> list[Message]:
        """Take (antennas, n)."""
        messages, history = list[Message](), self._history
        while True:
            due = self._start + _BLOCK + _MARGIN + (_SECOND_LOOK if self._open else 0)
            wanted = math.ceil(due * history.rate) - history.count
            self._statistics.not_finite += history.add(samples[:, :wanted])
            if samples.shape[1] < wanted:
                return messages
            samples = samples[:, wanted:]
            messages += self._look(stages)

    def finish(self, stages: Stages) -> list[Message]:
        """Read what is left."""
        messages = []
        while self._open or self._history.end > max(self._start, 0) + _SHORTEST:
            messages += self._look(stages)
        return messages

    def _look(self, stages: Stages) -> list[Message]:
        with one_blas_thread():
            self._open = not self._open
            return self._first_look() if self._open else self._second_look(stages)

    def _first_look(self) -> list[Message]:
        start, compiled = self._start, self._compiled
        if self._block is not None:
            self._block, self._came = self._block._replace(start=start, end=start + _BLOCK), None
            if found := self._roster.glance(self._history, self._block):
                return self._report([found])
        span = self._history.narrow(start - _MARGIN, start + _BLOCK + _MARGIN, compiled)
        gain = _normalise(span.samples)
        remove_spurs(span.samples)
        self._came = span._replace(samples=span.samples.copy())
        self._block = Block(span, gain, start, start + _BLOCK, compiled)
        return self._report(self._roster.follow(self._block))

    def _second_look(self, stages: Stages) -> list[Message]:
        block, messages = self._block, []
        assert block is not None
        if self._came is not None:
            messages = self._report(self._roster.complete(block._replace(compiled=self._compiled)))
            for track in self._roster.visited:
                if track.proven and self._reporter.attention.wants(track.carrier.pci):
                    self._reporter.update(track, block, self._came, not self._fits(track))
        messages += self._information(block, stages)
        self._roster.finish()
        self._index += 1
        return messages

    def _fits(self, track: Track) -> bool:
        return needed_rate(track.carrier.prb) + 2 * abs(self._history.offset) <= self._history.rate

    def _information(self, block: Block, stages: Stages) -> list[Message]:
        """The strongest cell first, since what it sent is cancelled for the weaker."""
        cells = [track for track in self._roster.heard if track.proven and self._fits(track)]
        for track in cells:
            if track.carrier.pci not in self._readers:
                self._readers[track.carrier.pci] = InformationReader(track, self._grants)
        readers = [self._readers[track.carrier.pci].subframes for track in cells]
        source = Source(self._history, block.gain, readers, stages)
        messages = []
        for track in self._roster.rota.to_read(cells):
            outcomes = self._readers[track.carrier.pci].read(source, block.end)
            if self._reporter.attention.wants(track.carrier.pci):
                messages += self._reporter.information(track, outcomes, self._statistics)
        return messages

    def _report(self, news: Iterable[tuple[Track, Heard]]) -> list[Message]:
        assert self._block is not None
        messages = []
        for track, heard in news:
            if self._reporter.attention.wants(track.carrier.pci):
                self._statistics.mibs += 1
                messages += self._reporter.mib(track, heard, self._block, self._came)
        return messages


def _normalise(samples: np.ndarray) -> float:
    """Bring samples of any scale to power 1, and return the factor."""
    peak = float(np.abs(samples.view(np.float32)).max(initial=0))
    if peak < 1e-30:
        return 1.0
    samples *= np.float32(1 / peak)
    level = math.sqrt(power(samples).mean())
    samples *= np.float32(1 / level)
    return 1 / (peak * level)
