"""The tapped delay line, with Doppler, a line of sight and antenna correlation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Samples, like, namespace
from neuralfec.errors import ConfigError
from neuralfec.link.channels import correlation as spatial
from neuralfec.link.channels.base import Channel
from neuralfec.link.channels.paths import Paths, sample_times, steering
from neuralfec.link.layout import Places
from neuralfec.link.products import rows_at, weighed_rows
from neuralfec.link.randomness import complex_normal, uniform
from neuralfec.options import choice, integer, listed, number, set_fields

MAX_ANTENNAS = 16
MAX_DELAY = 1.0
MAX_DOPPLER = 1e5
_SIGHT_DOPPLER = 0.7
"""The shift of the line of sight, as a share of the largest (TR 38.901, 7.7.2)."""


class Profile(NamedTuple):
    """Rayleigh paths, and a line of sight that comes with the earliest. The powers add up to 1."""

    delays: np.ndarray
    """In s."""
    powers: np.ndarray
    sight: float

    @property
    def delay_spread(self) -> float:
        """The RMS delay spread, in s."""
        late = self.delays - self.delays.min()
        return math.sqrt(max(0, self.powers @ late**2 - (self.powers @ late) ** 2))


def profile_from(delays: Any, powers_db: Any, sight_db: float = -math.inf) -> Profile:
    """Return the profile that a table gives."""
    powers, sight = 10 ** (np.array(powers_db, float) / 10), 10 ** (sight_db / 10)
    total = powers.sum() + sight
    return Profile(np.array(delays, float), powers / total, sight / total)


@dataclass(frozen=True)
class DelayLine(Channel):
    """Paths that fade on their own, with the classical Doppler spectrum; new for each frame.

    A gain is a sum of sinusoids with Gaussian amplitudes, so it is Gaussian itself. Their
    frequencies are the nodes of a quadrature, which makes its autocorrelation J₀(2π doppler t).

    Args:
        delay_spread: the RMS delay spread in s, to which the delays are scaled.
        doppler: the largest Doppler shift, in Hz.
        k_factor_db: the power of a line of sight over that of all other paths. It reaches every
            pair of antennas with one phase.
        correlation: "low" (none), "medium", "medium-a" or "high".
        tx_correlation, rx_correlation: in its place, for one array: the correlation of the
            outermost antennas, or a matrix.
    """

    takes_tensors = True
    default_grid = "nr"

    tx: int = 1
    rx: int = 1
    delay_spread: float | None = None
    doppler: float = 0.0
    k_factor_db: float | None = None
    correlation: str | None = None
    tx_correlation: Any = None
    rx_correlation: Any = None

    def __post_init__(self) -> None:
        self._check("tx", integer, 1, MAX_ANTENNAS)
        self._check("rx", integer, 1, MAX_ANTENNAS)
        self._check("delay_spread", number, 0, 1e-2)
        self._check("doppler", number, 0, MAX_DOPPLER)
        self._check("k_factor_db", number, -100, 100)
        self._check("correlation", choice, spatial.LEVELS)
        self._check("tx_correlation", spatial.side, self.tx)
        self._check("rx_correlation", spatial.side, self.rx)
        if self.delay_spread and not self.profile.delay_spread:
            raise ConfigError(f"delay_spread={self.delay_spread} needs paths of different delays")

    def _check(self, name: str, read: Any, *limits: Any) -> None:
        if (value := getattr(self, name)) is not None or name in ("tx", "rx", "doppler"):
            set_fields(self, **{name: read(name, value, *limits)})

    def table(self) -> Profile:
        """Return the profile before `k_factor_db` and `delay_spread` change it."""
        raise NotImplementedError

    @cached_property
    def profile(self) -> Profile:
        """The paths in use."""
        found, spread = self.table(), self.delay_spread
        if self.k_factor_db is not None:
            scattered = 1 / (1 + 10 ** (self.k_factor_db / 10))
            found = Profile(
                found.delays, found.powers * scattered / found.powers.sum(), 1 - scattered
            )
        if spread is not None and found.delay_spread:
            found = found._replace(delays=found.delays * (spread / found.delay_spread))
        return found

    def covariance(self) -> np.ndarray:
        """Return E[h hᴴ] of a path of unit power, for H row by row: (paths or 1, rx·tx, rx·tx)."""
        level, own = self.correlation or "low", (self.tx_correlation, self.rx_correlation)
        sides = [a if b is None else b for a, b in zip(spatial.LEVELS[level], own, strict=True)]
        matrix = np.kron(*map(spatial.array_matrix, sides[::-1], (self.rx, self.tx)))
        loading = spatial.LOADING.get((level, self.tx, self.rx), 0)
        return (matrix + loading * np.eye(len(matrix)))[None] / (1 + loading)

    @cached_property
    def _mixing(self) -> np.ndarray | None:
        covariance = self.covariance()
        plain = (covariance == np.eye(self.rx * self.tx)).all()
        return None if plain else spatial.root(covariance).swapaxes(1, 2).astype(np.complex64)

    def response(self, frames: int, places: Places, rng: np.random.Generator) -> Samples:
        plan, pairs = _plan(self, places), self.rx * self.tx
        gains = self._gains(frames, len(plan.shifts), rng)
        found = weighed_rows(plan.steering, gains.reshape(-1, gains.shape[2], pairs))
        width = len(plan.steering) * pairs
        if self.doppler:
            found = weighed_rows(plan.turns, found.reshape(frames, len(plan.shifts), width))
        found = found.reshape(frames, len(plan.turns) * len(plan.steering), self.rx, self.tx)
        return rows_at(found, plan.source)

    def paths(self, frames: int, places: Places, rng: np.random.Generator) -> Paths:
        shifts = self._shifts(places)
        gains = self._gains(frames, len(shifts), rng)
        times = np.unique(places.time)[:, None] + sample_times(places)
        weights = np.exp(2j * np.pi * times[..., None] * shifts).astype(np.complex64)
        shape = (frames, 1, *gains.shape[1:3], self.rx, self.tx)
        return Paths(self.profile.delays * places.sample_rate, gains.reshape(shape), weights)

    def _shifts(self, places: Places) -> np.ndarray:
        """Return enough Doppler shifts for the frame, and last that of the line of sight."""
        angle = 2 * np.pi * self.doppler * (places.symbol.max() + 1) * places.period
        count = math.ceil(angle / 2 + 2 * angle ** (1 / 3) + 1)
        nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        return self.doppler * np.append(nodes, [_SIGHT_DOPPLER] * self._sight_moves)

    @property
    def _sight_moves(self) -> bool:
        return bool(self.profile.sight and self.doppler)

    def _gains(self, frames: int, terms: int, rng: np.random.Generator) -> Samples:
        """Draw (frames, terms, paths, rx · tx)."""
        delays, powers, sight = self.profile
        gains = complex_normal((frames, terms, len(delays), self.rx * self.tx), rng)
        if self._mixing is not None:
            gains = (gains.swapaxes(1, 2) @ like(self._mixing, gains)).swapaxes(1, 2)
        scattered = terms - self._sight_moves
        sizes = np.sqrt(np.outer(np.arange(terms) < scattered, powers) / scattered)
        gains = gains * like(sizes[..., None].astype(np.float32), gains)
        if not sight:
            return gains
        direct = np.zeros((terms, len(delays), 1), np.float32)
        direct[-1, delays.argmin()] = math.sqrt(sight)
        phase = namespace(gains).exp(2j * np.pi * uniform((frames, 1, 1, 1), rng))
        return gains + phase * like(direct, gains)


class _Plan(NamedTuple):
    """The response is worked out on the lattice of the subcarriers and symbols that occur."""

    shifts: np.ndarray
    steering: np.ndarray
    turns: np.ndarray
    source: np.ndarray


@lru_cache(maxsize=32)
def _plan(line: DelayLine, places: Places) -> _Plan:
    carriers, column = np.unique(places.carrier, return_inverse=True)
    times, row = np.unique(places.time * bool(line.doppler), return_inverse=True)
    shifts, delays = line._shifts(places), line.profile.delays * places.sample_rate
    turns = np.exp(2j * np.pi * np.outer(times, shifts)).astype(np.complex64)
    index = row * len(carriers) + column
    return _Plan(shifts, steering(carriers, places.carriers, delays), turns, index)


@dataclass(frozen=True)
class TdlChannel(DelayLine):
    """A delay line of your own: `delays` in s, and their `powers_db`. By default it is flat."""

    delays: Sequence[float] = (0.0,)
    powers_db: Sequence[float] | None = None

    def __post_init__(self) -> None:
        delays = listed("delays", self.delays, number, 0, MAX_DELAY)
        given = [0] * len(delays) if self.powers_db is None else self.powers_db
        powers = listed("powers_db", given, number, -200, 200)
        if not 0 < len(delays) == len(powers):
            raise ConfigError(
                f"delays has {len(delays)} values and powers_db {len(powers)}; give one of each "
                "for every path"
            )
        set_fields(self, delays=delays, powers_db=powers)
        super().__post_init__()

    def table(self) -> Profile:
        return profile_from(self.delays, self.powers_db)
