"""Fit a packet's channel, phase and noise to measurements of unequal worth."""

import cmath
import math

import numpy as np

from neuralfec.kernels.ofdm.channel import delay
from neuralfec.kernels.ofdm.layout import CENTRE, SIZE, SYMBOL
from neuralfec.kernels.ofdm.vector import read, times, write
from neuralfec.simd.jit import kernel
from neuralfec.simd.vector import convert, fma, largest, load, maximum, minimum, splat, store, total

#: Variances added at each symbol, to the phase and to its change; and the first of the latter.
PHASE_WALK, SPIN_WALK, SPIN_START = 0.02**2, 0.002**2, 0.15**2
#: What a row's residual counts for in the noise of the next row.
MEMORY = 0.88
#: A subcarrier's own noise counts where this share of it is above the packet's usual noise.
TRUST = 0.8
LEAST_WEIGHT = 1e-6

_POSITIONS = (np.arange(SIZE) - CENTRE) / 28.0


@kernel
def fit_channel(channel: np.ndarray, weights: np.ndarray, used: np.ndarray, centre: float) -> None:
    """Replace a channel by the weighted polynomial fit of least expected error (Mallows' Cp).

    `weights` are inverse variances, so that the fit bridges a notch. Forsythe's recurrence gives
    the polynomials that are orthogonal under them.
    """
    delay(channel, -centre)
    weight, mask = convert(load(weights, 0, SIZE), np.float64), load(used, 0, SIZE)
    raised, position = (
        maximum(weight, LEAST_WEIGHT * largest(weight) + 1e-30),
        load(_POSITIONS, 0, SIZE),
    )
    # The recurrence needs some weight everywhere. What is added counts as a measurement of 0.
    given = times(read(channel), (convert(weight / raised, np.float32), 0.0))
    weight = raised * convert(mask, np.float64)
    re, im = convert(given[0], np.float64), convert(given[1], np.float64)
    basis, earlier = convert(mask, np.float64), splat(0.0, SIZE)
    gain, best = 0.0, -math.inf
    for _ in range(int(total(mask))):
        weighted = basis * weight
        square = weighted * basis
        energy = total(square)
        real, imag = total(re * weighted) / energy, total(im * weighted) / energy
        re, im = fma(basis, -real, re), fma(basis, -imag, im)
        gain += (real**2 + imag**2) * energy - 2.0
        if gain > best:
            best = gain
            write(channel, (given[0] - convert(re, np.float32), given[1] - convert(im, np.float32)))
        if gain + total((re * re + im * im) * weight) < best + 2.0:
            break
        norm = math.sqrt(energy)
        following = (position - total(square * position) / energy) * basis * (1 / norm)
        basis, earlier = fma(earlier, -norm, following), basis * (1 / norm)
    write(channel, (read(channel)[0] * mask, read(channel)[1] * mask))
    delay(channel, centre)


@kernel
def track_phase(seen: np.ndarray, worth: np.ndarray, at: np.ndarray, phases: np.ndarray) -> None:
    """Write the phase of each row, from phasors `seen` whose angles have the variances 1 / `worth`.

    A Kalman filter on the phase and its rate unwraps them, and a backward pass (Bryson and
    Frazier's) lets each row profit from those that follow. `at` is in samples.
    """
    kept = np.empty((len(seen), 4))
    phase, spin, phase_var, covariance, spin_var = cmath.phase(seen[0]), 0.0, 1.0, 0.0, SPIN_START
    for s in range(len(seen)):
        step = (at[s] - at[max(s - 1, 0)]) / SYMBOL
        phase += spin * step
        phase_var += step * (2 * covariance + step * spin_var + PHASE_WALK)
        covariance += step * spin_var
        spin_var += step * SPIN_WALK
        miss = cmath.phase(seen[s]) - phase
        miss -= 2 * math.pi * np.rint(miss / (2 * math.pi))
        trust = worth[s] / (1.0 + worth[s] * phase_var)
        phases[s], kept[s, 0], kept[s, 1] = phase, phase_var, covariance
        kept[s, 2], kept[s, 3] = trust, miss
        phase, spin = phase + phase_var * trust * miss, spin + covariance * trust * miss
        spin_var -= covariance**2 * trust
        left = 1.0 - phase_var * trust
        phase_var, covariance = phase_var * left, covariance * left
    on_phase = on_spin = 0.0
    for s in range(len(seen) - 1, -1, -1):
        phase_var, covariance, trust, miss = kept[s, 0], kept[s, 1], kept[s, 2], kept[s, 3]
        on_phase += trust * (miss - phase_var * on_phase - covariance * on_spin)
        phases[s] += phase_var * on_phase + covariance * on_spin
        on_spin += on_phase * (at[s] - at[max(s - 1, 0)]) / SYMBOL


@kernel
def map_noise(residual: np.ndarray, worth: np.ndarray, used: np.ndarray, noise: np.ndarray) -> None:
    """Write the noise of each row and subcarrier, from (rows, 64) squared residuals.

    They are averaged over neighbours in time, by the `worth` of each row, and in frequency.
    Where the average does not stand out, the packet's usual noise is the better estimate.
    """
    rows, mask = len(residual), load(used, 0, SIZE)
    counts, line = np.empty(rows), np.zeros(SIZE + 2, np.float32)
    store(line, 1, mask)
    shares = mask / (load(line, 0, SIZE) + load(line, 2, SIZE) + mask * 2 + 1e-9)
    running, count = splat(np.float32(0), SIZE), 0.0
    for s in range(rows):
        running, count = fma(load(residual[s], 0, SIZE), worth[s], running), count + worth[s]
        store(noise[s], 0, running)
        running, count, counts[s] = running * MEMORY, count * MEMORY, count
    running, count, mean = splat(np.float32(0), SIZE), 0.0, splat(np.float32(0), SIZE)
    for s in range(rows - 1, -1, -1):
        local = (load(noise[s], 0, SIZE) + running) * mask * (1 / (counts[s] + count))
        store(line, 1, local)
        local = (load(line, 0, SIZE) + load(line, 2, SIZE) + local * 2) * shares
        store(noise[s], 0, local)
        running = fma(load(residual[s], 0, SIZE), worth[s], running) * MEMORY
        count, mean = (count + worth[s]) * MEMORY, fma(local, 1 / rows, mean)
    usual = math.inf
    for _ in range(5):
        usual = total(minimum(mean, 1.5 * usual)) / total(mask)
    for s in range(rows):
        store(noise[s], 0, maximum(load(noise[s], 0, SIZE) * TRUST, usual))
