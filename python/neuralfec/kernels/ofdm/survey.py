"""See interference in a stream: narrowband signals by their correlation, pulses by their power.

The stream is cut into hops of 128 samples. What is said of a hop depends only on the samples
within `MARGIN` of it, and not on their scale.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import (
    evens,
    fma,
    interleave,
    largest,
    load,
    maximum,
    minimum,
    odds,
    splat,
    store,
    total,
)

HOP = 128
MARGIN = 8 * HOP
NARROWBAND, PULSE = 1, 2  # flags of a hop

#: At these lags 802.11 is not correlated, but a signal of up to about 3 MHz is.
LAGS = (5, 8)
#: Hops averaged, and the least sum of the squared correlations: noise passes it once in 10⁷.
SPAN, CORRELATED = 5, 0.03
#: The same for a carrier that moves within the span: each hop is squared by itself. Only the first
#: lag counts, as the training fields of several transmit chains repeat at the second.
MOVING = 0.06
BLOCK = 16
#: A block is examined if it is so many times stronger than the median on each side.
SUSPECT = 2.0
#: A sample's log-likelihood ratio is SLOPE * power - COST, for a pulse 10 dB above the rest.
SLOPE, COST, EVIDENCE = 0.9, 2.3, 14.0

_BLOCKS, _PARTS = HOP // BLOCK, 2 * BLOCK
_LANES = 8


class Survey(NamedTuple):
    """Neither field is valid within `MARGIN` of the ends."""

    flags: np.ndarray  # (hops,) uint8
    pulses: np.ndarray  # (count, 2): the first sample of each, and its end; they may overlap


@kernel
def all_within(values: np.ndarray, bound: float) -> bool:
    """Whether each float32 lies strictly between ±`bound`, which NaN does not."""
    limit, outside = np.float32(bound), False
    for i in range(len(values)):
        outside |= not abs(values[i]) < limit
    return not outside


@inline
def _correlation(centred: np.ndarray, lag: int) -> complex:
    real = forward = backward = splat(np.float32(0), _PARTS)
    for at in range(0, 2 * HOP, _PARTS):
        here = load(centred, at, _PARTS)
        real = fma(here, load(centred, at + 2 * lag, _PARTS), real)
        forward = fma(here, load(centred, at + 2 * lag + 1, _PARTS), forward)
        backward = fma(here, load(centred, at + 2 * lag - 1, _PARTS), backward)
    return complex(total(real), total(evens(forward) - odds(backward)))


@inline
def _peak(parts: np.ndarray, hop: int) -> Any:
    peaks = splat(np.float32(0), _PARTS)
    for block in range(hop * _BLOCKS, (hop + 1) * _BLOCKS):
        peaks = maximum(peaks, abs(load(parts, block * _PARTS, _PARTS)))
    return largest(peaks) + 1e-37


@kernel
def _powers(parts: np.ndarray) -> np.ndarray:
    """Of each block."""
    power = np.empty(len(parts) // (2 * HOP) * _BLOCKS)
    for hop in range(len(power) // _BLOCKS):
        peak = _peak(parts, hop)
        for block in range(hop * _BLOCKS, (hop + 1) * _BLOCKS):
            both = load(parts, block * _PARTS, _PARTS) * (1 / peak)
            power[block] = total(both * both) * (peak * peak / BLOCK)
    return power


@kernel
def _levels(parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correlation (hops, lags) of each hop less its mean; and in the same pass, `_powers`."""
    hops = len(parts) // (2 * HOP)
    power = np.empty(hops * _BLOCKS)
    correlation, energy = np.empty((hops, len(LAGS)), np.complex128), np.empty(hops)
    # A hop is correlated while the next is written: loads just behind stores would stall.
    centred = np.zeros((2, 2 * HOP + _PARTS), np.float32)
    for hop in range(hops + 1):
        if hop < hops:
            sums = peaks = splat(np.float32(0), _PARTS)
            for block in range(hop * _BLOCKS, (hop + 1) * _BLOCKS):
                both = load(parts, block * _PARTS, _PARTS)
                sums, peaks = sums + both, maximum(peaks, abs(both))
            re, im = total(evens(sums)) / np.float32(HOP), total(odds(sums)) / np.float32(HOP)
            centre, peak = interleave(splat(re, BLOCK), splat(im, BLOCK)), largest(peaks) + 1e-37
            squares = splat(np.float32(1e-12), _PARTS)
            for block in range(_BLOCKS):
                both = load(parts, (hop * _BLOCKS + block) * _PARTS, _PARTS) * (1 / peak)
                power[hop * _BLOCKS + block] = total(both * both) * (peak * peak / BLOCK)
                both -= centre * (1 / peak)
                store(centred[hop & 1], block * _PARTS, both)
                squares = fma(both, both, squares)
            energy[hop] = total(squares)
        if hop > 0:
            for i in range(len(LAGS)):
                found = _correlation(centred[~hop & 1], LAGS[i])
                correlation[hop - 1, i] = found * (1 / energy[hop - 1])
    return correlation, power


@inline
def _median_from(power: np.ndarray, first: int) -> Any:
    """Of five blocks, every other one from `first`, for each of the next starting blocks."""
    a, b = load(power, first, _LANES), load(power, first + 2, _LANES)
    c, d = load(power, first + 4, _LANES), load(power, first + 6, _LANES)
    one, two = maximum(minimum(a, b), minimum(c, d)), minimum(maximum(a, b), maximum(c, d))
    return maximum(minimum(one, two), minimum(maximum(one, two), load(power, first + 8, _LANES)))


@inline
def _pulse(x: np.ndarray, block: int, level: float, out: np.ndarray) -> bool:
    """Find the likeliest run of strong samples in a block and its two neighbours."""
    best, running, first = EVIDENCE, 0.0, (block - 1) * BLOCK
    for n in range((block - 1) * BLOCK, (block + 2) * BLOCK):
        value = np.complex128(x[n])
        running += (value.real**2 + value.imag**2) * (SLOPE / level) - COST  # type: ignore[assignment]
        if running <= 0:
            running, first = 0.0, n + 1
        elif running > best:
            best, out[0], out[1] = running, first, n + 1
    return best > EVIDENCE


@kernel
def _pulses(x: np.ndarray, power: np.ndarray, flags: np.ndarray) -> np.ndarray:
    count, around, pulses = 0, np.empty(_LANES), np.empty((len(power) + 1, 2), np.int64)
    for first in range(12, len(power) - 11 - _LANES, _LANES):
        level = maximum(_median_from(power, first - 10), _median_from(power, first + 2))
        if largest(load(power, first, _LANES) - level * SUSPECT) <= 0:
            continue
        store(around, 0, level)
        for block in range(first, first + _LANES):
            usual, hop = around[block - first], block // _BLOCKS
            if 0 < usual * SUSPECT < power[block] < math.inf and _pulse(
                x, block, usual, pulses[count]
            ):
                flags[hop] |= PULSE
                count += 1
    return pulses[:count]


@kernel
def survey(x: np.ndarray) -> Survey:
    """Look at complex64 samples, of which the first begins a hop."""
    correlation, power = _levels(x.view(np.float32))
    hops = len(correlation)
    flags = np.zeros(hops, np.uint8)
    for first in range(hops - SPAN + 1):
        strength = apart = 0.0
        for i in range(len(LAGS)):
            summed = 0j
            for hop in range(first, first + SPAN):
                summed += correlation[hop, i]
            strength += summed.real**2 + summed.imag**2
        for hop in range(first, first + SPAN):
            apart += correlation[hop, 0].real ** 2 + correlation[hop, 0].imag ** 2
        if strength > CORRELATED * SPAN**2 or apart > MOVING * SPAN:
            flags[first] = flags[first + SPAN - 1] = flags[first + SPAN // 2] = NARROWBAND
    return Survey(flags, _pulses(x, power, flags))


@kernel
def find_pulses(x: np.ndarray) -> np.ndarray:
    """Only the pulses of `survey`."""
    return _pulses(x, _powers(x.view(np.float32)), np.zeros(len(x) // HOP, np.uint8))
