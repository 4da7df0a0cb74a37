"""The OFDM symbols of 802.11 packets on several antennas: transform, whitening and pilots.

Spectra are complex64 (symbols, subcarriers, antennas), with one packet's symbols after another's.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from neuralfec.kernels.ofdm.channel import BIN
from neuralfec.kernels.ofdm.layout import SIZE, SYMBOL
from neuralfec.kernels.ofdm.vector import PARTS, Symbol, fft, inner, ramp, times, write
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import evens, load, odds

_DRIFT = 40e-6  # standard deviation of the sampling clock's error
_PHASE_WALK, _SPIN_WALK = 0.025**2, 0.003**2  # variances added at each symbol
_FIRST_SPIN = 0.02**2


class Windows(NamedTuple):
    """One entry a symbol."""

    starts: np.ndarray  # int64; one that would leave the samples is moved inside
    turns: np.ndarray  # the carrier offset in radians a sample
    origins: np.ndarray  # int64: the sample at which its phase is 0


class Pilots(NamedTuple):
    """What the pilots of one packet show, in whitened noise."""

    seen: np.ndarray  # complex128 (symbols, pilots): received times the conjugate of expected
    worth: np.ndarray  # (symbols, pilots): the power of what was expected
    carriers: np.ndarray  # int64 (pilots,), signed
    times: np.ndarray  # (symbols,): samples at 20 MS/s since the training


@kernel
def transform(x: np.ndarray, windows: Windows, size: int, carriers: np.ndarray) -> np.ndarray:
    """The DFT of `size` 64 or 128, over `size`, on signed `carriers`. `x` is (antennas, n)."""
    parts, (antennas, length), halves = x.reshape(-1).view(np.float32), x.shape, size // SIZE
    out = np.empty((len(windows.starts), len(carriers), antennas), np.complex64)
    work = np.empty((halves, PARTS), np.float32)
    bins = carriers % size
    places, flat = (bins % halves * PARTS + bins // halves).astype(np.uint32), work.reshape(-1)
    for w in range(len(out)):
        start, turn = min(max(windows.starts[w], 0), length - size), windows.turns[w]
        for antenna in range(antennas):
            for half in range(halves):  # the even bins, and then the odd
                at = 2 * (antenna * length + start)
                both = load(parts, at, PARTS)
                z = evens(both), odds(both)
                if halves > 1:
                    both = load(parts, at + PARTS, PARTS)
                    lag = cmath.rect(1.0, math.pi * half - turn * SIZE)
                    late = times((evens(both), odds(both)), (lag.real, lag.imag))
                    z = z[0] + late[0], z[1] + late[1]
                carrier = ramp(turn * (windows.origins[w] - start), -turn - half * BIN / 2)
                write(work[half], fft(times(times(z, (1.0 / size, 0.0)), carrier)))
            for c in range(len(places)):
                out[w, c, antenna] = complex(flat[places[c]], flat[places[c] + np.uint32(SIZE)])
    return out


@kernel
def whiten(spectra: np.ndarray, owners: np.ndarray, filters: np.ndarray) -> None:
    """Multiply, in place, by the lower triangular `filters` (packets, subcarriers, rx, rx)."""
    symbols, carriers, antennas = spectra.shape
    for s in range(symbols):
        symbol, own = spectra[s], filters[owners[s]]
        for row in range(antennas - 1, -1, -1):
            for c in range(carriers):
                symbol[c, row] *= own[c, row, row]
            for column in range(row):
                for c in range(carriers):
                    symbol[c, row] += own[c, row, column] * symbol[c, column]


@kernel
def clock_drift(pilots: Pilots) -> float:
    """Fit delay = bias + drift * time to the pilots' slopes; the fit so far unwraps the next."""
    seen, worth, carriers, instants = pilots
    count, span, squares = 0.0, 0.0, 1.0 / _DRIFT**2
    delays = products = bias = drift = 0.0
    for s in range(len(seen)):
        total, middle, spread = 1e-30, 0.0, 1e-30
        for p in range(len(carriers)):
            total, middle = total + worth[s, p], middle + worth[s, p] * carriers[p]
        measured, common, slope = bias + drift * instants[s], 0j, 0j
        for p in range(len(carriers)):
            lever = BIN * (carriers[p] - middle / total)
            value = seen[s, p] * cmath.rect(1.0, lever * measured)
            common, slope = common + value, slope + value * lever
            spread += worth[s, p] * lever**2
        scale = abs(common) ** 2 * spread / total + 1e-300
        measured -= min(max((slope * common.conjugate()).imag / scale, -1.0), 1.0)
        weight, time = min(2 * spread, 1e4), instants[s]
        count += weight if s else 2 * weight  # the training says that the bias is near 0
        span, squares = span + weight * time, squares + weight * time * time
        delays, products = delays + weight * measured, products + weight * measured * time
        drift = (count * products - span * delays) / (count * squares - span * span)
        bias = (delays - drift * span) / count
    return drift


@kernel
def common_phases(pilots: Pilots, drift: float) -> np.ndarray:
    """Each symbol's common phase: a Kalman filter for it and its rate."""
    seen, worth, carriers, instants = pilots
    phases, lead = np.empty(len(seen)), instants[0] / SYMBOL - 1
    phase = spin = 0.0
    spin_var = _FIRST_SPIN
    phase_var, covariance = (1 + lead * lead) * spin_var, lead * spin_var
    for s in range(len(seen)):
        phase += spin
        phase_var += 2 * covariance + spin_var + _PHASE_WALK
        covariance, spin_var = covariance + spin_var, spin_var + _SPIN_WALK
        common, total = 0j, 1e-30
        for p in range(len(carriers)):
            common += seen[s, p] * cmath.rect(1.0, BIN * carriers[p] * drift * instants[s] - phase)
            total += worth[s, p]
        error = 0.5 / total
        miss, trust = cmath.phase(common), 1.0 / (phase_var + error)
        phase, spin = phase + phase_var * trust * miss, spin + covariance * trust * miss
        spin_var -= covariance**2 * trust
        phase_var, covariance = phase_var * error * trust, covariance * error * trust
        phases[s] = phase
    return phases


@kernel
def follow_pilots(spectra: np.ndarray, carriers: np.ndarray, pilots: Pilots) -> float:
    """Take a packet's clock drift and common phase out of its spectra, and return the drift."""
    drift = clock_drift(pilots)
    phases = common_phases(pilots, drift)
    for s in range(len(spectra)):
        slope = BIN * drift * pilots.times[s]
        at, step = carriers[0], cmath.rect(1.0, slope)
        turn = cmath.rect(1.0, slope * at - phases[s])
        for c in range(len(carriers)):
            while at < carriers[c]:
                at, turn = at + 1, turn * step
            for antenna in range(spectra.shape[2]):
                spectra[s, c, antenna] *= np.complex64(turn)
    return drift


@kernel
def coherence(x: np.ndarray, firsts: np.ndarray, length: int, reach: int) -> np.ndarray:
    """Σ |correlation|² over lags up to `reach`, for the two antennas that are most alike.

    One value for the `length` samples of `x` (antennas, n) from each of `firsts`.
    """
    out, unit = np.zeros(len(firsts)), np.zeros((len(x), 2, length + 2 * reach), np.float32)
    for i in range(len(firsts)):
        for a in range(len(x)):
            part, mean, energy = x[a, firsts[i] : firsts[i] + length], 0j, 0.0
            for value in part:
                mean, energy = (
                    mean + value,
                    energy + float(value.real) ** 2 + float(value.imag) ** 2,
                )
            mean *= 1.0 / length
            scale = 1 / math.sqrt(max(energy - length * abs(mean) ** 2, 1e-12 * energy, 1e-200))
            for n in range(length):
                unit[a, 0, reach + n] = (part[n].real - mean.real) * scale
                unit[a, 1, reach + n] = (part[n].imag - mean.imag) * scale
            for b in range(a):
                alike = 0.0
                for lag in range(2 * reach + 1):
                    both = 0j
                    for n in range(0, length, SIZE):
                        both += inner(_part(unit[a], reach + n), _part(unit[b], lag + n))
                    alike += both.real**2 + both.imag**2
                out[i] = max(out[i], alike)
    return out


@inline
def _part(rows: np.ndarray, at: int) -> Symbol:
    return load(rows, at, SIZE), load(rows, rows.shape[1] + at, SIZE)
