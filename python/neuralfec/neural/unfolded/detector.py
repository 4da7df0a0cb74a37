"""The learned detector, as a part of a link."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from neuralfec.arrays import Array, is_tensor, like, to_numpy
from neuralfec.kernels.mimo.records import Groups
from neuralfec.link.detectors import Detector, Feedback
from neuralfec.link.detectors.model import Model, SoftDetector, spacing
from neuralfec.neural.models import load_model, locate_model
from neuralfec.neural.sharing import FileIdentity, file_identity
from neuralfec.neural.unfolded import plain
from neuralfec.neural.unfolded.weights import ARCHITECTURE, Shape, Weights, checked
from neuralfec.options import flag


class UnfoldedDetector(SoftDetector):
    """Expectation propagation with given `weights`, which may be a network's parameters.

    Outside `Link.decode` it works as in the first pass, or with a prior as in the second.
    """

    has_exact = True

    def __init__(
        self, shape: Shape, weights: Weights, declip: bool, index: int | None = None
    ) -> None:
        vars(self).update(declip=declip, _shape=shape, _weights=weights, _index=index)

    _shape: Shape
    _weights: Weights
    _index: int | None

    def in_pass(self, index: int) -> Detector:
        return UnfoldedDetector(self._shape, self._weights, self.declip, index)

    def feedback(self, index: int) -> Feedback:
        row = self._weights.feedback[min(index, self._shape.passes - 1) - 1]
        return Feedback(*(row if is_tensor(row) and row.requires_grad else row.tolist()))

    def _of_pass(self, informed: bool) -> Weights:
        index = int(informed) if self._index is None else self._index
        return self._weights.of_rounds(self._shape.rounds_of(index))

    def _run_kernel(self, vectors: Any, prior: Any, groups: Groups, exact: bool, soft: Any) -> None:
        from neuralfec.neural.unfolded import kernel

        weights = Weights(*map(to_numpy, self._of_pass(len(prior) > 0)))
        frames = soft.reshape(-1, *(1, *soft.shape)[-2:])
        kernel.detect(vectors, prior, groups, weights, spacing(groups), exact, frames)

    def _run_plainly(
        self, model: Model, informed: bool, exact: bool, shape: tuple[int, ...]
    ) -> Array:
        weights = Weights(*(like(x, model.gram) for x in self._of_pass(informed)))
        return plain.detect(model, weights, shape[-1] if shape else 1, exact)


@dataclass(frozen=True)
class LearnedDetector(UnfoldedDetector):
    """The same with the weights of a model file.

    Args:
        model: a shipped model's name, or a path.
        declip: see `Detector`.
    """

    model: str = "learned-receiver"
    declip: bool = True

    def __post_init__(self) -> None:
        if isinstance(self.model, Path):
            object.__setattr__(self, "model", os.fspath(self.model))
        shape, weights = _read(file_identity(locate_model(self.model)))
        UnfoldedDetector.__init__(self, shape, weights, flag("declip", self.declip))


@lru_cache(maxsize=16)
def _read(source: FileIdentity) -> tuple[Shape, Weights]:
    return checked(*load_model(ARCHITECTURE, None, source.path))
