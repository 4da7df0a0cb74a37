"""Receive every channel of a capture."""

from collections.abc import Callable, Sequence

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.captures.clock import NANOSECONDS, Mark
from neuralfec.captures.recording import PIECE, warn
from neuralfec.receivers.wifi.packet import Packet
from neuralfec.receivers.wifi.receiver import Receiver
from neuralfec.receivers.wifi.statistics import Statistics

_SAME_PACKET = 2e-6  # seconds: half a symbol
_REMEMBERED = 1 << 14  # frames: more than a piece of a capture holds


class Streams:
    """A receiver for each channel. A good frame that several of them hear is given once."""

    def __init__(self, rates: Sequence[float], build: Callable[[float], Receiver]) -> None:
        self.receivers = [build(rate) for rate in rates]
        self._heard: dict[tuple[object, ...], int] = {}

    @property
    def statistics(self) -> Statistics:
        """The sums over all channels."""
        return sum((receiver.statistics for receiver in self.receivers), Statistics())

    def push(self, channel: int, samples: Samples, mark: Mark | None) -> list[Packet]:
        """As `Receiver.push`."""
        return self._unheard(channel, self.receivers[channel].push(samples, mark))

    def flush(self, channel: int) -> list[Packet]:
        """As `Receiver.flush`."""
        return self._unheard(channel, self.receivers[channel].flush())

    def _unheard(self, channel: int, packets: list[Packet]) -> list[Packet]:
        if len(self.receivers) == 1:
            return packets
        if len(self._heard) > 2 * _REMEMBERED:
            self._heard = dict(list(self._heard.items())[-_REMEMBERED:])
        return [packet for packet in packets if not packet.fcs_ok or self._first(channel, packet)]

    def _first(self, channel: int, packet: Packet) -> bool:
        seconds = packet.time if packet.timestamp_ns is None else packet.timestamp_ns / NANOSECONDS
        frame, slot = (hash(packet.psdu), packet.frequency), round(seconds / _SAME_PACKET)
        if any(self._heard.get((frame, slot + near), channel) != channel for near in (-1, 0, 1)):
            return False
        self._heard[frame, slot] = channel
        return True


class Antennas:
    """One receiver for all channels, with the methods of `Streams`. The first gives the marks."""

    def __init__(self, receiver: Receiver) -> None:
        self.receivers, self.statistics = [receiver], receiver.statistics
        self._held = [np.empty(0, np.complex64)] * receiver.antennas
        self._marks: list[tuple[int, Mark]] = []  # each with its place in what is held
        self._warned = False

    def push(self, channel: int, samples: Samples, mark: Mark | None) -> list[Packet]:
        """Take samples of one antenna, and receive as far as all have come."""
        if channel == 0 and mark is not None:
            self._marks.append((len(self._held[0]), mark))
        held = self._held[channel]
        self._held[channel] = np.concatenate([held, samples]) if len(held) else np.asarray(samples)
        lengths = [*map(len, self._held)]
        return self._receive(max(min(lengths), max(lengths) - 2 * PIECE))

    def flush(self, channel: int) -> list[Packet]:
        """End the input of all antennas."""
        return self._receive(max(map(len, self._held))) + self.receivers[channel].flush()

    def _receive(self, count: int) -> list[Packet]:
        if not count:
            return []
        if min(map(len, self._held)) < count and not self._warned:
            self._warned = True
            warn("the antennas' recordings differ in length; one that has ended is taken as silent")
        x = np.zeros((len(self._held), count), np.complex64)
        for row, held in zip(x, self._held, strict=True):
            row[: len(held)] = held[:count]
        marks: list[tuple[int, Mark | None]] = [
            (0, None),
            *(m for m in self._marks if m[0] < count),
        ]
        self._held = [held[count:] for held in self._held]
        self._marks = [(max(at - count, 0), mark) for at, mark in self._marks if at >= count]
        ends = [at for at, _ in marks[1:]] + [count]
        return [
            packet
            for (first, mark), end in zip(marks, ends, strict=True)
            for packet in self.receivers[0].push(x[:, first:end], mark)
        ]
