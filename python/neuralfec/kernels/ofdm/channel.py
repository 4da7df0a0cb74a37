"""The FFT front end of the 802.11 receiver, and its channel estimate.

`x` is float32 I, Q, I, Q, and positions count complex samples. `turn` is the carrier offset in
radians a sample. Spectra are (2, 64) float32, scaled so that the packet's gain does not matter.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from neuralfec.kernels.ofdm.layout import CENTRE, SIZE, TRAINING
from neuralfec.kernels.ofdm.vector import PARTS, Symbol, fft, inner, ramp, read, times, write
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.leaf import leaf
from neuralfec.simd.vector import evens, fma, largest, load, maximum, odds, splat, total


class Front(NamedTuple):
    """What it takes to transform any window of one packet."""

    x: np.ndarray
    carrier: np.ndarray  # to multiply a window by
    dc: complex
    turn: float
    origin: int  # the position of phase 0


class Placement(NamedTuple):
    """Where the FFT window should lie."""

    move: int  # samples
    centre: float  # the mean delay of the paths, seen from the moved window


BIN = 2 * math.pi / SIZE  # radians a sample between subcarriers
BACK_OFF = 5  # samples by which a window starts early until the paths are known

_REACH = 20  # largest delay from the strongest path that is looked at
_DELAYS = ((np.arange(SIZE) - BACK_OFF + CENTRE) % SIZE + BACK_OFF - CENTRE).astype(np.float32)
_NEAR = (np.abs(_DELAYS - BACK_OFF) <= _REACH).astype(np.float32)
_TRAINING = TRAINING.astype(np.float32)
_TAPER = (np.cos(np.pi * (np.arange(SIZE) - CENTRE) / [[56], [60]]) ** 2).astype(np.float32)


def _polynomials(used: np.ndarray) -> np.ndarray:
    """Orthonormal polynomials of rising degree on the used subcarriers, one a row."""
    k = np.flatnonzero(used) - CENTRE
    rows = np.zeros((SIZE, SIZE), np.float32)
    powers = np.polynomial.chebyshev.chebvander(k / k.max(), len(k) - 1)
    rows[: len(k), used] = np.linalg.qr(powers)[0].T
    return rows


_BASIS = np.array([_polynomials(row != 0) for row in TRAINING])


@inline
def window(x: np.ndarray, start: int, dc: complex) -> Symbol:
    """The 64 samples from `start`, less `dc`."""
    both = load(x, 2 * start, PARTS)
    return evens(both) - dc.real, odds(both) - dc.imag


@kernel
def front_end(x: np.ndarray, turn: float, windows: np.ndarray) -> Front:
    """Estimate the DC offset on a packet, and bundle what `spectrum` needs.

    Once the carrier is removed, the samples of each of the FFT `windows` sum to zero, but for
    the receiver's DC d and the transmitter's carrier leak c: mean = d g + c, with g known from
    `turn`. Least squares gives d, pulled to the plain mean where the two cannot be told apart.
    """
    mean = 0j
    for start in windows:
        re, im = window(x, start, 0j)
        mean += complex(total(re), total(im)) * (1.0 / (SIZE * len(windows)))
    tone = ramp(0.0, turn)
    gain = complex(total(tone[0]), -total(tone[1])) / SIZE
    projection = gains = leak = 0j
    for start in windows:
        level = inner(window(x, start, mean), tone) * (1.0 / SIZE)
        phasor = cmath.rect(1.0, -turn * (start - windows[0]))
        projection += level * gain.conjugate()
        gains += (gain * phasor).conjugate()
        leak += level * phasor
    share = 1.0 / (len(windows) + 2.0)
    weight = len(windows) * abs(gain) ** 2 - share * abs(gains) ** 2
    dc = mean + (projection - share * gains * leak) / (weight + 0.02)
    re, im = window(x, windows[1], dc)
    scale = 1.0 / max(largest(maximum(abs(re), abs(im))), 1e-37)
    carrier = np.empty((2, SIZE), np.float32)
    write(carrier, times(ramp(0.0, math.pi - turn), (scale, 0.0)))  # π centres the spectrum
    return Front(x, carrier, dc, turn, windows[0])


@leaf
def spectrum(front: Front, start: int, out: np.ndarray) -> None:
    """The centred spectrum of the 64 samples from `start`, less DC and carrier offset."""
    phasor = cmath.rect(1.0, -front.turn * (start - front.origin))
    turned = times(window(front.x, start, front.dc), read(front.carrier))
    write(out, fft(times(turned, (phasor.real, phasor.imag))))


@leaf
def delay(values: np.ndarray, samples: float) -> None:
    """Delay the signal of a centred spectrum, in place."""
    write(values, times(read(values), ramp(BIN * samples * CENTRE, -BIN * samples)))


@leaf
def raw_channel(front: Front, start: int, ht: int, out: np.ndarray) -> float:
    """The least-squares channel from two legacy training symbols, or from one HT symbol.

    Returns the noise power on a subcarrier, from the part of the two that does not repeat.
    """
    signs = load(_TRAINING, ht * SIZE, SIZE)
    spectrum(front, start, out)
    re, im = read(out)
    one = re * signs, im * signs
    if not ht:
        spectrum(front, start + SIZE, out)
        re, im = read(out)
    two = re * signs, im * signs
    write(out, ((one[0] + two[0]) * 0.5, (one[1] + two[1]) * 0.5))
    power = math.sqrt(inner(one, one).real * inner(two, two).real)
    return max(power - abs(inner(two, one)), 1e-6 * power, 1e-12) / 52


@leaf
def place_window(channel: np.ndarray, ht: int, guard: int) -> Placement:
    """How far to move the FFT window so that the guard holds the most of the channel's paths."""
    taper, near, delays = (
        load(_TAPER, ht * SIZE, SIZE),
        load(_NEAR, 0, SIZE),
        load(_DELAYS, 0, SIZE),
    )
    re, im = read(channel)
    re, im = fft((re * taper, -im * taper))
    power, zero = re * re + im * im, splat(np.float32(0), SIZE)
    floor = 4.0 * total(power - power * near) / (SIZE - 2 * _REACH - 1)
    power = maximum(power - floor, zero) * near
    energy = total(power)
    centre = total(power * delays) / energy if energy > 0 else BACK_OFF
    best, least = 0, math.inf
    for move in range(BACK_OFF - _REACH, BACK_OFF + 4):
        outside = maximum(maximum(-delays + move, delays - (move + guard)), zero)
        cost = (
            total(power * outside) + 1e-4 * (energy + 1e-20) * (centre - move - 0.45 * guard) ** 2
        )
        if cost < least:
            best, least = move, cost
    return Placement(best, centre - best)


@leaf
def smooth(channel: np.ndarray, ht: int, centre: float, noise: float) -> None:
    """Fit the channel, in place, by the polynomial of least expected error (Mallows' Cp).

    A channel that is not smooth gets the full degree, which leaves it as it is.
    """
    delay(channel, -centre)
    re, im = read(channel)
    fit_re = fit_im = splat(np.float32(0), SIZE)
    gain, best, left = 0.0, -math.inf, 1.0001 * total(re * re + im * im)
    for degree in range(52 + 4 * ht):
        basis = load(_BASIS, (ht * SIZE + degree) * SIZE, SIZE)
        real, imag = total(re * basis), total(im * basis)
        fit_re, fit_im = fma(basis, real, fit_re), fma(basis, imag, fit_im)
        gain += real**2 + imag**2 - 2.0 * noise
        if gain > best:
            best = gain
            write(channel, (fit_re, fit_im))
        left -= real**2 + imag**2
        if gain + left < best + 2.0 * noise:  # no higher degree can do better
            break
    delay(channel, centre)
