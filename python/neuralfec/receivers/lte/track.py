"""Follow one cell through the narrow samples, block by block."""

from typing import NamedTuple

import numpy as np

from neuralfec.link.backend import power
from neuralfec.receivers.lte import lock, pilots
from neuralfec.receivers.lte.equaliser import Elements, Soft, equalise
from neuralfec.receivers.lte.estimator import Channel, estimate
from neuralfec.receivers.lte.interference import filtered
from neuralfec.receivers.lte.mib import FRAMES, Decoded, MibReader
from neuralfec.receivers.lte.ofdm import NARROW_WIDTH, Span, Timing, retimed, subtract
from neuralfec.receivers.lte.rebuild import in_pbch, pbch_frames, rebuild
from neuralfec.receivers.lte.standard import pbch
from neuralfec.receivers.lte.standard.carrier import Carrier

_FOUND, _KEPT = 17.0, 10.0  # the evidence for a cell at a new timing, and at its own
_WIDE_REACH, _REACH = 1875.0, 625.0  # Hz; the reference signals repeat at 4 kHz
_SLIGHT_HERTZ, _SLIGHT_SECONDS = 200.0, 0.5e-6  # a correction that only turns the elements
_STRONG = 2.5
_ROUGH_CLOCK = 20e-6  # the doubt that a search leaves


class Block(NamedTuple):
    """40 ms of the stream, with a margin on both sides."""

    span: Span
    """Narrow, and of power 1. Cells are taken out of it as they are heard."""
    gain: float
    """The factor that gave it that power."""
    start: float
    end: float
    compiled: bool
    """Whether to use kernels, and not their counterparts in NumPy."""


class Heard(NamedTuple):
    """A MIB, and how it came."""

    mib: Decoded
    time: float
    symbols: np.ndarray


class Track:
    """A cell, or what may prove to be one.

    Attributes:
        carrier: Whole once there is a MIB.
        first_frame: The MIB reader's index of the frame from which `timing` counts.
        channel: In the latest block, if the cell was heard in it.
        power: Of a reference signal when it was last heard, at the stream's own scale.
        missed: Visits since then.
        evidence: For the cell at its timing, as in `lock.Reading`.
        age: Visits since it was found.
        delivered: Whether the latest block gave a MIB.
        jumps: How often its timing was found afresh.
        since: The time of the first MIB that gave the present timing and frame numbers.
    """

    def __init__(self, carrier: Carrier, timing: Timing, doubt: float = _ROUGH_CLOCK) -> None:
        self.carrier, self.timing, self.clock = carrier, timing, lock.ClockFilter(doubt)
        self.reader = MibReader(carrier)
        self.first_frame = self.missed = self.age = self.jumps = 0
        self.channel: Channel | None = None
        self.power = self.evidence = self.since = 0.0
        self.delivered, self._fresh, self._telling = False, True, 2
        self._taken: pilots.Symbols | None = None

    @property
    def proven(self) -> bool:
        """Whether a MIB has shown that it is a cell."""
        return self.reader.last is not None

    @property
    def strong(self) -> float | None:
        """The SINR, if a rough estimate of the channel should do."""
        channel = self.channel
        if (
            channel is None
            or channel.whitening is not None
            or channel.power < _STRONG * channel.noise
        ):
            return None
        return channel.power / channel.noise

    @property
    def narrow(self) -> Carrier:
        """The carrier as the narrow samples show it."""
        return self.carrier._replace(prb=6, ports=max(self.reader.ports))

    def begin(self, block: Block) -> None:
        """Count from the frame in which the block begins."""
        frames = self.timing.subframe_from(block.start) // 10
        self.timing = self.clock.advance(self.timing, frames)
        self.first_frame += frames
        self.channel = self._taken = None
        self.delivered = False

    def jump(self, timing: Timing, doubt: float | None = None) -> None:
        """Go on at another timing, since samples were lost. `doubt` is that of its stretch."""
        self.timing, self.clock = timing, lock.ClockFilter(doubt or self.clock.doubt)
        self.reader.restart()
        self.channel = None
        self.jumps += 1

    def symbols(self, block: Block) -> np.ndarray:
        """The numbers of the block's symbols, with those that help at its edges."""
        first, end = (self.timing.subframe_from(time) for time in (block.start, block.end))
        return pilots.symbols_of(self.carrier, first - 1, end + 1)

    def hear(self, block: Block) -> pilots.Symbols | None:
        """Correct the timing, and return the symbols that `read` needs unless the cell is gone."""
        symbols = self._demodulated(block)
        both = self.narrow._replace(ports=min(self.narrow.ports, 2))
        numbers = pilots.certain(both, symbols.numbers)
        if len(numbers) < 2:
            return None
        reach, needed = (_WIDE_REACH, _FOUND) if self._fresh else (_REACH, _KEPT)
        reading = lock.read(self.timing, pilots.pilots_of(both, symbols, numbers)[0], reach)
        self.evidence = reading.evidence
        if reading.evidence < needed:
            return None
        before, self.timing = self.timing, self.clock.correct(self.timing, reading)
        self._fresh, self._telling = False, 2 if self.proven else reading.ports
        late = self.timing.of_subframe(20) - before.of_subframe(20)
        if abs(reading.frequency) > _SLIGHT_HERTZ or abs(late) > _SLIGHT_SECONDS:
            return self._demodulated(block)
        return symbols._replace(
            values=symbols.values * retimed(before, self.timing, symbols.numbers)
        )

    def read(self, block: Block, symbols: pilots.Symbols) -> list[Heard]:
        """Estimate the channel, and return the MIBs that the block completes."""
        carrier = self.narrow
        numbers = pilots.certain(carrier, symbols.numbers)
        self.channel = estimate(carrier, pilots.pilots_of(carrier, symbols, numbers), self._telling)
        self.power = self.channel.power / block.gain**2
        first, end = (self.timing.subframe_from(time) for time in (block.start, block.end))
        frames = [f for f in pbch_frames(carrier, symbols.numbers) if first <= 10 * f < end]
        if not frames:
            return []
        half = carrier.symbols // 2
        numbers = (20 * half * np.array(frames)[:, None] + half + np.arange(pbch.SYMBOLS)).ravel()
        places = pbch.places(carrier.pci, carrier.extended_prefix) - half * NARROW_WIDTH
        places = (pbch.SYMBOLS * NARROW_WIDTH * np.arange(len(frames))[:, None] + places).ravel()
        values = filtered(self.channel.whitening, symbols.values[:, symbols.rows(numbers)])
        response = filtered(self.channel.whitening, self.channel.at(numbers))
        elements = Elements.at(values, response, places)
        soft = {ports: equalise(elements, ports, block.compiled) for ports in self.reader.ports}
        return self.decode(frames, soft, block.compiled)

    def decode(self, frames: list[int], soft: dict[int, Soft], compiled: bool) -> list[Heard]:
        """The MIBs that some frames complete, from their PBCH for each number of ports."""
        indices, heard, lead = [self.first_frame + frame for frame in frames], [], self.reader.lead
        for ports, (bits, _) in soft.items():
            self.reader.add(ports, indices, bits.reshape(len(frames), -1))
        for mib in self.reader.read(indices, compiled):
            self.carrier, self.delivered, row = mib.carrier, True, indices.index(mib.at)
            time = self.timing.of_subframe(10 * frames[row])
            if lead != (lead := (mib.frame - mib.at) % FRAMES):
                self.since = time
            points = soft[mib.carrier.ports].symbols.reshape(len(frames), -1)
            heard.append(Heard(mib, time, points[row].copy()))
        return heard

    def sinr(self, span: Span, block: Block) -> float:
        """Of the reference signals in the block's `span` as it came, with all other cells."""
        assert self.channel is not None
        carrier = self.narrow._replace(ports=1)
        numbers = pilots.certain(carrier, self.symbols(block))[:16]
        numbers, values = pilots.Symbols.of(span, self.timing, numbers, NARROW_WIDTH)
        sent = pilots.sent(carrier, numbers)[0]
        left = values - self.channel.at(numbers)[:, 0] * sent
        noise = float(power(left[:, sent != 0]).mean()) if len(numbers) else 0.0
        return self.channel.power / max(noise, self.channel.noise)

    def take_out(self, block: Block) -> None:
        """Subtract what is known of the cell from the block, unless that has been done."""
        if self.channel is not None and self._taken is None:
            known = self.channel, self.reader, self.first_frame
            self._taken = rebuild(block.span, self.narrow, self.timing, self.symbols(block), *known)
            subtract(block.span, self.timing, *self._taken)

    def put_back(self, block: Block) -> None:
        """Undo `take_out`."""
        if self._taken is not None:
            subtract(block.span, self.timing, self._taken.numbers, -self._taken.values)
            self._taken = None

    def _demodulated(self, block: Block) -> pilots.Symbols:
        numbers, carrier = self.symbols(block), self.narrow
        wanted = np.union1d(pilots.certain(carrier, numbers), numbers[in_pbch(carrier, numbers)])
        return pilots.Symbols.of(block.span, self.timing, wanted, NARROW_WIDTH)
