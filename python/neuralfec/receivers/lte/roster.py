"""The cells on one frequency: follow them strongest first, and search what they leave."""

from collections.abc import Iterator

from neuralfec.receivers.lte.messages import Statistics
from neuralfec.receivers.lte.ofdm import FRAME, Timing
from neuralfec.receivers.lte.scan import scan
from neuralfec.receivers.lte.search import Candidate, search
from neuralfec.receivers.lte.track import Block, Heard, Track

News = Iterator[tuple[Track, Heard]]

_HALF_FRAMES = 8  # in a block
_EARLY_SEARCHES = (0, 1, 2, 3, 5, 8, 12, 17)  # blocks after the first cell
_SEARCH_PERIOD = 25
_ROUNDS = 5
_MOST_TRACKS = 12
_TRIAL = 5  # blocks in which a track must give a MIB
_PATIENCE = 25  # blocks for which a cell's timing is tried after it was last heard
_SAME_RADIO = 3e3  # Hz within which two cells are taken to have one clock
_SAME_TIME = 10e-6


class Roster:
    """Attributes:
    tracks: By identity. Those of cells stay when the cell is lost.
    """

    def __init__(self, statistics: Statistics) -> None:
        self.tracks: dict[int, Track] = {}
        self._statistics = statistics
        self._blocks = 0  # since a cell was first heard
        self._jump: tuple[Timing, Timing] | None = None

    @property
    def heard(self) -> list[Track]:
        """In the latest block, strongest first."""
        tracks = [track for track in self.tracks.values() if track.channel is not None]
        return sorted(tracks, key=lambda track: -track.power)

    def follow(self, block: Block) -> News:
        """The first look at a block: the cells that are known, or else the clearest new one."""
        self._jump = None
        for track in self.tracks.values():
            track.begin(block)
        for track in sorted(self.tracks.values(), key=lambda track: -track.power):
            if track.missed < _PATIENCE:
                yield from self._listen(block, track)
        if not any(track.proven for track in self.heard):
            yield from self._find_first(block)

    def complete(self, block: Block) -> News:
        """The second look: other cells, and the MIBs that only show once those are taken out."""
        if any(track.proven for track in self.heard):
            early = self._blocks in _EARLY_SEARCHES
            if early or self._blocks % _SEARCH_PERIOD == 0:
                yield from self._find_more(block)
            self._blocks += 1
        if len(self.heard) > 1:
            for track in self.heard:
                if track.reader.lead is None:
                    yield from self._listen(block, track)
        for pci, track in list(self.tracks.items()):
            track.age, track.missed = track.age + 1, 0 if track.channel else track.missed + 1
            if not track.proven and (track.missed > 1 or track.age >= _TRIAL):
                del self.tracks[pci]

    def _clear(self, block: Block, but: Track | None = None) -> None:
        for track in self.heard:
            if track is not but:
                track.take_out(block)

    def _listen(self, block: Block, track: Track) -> News:
        self._clear(block, track)
        track.put_back(block)
        symbols = track.hear(block)
        if symbols is None and self._jump is not None and track.proven:
            # Lost samples move all cells alike.
            (before, after), own = self._jump, track.timing
            frequency = own.frequency + after.frequency - before.frequency
            moved = own._replace(start=own.start + after.start - before.start, frequency=frequency)
            yield from self._try(block, Candidate(0, track.carrier, moved))
        elif symbols is not None:
            yield from ((track, heard) for heard in track.read(block, symbols))
        elif track.proven and track.missed == 0 and not self.heard:
            yield from self._find_again(block, track)

    def _find_again(self, block: Block, track: Track) -> News:
        before = track.timing
        self._statistics.searches += 1
        found = search(block.span, _HALF_FRAMES, block.compiled, near=before.frequency)
        for candidate in found:
            if candidate.carrier.pci == track.carrier.pci:
                yield from self._try(block, candidate)
        if track.channel is not None:
            self._jump = before, track.timing

    def _find_first(self, block: Block) -> News:
        # NumPy's search is slow, and a quarter of the block shows most cells.
        for repeats in (_HALF_FRAMES,) if block.compiled else (2, _HALF_FRAMES):
            self._clear(block)
            self._statistics.searches += 1
            for candidate in search(block.span, repeats, block.compiled)[:3]:
                yield from self._try(block, candidate)
                if any(track.proven for track in self.heard):
                    return
        if self.heard:
            yield from self._find_more(block)

    def _find_more(self, block: Block) -> News:
        tried = {track.carrier.pci for track in self.heard}
        for _ in range(_ROUNDS):
            before = len(self.heard)
            for candidate in self._neighbours(block):
                if candidate.carrier.pci not in tried:
                    tried.add(candidate.carrier.pci)
                    yield from self._try(block, candidate)
            if len(self.heard) == before:
                return
            # A cell is heard better once those that came after it are taken out.
            for track in self.heard[:before]:
                yield from self._listen(block, track)

    def _neighbours(self, block: Block) -> Iterator[Candidate]:
        leaders: list[Track] = []
        for track in self.heard:
            alike = (_in_step(track.timing, other.timing) for other in leaders)
            if (track.proven or not leaders) and not any(alike):
                leaders.append(track)
        for track in leaders:
            self._clear(block)
            yield from scan(block.span, track.carrier, track.timing, track.symbols(block))
        self._clear(block)
        self._statistics.searches += 1
        yield from search(block.span, _HALF_FRAMES, block.compiled)[:4]

    def _try(self, block: Block, candidate: Candidate) -> News:
        """Follow a candidate if its reference signals bear it out."""
        _, carrier, timing = candidate
        known = self.tracks.get(carrier.pci)
        if (known and known.channel is not None) or len(self.heard) >= _MOST_TRACKS:
            return
        self._statistics.candidates += 1
        track = Track(carrier, timing)
        for other in self.heard:
            if other.proven and abs(other.timing.frequency - timing.frequency) < _SAME_RADIO:
                track = Track(carrier, _restretched(timing, other, block), other.clock.doubt)
                break
        track.begin(block)
        self._clear(block)
        if (symbols := track.hear(block)) is None:
            return
        if known is not None and known.proven and known.carrier[:3] == carrier[:3]:
            known.take_over(track)
            if (symbols := known.hear(block)) is None:
                return
            track = known
        elif known is not None and known.proven:
            return
        self.tracks[carrier.pci] = track
        yield from ((track, heard) for heard in track.read(block, symbols))


def _in_step(one: Timing, other: Timing) -> bool:
    apart = (one.start - other.start + FRAME / 2) % (FRAME * one.stretch) - FRAME / 2
    return abs(apart) < _SAME_TIME and abs(one.frequency - other.frequency) < _SAME_RADIO


def _restretched(timing: Timing, other: Track, block: Block) -> Timing:
    """With the clock of another cell, and as before in the middle of the block."""
    seconds = (block.start + block.end) / 2 - timing.start
    stretch = other.timing.stretch
    return timing._replace(
        start=timing.start + seconds * (timing.stretch - stretch), stretch=stretch
    )
