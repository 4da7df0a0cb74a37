"""Follow a channel that changes within a packet of one stream, from its pilots and its data.

The response is a sum of orthonormal shapes over the subcarriers. The gain of each shape, on each
antenna, has a Kalman filter for its value and its rate. Soft decisions stand in for the data.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from neuralfec.simd.jit import kernel

_PHASE_WALK, _SPIN_GAIN = 0.02**2, 0.05  # of the phase that all paths share


class Model(NamedTuple):
    """What is assumed of the channel, in noise of variance 1."""

    shapes: np.ndarray  # complex128 (shapes, subcarriers)
    powers: np.ndarray  # (shapes,): the mean power of each one's gain
    doppler: float  # radians a symbol
    levels: np.ndarray  # the constellation's amplitudes on an axis
    quadrature: bool  # whether it uses the second axis


@kernel
def _moments(matched: float, weight: float, levels: np.ndarray) -> tuple[float, float]:
    """The mean and the mean square of an axis, given Re conj(h) y / N and |h|² / N."""
    best, total, mean, square = -math.inf, 0.0, 0.0, 0.0
    for level in levels:
        best = max(best, level * (2 * matched - weight * level))
    for level in levels:
        deficit = level * (2 * matched - weight * level) - best
        chance = math.exp(deficit) if deficit > -20 else 0.0
        total, mean, square = total + chance, mean + chance * level, square + chance * level**2
    return mean / total, square / total


@kernel
def _innovate(
    y: np.ndarray, known: np.ndarray, h: np.ndarray, noise: float, model: Model, out: np.ndarray
) -> None:
    """Write E[(y - h x) conj x] for one symbol. x is `known` where that is not 0."""
    for c in range(len(y)):
        matched, weight = 0j, 0.0
        for a in range(len(h)):
            matched += y[c, a] * h[a, c].conjugate() * (1 / noise)
            weight += (h[a, c].real ** 2 + h[a, c].imag ** 2) / noise
        mean, square = complex(known[c]), 1.0
        if known[c] == 0:
            real, square = _moments(matched.real, weight, model.levels)
            imag, more = 0.0, 0.0
            if model.quadrature:
                imag, more = _moments(matched.imag, weight, model.levels)
            mean, square = complex(real, imag), square + more
        for a in range(len(h)):
            out[a, c] = y[c, a] * mean.conjugate() - h[a, c] * square


@kernel
def _synthesise(gains: np.ndarray, shapes: np.ndarray, h: np.ndarray) -> None:
    for a in range(len(h)):
        for c in range(h.shape[1]):
            h[a, c] = 0
        for k in range(len(shapes)):
            for c in range(h.shape[1]):
                h[a, c] += gains[a, k] * shapes[k, c]


@kernel
def _common_phase(innovation: np.ndarray, h: np.ndarray) -> float:
    """The turn that best explains the innovation, shrunk by what the oscillators allow."""
    across, power = 0.0, 0.5 / _PHASE_WALK
    for a in range(len(h)):
        for c in range(h.shape[1]):
            across += (innovation[a, c] * h[a, c].conjugate()).imag
            power += h[a, c].real ** 2 + h[a, c].imag ** 2
    return across / power


@kernel
def follow_channel(
    spectra: np.ndarray, known: np.ndarray, first: np.ndarray, model: Model
) -> np.ndarray:
    """Return the channel in the shape of `spectra`, (symbols, subcarriers, antennas).

    `known` (symbols, subcarriers) has the pilots, and `first` (antennas, shapes) the gains that
    the training gave, two symbols before the first.
    """
    shapes, powers = model.shapes, model.powers
    symbols, carriers, antennas = spectra.shape
    out = np.empty_like(spectra)
    h, innovation = np.empty((2, antennas, carriers), np.complex128)
    gains, rates = first.copy(), np.zeros_like(first)
    state = np.empty((len(powers), 3))  # the variances of gain and rate, and their covariance
    for k in range(len(powers)):
        rate_var = 0.5 * model.doppler**2 * powers[k]
        state[k, 0], state[k, 1], state[k, 2] = min(powers[k], 1.0) + rate_var, rate_var, rate_var
    spin = 0.0
    for s in range(symbols):
        doubt = 0.0
        for k in range(len(powers)):
            state[k, 0] += 2 * state[k, 2] + state[k, 1]
            state[k, 2] += state[k, 1]
            state[k, 1] += 0.3 * model.doppler**3 * powers[k]
            doubt += state[k, 0] / carriers
        turn = spin
        for second in range(2):
            phasor = cmath.rect(1.0, turn)
            for a in range(antennas):
                for k in range(len(powers)):
                    rates[a, k] *= phasor
                    gains[a, k] = gains[a, k] * phasor + (1 - second) * rates[a, k]
            _synthesise(gains, shapes, h)
            _innovate(spectra[s], known[s], h, 1 + doubt, model, innovation)
            turn = _common_phase(innovation, h)
            spin += _SPIN_GAIN * turn * (1 - second)
        for k in range(len(powers)):
            trust = 1.0 / (state[k, 0] + 1)
            for a in range(antennas):
                miss = 0j
                for c in range(carriers):
                    miss += innovation[a, c] * shapes[k, c].conjugate()
                gains[a, k] += state[k, 0] * trust * miss
                rates[a, k] += state[k, 2] * trust * miss
            state[k, 1] -= state[k, 2] ** 2 * trust
            state[k, 0], state[k, 2] = state[k, 0] * trust, state[k, 2] * trust
        _synthesise(gains, shapes, h)
        for c in range(carriers):
            for a in range(antennas):
                out[s, c, a] = h[a, c]
    return out
