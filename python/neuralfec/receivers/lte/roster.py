"""The cells on one frequency: follow them strongest first, and search what they leave."""

from collections.abc import Iterator

from neuralfec.receivers.lte.glance import glance
from neuralfec.receivers.lte.history import History
from neuralfec.receivers.lte.messages import Statistics
from neuralfec.receivers.lte.ofdm import FRAME, Timing
from neuralfec.receivers.lte.rota import Attention, Rota
from neuralfec.receivers.lte.scan import scan
from neuralfec.receivers.lte.search import Candidate, search
from neuralfec.receivers.lte.track import Block, Heard, Track

News = Iterator[tuple[Track, Heard]]

_HALF_FRAMES = 8  # in a block
_ROUNDS = 5
_MOST_TRACKS = 12
_TRIAL = 5  # blocks in which a track must give a MIB
_PATIENCE = 25  # visits to a cell's timing after it was last heard
_SAME_RADIO = 3e3  # Hz within which two cells are taken to have one clock
_SAME_TIME = 10e-6


class Roster:
    """Finds and follows the cells, and takes each out of a block before it turns to the next.

    Attributes:
        tracks: By identity. Those of cells stay when the cell is lost.
        visited: Those that were listened for in the latest block.
        rota: What is due in that block.
    """

    def __init__(self, attention: Attention, statistics: Statistics) -> None:
        self.tracks: dict[int, Track] = {}
        self.visited: list[Track] = []
        self.rota, self._statistics = Rota(attention, 0), statistics

    @property
    def heard(self) -> list[Track]:
        """In the latest block, strongest first."""
        tracks = [track for track in self.visited if track.channel is not None]
        return sorted(tracks, key=lambda track: -track.power)

    @property
    def _has_cell(self) -> bool:
        return any(track.proven for track in self.heard)

    def _alive(self) -> list[Track]:
        alive = [track for track in self.tracks.values() if track.missed < _PATIENCE]
        return sorted(alive, key=lambda track: -track.power)

    def glance(self, history: History, block: Block) -> tuple[Track, Heard] | None:
        """In place of both looks, if only a strong cell is due and that gives its MIB."""
        if self.rota.whole or len(due := self.rota.to_visit(self._alive())) != 1:
            return None
        track, channel = due[0], due[0].channel
        if not track.delivered or (sinr := track.strong) is None:
            return None
        for each in self.tracks.values():
            each.begin(block)
        if (mib := glance(track, history, block, sinr)) is None:
            return None
        track.channel, self.visited = channel, [track]
        return track, mib

    def follow(self, block: Block) -> News:
        """The first look at a block: the cells that are known, or else the clearest new one."""
        self.visited = []
        for track in self.tracks.values():
            track.begin(block)
        due = self.rota.to_visit(self._alive())
        for track in self._alive():
            if track in due or not self._has_cell:
                self.visited.append(track)
                first = track.proven and not track.missed and not self.heard
                yield from self._listen(block, track)
                if first and not track.delivered:
                    yield from self._find_again(block, track)
        if not self._has_cell and self.rota.seeks:
            yield from self._find_first(block)

    def complete(self, block: Block) -> News:
        """The second look: other cells, and the MIBs that only show once those are taken out."""
        if self._has_cell and self.rota.searches:
            yield from self._find_more(block, self.rota.everywhere)
        if len(self.heard) > 1:
            for track in self.heard:
                if not track.reader.current:
                    yield from self._listen(block, track)
        for track in self.visited:
            track.age, track.missed = track.age + 1, 0 if track.channel else track.missed + 1
            if not track.proven and (track.missed > 1 or track.age >= _TRIAL):
                del self.tracks[track.carrier.pci]

    def finish(self) -> None:
        """End the block."""
        self.rota = self.rota.after(self._has_cell)

    def _clear(self, block: Block, but: Track | None = None) -> None:
        for track in self.heard:
            if track is not but:
                track.take_out(block)

    def _listen(self, block: Block, track: Track) -> News:
        self._clear(block, track)
        track.put_back(block)
        if (symbols := track.hear(block)) is not None:
            yield from ((track, heard) for heard in track.read(block, symbols))

    def _search(self, block: Block, repeats: int, near: float | None) -> list[Candidate]:
        self._clear(block)
        self._statistics.searches += 1
        return search(block.span, repeats, block.compiled, near)

    def _find_again(self, block: Block, track: Track) -> News:
        """The reference signals also match some way off their time, so only a MIB is proof."""
        before, jumps = track.timing, track.jumps
        self._statistics.searches += 1
        for candidate in search(block.span, _HALF_FRAMES, block.compiled, before.frequency):
            if candidate.carrier.pci == track.carrier.pci:
                yield from self._try(block, candidate)
        if track.jumps > jumps:  # Lost samples move all cells alike.
            later = track.timing.start - before.start
            higher = track.timing.frequency - before.frequency
            for other in self.tracks.values():
                if other is not track:
                    start, _, frequency, _ = own = other.timing
                    other.jump(own._replace(start=start + later, frequency=frequency + higher))

    def _find_first(self, block: Block) -> News:
        # NumPy's search is slow, and a quarter of the block shows most cells.
        for repeats in (_HALF_FRAMES,) if block.compiled else (2, _HALF_FRAMES):
            for candidate in self._search(block, repeats, None)[:3]:
                yield from self._try(block, candidate)
                if self._has_cell:
                    return
        if self.heard:
            yield from self._find_more(block, everywhere=False)

    def _find_more(self, block: Block, everywhere: bool) -> News:
        tried: list[Candidate] = []
        for _ in range(_ROUNDS):
            before = self.heard
            for new in self._neighbours(block, everywhere):
                same = (old.timing for old in tried if old.carrier == new.carrier)
                if not any(_in_step(timing, new.timing) for timing in same):
                    tried.append(new)
                    yield from self._try(block, new)
            if len(self.heard) == len(before):
                return
            # A cell is heard better once those that came after it are taken out.
            for track in before:
                yield from self._listen(block, track)

    def _neighbours(self, block: Block, everywhere: bool) -> Iterator[Candidate]:
        leaders: list[Track] = []
        for track in self.heard:
            alike = (_in_step(track.timing, other.timing) for other in leaders)
            if (track.proven or not leaders) and not any(alike):
                leaders.append(track)
        for track in leaders:
            self._clear(block)
            yield from scan(block.span, track.carrier, track.timing, track.symbols(block))
        near = None if everywhere else leaders[0].timing.frequency
        yield from self._search(block, _HALF_FRAMES, near)[:4]

    def _try(self, block: Block, candidate: Candidate) -> News:
        """Follow a candidate if its reference signals bear it out."""
        _, carrier, timing = candidate
        known = self.tracks.get(carrier.pci)
        rival = known if known in self.heard else None
        if rival and _in_step(rival.timing, timing):
            return
        if rival is None and len(self.heard) >= _MOST_TRACKS:
            return
        if known and known.proven and (known.carrier[:3] != carrier[:3] or known.delivered):
            return
        self._statistics.candidates += 1
        track = Track(carrier, timing)
        for other in (known, *self.heard):
            if other and other.proven and _same_radio(other.timing, timing):
                track = Track(carrier, _restretched(timing, other, block), other.clock.doubt)
                break
        track.begin(block)
        self._clear(block, rival)
        if rival:
            rival.put_back(block)
        if (symbols := track.hear(block)) is None or (rival and rival.evidence > track.evidence):
            return
        if known and known.proven:
            known.jump(track.timing, track.clock.doubt)
            if (symbols := known.hear(block)) is None:
                return
            track = known
        self.tracks[carrier.pci] = track
        self.visited = [*(each for each in self.visited if each is not known), track]
        yield from ((track, heard) for heard in track.read(block, symbols))


def _same_radio(one: Timing, other: Timing) -> bool:
    return abs(one.frequency - other.frequency) < _SAME_RADIO


def _in_step(one: Timing, other: Timing) -> bool:
    apart = (one.start - other.start + FRAME / 2) % (FRAME * one.stretch) - FRAME / 2
    return abs(apart) < _SAME_TIME and _same_radio(one, other)


def _restretched(timing: Timing, other: Track, block: Block) -> Timing:
    """With the clock of another cell, and as before in the middle of the block."""
    seconds, stretch = (block.start + block.end) / 2 - timing.start, other.timing.stretch
    start = timing.start + seconds * (timing.stretch - stretch)
    return timing._replace(start=start, stretch=stretch)
