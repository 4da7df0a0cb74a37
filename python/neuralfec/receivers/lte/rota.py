"""Share the work among the cells, so that a site with many still keeps up with the air.

Its periods count blocks, and never the clock, so that a recording always gives the same.
"""

from typing import NamedTuple

from neuralfec.receivers.lte.track import Track

_EARLY_SEARCHES = (0, 1, 2, 3, 5, 8, 12, 17)
_ATTENTIVE = 25  # until then all cells are followed and read in every block
_VISIT_PERIOD = 7  # later the weaker ones in one of so many, which no window's period is
_SEEK_PERIOD = 5  # a search of an empty band takes longer than its block
_SEARCH_PERIOD = 4 * _VISIT_PERIOD
_TURN_PERIOD = 5 * _VISIT_PERIOD  # one of them has its system information read


class Attention(NamedTuple):
    """Which cells matter."""

    identities: frozenset[int] | None
    """Those that are reported, or None for all."""
    thorough: bool
    """Whether all are followed in every block, however long that takes."""

    def wants(self, pci: int) -> bool:
        """Whether a cell is reported."""
        return self.identities is None or pci in self.identities


class Rota(NamedTuple):
    """What is due in one block. Lists of tracks are strongest first."""

    attention: Attention
    block: int
    """Earlier blocks in which a cell was heard."""
    empty: int = 0
    """Blocks since the last of those."""

    def after(self, heard: bool) -> "Rota":
        """That of the next block."""
        return Rota(self.attention, self.block + heard, 0 if heard else self.empty + 1)

    @property
    def seeks(self) -> bool:
        """Whether a first cell is looked for, if none is heard."""
        return self.attention.thorough or self.empty < _ATTENTIVE or not self.empty % _SEEK_PERIOD

    @property
    def searches(self) -> bool:
        """Whether new cells are looked for."""
        planned = self.block in _EARLY_SEARCHES or not self.block % _SEARCH_PERIOD
        return self.attention.thorough or planned

    @property
    def everywhere(self) -> bool:
        """Whether that search takes in all frequencies, and not only those of the known cells."""
        return self.block < 2 or not self.block % (4 * _SEARCH_PERIOD)

    @property
    def whole(self) -> bool:
        """Whether even a lone strong cell gets more than a glance."""
        return self.searches or not self.block % _VISIT_PERIOD

    def to_visit(self, tracks: list[Track]) -> list[Track]:
        """Those to follow. Stronger ones come with a named one, to be cancelled."""
        if self.whole or self.block < _ATTENTIVE:
            return tracks
        named = self.attention.identities or ()
        places = [n for n, track in enumerate(tracks) if track.carrier.pci in named]
        return tracks[: max(places, default=0) + 1]

    def to_read(self, cells: list[Track]) -> list[Track]:
        """Those whose system information is read, with the stronger ones likewise."""
        attention = self.attention
        if attention.identities or attention.thorough or self.block < _ATTENTIVE or len(cells) < 2:
            places = [n for n, track in enumerate(cells) if attention.wants(track.carrier.pci)]
            return cells[: max(places, default=-1) + 1]
        turn, late = divmod(self.block, _TURN_PERIOD)
        return [cells[0]] if late else [cells[0], cells[1 + turn % (len(cells) - 1)]]
