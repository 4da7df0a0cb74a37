"""Soft demapping: from equalised symbols to log P(1)/P(0) for each bit."""

from __future__ import annotations

from functools import lru_cache, reduce
from typing import Any

import numpy as np

from neuralfec.arrays import Array, Reals, Samples, SoftBits, is_tensor, like, namespace
from neuralfec.errors import ConfigError, InputError
from neuralfec.kernels.limits import MAX_AMPLITUDE, MAX_PRIOR, MIN_VARIANCE
from neuralfec.link.backend import as_variance, cast, common_shape, flat, flat_reals, kernels
from neuralfec.link.constellation import Constellation, label_bits
from neuralfec.options import choice

DEMAPPERS = ("max-log", "exact", "distance", "hard")
TAKE_PRIORS = DEMAPPERS[:2]

NO_PRIOR = flat([], np.float32)


def demapper_name(method: str) -> str:
    """Return the entry of `DEMAPPERS` that `method` names; "weighted" means "max-log"."""
    name = choice("demapper", method, (*DEMAPPERS, "weighted"))
    return "max-log" if name == "weighted" else name


def demap(
    symbols: Samples,
    variance: Reals | float,
    constellation: Constellation,
    method: str = "max-log",
    *,
    prior: SoftBits | None = None,
) -> SoftBits:
    """Turn symbols (..., s) into float32 soft bits (..., s · bits_per_symbol); positive is 1.

    `variance` is σ², the complex noise variance of each symbol: a scalar, or an array that
    broadcasts against `symbols`. After a detector it is 1 / SINR of the symbol's stream.
    With x₀ and x₁ running over the points whose bit is 0 and 1:

    - "exact":    log Σ exp(-|y - x₁|² / σ²) - log Σ exp(-|y - x₀|² / σ²)
    - "max-log":  (min |y - x₀|² - min |y - x₁|²) / σ²
    - "distance": min |y - x₀| - min |y - x₁|, Eq. 23 of the CNE paper; σ² is not used.
    - "hard":     +1 or -1, by the nearest point.

    With a `prior`, in the shape of the result, each point is weighted by the prior of its other
    bits, and the result is extrinsic.
    """
    method = demapper_name(method)
    symbols = cast(symbols, "complex64")
    variance = as_variance("variance", variance, symbols)
    shape = common_shape(symbols=tuple(symbols.shape), variance=tuple(variance.shape)) or (1,)
    result = (*shape[:-1], shape[-1] * constellation.bits_per_symbol)
    if prior is not None:
        if method not in TAKE_PRIORS:
            raise ConfigError(f"demapper={method} cannot use a prior; use max-log or exact")
        prior = checked_prior(prior, result, symbols)
    if is_tensor(symbols):
        return reference_demap(symbols, variance, constellation, method, prior).reshape(result)
    soft = np.empty(result, np.float32)
    if soft.size:
        kernels("modem.demapper").demap_symbols(
            flat(symbols, np.complex64, shape),
            flat_reals(variance, shape),
            NO_PRIOR if prior is None else flat(prior, np.float32),
            alphabet(constellation),
            DEMAPPERS.index(method),
            soft.reshape(-1),
        )
    return soft


def checked_prior(prior: Array, shape: tuple[int, ...], template: Array) -> Array:
    """Return float32 `prior` beside `template`, if it has the `shape` of the soft bits."""
    prior = cast(like(prior, template), "float32")
    if tuple(prior.shape) != shape:
        raise InputError(f"prior has shape {tuple(prior.shape)}; expected {shape}")
    return prior


@lru_cache(maxsize=64)
def alphabet(constellation: Constellation) -> Any:
    """Return the constellation as the kernels take it."""
    if constellation.separable:
        places, real, imaginary = constellation.axis_bits, constellation.levels, np.zeros(0)
    else:
        places = np.arange(constellation.bits_per_symbol)[None]
        real, imaginary = constellation.points.real, constellation.points.imag
    return kernels("modem.demapper").Alphabet(
        real.astype(np.float32),
        imaginary.astype(np.float32),
        places.astype(np.int32).ravel(),
        *places.shape,
        np.complex64(constellation.rotation.conjugate()),
    )


def reference_demap(
    symbols: Array, variance: Array, constellation: Constellation, method: str, prior: Array = None
) -> Array:
    """`demap` in NumPy or torch, with gradients. Returns (..., s, bits_per_symbol)."""
    xp, size = namespace(symbols), constellation.bits_per_symbol
    weight = xp.ones_like(variance) if method == "distance" else 1 / variance.clip(MIN_VARIANCE)
    x, y = (axis.clip(-MAX_AMPLITUDE, MAX_AMPLITUDE) for axis in constellation.coordinates(symbols))
    if constellation.separable:
        groups, levels = constellation.axis_bits.tolist(), constellation.levels.tolist()
        squares = [[(axis - level) ** 2 for level in levels] for axis in (x, y)[: len(groups)]]
        if method == "distance":
            rests = [reduce(xp.minimum, each) for each in squares[1:] or [[y * y]]]
            rests.append(reduce(xp.minimum, squares[0]))
            squares = [[s + rest for s in each] for each, rest in zip(squares, rests, strict=False)]
    else:
        groups = [list(range(size))]
        squares = [[(x - p.real) ** 2 + (y - p.imag) ** 2 for p in constellation.points.tolist()]]
    priors = None if prior is None else prior.reshape(*prior.shape[:-1], -1, size)
    soft: dict[int, Array] = {}
    for places, each in zip(groups, squares, strict=True):
        known = None if priors is None else [priors[..., place] for place in places]
        values = soft_bits([square * weight for square in each], method, known)
        soft.update(zip(places, values, strict=True))
    return cast(xp.stack([soft[place] for place in range(size)], -1), "float32")


def soft_bits(costs: list[Array], method: str, priors: list[Array] | None = None) -> list[Array]:
    """Turn the cost, -log likelihood, of each label into extrinsic soft bits, highest first."""
    xp, width = namespace(costs[0]), len(costs).bit_length() - 1
    known = [prior.clip(-MAX_PRIOR, MAX_PRIOR) for prior in priors or ()]
    signs = 2 * label_bits(width) - 1
    for bit, prior in enumerate(known):
        costs = [c + (-int(s) * prior).clip(0) for c, s in zip(costs, signs[:, bit], strict=True)]
    combine = (lambda a, b: -xp.logaddexp(-a, -b)) if method == "exact" else xp.minimum
    values = []
    for bit in range(width):
        zero, one = (
            reduce(combine, (c for c, s in zip(costs, signs[:, bit], strict=True) if s == sign))
            for sign in (-1, 1)
        )
        value = xp.sqrt(zero) - xp.sqrt(one) if method == "distance" else zero - one
        value = value - known[bit] if known else value
        values.append(xp.sign(value) if method == "hard" else value)
    return values
