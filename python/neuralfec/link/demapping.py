"""Soft demapping: from equalised symbols to log P(1)/P(0) for each bit."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

from neuralfec.arrays import Array, namespace
from neuralfec.link.backend import as_variance, cast
from neuralfec.link.constellation import Constellation
from neuralfec.options import choice

DEMAPPERS = ("max-log", "exact", "distance", "hard")

MIN_VARIANCE = 1e-9
"""Smaller noise variances count as this, so that soft bits stay finite."""
MAX_AMPLITUDE = 1e3
"""Larger coordinates count as this: float32 could no longer tell the levels apart."""


def demapper_name(method: str) -> str:
    """Return the entry of `DEMAPPERS` that `method` names; "weighted" means "max-log"."""
    name = choice("demapper", method, (*DEMAPPERS, "weighted"))
    return "max-log" if name == "weighted" else name


def _by_bit(metrics: list[Array], combine: Callable[..., Array]) -> list[list[Array]]:
    """For each bit of an axis, combine the metrics of the levels where it is 0, and is 1."""
    width = len(metrics).bit_length() - 1
    return [
        [
            reduce(combine, (m for label, m in enumerate(metrics) if (label >> shift) & 1 == bit))
            for bit in (0, 1)
        ]
        for shift in range(width - 1, -1, -1)
    ]


def _weighted(squares: list[Array], weight: Array, exact: bool) -> list[Array]:
    xp = namespace(squares[0])
    if exact:
        likelihoods = [square * -weight for square in squares]
        return [one - zero for zero, one in _by_bit(likelihoods, xp.logaddexp)]
    return [(zero - one) * weight for zero, one in _by_bit(squares, xp.minimum)]


def _distances(squares: list[Array], across: list[Array]) -> list[Array]:
    xp = namespace(squares[0])
    rest = reduce(xp.minimum, across)
    return [
        xp.sqrt(zero + rest) - xp.sqrt(one + rest) for zero, one in _by_bit(squares, xp.minimum)
    ]


def demap(
    symbols: Array, variance: Array | float, constellation: Constellation, method: str = "max-log"
) -> Array:
    """Turn symbols (..., s) into float32 soft bits (..., s · bits_per_symbol); positive is 1.

    `variance` is σ², the complex noise variance of each symbol: a scalar, or an array that
    broadcasts against `symbols`. After a detector it is 1 / SINR of the symbol's stream.
    With x₀ and x₁ running over the points whose bit is 0 and 1:

    - "exact":    log Σ exp(-|y - x₁|² / σ²) - log Σ exp(-|y - x₀|² / σ²)
    - "max-log":  (min |y - x₀|² - min |y - x₁|²) / σ²
    - "distance": min |y - x₀| - min |y - x₁|, Eq. 23 of the CNE paper; σ² is not used.
    - "hard":     +1 or -1, by the nearest point.
    """
    method = demapper_name(method)
    symbols = cast(symbols, "complex64")
    xp = namespace(symbols)
    weight = 1 / as_variance("variance", variance, symbols).clip(MIN_VARIANCE)
    axes = [x.clip(-MAX_AMPLITUDE, MAX_AMPLITUDE) for x in constellation.coordinates(symbols)]
    levels = [constellation.levels.tolist()] * len(constellation.axis_bits) + [[0.0]]
    squares = [[(x - level) ** 2 for level in levels[axis]] for axis, x in enumerate(axes)]
    soft: dict[int, Array] = {}
    for axis, places in enumerate(constellation.axis_bits.tolist()):
        if method == "distance":
            values = _distances(squares[axis], squares[1 - axis])
        else:
            values = _weighted(squares[axis], weight, method == "exact")
        soft.update(zip(places, values, strict=True))
    stacked = xp.stack([soft[place] for place in sorted(soft)], -1)
    length = symbols.shape[-1] * len(soft) if symbols.ndim else len(soft)
    stacked = xp.sign(stacked) if method == "hard" else stacked
    return cast(stacked.reshape(*symbols.shape[:-1], length), "float32")
