"""The fading channel."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from neuralfec.blocks.link.base import checked_link, symbols_for
from neuralfec.blocks.link.noisy import NoisyBlock
from neuralfec.blocks.link.ports import pilot_port, port, typed_link
from neuralfec.blocks.runtime.agreement import Signal
from neuralfec.blocks.runtime.base import live
from neuralfec.blocks.runtime.cutting import MAX_FRAME, Cutter, Job, Output
from neuralfec.blocks.runtime.pdu import Setting
from neuralfec.codes.base import Rate
from neuralfec.errors import ConfigError, InputError
from neuralfec.link import Link, transmission
from neuralfec.link.randomness import random_words
from neuralfec.options import choice, integer

#: Complex values in a batch's pilots. The output is many times the input, and should stay cached.
_BATCH_VALUES = 1 << 18


class MimoChannel(NoisyBlock):
    """Rayleigh fading with `taps` paths between `tx` and `rx` antennas, new for each frame.

    Symbol i of a frame goes to antenna i mod tx. The outputs are the received vectors (rx), the
    received pilots (rx · slots) or with ``csi="true"`` the channel itself (rx · tx), and
    N0 = tx / (Eb/N0 · rate · bits per symbol).

    Args:
        link: a `Link` with any fading channel, grid and impairments, in place of
            `modulation` and `tx` to `csi`.
        length: the coded bits in a frame, as given to the `Mapper`.
        subcarriers: of the OFDM symbol; by default each frame fills one.
        seed: with 0, each channel in a flowgraph draws fading and noise of its own.
        framing: "stream" or "tagged".
    """

    _not_copied = (*NoisyBlock._not_copied, "_model")

    def __init__(
        self,
        ebn0_db: float,
        rate: Rate = 1,
        modulation: Any = "16qam",
        *,
        link: Link | None = None,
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
        typed = {"modulation": modulation, "taps": taps, "subcarriers": subcarriers, "csi": csi}
        link = checked_link(link, MimoChannel, tx=tx, rx=rx, **typed)
        model = link or typed_link(tx, rx, **typed)
        if not model.parts.channel.fades:
            raise ConfigError(
                f"the link has channel={model.name_of('channel')}, which does not fade; use the "
                "AWGN Channel, or a link with channel=mimo or rayleigh"
            )
        size = pilot_port(model, length)
        ports = [np.complex64], [port(size.rx), port(size.rx, size.columns), np.float32]
        framing = choice("framing", framing, ("stream", "tagged"))
        super().__init__("mimo_channel", ports, framing, length_tag)
        self.link, self._model, self._size = link, model, size
        self._set_up(ebn0_db, rate, modulation, seed, size.tx)
        self.set_length(integer("length", length, 1, MAX_FRAME))
        self._prepare()

    @live
    def set_taps(self, taps: int | None) -> None:
        """Change the number of paths, unless it is None."""
        if taps is not None:
            self._model = self._model.replace(taps=taps)

    def _use_link(self, link: Link) -> None:
        self._model = link

    def _pass_on(self, signal: Signal) -> Signal:
        signal, size = super()._pass_on(signal), self._size
        self._size.expected_by(signal)
        if "framed" in signal.facts:
            signal.expect("padding", *self._padding(self._constellation, size.tx))
        signal = signal.stating(self, "fade", *self._fade())
        signal = signal.stating(self, "tx", size.tx, f"{size.tx} transmit antennas")
        signal = signal.stating(self, "rx", size.rx, f"{size.rx} receive antennas")
        carriers = self._model.parts.channel.subcarriers or 0
        signal = signal.stating(self, "subcarriers", carriers)
        signal = signal.stating(self, "grid", self._model.grid_in_use or "none")
        sent = "pilots" if size.sounded else "the true channel"
        return signal.stating(self, "csi", sent, f"{sent} on its second output")

    def _make_job(self, settings: Mapping[str, Setting], length: int | None) -> Job:
        if length is not None and length % self._tx:
            raise InputError(f"{length} symbols do not fill {self._tx} antennas; set streams")
        symbols = symbols_for(self._frame_bits or 1, self._constellation, self._tx)
        return Job(length or symbols, self._send)

    def _cut(self, cutter: Cutter, budget: int) -> None:
        super()._cut(cutter, min(budget, _BATCH_VALUES * self._tx // self._size.heard))

    def _send(self, symbols: np.ndarray) -> Output:
        vectors = symbols.reshape(len(symbols), -1, self._tx)
        variance = np.full((len(symbols), 1), self._variance, np.float32)
        keys, sounded = random_words(len(symbols), self._noise), self._size.sounded
        heard: Any = transmission.carry(self._model, vectors, variance, keys, 0, sounded)
        state = heard.channel
        if sounded:
            state = self._size.packed(heard.pilots, self._model.layout(vectors.shape[1]))
        told = variance * (1 + heard.interference) if self._model.genie else variance
        return Output([heard.samples, state, np.broadcast_to(told, vectors.shape[:2])])
