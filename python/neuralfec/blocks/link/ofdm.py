"""The OFDM modulator and demodulator, between which any channel may lie."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from neuralfec.blocks.link.base import LinkBlock
from neuralfec.blocks.link.ports import pilot_port, port
from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.changes import CodeChange
from neuralfec.blocks.runtime.cutting import Job, Output
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.blocks.runtime.stream import StreamBlock
from neuralfec.blocks.runtime.tags import Tag, make_tags
from neuralfec.errors import ConfigError
from neuralfec.link import Link, ofdm
from neuralfec.link.ofdm.modulator import GAP
from neuralfec.options import flag

_MOST_MISSED = 1000
_SLIP = 32
"""Samples, beyond a prefix, by which a channel may move a frame from where it is due."""


def _check_ports(drawn: int | None, needed: int, side: str) -> None:
    """The ports do not follow the link, or a slip in that would cost the canvas its wires."""
    if drawn not in (None, needed):
        raise ConfigError(f"antennas={drawn!r}, but the link has {needed} {side} antennas")


class OfdmModulator(LinkBlock):
    """Sends a `Mapper`'s symbols on the link's grid, with its pilots and a preamble.

    There is one output for each transmit antenna. Noise of variance N0 on these samples is N0 on
    each subcarrier.

    Args:
        link: a `Link` with a grid. Its channel gives only the number of antennas.
        length: the coded bits in a frame, as given to the `Mapper`.
        gap: samples of silence after each frame.
        antennas: the outputs that are drawn in Companion, to be checked against the link.
    """

    _not_copied = (*LinkBlock._not_copied, "_modem")

    def __init__(
        self, link: Link, length: int, *, gap: int = GAP, antennas: int | None = None
    ) -> None:
        modem = ofdm.OfdmModulator(link, length, gap)
        _check_ports(antennas, link.streams, "transmit")
        super().__init__("ofdm_modulator", ([np.complex64], [np.complex64] * link.streams))
        self.link, self._modem, self._frame_bits = link, modem, modem.length
        self._prepare()

    def _use_length(self, bits: int | None) -> None:
        if bits != self._frame_bits:
            raise ConfigError(f"length={bits} is not the {self._frame_bits} that OFDM frames have")

    def _follow_code(self, change: CodeChange) -> None:
        self._use_length(change.new.n)

    def _pass_on(self, signal: Signal) -> Signal:
        link = self._modem.link
        signal.expect("tx", link.streams, f"{link.streams} transmit antennas")
        signal.expect("framed", self._frame_bits)
        return Signal()

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        shape = len(self._modem.layout.data), self._modem.link.streams

        def run(symbols: np.ndarray) -> Output:
            samples = self._modem.modulate(symbols.reshape(len(symbols), *shape))
            return Output(list(samples.swapaxes(0, 1)))

        return Job(math.prod(shape), run)


class OfdmDemodulator(StreamBlock):
    """Finds the frames of an `OfdmModulator`, at any gain, delay and frequency offset.

    There is one input for each receive antenna. The outputs are those of the `MimoChannel`: the
    received vectors, the received pilots, and N0 as measured. A frame's first item is tagged
    ``frame_start`` (its first sample's number), ``frequency_offset`` (Hz) and ``snr_db``.

    Args:
        link, length, gap: as given to the modulator. The link needs an estimator.
        fill: if a frame comes a whole number of periods late, put out erased frames for those
            that were missed, so that the stream stays in step. They count as `dropped`.
        antennas: the inputs that are drawn in Companion, to be checked against the link.

    Attributes:
        frames: How many have been found.
    """

    _has_kernels = False

    def __init__(
        self,
        link: Link,
        length: int,
        *,
        gap: int = GAP,
        fill: bool = True,
        antennas: int | None = None,
    ) -> None:
        modem = ofdm.OfdmDemodulator(link, length, gap)
        size = pilot_port(link, modem.length)
        _check_ports(antennas, size.rx, "receive")
        if not size.sounded:
            raise ConfigError(
                "the link has csi=perfect, but a real signal does not tell its channel; use an "
                "estimator such as ls or lmmse"
            )
        outputs = [port(size.rx), port(size.rx, size.columns), np.float32]
        super().__init__("ofdm_demodulator", [np.complex64] * size.rx, outputs)
        self._modem, self._size, self._fill = modem, size, flag("fill", fill)
        self.frames = self._next_start = 0

    @live
    def set_link(self, link: Link) -> None:
        """Take another link, whose grid, antennas and frame size must be the same."""
        old, new = self._modem, ofdm.OfdmDemodulator(link, self._modem.length)
        if (old.grid, len(old.layout.data), self._size) != (
            new.grid,
            len(new.layout.data),
            pilot_port(link, old.length),
        ):
            raise ConfigError(
                "the link's grid, antennas and modulation cannot change once its blocks are built"
            )

    def _reset(self) -> None:
        super()._reset()
        self._modem.reset()
        self._next_start = 0

    def _pass_on(self, signal: Signal) -> Signal:
        size, bits = self._size, self._modem.length
        signal = Signal().stating(self, "tx", size.tx, f"{size.tx} transmit antennas")
        signal = signal.stating(self, "rx", size.rx, f"{size.rx} receive antennas")
        signal = signal.stating(self, "fade", bits, f"frames of {bits} bits")
        signal = signal.stating(self, "grid", self._modem.grid)
        return signal.stating(self, "csi", "pilots", "pilots on its second output")

    def _take(self, items: list[np.ndarray], tags: list[Tag]) -> int:
        for frame in self._modem.feed(np.stack(items)):
            arrays = self._arrays(frame)
            for _ in range(self._missed(frame.start)):
                self._drop("its preamble was not found; an erased frame takes its place")
                erased = [
                    np.broadcast_to(array.dtype.type(array.ndim == 1), array.shape)
                    for array in arrays
                ]
                self._emit(erased)
            notes = {"frame_start": frame.start, "frequency_offset": frame.frequency_offset}
            notes["snr_db"] = 10 * math.log10(self._size.tx / frame.variance)
            self._emit(arrays, make_tags(0, notes))
            self.frames, self._next_start = self.frames + 1, frame.start + self._modem.period
        return len(items[0])

    def _arrays(self, frame: ofdm.OfdmFrame) -> list[np.ndarray]:
        pilots = self._size.packed(frame.pilots[None], self._modem.layout)[0]
        return [frame.samples, pilots, np.full(len(pilots), frame.variance, np.float32)]

    def _missed(self, start: int) -> int:
        count = round((start - self._next_start) / self._modem.period)
        slip = abs(start - self._next_start - count * self._modem.period)
        in_step = slip <= self._modem.grid.prefix + _SLIP and count <= _MOST_MISSED
        return count if self._fill and in_step else 0

    def stop(self) -> bool:
        """Called by the scheduler after the last item."""
        if self._modem.missing > 0:
            self._drop(f"the stream ended {self._modem.missing} samples before its end")
        elif not self.frames:
            self._warn("found no frame; the link and the length must be those of the modulator")
        return super().stop()
