"""Decode packets of any mode on any number of antennas, and spend more on those that fail."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Bits, Samples, SoftBits
from neuralfec.receivers.wifi import mac
from neuralfec.receivers.wifi.careful import serves
from neuralfec.receivers.wifi.excision import cleaned
from neuralfec.receivers.wifi.headers import Found
from neuralfec.receivers.wifi.mimo.coding import FieldDecoder
from neuralfec.receivers.wifi.mimo.echoes import without_echoes
from neuralfec.receivers.wifi.mimo.moving import may_move
from neuralfec.receivers.wifi.mimo.preamble import Sightings
from neuralfec.receivers.wifi.mimo.refining import promise_of
from neuralfec.receivers.wifi.mimo.symbols import Symbols
from neuralfec.receivers.wifi.modes import SAMPLE_RATE, Header
from neuralfec.receivers.wifi.packet import Packet
from neuralfec.receivers.wifi.payload import PayloadDecoder
from neuralfec.receivers.wifi.rescue import Batch, Effort, Outcome
from neuralfec.simd.threads import over_frames

_PAUSES = (1 << 12, 1 << 21)  # the least and the most, in samples
_AROUND = 512  # samples beside a packet that its excision looks at
_AMPLE_DB = 22  # from this SNR on, only a packet that has failed is worth the LMMSE estimate
_DEARER = 30  # rounds of feedback that the care for a packet with several chains counts as
_SHARE = 16  # packets that a thread takes at a time
_WORTH_A_THREAD = 200  # symbols

_Packets = Sequence[tuple[Header, Found]]
_Attempts = Iterator[tuple[str, SoftBits]]  # each with the name of its steps


class Decoded(NamedTuple):
    """One packet's DATA field."""

    header: Header
    found: Found
    antennas: int
    soft: SoftBits
    """(symbols, coded bits) in channel order."""
    bits: Bits
    psdu: bytes
    outcome: Outcome
    """The frames, which later steps may have mended; the three before are the first attempt's."""
    offset: float = 0.0
    """Hz from the centre of a 40 MHz channel to that of the half which the packet took."""

    def checks(self) -> list[bool]:
        """The verdict of each frame's FCS."""
        return [*map(mac.fcs_ok, self.outcome.frames)]

    def describe(self, frame: Packet, mark: str | None) -> Packet:
        """A frame of this packet, with what the single-antenna receiver cannot say of it."""
        mode = self.header.mode
        return frame._replace(
            frequency=frame.frequency and frame.frequency + self.offset,
            rescued=mark,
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
    """The arguments are `Receiver`'s."""

    def __init__(self, payload: PayloadDecoder, bandwidth: float, hard: bool, rescue: bool) -> None:
        self.decoder, self.persists = FieldDecoder(payload), rescue
        self._hard, self._clock = hard, min(bandwidth, SAMPLE_RATE)
        self._halves = round(bandwidth / self._clock)
        self.restart()

    def restart(self) -> None:
        """Positions begin again."""
        self._tried, self._pause, self._effort = 0, 0, Effort(self._halves)

    def decode(self, x: Samples, base: int, packets: _Packets) -> list[Decoded]:
        """Decode packets in `x` (antennas, n), whose first sample has the position `base`."""
        ample = [i for i, (_, found) in enumerate(packets) if found.snr_db >= _AMPLE_DB]
        results = dict(self._pass(x, base, packets, ample, careful=False))
        rest = [i for i in range(len(packets)) if i not in results or not results[i].outcome.whole]
        for i, result in self._pass(x, base, packets, rest, careful=True):
            if i not in results or sum(result.checks()) >= sum(results[i].checks()):
                results[i] = result
        return [results[i] for i in range(len(packets))]

    def rescue(self, x: Samples, base: int, first: Decoded, found: Found) -> Decoded:
        """Spend the further steps on a packet that `decode` was given as `found`, and failed."""
        header, best = first.header, first.outcome
        seen = Sightings(x, np.array([found.start - base]), np.array([found.turn]))
        best = self._best(header, best, self._attempts(Symbols(seen, [header]), first))
        if best.whole:
            return first._replace(outcome=best)
        step, low = 1 + header.mode.wide, max(found.start - _AROUND, base)
        end = found.start + header.duration
        stretch = cleaned(x[:, step * (low - base) : step * (end + _AROUND - base)], step * low)
        if not serves(header.mode) and not stretch.steps(step * found.start, step * end):
            if not self._effort.allows(end, promise_of(first.soft, header.mode)):
                return first._replace(outcome=best)  # In mere noise the gain is small for its cost.
            self._effort.spend_round(header, _DEARER)
        batch = Batch(stretch, header, [found], self.decoder)
        return first._replace(outcome=batch.conclude(0, best, self._effort, end))

    def follow(self, x: Samples, base: int, header: Header, found: Found) -> list[Decoded]:
        """The packet, if all its frames pass when its channel is tracked.

        At 20 MHz packets mostly fail for other reasons, so each attempt in vain brings a longer
        pause: a band full of interference must not stall the receiver.
        """
        if self._clock >= SAMPLE_RATE and abs(found.start - self._tried) < self._pause:
            return []
        seen = Sightings(x, np.array([found.start - base]), np.array([found.turn]))
        tracked = (("tracked", soft) for soft in Symbols(seen, [header]).on_the_move(0))
        best, nothing = self._best(header, Outcome.of(header, b""), tracked), np.empty(0)
        self._tried = found.start
        self._pause = 0 if best.whole else min(max(4 * self._pause, _PAUSES[0]), _PAUSES[1])
        return [Decoded(header, found, len(x), nothing, nothing, b"", best)] * best.whole

    def _pass(
        self, x: Samples, base: int, packets: _Packets, chosen: list[int], careful: bool
    ) -> Iterator[tuple[int, Decoded]]:
        for group in _grouped([(packets[i][0].mode.ht, packets[i][0].mode.chains) for i in chosen]):
            numbers = [chosen[i] for i in group]
            headers, found = zip(*(packets[i] for i in numbers), strict=True)
            starts, turns = np.array([f.start - base for f in found]), [f.turn for f in found]
            symbols = Symbols(Sightings(x, starts, np.array(turns)), headers, careful)
            yield from zip(numbers, self._decode(symbols, found), strict=True)

    def _decode(self, symbols: Symbols, found: Sequence[Found]) -> Iterator[Decoded]:
        headers, fields = symbols.headers, dict[int, tuple[SoftBits, Bits, bytes]]()
        shares = [
            same[first : first + _SHARE]
            for same in _grouped([(header.mode, header.length) for header in headers])
            for first in range(0, len(same), _SHARE)
        ]
        shares.sort(key=lambda share: -len(share) * headers[share[0]].length)

        def work(part: slice) -> None:
            for share in shares[part]:
                soft = symbols.soft(share, "mmse")
                fields.update(zip(share, self._fields(soft, headers[share[0]]), strict=True))

        busy = sum(header.symbols for header in headers) >= _WORTH_A_THREAD
        over_frames(work, len(shares), self.decoder.threads if busy else 1, 1)
        for i, measured in enumerate(_measured(symbols, found)):
            own, bits, psdu = fields[i]
            outcome = Outcome.of(headers[i], psdu)
            yield Decoded(headers[i], measured, len(symbols.seen.x), own, bits, psdu, outcome)

    def _fields(self, soft: SoftBits, header: Header) -> Iterator[tuple[SoftBits, Bits, bytes]]:
        given = np.sign(soft) if self._hard else soft
        return zip(soft, *self.decoder.read(given, header.mode, header.length), strict=True)

    def _best(self, header: Header, best: Outcome, attempts: _Attempts) -> Outcome:
        for name, soft in attempts:
            ((_, _, psdu),) = self._fields(soft[None], header)
            if (best := best.joined(Outcome.of(header, psdu, [name]))).whole:
                break
        return best

    def _attempts(self, symbols: Symbols, failed: Decoded) -> _Attempts:
        header, mode = failed.header, failed.header.mode
        if failed.antennas > 1 and symbols.coloured[0]:
            cleared = without_echoes(symbols.seen, [header.duration], 1 + mode.wide)
            filtered = Symbols(cleared, [header])
            yield "cancelled", filtered.soft([0], "mmse")[0]
            if mode.streams > 1:
                yield "cancelled+ep", filtered.soft([0], "ep")[0]
        if mode.streams > 1:
            yield "ep", symbols.soft([0], "ep")[0]
        if failed.antennas > mode.streams and not mode.stbc:
            bursts = symbols.under_bursts(0, failed.soft)
            yield from (("cancelled", soft) for soft in bursts)
        if may_move(header, self._clock):
            yield from (("tracked", soft) for soft in symbols.on_the_move(0))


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
