"""What every channel has in common."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from neuralfec.arrays import Reals, Samples, namespace
from neuralfec.link.channels.paths import Paths, constant_paths, paths_of
from neuralfec.link.channels.thermal import awgn
from neuralfec.link.grids import Grid
from neuralfec.link.layout import Places
from neuralfec.link.parts import LinkPart, returned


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
    default_grid: str | None = None
    """The grid of a link that names none. A channel that counts in Hz and s needs one."""

    @property
    def reach(self) -> float:
        """Without a grid: the longest path in samples, if the usual prefix may be too short."""
        return 0

    @property
    def fades(self) -> bool:
        """Whether there is an H to estimate."""
        return type(self).response is not Channel.response

    def check(self, grid: Grid) -> None:
        """Raise a `ConfigError` if the channel cannot serve this grid."""

    def response(self, frames: int, places: Places, rng: np.random.Generator) -> Samples:
        """Draw H, (frames, places, rx, tx), with entries of unit mean power. A size may be 1."""
        raise NotImplementedError

    def paths(self, frames: int, places: Places, rng: np.random.Generator) -> Paths:
        """Draw the channel for the time domain; `places` are all subcarriers of all symbols.

        By default these are the taps that give the `response`.
        """
        return paths_of(responded(self, frames, places, rng), places)

    def add_noise(self, samples: Samples, variance: Reals, rng: np.random.Generator) -> Samples:
        """Return what is received of H x, (frames, ...). `variance`, N0, broadcasts against it."""
        return awgn(samples, variance, rng)


@dataclass(frozen=True)
class AwgnChannel(Channel):
    """y = x + n."""

    takes_tensors = fuses = True


class Unfaded(Channel):
    """Gives a channel that only adds noise the response H = I, for pilots to sound."""

    def __init__(self, inner: Channel) -> None:
        self.inner, self.tx, self.rx = inner, inner.tx, inner.rx
        self.takes_tensors = inner.takes_tensors

    def response(self, frames: int, places: Places, rng: np.random.Generator) -> Samples:
        return np.eye(self.rx, dtype=np.complex64)[None, None]

    def paths(self, frames: int, places: Places, rng: np.random.Generator) -> Paths:
        return constant_paths(np.zeros(1), self.response(frames, places, rng), places)

    def add_noise(self, samples: Samples, variance: Reals, rng: np.random.Generator) -> Samples:
        return self.inner.add_noise(samples, variance, rng)


def responded(
    model: Channel, frames: int, places: Places, rng: np.random.Generator, home: Samples = None
) -> Samples:
    """Draw a channel's response, checked and at full size, beside `home` if that is given."""
    shape, found = (frames, len(places), model.rx, model.tx), model.response(frames, places, rng)
    source = f"{type(model).__name__}.response"
    found = returned(source, found, "complex64", shape, found if home is None else home, True)
    return found if tuple(found.shape) == shape else namespace(found).broadcast_to(found, shape)
