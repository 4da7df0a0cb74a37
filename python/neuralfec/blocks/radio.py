"""What every block that receives a radio's samples shares: tags, the last packet, and pcap."""

from __future__ import annotations

import math
import weakref
from collections.abc import Iterator
from itertools import groupby
from typing import Any, ClassVar

import numpy as np
import pmt
from gnuradio import gr

from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.frames import PDU_PORT
from neuralfec.blocks.runtime.last_words import LastWords
from neuralfec.blocks.runtime.pdu import Pmt
from neuralfec.blocks.runtime.preview import previewing
from neuralfec.blocks.runtime.stream import StreamBlock
from neuralfec.blocks.runtime.tags import Tag
from neuralfec.captures.clock import NANOSECONDS, Mark, radio_hertz, radio_time_ns
from neuralfec.captures.pcap import Frame, PcapOutput, refuse_open_input
from neuralfec.captures.units import Range, centre_frequency
from neuralfec.errors import ConfigError
from neuralfec.outputs import PathLike, check_outputs
from neuralfec.receivers.copying import joined

_BATCH = 1 << 20  # samples; the buffer holds twice as many, so the radio goes on meanwhile
_KEYS = {name: pmt.intern(name) for name in ("rx_time", "rx_freq", "rx_rate")}
_SAME_RATE = 1e-3  # a radio rounds the rate that it is asked for


class SidePort(LastWords):
    """A further message port, whose subscribers learn of the end from the first."""

    def release(self) -> None:
        """Call in ``stop``, before the first port's `ending`."""
        self._subscribe()


class RadioReceiver(StreamBlock):
    """Complex samples in; PDUs and, if ``pcap`` names a file, pcap frames out.

    A subclass passes its ``receiver``, which has ``push(samples, mark)``, ``flush()`` and
    ``sample_rate``, and implements `_deliver`. Time goes on across a lock or a stop, and starts
    afresh only when the input has ended.
    """

    _link_type: int
    _frequencies: Range
    _not_copied: tuple[str, ...] = ("_receiver", "_pcap", "_out", "_side_ports")
    _writing: ClassVar[weakref.WeakSet[RadioReceiver]] = weakref.WeakSet()

    def __init__(self, name: str, receiver: Any, frequency: object, pcap: PathLike | None) -> None:
        super().__init__(name, [np.complex64] * getattr(receiver, "antennas", 1), (), 8 * _BATCH)
        self._receiver = receiver
        self._frequency = centre_frequency("frequency", frequency, self._frequencies)
        self._tagged_frequency: float | None = None
        self._decimation: float | None = None  # between the radio and this block
        self._rate: float = receiver.sample_rate
        self._retuned = True
        self._out = LastWords(self, PDU_PORT)
        self._side_ports: list[SidePort] = []
        self._pcap = self._open_pcap(pcap) if pcap and not previewing() else None

    def _deliver(self, packets: list[Any]) -> None:
        """Hook: pass the receiver's packets to `_send`."""
        raise NotImplementedError

    def _checked_rate(self, sample_rate: object) -> float:
        """Hook: refuse a sample rate that the receiver cannot take."""
        raise NotImplementedError

    @live
    def set_sample_rate(self, sample_rate: float) -> None:
        """Set the rate of the samples to come."""
        self._rate, self._retuned = self._checked_rate(sample_rate), True

    @live
    def set_frequency(self, frequency: float | None) -> None:
        """Set the centre frequency that packets report. With None or 0 it is the tag rx_freq."""
        self._frequency = centre_frequency("frequency", frequency, self._frequencies)
        self._retuned = True

    def _side_port(self, name: str) -> SidePort:
        """Add a message output besides ``pdus``."""
        self._side_ports.append(SidePort(self, name))
        return self._side_ports[-1]

    def _open_pcap(self, path: PathLike) -> PcapOutput:
        refuse_open_input("pcap", path)
        # Not the block's own logger: a pipe's thread would keep the block alive through it.
        pcap = PcapOutput(path, self._link_type, gr.logger(self.alias()).warn)
        weakref.finalize(self, pcap.abandon)
        return pcap

    def _reset(self) -> None:
        super()._reset()
        for port in (self._out, *self._side_ports):
            port.begin()
        if self._pcap is not None:
            self._writing.add(self)
            others = [("the pcap of another block,", b._pcap.path) for b in self._rivals()]
            check_outputs([*others, ("pcap", self._pcap.path)])
            refuse_open_input("pcap", self._pcap.path)
            self._pcap.open()

    def _rivals(self) -> list[Any]:
        return [block for block in list(self._writing) if block is not self]

    def stop(self) -> bool:
        """Called by the scheduler after the last item, and when the flowgraph is locked."""
        self._writing.discard(self)
        for port in self._side_ports:
            port.release()
        with self._guard(), self._out.ending() as ended:
            if ended:
                self._retuned, last = True, self._receiver.flush()
                if self.error is None:
                    self._deliver(last)
            if self._pcap is not None:
                self._pcap.finish(last=ended)
        return super().stop()

    def _send(self, pdus: list[Pmt], frames: Iterator[Frame]) -> None:
        """Publish the PDUs. The frames are made only if there is a pcap file."""
        self._out.publish(pdus)
        if self._pcap is not None:
            self._pcap.write(frames)

    def _take(self, items: list[np.ndarray], tags: list[Tag]) -> int:
        items, tags = [row[:_BATCH] for row in items], [tag for tag in tags if tag.offset < _BATCH]
        samples, done = joined([items]) if len(items) > 1 else items[0], 0
        mark = self._mark({}) if self._retuned else None
        for offset, group in groupby(sorted(tags, key=lambda t: t.offset), lambda t: t.offset):
            found = {name: t.value for t in group for name, key in _KEYS.items() if t.named(key)}
            if found:
                self._deliver(self._receiver.push(samples[..., done:offset], mark))
                mark, done = self._mark(found), offset
        self._deliver(self._receiver.push(samples[..., done:], mark))
        return len(items[0])

    def _mark(self, tags: dict[str, Pmt]) -> Mark:
        values = {name: _plain(value) for name, value in tags.items()}
        time_ns = radio_time_ns(values.get("rx_time"))
        if time_ns is None and "rx_time" in values:
            self._warn("a tag rx_time is not whole and fractional seconds, and is ignored")
        self._tagged_frequency = radio_hertz(values.get("rx_freq")) or self._tagged_frequency
        if rate := radio_hertz(values.get("rx_rate")):
            self._follow_rate(rate)
        self._retuned = False
        return Mark(time_ns, self._frequency or self._tagged_frequency, self._rate)

    def _follow_rate(self, tagged: float) -> None:
        """A resampler leaves the tag as the radio wrote it, so the first one only sets a ratio."""
        if self._decimation is None:
            same = math.isclose(tagged, self._rate, rel_tol=_SAME_RATE)
            self._decimation = 1.0 if same else tagged / self._rate
            if not same:
                self._warn(
                    f"the tag rx_rate says {tagged:.10g}, but sample_rate={self._rate:.10g}; "
                    "unless a resampler lies between, set the block to the radio's rate"
                )
        try:
            if not math.isclose(tagged / self._decimation, self._rate, rel_tol=1e-12):
                self._rate = self._checked_rate(tagged / self._decimation)
        except ConfigError as error:
            self._warn(f"the tag rx_rate is ignored: {error}")


def rx_time(time_ns: int) -> Pmt:
    """A time as GNU Radio's sources tag it: whole seconds and their fraction."""
    seconds, nanoseconds = divmod(max(time_ns, 0), NANOSECONDS)
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(nanoseconds / NANOSECONDS))


def _plain(value: Pmt) -> object:
    """A number, or a tuple, list or pair of numbers; None for anything else."""
    try:
        return pmt.to_python(value)
    except (ValueError, TypeError, RuntimeError):
        return None
