"""The sequences that pilots are made of."""

from __future__ import annotations

import math

import numpy as np

_SKIPPED, _DEGREE, _STRIDE = 1600, 31, 28


def gold(seed: int, length: int) -> np.ndarray:
    """Return the bits of the Gold sequence of TS 36.211 and TS 38.211 whose c_init is `seed`."""
    first, second = np.zeros((2, _SKIPPED + length + _DEGREE + _STRIDE), np.uint8)
    first[0], second[:_DEGREE] = 1, (seed >> np.arange(_DEGREE, dtype=np.int64)) & 1
    for start in range(0, _SKIPPED + length, _STRIDE):
        a, b, c, d, new = (slice(start + i, start + i + _STRIDE) for i in (0, 1, 2, 3, _DEGREE))
        first[new] = first[a] ^ first[d]
        second[new] = second[a] ^ second[b] ^ second[c] ^ second[d]
    return (first ^ second)[_SKIPPED : _SKIPPED + length]


def gold_qpsk(seed: int, length: int) -> np.ndarray:
    """Return that sequence as complex64 QPSK of unit energy, two bits a symbol."""
    parts = (1 - 2 * gold(seed, 2 * length).astype(np.float32)) * np.float32(math.sqrt(0.5))
    return parts.view(np.complex64)


def long_training(wide: bool) -> np.ndarray:
    """Return 802.11n's HT-LTF on the subcarriers in use at 20 MHz, or at 40 MHz if `wide`."""
    left, right = "++--++-+-++++++--++-+-++++", "+--++-+-+-----++--+-+-++++"
    half = f"{left}+{right}"
    signs = f"{half}---+-++-{half}" if wide else f"++{left}{right}--"
    return np.array([1 if sign == "+" else -1 for sign in signs], np.complex64)
