"""K-best search of 16 vectors at once; `link.detectors.search` defines the result.

Each lane has survivors of its own, so they are chosen by a sorting network, which never branches.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from neuralfec.kernels.mimo.linear import Vectors
from neuralfec.kernels.mimo.model import (
    demap_tile,
    new_tile,
    read_tile,
    write_tile,
)
from neuralfec.kernels.mimo.records import FAR, Beam, Groups
from neuralfec.kernels.mimo.search import find_centres, step_cost, triangulate
from neuralfec.kernels.modem.demapper import limit
from neuralfec.kernels.soft_bits import aligned_zeros
from neuralfec.kernels.tiles import LANE_NUMBERS, LANES, constant, get_real, put_real, scratch
from neuralfec.simd.halves import larger, smaller
from neuralfec.simd.jit import inline, kernel
from neuralfec.simd.vector import (
    convert,
    fma,
    gather,
    load,
    maximum,
    minimum,
    select,
    store,
    view,
)

_SPARE = (1 << 29) - 1
"""The bits that a float64 has beyond a float32."""


class _Survivors(NamedTuple):
    keys: np.ndarray
    """float64: the best so far, sorted. Each is a cost, with its label and parent in `_SPARE`."""
    fresh: np.ndarray
    """The same for the children that have one label."""
    parents: np.ndarray
    """For each survivor, its cost and its two centres."""
    sources: np.ndarray
    """int32: one tile, for `gather`."""


@inline
def _exchange(keys: Any, pairs: Any, first: int) -> None:
    for pair in range(first, len(pairs), 2):
        i, j = LANES * pairs[np.uintp(pair)], LANES * pairs[np.uintp(pair + 1)]
        a, b = load(keys, i, LANES), load(keys, j, LANES)
        store(keys, i, smaller(a, b))
        store(keys, j, larger(a, b))


@inline
def _prune(
    groups: Any, group: int, alive: int, beam: Any, work: Any, targets: Any, own: Any
) -> None:
    """Leave in `keys` the cheapest children of the survivors. NaN counts as far."""
    for label in range(1 << groups.width):
        keys = work.fresh if label else work.keys
        for parent in range(beam.size):
            cost = constant(FAR)
            if parent < alive:
                centres = (
                    get_real(work.parents, 3 * parent + 1),
                    get_real(work.parents, 3 * parent + 2),
                )
                step = step_cost(groups, group, label, centres, targets, own)
                cost = limit(minimum(get_real(work.parents, 3 * parent) + step, FAR / 2), FAR)
            word = view(convert(cost, np.float64), np.int64) | (parent << groups.width | label)
            put_real(keys, parent, view(word, np.float64))
        _exchange(keys, beam.exchanges, 0)
        if label:
            for row in range(beam.size):
                other = get_real(keys, beam.size - 1 - row)
                put_real(work.keys, row, smaller(get_real(work.keys, row), other))
            _exchange(work.keys, beam.exchanges, beam.merge)


@inline
def _extend(groups: Any, group: int, alive: int, work: Any, old: Any, new: Any) -> None:
    """Give each survivor its cost, and in ``new`` its coordinates and then its groups' labels."""
    n, span, labels = groups.dimensions, groups.span, 1 << groups.width
    for survivor in range(alive):
        word, start = view(get_real(work.keys, survivor), np.int64), 2 * n * survivor
        put_real(work.parents, 3 * survivor, convert(view(word & ~_SPARE, np.float64), np.float32))
        number = convert(word & _SPARE, np.int32)
        put_real(new, start + n + group, convert(number & (labels - 1), np.float32))
        for axis in range(span):
            store(work.sources, 0, (number & (labels - 1)) + axis * labels)
            put_real(
                new, start + group * span + axis, gather(groups.levels, work.sources, 0, LANES)
            )
        source = (number >> groups.width) * (2 * n * LANES) + load(LANE_NUMBERS, 0, LANES)
        for row in range((group + 1) * span, n + n // span):
            if row < n or row > n + group:
                store(work.sources, 0, source + row * LANES)
                put_real(new, start + row, gather(old, work.sources, 0, LANES))


@inline
def _cancel(tile: Any, n: int, best: Any, gaussians: Any) -> None:
    """Write what y tells of each coordinate if all others are as in ``best``."""
    for row in range(n):
        pull = get_real(tile.gram, n * n + row)
        for other in range(n):
            if other != row:
                entry = get_real(tile.gram, max(row, other) * n + min(row, other))
                pull = fma(entry, -get_real(best, other), pull)
        put_real(gaussians, row, get_real(tile.gram, row * n + row))
        put_real(gaussians, n + row, pull)


@inline
def _vote(
    tile: Any, groups: Any, alive: int, bound: float, work: Any, paths: Any, prior: Any
) -> None:
    """Replace `bits` by the survivors' extrinsics, but where they agree on a bit, limit it."""
    n, width = groups.dimensions, groups.width
    for row in range(len(groups.places)):
        zero, one, mask = constant(FAR), constant(FAR), 1 << (width - 1 - row % width)
        for survivor in range(alive):
            label = convert(get_real(paths, 2 * n * survivor + n + row // width), np.int32)
            cost, is_one = get_real(work.parents, 3 * survivor), (label & mask) > 0
            zero = minimum(zero, select(is_one, FAR, cost))
            one = minimum(one, select(is_one, cost, FAR))
        alone = limit(get_real(tile.bits, row), bound)
        both = zero - one - get_real(prior, row)
        put_real(tile.bits, row, select(maximum(zero, one) < FAR / 2, both, alone))


@kernel
def keep_best(vectors: Vectors, prior: Any, groups: Groups, beam: Beam, soft: Any) -> None:
    """Write the extrinsic soft bits of every vector from the k best candidates of each level."""
    n, labels, total = groups.dimensions, 1 << groups.width, len(soft) // len(groups.places)
    tile = new_tile(vectors.rx, vectors.tx, groups)
    targets, own = scratch(n * labels), scratch(n * labels)
    old, new = scratch(2 * n * beam.k), scratch(2 * n * beam.k)
    keys = aligned_zeros(beam.size * LANES, np.float64)
    fresh = aligned_zeros(beam.size * LANES, np.float64)
    work = _Survivors(keys, fresh, scratch(3 * beam.k), np.zeros(LANES, np.int32))
    known = scratch(len(groups.places))
    for first in range(0, total, LANES):
        read_tile(vectors, prior, groups, first, total - first, tile)
        triangulate(tile, groups, targets, own)
        put_real(work.parents, 0, constant(0))
        alive = 1
        for group in range(n // groups.span - 1, -1, -1):
            for survivor in range(alive):
                x, y = find_centres(tile, groups, group, old, 2 * n * survivor)
                put_real(work.parents, 3 * survivor + 1, x)
                put_real(work.parents, 3 * survivor + 2, y)
            _prune(groups, group, alive, beam, work, targets, own)
            alive = min(alive * labels, beam.k)
            _extend(groups, group, alive, work, old, new)
            old, new = new, old
        for row in range(len(groups.places)):
            put_real(known, row, get_real(tile.bits, row))
        _cancel(tile, n, old, tile.loading)
        demap_tile(tile, groups, tile.loading, False)
        _vote(tile, groups, alive, beam.limit, work, old, known)
        write_tile(tile, groups, first, total - first, soft)
