"""Subcarriers and training sequences of the 20 MHz 802.11 OFDM formats.

A spectrum is 64 values with subcarrier k at index k + 32. Tables with two rows hold the legacy
format (802.11a/g) in row 0 and the high-throughput format (802.11n) in row 1.
"""

import numpy as np

from neuralfec.codes.convolutional.wifi import scrambler_sequence

SIZE = 64
CENTRE = 32
GUARD = 16
SYMBOL = SIZE + GUARD

# Samples from the start of a packet to the body (after the guard) of a field's first symbol.
LONG_TRAINING_AT = 192
SIGNAL_AT = 336
HT_TRAINING_AT = 656


def _signs(text: str) -> list[int]:
    return ["-0+".index(sign) - 1 for sign in text]


_LONG = "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"
TRAINING = np.array(
    [_signs(f"000000{_LONG}00000"), _signs(f"0000++{_LONG}--000")], dtype=np.float64
)
SHORT_TRAINING = np.zeros(SIZE, dtype=np.complex128)
SHORT_TRAINING[8:57:4] = np.sqrt(13 / 6) * (1 + 1j) * np.array(_signs("+-+--+0--++++"))

PILOTS = np.array([-21, -7, 7, 21]) + CENTRE
PILOT_SIGNS = np.array([1.0, 1.0, 1.0, -1.0])
POLARITY = 1.0 - 2.0 * scrambler_sequence(state=127, length=127)

IS_DATA = TRAINING != 0
IS_DATA[:, PILOTS] = False


def pilot_values(ht: bool, first: int, symbols: int) -> np.ndarray:
    """The pilots, shape (symbols, 4), of a field that starts at symbol `first` (SIGNAL is 0)."""
    index = np.arange(symbols)[:, None]
    return PILOT_SIGNS[(np.arange(4) + index * ht) % 4] * POLARITY[(first + index) % 127]
