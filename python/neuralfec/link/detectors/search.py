"""Detection by search among the symbol vectors: all of them, or the K best."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from neuralfec.arrays import Array, Samples, SoftBits, is_tensor, like, namespace, zeros
from neuralfec.errors import ConfigError
from neuralfec.kernels.mimo.records import FAR, Beam, Groups
from neuralfec.link.backend import kernels, power
from neuralfec.link.constellation import Constellation, label_bits
from neuralfec.link.detectors.ep import diagonal
from neuralfec.link.detectors.inputs import vector_shape
from neuralfec.link.detectors.model import (
    Gaussians,
    Model,
    SoftDetector,
    extrinsics,
    label_costs,
    least,
)
from neuralfec.link.records import Estimate
from neuralfec.options import integer, number, set_fields

MAX_ML_BITS = 24
MAX_K = 4096
_PIECE_VALUES = 1 << 23
"""The plain searches take so many candidates at a time."""


class _Search(SoftDetector):
    def _run_plainly(
        self, model: Model, informed: bool, exact: bool, shape: tuple[int, ...]
    ) -> Array:
        step, pieces = max(1, _PIECE_VALUES // self._candidates(model.groups)), []
        for first in range(0, model.matched.shape[-1], step):
            fields = ("gram", "matched", "prior", "charges")
            cut = {name: getattr(model, name)[..., first : first + step] for name in fields}
            pieces.append(self._search(model._replace(**cut), exact))
        return namespace(model.gram).concatenate(pieces, -1)

    def _candidates(self, groups: Groups) -> int:
        raise NotImplementedError

    def _search(self, model: Model, exact: bool) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class MlDetector(_Search):
    """Tries every symbol vector: exact max-log, or with the "exact" demapper the true posterior."""

    has_exact = True

    def check(self, tx: int, rx: int, constellation: Constellation) -> None:
        bits = tx * constellation.bits_per_symbol
        if bits > MAX_ML_BITS:
            raise ConfigError(
                f"detector=ml would try 2**{bits} candidates for each vector of {tx} streams of "
                f"{constellation.name}; at most 2**{MAX_ML_BITS} are allowed. Use k-best or ep"
            )

    def _run_kernel(self, vectors: Any, prior: Any, groups: Groups, exact: bool, soft: Any) -> None:
        kernels("mimo.search").try_all(vectors, prior, groups, exact, soft.reshape(-1))

    def _candidates(self, groups: Groups) -> int:
        return 1 << len(groups.places)

    def _search(self, model: Model, exact: bool) -> Array:
        depth, labels, count = model.charges.shape
        upper, centres = _triangle(model)
        costs, centres = zeros(centres, (1, count)), centres[:, None]
        for group in reversed(range(depth)):
            costs, centres = _children(model, upper, group, costs, centres)
        each = (costs.reshape(-1, labels, labels**group, count) for group in range(depth))
        best = [least(least(x, 2, exact), 0, exact) for x in each]
        return extrinsics(model, namespace(costs).stack(best), exact)


@dataclass(frozen=True)
class KBestDetector(_Search):
    """Chooses the groups of bits one by one, strongest stream first, keeping the best candidates.

    The soft bits are max-log over the survivors. Where all agree on a bit, it is demapped with the
    other groups held at the best candidate's.

    Args:
        k: the candidates that are kept.
        limit: the largest soft bit where all survivors agree.
    """

    k: int = 64
    limit: float = 6.0

    def __post_init__(self) -> None:
        set_fields(
            self, k=integer("k", self.k, 1, MAX_K), limit=number("limit", self.limit, 0, 1e6)
        )

    def detect(
        self,
        received: Samples,
        estimate: Estimate,
        constellation: Constellation,
        prior: SoftBits | None,
        exact: bool = False,
    ) -> SoftBits:
        xp, shape = namespace(received), vector_shape(received, estimate)
        channel = xp.broadcast_to(estimate.channel, (*shape, *estimate.channel.shape[-2:]))
        order = xp.argsort(power(channel).sum(-2), -1)
        streams = (*order.shape, constellation.bits_per_symbol)
        if prior is not None:
            prior = _picked(prior.reshape(streams), order[..., None], -2).reshape(prior.shape)
        estimate = estimate._replace(channel=_picked(channel, order[..., None, :], -1))
        soft = super().detect(received, estimate, constellation, prior)
        back = xp.argsort(order, -1)[..., None]
        return _picked(soft.reshape(streams), back, -2).reshape(soft.shape)

    def _run_kernel(self, vectors: Any, prior: Any, groups: Groups, exact: bool, soft: Any) -> None:
        beam = _beam(min(self.k, 1 << len(groups.places)), self.limit)
        kernels("mimo.k_best").keep_best(vectors, prior, groups, beam, soft.reshape(-1))

    def _candidates(self, groups: Groups) -> int:
        return self.k * groups.dimensions << groups.width

    def _search(self, model: Model, exact: bool) -> Array:
        xp, (depth, labels, count) = namespace(model.gram), model.charges.shape
        upper, centres = _triangle(model)
        costs, centres = zeros(centres, (1, count)), centres[:, None]
        paths = zeros(costs, (0, 1, count), "int64")
        for group in reversed(range(depth)):
            costs, centres = _children(model, upper, group, costs, centres)
            kept = xp.argsort(costs, 0)[: self.k]
            costs, centres = _picked(costs, kept, 0), _picked(centres, kept[None], 1)
            paths = xp.concatenate([kept[None] % labels, _picked(paths, kept[None] // labels, 1)])
        ones = xp.moveaxis(like(label_bits(model.groups.width) > 0, costs)[paths], -1, 1)
        zero, one = (xp.amin(xp.where(ones == bit, costs, FAR), 2) for bit in (False, True))
        alone = _cancelled(model, paths[:, 0]).clip(-self.limit, self.limit)
        return xp.where(xp.maximum(zero, one) < FAR / 2, zero - one - model.prior, alone)


def _picked(values: Array, index: Array, axis: int) -> Array:
    if is_tensor(values):
        return values.take_along_dim(index, axis)
    return np.take_along_axis(values, index, axis)


def _triangle(model: Model) -> tuple[list[Array], Array]:
    """Return the rows of Lᵀ, where L Lᵀ = G + 2 I, from the diagonal on; and z = L⁻¹ b."""
    xp, identity = namespace(model.gram), np.eye(len(model.gram), dtype=np.float32)[..., None]
    rest = xp.concatenate([model.gram + like(2 * identity, model.gram), model.matched[:, None]], 1)
    rows = []
    for _ in identity:
        root = rest[0, 0].clip(2) ** 0.5
        row = rest[0, 1:] / root
        rows.append(xp.concatenate([root[None], row]))
        rest = rest[1:, 1:] - row[:-1, None] * row
    return [row[:-1] for row in rows], xp.stack([row[-1] for row in rows])


def _children(
    model: Model, upper: list[Array], group: int, costs: Array, centres: Array
) -> tuple[Array, Array]:
    """Extend candidates by each label of a group. A vector costs ½ |Lᵀ x - z|² - |x|².

    `costs` is (candidates, vectors), and `centres` (coordinates left, candidates, vectors) is z
    less what each candidate explains.
    """
    xp, first = namespace(costs), group * model.groups.span
    costs, left = costs[:, None] + model.charges[group], centres[:first, :, None]
    for row, level in enumerate(model.levels, first):
        costs = costs + (upper[row][0] * level - centres[row, :, None]) ** 2 / 2 - level * level
        column = xp.stack([upper[i][row - i] for i in range(row + 1)])[:first]
        left = left - column[:, None, None] * level
    shape = (costs.shape[0] * costs.shape[1], costs.shape[2])
    return costs.reshape(shape), left.reshape(first, *shape)


def _cancelled(model: Model, best: Array) -> Array:
    """Return each group's extrinsics if all others have the labels `best`, (groups, vectors)."""
    chosen = model.levels[..., 0][:, best].swapaxes(0, 1).reshape(model.matched.shape)
    own = diagonal(model.gram)
    seen = Gaussians(own, model.matched - (model.gram * chosen).sum(1) + own * chosen)
    return extrinsics(model, label_costs(model, seen), False)


@lru_cache(maxsize=16)
def _beam(k: int, limit: float) -> Beam:
    """Each stage of the network sorts runs twice as long as the one before."""
    stages = (k - 1).bit_length()
    rows, pairs, merge = np.arange(1 << stages), [np.zeros(0, int)], 0
    for stage in range(1, stages + 1):
        merge = sum(map(len, pairs))
        for gap in (1 << step for step in reversed(range(stage))):
            low = rows[rows & gap == 0]
            falling = (low >> stage & 1) * gap
            pairs.append(np.stack([low + falling, low + gap - falling], 1).ravel())
    return Beam(k, limit, np.concatenate(pairs).astype(np.int32), merge, len(rows))
