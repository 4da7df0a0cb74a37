"""Neighbours of 802.11 in the 2.4 GHz band, as `count` samples at 20 MS/s of unit power while on.

Each call draws its own parameters, and draws the frequency again every few hundred microseconds.
"""

import numpy as np

from neuralfec.arrays import Samples

_RATE = 20e6
_EDGE = 8.5e6


def gaussian(count: int, rng: np.random.Generator) -> Samples:
    """White noise."""
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(0.5**0.5)


def _hopping(hertz: np.ndarray, rng: np.random.Generator, dwell: tuple[float, float]) -> Samples:
    """A carrier that deviates by `hertz` from a centre, which it keeps for `dwell` seconds."""
    slots = (np.arange(len(hertz)) / (_RATE * rng.uniform(*dwell)) + rng.random()).astype(int)
    centres = rng.uniform(-_EDGE, _EDGE, slots[-1] + 1)[slots]
    return np.exp(2j * np.pi * np.cumsum(centres + hertz) / _RATE).astype(np.complex64)


def _signs(count: int, length: int, rng: np.random.Generator) -> np.ndarray:
    return rng.choice([-1.0, 1.0], count // length + 1).repeat(length)[:count]


def tone(count: int, rng: np.random.Generator) -> Samples:
    """A spur."""
    return _hopping(np.zeros(count), rng, (0.5e-3, 1e-3))


def gfsk(count: int, rng: np.random.Generator) -> Samples:
    """Bluetooth, classic or low energy, at 1 Mb/s; every hop lands in the channel."""
    pulse = np.exp(-0.5 * (np.arange(-30, 31) / (20 * 0.1325 / 0.5)) ** 2)
    shaped = np.convolve(_signs(count, 20, rng), pulse / pulse.sum(), "same")
    return _hopping(shaped * rng.uniform(0.28, 0.55) * 0.5e6, rng, (100e-6, 625e-6))


def oqpsk(count: int, rng: np.random.Generator) -> Samples:
    """ZigBee: half-sine O-QPSK at 2 Mchip/s, which is MSK."""
    return _hopping(_signs(count, 10, rng) * 0.5e6, rng, (0.5e-3, 1e-3))


def sweep(count: int, rng: np.random.Generator) -> Samples:
    """A microwave oven, which crosses the channel in 0.2 to 5 ms."""
    crossings = np.arange(count) / (_RATE * 0.2e-3 * 25 ** rng.random()) + rng.uniform(0, 2)
    hertz = _EDGE * (2 * np.abs(crossings % 2 - 1) - 1)
    return np.exp(2j * np.pi * np.cumsum(hertz) / _RATE).astype(np.complex64)


def pulses(count: int, rng: np.random.Generator) -> Samples:
    """White pulses of 0.8 µs, one in 25 µs: evenly spaced, or at random."""
    even = np.arange(rng.integers(500), count, 500)
    starts = even if rng.random() < 0.5 else rng.integers(0, count, len(even))
    on = np.zeros(count + 16, np.float32)
    on[starts[:, None] + np.arange(16)] = 1
    return gaussian(count, rng) * on[:count]
