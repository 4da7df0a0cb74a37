"""The polar encoder. Each bit of a word belongs to another frame, so 32 are encoded at once."""

import numpy as np

from neuralfec.arrays import read_only
from neuralfec.codes.polar.block import PolarBlock
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import high, interleave, lane, load, low, select, splat, store, unpack

_FRAMES = 32
_RUN = 16


def encode(bits: np.ndarray, block: PolarBlock, segments: int, places: np.ndarray) -> np.ndarray:
    """Return the bits at `places` of the mother words of (frames, k) bits."""
    out = np.empty((len(bits), len(places)), np.uint8)
    _encode(read_only(bits), block, segments, read_only(places), out)
    return out


@inline
def _transform(u: np.ndarray, first: int, length: int) -> None:
    for at in range(first, first + length, 2 * _RUN):
        words = load(u, at, 32)
        for _ in range(5):  # Each round sums over the top bit of the index, and rotates it.
            words = interleave(low(words) ^ high(words), high(words))
        store(u, at, words)
    half = 2 * _RUN
    while half < length:
        for start in range(first, first + length, 2 * half):
            for at in range(start, start + half, _RUN):
                store(u, at, load(u, at, _RUN) ^ load(u, at + half, _RUN))
        half *= 2


@inline
def _fill(data: np.ndarray, block: PolarBlock, u: np.ndarray) -> None:
    checks = select(unpack(block.offset, 32), splat(np.uint32(0xFFFFFFFF), 32), 0)
    for i in range(len(block.data)):
        u[np.uint32(block.data[i])] = data[i]
        checks ^= select(unpack(block.weights[i], 32), splat(data[i], checks), 0)
    for i in range(len(block.checks)):
        u[block.checks[i]] = lane(checks, i)


@kernel
def _encode(
    bits: np.ndarray, block: PolarBlock, segments: int, places: np.ndarray, out: np.ndarray
) -> None:
    size, k = len(block.data), bits.shape[1]
    data, sent = np.empty(segments * size, np.uint32), np.empty(len(places), np.uint32)
    mother, given = np.empty(segments * block.length + 1, np.uint32), data[segments * size - k :]
    for first in range(0, len(bits), _FRAMES):
        frames = min(_FRAMES, len(bits) - first)
        data[:], mother[:] = 0, 0
        for frame in range(frames):
            row, mark = bits[first + frame], np.uint32(1 << frame)
            for i in range(k):
                given[i] |= mark if row[i] else np.uint32(0)
        for segment in range(segments):
            _fill(data[segment * size :], block, mother[segment * block.length :])
            _transform(mother, segment * block.length, block.length)
        for i in range(len(sent)):
            sent[i] = mother[np.uint32(places[i])]
        for frame in range(frames):
            coded, mark = out[first + frame], np.uint32(1 << frame)
            for i in range(len(sent)):
                coded[i] = np.uint32(sent[i] & mark) != 0
