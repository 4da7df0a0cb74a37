"""What every channel has in common."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from neuralfec.arrays import Reals, Samples
from neuralfec.link.channels.thermal import awgn
from neuralfec.link.layout import Places
from neuralfec.link.parts import LinkPart


class Channel(LinkPart):
    """y = H x + n, for the data and the pilots alike.

    A subclass implements `response`, `add_noise` or both. The link's settings `antennas`, `taps`
    and `subcarriers` reach it as the arguments `tx`, `rx`, `taps` and `subcarriers`, if it has
    them. What it draws from `rng` by `complex_normal`, `uniform` or `awgn`, with the frames along
    the first axis, does not depend on how the frames are batched.
    """

    tx: int = 1
    rx: int = 1
    subcarriers: int | None = None
    """Vector v rides subcarrier v mod `subcarriers`. By default each has its own."""

    @property
    def fades(self) -> bool:
        """Whether there is an H to estimate."""
        return type(self).response is not Channel.response

    def response(self, frames: int, places: Places, rng: np.random.Generator) -> Samples:
        """Draw H, (frames, places, rx, tx), with entries of unit mean power. A size may be 1."""
        raise NotImplementedError

    def add_noise(self, samples: Samples, variance: Reals, rng: np.random.Generator) -> Samples:
        """Return what is received of H x, (frames, ...). `variance`, N0, broadcasts against it."""
        return awgn(samples, variance, rng)


@dataclass(frozen=True)
class AwgnChannel(Channel):
    """y = x + n."""

    takes_tensors = fuses = True
