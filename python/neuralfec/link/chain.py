"""The whole link, from coded bits to soft bits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from neuralfec.arrays import Array, as_bits, namespace, zeros
from neuralfec.codes.interleaver import Interleaver, make_interleaver
from neuralfec.errors import InputError
from neuralfec.link.backend import Seed, as_variance, generator
from neuralfec.link.channels import awgn, noise_variance, rayleigh, sound
from neuralfec.link.demapping import demap
from neuralfec.link.detection import detect
from neuralfec.link.estimation import ls_error_variance, ls_estimate
from neuralfec.link.impairments import Bursts, Clipping, Impulses, added_noise
from neuralfec.link.settings import LinkSettings


@dataclass(frozen=True)
class Reception:
    """Frames as they reach the receiver, with the truth that only a simulation knows."""

    samples: Array
    """Received vectors, complex64 (frames, vectors, rx)."""
    channel: Array
    """True channel (frames, vectors, rx, tx), or None for AWGN."""
    variance: Array
    """N0 of each frame, float32 (frames, 1)."""
    interference: Array
    """Variance that bursts and impulses added, in units of N0: (frames, vectors)."""
    length: int
    """Coded bits in a frame, without the padding."""
    pilot_seed: int
    """Seed of the noise on the pilots, which is drawn only if the receiver listens to them."""


class Link(LinkSettings):
    """Interleaver, mapper, channel, estimator, detector, demapper and deinterleaver in a row.

    Bits fill symbols in order, symbol i goes to antenna i mod tx, and the last vector is padded
    with zeros. A tensor in gives a tensor out, and everything is drawn on its device.

    Args:
        modulation: "bpsk" to "256qam"; by default "16qam" for MIMO, else "bpsk".
        channel: "awgn", "rayleigh" (a new gain for each symbol) or "mimo". "bursts",
            "impulsive" and "clipping" are AWGN with that impairment switched on.
        labelling: "wifi" or "lte".
        interleaver: "none", "random", "block" or "wifi"; the same for every frame. "auto" is
            "random" for MIMO, bursts and QAM above QPSK, else "none".
        antennas, taps, subcarriers: of `MimoChannel`; antennas is "4x4", transmit by receive.
        bursts, impulses, clipping: the impairment, a mapping of its arguments, or True.
            They strike the data and spare the pilots.
        csi: "perfect" (or "true"), or "ls" to estimate the channel from noisy pilots.
        detector: see `detect`. "auto" is "mmse-paper" with the "distance" demapper, which
            together are the CNE paper's receiver, and else "mmse".
        demapper: see `demap`.
        genie: tell the receiver where bursts and impulses are, and how strong.
    """

    def transmit(
        self, coded: Array, ebn0_db: Array | float, rate: float | Fraction | str, rng: Seed = None
    ) -> Array:
        """Carry bits (frames, n) over the link; return float32 soft bits in the same order.

        `ebn0_db` is one value or one for each frame, and `rate` is k / n.
        """
        bits, single = as_bits("coded", coded)
        soft = self.receive(self.send(bits, ebn0_db, rate, rng))
        return soft[0] if single else soft

    def send(
        self, coded: Array, ebn0_db: Array | float, rate: float | Fraction | str, rng: Seed = None
    ) -> Reception:
        """Run the transmitter and the channel: the first half of `transmit`."""
        bits, _ = as_bits("coded", coded)
        rng = generator(rng)
        variance = self._frame_variance(ebn0_db, rate, bits)
        samples, channel = self._fade(self._map(bits), rng)
        interference = zeros(variance, tuple(samples.shape[:2]))
        for source in (self.bursts, self.impulses):
            if isinstance(source, Bursts | Impulses):
                hits = source.hits(tuple(interference.shape), rng, samples)
                interference = interference + added_noise(source, hits)
        samples = awgn(samples, (variance * (1 + interference))[..., None], rng)
        if isinstance(self.clipping, Clipping):
            samples = self.clipping.apply(samples, self.streams)
        pilot_seed = int(rng.integers(2**62))
        return Reception(samples, channel, variance, interference, bits.shape[1], pilot_seed)

    def receive(self, reception: Reception) -> Array:
        """Run the receiver: the second half of `transmit`. Returns soft bits (frames, n).

        Links that differ only in `csi`, `detector`, `demapper` or `genie` can share a reception.
        """
        symbols, variance = self.equalise(reception)
        soft = demap(symbols, variance, self.constellation, self.demapper)
        return self._to_code_order(soft, reception.length)

    def equalise(self, reception: Reception) -> tuple[Array, Array]:
        """Return what the demapper gets: symbols (frames, vectors, tx) and their variance."""
        variance = reception.variance
        if self.genie:
            variance = variance * (1 + reception.interference)
        if reception.channel is None:
            return reception.samples, variance[..., None]
        channel, error = reception.channel, 0.0
        if self.csi == "ls":
            channel = ls_estimate(self._pilots(reception), self.streams)
            error = ls_error_variance(reception.variance, self.streams)
        return detect(
            reception.samples,
            channel,
            variance,
            self.detector_in_use,
            channel_error=error,
            channel_power=1,
        )

    def hit_bits(self, reception: Reception) -> Array:
        """Return booleans (frames, n): which soft bits met a burst or an impulse."""
        hits = reception.interference > 0
        copies = [hits] * (self.streams * self.constellation.bits_per_symbol)
        return self._to_code_order(namespace(hits).stack(copies, -1), reception.length)

    def interleaver_for(self, n: int) -> Interleaver | None:
        """Return the interleaver between code order and channel order for frames of n bits."""
        return _interleaver(str(self.interleaver), n, self.constellation.bits_per_symbol)

    def noise_variance(self, ebn0_db: Array | float, rate: float | Fraction | str) -> Array | float:
        """Return N0 at each receive antenna."""
        return noise_variance(ebn0_db, rate, self.constellation.bits_per_symbol, self.streams)

    def vectors(self, n: int) -> int:
        """Return the number of symbol vectors that carry n bits."""
        return math.ceil(n / (self.streams * self.constellation.bits_per_symbol))

    def _frame_variance(self, ebn0_db: Array, rate: float | Fraction | str, bits: Array) -> Array:
        variance = as_variance("variance", self.noise_variance(ebn0_db, rate), bits).reshape(-1, 1)
        if len(variance) not in (1, len(bits)):
            raise InputError(
                f"ebn0_db has {len(variance)} values; give one, or one for each of the "
                f"{len(bits)} frames"
            )
        return variance + zeros(variance, (len(bits), 1))

    def _map(self, bits: Array) -> Array:
        (frames, n), vectors = bits.shape, self.vectors(bits.shape[1])
        if n == 0:
            raise InputError("coded has frames of 0 bits; a frame needs at least one")
        interleaver = self.interleaver_for(n)
        padded = zeros(bits, (frames, vectors * self.streams * self.constellation.bits_per_symbol))
        padded[:, :n] = bits if interleaver is None else interleaver.interleave(bits)
        return self.constellation.map(padded).reshape(frames, vectors, self.streams)

    def _fade(self, symbols: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        if self.mimo:
            return self.mimo.fade(symbols, rng)
        if self.channel == "rayleigh":
            faded, gains = rayleigh(symbols, rng)
            return faded, gains[..., None]
        return symbols, None

    def _pilots(self, reception: Reception) -> Array:
        variance = reception.variance[..., None, None]
        if self.mimo:
            return self.mimo.pilots(reception.channel, variance, reception.pilot_seed)
        return awgn(sound(reception.channel), variance, reception.pilot_seed)

    def _to_code_order(self, values: Array, n: int) -> Array:
        values = values.reshape(len(values), values.shape[1] * values.shape[2])[:, :n]
        interleaver = self.interleaver_for(n)
        return values if interleaver is None else interleaver.deinterleave(values)


@lru_cache(maxsize=32)
def _interleaver(kind: str, n: int, bits_per_symbol: int) -> Interleaver | None:
    return None if kind == "none" else make_interleaver(kind, n, bits_per_symbol=bits_per_symbol)
