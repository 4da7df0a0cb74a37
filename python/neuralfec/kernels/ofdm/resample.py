"""Polyphase filtering at any ratio."""

import numpy as np

from neuralfec.simd.jit import kernel


@kernel
def interpolate(
    re: np.ndarray, im: np.ndarray, bank: np.ndarray, first: float, step: float, count: int
) -> np.ndarray:
    """Filter re + j im at the `count` fractional positions first, first + step, ...

    Row p of `bank` (phases + 1, taps) is the filter for the fraction p / phases. An output reads
    `taps` inputs from the whole part of its position.
    """
    phases, taps = bank.shape[0] - 1, bank.shape[1]
    out = np.empty(count, np.complex64)
    for i in range(count):
        position = first + i * step
        whole = int(position)
        row = bank[int((position - whole) * phases + 0.5)]
        near_re, near_im = re[whole : whole + taps], im[whole : whole + taps]
        real = imag = np.float32(0.0)
        for n in range(taps):
            real += near_re[n] * row[n]
            imag += near_im[n] * row[n]
        out[i] = complex(real, imag)
    return out
