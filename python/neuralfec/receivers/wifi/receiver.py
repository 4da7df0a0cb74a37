"""The streaming 802.11 receiver: samples in, packets out."""

import bisect
import functools
import math
from collections.abc import Mapping
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from neuralfec.arrays import Samples, to_numpy
from neuralfec.captures.clock import Clock, Mark
from neuralfec.kernels.ofdm.demod import Field, equalise
from neuralfec.kernels.ofdm.layout import LONG_TRAINING_AT, pilot_values
from neuralfec.kernels.ofdm.survey import all_within
from neuralfec.kernels.ofdm.sync import BLOCK, LOOK_AHEAD
from neuralfec.options import flag, integer
from neuralfec.receivers.copying import WORTH_A_THREAD
from neuralfec.receivers.options import MAX_ANTENNAS, checked_samples
from neuralfec.receivers.wifi import labels, mac
from neuralfec.receivers.wifi.excision import is_disturbed
from neuralfec.receivers.wifi.finder import SLACK, PacketFinder
from neuralfec.receivers.wifi.headers import (
    Found,
    HeaderReader,
)
from neuralfec.receivers.wifi.mimo.array import AntennaArray
from neuralfec.receivers.wifi.mimo.demodulator import Decoded, Demodulator
from neuralfec.receivers.wifi.mimo.moving import may_move
from neuralfec.receivers.wifi.modes import SAMPLE_RATE, Header
from neuralfec.receivers.wifi.packet import Packet
from neuralfec.receivers.wifi.payload import PayloadDecoder
from neuralfec.receivers.wifi.rescue import Outcome
from neuralfec.receivers.wifi.second_look import Attempt, Done, SecondLook
from neuralfec.receivers.wifi.signal import MAX_DURATION
from neuralfec.receivers.wifi.soft import demap
from neuralfec.receivers.wifi.statistics import Statistics
from neuralfec.receivers.wifi.tuning import Tuner
from neuralfec.simd.threads import map_in_threads

if TYPE_CHECKING:
    from neuralfec.neural.recording import RecordingWriter

_HUGE = 1e36  # a filter could overflow float32 beyond it
_PIECE = 1 << 20  # samples handled at once, of up to two antennas
_PILOTS = [pilot_values(ht, 3 if ht else 1, MAX_DURATION // 72) for ht in (False, True)]


class Receiver:
    """Receives 802.11a/g/p and 802.11n at baseband, with as many streams as it has `antennas`.

    `decoder` and `decoder_options` are as for `neuralfec.decoder`; `device` and any further
    keyword, such as `model`, are options of the decoder too. `hard` discards the soft
    information, for comparison. `recording` is given the soft bits of every packet that passes
    its FCS at the first attempt, with the bits that were sent. Without `rescue`, or if `hard`,
    that attempt is the only one.

    The channel is `bandwidth` wide. It lies `offset` Hz above the centre of the samples, or has
    the number `channel`, which needs the radio's `frequency` from here or from a mark.
    """

    def __init__(
        self,
        sample_rate: float = SAMPLE_RATE,
        decoder: str = "viterbi",
        decoder_options: Mapping[str, Any] | None = None,
        *,
        antennas: int = 1,
        bandwidth: float = SAMPLE_RATE,
        offset: float = 0.0,
        channel: int | None = None,
        frequency: float | None = None,
        hard: bool = False,
        rescue: bool = True,
        recording: "RecordingWriter | None" = None,
        device: str | None = None,
        **options: Any,
    ) -> None:
        self.antennas = integer("antennas", antennas, 1, MAX_ANTENNAS)
        self.tuner = Tuner(sample_rate, bandwidth, offset, channel, frequency)
        self.sample_rate = self.tuner.sample_rate
        self._rate = min(self.tuner.bandwidth, SAMPLE_RATE)  # of the samples that positions count
        self.statistics = Statistics()
        self._hard = flag("hard", hard)
        self._rescue = flag("rescue", rescue) and not self._hard
        self.recording = recording
        self._headers = HeaderReader(self._hard)
        self.set_decoder(decoder, decoder_options, device=device, **options)
        # Once a block this large has been freed, glibc reuses the memory of each piece's arrays.
        # Until then it maps them afresh, at the cost of a fault for every page.
        np.empty(30 << 20, np.uint8)
        self._clock = Clock(self.sample_rate)
        self._restart()

    def set_decoder(
        self, decoder: str, decoder_options: Mapping[str, Any] | None = None, **options: Any
    ) -> None:
        """Decode the packets to come with another decoder, or with other options."""
        self._payload = PayloadDecoder(decoder, decoder_options, **options)
        self._demodulator = Demodulator(
            self._payload, self.tuner.bandwidth, self._hard, self._rescue
        )

    def _restart(self) -> None:
        self._first_sample, self._first_seconds = self._clock.samples, self._clock.seconds
        self.tuner.restart(self.sample_rate)
        self._demodulator.restart()
        self._clock.mark(Mark(frequency=self.tuner.centre))
        self._array, wide = None, self.tuner.bandwidth > SAMPLE_RATE
        if self.antennas > 1 or wide:
            self._array = AntennaArray(self.antennas, wide, self._headers, self.statistics)
        self._ended: list[tuple[int, Packet]] = []  # each with the position of its end
        self._second = SecondLook(self.statistics) if self._rescue else None
        self._finder = PacketFinder(self._headers, self.statistics, self._second)

    def push(self, samples: Samples, mark: Mark | None = None) -> list[Packet]:
        """Take the next complex samples, of any scale, and return the packets that end in them.

        Several antennas give (antennas, n).
        `mark` gives the time, the frequency or the sample rate from the first of them on.
        """
        x = checked_samples(samples, self.antennas)
        packets = [] if mark is None else self._follow(mark)
        size = _PIECE // -(-self.antennas // 2)
        for first in range(0, x.shape[-1], size):
            piece = self.tuner.push(self._screen(x[..., first : first + size]))
            if self._array is None:
                packets += self._advance(piece, len(piece))
            else:
                self._enter(self._array.advance(piece, self._demodulator))
                packets += self._release()
        return packets

    def flush(self) -> list[Packet]:
        """End the input and return the last packets. The next sample pushed has offset 0."""
        packets = self._drain()
        self._clock = Clock(self.sample_rate)
        self._restart()
        return packets

    def _follow(self, mark: Mark) -> list[Packet]:
        """Only another sample rate ends the packets in progress: a new time may follow no gap."""
        packets = []
        if mark.sample_rate not in (None, self.sample_rate):
            rate = self.tuner.checked_rate(mark.sample_rate)
            packets, self.sample_rate = self._drain(), rate
            self._restart()
        self._clock.mark(self.tuner.follow(mark))
        return packets

    def _drain(self) -> list[Packet]:
        if self._array is not None:
            rest = self.tuner.flush((self.antennas,))
            self._enter(self._array.finish(rest, self._demodulator))
            return self._release()
        rest = self.tuner.flush()
        silence = np.zeros(LOOK_AHEAD * BLOCK, np.complex64)
        end = self._finder.end + len(rest)
        packets = self._advance(np.concatenate([rest, silence]), len(rest) + BLOCK)
        if self._second is not None:
            packets += self._release(self._second.finish(end, self._demodulator))
        self.statistics.cut_off += self._finder.unfinished
        return packets

    def _screen(self, x: np.ndarray) -> np.ndarray:
        if x.dtype != np.complex64 or x.strides[-1] != x.itemsize:
            x = np.ascontiguousarray(x, np.complex64)
        self.statistics.samples += x.shape[-1]
        self._clock.advance(x.shape[-1])
        rows = [row.view(np.float32) for row in np.atleast_2d(x)]
        threads = self._payload.threads if x.shape[-1] >= WORTH_A_THREAD else 1
        if all(map_in_threads(lambda row: all_within(row, _HUGE), rows, threads)):
            return x
        finite = (np.abs(x.real) < _HUGE) & (np.abs(x.imag) < _HUGE)
        self.statistics.not_finite += x.size - int(finite.sum())
        return np.where(finite, x, np.complex64(0))

    def _advance(self, piece: np.ndarray, usable: int) -> list[Packet]:
        """Append `piece`, of which `usable` samples may end a packet, and do all that it allows."""
        plain = functools.partial(self._first_look, piece, usable)
        if self._second is None:
            plain()
            return self._release()
        return self._release(self._second.advance(piece, plain, self._demodulator))

    def _first_look(self, piece: np.ndarray, usable: int) -> int:
        """The plain receiver. Returns the first position that it still needs."""
        self._read_payloads(self._finder.advance(piece, usable))
        return self._finder.trim()

    def _release(self, done: Done | None = None) -> list[Packet]:
        """Add the second look's results, and give the packets that nothing can come before."""
        attempts, others = done or ([], [])
        self._enter(others)
        for attempt in attempts:
            header, found, outcome = attempt
            assert outcome is not None
            frames = self._frames(header, _described(header, self._rate), found, outcome.frames)
            self._ended += [
                (attempt.end, frame._replace(rescued=mark))
                for frame, mark in zip(frames, outcome.marks, strict=True)
                if frame.fcs_ok or not found.doubtful
            ]
        self._ended.sort(key=itemgetter(0))
        horizon = math.inf if self._second is None else self._second.horizon
        count = bisect.bisect(self._ended, horizon, key=itemgetter(0))
        packets, self._ended = [packet for _, packet in self._ended[:count]], self._ended[count:]
        good = sum(packet.fcs_ok for packet in packets)
        self.statistics.good += good
        self.statistics.bad += len(packets) - good
        self.statistics.rescued += sum(packet.rescued is not None for packet in packets)
        return packets

    def _read_payloads(self, batches: dict[Header, list[Found]]) -> None:
        """Decode the packets that have ended, those with equal headers as one batch."""
        others = []
        for header, batch in batches.items():
            if header.mode.plain:
                self._decode(header, batch)
            else:
                others += [(header, found) for found in batch]
        decoded = self._demodulator.decode(self._finder.samples[None], self._finder.base, others)
        for (header, found), each in zip(others, decoded, strict=True):
            if self._second is not None and not each.outcome.whole:
                self._second.failed(Attempt(header, found, each.outcome))
                continue
            self._enter([each])
            if self._second is not None:
                self._second.passed([(found.start, found.start + header.duration)])

    def _tracked(self, header: Header, found: Found) -> bool:
        """Whether a packet that failed has come whole with a channel that moves."""
        if not self._rescue or found.doubtful or not may_move(header, self._rate):
            return False
        own = self._finder.samples[found.start - self._finder.base :][: header.duration - SLACK]
        if self._rate >= SAMPLE_RATE and is_disturbed(own):  # A road's fading can look like a tone.
            return False
        return self._enter(
            self._demodulator.follow(self._finder.samples[None], self._finder.base, header, found)
        )

    def _enter(self, fields: list[Decoded]) -> bool:
        """Add the demodulator's packets to those that have ended. Returns whether it had any."""
        for each in fields:
            header, found, (cut, marks) = each.header, each.found, each.outcome
            frames = self._frames(header, _described(header, self._rate), found, cut)
            recording = self.recording if header.mode.plain and not any(marks) else None
            if recording is not None and labels.verified(header, each.psdu, frames):
                labels.record(recording, header, each.soft[None], each.bits)
            end = found.start + header.duration
            self._ended += [
                (end, each.describe(frame, mark))
                for frame, mark in zip(frames, marks, strict=True)
                if frame.fcs_ok or not found.doubtful
            ]
        return bool(fields)

    def _decode(self, header: Header, batch: list[Found]) -> None:
        mode = header.mode
        where = Field(
            int(mode.ht), header.data_at + header.guard, header.guard, int(header.smoothing)
        )
        pilots = _PILOTS[mode.ht][: header.symbols]
        values, weights = equalise(*self._finder.arguments(batch), where, pilots)
        soft = demap(values, weights, mode.modulation)
        bits, psdus = self._payload.read(np.sign(soft) if self._hard else soft, mode, header.length)
        described, duration, passed = _described(header, self._rate), header.duration, []
        for i, (found, psdu) in enumerate(zip(batch, psdus, strict=True)):
            frames = self._frames(header, described, found, mac.frames_of(psdu, header.aggregated))
            if self.recording is not None and labels.verified(header, psdu, frames):
                labels.record(self.recording, header, soft[i : i + 1], bits[i])
            good, end = [frame for frame in frames if frame.fcs_ok], found.start + duration
            if len(good) == len(frames):
                passed.append((found.start, end))
            elif self._tracked(header, found):
                passed.append((found.start, end))
                continue
            elif self._second is not None:
                self._second.failed(Attempt(header, found, Outcome.of(header, psdu)))
                continue
            self._ended += [(end, frame) for frame in (good if found.doubtful else frames)]
        if self._second is not None:
            self._second.passed(passed)

    def _frames(
        self, header: Header, described: tuple[Any, ...], found: Found, frames: list[bytes]
    ) -> list[Packet]:
        seconds = found.start / self._rate
        inside = LONG_TRAINING_AT / self._rate  # where the packet is surely heard
        time, stamp, frequency = self._clock.locate(self._first_seconds + seconds, inside)
        shared = (
            self._first_sample + round(seconds * self.sample_rate),
            time,
            *described,
            round(found.snr_db, 1),
            float(round(found.turn * self._rate / (2 * math.pi))),
        )
        heard = (found.level_db, self._rate, 1, 1, 0, False, found.channel_state)
        last = (stamp, frequency, None, *heard)
        return [
            Packet._make(
                (frame, mac.fcs_ok(frame), *shared, i if header.aggregated else None, *last)
            )
            for i, frame in enumerate(frames)
        ]


@functools.lru_cache(maxsize=1024)
def _described(header: Header, clock: float) -> tuple[Any, ...]:
    """The fields of a `Packet` from `duration` to `code_rate`, which a whole batch shares."""
    mode, seconds, rate = header.mode, header.duration / clock, header.rate_at(clock)
    return seconds, rate, mode.mcs, header.short_gi, mode.modulation, mode.code_rate


def receive(samples: Samples, *arguments: Any, **options: Any) -> list[Packet]:
    """Every packet in `samples`, (n,) or (antennas, n). The other arguments are `Receiver`'s."""
    samples = to_numpy(samples)
    if samples.ndim == 2 and 0 < len(samples) <= MAX_ANTENNAS:
        options.setdefault("antennas", len(samples))
    receiver = Receiver(*arguments, **options)
    return receiver.push(samples) + receiver.flush()
