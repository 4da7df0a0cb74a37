"""Make the LTE turbo code's mother word from the outputs of its two encoders."""

import numpy as np

from neuralfec.simd.jit import kernel

_TAIL_BITS = 6


def multiplex(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Two (frames, k + 3, 2) arrays of systematic and parity bits to (frames, 3k + 12)."""
    frames, steps, _ = first.shape
    mother = np.empty((frames, 3 * steps + 3), np.uint8)
    _multiplex(first.reshape(frames, 2 * steps), second.reshape(frames, 2 * steps), mother)
    return mother


@kernel
def _multiplex(first: np.ndarray, second: np.ndarray, mother: np.ndarray) -> None:
    k = (first.shape[1] - _TAIL_BITS) // 2
    for frame in range(len(mother)):
        a, b, out = first[frame], second[frame], mother[frame]
        for i in range(k):
            out[3 * i], out[3 * i + 1], out[3 * i + 2] = a[2 * i], a[2 * i + 1], b[2 * i + 1]
        for i in range(_TAIL_BITS):
            out[3 * k + i], out[3 * k + _TAIL_BITS + i] = a[2 * k + i], b[2 * k + i]
