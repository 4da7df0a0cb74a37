"""MIMO channel, channel estimator and detector.

Between them, one item is one subcarrier of one OFDM symbol: a vector over the receive antennas,
or a matrix with one row for each.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from neuralfec import link
from neuralfec.blocks.link.channels import NoisyBlock
from neuralfec.blocks.link.modem import symbols_for
from neuralfec.blocks.runtime.cutting import MAX_FRAME, Job, Output
from neuralfec.blocks.runtime.frames import FrameBlock
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.codes.base import Rate
from neuralfec.errors import InputError
from neuralfec.link.detection import detector_name
from neuralfec.options import choice, integer, number

_CSI = ("ls", "true")
_BATCH_BYTES = 1 << 20


def _port(*shape: int) -> np.dtype:
    return np.dtype((np.complex64, shape))


def _csi(value: str) -> str:
    return "true" if str(value).lower() == "perfect" else choice("csi", value, _CSI)


class MimoChannel(NoisyBlock):
    """Rayleigh fading with `taps` paths between `tx` and `rx` antennas, new for each frame.

    Symbol i of a frame goes to antenna i mod tx. The outputs are the received vectors (rx), the
    received pilots (rx · slots) or with ``csi="true"`` the channel itself (rx · tx), and
    N0 = tx / (Eb/N0 · rate · bits per symbol).

    Args:
        length: the coded bits in a frame, as given to the `Mapper`.
        subcarriers: of the OFDM symbol; by default each frame fills one.
        framing: "stream" or "tagged".
    """

    def __init__(
        self,
        ebn0_db: float,
        rate: Rate = 1,
        modulation: str = "16qam",
        *,
        length: int,
        tx: int = 4,
        rx: int = 4,
        taps: int = 3,
        subcarriers: int | None = None,
        csi: str = "ls",
        seed: int = 0,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        fading = link.MimoChannel(tx, rx, taps, subcarriers)
        sounded = _csi(csi) == "ls"
        columns = link.pilot_matrix(fading.tx).shape[1] if sounded else fading.tx
        ports = [np.complex64], [_port(fading.rx), _port(fading.rx, columns), np.float32]
        framing = choice("framing", framing, ("stream", "tagged"))
        super().__init__("mimo_channel", ports, framing, length_tag, _BATCH_BYTES)
        self._fading, self._sounded = fading, sounded
        self._set_up(ebn0_db, rate, modulation, seed, fading.tx)
        self._bits = integer("length", length, 1, MAX_FRAME)
        self._prepare()

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        if length is not None and length % self._tx:
            raise InputError(f"{length} symbols do not fill {self._tx} antennas; set streams")
        return Job(length or symbols_for(self._bits, self._constellation, self._tx), self._send)

    def _send(self, symbols: np.ndarray) -> Output:
        variance = self._variance
        faded, state = self._fading.fade(symbols.reshape(len(symbols), -1, self._tx), self._events)
        if self._sounded:
            state = self._fading.pilots(state, variance, self._pilot_noise)
        received = link.awgn(faded, variance, self._noise)
        return Output([received, state, np.full(faded.shape[:2], variance, np.float32)])


class LsEstimator(FrameBlock):
    """Estimates the channel (rx · tx) by least squares from the received pilots (rx · slots)."""

    def __init__(self, tx: int = 4, rx: int = 4) -> None:
        size = link.MimoChannel(tx, rx)
        ports = [_port(size.rx, link.pilot_matrix(size.tx).shape[1])], [_port(size.rx, size.tx)]
        super().__init__("ls_estimator", ports, batch_bytes=_BATCH_BYTES)
        self._tx = size.tx
        self._prepare()

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        return Job(1, lambda pilots: Output([link.ls_estimate(pilots, self._tx)]))


class MimoDetector(FrameBlock):
    """Separates the streams with an MMSE or zero-forcing filter.

    The inputs are the received vectors (rx), the channel (rx · tx) and N0. The outputs are the
    symbols, tx for each vector, and the noise variance of each, 1 / SINR: the two inputs of a
    `Demapper`.

    Args:
        method: "mmse" (unbiased), "mmse-paper" (Eq. 20 of the CNE paper) or "zf".
        csi: "ls" counts the error of a least-squares estimate as noise; "true" does not.
        variance: N0 as a number, in place of the third input.
        channel_power: the mean power of the channel's entries; by default it is measured.
    """

    def __init__(
        self,
        tx: int = 4,
        rx: int = 4,
        method: str = "mmse",
        *,
        csi: str = "ls",
        variance: float | None = None,
        channel_power: float | None = None,
        length_tag: str = "packet_len",
    ) -> None:
        size = link.MimoChannel(tx, rx)
        inputs = [_port(size.rx), _port(size.rx, size.tx), np.dtype(np.float32)]
        ports = inputs[: 3 if variance is None else 2], [np.complex64, np.float32]
        super().__init__("mimo_detector", ports, "stream", length_tag, _BATCH_BYTES)
        self._method = detector_name(method)
        self._error = link.ls_error_variance(1.0, size.tx) if _csi(csi) == "ls" else 0.0
        self._power = None if channel_power is None else number("channel_power", channel_power, 0)
        self._variance = 0.0
        self.set_variance(variance)
        self._prepare()

    def set_variance(self, variance: float | None) -> None:
        """Change an N0 that was given as a number."""
        if variance is not None:
            self._variance = number("variance", variance, 0)

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        return Job(1, self._detect)

    def _detect(
        self, received: np.ndarray, channel: np.ndarray, variance: np.ndarray | None = None
    ) -> Output:
        noise = self._variance if variance is None else variance[:, 0]
        detected = link.detect(
            received[:, 0],
            channel[:, 0],
            noise,
            self._method,
            channel_error=noise * self._error,
            channel_power=self._power,
        )
        return Output(detected)
