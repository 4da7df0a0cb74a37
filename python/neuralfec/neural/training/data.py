"""Training and validation frames, drawn on the fly from the product's own link."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from neuralfec.codes import Code, TransportBlock
from neuralfec.errors import ConfigError
from neuralfec.link import Link
from neuralfec.neural.training.recipe import as_list, as_range, section
from neuralfec.options import parse_rate

_LEVEL_KEYS = ("ebn0", "snr", "snr_offset")
DATA_KEYS = ("k", "rates", "patterns", "link", *_LEVEL_KEYS)


@dataclass(frozen=True)
class Frames:
    """Frames of one code: `bits` (frames, k) uint8, and received `llr` (frames, n) float32."""

    code: Code
    bits: np.ndarray
    llr: np.ndarray

    def code_blocks(self) -> list[Frames]:
        """The frames of each run of a transport block's code blocks; of another code, these."""
        if not isinstance(self.code, TransportBlock):
            return [self]
        codes = [run.code for run in self.code.runs]
        soft = self.code.cut(self.llr, [code.n for code in codes])
        return list(map(Frames, codes, self.code.block_bits(self.bits), soft))


@dataclass(frozen=True)
class Point:
    """A code, its nominal rate, and the range of Eb/N0 (dB) to send it at."""

    code: Code
    rate: Fraction
    ebn0_db: tuple[float, float]


class LinkData:
    """Random frames sent through a link.

    The options are those of a stage, or of the recipe's validation:

    - `k`, `rates`: one value or a list. The default is the code's own.
    - `patterns`: puncturing patterns, in place of `rates`, for a code that has no standard ones.
    - `link`: changes to the recipe's link.
    - One of `ebn0`; `snr`, which is 1 / sigma^2 of BPSK; and `snr_offset`, which sets
      SNR = offset + 10 log10(2 R) (Eq. 17 of the CNE paper). Each is in dB: a number, a range
      [low, high] to draw from, or a mapping from each rate to one of those.

    Attributes:
        points: For each k, the operating point of each rate.
    """

    def __init__(self, code: Code, link: Mapping[str, Any], options: Mapping[str, Any]) -> None:
        self.link = Link.from_options({**link, **section("link", options.get("link"))})
        levels = [key for key in _LEVEL_KEYS if key in options]
        if len(levels) != 1:
            raise ConfigError(
                f"each stage, and validation, needs exactly one of {', '.join(_LEVEL_KEYS)}; "
                f"found {', '.join(levels) or 'none'}"
            )
        sizes = as_list("k", options.get("k"))
        if "rates" in options and "patterns" in options:
            raise ConfigError("rates and patterns both set the puncturing; give one of them")
        key, argument = ("patterns", "puncture") if "patterns" in options else ("rates", "rate")
        self.points = [
            [
                _point(code, {"k": k, argument: value}, levels[0], options[levels[0]])
                for value in as_list(key, options.get(key))
            ]
            for k in sizes
        ]

    def draw(self, frames: int, rng: np.random.Generator) -> list[Frames]:
        """`frames` frames of one random k, shared evenly among the rates."""
        points = self.points[rng.integers(len(self.points))]
        counts = rng.permutation([len(part) for part in np.array_split(range(frames), len(points))])
        return [
            self.send(point.code, rng.uniform(*point.ebn0_db), int(count), rng)
            for point, count in zip(points, counts, strict=True)
            if count
        ]

    def at_each_point(
        self, frames: int, rng: np.random.Generator
    ) -> Iterator[tuple[Frames, str, float]]:
        """For validation: `frames` frames, with their rate and the middle of its range of Eb/N0."""
        for point in (point for points in self.points for point in points):
            ebn0_db = round(sum(point.ebn0_db) / 2, 3)
            yield self.send(point.code, ebn0_db, frames, rng), str(point.rate), ebn0_db

    def send(self, code: Code, ebn0_db: float, frames: int, rng: np.random.Generator) -> Frames:
        """Random frames of `code`, as received at `ebn0_db`."""
        bits = rng.integers(0, 2, (frames, code.k), dtype=np.uint8)
        llr = self.link.transmit(code.encode(bits), ebn0_db, code.k / code.n, rng)
        return Frames(code, bits, llr)


def _point(code: Code, changes: dict[str, Any], key: str, level: Any) -> Point:
    changes = {name: value for name, value in changes.items() if value is not None}
    code = code.replace(**changes) if changes else code
    nominal = _nominal_rate(code)
    if isinstance(level, Mapping):
        by_rate = {parse_rate(name): value for name, value in level.items()}
        if nominal not in by_rate:
            raise ConfigError(f"{key} gives no level for rate {nominal}")
        level = by_rate[nominal]
    low, high = as_range(key, level)
    # SNR = 2 R Eb/N0, so the offset of Eq. 17 is Eb/N0 itself.
    shift = 10 * math.log10(2 * code.k / code.n) if key == "snr" else 0.0
    return Point(code, nominal, (low - shift, high - shift))


def _nominal_rate(code: Any) -> Fraction:
    """The rate that people call the code by, which leaves its tail out."""
    if code.spec().get("rate") is not None:
        return parse_rate(code.spec()["rate"])
    if hasattr(code, "pattern"):
        return Fraction(len(code.pattern), code.trellis.outputs * int(code.pattern.sum()))
    return Fraction(code.k, code.n)
