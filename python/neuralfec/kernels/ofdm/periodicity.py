"""How much a stream repeats at the periods of 802.11's training fields. Lanes run over blocks.

Each block is normalised alone: a settling gain or a far stronger neighbour does no harm.
"""

from typing import NamedTuple

import numpy as np

from neuralfec.kernels.ofdm.square import SIDE, columns_at, joined
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import fma, load, maximum, splat, sqrt, store

BLOCK = 16  # period of the short training field
#: Blocks that are averaged, at lags of 1 and of 4 blocks.
SHORT_BLOCKS, LONG_BLOCKS = 8, 5

_PARTS = 2 * BLOCK
_HELD = 16 * SIDE  # blocks that are standardised at a time


class Periodicity(NamedTuple):
    """The mean correlation from each block on, at lags 16 and 64. Not of the last 12 blocks."""

    mean: np.ndarray  # (lags, 2, blocks): the real and the imaginary part
    size: np.ndarray  # (lags, blocks)


@inline
def _standardise(
    parts: np.ndarray, block: int, work: np.ndarray, unit: np.ndarray, to: int
) -> None:
    """Write 8 blocks, with zero mean and unit energy, to the columns of `unit` from `to` on."""
    for part in range(0, _PARTS, SIDE):
        store(work, part * SIDE, joined(columns_at(parts, block * _PARTS + part, _PARTS)))
    first = load(work, 0, SIDE), load(work, SIDE, SIDE)  # so that a constant leaves exactly nothing
    re = im = peak = splat(np.float32(0), SIDE)
    for at in range(0, _PARTS * SIDE, 2 * SIDE):
        a, b = load(work, at, SIDE) - first[0], load(work, at + SIDE, SIDE) - first[1]
        re, im, peak = re + a, im + b, maximum(peak, abs(a) + abs(b))
    scale = 1.0 / (peak + 1e-37)
    re, im, energy = re * scale * (-1 / BLOCK), im * scale * (-1 / BLOCK), splat(1e-30, peak)
    for at in range(0, _PARTS * SIDE, 2 * SIDE):
        a = fma(load(work, at, SIDE) - first[0], scale, re)
        b = fma(load(work, at + SIDE, SIDE) - first[1], scale, im)
        energy += fma(a, a, b * b)
        store(work, at, a)
        store(work, at + SIDE, b)
    scale = 1.0 / sqrt(energy)
    for part in range(_PARTS):
        store(unit, part * _HELD + to, load(work, part * SIDE, SIDE) * scale)


@inline
def _correlate(unit: np.ndarray, first: int, lag: int, out: np.ndarray, to: int) -> None:
    """Of 8 columns of `unit` with those `lag` further on."""
    rr = ii = ir = ri = splat(np.float32(0), SIDE)
    for at in range(first, _PARTS * _HELD, 2 * _HELD):
        re, im = load(unit, at, SIDE), load(unit, at + _HELD, SIDE)
        later = load(unit, at + lag, SIDE), load(unit, at + lag + _HELD, SIDE)
        rr, ii = fma(later[0], re, rr), fma(later[1], im, ii)
        ir, ri = fma(later[1], re, ir), fma(later[0], im, ri)
    store(out, to, rr + ii)
    store(out, out.shape[1] + to, ir - ri)


@inline
def _average(mean: np.ndarray, count: int, size: np.ndarray) -> None:
    """In place, over so many blocks."""
    for block in range(0, len(size) - 2 * SIDE + 1, SIDE):
        re = im = splat(np.float32(0), SIDE)
        for at in range(block, block + count):
            re, im = re + load(mean, at, SIDE), im + load(mean, len(size) + at, SIDE)
        store(mean, block, re * (1 / count))
        store(mean, len(size) + block, im * (1 / count))
        store(size, block, sqrt(fma(re, re, im * im)) * (1 / count))


@kernel
def periodicity(x: np.ndarray) -> Periodicity:
    """Of complex64 samples. The result has up to 16 more blocks than they have."""
    blocks, parts = len(x) // BLOCK, x.view(np.float32)
    room = blocks + 2 * SIDE
    out = Periodicity(np.zeros((2, 2, room), np.float32), np.zeros((2, room), np.float32))
    work, unit = np.empty(_PARTS * SIDE, np.float32), np.zeros(_PARTS * _HELD + SIDE, np.float32)
    short, long = out.mean[0], out.mean[1]
    for first in range(0, blocks - SIDE + 1, _HELD - SIDE):
        held = min(_HELD, blocks - first)
        for step in range(0, held, SIDE):
            to = min(step, held - SIDE)
            _standardise(parts, first + to, work, unit, to)
        for at in range(0, held, SIDE):
            _correlate(unit, at, 1, short, first + at)
            _correlate(unit, at, 4, long, first + at)
    _average(short, SHORT_BLOCKS, out.size[0])
    _average(long, LONG_BLOCKS, out.size[1])
    return out
