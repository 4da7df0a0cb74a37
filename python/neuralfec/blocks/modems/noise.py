"""The noise estimator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from neuralfec.blocks.link.base import checked_link
from neuralfec.blocks.modems.points import expect_points
from neuralfec.blocks.modems.stock import CHANNEL_TAG, STOCK_FFT_LEN, stock_carriers
from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.cutting import MAX_FRAME, Frames, Job, Output
from neuralfec.blocks.runtime.frames import FrameBlock
from neuralfec.blocks.runtime.pdu import Pmt, Setting, vector_to_array
from neuralfec.errors import ConfigError, InputError
from neuralfec.link import Constellation, Link, estimate_frame_noise
from neuralfec.link.noise import MAX_PERIOD
from neuralfec.options import integer
from neuralfec.receivers.ofdm.format import carrier_numbers


class NoiseEstimator(FrameBlock):
    """Estimates the gain and noise variance of equalised symbols, without knowing the data.

    Output 0 has the symbols scaled to the constellation, and output 1 their noise variance: the
    two inputs of a `Demapper`. A PDU carries the variance as ``noise_variance``: a number or,
    with a `period`, one for each symbol.

    Args:
        link: a `Link`, in place of `modulation` and `labelling`.
        length: the symbols for each estimate on a fixed-length stream; make it a frame, since
            the last symbols wait for a whole one. A tagged frame or PDU has one estimate.
        period: the data carriers of an OFDM symbol. Symbol i of a frame lies on carrier i mod
            `period`, and each carrier gets a variance of its own.
        carriers: their numbers, as in the modem's ``occupied_carriers``; they imply `period`.
            By default they are those of ``ofdm_tx``, if `period` is 48.
        channel_tag: the tag or metadata with the equaliser's channel, for each carrier or each
            FFT bin. It guides the frames that have it; "" ignores it.
    """

    def __init__(
        self,
        modulation: Any = "bpsk",
        labelling: str = "wifi",
        *,
        link: Link | None = None,
        length: int = 1024,
        period: int | None = None,
        carriers: Sequence[Any] | None = None,
        channel_tag: str = CHANNEL_TAG,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        ports = [np.complex64], gr.py_io_signature(1, 2, [np.complex64, np.float32])
        super().__init__("noise_estimator", ports, framing, length_tag)
        link = checked_link(link, NoiseEstimator, modulation=modulation, labelling=labelling)
        self._constellation = link.constellation if link else Constellation(modulation, labelling)
        self._carriers = carrier_numbers("carriers", () if carriers is None else carriers)
        period = len(self._carriers) or 1 if period is None else period
        self._period = integer("period", period, 1, MAX_PERIOD)
        if len(self._carriers) not in (0, self._period):
            raise ConfigError(f"period={period}, but carriers has {len(self._carriers)}; give one")
        if not isinstance(channel_tag, str):
            raise ConfigError(f"channel_tag={channel_tag!r} is not a name such as {CHANNEL_TAG!r}")
        self._channel_key = pmt.intern(channel_tag) if channel_tag and self._period > 1 else None
        self._warned = False
        self.set_length(length)
        self._prepare()

    @live
    def set_length(self, length: int) -> None:
        """Change the symbols for each estimate on a fixed-length stream."""
        self._length = integer("length", length, 1, MAX_FRAME)
        if self._framing == "stream" and self._length < self._period:
            raise ConfigError(f"length={length} must be at least period={self._period}")

    def _pass_on(self, signal: Signal) -> Signal:
        expect_points(signal, self._constellation)
        return signal

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        return Job(length or self._length, self._estimate)

    def _estimate(self, symbols: np.ndarray, channel: np.ndarray | None = None) -> Output:
        fit = estimate_frame_noise(symbols, self._constellation, self._period, channel=channel)
        if self._framing != "pdu":
            return Output([fit.symbols, fit.variance])
        variance = fit.variance if self._period > 1 else fit.variance[:, 0]
        return Output([fit.symbols], {"noise_variance": variance})

    def _submit(self, frames: list[Frames]) -> None:
        """Hand each frame's channel to its job as a second input."""
        told = [self._channel_tags(part) for part in frames]
        for part, values in zip(frames, told if any(told) else (), strict=False):
            channels = np.zeros((len(part), self._period), np.complex64)
            for frame, value in values.items():
                channels[frame] = self._on_carriers(value)
            part.arrays = [part.arrays[0], channels]
        super()._submit(frames)

    def _channel_tags(self, part: Frames) -> dict[int, Pmt]:
        """By the frame in which each lies."""
        if (key := self._channel_key) is None:
            return {}
        if self._framing == "pdu":
            value = pmt.dict_ref(part.meta, key, pmt.PMT_NIL)
            return {} if pmt.is_null(value) else {0: value}
        return {tag.offset // part.job.length: tag.value for tag in part.tags if tag.named(key)}

    def _on_carriers(self, value: Pmt) -> np.ndarray | float:
        """A channel tag's gain on each carrier, or 0 if it cannot be read."""
        try:
            taps = vector_to_array(value)
        except InputError:
            taps = np.empty(0)
        if len(taps) == self._period:
            return taps
        carriers, size = self._carriers, len(taps)
        if not len(carriers) and size == STOCK_FFT_LEN:
            carriers = stock_carriers()
        if len(carriers) == self._period and -size <= 2 * carriers.min() and carriers.max() < size:
            return taps[(carriers + size // 2) % size]
        if not self._warned:
            self._warned = True
            self._warn(
                f"the tag {self._channel_key} has {size} gains for {self._period} carriers, so "
                "the estimate is blind; set carriers to the modem's occupied carriers"
            )
        return 0.0
