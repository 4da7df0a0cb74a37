"""What a receiver is not told about: interference bursts, impulsive noise and clipping."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from neuralfec.arrays import Flags, Reals, Samples, Template, like, namespace
from neuralfec.errors import ConfigError
from neuralfec.link.backend import Seed, cast, power, running_maximum
from neuralfec.link.randomness import uniform
from neuralfec.options import number, set_fields

_MAX_DB = 100.0
_MAX_BURST_LENGTH = 1e6


def _set_numbers(impairment: object, **limits: tuple[float, float]) -> None:
    for name, (low, high) in limits.items():
        set_fields(impairment, **{name: number(name, getattr(impairment, name), low, high)})


@dataclass(frozen=True)
class Bursts:
    """Gaussian interference that a two-state Markov chain switches on and off.

    It is on for `fraction` of the time, in bursts whose lengths are geometric with a mean of
    `length` symbols, and adds a variance `power_db` above that of the noise.
    """

    fraction: float = 0.1
    length: float = 32.0
    power_db: float = 20.0

    def __post_init__(self) -> None:
        _set_numbers(
            self, fraction=(0, 1), length=(1, _MAX_BURST_LENGTH), power_db=(-_MAX_DB, _MAX_DB)
        )
        if self.fraction * (self.length + 1) > self.length:
            raise ConfigError(
                f"fraction={self.fraction:g} leaves gaps shorter than a symbol between bursts of "
                f"length={self.length:g}; the most is {self.length / (self.length + 1):.4g}"
            )

    def hits(
        self,
        shape: tuple[int, ...],
        rng: Seed = None,
        template: Template = None,
        previous: bool | None = None,
    ) -> Flags:
        """Draw which symbols are hit: booleans of `shape`, time along the last axis.

        `previous` continues a stream: it is the last value of the call before. Without it each
        row starts in the steady state. The result lives where `template` does.
        """
        stay = 1 - 1 / self.length
        start = self.fraction / (self.length * (1 - self.fraction))
        draws = uniform(shape, rng, template)
        xp = namespace(draws)
        first = {None: self.fraction, True: stay, False: start}[previous]
        time = like(np.arange(shape[-1], dtype=np.int64), draws)
        # A draw below both thresholds, or above both, fixes the state whatever it was before.
        # In between, the state is kept (stay ≥ start) or flipped. So the chain needs no loop.
        on = xp.where(time == 0, draws < first, draws < min(stay, start))
        fixed = on | (draws >= max(stay, start)) | (time == 0)
        latest = running_maximum((2 * time + on) * fixed)
        flips = (time - (latest >> 1)) * int(stay < start)
        return (latest + flips) & 1 == 1


@dataclass(frozen=True)
class Impulses:
    """Bernoulli-Gaussian noise: each symbol is hit on its own with `probability`.

    A hit adds a variance `power_db` above that of the noise.
    """

    probability: float = 0.01
    power_db: float = 20.0

    def __post_init__(self) -> None:
        _set_numbers(self, probability=(0, 1), power_db=(-_MAX_DB, _MAX_DB))

    def hits(self, shape: tuple[int, ...], rng: Seed = None, template: Template = None) -> Flags:
        """Draw which symbols are hit: booleans of `shape`, living where `template` does."""
        return uniform(shape, rng, template) < self.probability


def added_noise(impairment: Bursts | Impulses, hits: Flags) -> Reals:
    """Return the float32 variance that `hits` add to each symbol, in units of N0."""
    return cast(hits, "float32") * 10 ** (impairment.power_db / 10)


@dataclass(frozen=True)
class Clipping:
    """A receiver that saturates: magnitudes stop at `level_db` above the signal's RMS."""

    level_db: float = 0.0

    def __post_init__(self) -> None:
        _set_numbers(self, level_db=(-_MAX_DB, _MAX_DB))

    def apply(self, samples: Samples, signal_power: float = 1.0) -> Samples:
        """Limit the magnitude of complex `samples` and keep their phase."""
        samples = cast(samples, "complex64")
        limit = math.sqrt(signal_power * 10 ** (self.level_db / 10))
        return samples * (limit / namespace(samples).sqrt(power(samples)).clip(limit))
