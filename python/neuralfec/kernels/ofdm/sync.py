"""Find 802.11 OFDM preambles at 20 MS/s: detection, carrier offset and timing.

Two things trigger a look for the long training field: the period of the short training field,
and, for a packet whose start was lost to a squelch or a settling gain, its own period. Every
statistic is a covariance over a power, so neither gain nor DC offset moves it. The search never
skips over a packet, so a false header cannot hide the packets behind it.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from neuralfec.kernels.ofdm.layout import LONG_TRAINING_AT, SIZE, TRAINING
from neuralfec.kernels.ofdm.periodicity import BLOCK as BLOCK
from neuralfec.kernels.ofdm.periodicity import LONG_BLOCKS, SHORT_BLOCKS, periodicity
from neuralfec.kernels.ofdm.vector import PARTS, Symbol, inner, ramp, times
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.leaf import leaf
from neuralfec.simd.vector import (
    convert,
    evens,
    fma,
    largest,
    load,
    maximum,
    odds,
    splat,
    sqrt,
    store,
    total,
)

LOOK_BACK = 4  # blocks that the search reads before a trigger
LOOK_AHEAD = 25  # and after it

# The least correlation for each trigger (0.28 is a signal at -4 dB).
_SHORT_LEVEL, _LONG_LEVEL = 0.28, 0.55
_FALL = 0.1
_LAGS, _TAPS = 2 * SIZE, 8  # positions tried, and paths summed at each
_MATCH = 0.2  # least share of the energy in those paths
_REPEATS, _CHANCE = 0.25, 0.09  # the least correlation of the two symbols, and its scatter
_NARROW, _DROWNED = 0.75, 0.3
_LANES = 32
_SPAN = _LAGS + 2 * SIZE  # samples that the matched filter reads

_LONG = np.fft.ifft(np.fft.ifftshift(TRAINING[0]))
_LONG_RE = (_LONG.real / np.linalg.norm(_LONG)).astype(np.float32)
_LONG_IM = (_LONG.imag / np.linalg.norm(_LONG)).astype(np.float32)


class Preambles(NamedTuple):
    """What a search has found. One packet can be there twice."""

    starts: np.ndarray  # the first sample of each packet
    turns: np.ndarray  # its carrier offset in radians a sample
    triggers: int  # how many short training fields there seemed to be


class Training(NamedTuple):
    """The best place for two long training symbols."""

    match: float  # 0 if they match too badly
    position: int  # of their strongest path
    turn: float  # the refined carrier offset


@inline
def _standardised(parts: np.ndarray, start: int) -> Symbol:
    """64 samples with zero mean and unit energy."""
    both = load(parts, 2 * start, PARTS)
    re, im = evens(both) - parts[2 * start], odds(both) - parts[2 * start + 1]
    scale = 1.0 / (largest(maximum(abs(re), abs(im))) + 1e-37)
    re, im = re * scale, im * scale
    re, im = re - total(re) / SIZE, im - total(im) / SIZE
    scale = 1.0 / math.sqrt(total(fma(re, re, im * im)) + 1e-30)
    return re * scale, im * scale


@leaf
def _repetition(parts: np.ndarray, start: int, lag: int) -> complex:
    """The correlation coefficient of the 64 samples from `start` with those `lag` later."""
    return inner(_standardised(parts, start + lag), _standardised(parts, start))  # type: ignore[no-any-return]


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
def _matched_filter(parts: np.ndarray, start: int, turn: float) -> np.ndarray:
    """Correlation coefficients with the long training symbol: real and imaginary rows."""
    z, energy = np.empty((2, _SPAN), np.float32), np.empty(_SPAN)
    mean, peaks = 0j, splat(np.float32(1e-37), PARTS)
    for at in range(0, _SPAN, SIZE):
        both = load(parts, 2 * (start + at), PARTS)
        peaks = maximum(peaks, abs(both))
        if 0 < at < _SPAN - SIZE:
            mean += complex(total(evens(both)), total(odds(both))) * (1 / _LAGS)
    scale, so_far = 1.0 / largest(peaks), 0.0
    for at in range(0, _SPAN, SIZE):
        both = load(parts, 2 * (start + at), PARTS)
        centred = (evens(both) - mean.real) * scale, (odds(both) - mean.imag) * scale
        re, im = times(centred, ramp(-turn * at, -turn))
        store(z, at, re)
        store(z, _SPAN + at, im)
        store(energy, at, convert(fma(re, re, im * im), np.float64))
    for n in range(_SPAN):
        energy[n], so_far = so_far, so_far + energy[n]
    lags = _LAGS + SIZE
    out = np.empty((2, lags), np.float32)
    for lag in range(0, lags, _LANES):
        real = imag = splat(np.float32(0), _LANES)
        for n in range(SIZE):
            near_re, near_im = load(z, lag + n, _LANES), load(z, _SPAN + lag + n, _LANES)
            real = fma(near_re, _LONG_RE[n], fma(near_im, _LONG_IM[n], real))
            imag = fma(near_im, _LONG_RE[n], fma(near_re, -_LONG_IM[n], imag))
        inside = load(energy, lag + SIZE, _LANES) - load(energy, lag, _LANES)
        norm = 1.0 / sqrt(convert(inside + (1e-12 * so_far + 1e-30), np.float32))
        store(out, lag, real * norm)
        store(out, lags + lag, imag * norm)
    return out


@inline
def _pairs(c: np.ndarray, lag: int) -> Symbol:
    """From `lag` on, the second symbol's match times the conjugate of the first one's."""
    im = c.shape[1] + lag
    second = load(c, lag + SIZE, _LANES), load(c, im + SIZE, _LANES)
    return times(second, (load(c, lag, _LANES), -load(c, im, _LANES)))  # type: ignore[no-any-return]


@kernel
def _long_training(parts: np.ndarray, start: int, turn: float) -> Training:
    """Look for two long training symbols from `start` on, at a carrier offset near `turn`."""
    c = _matched_filter(parts, start, turn)
    pairs, sums = np.zeros((2, _LAGS + _TAPS), np.float32), np.empty(_LAGS, np.float32)
    for lag in range(0, _LAGS, _LANES):
        re, im = _pairs(c, lag)
        store(pairs, lag, re)
        store(pairs, _LAGS + _TAPS + lag, im)
    for lag in range(0, _LAGS, _LANES):
        re = im = splat(np.float32(0), _LANES)
        for at in range(lag, lag + _TAPS):
            re, im = re + load(pairs, at, _LANES), im + load(pairs, _LAGS + _TAPS + at, _LANES)
        store(sums, lag, fma(re, re, im * im))
    best, first = 0.0, 0
    for lag in range(_LAGS - _TAPS):
        if sums[lag] > best:
            best, first = sums[lag], lag
    peak, most, early, late = first, 0.0, 0.0, 0.0
    for lag in range(first, first + _TAPS):
        one, two = c[0, lag] ** 2 + c[1, lag] ** 2, c[0, lag + SIZE] ** 2 + c[1, lag + SIZE] ** 2
        early, late = early + one, late + two
        if one * two > most:
            peak, most = lag, one * two
    repeat = _repetition(parts, start + peak - _TAPS, np.int64(SIZE)) * cmath.rect(
        1.0, -turn * SIZE
    )
    # The short training field repeats but matches badly; the HT one matches but does not repeat.
    found = math.sqrt(best) > max(_MATCH, 0.38 * abs(repeat))
    found &= abs(repeat) > max(_REPEATS, 0.65 * max(early, late) - _CHANCE)
    return Training(best * found, start + peak, turn + cmath.phase(repeat) / SIZE)


@kernel
def _synchronise(parts: np.ndarray, start: int, turn: float, sure: bool) -> Training:
    """`_long_training`, also a subcarrier to each side if `turn` may be that far out."""
    best = _long_training(parts, start, turn)
    if not sure or (best.match > 0 and abs(best.turn - turn) * SIZE > 2):
        centre = best.turn if sure else turn
        for side in (-1, 1):
            other = _long_training(parts, start, centre + side * 2 * math.pi / SIZE)
            if other.match > best.match:
                best = other
    return best


@inline
def _is_narrowband(parts: np.ndarray, start: int, level: float) -> bool:
    """Whether 128 samples repeat at lags of 5 and 8, which no training field does."""
    for lag in (5, 8):
        both = _repetition(parts, start, lag) + _repetition(parts, start + SIZE, lag)
        if abs(both) / 2 <= level:
            return False
    return True


@kernel
def find_preambles(x: np.ndarray, skip_drowned: bool) -> Preambles:
    """Search complex64 samples, all but the first LOOK_BACK and last LOOK_AHEAD blocks.

    With `skip_drowned`, packets under a narrowband signal about as strong are left to a notch.
    """
    (mean, size), parts = periodicity(x), x.view(np.float32)
    short, long = size[0], size[1]
    starts, turns = np.empty(len(short), np.int64), np.empty(len(short))
    found, triggers, latest = 0, 0, -LONG_TRAINING_AT
    for b in range(LOOK_BACK, len(x) // BLOCK - LOOK_AHEAD):
        sure = short[b] > _SHORT_LEVEL and _is_peak(short, b, SHORT_BLOCKS + 1)
        if sure:
            triggers += 1
            start = b * BLOCK + LONG_TRAINING_AT - 80
            turn = math.atan2(mean[0, 1, b], mean[0, 0, b]) / BLOCK
        elif (
            long[b] > _LONG_LEVEL > short[b]
            and b * BLOCK > latest + BLOCK
            and _is_peak(long, b, LONG_BLOCKS + 1)
        ):
            start = (b - LOOK_BACK + 1) * BLOCK
            turn = math.atan2(mean[1, 1, b], mean[1, 0, b]) / SIZE
        else:
            continue
        periodic = short[b] if sure else long[b]
        if _is_narrowband(parts, b * BLOCK, max(_SHORT_LEVEL, _NARROW * periodic)) or (
            skip_drowned and _is_narrowband(parts, start + SIZE, _DROWNED)
        ):
            continue
        match, position, turn = _synchronise(parts, start, turn, sure)
        if match > 0:
            starts[found], turns[found], latest = position - LONG_TRAINING_AT, turn, position
            found += 1
    return Preambles(starts[:found], turns[:found], triggers)
