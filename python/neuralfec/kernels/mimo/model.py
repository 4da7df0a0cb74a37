"""y = H x + n in real coordinates, for 16 vectors at once; `link.detectors.model` defines it.

A vector x costs ½ xᵀ G x - bᵀ x, which is -log of its likelihood but for a constant.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.limits import MAX_PRIOR
from neuralfec.kernels.mimo.linear import fetch_vectors
from neuralfec.kernels.mimo.records import LEAST_NOISE
from neuralfec.kernels.modem.demapper import limit, split_costs
from neuralfec.kernels.tiles import (
    LANES,
    add_product,
    conjugate,
    constant,
    get,
    get_real,
    put,
    put_real,
    scaled,
    scratch,
    zero,
)
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import fma, load_every, maximum, select, sqrt, store_every


class Sizes(NamedTuple):
    """What decides the loops; see `Groups`. Where it is constant, the compiler unrolls them."""

    dimensions: int
    span: int
    width: int


class Tile(NamedTuple):
    """Scratch for one tile of vectors."""

    given: np.ndarray
    """H, then y, complex."""
    gram: np.ndarray
    """G in rows, then b, then 2 / N."""
    factor: np.ndarray
    """What `factorise` leaves."""
    loading: np.ndarray
    """What `factorise` adds to the diagonal of G, then what it adds to b."""
    bits: np.ndarray
    """The priors in the order of the groups, until the soft bits replace them."""
    charges: np.ndarray
    """For each group and label, -log of its prior."""
    costs: np.ndarray
    """For each label of one group."""


@kernel
def new_tile(rx: int, tx: int, groups: Any) -> Tile:
    """Return the scratch."""
    n, labels = groups.dimensions, 1 << groups.width
    return Tile(
        scratch(2 * rx * (tx + 1)),
        scratch(n * (n + 1) + 1),
        scratch(n * (n + 1)),
        scratch(2 * n),
        scratch(len(groups.places)),
        scratch(n * labels),
        scratch(labels),
    )


@inline
def _correlate(given: Any, rx: int, tx: int, axes: int, weight: Any, gram: Any) -> None:
    n = axes * tx
    for i in range(tx + 1):
        for j in range(min(i + 1, tx)):
            total = zero()
            for r in range(rx):
                entry = get(given, r * tx + i if i < tx else rx * tx + r)
                total = add_product(total, entry, conjugate(get(given, r * tx + j)))
            real, imaginary = scaled(total, weight)
            put_real(gram, axes * (i * n + j), real)
            if axes == 2:
                put_real(gram, 2 * (i * n + j) + 1, imaginary)
            if axes == 2 and i < tx:
                put_real(gram, 2 * (i * n + j) + n, -imaginary)
                put_real(gram, 2 * (i * n + j) + n + 1, real)


@kernel
def read_tile(vectors: Any, prior: Any, groups: Any, first: int, count: int, tile: Tile) -> None:
    """Fill in `given`, the lower triangle of `gram`, `bits` and `charges`."""
    rx, tx, n, size = vectors.rx, vectors.tx, groups.dimensions, len(groups.places)
    noise = fetch_vectors(vectors, rx, tx, first, count, tile.given)[1]
    if groups.rotation.imag:
        turn = groups.rotation.real, groups.rotation.imag
        for entry in range(rx * tx):
            put(tile.given, entry, add_product(zero(), get(tile.given, entry), turn))
    weight = 2.0 / maximum(LEAST_NOISE * rx * tx, noise)
    put_real(tile.gram, n * (n + 1), weight)
    if rx == tx == 4 and n == 8:
        _correlate(tile.given, 4, 4, 2, weight, tile.gram)
    else:
        _correlate(tile.given, rx, tx, n // tx, weight, tile.gram)
    for row in range(size):
        value = constant(0)
        if len(prior):
            value = load_every(prior, first * size + groups.places[row], size, count, LANES)
        put_real(tile.bits, row, select(value <= np.inf, limit(value, MAX_PRIOR), 0.0))
    for group in range(size // groups.width):
        _charge(tile, group, groups.width)


@inline
def _charge(tile: Any, group: int, width: int) -> None:
    """Charge each label for the bits in which it goes against the priors."""
    start = group << width
    put_real(tile.charges, start, constant(0))
    for done in range(width):
        prior = get_real(tile.bits, (group + 1) * width - 1 - done)
        for label in range(start, start + (1 << done)):
            rest = get_real(tile.charges, label)
            put_real(tile.charges, label, rest + maximum(prior, 0.0))
            put_real(tile.charges, label + (1 << done), rest + maximum(-prior, 0.0))


@kernel
def write_tile(tile: Tile, groups: Any, first: int, count: int, soft: Any) -> None:
    """Copy `bits` to their places in ``soft``."""
    size = len(groups.places)
    for row in range(size):
        store_every(soft, first * size + groups.places[row], size, count, get_real(tile.bits, row))


@inline
def factorise(tile: Any, n: int) -> None:
    """Leave L, with L Lᵀ = G + diag(loading) and its diagonal inverted, and below it L⁻¹ b.

    No exact pivot is below its loading, so holding it there keeps a singular G harmless.
    """
    factor = tile.factor
    for j in range(n):
        least = get_real(tile.loading, j)
        pivot = get_real(tile.gram, j * n + j) + least
        for k in range(j):
            pivot = fma(get_real(factor, j * n + k), -get_real(factor, j * n + k), pivot)
        inverse = 1.0 / sqrt(maximum(least, pivot))
        put_real(factor, j * n + j, inverse)
        for i in range(j + 1, n + 1):
            total = get_real(tile.gram, i * n + j)
            if i == n:
                total = total + get_real(tile.loading, n + j)
            for k in range(j):
                total = fma(get_real(factor, i * n + k), -get_real(factor, j * n + k), total)
            put_real(factor, i * n + j, total * inverse)


@inline
def weigh_labels(tile: Any, levels: Any, sizes: Any, group: int, gaussians: Any) -> None:
    """Put in `costs` each label's charge, plus ½ t a² - r a for each of its coordinates a.

    ``gaussians`` holds every coordinate's precision t, and then t times its mean, r.
    """
    labels, source, start = 1 << sizes.width, tile.charges, group << sizes.width
    for axis in range(sizes.span):
        row = group * sizes.span + axis
        half, pull = get_real(gaussians, row) * 0.5, get_real(gaussians, sizes.dimensions + row)
        for label in range(labels):
            level = levels[np.uintp(axis * labels + label)]
            before = get_real(source, start + label)
            put_real(tile.costs, label, fma(fma(half, level, -pull), level, before))
        source, start = tile.costs, 0


@inline
def take_extrinsics(tile: Any, costs: Any, start: int, width: int, group: int, exact: bool) -> None:
    """Replace a group's priors by the extrinsics that its labels' ``costs`` give, using them up."""
    for done in range(width):
        zero_cost, one_cost = split_costs(costs, start, 1 << (width - done), exact)
        row = (group + 1) * width - 1 - done
        put_real(tile.bits, row, zero_cost - one_cost - get_real(tile.bits, row))


@kernel
def demap_tile(tile: Tile, groups: Any, gaussians: Any, exact: bool) -> None:
    """Leave in `bits` the extrinsics of coordinates that are seen through ``gaussians``."""
    sizes = Sizes(groups.dimensions, groups.span, groups.width)
    for group in range(sizes.dimensions // sizes.span):
        weigh_labels(tile, groups.levels, sizes, group, gaussians)
        take_extrinsics(tile, tile.costs, 0, sizes.width, group, exact)
