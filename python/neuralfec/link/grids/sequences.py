"""The sequences that pilots are made of."""

from __future__ import annotations

import math

import numpy as np

from neuralfec.codes.gold import gold

_LTE_MOST_BLOCKS = 110


def qpsk(bits: np.ndarray) -> np.ndarray:
    """Return 3GPP's QPSK as complex64 of unit energy, two bits of the last axis a symbol."""
    parts = (1 - 2 * bits.astype(np.float32, order="C")) * np.float32(math.sqrt(0.5))
    return parts.view(np.complex64)


def gold_qpsk(seed: int | np.ndarray, length: int, start: int = 0) -> np.ndarray:
    """Return `length` symbols of that sequence as QPSK, from symbol `start` on."""
    return qpsk(gold(seed, 2 * length, 2 * start))


def lte_pilot_values(
    cell: int | np.ndarray, extended_prefix: bool, slot: int, symbol: int, blocks: int
) -> np.ndarray:
    """Return the (..., 2 · blocks) reference signals in a symbol of a slot (TS 36.211, 6.10.1)."""
    cells, count = np.asarray(cell, np.int64), 7 * (slot + 1) + symbol + 1
    seed = (count * (2 * cells + 1) << 10) + 2 * cells + (not extended_prefix)
    return gold_qpsk(seed, 2 * blocks, _LTE_MOST_BLOCKS - blocks)


def lte_pilot_symbols(port: int, extended_prefix: bool = False) -> tuple[int, ...]:
    """Return the symbols of a slot in which a port sends reference signals."""
    return (0, 3 if extended_prefix else 4) if port < 2 else (1,)


def lte_pilot_shift(cell: int, port: int, slot: int, symbol: int) -> int:
    """Return the first subcarrier of a port's reference signals; every sixth from it has one."""
    return (cell + 3 * (port + (symbol != 0 if port < 2 else slot))) % 6


def long_training(wide: bool) -> np.ndarray:
    """Return 802.11n's HT-LTF on the subcarriers in use at 20 MHz, or at 40 MHz if `wide`."""
    left, right = "++--++-+-++++++--++-+-++++", "+--++-+-+-----++--+-+-++++"
    half = f"{left}+{right}"
    signs = f"{half}---+-++-{half}" if wide else f"++{left}{right}--"
    return np.array([1 if sign == "+" else -1 for sign in signs], np.complex64)
