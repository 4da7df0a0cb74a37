"""The primary and secondary synchronisation signals (TS 36.211, 6.11), on the middle 62 tones."""

import functools

import numpy as np

from neuralfec.receivers.lte.standard.carrier import Carrier
from neuralfec.receivers.lte.standard.tables import frozen

_ROOTS = (25, 29, 34)
_PERIOD = 31


@functools.lru_cache(maxsize=3)
def pss(sector: int) -> np.ndarray:
    """(62,) complex64, for the identities that are `sector` modulo 3."""
    n = np.delete(np.arange(63), 31)
    return frozen(np.exp(-1j * np.pi * _ROOTS[sector] * n * (n + 1) / 63).astype(np.complex64))


def _shifts(*taps: int) -> np.ndarray:
    """(31, 31): every cyclic shift of an m-sequence, as ±1."""
    bits = [0, 0, 0, 0, 1]
    for i in range(_PERIOD - 5):
        bits.append(sum(bits[i + tap] for tap in taps) % 2)
    n = np.arange(_PERIOD)
    return 1 - 2 * np.array(bits, np.float32)[(n[:, None] + n) % _PERIOD]


@functools.lru_cache(maxsize=3)
def sss_table(sector: int) -> np.ndarray:
    """(2, 168, 62) float32: for subframes 0 and 5, and each identity // 3."""
    group = np.arange(168)
    rough = group // 30
    q = (group + rough * (rough + 1) // 2) // 30
    m = group + q * (q + 1) // 2
    pair = np.stack([m, m + m // _PERIOD + 1]) % _PERIOD
    s, c, z = _shifts(0, 2), _shifts(0, 3), _shifts(0, 1, 2, 4)
    even, odd = s[pair] * c[sector], s[pair[::-1]] * c[sector + 3] * z[pair % 8]
    return frozen(np.stack([even, odd], -1).reshape(2, 168, 62))


def sss(pci: int, subframe: int) -> np.ndarray:
    """(62,) float32, in subframe 0 or 5."""
    return sss_table(pci % 3)[subframe // 5, pci // 3]


def pss_at(carrier: Carrier) -> tuple[int, int]:
    """The subframe within the half frame, and the symbol."""
    return (1, 2) if carrier.tdd else (0, carrier.symbols // 2 - 1)


def sss_at(carrier: Carrier) -> tuple[int, int]:
    """The subframe within the half frame, and the symbol."""
    return 0, carrier.symbols - 1 if carrier.tdd else carrier.symbols // 2 - 2
