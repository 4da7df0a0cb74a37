"""Rayleigh fading, for one antenna and for several."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from neuralfec.arrays import Reals, Samples
from neuralfec.errors import InputError
from neuralfec.link.backend import Seed, cast
from neuralfec.link.channels.base import Channel
from neuralfec.link.channels.paths import Paths, constant_paths
from neuralfec.link.channels.thermal import awgn
from neuralfec.link.layout import MAX_ANTENNAS, Places, pilot_matrix, sounded_layout
from neuralfec.link.products import repeated, through, times_matrix, weighed_rows
from neuralfec.link.randomness import complex_normal
from neuralfec.options import integer, set_fields

MAX_TAPS = 1024
MAX_SUBCARRIERS = 65536


def rayleigh(symbols: Samples, rng: Seed = None) -> tuple[Samples, Samples]:
    """Fade each symbol by its own gain h ~ CN(0, 1). Returns (h · symbols, h), without noise."""
    symbols = cast(symbols, "complex64")
    gains = complex_normal(tuple(symbols.shape), rng, symbols)
    return gains * symbols, gains


@dataclass(frozen=True)
class RayleighChannel(Channel):
    """y = h x + n, with a gain h ~ CN(0, 1) of its own for each symbol."""

    takes_tensors = fuses = True

    @property
    def reach(self) -> float:
        return math.inf

    def response(self, frames: int, places: Places, rng: np.random.Generator) -> Samples:
        return complex_normal((frames, len(places), 1, 1), rng)


@lru_cache(maxsize=32)
def _steering(places: Places, taps: int) -> np.ndarray:
    turns = np.outer(places.carrier, np.arange(taps)) / places.carriers
    return (np.exp(-2j * np.pi * turns) / math.sqrt(taps)).astype(np.complex64)


@dataclass(frozen=True)
class MimoChannel(Channel):
    """Rayleigh fading between `tx` and `rx` antennas, seen on OFDM subcarriers.

    Each frame draws, for every antenna pair, `taps` gains h_l ~ CN(0, 1 / taps). Subcarrier f
    of N sees H_f = Σ h_l exp(-2πi f l / N), so entries have unit power. The frame's v-th symbol
    vector rides subcarrier v mod N. By default N is the number of vectors in the frame.
    """

    takes_tensors = fuses = True

    tx: int = 4
    rx: int = 4
    taps: int = 3
    subcarriers: int | None = None

    def __post_init__(self) -> None:
        limits = {"tx": MAX_ANTENNAS, "rx": MAX_ANTENNAS, "taps": MAX_TAPS}
        if self.subcarriers is not None:
            limits["subcarriers"] = MAX_SUBCARRIERS
        for name, limit in limits.items():
            set_fields(self, **{name: integer(name, getattr(self, name), 1, limit)})

    @property
    def reach(self) -> float:
        return self.taps

    def response(self, frames: int, places: Places, rng: np.random.Generator) -> Samples:
        return self._respond(complex_normal((frames, self.taps, self.rx * self.tx), rng), places)

    def paths(self, frames: int, places: Places, rng: np.random.Generator) -> Paths:
        if type(self).response is not MimoChannel.response:
            return super().paths(frames, places, rng)
        gains = complex_normal((frames, self.taps, self.rx, self.tx), rng) / math.sqrt(self.taps)
        return constant_paths(np.arange(self.taps), gains, places)

    def steering(self, vectors: int) -> np.ndarray:
        """Return the complex64 map (subcarriers in use, taps) from CN(0, 1) draws to H."""
        places = sounded_layout(self.tx, vectors, self.subcarriers).data
        return self.steering_at(places)[: self.subcarriers].copy()

    def steering_at(self, places: Places) -> np.ndarray:
        """Return that map for any places, (places, taps)."""
        return _steering(places, self.taps)

    def fade(self, symbols: Samples, rng: Seed = None) -> tuple[Samples, Samples]:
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
        channel = self._respond(taps, sounded_layout(self.tx, vectors, self.subcarriers).data)
        return through(channel, symbols), channel

    def pilots(self, channel: Samples, variance: Reals | float, rng: Seed = None) -> Samples:
        """Return the received pilots H P + N, shape (frames, vectors, rx, slots).

        Each subcarrier is sounded once a frame: vectors that share it share its pilots.
        `variance` is a scalar or has shape (frames, 1, 1, 1).
        """
        clean = times_matrix(channel[:, : self.subcarriers], pilot_matrix(channel.shape[-1]))
        return repeated(awgn(clean, variance, rng), channel.shape[1])

    def _respond(self, taps: Samples, places: Places) -> Samples:
        response = weighed_rows(self.steering_at(places), taps)
        return response.reshape(len(taps), len(places), self.rx, self.tx)
