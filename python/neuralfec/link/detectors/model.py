"""y = H x + n in real coordinates, in NumPy or torch, and the detectors that work on it.

The vectors run along the last axis of every array, as they run along a kernel's lanes.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array, Samples, SoftBits, is_tensor, like, namespace, zeros
from neuralfec.kernels.limits import MAX_PRIOR
from neuralfec.kernels.mimo.records import LEAST_NOISE, Groups
from neuralfec.link.backend import flat
from neuralfec.link.constellation import Constellation, label_bits
from neuralfec.link.demapping import NO_PRIOR
from neuralfec.link.detectors.base import Detector
from neuralfec.link.detectors.inputs import kernel_vectors, normalised, vector_shape
from neuralfec.link.records import Estimate


class Model(NamedTuple):
    """A vector x of n coordinates costs ½ xᵀ G x - bᵀ x, plus the charge of each group's label."""

    groups: Groups
    gram: Array
    """G = (2 / N) Re Aᴴ A, (n, n, vectors), where column i of A carries coordinate i."""
    matched: Array
    """b = (2 / N) Re Aᴴ y, (n, vectors)."""
    prior: Array
    """(groups, width, vectors)"""
    charges: Array
    """-log of each label's prior, (groups, labels, vectors)."""
    levels: Array
    """(span, labels, 1)"""
    energy: Array
    """(2 / N) |y|², (vectors,)."""
    rx: int


class Gaussians(NamedTuple):
    """One for each coordinate, (n, vectors)."""

    precision: Array
    pull: Array
    """The precision times the mean."""


class SoftDetector(Detector):
    """A detector with a kernel for arrays, and a plain counterpart that serves tensors."""

    takes_tensors = True

    def detect(
        self,
        received: Samples,
        estimate: Estimate,
        constellation: Constellation,
        prior: SoftBits | None,
        exact: bool = False,
    ) -> SoftBits:
        estimate = estimate._replace(power=None)  # Measured, so that the gain cannot matter.
        if is_tensor(received):
            return self.reference(received, estimate, constellation, prior, exact)
        vectors, shape = kernel_vectors(received, estimate)
        groups = groups_of(constellation, vectors.tx)
        soft = np.empty((*shape, len(groups.places)), np.float32)
        if soft.size:
            known = NO_PRIOR if prior is None else flat(prior, np.float32)
            self._run_kernel(vectors, known, groups, exact, soft)
        return soft

    def reference(
        self,
        received: Samples,
        estimate: Estimate,
        constellation: Constellation,
        prior: SoftBits | None,
        exact: bool = False,
    ) -> SoftBits:
        """`detect` in NumPy or torch, with gradients."""
        model = real_model(received, estimate, constellation, prior)
        shape = vector_shape(received, estimate)
        empty = not math.prod(shape)
        soft = model.prior if empty else self._run_plainly(model, prior is not None, exact, shape)
        return in_sent_order(soft, model.groups, shape)

    def _run_kernel(self, vectors: Any, prior: Any, groups: Groups, exact: bool, soft: Any) -> None:
        """Fill `soft`, (..., bits of a vector). `prior` is flat, or empty."""
        raise NotImplementedError

    def _run_plainly(
        self, model: Model, informed: bool, exact: bool, shape: tuple[int, ...]
    ) -> Array:
        """Return the extrinsics (groups, width, vectors) of a batch of vectors of that `shape`."""
        raise NotImplementedError


@lru_cache(maxsize=64)
def groups_of(constellation: Constellation, tx: int) -> Groups:
    """Return the groups of a vector of `tx` symbols."""
    size, points = constellation.bits_per_symbol, constellation.points
    if constellation.separable:
        places, levels = constellation.axis_bits, constellation.levels[None]
    else:
        places, levels = np.arange(size)[None], np.stack([points.real, points.imag])
    return Groups(
        flat(levels, np.float32),
        flat(np.arange(tx)[:, None, None] * size + places, np.int32),
        tx * len(places) * len(levels),
        len(levels),
        places.shape[1],
        np.complex64(constellation.rotation),
    )


def spacing(groups: Groups) -> float:
    """Return the square of half the distance between points, were they a square grid."""
    return float(3 * np.mean(groups.levels**2) / (4 ** (groups.width / groups.span) - 1 or 1))


def real_model(
    received: Array, estimate: Estimate, constellation: Constellation, prior: Array
) -> Model:
    """Do in NumPy or torch what the kernels do as they read a tile."""
    shape, (rx, tx) = vector_shape(received, estimate), estimate.channel.shape[-2:]
    xp, groups, count = namespace(received), groups_of(constellation, tx), math.prod(shape)
    received, channel, _, noise = normalised(received, estimate)
    weight = xp.broadcast_to(2 / noise.clip(LEAST_NOISE * rx * tx), shape).reshape(count)
    columns = xp.broadcast_to(channel * complex(groups.rotation), (*shape, rx, tx))
    if groups.dimensions > tx:
        columns = xp.stack([columns, columns * 1j], -1)
    last = xp.broadcast_to(received, (*shape, rx)).reshape(count, rx, 1)
    table = xp.concatenate([columns.reshape(count, rx, groups.dimensions), last], -1)
    table = xp.concatenate([table.real, table.imag], 1)
    products = _vectors_last(table.swapaxes(1, 2) @ table) * weight
    size = len(groups.places)
    known = zeros(weight, (count, size)) if prior is None else prior.reshape(count, size)
    known = xp.nan_to_num(known.clip(-MAX_PRIOR, MAX_PRIOR))
    known = known.T[like(groups.places.astype(np.int64), known)]
    known = known.reshape(size // groups.width, groups.width, count)
    bits = like(label_bits(groups.width).astype(np.float32), known)
    against_zero = (known + abs(known)) / 2
    charges = (1 - bits) @ against_zero + bits @ (against_zero - known)
    levels = like(groups.levels.reshape(groups.span, -1, 1), known)
    gram, matched, energy = products[:-1, :-1], products[-1, :-1], products[-1, -1]
    return Model(groups, gram, matched, known, charges, levels, energy, rx)


def _vectors_last(x: Array) -> Array:
    moved = namespace(x).moveaxis(x, 0, -1)
    return moved.contiguous() if is_tensor(x) else np.ascontiguousarray(moved)


def in_sent_order(soft: Array, groups: Groups, shape: tuple[int, ...]) -> Array:
    """Turn (groups, width, vectors) into (*shape, bits of a vector)."""
    size = len(groups.places)
    ordered = soft.reshape(size, soft.shape[-1])[like(np.argsort(groups.places), soft)]
    return ordered.T.reshape(*shape, size)


def label_costs(model: Model, seen: Gaussians) -> Array:
    """Return each label's cost, (groups, labels, vectors), if its coordinates are `seen` so."""
    precision, pull = (x.reshape(len(model.charges), model.groups.span, 1, -1) for x in seen)
    costs = model.charges
    for axis, level in enumerate(model.levels):
        costs = costs + (precision[:, axis] * (level / 2) - pull[:, axis]) * level
    return costs


def least(costs: Array, axis: int, exact: bool) -> Array:
    """Return the least cost along an axis, or if `exact`, -log Σ exp(-cost)."""
    if not exact:
        return namespace(costs).amin(costs, axis)
    return -(-costs).logsumexp(axis) if is_tensor(costs) else -np.logaddexp.reduce(-costs, axis)


def extrinsics(model: Model, costs: Array, exact: bool) -> Array:
    """Turn the labels' costs, charges included, into extrinsics (groups, width, vectors)."""
    soft = []
    for bit in range(model.groups.width):
        halves = costs.reshape(len(costs), 1 << bit, 2, -1, costs.shape[-1])
        halves = least(least(halves, 3, exact), 1, exact)
        soft.append(halves[:, 0] - halves[:, 1])
    return namespace(costs).stack(soft, 1) - model.prior
