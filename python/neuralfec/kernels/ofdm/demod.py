"""From the samples of 802.11 packets to equalised subcarriers.

An equalised value is z = conj(H) Y / N0, and its weight is w = |H|^2 / N0, so that z / w is the
zero-forced point and a faded subcarrier needs no division.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from neuralfec.kernels.ofdm.channel import (
    BACK_OFF,
    BIN,
    Front,
    delay,
    front_end,
    place_window,
    raw_channel,
    smooth,
    spectrum,
)
from neuralfec.kernels.ofdm.layout import (
    CENTRE,
    HT_TRAINING_AT,
    IS_DATA,
    LONG_TRAINING_AT,
    PILOTS,
    SIZE,
    SYMBOL,
)
from neuralfec.kernels.ofdm.vector import entry, read, times, write
from neuralfec.simd.jit import kernel

_DATA = np.argsort(~IS_DATA, axis=1, kind="stable").astype(np.uint32)  # data subcarriers first
DC_SYMBOLS = 48
DRIFT = 40e-6  # standard deviation of the sampling clock's error
# Variances added at each symbol: to phase, to phase change a symbol, and to relative gain.
PHASE_WALK, SPIN_WALK, GAIN_WALK = 0.025**2, 0.003**2, 0.004**2


class Field(NamedTuple):
    """Where a field of OFDM symbols lies in a packet, and how its channel is estimated."""

    ht: int  # 1 for the HT format
    first: int  # samples from the packet's start to the body of the field's first symbol
    guard: int  # samples
    smoothing: int  # 1 to smooth the channel


class Equalised(NamedTuple):
    """The data subcarriers of one field of several packets."""

    values: np.ndarray  # z, (packets, symbols, subcarriers)
    weights: np.ndarray  # w, (packets, subcarriers)


@kernel
def _spectra(
    front: Front, starts: np.ndarray, trained: int, expected: np.ndarray, out: np.ndarray
) -> None:
    """Transform the windows at `starts`, following the drift of the sampling clock.

    The slope of the pilots' phases measures a symbol's delay. A line fitted to the delays so far
    moves the next window, and the line fitted to the whole packet corrects every spectrum.
    `expected` (symbols, 4) holds the pilots as the channel should deliver them, over sqrt(N0).
    """
    total, middle, spread = 1e-30, 0.0, 1e-30
    for p in range(4):
        total += abs(expected[0, p]) ** 2
        middle += abs(expected[0, p]) ** 2 * PILOTS[p]
    middle /= total
    for p in range(4):
        spread += abs(expected[0, p]) ** 2 * (BIN * (PILOTS[p] - middle)) ** 2
    # Normal equations for delay = bias + drift * time. The priors are their first terms.
    count, span, squares = 1.0, 0.0, max(0.5 / spread, 1e-4) / DRIFT**2
    delays = products = bias = drift = 0.0
    moves = np.empty(len(starts), np.int64)
    for s in range(len(starts)):
        time = starts[s] - trained
        move = min(max(round(drift * time), -SIZE), SIZE)
        moves[s] = min(move, len(front.x) // 2 - SIZE - starts[s])
        spectrum(front, starts[s] + moves[s], out[s])
        measured = bias + drift * time
        common = slope = 0j
        phasor = cmath.rect(1.0, BIN * (PILOTS[1] - PILOTS[0]) * (measured - moves[s]))
        for p in range(4):  # equally spaced, so Horner's rule takes the expected delay out
            seen = entry(out[s], PILOTS[p]) * expected[s, p].conjugate()
            common = common * phasor.conjugate() + seen
            slope = slope * phasor.conjugate() + seen * (BIN * (PILOTS[p] - middle))
        scale = (common.real**2 + common.imag**2) * spread / total + 1e-300
        measured -= min(max((slope * common.conjugate()).imag / scale, -1.0), 1.0)
        count, span, squares = count + 1.0, span + time, squares + time * time
        delays, products = delays + measured, products + measured * time
        drift = (count * products - span * delays) / (count * squares - span * span)
        bias = (delays - drift * span) / count
    for s in range(len(starts)):
        delay(out[s], moves[s] - drift * (starts[s] - trained))


@kernel
def _track(spectra: np.ndarray, expected: np.ndarray, lead: float, noise: float) -> np.ndarray:
    """The inverse of each symbol's complex gain since the training, `lead` symbols earlier.

    Kalman filters on the pilots: one for phase and its rate, one for amplitude.
    """
    strength = 1e-30
    for p in range(4):
        strength += abs(expected[0, p]) ** 2
    error = 0.5 / strength
    phase = spin = 0.0
    spin_var = error / 6 + SPIN_WALK
    phase_var, covariance = 0.5 * error + (lead - 1) ** 2 * spin_var, (lead - 1) * spin_var
    gain, gain_var = 1.0, 0.02**2
    gains = np.empty(len(spectra), np.complex128)
    for s in range(len(spectra)):
        phase += spin
        phase_var += 2 * covariance + spin_var + PHASE_WALK
        covariance += spin_var
        spin_var += SPIN_WALK
        gain_var += GAIN_WALK
        seen = 0j
        for p in range(4):
            seen += entry(spectra[s], PILOTS[p]) * expected[s, p].conjugate()
        seen *= cmath.rect(1.0 / (strength * math.sqrt(noise)), -phase)
        miss, trust = cmath.phase(seen), 1.0 / (phase_var + error)
        phase += phase_var * trust * miss
        spin += covariance * trust * miss
        spin_var -= covariance**2 * trust
        phase_var, covariance = phase_var * error * trust, covariance * error * trust
        gain += (min(max(abs(seen), 0.5), 2.0) - gain) * gain_var / (gain_var + error)
        gain_var *= error / (gain_var + error)
        gains[s] = cmath.rect(1.0 / gain, -phase)
    return gains


@kernel
def _equalise_packet(
    x: np.ndarray,
    start: int,
    turn: float,
    field: Field,
    pilots: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
) -> None:
    ht, first, guard, smoothing = field
    symbols = len(pilots)
    legacy = start + LONG_TRAINING_AT - BACK_OFF
    windows = np.empty(symbols + 2, np.int64)
    windows[0], windows[1] = legacy, legacy + SIZE
    for s in range(symbols):
        windows[2 + s] = min(start + first + s * (SIZE + guard) - BACK_OFF, len(x) // 2 - SIZE)
    front = front_end(x, turn, windows[: 2 + DC_SYMBOLS])
    channel = np.empty((2, SIZE), np.float32)
    noise = raw_channel(front, legacy, 0 * ht, channel)
    training = start + HT_TRAINING_AT - BACK_OFF if ht else legacy
    if ht:
        raw_channel(front, training, ht, channel)
    move, centre = place_window(channel, ht, guard)
    raw_channel(front, training + move, ht, channel)
    if smoothing:
        smooth(channel, ht, centre, noise if ht else noise / 2)
    expected = np.empty((symbols, 4), np.complex128)
    for s in range(symbols):
        windows[2 + s] = start + first + s * (SIZE + guard) - BACK_OFF + move
        for p in range(4):
            expected[s, p] = entry(channel, PILOTS[p]) * (pilots[s, p] / math.sqrt(noise))
    trained = training + move + (0 if ht else CENTRE)
    spectra = np.empty((symbols, 2, SIZE), np.float32)
    _spectra(front, windows[2:], trained, expected, spectra)
    gains = _track(spectra, expected, (windows[2] - trained) / SYMBOL, noise)
    re, im = read(channel)
    matched = re / noise, -im / noise
    for column in range(len(weights)):
        weights[column] = abs(entry(channel, _DATA[ht, column])) ** 2 / noise
    for s in range(symbols):
        write(channel, times(times(read(spectra[s]), matched), (gains[s].real, gains[s].imag)))
        for column in range(len(weights)):
            k = _DATA[ht, column]
            values[s, column] = complex(channel[0, k], channel[1, k])


@kernel
def equalise(
    x: np.ndarray,
    starts: np.ndarray,
    turns: np.ndarray,
    field: Field,
    pilots: np.ndarray,
) -> Equalised:
    """Equalise the same field of the packets that begin at `starts` in the complex64 samples `x`.

    `turns` are carrier offsets in radians a sample. `pilots` is (symbols, 4). `x` must hold 64
    samples before each start, and the training fields.
    """
    parts, carriers = x.view(np.float32), 48 + 4 * field[0]
    values = np.empty((len(starts), len(pilots), carriers), np.complex64)
    weights = np.empty((len(starts), carriers), np.float32)
    for i in range(len(starts)):
        _equalise_packet(parts, starts[i], turns[i], field, pilots, values[i], weights[i])
    return Equalised(values, weights)
