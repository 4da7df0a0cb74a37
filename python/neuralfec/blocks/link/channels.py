"""Single-antenna channels: noise, interference bursts, impulses and clipping."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gnuradio import gr

from neuralfec.blocks.link.base import LinkBlock, checked_link
from neuralfec.blocks.link.noisy import EBN0_TAG, NoisyBlock
from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.cutting import Job, Output
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.codes.base import Rate
from neuralfec.errors import ConfigError
from neuralfec.link import Bursts, Clipping, Impulses, Link


class AwgnChannel(NoisyBlock):
    """Adds complex noise of variance N0 = 1 / (Eb/N0 · rate · bits per symbol).

    The optional second output gives N0 for each symbol; a PDU carries it as ``noise_variance``.

    Args:
        rate: k / n, such as ``code.rate``; 1 for uncoded symbols.
        link: a `Link`, in place of `modulation`. Its bursts, impulses and clipping apply too.
        seed: with 0, each channel in a flowgraph draws noise of its own.
    """

    _name = "awgn_channel"

    def __init__(
        self,
        ebn0_db: float,
        rate: Rate = 1,
        modulation: Any = "bpsk",
        *,
        link: Link | None = None,
        seed: int = 0,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        outputs = gr.py_io_signature(1, 2, [np.complex64, np.float32])
        super().__init__(self._name, ([np.complex64], outputs), framing, length_tag)
        self.link = checked_link(link, AwgnChannel, modulation=modulation)
        if self.link and (self.link.parts.channel.fades or self.link.streams > 1):
            raise ConfigError(
                f"the link has channel={self.link.name_of('channel')}, but this block has one "
                "antenna and does not fade; use the MIMO Channel, or a link with channel=awgn"
            )
        self._set_up(ebn0_db, rate, modulation, seed)
        self._prepare()

    def _use_link(self, link: Link) -> None:
        if link.amplifier or link.adc:
            raise ConfigError(
                "the link's amplifier and adc act on an OFDM waveform, which this block lacks; "
                "give the link a grid, and use the MIMO Channel"
            )
        super()._use_link(link)

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        return Job(length or 1, self._add_noise)

    def _add_noise(self, symbols: np.ndarray) -> Output:
        arrays = [
            array.reshape(symbols.shape) for array in self._disturb(symbols.reshape(1, -1, 1))
        ]
        notes = {"noise_variance": self._variance} if self._framing == "pdu" else {}
        if notes and self._announcing:
            notes[EBN0_TAG] = self._ebn0_db
        return Output(arrays, {key: [value] * len(symbols) for key, value in notes.items()})


class BurstChannel(AwgnChannel):
    """An `AwgnChannel` with interference bursts, which its noise variance output leaves out.

    A `link` that has bursts stands in for these arguments.

    Args:
        fraction: the share of the time that has interference.
        burst_length: the mean length of a burst, in symbols.
        power_db: the interference's power above the noise.
    """

    _name = "burst_channel"
    _own: Bursts | None = None

    def __init__(
        self,
        *arguments: Any,
        fraction: float = 0.1,
        burst_length: float = 32,
        power_db: float = 20,
        **options: Any,
    ) -> None:
        super().__init__(*arguments, **options)
        self.set_bursts(fraction, burst_length, power_db)

    @live
    def set_bursts(self, fraction: float, burst_length: float, power_db: float) -> None:
        """Change the bursts, unless the link has its own."""
        self._bursts = self._own = Bursts(fraction, burst_length, power_db)
        if self.link:
            self._use_link(self.link)

    def _use_link(self, link: Link) -> None:
        super()._use_link(link)
        self._bursts = self._bursts or self._own


class ImpulseChannel(AwgnChannel):
    """An `AwgnChannel` with impulses, which its noise variance output leaves out.

    A `link` that has impulses stands in for these arguments.

    Args:
        probability: that a symbol is hit.
        power_db: an impulse's power above the noise.
    """

    _name = "impulse_channel"
    _own: Impulses | None = None

    def __init__(
        self, *arguments: Any, probability: float = 0.01, power_db: float = 20, **options: Any
    ) -> None:
        super().__init__(*arguments, **options)
        self.set_impulses(probability, power_db)

    @live
    def set_impulses(self, probability: float, power_db: float) -> None:
        """Change the impulses, unless the link has its own."""
        self._impulses = self._own = Impulses(probability, power_db)
        if self.link:
            self._use_link(self.link)

    def _use_link(self, link: Link) -> None:
        super()._use_link(link)
        self._impulses = self._impulses or self._own


class Clipper(LinkBlock):
    """A receiver that saturates: magnitudes stop at `level_db` above 1, and keep their phase.

    A `link` that has clipping stands in for `level_db`.
    """

    _has_kernels = False

    def __init__(
        self,
        level_db: float = 0.0,
        *,
        link: Link | None = None,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        super().__init__("clipper", ([np.complex64], [np.complex64]), framing, length_tag)
        self.link = checked_link(link)
        self.set_level_db(level_db)
        self._prepare()

    @live
    def set_level_db(self, level_db: float) -> None:
        """Change the level, also while the flowgraph runs."""
        self._clipping = Clipping(level_db)

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        clipping: Any = (self.link and self.link.clipping) or self._clipping
        return Job(length or 1, lambda samples: Output([clipping.apply(samples)]))
