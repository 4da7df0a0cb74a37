"""Take one channel out of a capture: move it to the centre, and lower the rate to its width."""

import numpy as np

from neuralfec.arrays import Samples
from neuralfec.captures.clock import Mark
from neuralfec.captures.recording import warn
from neuralfec.captures.units import centre_frequency
from neuralfec.errors import ConfigError
from neuralfec.options import integer, number
from neuralfec.receivers.resampler import Resampler
from neuralfec.receivers.wifi.modes import FREQUENCIES, checked_bandwidth, checked_rate

_OCCUPIED = 0.45  # of the bandwidth, to each side of the centre
_TABLE = 1 << 12  # samples of the oscillator that are kept
_DC_BLOCK, _DC_MEMORY = 64, 1 << 17
_DC_SAMPLES, _DC_SHARE = 1 << 13, 32  # so many of a piece are looked at, or one in so many
_CERTAIN_DC = 25  # times the power that the mean of so many samples has by chance


def channel_centre(channel: int, near: float) -> float:
    """A channel's centre in Hz. The bands share numbers: this is the one nearest to `near`."""
    centres = [5950 + 5 * channel if channel != 2 else 5935]
    if channel <= 14:
        centres.append(2484 if channel == 14 else 2407 + 5 * channel)
    if channel <= 200:
        centres.append(5000 + 5 * channel)
    if 182 <= channel <= 198:
        centres.append(4000 + 5 * channel)
    return 1e6 * min(centres, key=lambda megahertz: abs(megahertz * 1e6 - near))


class DcBlocker:
    """Takes out a radio's DC offset, which off the centre would be a tone on a subcarrier.

    It averages the means of short blocks, each weighted by how quiet the block is.
    """

    def __init__(self) -> None:
        self._sum, self._weight = np.zeros(1, complex), np.zeros(1)

    def remove(self, x: np.ndarray) -> np.ndarray:
        """`x`, (n,) or (antennas, n), less the mean so far if that is more than chance."""
        count = max(min(x.shape[-1], _DC_SAMPLES), x.shape[-1] // _DC_SHARE) // _DC_BLOCK
        blocks = (
            x[..., : count * _DC_BLOCK].astype(complex).reshape(*x.shape[:-1], count, _DC_BLOCK)
        )
        means, parts = blocks.mean(-1), blocks.view(float)
        energies = np.einsum("...i,...i", parts, parts)
        spread = np.maximum(energies / _DC_BLOCK - np.abs(means) ** 2, 1e-12 * energies)
        weights = _DC_BLOCK * (energies > 0) / (spread + 1e-200)  # a squelch's zeros say nothing
        kept = max(1 - count * _DC_BLOCK / _DC_MEMORY, 0)
        self._sum = kept * self._sum + (weights * means).sum(-1, keepdims=True)
        self._weight = kept * self._weight + weights.sum(-1, keepdims=True)
        dc = self._sum / (self._weight + 1e-300)
        certain = np.abs(dc) ** 2 * self._weight > _CERTAIN_DC
        return x - (dc * certain).astype(np.complex64) if certain.any() else x


class Tuner:
    """Follows a channel `offset` Hz above the capture's centre, or the one numbered `channel`.

    `frequency` is the radio's tuning until a mark gives another. While the radio is tuned away
    from a numbered channel, the output is silence.
    """

    def __init__(
        self,
        sample_rate: float,
        bandwidth: float,
        offset: float = 0.0,
        channel: int | None = None,
        frequency: float | None = None,
    ) -> None:
        self.bandwidth = checked_bandwidth(bandwidth)
        self.offset = number("offset", offset)
        self._channel = None if channel is None else integer("channel", channel, 1, 233)
        if self._channel and self.offset:
            raise ConfigError(f"offset={offset} and channel={channel} are both given; choose one")
        self._frequency = centre_frequency("frequency", frequency, FREQUENCIES)
        self._warned = False
        self.restart(sample_rate)

    @property
    def centre(self) -> float | None:
        """The channel's frequency in Hz, if the radio's is known."""
        return None if self._frequency is None else self._frequency + self.offset

    def checked_rate(self, sample_rate: object) -> float:
        """`sample_rate`, if a capture at that rate holds the channel."""
        rate = checked_rate(sample_rate, self.bandwidth)
        if not self._channel and abs(self.offset) > self._reach(rate):
            raise ConfigError(
                f"offset={self.offset:.10g} puts the channel outside the capture; at "
                f"sample_rate={rate:.10g} allowed: up to {self._reach(rate):.10g} to either side"
            )
        return rate

    def restart(self, sample_rate: object) -> None:
        """Begin another stream."""
        self.sample_rate = self.checked_rate(sample_rate)
        self._resamplers: list[Resampler] = []
        self._turns = 0.0
        self._tune()

    def follow(self, mark: Mark) -> Mark:
        """Take the radio's tuning from a mark, and return the mark with the channel's instead."""
        if mark.frequency not in (None, self._frequency):
            self._frequency = mark.frequency
            self._tune()
        return mark._replace(frequency=self.centre)

    def push(self, samples: Samples) -> Samples:
        """The output that complex64 `samples`, (n,) or (antennas, n), complete."""
        x = np.asarray(samples)
        if self._channel and self._frequency is None:
            raise ConfigError(
                f"channel={self._channel} needs the radio's tuning, which the input does not "
                "give; set frequency, or give offset"
            )
        if not self._in_reach:
            x = np.zeros_like(x)
        elif self.offset and x.size:
            x = self._mixed(x)
        if self.sample_rate == self.bandwidth:
            return x
        if not self._resamplers:
            self._resamplers = [
                Resampler(self.sample_rate, self.bandwidth) for _ in np.atleast_2d(x)
            ]
        if x.ndim == 1:
            return self._resamplers[0].push(x)
        return np.stack([each.push(row) for each, row in zip(self._resamplers, x, strict=True)])

    def flush(self, shape: tuple[int, ...] = ()) -> Samples:
        """The output that waits for later input. `shape` is (antennas,) if that has rows."""
        rows = [each.flush() for each in self._resamplers]
        return np.array(rows, np.complex64).reshape(*shape, len(rows[0]) if rows else 0)

    def _reach(self, rate: float) -> float:
        return rate / 2 - _OCCUPIED * self.bandwidth

    def _tune(self) -> None:
        if self._channel and self._frequency:
            self.offset = channel_centre(self._channel, self._frequency) - self._frequency
        self._in_reach = abs(self.offset) <= self._reach(self.sample_rate)
        if not self._in_reach and not self._warned:
            self._warned = True
            warn(
                f"channel={self._channel} lies {abs(self.offset) / 1e6:g} MHz from the radio's "
                f"tuning, outside the capture; nothing is received until the radio retunes"
            )
        self._dc = DcBlocker()
        self._step = -self.offset / self.sample_rate  # turns a sample
        steps = np.arange(_TABLE if self.offset else 0)
        self._table = np.exp(2j * np.pi * self._step * steps).astype(np.complex64)

    def _mixed(self, x: np.ndarray) -> np.ndarray:
        count = x.shape[-1]
        firsts = self._turns + self._step * np.arange(0, count, _TABLE)
        self._turns = (self._turns + self._step * count) % 1
        carrier = np.exp(2j * np.pi * firsts).astype(np.complex64)[:, None] * self._table
        return self._dc.remove(x) * carrier.ravel()[:count]
