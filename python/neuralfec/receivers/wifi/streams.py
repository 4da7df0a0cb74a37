"""Receive every channel of a capture."""

from collections.abc import Callable, Sequence

from neuralfec.arrays import Samples
from neuralfec.captures.clock import NANOSECONDS, Mark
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
