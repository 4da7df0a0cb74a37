"""The learned min-sum decoder."""

from pathlib import Path
from typing import Any

import numpy as np

from neuralfec.classical.ldpc import LdpcDecoder
from neuralfec.codes.ldpc.base import ParityCheckCode
from neuralfec.errors import InputError
from neuralfec.kernels.graph.layers import Kind, Rule
from neuralfec.neural.card import ModelCard
from neuralfec.neural.ldpc.rules import ARCHITECTURE, FEATURES, features, rules_of
from neuralfec.neural.models import load_model


class LearnedLdpcDecoder(LdpcDecoder):
    """Layered min-sum with trained weights and offsets, on the kernels of `LdpcDecoder`.

    They depend on the iteration and on the kind of row, so one model serves every LDPC code.
    The schedule is "sorted".

    Args:
        model: A shipped model's name, the path of a model file, or a network.
        iterations, early_stop, backend: As for `LdpcDecoder`.

    Attributes:
        card: The model's card, or None if it did not come from a file.
    """

    def __init__(
        self,
        code: ParityCheckCode,
        *,
        model: str | Path | Any = None,
        iterations: int = 10,
        early_stop: bool = True,
        device: str = "auto",
        threads: int = 0,
        backend: str = "auto",
    ) -> None:
        options: dict[str, Any] = {"device": device, "threads": threads, "backend": backend}
        super().__init__(
            code, iterations=iterations, early_stop=early_stop, schedule="sorted", **options
        )
        self._unchecked = type(self) is LearnedLdpcDecoder
        self.card: ModelCard | None = None
        if hasattr(model, "weights"):
            weights = model.weights()  # type: ignore[union-attr]
        else:
            self.card, weights = load_model(ARCHITECTURE, code, model)
        shapes = {name: value.shape for name, value in weights.items()}
        expected = {"coefficients": (FEATURES, len(Rule._fields))}
        if shapes != expected:
            raise InputError(f"model {model!r:.200} holds {shapes!r:.200}; expected {expected}")
        self._coefficients = weights["coefficients"].astype(np.float64)

    def _rules(self, kinds: list[Kind]) -> np.ndarray:
        return rules_of(features(kinds, self._schedule.iterations), self._coefficients)
