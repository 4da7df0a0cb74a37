"""Soft interference cancellation: MMSE-PIC, and expectation propagation, which repeats it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array, like, namespace
from neuralfec.kernels.mimo.records import LEAST_PRECISION, SUREST, Groups, Rounds
from neuralfec.link.backend import kernels
from neuralfec.link.detectors.base import Feedback
from neuralfec.link.detectors.model import (
    Gaussians,
    Model,
    SoftDetector,
    extrinsics,
    label_costs,
    spacing,
)
from neuralfec.options import flag, integer, number, set_fields

MAX_ROUNDS = 100


class Moments(NamedTuple):
    """Of each coordinate, (n, vectors). Those of one group share their variance."""

    variance: Array
    mean: Array


class _Cancelling(SoftDetector):
    has_exact = True
    scale: float
    memory: float

    def __post_init__(self) -> None:
        for name in Feedback._fields:
            set_fields(self, **{name: number(name, getattr(self, name), 0, 2)})
        set_fields(self, declip=flag("declip", self.declip))

    def feedback(self, index: int) -> Feedback:
        return Feedback(self.scale, self.memory)

    def _rounds(self, groups: Groups, informed: bool) -> Rounds:
        return Rounds(np.zeros(0, np.float32), np.zeros(0, np.float32))

    def _run_kernel(self, vectors: Any, prior: Any, groups: Groups, exact: bool, soft: Any) -> None:
        rounds = self._rounds(groups, len(prior) > 0)
        kernels("mimo.ep").propagate(vectors, prior, groups, rounds, exact, soft.reshape(-1))

    def _run_plainly(
        self, model: Model, informed: bool, exact: bool, shape: tuple[int, ...]
    ) -> Array:
        sites = first_sites(model)[0]
        cavity = cavities(model, sites)
        for damping, floor in np.transpose(self._rounds(model.groups, informed)).tolist():
            found = moments(model, label_costs(model, cavity))
            sites = blended(sites, matching(model, cavity, found, floor), damping)
            cavity = cavities(model, sites)
        return extrinsics(model, label_costs(model, cavity), exact)


@dataclass(frozen=True)
class MmsePicDetector(_Cancelling):
    """Takes out the other streams' expected symbols, and filters what is left of them by MMSE.

    It is one round of `EpDetector`. Without priors, on QAM, it equals "mmse".

    Args:
        scale, memory: see `Feedback`.
        declip: see `Detector`.
    """

    scale: float = 0.8
    memory: float = 0.8
    declip: bool = False


@dataclass(frozen=True)
class EpDetector(_Cancelling):
    """Expectation propagation on the real coordinates of x.

    A Gaussian stands in for each coordinate's levels. A round finds each coordinate's cavity,
    which is what y and the other Gaussians tell of it, and moves its Gaussian so that their product
    has the mean and variance that the cavity gives on the true levels. The last cavities are
    demapped.

    Args:
        rounds: without priors.
        later_rounds: with priors.
        damping: the weight of each update.
        floor: added to each variance, in squares of half the distance between points. It halves
            with each round.
        scale, memory: see `Feedback`.
        declip: see `Detector`.
    """

    rounds: int = 3
    later_rounds: int = 3
    damping: float = 0.5
    floor: float = 0.03
    scale: float = 0.7
    memory: float = 0.15
    declip: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("rounds", "later_rounds"):
            set_fields(self, **{name: integer(name, getattr(self, name), 1, MAX_ROUNDS)})
        set_fields(
            self,
            damping=number("damping", self.damping, 0, 1),
            floor=number("floor", self.floor, 0, 1000),
        )

    def _rounds(self, groups: Groups, informed: bool) -> Rounds:
        updates = (self.later_rounds if informed else self.rounds) - 1
        floors = self.floor * spacing(groups) * 0.5 ** np.arange(updates)
        return Rounds(np.full(updates, self.damping, np.float32), floors.astype(np.float32))


def diagonal(matrices: Array) -> Array:
    """Return the diagonals (n, vectors) of (n, n, vectors)."""
    return matrices.diagonal(0, 0, 1).T


def cavities(model: Model, sites: Gaussians) -> Gaussians:
    """Return what y and the other coordinates' Gaussians tell of each coordinate."""
    xp, n = namespace(model.gram), len(model.gram)
    identity = like(np.eye(n, dtype=np.float32)[..., None], model.gram)
    rest = model.gram + identity * sites.precision
    right = xp.concatenate([identity + 0 * sites.pull, (model.matched + sites.pull)[:, None]], 1)
    variance = mean = 0
    for floor in sites.precision:  # Cholesky's steps, applied to [I | b] as they are found.
        scale = xp.maximum(rest[0, 0], floor) ** -0.5
        column, row = rest[1:, 0] * scale, right[0] * scale
        variance, mean = variance + row[:n] * row[:n], mean + row[:n] * row[n]
        rest, right = rest[1:, 1:] - column[:, None] * column, right[1:] - column[:, None] * row
    return Gaussians((1 / variance - sites.precision).clip(0), mean / variance - sites.pull)


def moments(model: Model, costs: Array) -> Moments:
    """Return the moments of coordinates whose labels have these `costs`."""
    xp, span = namespace(costs), model.groups.span
    if xp is np:
        weights = np.exp(costs.min(1, keepdims=True) - costs)
        weights = weights / weights.sum(1, keepdims=True)
    else:
        weights = (-costs).softmax(1)
    mean = (weights[:, None] * model.levels).sum(2)
    spread = (weights[:, None] * (mean[:, :, None] - model.levels) ** 2).sum((1, 2)) / span
    variance = xp.stack([spread] * span, 1)
    return Moments(variance.reshape(model.matched.shape), mean.reshape(model.matched.shape))


def matching(model: Model, cavity: Gaussians, found: Moments, floor: Any) -> Gaussians:
    """Return the Gaussians whose products with the cavities have the moments that were `found`.

    Where a precision would be too low or too high, only the mean is matched.
    """
    finest = 1 / (SUREST * (diagonal(model.gram) + 1))
    wanted = 1 / namespace(finest).maximum(finest, found.variance + floor) - cavity.precision
    precision = wanted.clip(LEAST_PRECISION)
    return Gaussians(precision, found.mean * (precision + cavity.precision) - cavity.pull)


def first_sites(model: Model) -> tuple[Gaussians, Moments]:
    """Return the Gaussians of the priors, and their moments."""
    found = moments(model, model.charges)
    return matching(model, Gaussians(0.0, 0.0), found, 0.0), found


def blended(old: Gaussians, new: Gaussians, damping: Any) -> Gaussians:
    """Move Gaussians towards others."""
    return Gaussians(*(a + damping * (b - a) for a, b in zip(old, new, strict=True)))
