"""Soft decisions on the subcarriers of one OFDM symbol, and the rebuilding of blanked samples."""

import math
from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.elementary import exp
from neuralfec.kernels.ofdm.layout import SIZE
from neuralfec.kernels.ofdm.vector import fft, read, times, write
from neuralfec.simd.jit import inline
from neuralfec.simd.leaf import leaf
from neuralfec.simd.vector import fma, load, maximum, minimum, registers, splat, store, total

_LANES = 16
DAMPING = 0.7
#: A sample's log-likelihood ratio is SLOPE * power - COST, for a burst 5 dB above the rest.
SLOPE, COST, EVIDENCE = 0.7, 1.2, 4.0
LONGEST = 28  # samples; more cannot be rebuilt


class Axis(NamedTuple):
    """One axis of a square constellation."""

    levels: np.ndarray  # float32, by label; the first bit is the highest
    bits: int
    axes: int  # 1 for BPSK, else 2


class Row(NamedTuple):
    """One symbol, received as gain * sent + noise. Complex values are (2, 64), others (64,)."""

    received: np.ndarray
    gain: np.ndarray
    noise: np.ndarray
    unknown: np.ndarray  # 1 where what was sent is a point of the constellation, else 0
    known: np.ndarray  # what was sent elsewhere, which is real
    mean: np.ndarray  # of what was sent
    variance: np.ndarray
    turn: np.ndarray  # the gain without the channel
    work: np.ndarray  # (2, 2, 64)


@leaf
def _transform(z: np.ndarray, inverse: bool) -> None:
    """The DFT of (2, 64) values in place, or 64 times its inverse."""
    swap = SIZE * inverse
    re, im = fft((load(z, swap, SIZE), load(z, SIZE - swap, SIZE)))
    store(z, swap, re)
    store(z, SIZE - swap, im)


@inline
def _moments(matched: Any, weight: Any, axis: Axis, prior: np.ndarray, at: int) -> Any:
    """The mean and the mean square on one axis, whose bits have their priors from `at` on."""
    scores, best = registers(matched, 8), splat(-1e30, matched)
    for label in range(len(axis.levels)):
        level = axis.levels[label]
        score = (matched * 2 - weight * level) * level
        for bit in range(axis.bits if len(prior) else 0):
            if label >> (axis.bits - 1 - bit) & 1:
                score += load(prior, at + bit * SIZE, _LANES)
        scores[label], best = score, maximum(score, best)
    chances = mean = square = splat(0, matched)
    for label in range(len(axis.levels)):
        chance, level = exp(scores[label] - best), axis.levels[label]
        chances, mean = chances + chance, fma(chance, level, mean)
        square = fma(chance, level * level, square)
    return mean / chances, square / chances


@leaf
def decide(row: Row, axis: Axis, prior: np.ndarray) -> None:
    """Write the posterior mean and variance. `prior` is empty, or (bits, 64) soft bits, flat."""
    for at in range(0, SIZE, _LANES):
        inverse, unknown = 1.0 / load(row.noise, at, _LANES), load(row.unknown, at, _LANES)
        re, im = load(row.gain, at, _LANES), load(row.gain, SIZE + at, _LANES)
        received = load(row.received, at, _LANES), load(row.received, SIZE + at, _LANES)
        matched, weight = times(received, (re * inverse, -im * inverse)), (re * re + im * im)
        variance = splat(0, re)
        store(row.mean, SIZE + at, variance)
        for part in range(axis.axes):
            first = part * axis.bits * SIZE + at
            mean, square = _moments(matched[part], weight * inverse, axis, prior, first)
            variance += square - mean * mean
            store(row.mean, part * SIZE + at, mean * unknown)
        store(row.mean, at, load(row.mean, at, _LANES) + load(row.known, at, _LANES))
        store(row.variance, at, maximum(variance, 0.0) * unknown)


@inline
def _guess_from_prior(row: Row, axis: Axis, prior: np.ndarray) -> None:
    """Write to work[0] what would be received without noise, by the prior alone."""
    noise, gain = load(row.noise, 0, SIZE), read(row.gain)
    store(row.noise, 0, noise + 1e9 * total(gain[0] * gain[0] + gain[1] * gain[1]))
    decide(row, axis, prior)
    store(row.noise, 0, noise)
    write(row.work[0], times(read(row.mean), gain))


@leaf
def blank_burst(row: Row, kept: np.ndarray, axis: Axis, prior: np.ndarray) -> None:
    """Set `kept` to 0 over a run of samples that lie far from what the prior expects, if any do.

    This finds pulses too weak to stand out of the signal, and the splash of an interferer's hop.
    """
    _guess_from_prior(row, axis, prior)
    rest, (re, im), heard = row.work[1], read(row.work[0]), read(row.received)
    write(rest, (heard[0] - re, heard[1] - im))
    _transform(rest, True)
    re, im = read(rest)
    power, level = re * re + im * im, math.inf
    for _ in range(4):
        level = total(minimum(power, 2 * level)) / SIZE
    store(rest, 0, fma(power, SLOPE / (level + 1e-30), -COST))
    best, running, first, low, high = EVIDENCE, 0.0, 0, 0, 0
    for n in range(SIZE):
        running += rest[0, n]
        if running <= 0:
            running, first = 0.0, n + 1
        elif running > best:
            best, low, high = running, first, n + 1
    for n in range(low, high if high - low <= LONGEST else low):
        kept[n] = 0


@leaf
def rebuild(row: Row, kept: np.ndarray, axis: Axis, prior: np.ndarray, steps: int) -> float:
    """Fill in the samples of a row that `kept` marks with 0, by expectation propagation.

    A guess at the symbol supplies the missing samples, and decisions on the result improve the
    guess. Each step passes on only what the other did not tell it. The error that is left is
    added to the row's noise, and returned.
    """
    mask, heard, noise = load(kept, 0, SIZE), read(row.received), load(row.noise, 0, SIZE)
    share, gain = max(total(mask) / SIZE, 0.05), read(row.gain)
    guess, rest = row.work[0], row.work[1]
    _guess_from_prior(row, axis, prior)
    added = 0.0
    for step in range(steps):
        re, im = read(guess)
        write(rest, (heard[0] - re, heard[1] - im))
        _transform(rest, True)
        write(rest, times(read(rest), (mask * (1 / (SIZE * share)), 0.0)))
        _transform(rest, False)
        dr, di = read(rest)
        added = (1 - share) * total(dr * dr + di * di) / SIZE
        write(row.received, (re + dr, im + di))
        store(row.noise, 0, noise + added)
        if step == steps - 1:
            break
        decide(row, axis, prior)
        doubt = load(row.variance, 0, SIZE) * (gain[0] * gain[0] + gain[1] * gain[1])
        echo = min(total(doubt / (noise + added)) / SIZE, 0.9)  # of the input, in the decisions
        mean, pace = times(read(row.mean), gain), DAMPING / (1 - echo)
        write(
            guess, (re + (mean[0] - re - dr * echo) * pace, im + (mean[1] - im - di * echo) * pace)
        )
    return added
