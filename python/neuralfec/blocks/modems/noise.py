"""The noise estimator."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from gnuradio import gr

from neuralfec import link
from neuralfec.blocks.runtime.cutting import MAX_FRAME, Job, Output
from neuralfec.blocks.runtime.frames import FrameBlock
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.options import integer


class NoiseEstimator(FrameBlock):
    """Estimates the gain and noise variance of equalised symbols, without knowing the data.

    Output 0 has the symbols scaled to the constellation, and output 1 their noise variance: the
    two inputs of a `Demapper`. A PDU carries the variance as ``noise_variance``.

    Args:
        length: the symbols for each estimate on a fixed-length stream; make it a frame, since
            the last symbols wait for a whole one. A tagged frame or PDU has one estimate.
    """

    def __init__(
        self,
        modulation: str = "bpsk",
        labelling: str = "wifi",
        *,
        length: int = 1024,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        ports = [np.complex64], gr.py_io_signature(1, 2, [np.complex64, np.float32])
        super().__init__("noise_estimator", ports, framing, length_tag)
        self._constellation = link.Constellation(modulation, labelling)
        self._length = integer("length", length, 1, MAX_FRAME)
        self._prepare()

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        return Job(length or self._length, self._estimate)

    def _estimate(self, symbols: np.ndarray) -> Output:
        fits = [link.estimate_noise(frame, self._constellation) for frame in symbols]
        variance, gain = np.array(fits).clip(max=np.finfo(np.float32).max).astype(np.float32).T
        arrays = [symbols / gain[:, None], np.broadcast_to(variance[:, None], symbols.shape)]
        return Output(arrays, {"noise_variance": variance} if self._framing == "pdu" else {})
