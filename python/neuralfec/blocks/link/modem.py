"""Mapper and demapper."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from gnuradio import gr

from neuralfec import link
from neuralfec.arrays import as_bits
from neuralfec.blocks.runtime.cutting import MAX_FRAME, Job, Output
from neuralfec.blocks.runtime.frames import FrameBlock
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.errors import InputError
from neuralfec.link.demapping import demapper_name
from neuralfec.link.estimation import MAX_ANTENNAS
from neuralfec.options import integer, number

#: Symbols, then their noise variance for whoever connects it.
SYMBOLS_AND_VARIANCE = gr.py_io_signature(1, 2, [np.complex64, np.float32])


def symbols_for(bits: int, constellation: link.Constellation, streams: int) -> int:
    """The symbols that carry ``bits`` bits, in whole vectors of ``streams``."""
    return -(-bits // (constellation.bits_per_symbol * streams)) * streams


class _Modem(FrameBlock):
    """What both ends must agree on."""

    def _agree(self, modulation: str, labelling: str, length: int | None, streams: int) -> None:
        self._constellation = link.Constellation(modulation, labelling)
        self._streams = integer("streams", streams, 1, MAX_ANTENNAS)
        whole = self._constellation.bits_per_symbol
        self._bits = whole if length is None else integer("length", length, 1, MAX_FRAME)
        if length is None and self._framing == "stream":
            self._streams = 1  # No frames, so nothing to pad.


class Mapper(_Modem):
    """Maps bits to complex symbols of unit mean energy.

    Zeros pad each frame to whole symbols on all `streams`. A tagged frame or PDU that is padded
    says by how much, in ``pad_bits``.

    Args:
        modulation: "bpsk", "qpsk", "16qam", "64qam" or "256qam".
        labelling: "wifi" or "lte".
        length: the bits in a frame of a fixed-length stream, or None if it has no frames.
        streams: the transmit antennas.
    """

    def __init__(
        self,
        modulation: str = "bpsk",
        labelling: str = "wifi",
        *,
        length: int | None = None,
        streams: int = 1,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        super().__init__("mapper", ([np.uint8], [np.complex64]), framing, length_tag)
        self._agree(modulation, labelling, length, streams)
        self._prepare()

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        constellation, bits = self._constellation, length or self._bits
        pad = symbols_for(bits, constellation, self._streams) * constellation.bits_per_symbol - bits

        def run(frames: np.ndarray) -> Output:
            frames, _ = as_bits("the input", frames)
            symbols = constellation.map(np.pad(frames, ((0, 0), (0, pad))) if pad else frames)
            return Output([symbols], {"pad_bits": [pad] * len(frames)} if pad and length else {})

        return Job(bits, run)


class Demapper(_Modem):
    """Turns equalised symbols into soft bits, log P(1)/P(0), and removes the mapper's padding.

    Args:
        method: "max-log" or "exact", both weighted by the noise variance, or "distance".
        variance: the noise variance of a complex symbol. With None it comes with each symbol on
            a second input, or with each PDU as ``noise_variance``.
        modulation, labelling, length, streams: as for the `Mapper`.
    """

    _settings = ("pad_bits", "noise_variance")

    def __init__(
        self,
        modulation: str = "bpsk",
        labelling: str = "wifi",
        method: str = "max-log",
        *,
        variance: float | None = None,
        length: int | None = None,
        streams: int = 1,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        inputs = [np.complex64, np.float32] if variance is None else [np.complex64]
        super().__init__("demapper", (inputs, [np.float32]), framing, length_tag)
        self._agree(modulation, labelling, length, streams)
        self._method = demapper_name(method)
        self._variance = None if variance is None else number("variance", variance, 0)
        self._prepare()

    def set_variance(self, variance: float | None) -> None:
        """Change a noise variance that was given as a number."""
        if variance is not None:
            self._variance = number("variance", variance, 0)

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        symbols = length or symbols_for(self._bits, self._constellation, self._streams)
        room = symbols * self._constellation.bits_per_symbol
        pad = integer("pad_bits", settings.get("pad_bits", 0), 0, room - 1) if length else 0
        bits = room - pad if length else self._bits
        told = settings.get("noise_variance") if self._variance is None else None
        told = None if told is None else number("noise_variance", told, 0)

        def run(received: np.ndarray, variance: np.ndarray | float | None = told) -> Output:
            variance = self._variance if variance is None else variance
            if variance is None:
                raise InputError("the PDU has no noise_variance, and the block was given none")
            soft = link.demap(received, variance, self._constellation, self._method)
            return Output([soft[:, :bits]])

        return Job(symbols, run)
