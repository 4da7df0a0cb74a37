"""The hybrid decoder's network, as a block of its own."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.cutting import MAX_FRAME, Job, Output
from neuralfec.blocks.runtime.frames import FrameBlock
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.blocks.runtime.soft import HardBitsWatch
from neuralfec.options import integer


class SoftBitRepair(FrameBlock):
    """Reweights soft bits by what their neighbours reveal of the channel.

    It goes before the deinterleaver, where neighbours in time are still neighbours, and any
    decoder can follow.

    Args:
        length: the soft bits in a frame of a fixed-length stream; other frames have their own.
        model: a shipped model's name or a model file; by default the shipped one.
    """

    _not_copied = ("_jobs", "_pace", "_network")

    def __init__(
        self,
        length: int,
        model: str | None = None,
        *,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        from neuralfec.neural.hybrid.repair import SoftBitRepair as Network

        super().__init__("soft_bit_repair", ([np.float32], [np.float32]), framing, length_tag)
        self.set_length(length)
        self._network = Network(model=model or None)
        self._hard_bits = HardBitsWatch(self._warn)
        self._prepare()

    @live
    def set_length(self, length: int) -> None:
        """Change the soft bits in a frame of a fixed-length stream."""
        self._length = integer("length", length, 1, MAX_FRAME)

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        return Job(length or self._length, self._repair)

    def _repair(self, soft: np.ndarray) -> Output:
        self._hard_bits.see(soft)
        return Output([self._network.repair(soft)])

    def _pass_on(self, signal: Signal) -> Signal:
        return signal
