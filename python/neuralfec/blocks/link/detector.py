"""The MIMO detector."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from gnuradio import gr

from neuralfec.blocks.link.base import (
    LinkBlock,
    checked_link,
    points_of,
    refuse_passes,
    variance_setter,
)
from neuralfec.blocks.link.ports import Antennas, estimates_by_item, port, typed_link
from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.cutting import Job, Output
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.errors import ConfigError
from neuralfec.link import Estimate, Link, ls_error_variance
from neuralfec.link.detectors import equalised, soft_output
from neuralfec.options import choice, integer, number


class MimoDetector(LinkBlock):
    """Separates the streams, with any registered detector.

    The inputs are the received vectors (rx), the channel (rx · tx), N0 and, optionally, the
    variance of the estimate's error. The outputs are the symbols, tx for each vector, and the
    noise variance of each, 1 / SINR: the two inputs of a `Demapper`.

    Args:
        method: "mmse" (unbiased), "mmse-paper" (Eq. 20 of the CNE paper), "zf", or a plug-in's.
        link: a `Link`, in place of `tx`, `rx`, `method` and `csi`.
        csi: "ls" counts the error of a least-squares estimate as noise; "true" does not.
        variance: N0 as a number, in place of the third input.
        channel_power: the mean power of the channel's entries. By default it is measured, but
            a link's "mmse-paper" takes it as 1.
        output_type: "symbols", or "soft" for one output of soft bits, which needs a `link`.
        length, framing: for soft bits, as for the `Demapper` that they replace.
    """

    _settings = ("pad_bits",)
    _not_copied = (*LinkBlock._not_copied, "_model")

    def __init__(
        self,
        tx: int = 4,
        rx: int = 4,
        method: Any = "mmse",
        *,
        link: Link | None = None,
        csi: str = "ls",
        variance: float | None = None,
        channel_power: float | None = None,
        output_type: str = "symbols",
        length: int | None = None,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        link = checked_link(link, MimoDetector, tx=tx, rx=rx, method=method, csi=csi)
        model = link or typed_link(tx, rx, csi, detector=method)
        size, soft = Antennas.of(model), choice("output_type", output_type, ("symbols", "soft"))
        if soft == "soft" and link is None:
            raise ConfigError("output_type='soft' needs a link, which gives the modulation")
        inputs = [port(size.rx), port(size.rx, size.tx), *[np.float32] * (2 * (variance is None))]
        outputs = [np.float32] if soft == "soft" else [np.complex64, np.float32]
        ports = gr.py_io_signature(min(len(inputs), 3), len(inputs), inputs), outputs
        framing = choice("framing", framing, ("stream", "tagged"))
        super().__init__("mimo_detector", ports, framing, length_tag)
        self.link, self._size, self._soft = link, size, soft == "soft"
        self._variance, self._told_error = 0.0, variance is None
        self._use_link(model)
        self.set_variance(variance)
        self.set_channel_power(channel_power)
        self.set_length(length)
        self._prepare()

    set_variance = variance_setter

    @live
    def set_channel_power(self, channel_power: float | None) -> None:
        """Change the mean power of the channel's entries."""
        self._power = None if channel_power is None else number("channel_power", channel_power, 0)

    @live
    def set_method(self, method: Any) -> None:
        """Change the detector, unless it is None."""
        if method is not None:
            self._use_link(self._model.replace(detector=method))

    def _use_link(self, link: Link) -> None:
        refuse_passes(link)
        if not self._soft and not link.parts.detector.gives_symbols:
            raise ConfigError(
                f"the detector {link.name_of('detector')} gives soft bits and no symbols; give "
                "this block a link and output_type='soft' (Output: Soft bits), and no Demapper"
            )
        if not self._told_error and not estimates_by_item(link):
            raise ConfigError(
                f"the error of the estimator {link.name_of('csi')} is not known here; connect N0, "
                "and the estimator's second output to this block's fourth input"
            )
        self._model = link

    def _reset(self) -> None:
        super()._reset()
        self._told_error = self._connections()[0] > 3
        self._use_link(self._model)

    def _pass_on(self, signal: Signal) -> Signal:
        self._size.expected_by(signal)
        if not self._soft:
            signal = signal.stating(self, "tx", self._size.tx, f"{self._size.tx} transmit antennas")
            return signal.only("points", "width", "tx", "padding", "frame", "matched")
        signal.expect("points", *points_of(self._model.constellation))
        signal.expect("padding", *self._padding(self._model.constellation, self._size.tx))
        return signal.only("frame", "matched")

    def _check_second_input(self, signal: Signal) -> None:
        if (fact := signal.facts.get("csi")) and fact.value == "pilots":
            raise ConfigError(
                f"the second input needs the channel, but {fact.author} sends it pilots; put a "
                "Channel Estimator between them"
            )

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        if not self._soft:
            return Job(length or 1, self._equalise)
        vectors = length or self._model.vectors(self._frame_bits or 1)
        room = vectors * self._size.tx * self._model.constellation.bits_per_symbol
        pad = integer("pad_bits", settings.get("pad_bits", 0), 0, room - 1)
        return Job(vectors, partial(self._detect, room - pad if length else self._frame_bits))

    def _estimate(self, channel: np.ndarray, variance: Any = None, error: Any = None) -> Estimate:
        noise = np.float32(self._variance) if variance is None else variance
        if error is None:
            error = ls_error_variance(noise, self._size.tx) if self._size.sounded else 0.0
        literal = self.link is not None and self._model.name_of("detector") == "mmse-paper"
        power = 1.0 if literal and self._power is None else self._power
        return Estimate(channel, error, noise, power=power)

    def _equalise(self, received: np.ndarray, *known: np.ndarray) -> Output:
        symbols, variance = equalised(self._model.parts.detector, received, self._estimate(*known))
        if np.may_share_memory(symbols, received):
            symbols = symbols.copy()
        if variance.shape != symbols.shape:
            variance = np.broadcast_to(variance, symbols.shape).copy()
        return Output([array.reshape(len(received), -1) for array in (symbols, variance)])

    def _detect(self, bits: int | None, received: np.ndarray, *known: np.ndarray) -> Output:
        link, estimate = self._model, self._estimate(*known)
        soft = soft_output(
            link.parts.detector, received, estimate, link.constellation, link.demapper
        )
        return Output([soft[:, :bits]])
