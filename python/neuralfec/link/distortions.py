"""Impairments that strike the pilots too: the amplifier, the converters, and another user."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neuralfec.arrays import Array, Reals, Samples, is_tensor, namespace
from neuralfec.link.backend import cast, power
from neuralfec.link.constellation import MODULATIONS, Constellation
from neuralfec.options import choice, integer, number, set_fields

_LARGEST_RATIO = 1e3
"""Of a sample's power to that of saturation, beyond which the amplifier's curve is flat."""


@dataclass(frozen=True)
class Amplifier:
    """Each antenna's amplifier saturates `backoff_db` above the RMS of the OFDM waveform.

    Its output is scaled so that what remains of a Gaussian input has unit gain. So it adds
    distortion, and leaves the channel as it is. What falls outside the band is lost.

    Args:
        smoothness: p of Rapp's model; by default the amplifier is linear until it clips.
        oversampling: how many times faster than the sample rate the waveform is clipped.
    """

    backoff_db: float = 3.0
    smoothness: float | None = None
    oversampling: int = 2

    def __post_init__(self) -> None:
        set_fields(
            self,
            backoff_db=number("backoff_db", self.backoff_db, -20, 100),
            oversampling=integer("oversampling", self.oversampling, 1, 8),
        )
        if self.smoothness is not None:
            set_fields(self, smoothness=number("smoothness", self.smoothness, 0.5, 10))

    def apply(self, samples: Samples, signal_power: float = 1.0) -> Samples:
        """Return what comes out for complex `samples` whose mean power is `signal_power`."""
        samples = cast(samples, "complex64")
        return samples * (self._compression(power(samples) / signal_power) / self._gain)

    def _compression(self, level: Array) -> Array:
        ratio = level * 10 ** (-self.backoff_db / 10)
        if self.smoothness is None:
            return 1 / namespace(ratio).sqrt(ratio.clip(1))
        curve = (1 + ratio.clip(1e-12, _LARGEST_RATIO) ** self.smoothness) ** (
            -0.5 / self.smoothness
        )
        return curve / namespace(ratio).sqrt((ratio / _LARGEST_RATIO).clip(1))

    @cached_property
    def _gain(self) -> float:
        level = np.linspace(0, 30, 30001)
        density = level * np.exp(-level)
        return float(self._compression(level) @ density / density.sum())


@dataclass(frozen=True)
class Adc:
    """Each antenna's waveform is rounded to so many `bits`, in I and in Q.

    Gain control sets, for each frame and antenna, the uniform step that suits a Gaussian signal
    best, and the output is scaled back so that such a signal has unit gain. Gradients pass
    straight through the rounding.
    """

    bits: int = 4

    def __post_init__(self) -> None:
        set_fields(self, bits=integer("bits", self.bits, 1, 12))

    def apply(self, samples: Samples, signal_power: Reals | float = 1.0) -> Samples:
        """Return complex `samples` as converted, with the gain set for `signal_power`."""
        samples, (step, gain) = cast(samples, "complex64"), self._design
        xp, top = namespace(samples), 2 ** (self.bits - 1) - 0.5
        size = step * (signal_power / 2 + 1e-30) ** 0.5
        real, imaginary = (
            (xp.floor(part / size) + 0.5).clip(-top, top) * (size / gain)
            for part in (samples.real, samples.imag)
        )
        rounded = cast(real + 1j * imaginary, "complex64")
        return samples + (rounded - samples).detach() if is_tensor(samples) else rounded

    @cached_property
    def _design(self) -> tuple[float, float]:
        """The step of least error for a unit Gaussian, and the gain that it has."""
        edges, step = np.arange(1, 2 ** (self.bits - 1)), 0.0

        def fit(step: float) -> tuple[float, float]:
            gain = step * math.sqrt(2 / math.pi) * (0.5 + np.exp(-((edges * step) ** 2) / 2).sum())
            beyond = [math.erfc(edge * step / math.sqrt(2)) for edge in edges.tolist()]
            return 1 - 2 * gain + step**2 * (0.25 + 2 * edges @ np.array(beyond)), float(gain)

        low, high = 2.0 ** (1 - self.bits), 2.0 ** (4 - self.bits)
        for _ in range(30):
            step, other = (2 * low + high) / 3, (low + 2 * high) / 3
            low, high = (low, other) if fit(step)[0] < fit(other)[0] else (step, high)
        return step, fit(step)[1]


@dataclass(frozen=True)
class Interferer:
    """Another user, in step with ours, who sends random data on every element that we use.

    Its `streams` come through a channel of their own, drawn like ours. Together they reach an
    antenna with a mean power of `power_db` relative to that of our signal.
    """

    power_db: float = -10.0
    streams: int = 1
    modulation: str = "16qam"

    def __post_init__(self) -> None:
        set_fields(
            self,
            power_db=number("power_db", self.power_db, -100, 100),
            streams=integer("streams", self.streams, 1, 16),
            modulation=choice("modulation", self.modulation, MODULATIONS),
        )

    def points(self, signal_power: float) -> np.ndarray:
        """Return the points that each stream sends, beside a signal of `signal_power`."""
        share = signal_power * 10 ** (self.power_db / 10) / self.streams
        return Constellation(self.modulation).points * np.float32(math.sqrt(share))
