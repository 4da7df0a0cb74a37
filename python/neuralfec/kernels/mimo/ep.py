"""Expectation propagation on 16 vectors at once; `link.detectors.ep` defines the result.

A tile's `loading` holds the Gaussian that stands in for each coordinate's levels. It and the
cavities are kept as a precision, and that times the mean.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.kernels.elementary import exp
from neuralfec.kernels.mimo.linear import Vectors
from neuralfec.kernels.mimo.model import (
    Sizes,
    Tile,
    demap_tile,
    factorise,
    new_tile,
    read_tile,
    weigh_labels,
    write_tile,
)
from neuralfec.kernels.mimo.records import FAR, LEAST_PRECISION, SUREST, Groups, Rounds
from neuralfec.kernels.tiles import LANES, constant, get_real, put_real, scratch
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import fma, maximum, minimum


@inline
def _cavities(tile: Any, n: int, cavity: Any) -> None:
    factorise(tile, n)
    factor = tile.factor
    for c in range(n):  # Column c of L⁻¹ goes into row c, right of the diagonal.
        own = get_real(factor, c * n + c)
        variance, mean = own * own, own * get_real(factor, n * n + c)
        for i in range(c + 1, n):
            total = get_real(factor, i * n + c) * own
            for k in range(c + 1, i):
                total = fma(get_real(factor, i * n + k), get_real(factor, c * n + k), total)
            entry = -total * get_real(factor, i * n + i)
            put_real(factor, c * n + i, entry)
            variance = fma(entry, entry, variance)
            mean = fma(entry, get_real(factor, n * n + i), mean)
        precision = 1.0 / variance
        put_real(cavity, c, maximum(0.0, precision - get_real(tile.loading, c)))
        put_real(cavity, n + c, fma(mean, precision, -get_real(tile.loading, n + c)))


@kernel
def find_cavities(tile: Tile, n: int, cavity: Any) -> None:
    """Write what y and the other coordinates' Gaussians tell of each coordinate."""
    if n == 8:
        _cavities(tile, 8, cavity)
    else:
        _cavities(tile, n, cavity)


@inline
def _moments(tile: Any, levels: Any, sizes: Any, cavity: Any, moments: Any) -> None:
    labels, span = 1 << sizes.width, sizes.span
    for group in range(sizes.dimensions // span):
        weigh_labels(tile, levels, sizes, group, cavity)
        least, total, spread = constant(FAR), constant(0), constant(0)
        for label in range(labels):
            least = minimum(least, get_real(tile.costs, label))
        for label in range(labels):
            weight = exp(least - get_real(tile.costs, label))
            put_real(tile.costs, label, weight)
            total = total + weight
        share = 1.0 / total
        for axis in range(span):
            mean = constant(0)
            for label in range(labels):
                level = levels[np.uintp(axis * labels + label)]
                mean = fma(get_real(tile.costs, label), level, mean)
            mean = mean * share
            for label in range(labels):
                error = mean - levels[np.uintp(axis * labels + label)]
                spread = fma(error * error, get_real(tile.costs, label), spread)
            put_real(moments, sizes.dimensions + group * span + axis, mean)
        for axis in range(span):
            put_real(moments, group * span + axis, spread * share * (1 / span))


@kernel
def find_moments(tile: Tile, groups: Groups, cavity: Any, moments: Any) -> None:
    """Write each coordinate's variance, then its mean, given its cavity and its priors."""
    if groups.span == 1 and groups.width == 2:
        _moments(tile, groups.levels, Sizes(groups.dimensions, 1, 2), cavity, moments)
    else:
        sizes = Sizes(groups.dimensions, groups.span, groups.width)
        _moments(tile, groups.levels, sizes, cavity, moments)


@inline
def match(tile: Any, n: int, row: int, cavity: Any, moments: Any, floor: Any) -> Any:
    """Return the Gaussian whose product with the cavity has a coordinate's moments.

    Where its precision would be too low or too high, only the mean is matched.
    """
    seen, most = get_real(cavity, row), fma(get_real(tile.gram, row * n + row), SUREST, SUREST)
    wanted = 1.0 / maximum(1.0 / most, get_real(moments, row) + floor) - seen
    precision = maximum(LEAST_PRECISION, wanted)
    return precision, fma(get_real(moments, n + row), precision + seen, -get_real(cavity, n + row))


@inline
def blend(tile: Any, n: int, row: int, gaussian: Any, damping: Any) -> None:
    """Move a coordinate's Gaussian towards another."""
    for part in range(2):
        old = get_real(tile.loading, part * n + row)
        put_real(tile.loading, part * n + row, fma(gaussian[part] - old, damping, old))


@kernel
def start(tile: Tile, groups: Groups, cavity: Any, moments: Any) -> None:
    """Give each coordinate the Gaussian of its priors."""
    n = groups.dimensions
    cavity[:] = 0
    find_moments(tile, groups, cavity, moments)
    for row in range(n):
        precision, pull = match(tile, n, row, cavity, moments, 0.0)
        put_real(tile.loading, row, precision)
        put_real(tile.loading, n + row, pull)


@kernel
def propagate(
    vectors: Vectors, prior: Any, groups: Groups, rounds: Rounds, exact: bool, soft: Any
) -> None:
    """Write the extrinsic soft bits of every vector. ``prior`` may be empty."""
    n, total = groups.dimensions, len(soft) // len(groups.places)
    tile, cavity, moments = new_tile(vectors.rx, vectors.tx, groups), scratch(2 * n), scratch(2 * n)
    for first in range(0, total, LANES):
        read_tile(vectors, prior, groups, first, total - first, tile)
        start(tile, groups, cavity, moments)
        find_cavities(tile, n, cavity)
        for turn in range(len(rounds.damping)):
            find_moments(tile, groups, cavity, moments)
            for row in range(n):
                gaussian = match(tile, n, row, cavity, moments, rounds.floor[turn])
                blend(tile, n, row, gaussian, rounds.damping[turn])
            find_cavities(tile, n, cavity)
        demap_tile(tile, groups, cavity, exact)
        write_tile(tile, groups, first, total - first, soft)
