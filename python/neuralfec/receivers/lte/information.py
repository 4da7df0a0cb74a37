"""Read one cell's system information from the samples at their full rate."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from neuralfec.link.detectors.base import Detector
from neuralfec.link.estimators.base import Estimator
from neuralfec.receivers.lte import pilots, schedule
from neuralfec.receivers.lte.equaliser import descrambled
from neuralfec.receivers.lte.grants import Found, GrantFinder
from neuralfec.receivers.lte.history import History
from neuralfec.receivers.lte.mib import FRAMES
from neuralfec.receivers.lte.ofdm import SUBFRAME
from neuralfec.receivers.lte.pilots import Symbols
from neuralfec.receivers.lte.rrc import Sib1, read_sib1
from neuralfec.receivers.lte.standard import control, dci, pdsch
from neuralfec.receivers.lte.track import Track
from neuralfec.receivers.lte.transport import Block, BlockDecoder, Combiner
from neuralfec.receivers.lte.view import Neighbour, View, make_view, with_estimator

_ALIGNED = 4e-6  # seconds by which a neighbour's symbols may be early or late
_NEIGHBOURS = 3
_RUN = 10  # subframes whose control regions share one estimate
_EAGER = 3  # blocks in which every subframe is read, in a window or not
_SPARING = 7  # without a schedule, one block in so many
_STUBBORN, _REST = 16, 13  # after so many SIB1s in a row are lost, one block in so many is read


class Stages(NamedTuple):
    """The parts that users choose."""

    decoder: BlockDecoder
    estimator: Estimator | None
    detector: Detector | None


class Source(NamedTuple):
    """What a block is read from."""

    history: History
    end: float
    """Subframes that begin before it are read."""
    gain: float
    """Brings the samples to a power near 1."""
    others: list[Track]
    stages: Stages


class Outcome(NamedTuple):
    """A transmission that had a grant."""

    block: Block | None
    time: float
    count: int
    """Ten times the system frame number, plus the subframe."""
    grant: dci.Grant
    rv: int
    sinr: float
    symbols: np.ndarray


class InformationReader:
    """Reads SIB1, and then each other message in its window until it decodes.

    Attributes:
        sib1: The latest that could be parsed.
    """

    def __init__(self, track: Track) -> None:
        self.sib1: Sib1 | None = None
        self._track, self._jumps = track, track.jumps
        self._grants = GrantFinder()
        self._combiners: defaultdict[int | str, Combiner] = defaultdict(Combiner)
        self._read_until = self._last_success = -math.inf
        self._satisfied: dict[int, float] = {}  # when each message's window ends
        self._blocks = self._lost = 0

    def read(self, source: Source) -> list[Outcome]:
        """All that the history holds and that has not been read. The frame number must be known."""
        track, half = self._track, SUBFRAME / 2
        if track.jumps != self._jumps:  # What followed the gap was read at the wrong timing.
            self._jumps, self._read_until = track.jumps, self._last_success
        start = max(self._read_until + half, source.history.start - half / 10)
        subframes = range(*map(track.timing.subframe_from, (start, source.end)))
        self._read_until = track.timing.of_subframe(subframes.stop - 1)
        self._blocks += 1
        if self._lost >= _STUBBORN and self._blocks % _REST:
            return []
        found = [*self._read_sib1(source, subframes), *self._read_others(source, subframes)]
        times = [each.time for each in found if each.block]
        self._last_success = max([self._last_success, *times])
        return sorted(found, key=lambda each: each.time)

    def _count(self, subframe: int) -> int:
        track = self._track
        assert track.reader.lead is not None
        return (10 * (track.first_frame + track.reader.lead) + subframe) % (10 * FRAMES)

    def _read_sib1(self, source: Source, subframes: range) -> Iterator[Outcome]:
        for subframe in subframes:
            if schedule.holds_sib1(self._count(subframe)):
                outcome = self._read(source, subframe, None)
                self._lost = 0 if outcome and outcome.block else self._lost + 1
                if outcome and outcome.block:
                    self.sib1 = read_sib1(outcome.block.payload) or self.sib1
                yield from [outcome] if outcome else []

    def _wanted(self, subframe: int) -> bool:
        count = self._count(subframe)
        if schedule.holds_sib1(count) or not schedule.downlink(
            self._track.carrier, self.sib1, count
        ):
            return False
        if (window := schedule.window(self.sib1, count)) is not None:
            ends = self._satisfied.get(window.message, -math.inf)
            return self._track.timing.of_subframe(subframe) > ends
        unplanned = self.sib1 is None and self._lost == 0 and self._blocks % _SPARING == 0
        return self._blocks <= _EAGER or unplanned

    def _read_others(self, source: Source, subframes: range) -> Iterator[Outcome]:
        carrier = self._track.carrier
        depth = control.control_symbols(carrier, 3)
        for _, group in groupby(subframes, lambda subframe: subframe // _RUN):
            run = np.array([subframe for subframe in group if self._wanted(subframe)], int)
            if not len(run):
                continue
            numbers = (carrier.symbols * run[:, None] + np.arange(depth)).ravel()
            symbols = self._symbols(source, numbers)
            # Multicast subframes have reference signals in their first two symbols alone.
            known = pilots.with_pilots(
                carrier, symbols.numbers[symbols.numbers % carrier.symbols < 2]
            )
            if len(known) < 1 + (carrier.ports > 2):
                continue
            view = make_view(carrier, symbols, known)
            for subframe, own in zip(run.tolist(), numbers.reshape(-1, depth), strict=True):
                if symbols.holds(own) and self._wanted(subframe):
                    kind = schedule.downlink(carrier, self.sib1, self._count(subframe))
                    assert kind is not None
                    found = self._grants.find(view, subframe, kind.phich_factors, thorough=False)
                    if found and (outcome := self._read(source, subframe, found)):
                        yield outcome

    def _symbols(self, source: Source, numbers: np.ndarray) -> Symbols:
        timing, carrier = self._track.timing, self._track.carrier
        first, last = timing.of_symbols(numbers[[0, -1]]).tolist()
        span = source.history.span(first - 0.1 * SUBFRAME, last + 0.1 * SUBFRAME)
        shifted = timing._replace(frequency=timing.frequency + source.history.offset)
        symbols = Symbols.of(span, shifted, numbers, carrier.width)
        symbols.values[...] *= np.float32(source.gain)
        return symbols

    def _neighbours(self, source: Source) -> list[Neighbour]:
        track, found = self._track, []
        for other in source.others:
            lead = (track.timing.start - other.timing.start) / (track.timing.stretch * SUBFRAME)
            alike = (
                other.carrier.prb == track.carrier.prb and other.carrier[1:3] == track.carrier[1:3]
            )
            near = abs(other.timing.frequency - track.timing.frequency) < 500
            if (
                other is not track
                and alike
                and near
                and abs(lead - round(lead)) * SUBFRAME < _ALIGNED
            ):
                symbols = round(lead) * track.carrier.symbols
                found.append(Neighbour(other.carrier, symbols, other.power > track.power))
        return found[:_NEIGHBOURS]

    def _read(self, source: Source, subframe: int, given: Found | None) -> Outcome | None:
        """A whole subframe; if it fails, again without the neighbours' reference signals."""
        carrier, count = self._track.carrier, self._count(subframe)
        kind = schedule.downlink(carrier, self.sib1, count)
        assert kind is not None
        own = pilots.symbols_of(carrier, subframe, subframe + 1)[: kind.symbols]
        around = pilots.certain(carrier, pilots.symbols_of(carrier, subframe - 1, subframe + 2))
        symbols = self._symbols(source, np.union1d(own, around))
        if not symbols.holds(own):
            return None
        known, neighbours = pilots.with_pilots(carrier, symbols.numbers), self._neighbours(source)
        estimator = source.stages.estimator if kind.symbols == carrier.symbols else None
        attempts = [[], neighbours] if neighbours else [[]]
        for cancelled in attempts:
            view = make_view(carrier, symbols, known, cancelled)
            view = view if estimator is None else with_estimator(view, subframe, estimator)
            found = given or self._grants.find(view, subframe, kind.phich_factors, thorough=True)
            last = cancelled is attempts[-1]
            outcome = found and self._decode(source, view, subframe, found, kind.symbols, last)
            if found and outcome and (outcome.block or (last and found.clear)):
                return outcome
            given = found if found and found.clear else given
        return None

    def _decode(
        self, source: Source, view: View, subframe: int, found: Found, symbols: int, keep: bool
    ) -> Outcome | None:
        carrier, count, grant = view.carrier, self._count(subframe), found.grant
        first = control.control_symbols(carrier, found.cfi)
        places = pdsch.places(carrier, count % 10, first, grant, symbols - 1)
        if len(places) < 8 or (carrier.ports > 1 and len(places) % 2):
            return None
        soft = view.soft(subframe, places, source.stages.detector)
        llr = descrambled(soft.bits, pdsch.scrambling(carrier.pci, count % 10, len(soft.bits)))
        sib1, window = schedule.holds_sib1(count), schedule.window(self.sib1, count)
        combiner = self._combiners["sib1" if sib1 else window.message if window else "other"]
        if grant.rv is not None or sib1 or window:
            implied = dci.implied_rv(count // 10, window.index if window else 0, sib1)
            versions = [implied if grant.rv is None else grant.rv]
        else:
            versions, keep = list(range(4)), False
        for rv in versions:
            code = pdsch.code(grant.size, len(llr), rv, carrier.ports)
            if block := combiner.decode(source.stages.decoder, code, llr):
                break
        if block is None and keep:
            combiner.keep(code, llr)
        if block and window and self.sib1 and not sib1:
            ends = subframe - window.index + self.sib1.window_ms - 0.5
            self._satisfied[window.message] = self._track.timing.of_subframe(ends)
        time = self._track.timing.of_subframe(subframe)
        return Outcome(block, time, count, grant, rv, view.sinr, soft.symbols)
