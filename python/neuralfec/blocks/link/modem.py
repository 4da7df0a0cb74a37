"""Mapper and demapper."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

from neuralfec.arrays import as_bits
from neuralfec.blocks.link.base import (
    LinkBlock,
    checked_link,
    points_of,
    refuse_passes,
    symbols_for,
    variance_setter,
)
from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.cutting import Frames, Job, Output
from neuralfec.blocks.runtime.pdu import Setting, to_setting, vector_to_array
from neuralfec.errors import InputError, NeuralFecError
from neuralfec.link import Constellation, Link, demap
from neuralfec.link.demapping import demapper_name
from neuralfec.link.layout import MAX_ANTENNAS
from neuralfec.options import integer, number


class _Modem(LinkBlock):
    """What both ends must agree on."""

    def _set_up(self, modulation: Any, labelling: str, length: int | None, streams: int) -> None:
        link = self.link
        self._constellation = link.constellation if link else Constellation(modulation, labelling)
        self._antennas = link.streams if link else integer("streams", streams, 1, MAX_ANTENNAS)
        self.set_length(length)

    def _sizes(self, bits: int | None) -> tuple[int, int]:
        """The bits and the symbols in a frame. A stream without frames has nothing to pad."""
        if bits is None:
            return self._constellation.bits_per_symbol, 1
        return bits, symbols_for(bits, self._constellation, self._antennas)


class Mapper(_Modem):
    """Maps bits to complex symbols of unit mean energy.

    Zeros pad each frame to whole symbols on all `streams`. A tagged frame or PDU that is padded
    says by how much, in ``pad_bits``.

    Args:
        modulation: a name such as "16qam", a GNU Radio constellation, or an array of points.
        labelling: "wifi" or "lte".
        link: a `Link`, in place of `modulation`, `labelling` and `streams`.
        length: the bits in a frame of a fixed-length stream, or None if it has no frames.
        streams: the transmit antennas.
    """

    def __init__(
        self,
        modulation: Any = "bpsk",
        labelling: str = "wifi",
        *,
        link: Link | None = None,
        length: int | None = None,
        streams: int = 1,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        super().__init__("mapper", ([np.uint8], [np.complex64]), framing, length_tag)
        typed = {"modulation": modulation, "labelling": labelling, "streams": streams}
        self.link = checked_link(link, Mapper, **typed)
        self._set_up(modulation, labelling, length, streams)
        self._prepare()

    def _pass_on(self, signal: Signal) -> Signal:
        padding, words = self._padding(self._constellation, self._antennas)
        signal = signal.stating(self, "framed", self._frame_bits)
        signal = signal.stating(self, "points", *points_of(self._constellation))
        width = self._constellation.bits_per_symbol
        signal = signal.stating(self, "width", width, f"{width} bits a symbol")
        told = self._antennas if self.link or self._antennas > 1 else None
        signal = signal.stating(self, "tx", told, f"{told} transmit antennas")
        return signal.stating(self, "padding", padding, words)

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        constellation = self._constellation
        bits, symbols = self._sizes(length or self._frame_bits)
        pad = symbols * constellation.bits_per_symbol - bits

        def run(frames: np.ndarray) -> Output:
            frames, _ = as_bits("the input", frames)
            if pad:
                frames = np.concatenate([frames, np.zeros((len(frames), pad), np.uint8)], axis=1)
            notes = {"pad_bits": [pad] * len(frames)} if pad and length else {}
            return Output([constellation.map(frames)], notes)

        return Job(bits, run)


class Demapper(_Modem):
    """Turns equalised symbols into soft bits, log P(1)/P(0), and removes the mapper's padding.

    Args:
        method: "max-log" or "exact", both weighted by the noise variance, or "distance".
        link: a `Link`, in place of `modulation`, `labelling`, `method` and `streams`.
        variance: the noise variance of a complex symbol. With None it comes with each symbol on
            a second input, or with each PDU as ``noise_variance``: one number, or one a symbol.
        modulation, labelling, length, streams: as for the `Mapper`.
    """

    _settings = ("pad_bits",)

    def __init__(
        self,
        modulation: Any = "bpsk",
        labelling: str = "wifi",
        method: str = "max-log",
        *,
        link: Link | None = None,
        variance: float | None = None,
        length: int | None = None,
        streams: int = 1,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        inputs = [np.complex64, np.float32] if variance is None else [np.complex64]
        super().__init__("demapper", (inputs, [np.float32]), framing, length_tag)
        typed = {"modulation": modulation, "labelling": labelling, "streams": streams}
        self.link = checked_link(link, Demapper, method=method, **typed)
        self._set_up(modulation, labelling, length, streams)
        self._variance: float | None = None
        self.set_variance(variance)
        self.set_method(method)
        if self.link:
            self._use_link(self.link)
        self._prepare()

    set_variance = variance_setter

    @live
    def set_method(self, method: str) -> None:
        """Change how the soft bits are computed."""
        self._method = demapper_name(method)

    def _use_link(self, link: Link) -> None:
        refuse_passes(link)
        self._method = link.demapper

    def _pass_on(self, signal: Signal) -> Signal:
        signal.expect("points", *points_of(self._constellation))
        if self.link or self._antennas > 1:
            signal.expect("tx", self._antennas, f"{self._antennas} transmit antennas")
        signal.expect("padding", *self._padding(self._constellation, self._antennas))
        return signal.only("frame", "matched")

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        bits, symbols = self._sizes(self._frame_bits)
        if length:
            symbols, room = length, length * self._constellation.bits_per_symbol
            bits = room - integer("pad_bits", settings.get("pad_bits", 0), 0, room - 1)

        def run(received: np.ndarray, told: np.ndarray | None = None) -> Output:
            variance = self._variance if told is None else told
            return Output([demap(received, variance, self._constellation, self._method)[:, :bits]])

        return Job(symbols, run)

    def _submit(self, frames: list[Frames]) -> None:
        """Hand each PDU's variance to its job as the second input."""
        if self._framing != "pdu" or self._variance is not None:
            return super()._submit(frames)
        told = []
        for part in frames:
            try:
                part.arrays = [part.arrays[0], _variances(part)[None]]
                told.append(part)
            except NeuralFecError as error:
                self._drop(error)
        return super()._submit(told)


def _variances(pdu: Frames) -> np.ndarray:
    """A PDU's ``noise_variance``, for each of its symbols."""
    key, count = "noise_variance", pdu.job.length
    value = pmt.dict_ref(pdu.meta, pmt.intern(key), pmt.PMT_NIL)
    if pmt.is_null(value):
        raise InputError(f"the PDU has no {key}, and the block was given none")
    if pmt.is_uniform_vector(value):
        told = vector_to_array(value)
    else:
        told = np.full(count, number(key, to_setting(key, value), 0))
    if len(told) != count or told.dtype.kind != "f" or not (told >= 0).all():
        raise InputError(f"{key} must be a number, or {count} floats of at least 0")
    with np.errstate(over="ignore"):
        return told.astype(np.float32)
