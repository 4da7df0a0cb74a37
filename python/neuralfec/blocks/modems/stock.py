"""The conventions of gr-digital's OFDM blocks."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from neuralfec.errors import ConfigError
from neuralfec.options import integer
from neuralfec.receivers.ofdm import OfdmFormat
from neuralfec.receivers.ofdm.format import carrier_numbers

#: The channel on each bin of the FFT, with the centre in the middle.
CHANNEL_TAG = "ofdm_sync_chan_taps"
STOCK_FFT_LEN = 64


def stock_format(
    fft_len: int = STOCK_FFT_LEN, cp_len: int = 16, header_symbols: int = 1, **given: Any
) -> OfdmFormat:
    """The packets of ``digital.ofdm_tx``; a list that is empty or None takes its default."""
    from gnuradio.digital import ofdm_txrx as stock

    fft_len = integer("fft_len", fft_len, 32, 2048)
    settings = {
        "occupied_carriers": stock._def_occupied_carriers,
        "pilot_carriers": stock._def_pilot_carriers,
        "pilot_symbols": stock._def_pilot_symbols,
    }
    for name, value in given.items():
        if value is not None and not hasattr(value, "__len__"):
            raise ConfigError(
                f"{name}={value!r} must be a list, or () for the transmitter's default"
            )
        if value is not None and len(value):
            settings[name] = value
    names = "occupied_carriers", "pilot_carriers"
    carriers = [[carrier_numbers(name, settings[name], fft_len).tolist()] for name in names]
    state = np.random.get_state()
    settings.setdefault("sync_word1", stock._make_sync_word1(fft_len, *carriers))
    settings.setdefault("sync_word2", stock._make_sync_word2(fft_len, *carriers))
    np.random.set_state(state)
    return OfdmFormat(fft_len, cp_len, header_symbols=header_symbols, **settings)


@cache
def stock_carriers() -> np.ndarray:
    """The data carriers of ``digital.ofdm_tx``, unless it is given others."""
    form = stock_format()
    return form.carriers[: form.data]
