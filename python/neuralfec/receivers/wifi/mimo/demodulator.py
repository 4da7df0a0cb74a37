"""Decode packets of any mode on any number of antennas, and spend more on those that fail."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Bits, Samples, SoftBits
from neuralfec.receivers.wifi import mac
from neuralfec.receivers.wifi.headers import Found
from neuralfec.receivers.wifi.mimo.cleaning import cleaned
from neuralfec.receivers.wifi.mimo.coding import FieldDecoder
from neuralfec.receivers.wifi.mimo.echoes import without_echoes
from neuralfec.receivers.wifi.mimo.moving import may_move
from neuralfec.receivers.wifi.mimo.preamble import Sightings
from neuralfec.receivers.wifi.mimo.symbols import Symbols
from neuralfec.receivers.wifi.modes import SAMPLE_RATE, Header
from neuralfec.receivers.wifi.packet import Packet
from neuralfec.receivers.wifi.payload import PayloadDecoder, descramble

_PAUSES = (1 << 12, 1 << 21)  # the least and the most, in samples
_AROUND = 512  # samples beside a packet that its excision looks at
_AMPLE_DB = 22  # from this SNR on, only a packet that has failed is worth the LMMSE estimate

_Packets = Sequence[tuple[Header, Found]]


class Decoded(NamedTuple):
    """One packet's DATA field."""

    header: Header
    found: Found
    antennas: int
    soft: SoftBits
    """(symbols, coded bits) in channel order."""
    bits: Bits
    psdu: bytes
    rescued: str | None = None
    offset: float = 0.0
    """Hz from the centre of a 40 MHz channel to that of the half which the packet took."""

    def frames(self) -> list[bytes]:
        """The MAC frames."""
        return mac.frames_of(self.psdu, self.header.aggregated)

    def checks(self) -> list[bool]:
        """The verdict of each frame's FCS."""
        return [*map(mac.fcs_ok, self.frames())]

    def describe(self, frame: Packet) -> Packet:
        """A frame of this packet, with what the single-antenna receiver cannot say of it."""
        mode = self.header.mode
        return frame._replace(
            frequency=frame.frequency and frame.frequency + self.offset,
            rescued=self.rescued if frame.fcs_ok else None,
            bandwidth=frame.bandwidth * (1 + mode.wide),
            antennas=self.antennas,
            streams=mode.streams,
            stbc=mode.stbc,
            ldpc=mode.ldpc,
        )


def _grouped(keys: Sequence[Any]) -> list[list[int]]:
    groups = defaultdict(list)
    for index, key in enumerate(keys):
        groups[key].append(index)
    return list(groups.values())


class Demodulator:
    """`clock` is the rate of the samples that positions count; the rest are `Receiver`'s."""

    def __init__(self, payload: PayloadDecoder, clock: float, hard: bool, rescue: bool) -> None:
        self._tried = self._pause = 0
        self._persists, self.threads = rescue, payload.threads
        self._decoder, self._hard, self._clock = FieldDecoder(payload), hard, clock

    def decode(self, x: Samples, base: int, packets: _Packets) -> list[Decoded]:
        """Decode packets in `x` (antennas, n), whose first sample has the position `base`."""
        ample = [i for i, (_, found) in enumerate(packets) if found.snr_db >= _AMPLE_DB]
        results = dict(self._pass(x, base, packets, ample, careful=False))
        rest = [i for i in range(len(packets)) if i not in results or not all(results[i].checks())]
        for i, result in self._pass(x, base, packets, rest, careful=True):
            if i not in results or sum(result.checks()) >= sum(results[i].checks()):
                results[i] = result
        return [results[i] for i in range(len(packets))]

    def _pass(
        self, x: Samples, base: int, packets: _Packets, chosen: list[int], careful: bool
    ) -> Iterator[tuple[int, Decoded]]:
        for group in _grouped([(packets[i][0].mode.ht, packets[i][0].mode.chains) for i in chosen]):
            numbers = [chosen[i] for i in group]
            headers, found = zip(*(packets[i] for i in numbers), strict=True)
            starts, turns = np.array([f.start - base for f in found]), [f.turn for f in found]
            symbols = Symbols(Sightings(x, starts, np.array(turns)), headers, careful)
            for i, first in enumerate(self._decode(symbols, found)):
                again = careful and self._persists and not first.found.doubtful
                failed = again and not all(first.checks())
                yield numbers[i], self._rescue(symbols, i, first) if failed else first

    def follow(self, x: Samples, base: int, header: Header, found: Found) -> list[Decoded]:
        """The packet, if all its frames pass when its channel is tracked.

        At 20 MHz packets mostly fail for other reasons, so each attempt in vain brings a longer
        pause: a band full of interference must not stall the receiver.
        """
        if self._clock >= SAMPLE_RATE and abs(found.start - self._tried) < self._pause:
            return []
        seen = Sightings(x, np.array([found.start - base]), np.array([found.turn]))
        nothing = np.empty(0)
        failed = Decoded(header, found, len(x), nothing, nothing, b"")
        best = self._rescue(Symbols(seen, [header]), 0, failed)
        whole = all(best.checks())
        self._tried = found.start
        self._pause = 0 if whole else min(max(4 * self._pause, _PAUSES[0]), _PAUSES[1])
        return [best] if whole else []

    def _decode(self, symbols: Symbols, found: Sequence[Found]) -> Iterator[Decoded]:
        headers, soft, fields = symbols.headers, dict[int, SoftBits](), dict[int, Any]()
        for same in _grouped([header.mode for header in headers]):
            soft.update(zip(same, symbols.soft(same, "mmse"), strict=True))
        for same in _grouped([(header.mode, header.length) for header in headers]):
            decoded = self._fields(np.stack([soft[i] for i in same]), headers[same[0]])
            fields.update(zip(same, decoded, strict=True))
        for i, measured in enumerate(_measured(symbols, found)):
            yield Decoded(headers[i], measured, len(symbols.seen.x), *fields[i])

    def _fields(self, soft: SoftBits, header: Header) -> Iterator[tuple[SoftBits, Bits, bytes]]:
        given = np.sign(soft) if self._hard else soft
        bits = self._decoder.decode(given, header.mode, header.length)
        return zip(soft, bits, descramble(bits), strict=True)

    def _rescue(self, symbols: Symbols, index: int, best: Decoded) -> Decoded:
        for name, soft in self._attempts(symbols, index, best):
            ((_, bits, psdu),) = self._fields(soft[None], best.header)
            other = best._replace(soft=soft, bits=bits, psdu=psdu, rescued=name)
            if sum(other.checks()) > sum(best.checks()):
                best = other
                if all(best.checks()):
                    break
        return best

    def _attempts(
        self, symbols: Symbols, index: int, failed: Decoded
    ) -> Iterator[tuple[str, SoftBits]]:
        header, mode, seen = failed.header, failed.header.mode, symbols.seen.some([index])
        if failed.antennas > 1 and symbols.coloured[index]:
            cleared = without_echoes(seen, [header.duration], 1 + mode.wide)
            filtered = Symbols(cleared, [header])
            yield "cancelled", filtered.soft([0], "mmse")[0]
            if mode.streams > 1:
                yield "cancelled+ep", filtered.soft([0], "ep")[0]
        if mode.streams > 1:
            yield "ep", symbols.soft([index], "ep")[0]
        if failed.antennas > mode.streams and not mode.stbc:
            bursts = symbols.under_bursts(index, failed.soft, steered=True)
            yield from (("cancelled", soft) for soft in bursts)
        if may_move(header, self._clock):
            yield from (("tracked", soft) for soft in symbols.on_the_move(index))
        if failed.psdu:  # else the single-antenna receiver has it, and excises by itself
            yield from _behind_notches(symbols.given.some([index]), header)


def _behind_notches(seen: Sightings, header: Header) -> Iterator[tuple[str, SoftBits]]:
    step, start = 1 + header.mode.wide, int(seen.starts[0])
    first = max(start - _AROUND, 0)
    clean = cleaned(seen.x[:, step * first : step * (start + header.duration + _AROUND)])
    if clean is not None:
        symbols = Symbols(Sightings(clean[0], seen.starts - first, seen.turns), [header])
        (soft,) = symbols.soft([0], "mmse")
        yield clean[1], soft
        if not header.mode.stbc:
            for refined in symbols.under_bursts(0, soft, steered=False):
                yield f"{clean[1]}+refined", refined


def _measured(symbols: Symbols, found: Sequence[Found]) -> Iterator[Found]:
    """With the finer carrier offset, and what the training of the DATA field shows."""
    raw = symbols.training.raw
    power = np.mean(np.abs(raw).astype(float) ** 2, axis=(1, 2, 3)) + 1e-70
    levels = 10 * np.log10(power * raw.shape[2] * raw.shape[3])
    states = (raw / np.sqrt(power)[:, None, None, None]).astype(np.complex64, order="C")
    white = symbols.training.channel.reshape(len(raw), -1).view(np.float32)
    snrs = 10 * np.log10(np.einsum("ij,ij->i", white, white, dtype=float) / symbols.size + 1e-10)
    measures = symbols.seen.turns.tolist(), snrs.tolist(), levels.round(1).tolist(), states
    for each, turn, snr_db, level, state in zip(found, *measures, strict=True):
        yield Found(each.start, turn, snr_db, each.doubtful, level, state.tobytes())
