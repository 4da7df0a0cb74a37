"""Turn what the receiver hears into messages, and keep the table of cells."""

import math
from typing import Any

import numpy as np

from neuralfec.captures.clock import Clock, Mark
from neuralfec.receivers.lte.messages import (
    Cell,
    CellState,
    Message,
    Mib,
    Statistics,
    SystemInformation,
)
from neuralfec.receivers.lte.ofdm import SUBFRAME, Span
from neuralfec.receivers.lte.rota import Attention
from neuralfec.receivers.lte.standard.control import PHICH_RESOURCES
from neuralfec.receivers.lte.subframes import Outcome
from neuralfec.receivers.lte.track import Block, Heard, Track

_KNOWN_CLOCK = 1.5e-6


def _decibels(ratio: float) -> float:
    return round(10 * math.log10(max(ratio, math.ulp(0))), 1)


class Reporter:
    """Gives messages their times, and tells each cell once.

    Attributes:
        clock: Of all samples since the input began.
        frequency: The radio's latest tuning.
        states: Of the cells, by the tuning at which they were found and their identity.
    """

    def __init__(
        self, rate: float, frequency: float | None, offset: float, attention: Attention
    ) -> None:
        self.frequency, self._offset, self.attention = frequency, offset, attention
        self.states: dict[tuple[float | None, int], CellState] = {}
        self._tuning = frequency
        self.rewind(rate)

    def rewind(self, rate: float) -> None:
        """Begin a new input, in which cells are told again."""
        self.clock = Clock(rate)
        self.clock.mark(Mark(frequency=self.frequency))
        self._told: set[tuple[float | None, int]] = set()

    def begin(self) -> None:
        """The times of tracks count from the next sample."""
        self._first_sample, self._first_seconds = self.clock.samples, self.clock.seconds

    def mark(self, mark: Mark, retuned: bool = False) -> None:
        """Take what is known of the next sample."""
        self.clock.mark(mark)
        self.frequency = mark.frequency or self.frequency
        if retuned:
            self._tuning = self.frequency
            for state in self.states.values():
                state.heard = False

    def mib(self, track: Track, heard: Heard, block: Block, span: Span | None) -> list[Message]:
        """The MIB's message, after that of its cell if this is the first."""
        key, mib, messages = (self._tuning, track.carrier.pci), heard.mib, []
        if key not in self._told and span is not None:
            self._told.add(key)
            messages.append(cell := self._cell(track, heard.time, block, span))
            self.states.setdefault(key, CellState(cell)).cell = cell
        state = self.states[key]
        state.mib = Mib(
            **self._shared("mib", track, heard.time, state.cell.sinr_db),
            payload=np.packbits(mib.bits).tobytes(),
            frame=mib.frame,
            subframe=0,
            combined=mib.combined,
            symbols=heard.symbols,
            ports=mib.carrier.ports,
            prb=mib.carrier.prb,
            phich_duration="extended" if mib.carrier.phich_extended else "normal",
            phich_resource=PHICH_RESOURCES[mib.carrier.phich_resource],
        )
        state.mibs += 1
        return [*messages, state.mib]

    def update(self, track: Track, block: Block, span: Span, too_wide: bool) -> None:
        """Bring a cell's row up to the end of a block."""
        state, heard = self.states[self._tuning, track.carrier.pci], track.channel is not None
        whole = span.end > block.end  # The end of the input is no loss.
        if heard:
            state.cell = self._cell(track, block.start + SUBFRAME / 2, block, span)
            if track.clock.doubt < _KNOWN_CLOCK:
                state.clock_error_ppm = round((track.timing.stretch - 1) * 1e6, 1)
        state.heard, state.too_wide = heard or (state.heard and not whole), too_wide
        state.losses = track.jumps

    def information(
        self, track: Track, outcomes: list[Outcome], counts: Statistics
    ) -> list[Message]:
        """The messages of the transmissions that were decoded."""
        state, messages = self.states[self._tuning, track.carrier.pci], []
        for block, sib1, time, count, grant, rv, sinr, symbols in outcomes:
            for tally in (state, counts):
                tally.failed += block is None
                tally.sib1s += block is not None and sib1
                tally.others += block is not None and not sib1
            if block is not None:
                message = SystemInformation(
                    **self._shared("sib1" if sib1 else "si", track, time, _decibels(sinr)),
                    payload=block.data,
                    frame=count // 10,
                    subframe=count % 10,
                    combined=block.combined,
                    symbols=symbols,
                    dci=grant.format,
                    rv=rv,
                    distributed=grant.distributed,
                )
                state.sib1 = message if sib1 else state.sib1
                messages.append(message)
        return [*messages]

    def _cell(self, track: Track, time: float, block: Block, span: Span) -> Cell:
        sinr = _decibels(track.sinr(span, block))
        shared, error = self._shared("cell", track, time, sinr), track.timing.frequency
        centre = shared["frequency"] and shared["frequency"] + self._offset
        return Cell(
            **shared,
            extended_prefix=track.carrier.extended_prefix,
            level_db=_decibels(track.power),
            frequency_error=float(round(error)),
            frequency_error_ppm=round(error / centre * 1e6, 2) if centre else None,
        )

    def _shared(self, kind: str, track: Track, time: float, sinr_db: float) -> dict[str, Any]:
        time = max(time, 0)
        moment = self.clock.locate(self._first_seconds + time, SUBFRAME / 2)
        return {
            "type": kind,
            "pci": track.carrier.pci,
            "duplex": "tdd" if track.carrier.tdd else "fdd",
            "sample_offset": self._first_sample + round(time * self.clock.sample_rate),
            "sinr_db": sinr_db,
            **moment._asdict(),
        }
