"""Receive packets of one length from the stock OFDM transmitter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from neuralfec.blocks.link.base import checked_link
from neuralfec.blocks.modems.finder import FrameFinder
from neuralfec.blocks.modems.stock import CHANNEL_TAG, STOCK_FFT_LEN, stock_format
from neuralfec.link import Constellation, Link
from neuralfec.receivers.ofdm import Receiver


class OfdmReceiver(FrameFinder):
    """Takes the samples of ``digital.ofdm_tx``, and gives each packet's equalised payload.

    It stands in for the stock receiver up to its serializer. It knows the length, so it needs no
    header, and it feeds back no hard decision. A tagged frame or PDU has the channel as
    ``ofdm_sync_chan_taps``, ``sync_start``, its place in the input, and ``sync_offset``, its
    frequency offset in carriers.

    Args:
        modulation, labelling: of the payload.
        link: a `Link`, in place of those two.
        length: the payload symbols to give. The transmitter's CRC-32 follows them, and is left.
        fft_len, cp_len, occupied_carriers, pilot_carriers, pilot_symbols, sync_word1, sync_word2:
            as the transmitter has them, with its defaults.
        header_symbols: the OFDM symbols between the sync words and the payload.
        max_offset: the largest frequency offset to look for, in carriers.
        framing: of the output.
    """

    _has_kernels = False

    def __init__(
        self,
        modulation: Any = "qpsk",
        labelling: str = "wifi",
        *,
        link: Link | None = None,
        length: int = 960,
        fft_len: int = STOCK_FFT_LEN,
        cp_len: int = 16,
        occupied_carriers: Sequence[Any] = (),
        pilot_carriers: Sequence[Any] = (),
        pilot_symbols: Sequence[Any] = (),
        sync_word1: Sequence[complex] = (),
        sync_word2: Sequence[complex] = (),
        header_symbols: int = 1,
        max_offset: int = 3,
        framing: str = "stream",
        length_tag: str = "packet_len",
    ) -> None:
        super().__init__("ofdm_receiver", framing, length_tag)
        link = checked_link(link, OfdmReceiver, modulation=modulation, labelling=labelling)
        constellation = link.constellation if link else Constellation(modulation, labelling)
        form = stock_format(
            fft_len,
            cp_len,
            header_symbols,
            occupied_carriers=occupied_carriers,
            pilot_carriers=pilot_carriers,
            pilot_symbols=pilot_symbols,
            sync_word1=sync_word1,
            sync_word2=sync_word2,
        )
        self._receiver = Receiver(form, constellation, length, max_offset=max_offset)

    def _reset(self) -> None:
        super()._reset()
        self._receiver.reset()

    def _hint(self) -> str:
        return "check that the FFT length, the carriers and the sync words are the transmitter's"

    def _find(self, items: np.ndarray) -> int:
        receiver, form = self._receiver, self._receiver.format
        found = receiver.push(items)
        taps = np.zeros((len(found.start), form.fft_len), np.complex64)
        taps[:, form.carriers + form.fft_len // 2] = found.channel
        notes = {CHANNEL_TAG: taps, "sync_start": found.start, "sync_offset": found.offset}
        self._give(found.symbols, found.start, (form.symbol_len // 2, receiver.span), notes)
        return receiver.oldest
