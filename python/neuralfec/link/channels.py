"""Noise and fading. Symbols are complex64; a variance is that of a complex sample."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from neuralfec.arrays import Array, is_tensor, like, namespace, take
from neuralfec.errors import ConfigError, InputError
from neuralfec.link.backend import Seed, as_variance, cast, complex_normal
from neuralfec.link.estimation import MAX_ANTENNAS, pilot_matrix
from neuralfec.options import integer, parse_rate

MIN_EBN0_DB = -100.0
MAX_TAPS = 1024
MAX_SUBCARRIERS = 65536


def noise_variance(
    ebn0_db: Array | float, rate: float | Fraction | str, bits_per_symbol: int = 1, tx: int = 1
) -> Array | float:
    """Return N0 = tx / (Eb/N0 · rate · bits_per_symbol) for symbols of unit energy.

    `rate` is k / n. With `tx` antennas and unit-power channel entries, the divisor is the SNR
    at each receive antenna. `ebn0_db` may be an array; infinity gives 0.
    """
    ratio = float(parse_rate(rate) if isinstance(rate, str) else rate)
    if not 0 < ratio < math.inf:
        raise ConfigError(f"rate={rate} is not allowed; it is k / n, above 0")
    if not is_tensor(ebn0_db):
        ebn0_db = np.asarray(ebn0_db, dtype=np.float64)
        if not (ebn0_db >= MIN_EBN0_DB).all():
            raise ConfigError(
                f"ebn0_db={ebn0_db.min()} is not allowed; it is {MIN_EBN0_DB:g} dB or more"
            )
    return tx / (ratio * bits_per_symbol) * 10.0 ** (-ebn0_db / 10)


def awgn(symbols: Array, variance: Array | float, rng: Seed = None) -> Array:
    """Add CN(0, variance) noise; `variance` broadcasts against `symbols`."""
    symbols = cast(symbols, "complex64")
    deviation = namespace(symbols).sqrt(as_variance("variance", variance, symbols))
    return symbols + deviation * complex_normal(tuple(symbols.shape), rng, symbols)


def rayleigh(symbols: Array, rng: Seed = None) -> tuple[Array, Array]:
    """Fade each symbol by its own gain h ~ CN(0, 1). Returns (h · symbols, h), without noise."""
    symbols = cast(symbols, "complex64")
    gains = complex_normal(tuple(symbols.shape), rng, symbols)
    return gains * symbols, gains


def through(channel: Array, symbols: Array) -> Array:
    """Return H x for matrices (..., rx, tx) and vectors (..., tx)."""
    return sum(channel[..., t] * symbols[..., t, None] for t in range(symbols.shape[-1]))


def sound(channel: Array) -> Array:
    """Return H P, the pilots as they arrive before noise, shape (..., rx, slots)."""
    tx = channel.shape[-1]
    sent = like(pilot_matrix(tx), channel)
    return (channel.reshape(-1, tx) @ sent).reshape(*channel.shape[:-1], sent.shape[1])


@dataclass(frozen=True)
class MimoChannel:
    """Rayleigh fading between `tx` and `rx` antennas, seen on OFDM subcarriers.

    Each frame draws, for every antenna pair, `taps` gains h_l ~ CN(0, 1 / taps). Subcarrier f
    of N sees H_f = Σ h_l exp(-2πi f l / N), so entries have unit power. The frame's v-th symbol
    vector rides subcarrier v mod N. By default N is the number of vectors in the frame.
    """

    tx: int = 4
    rx: int = 4
    taps: int = 3
    subcarriers: int | None = None

    def __post_init__(self) -> None:
        limits = {"tx": MAX_ANTENNAS, "rx": MAX_ANTENNAS, "taps": MAX_TAPS}
        if self.subcarriers is not None:
            limits["subcarriers"] = MAX_SUBCARRIERS
        for name, limit in limits.items():
            object.__setattr__(self, name, integer(name, getattr(self, name), 1, limit))

    def steering(self, vectors: int) -> np.ndarray:
        """Return the complex64 map (subcarriers in use, taps) from CN(0, 1) draws to H."""
        size = self.subcarriers or vectors
        turns = np.outer(np.arange(min(size, vectors)), np.arange(self.taps)) / size
        return (np.exp(-2j * np.pi * turns) / math.sqrt(self.taps)).astype(np.complex64)

    def fade(self, symbols: Array, rng: Seed = None) -> tuple[Array, Array]:
        """Send frames of symbol vectors (frames, vectors, tx) through fresh channels.

        Returns H x (frames, vectors, rx) and H (frames, vectors, rx, tx), without noise.
        """
        symbols = cast(symbols, "complex64")
        if symbols.ndim != 3 or symbols.shape[2] != self.tx:
            raise InputError(
                f"symbols has shape {tuple(symbols.shape)}; (frames, vectors, {self.tx}) is needed"
            )
        frames, vectors, _ = symbols.shape
        taps = complex_normal((frames, self.taps, self.rx * self.tx), rng, symbols)
        response = self._spread(like(self.steering(vectors), symbols) @ taps, vectors)
        channel = response.reshape(frames, vectors, self.rx, self.tx)
        return through(channel, symbols), channel

    def pilots(self, channel: Array, variance: Array | float, rng: Seed = None) -> Array:
        """Return the received pilots H P + N, shape (frames, vectors, rx, slots).

        Each subcarrier is sounded once a frame: vectors that share it share its pilots.
        `variance` is a scalar or has shape (frames, 1, 1, 1).
        """
        heard = awgn(sound(channel[:, : self.subcarriers]), variance, rng)
        return self._spread(heard, channel.shape[1])

    @staticmethod
    def _spread(values: Array, vectors: int) -> Array:
        """Repeat per-subcarrier values (axis 1) for every vector of the frame."""
        if values.shape[1] == vectors:
            return values
        return take(values.swapaxes(1, -1), np.arange(vectors) % values.shape[1]).swapaxes(1, -1)
