"""Read the system information in one subframe of a cell, from the samples at their full rate."""

from collections import defaultdict, deque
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
from neuralfec.receivers.lte.rrc import Sib1, first_sib_type, read_sib1
from neuralfec.receivers.lte.standard import control, dci, pdsch
from neuralfec.receivers.lte.track import Track
from neuralfec.receivers.lte.transport import BlockDecoder, Combiner, Payload
from neuralfec.receivers.lte.view import (
    Neighbour,
    Sent,
    View,
    make_view,
    rough_view,
    with_estimator,
)

_ALIGNED, _TUNED = 4e-6, 500.0  # seconds and Hz by which a neighbour's symbols may differ
_NEIGHBOURS = 3
_PAUSE = 8  # subframes for which no rough estimate is tried, once one has failed
_KEPT = 32  # subframes whose bits are kept for weaker cells


class Stages(NamedTuple):
    """The parts that users choose."""

    decoder: BlockDecoder
    estimator: Estimator | None
    detector: Detector | None


class Source(NamedTuple):
    """What subframes are read from."""

    history: History
    gain: float
    """Brings the samples to a power near 1."""
    cells: list["SubframeReader"]
    """All that are heard, strongest first."""
    stages: Stages


class Outcome(NamedTuple):
    """A transmission that had a grant."""

    payload: Payload | None
    sib1: bool
    time: float
    position: int
    """Ten times the system frame number, plus the subframe."""
    grant: dci.Grant
    rv: int
    sinr: float
    symbols: np.ndarray


class SubframeReader:
    """Reads the subframes of a track's cell.

    Attributes:
        timing: By which subframes are numbered.
        frame: The system frame number of subframe 0.
        sib1: The latest that could be parsed.
    """

    def __init__(self, track: Track, grants: GrantFinder) -> None:
        self.track, self.timing, self.frame = track, track.timing, 0
        self.sib1: Sib1 | None = None
        self._grants = grants
        self._combiners: defaultdict[int | str, Combiner] = defaultdict(Combiner)
        self._sent: deque[tuple[float, list[Sent]]] = deque(maxlen=_KEPT)
        self._pause = 0

    def count(self, subframe: int) -> int:
        """Ten times its system frame number, plus its number in the frame."""
        return (10 * self.frame + subframe) % (10 * FRAMES)

    def kind(self, subframe: int) -> schedule.Subframe | None:
        """None unless it has a shared channel."""
        return schedule.downlink(self.track.carrier, self.sib1, subframe)

    def grants(self, source: Source, subframes: list[int]) -> dict[int, Found]:
        """Those in the control regions of some subframes that lie close together."""
        carrier = self.track.carrier
        depth = np.arange(control.control_symbols(carrier, 3))
        numbers = carrier.symbols * np.array(subframes)[:, None] + depth
        symbols = self._symbols(source, numbers.ravel())
        whole = np.isin(numbers, symbols.numbers).all(1).tolist()
        kinds = {n: self.kind(n) for n, here in zip(subframes, whole, strict=True) if here}
        if not (factors := {n: kind.phich_factors for n, kind in kinds.items() if kind}):
            return {}
        # Multicast subframes have reference signals in their first two symbols alone.
        known = pilots.with_pilots(carrier, symbols.numbers[symbols.numbers % carrier.symbols < 2])
        return self._grants.find(make_view(carrier, symbols, known), factors, thorough=False)

    def _grant(self, view: View, subframe: int, kind: schedule.Subframe) -> Found | None:
        return self._grants.find(view, {subframe: kind.phich_factors}, not view.rough).get(subframe)

    def read(self, source: Source, subframe: int, given: Found | None = None) -> Outcome | None:
        """A whole subframe; if that fails, again without what is known of the neighbours."""
        carrier, kind = self.track.carrier, self.kind(subframe)
        assert kind is not None
        own = pilots.symbols_of(carrier, subframe, subframe + 1)[: kind.symbols]
        if (outcome := self._read_roughly(source, subframe, own, kind, given)) is not None:
            return outcome
        around = pilots.certain(carrier, pilots.symbols_of(carrier, subframe - 1, subframe + 2))
        symbols = self._symbols(source, np.union1d(own, around))
        if not symbols.holds(own):
            return None
        known = pilots.with_pilots(carrier, symbols.numbers)
        estimator = source.stages.estimator if kind.symbols == carrier.symbols else None
        neighbours = self._neighbours(source, subframe)
        for cancelled in ([], neighbours) if neighbours else (neighbours,):
            view = make_view(carrier, symbols, known, cancelled)
            view = view if estimator is None else with_estimator(view, subframe, estimator)
            found = given or self._grant(view, subframe, kind)
            if found is None:
                continue
            last = cancelled is neighbours
            outcome = self._decode(source.stages, view, subframe, found, kind.symbols, last)
            if outcome and (outcome.payload or (last and found.clear)):
                return outcome
            given = found if found.clear else given
        return None

    def _read_roughly(
        self,
        source: Source,
        subframe: int,
        own: np.ndarray,
        kind: schedule.Subframe,
        given: Found | None,
    ) -> Outcome | None:
        """A strong cell mostly decodes with the roughest estimate, in a third of the time."""
        sinr, (decoder, estimator, detector) = self.track.strong, source.stages
        self._pause = max(self._pause - 1, 0)
        if self._pause or sinr is None or estimator or detector or decoder.recording is not None:
            return None
        if not (symbols := self._symbols(source, own)).holds(own):
            return None
        view = rough_view(self.track.carrier, symbols, sinr)
        found = given or self._grant(view, subframe, kind)
        outcome = found and self._decode(source.stages, view, subframe, found, kind.symbols, False)
        if outcome and outcome.payload:
            return outcome
        self._pause = _PAUSE
        return None

    def _symbols(self, source: Source, numbers: np.ndarray) -> Symbols:
        width = self.track.carrier.width
        return Symbols.wide(source.history, self.timing, numbers, width, source.gain)

    def _neighbours(self, source: Source, subframe: int) -> list[Neighbour]:
        """The cells whose symbols fall on this one's."""
        carrier, timing, found = self.track.carrier, self.timing, []
        for cell in source.cells:
            other = cell.track
            lead = (timing.start - other.timing.start) / (timing.stretch * SUBFRAME)
            if (
                cell is not self
                and other.carrier[1:3] == carrier[1:3]
                and other.carrier.prb == carrier.prb
                and abs(other.timing.frequency - timing.frequency) < _TUNED
                and abs(lead - round(lead)) * SUBFRAME < _ALIGNED
            ):
                first = subframe * carrier.symbols * carrier.width
                time = timing.of_subframe(subframe)
                known = next((sent for at, sent in cell._sent if abs(at - time) < SUBFRAME / 2), [])
                sent = [Sent(first + places, bits) for places, bits in known]
                stronger = other.power > self.track.power
                found.append(
                    Neighbour(other.carrier, round(lead) * carrier.symbols, stronger, sent)
                )
        return found[:_NEIGHBOURS]

    def _decode(
        self, stages: Stages, view: View, subframe: int, found: Found, symbols: int, keep: bool
    ) -> Outcome | None:
        """If it fails, `keep` its soft bits for the next transmission."""
        carrier, count, grant = view.carrier, self.count(subframe), found.grant
        first = control.control_symbols(carrier, found.cfi)
        places = pdsch.places(carrier, count % 10, first, grant, symbols - 1)
        if len(places) < 8 or (carrier.ports > 1 and len(places) % 2):
            return None
        soft = view.soft([(subframe, places)], stages.detector)
        scrambling = pdsch.scrambling(carrier.pci, count % 10, len(soft.bits))
        llr = descrambled(soft.bits, scrambling)
        sib1, window = schedule.holds_sib1(count), schedule.window(self.sib1, count)
        combiner = self._combiners["sib1" if sib1 else window.message if window else "other"]
        versions = [0, 1, 2, 3] if grant.rv is None else [grant.rv]
        if grant.rv is None and (sib1 or window):
            versions = [dci.implied_rv(count // 10, window.passed if window else 0, sib1)]
        time = self.timing.of_subframe(subframe)
        for rv in versions:
            code = pdsch.code(grant.size, len(llr), rv, carrier.ports)
            if payload := combiner.decode(stages.decoder, code, llr):
                self._sent.append((time, [*found.sent, Sent(places, payload.word ^ scrambling)]))
                parsed = read_sib1(payload.data)
                if self.sib1 and count % 10 == 5:  # Whole frames may just have been lost.
                    sib1 = parsed == self.sib1 or (sib1 and first_sib_type(payload.data) is None)
                self.sib1 = (parsed if sib1 else None) or self.sib1
                break
        if payload is None and keep and len(versions) == 1:
            combiner.keep(code, llr)
        return Outcome(payload, sib1, time, count, grant, rv, view.sinr, soft.symbols)
