"""Find 802.11 OFDM preambles at 20 MS/s: detection, carrier offset and timing.

Two things trigger a look for the long training field: the period of the short training field,
and, for a packet whose start was lost to a squelch or a settling gain, its own period. Every
statistic is a covariance over a power, so neither gain nor DC offset moves it. The search never
skips over a packet, so a false header cannot hide the packets behind it.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.ofdm.layout import LONG_TRAINING_AT, SIZE, TRAINING
from neuralfec.kernels.ofdm.vector import PARTS, Symbol, inner
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import convert, evens, fma, load, odds, splat, sqrt, store, total

BLOCK = 16  # period of the short training field
LOOK_BACK = 4  # blocks that the search reads before a trigger
LOOK_AHEAD = 25  # and after it

# For each trigger: blocks averaged, and the least correlation (0.28 is a signal at -4 dB).
_SHORT_BLOCKS, _SHORT_LEVEL = 8, 0.28
_LONG_BLOCKS, _LONG_LEVEL = 5, 0.55
_FALL = 0.1
_LAGS, _TAPS = 2 * SIZE, 8  # positions tried, and paths summed at each
_MATCH = 0.2  # least share of the energy in those paths
_REPEATS = 0.25
_NARROW = 0.75
_LANES, _BLOCK_PARTS = 32, 2 * BLOCK

_LONG = np.fft.ifft(np.fft.ifftshift(TRAINING[0]))
_LONG_RE = _LONG.real / np.linalg.norm(_LONG)
_LONG_IM = _LONG.imag / np.linalg.norm(_LONG)


class Preambles(NamedTuple):
    """What a search has found. One packet can be there twice."""

    starts: np.ndarray  # the first sample of each packet
    turns: np.ndarray  # its carrier offset in radians a sample
    triggers: int  # how many short training fields there seemed to be


class Periodicity(NamedTuple):
    """The mean correlation from each block on, at lags 16 and 64. Both are (2, blocks)."""

    mean: np.ndarray
    size: np.ndarray


class Training(NamedTuple):
    """The best place for two long training symbols."""

    match: float  # 0 if they match too badly
    position: int  # of their strongest path
    turn: float  # the refined carrier offset


@inline
def _standardised(both: Any, count: int) -> Symbol:
    """`count` samples, given as a vector of I, Q, I, Q, with zero mean and unit energy."""
    re, im = convert(evens(both), np.float64), convert(odds(both), np.float64)
    re, im = re - total(re) / count, im - total(im) / count
    scale = 1.0 / math.sqrt(total(re * re + im * im) + 1e-200)
    return convert(re * scale, np.float32), convert(im * scale, np.float32)


@kernel
def _periodicity(x: np.ndarray) -> Periodicity:
    """Each block is normalised alone: a settling gain or a far stronger neighbour does no harm."""
    blocks = len(x) // BLOCK
    mean, size = np.empty((2, blocks), np.complex128), np.empty((2, blocks))
    parts = x.view(np.float32)
    z0 = z1 = z2 = z3 = _standardised(load(parts, 0, _BLOCK_PARTS), BLOCK)
    for b in range(blocks):
        z4 = _standardised(load(parts, 2 * BLOCK * b, _BLOCK_PARTS), BLOCK)
        mean[0, max(b - 4, 0)], mean[1, max(b - 4, 0)] = inner(z1, z0), inner(z4, z0)
        z0, z1, z2, z3 = z1, z2, z3, z4
    for b in range(blocks - 3 - _SHORT_BLOCKS):
        short = long = 0j
        for i in range(_SHORT_BLOCKS):
            short += mean[0, np.uintp(b + i)]
        for i in range(_LONG_BLOCKS):
            long += mean[1, np.uintp(b + i)]
        mean[0, b], mean[1, b] = short, long
        size[0, b] = math.sqrt(short.real**2 + short.imag**2) / _SHORT_BLOCKS
        size[1, b] = math.sqrt(long.real**2 + long.imag**2) / _LONG_BLOCKS
    return Periodicity(mean, size)


@inline
def _is_peak(size: np.ndarray, b: int, after: int) -> bool:
    """Whether the signal is periodic from block b and then stops being so, unlike a tone."""
    if size[b] - size[b + after] < _FALL:
        return False
    score = size[b] - 0.5 * size[b + after]
    for other in range(b - LOOK_BACK, b + LOOK_BACK + 1):
        if size[other] - 0.5 * size[other + after] > score:
            return False
    return True


@kernel
def _matched_filter(x: np.ndarray, start: int, turn: float) -> np.ndarray:
    """Correlation coefficients with the long training symbol: real and imaginary rows."""
    lags = _LAGS + SIZE
    re, im, energy = np.empty(lags + SIZE), np.empty(lags + SIZE), np.empty(lags + SIZE)
    mean = 0j
    for n in range(start + _LAGS // 2, start + lags):
        mean += x[n]
    mean *= 1.0 / (lags - _LAGS // 2)
    step, phasor, so_far = cmath.rect(1.0, -turn), 1.0 + 0j, 0.0
    for n in range(lags + SIZE):
        value = (x[start + n] - mean) * phasor
        re[n], im[n], energy[n] = value.real, value.imag, so_far
        so_far += value.real**2 + value.imag**2
        phasor *= step
    out = np.empty((2, lags))
    for lag in range(0, lags, _LANES):
        real = imag = splat(0.0, _LANES)
        for n in range(SIZE):
            near_re, near_im = load(re, lag + n, _LANES), load(im, lag + n, _LANES)
            real = fma(near_re, _LONG_RE[n], fma(near_im, _LONG_IM[n], real))
            imag = fma(near_im, _LONG_RE[n], fma(near_re, -_LONG_IM[n], imag))
        inside = load(energy, lag + SIZE, _LANES) - load(energy, lag, _LANES)
        norm = sqrt(inside + (1e-12 * so_far + 1e-200))
        store(out, lag, real / norm)
        store(out, lags + lag, imag / norm)
    return out


@kernel
def _long_training(x: np.ndarray, start: int, turn: float) -> Training:
    """Look for two long training symbols from `start` on, at a carrier offset near `turn`."""
    c = _matched_filter(x, start, turn)
    pairs = np.empty(_LAGS, np.complex128)
    for lag in range(_LAGS):
        pairs[lag] = complex(c[0, lag + SIZE], c[1, lag + SIZE]) * complex(c[0, lag], -c[1, lag])
    best, first = 0.0, 0
    for lag in range(_LAGS - _TAPS):
        paths = 0j
        for tap in range(_TAPS):
            paths += pairs[np.uintp(lag + tap)]
        if paths.real**2 + paths.imag**2 > best:
            best, first = paths.real**2 + paths.imag**2, lag
    peak, early, late = first, 0.0, 0.0
    for lag in range(first, first + _TAPS):
        early += c[0, lag] ** 2 + c[1, lag] ** 2
        late += c[0, lag + SIZE] ** 2 + c[1, lag + SIZE] ** 2
        if abs(pairs[lag]) > abs(pairs[peak]):
            peak = lag
    parts, at = x.view(np.float32), 2 * (start + peak - _TAPS)
    one = _standardised(load(parts, at, PARTS), SIZE)
    two = _standardised(load(parts, at + 2 * SIZE, PARTS), SIZE)
    repeat = inner(two, one) * cmath.rect(1.0, -turn * SIZE)
    # The short training field repeats but matches badly; the HT one matches but does not repeat.
    found = math.sqrt(best) > max(_MATCH, 0.38 * abs(repeat))
    found &= abs(repeat) > max(_REPEATS, 0.65 * max(early, late))
    return Training(best * found, start + peak, turn + cmath.phase(repeat) / SIZE)


@kernel
def _synchronise(x: np.ndarray, start: int, turn: float, sure: bool) -> Training:
    """`_long_training`, also a subcarrier to each side if `turn` may be that far out."""
    best = _long_training(x, start, turn)
    if not sure or (best.match > 0 and abs(best.turn - turn) * SIZE > 2):
        centre = best.turn if sure else turn
        for side in (-1, 1):
            other = _long_training(x, start, centre + side * 2 * math.pi / SIZE)
            if other.match > best.match:
                best = other
    return best


@kernel
def _is_narrowband(x: np.ndarray, start: int, periodicity: float) -> bool:
    """Whether samples that repeat do so at shorter lags too, which no training field does."""
    parts, eight, five = x.view(np.float32), 0j, 0j
    for at in range(2 * start, 2 * (start + 2 * SIZE), PARTS):
        here = _standardised(load(parts, at, PARTS), SIZE)
        eight += inner(_standardised(load(parts, at + 2 * 8, PARTS), SIZE), here) / 2
        five += inner(_standardised(load(parts, at + 2 * 5, PARTS), SIZE), here) / 2
    return min(abs(five), abs(eight)) > max(_SHORT_LEVEL, _NARROW * periodicity)


@kernel
def find_preambles(x: np.ndarray) -> Preambles:
    """Search complex64 samples, all but the first LOOK_BACK and last LOOK_AHEAD blocks."""
    mean, size = _periodicity(x)
    short, long = size[0], size[1]
    starts, turns = np.empty(len(short), np.int64), np.empty(len(short))
    found, triggers, latest = 0, 0, -LONG_TRAINING_AT
    for b in range(LOOK_BACK, len(short) - LOOK_AHEAD):
        sure = short[b] > _SHORT_LEVEL and _is_peak(short, b, _SHORT_BLOCKS + 1)
        if sure:
            triggers += 1
            start, turn = b * BLOCK + LONG_TRAINING_AT - 80, cmath.phase(mean[0, b]) / BLOCK
        elif (
            long[b] > _LONG_LEVEL > short[b]
            and b * BLOCK > latest + BLOCK
            and _is_peak(long, b, _LONG_BLOCKS + 1)
        ):
            start, turn = (b - LOOK_BACK + 1) * BLOCK, cmath.phase(mean[1, b]) / SIZE
        else:
            continue
        if _is_narrowband(x, b * BLOCK, short[b] if sure else long[b]):
            continue
        match, position, turn = _synchronise(x, start, turn, sure)
        if match > 0:
            starts[found], turns[found], latest = position - LONG_TRAINING_AT, turn, position
            found += 1
    return Preambles(starts[:found], turns[:found], triggers)
