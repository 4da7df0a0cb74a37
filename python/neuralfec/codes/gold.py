"""The pseudo-random sequence with which LTE and 5G scramble bits and make pilots."""

import functools

import numpy as np

_SKIPPED, _DEGREE = 1600, 31


def _recur(start: np.ndarray, taps: tuple[int, ...], length: int) -> np.ndarray:
    """Go on from `start` by x(n + 31) = the XOR of x(n + tap)."""
    words = start
    while len(words) < length:
        # A polynomial's square over GF(2) has the same taps, twice as far apart.
        step = 1 << (len(words) // _DEGREE).bit_length() - 1
        last, count = words[-_DEGREE * step :], (_DEGREE - max(taps)) * step
        new = np.bitwise_xor.reduce([last[tap * step :][:count] for tap in taps])
        words = np.concatenate([words, new])
    return words[:length]


@functools.lru_cache(maxsize=16)
def _gold_basis(length: int) -> np.ndarray:
    """For each bit: in bits 0 to 30, the seed's bits that it sums; in bit 31, the constant."""
    each = np.arange(_DEGREE, dtype=np.uint32)
    first = _recur((each == 0).astype(np.uint32) << _DEGREE, (0, 3), _SKIPPED + length)
    return (first | _recur(1 << each, (0, 1, 2, 3), _SKIPPED + length))[_SKIPPED:]


def gold(seed: int | np.ndarray, length: int, start: int = 0) -> np.ndarray:
    """Return bits of the Gold sequence of TS 36.211 and TS 38.211 whose c_init is `seed`.

    They are `length` bits from bit `start` on, along a last axis that is added to the seeds'.
    """
    basis = _gold_basis(1 << max(start + length, 2048).bit_length())[start : start + length]
    words = (np.asarray(seed, np.int64) | 1 << _DEGREE).astype(np.uint32)[..., None] & basis
    for shift in (16, 8, 4, 2, 1):
        words ^= words >> shift
    return words.astype(np.uint8) & 1
