"""Training data for the repair network: random bits over a mixture of channels.

The network sees only magnitudes, so a frame and its labels fit in one array of margins:
(2 c - 1) L for the coded bit c and the soft bit L, positive where the hard decision is right.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from neuralfec.errors import ConfigError
from neuralfec.link import Link, Reception
from neuralfec.neural.training.recipe import as_list, as_range, section
from neuralfec.options import flag, integer, number

MIXTURE_KEYS = ("channels", "lengths", "pool")
MAX_LENGTH = 1 << 20
MAX_POOL = 100_000
#: The code rate at which a channel's Eb/N0 is stated.
RATE = 0.5
#: The soft bits that one draw of a channel yields, in frames of any one length.
DRAW_BITS = 3840
_POOL_STREAM = 2 << 20
_ERASURE_PERIODS = (3, 4, 6, 10, 12, MAX_LENGTH)


class Channel:
    """One entry of a mixture: the options of a `Link`, where a list means any one of its values.

    Beside those it takes:

    - `ebn0`: dB at rate 1/2, a number or a range [low, high].
    - `share`: how often it is drawn, relative to the other entries.
    - `piecewise`: demap as the 802.11 receiver does, with one straight line for each bit.
    - `saturation`: soft bits stop at this many times their mean magnitude.
    - `levels`: they are rounded to this many steps on either side of 0.
    - `erasures`: this fraction of them is 0, at random or in a repeating pattern.

    An `interleaver` is one that the network is not told of. By default there is none.
    """

    def __init__(self, entry: Mapping[str, Any]) -> None:
        self._options = {"interleaver": "none", **entry}
        if "ebn0" not in entry:
            raise ConfigError(f"each of channels needs ebn0; one has only {', '.join(entry)}")
        self._ebn0_db = as_range("ebn0", self._options.pop("ebn0"))
        self.share = number("share", self._options.pop("share", 1), 1e-6, 1e6)
        for turn in range(max(_list_lengths(self._options), default=1)):
            self._choose(lambda count, turn=turn: turn % count)  # type: ignore[misc]

    def _choose(self, pick: Callable[[int], int]) -> tuple[Link, bool, tuple[float, int, float]]:
        options = _pick(self._options, pick)
        piecewise = flag("piecewise", options.pop("piecewise", False))
        faults = (
            number("saturation", options.pop("saturation", 0), 0, 1e6),
            integer("levels", options.pop("levels", 0), 0, 1 << 16),
            number("erasures", options.pop("erasures", 0), 0, 0.9),
        )
        link = Link.from_options(options)
        if piecewise and (link.labelling, link.interleaver) != ("wifi", "none"):
            raise ConfigError("piecewise=true needs labelling=wifi and no interleaver")
        return link, piecewise, faults

    def margins(self, frames: int, n: int, rng: np.random.Generator) -> np.ndarray:
        """Send random frames over one choice of this channel: float32 (frames, n)."""
        link, piecewise, faults = self._choose(lambda count: int(rng.integers(count)))
        coded = rng.integers(0, 2, (frames, n), dtype=np.uint8)
        low, high = self._ebn0_db
        reception = link.send(coded, rng.uniform(low, high, frames), RATE, rng)
        llr = _demap_piecewise(link, reception) if piecewise else link.receive(reception)
        return _degrade(np.where(coded, llr, -llr), *faults, rng).astype(np.float32)


class Mixture:
    """Batches of margins, from a stage's `channels`, `lengths` and `pool`.

    A batch has frames of one of the `lengths`, from as many draws of `DRAW_BITS` as it takes.
    The link costs more than the network, so with `pool` only that many different draws are
    made; each is kept, and used again.
    """

    def __init__(self, options: Mapping[str, Any], seed: int) -> None:
        entries = as_list("channels", options["channels"])
        self._channels = [Channel(section("channel", entry)) for entry in entries]
        shares = np.array([channel.share for channel in self._channels])
        self._chances = shares / shares.sum()
        lengths = as_list("lengths", options.get("lengths", DRAW_BITS // 2))
        self._lengths = [integer("lengths", n, 1, MAX_LENGTH) for n in lengths]
        pool = integer("pool", options.get("pool", 0), 0, MAX_POOL)
        self._choices = math.ceil(pool / len(lengths)) or 2**62
        self._seed = seed
        self._make = lru_cache(self._choices * len(lengths) if pool else 0)(self._generate)

    def draw(self, frames: int, rng: np.random.Generator) -> np.ndarray:
        """Return about as many soft bits as `frames` frames of the first length hold."""
        slot = int(rng.integers(len(self._lengths)))
        draws = math.ceil(frames * self._lengths[0] / max(DRAW_BITS, self._lengths[slot]))
        return np.concatenate(
            [self._make(slot, int(index)) for index in rng.integers(self._choices, size=draws)]
        )

    def _generate(self, slot: int, index: int) -> np.ndarray:
        rng = np.random.default_rng([self._seed, _POOL_STREAM, slot, index])
        channel = self._channels[rng.choice(len(self._channels), p=self._chances)]
        n = self._lengths[slot]
        return channel.margins(max(1, round(DRAW_BITS / n)), n, rng)


def _list_lengths(value: Any) -> Iterator[int]:
    if isinstance(value, list):
        yield len(as_list("a channel's list", value))
    for part in value.values() if isinstance(value, Mapping) else ():
        yield from _list_lengths(part)


def _pick(value: Any, pick: Callable[[int], int]) -> Any:
    if isinstance(value, Mapping):
        return {key: _pick(part, pick) for key, part in value.items()}
    return value[pick(len(value))] if isinstance(value, list) else value


def _demap_piecewise(link: Link, reception: Reception) -> np.ndarray:
    """Stand for the many receivers whose soft bits are straight lines through the thresholds."""
    symbols, variance = link.equalise(reception)
    axes, width = link.constellation.axis_bits.shape
    step = np.abs(link.constellation.levels).min()
    lines = [np.stack([symbols.real, symbols.imag][:axes], -1)]
    for bit in range(1, width):
        lines.append(step * 2 ** (width - bit) - np.abs(lines[-1]))
    soft = np.stack(lines, -1) * (4 * step / variance)[..., None, None]
    return soft.reshape(len(symbols), -1)[:, : reception.length]


def _degrade(
    soft: np.ndarray, saturation: float, levels: int, erasures: float, rng: np.random.Generator
) -> np.ndarray:
    """Do to soft bits what fixed-point demappers and depuncturers do."""
    if saturation:
        limit = saturation * np.abs(soft).mean(1, keepdims=True)
        soft = soft.clip(-limit, limit)
    if levels:
        soft = np.rint(soft * levels / np.abs(soft).max(1, keepdims=True).clip(1e-30))
    if erasures:
        n = soft.shape[1]
        soft = soft * np.resize(rng.random(min(n, rng.choice(_ERASURE_PERIODS))) >= erasures, n)
    return soft
