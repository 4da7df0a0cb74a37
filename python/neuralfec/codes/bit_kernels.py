"""The loops over bits that all encoders share. Codes import them at first use."""

import numpy as np

from neuralfec.arrays import read_only
from neuralfec.errors import InputError
from neuralfec.simd.jit import kernel
from neuralfec.simd.vector import gather, store

_RUN = 8


def pick(bits: np.ndarray, index: np.ndarray) -> np.ndarray:
    """``bits[:, index]`` of (frames, length) uint8."""
    unsigned = index.astype(np.int32, copy=False).view(np.uint32)
    if unsigned.max(initial=0) >= bits.shape[1]:
        raise InputError(f"a word of {bits.shape[1]} bits has no bit {index[unsigned.argmax()]}")
    out = np.empty((len(bits), len(index)), np.uint8)
    _pick(read_only(bits), read_only(unsigned), out)
    return out


def weigh(bits: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(frames,) the XOR of the uint32 `weights` where a frame's bits are 1."""
    out = np.empty(len(bits), np.uint32)
    _weigh(read_only(bits), read_only(weights), out)
    return out


@kernel
def _pick(bits: np.ndarray, index: np.ndarray, out: np.ndarray) -> None:
    whole = len(index) // _RUN * _RUN
    for frame in range(len(bits)):
        source, target = bits[frame], out[frame]
        for i in range(0, whole, _RUN):
            store(target, i, gather(source, index, i, _RUN))
        for i in range(whole, len(index)):
            target[i] = source[index[i]]


@kernel
def _weigh(bits: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    for frame in range(len(bits)):
        row, word = bits[frame], np.uint32(0)
        for i in range(len(weights)):
            word = np.uint32(word ^ np.uint32(weights[i] * row[i]))
        out[frame] = word
