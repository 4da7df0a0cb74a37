"""The channel estimator."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from gnuradio import gr

from neuralfec.blocks.link.base import LinkBlock, checked_link
from neuralfec.blocks.link.ports import estimates_by_item, pilot_port, port, typed_link
from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.blocks.runtime.cutting import Job, Output
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.errors import ConfigError
from neuralfec.link import Link, Observation, ls_error_variance, ls_estimate
from neuralfec.link.estimators import estimated
from neuralfec.options import choice


class LsEstimator(LinkBlock):
    """Estimates the channel (rx · tx) from the received pilots (rx · slots).

    By itself it is least squares. With a `link` it runs that link's estimator, and has optional
    ports: it takes N0 and the received vectors, and gives the variance of the estimate's error
    and N0 as the estimator sees it. For ``csi="perfect"`` it hands on the channel that it is sent.
    Interference that the estimator finds is added to that N0, so its direction goes unused.

    Args:
        link: a `Link`, in place of `tx` and `rx`.
        length: the coded bits in a frame. Frames and N0 are needed on a grid, and by every
            estimator but "ls".
        framing: "stream" or "tagged".
    """

    _not_copied = (*LinkBlock._not_copied, "_model")

    def __init__(
        self,
        tx: int = 4,
        rx: int = 4,
        *,
        link: Link | None = None,
        length: int | None = None,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        link = checked_link(link, LsEstimator, tx=tx, rx=rx)
        model = link or typed_link(tx, rx)
        size, most = pilot_port(model, length), 3 if link else 1
        inputs = [port(size.rx, size.columns), np.float32, port(size.rx)][:most]
        outputs = [port(size.rx, size.tx), np.float32, np.float32][:most]
        ports = gr.py_io_signature(1, most, inputs), gr.py_io_signature(1, most, outputs)
        framing = choice("framing", framing, ("stream", "tagged"))
        super().__init__("ls_estimator", ports, framing, length_tag)
        self.link, self._model, self._size = link, model, size
        self._connected = most, 0
        self.set_length(length)
        self._prepare()

    @property
    def _simple(self) -> bool:
        """Whether each item can be estimated by itself."""
        return estimates_by_item(self._model)

    def _use_link(self, link: Link) -> None:
        self._model = link
        self._check_ports()

    def _reset(self) -> None:
        super()._reset()
        self._connected = self._connections()
        self._check_ports()

    def _check_ports(self) -> None:
        inputs, outputs = self._connected
        if inputs < 2 and (outputs > 1 or not self._simple):
            raise ConfigError(
                f"the estimator {self._model.name_of('csi')} needs the noise variance here; "
                "connect the channel's N0 to this block's second input"
            )

    def _pass_on(self, signal: Signal) -> Signal:
        self._size.expected_by(signal)
        taken = "pilots" if self._size.sounded else "the true channel"
        signal.expect("csi", taken, f"an input for {taken}")
        if not self._simple:
            signal.expect("subcarriers", self._model.parts.channel.subcarriers or 0)
            signal.expect("grid", self._model.grid_in_use or "none")
            signal.expect("fade", *self._fade())
        if not self._size.sounded:
            return signal
        return signal.stating(self, "csi", "an estimate", "an estimate on its output")

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        if self._simple:
            return Job(length or 1, self._by_item)
        if self._frame_bits is None and self._framing == "stream":
            raise ConfigError(
                f"the estimator {self._model.name_of('csi')} works on frames; give length "
                "(Frame bits), such as code.n"
            )
        return Job(length or self._model.vectors(self._frame_bits or 1), self._by_frame)

    def _by_item(
        self, pilots: np.ndarray, variance: np.ndarray | None = None, *_: object
    ) -> Output:
        sounded, tx = self._size.sounded, self._size.tx
        channel = ls_estimate(pilots, tx) if sounded else pilots.copy()
        if variance is None:
            return Output([channel])
        error = ls_error_variance(variance, tx) if sounded else np.zeros_like(variance)
        return Output([channel, np.asarray(error), variance.copy()])

    def _by_frame(
        self, pilots: np.ndarray, variance: np.ndarray, samples: np.ndarray | None = None
    ) -> Output:
        shape, layout = variance.shape, self._model.layout(variance.shape[1])
        if samples is None:  # An estimator that looks at them must not take them for silence.
            samples = np.broadcast_to(np.complex64(np.nan), (*shape, self._size.rx))
        told = variance.min(axis=1, keepdims=True)
        seen = Observation(samples, self._size.unpacked(pilots, layout), layout, told)
        found = estimated(self._model.parts.estimator, seen)
        if np.isnan(found.channel[:, 0]).all() and self._connected[0] < 3:
            raise ConfigError("the estimator gives NaN; if it reads the data, connect y to input 2")
        channel = found.channel
        if np.may_share_memory(channel, pilots):
            channel = channel.copy()
        noise = np.broadcast_to(found.variance, shape) + (variance - told)
        if found.covariance is not None:
            noise = noise + found.covariance.diagonal(0, -2, -1).real.mean(-1)
        return Output([channel, np.broadcast_to(found.error, shape).copy(), noise])
