"""The tree of symbol vectors, for 16 at once, and its full search; see `link.detectors.search`.

With L Lᵀ = G + 2 I and z = L⁻¹ b, a vector costs ½ |Lᵀ x - z|² - |x|², which is a sum over its
groups from the last to the first. Adding 2 I and taking it out again keeps L regular.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from neuralfec.kernels.elementary import soft_minimum
from neuralfec.kernels.mimo.linear import Vectors
from neuralfec.kernels.mimo.model import (
    Tile,
    factorise,
    new_tile,
    read_tile,
    take_extrinsics,
    write_tile,
)
from neuralfec.kernels.mimo.records import FAR, Groups
from neuralfec.kernels.tiles import LANES, constant, get_real, put_real, scratch
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import (
    fma,
    minimum,
)


@kernel
def triangulate(tile: Tile, groups: Groups, targets: Any, own: Any) -> None:
    """Leave L, each coordinate's Lᵢᵢ · level in ``targets``, and charges less |a|² in ``own``."""
    n, span, labels = groups.dimensions, groups.span, 1 << groups.width
    for row in range(2 * n):
        put_real(tile.loading, row, constant(2 if row < n else 0))
    factorise(tile, n)
    for row in range(n * labels):
        put_real(own, row, get_real(tile.charges, row))
    for row in range(n):
        diagonal, start = 1.0 / get_real(tile.factor, row * n + row), row // span * labels
        for label in range(labels):
            level = groups.levels[row % span * labels + label]
            put_real(targets, row * labels + label, diagonal * level)
            put_real(own, start + label, get_real(own, start + label) - level * level)


@inline
def find_centres(tile: Any, groups: Any, group: int, chosen: Any, start: int) -> Any:
    """Return z for a group's coordinates, less what the later ones, in ``chosen``, explain."""
    n, row, last = groups.dimensions, group * groups.span, (group + 1) * groups.span - 1
    x, y = get_real(tile.factor, n * n + row), get_real(tile.factor, n * n + last)
    for later in range(last + 1, n):
        level = -get_real(chosen, start + later)
        x = fma(get_real(tile.factor, later * n + row), level, x)
        y = fma(get_real(tile.factor, later * n + last), level, y)
    return x, y


@inline
def step_cost(groups: Any, group: int, label: int, centres: Any, targets: Any, own: Any) -> Any:
    row = ((group * groups.span) << groups.width) + label
    error = get_real(targets, row) - centres[0]
    square = error * error
    if groups.span == 2:
        error = get_real(targets, row + (1 << groups.width)) - centres[1]
        square = fma(error, error, square)
    return fma(square, 0.5, get_real(own, (group << groups.width) + label))


@inline
def _merge(rows: Any, row: int, cost: Any, exact: bool) -> None:
    old = get_real(rows, row)
    put_real(rows, row, soft_minimum(old, cost) if exact else minimum(old, cost))


@kernel
def try_all(vectors: Vectors, prior: Any, groups: Groups, exact: bool, soft: Any) -> None:
    """Write the extrinsic soft bits of every vector from all candidates, taken depth first."""
    n, span, labels = groups.dimensions, groups.span, 1 << groups.width
    depth, total = n // span, len(soft) // len(groups.places)
    tile = new_tile(vectors.rx, vectors.tx, groups)
    targets, own = scratch(n * labels), scratch(n * labels)
    steps, best = scratch(depth * labels), scratch(depth * labels)
    chosen, below, path = scratch(n), scratch(depth + 1), np.zeros(depth + 1, np.int64)
    for first in range(0, total, LANES):
        read_tile(vectors, prior, groups, first, total - first, tile)
        triangulate(tile, groups, targets, own)
        best[:], group, so_far = FAR, depth - 1, constant(0)
        while group < depth:
            centres = find_centres(tile, groups, group, chosen, 0)
            put_real(below, group, constant(FAR))
            for label in range(labels):
                cost = so_far + step_cost(groups, group, label, centres, targets, own)
                put_real(steps, group * labels + label, cost)
                if group == 0:
                    _merge(best, label, cost, exact)
                    _merge(below, 0, cost, exact)
            path[group] = 0 if group else labels
            while group < depth and path[group] == labels:
                found, group = get_real(below, group), group + 1
                if group < depth:
                    _merge(best, group * labels + path[group], found, exact)
                    _merge(below, group, found, exact)
                    path[group] += 1
            if group < depth:
                for axis in range(span):
                    level = groups.levels[axis * labels + path[group]]
                    put_real(chosen, group * span + axis, constant(level))
                so_far, group = get_real(steps, group * labels + path[group]), group - 1
        for group in range(depth):
            take_extrinsics(tile, best, group * labels, groups.width, group, exact)
        write_tile(tile, groups, first, total - first, soft)
