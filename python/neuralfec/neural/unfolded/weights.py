"""The trained values of the learned receiver, as arrays or tensors. It loads no torch."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from neuralfec.arrays import Array
from neuralfec.errors import ConfigError, InputError
from neuralfec.neural.card import ModelCard
from neuralfec.options import call_with, integer

ARCHITECTURE = "learned-receiver"

OWN, SHARED = 7, 9
"""The network's inputs that describe one coordinate, and those that its vector shares."""
SCALE, PUSH, LEAN, DAMPING, FLOOR = range(5)
OUTPUTS = 5
NEIGHBOURS = 16
"""Successive vectors of a frame, in runs of so many, share some inputs."""
MOST, LEAST = 50.0, 0.03
"""A positive input x enters as log(min(x, MOST) + LEAST) / 2."""
BOUND = 4.0
"""On every output, and on a surprise in standard deviations."""
TINY = 1e-8


@dataclass(frozen=True)
class Shape:
    """The sizes of a learned receiver.

    Args:
        passes: those that have values of their own. Later ones use the last one's.
        rounds, later_rounds: in the first pass, and in each other.
        hidden: the network's units. With 0 only each round's constants are learned.
    """

    passes: int = 4
    rounds: int = 3
    later_rounds: int = 2
    hidden: int = 16

    def __post_init__(self) -> None:
        limits = {"passes": (2, 32), "rounds": (1, 32), "later_rounds": (1, 32), "hidden": (0, 256)}
        for name, (low, high) in limits.items():
            object.__setattr__(self, name, integer(name, getattr(self, name), low, high))

    def rounds_of(self, index: int) -> slice:
        """Return the rows of the biases that a pass uses."""
        stop = self.rounds + min(index, self.passes - 1) * self.later_rounds
        return slice(stop - self.later_rounds if index else 0, stop)

    def of_weights(self) -> dict[str, tuple[int, int]]:
        """Return the shape of each field of `Weights`."""
        rounds = self.rounds_of(self.passes).stop
        return {
            "own": (self.hidden, OWN),
            "shared": (self.hidden, SHARED),
            "outer": (OUTPUTS, self.hidden),
            "hidden_bias": (rounds, self.hidden),
            "outer_bias": (rounds, OUTPUTS),
            "feedback": (self.passes - 1, 2),
        }


class Weights(NamedTuple):
    """outputs = outer · relu(own · x + shared · s + hidden_bias) + outer_bias, in each round."""

    own: Array
    shared: Array
    outer: Array
    hidden_bias: Array
    outer_bias: Array
    feedback: Array
    """The fields of `Feedback`, for each pass but the first."""

    def of_rounds(self, rows: slice) -> Weights:
        """Keep the biases of some rounds."""
        return self._replace(hidden_bias=self.hidden_bias[rows], outer_bias=self.outer_bias[rows])


def checked(card: ModelCard, stored: Mapping[str, Any]) -> tuple[Shape, Weights]:
    """Return what a model file holds, if it matches its card: the kernel checks no sizes."""
    try:
        shape = call_with("network", Shape, card.network)
    except ConfigError as error:
        raise InputError(f"model {card.name!r} does not match its card: {error}") from None
    found = {name: value.shape for name, value in stored.items() if value.dtype == np.float32}
    if found != shape.of_weights():
        raise InputError(
            f"model {card.name!r} does not match its card: its float32 weights are {found}, "
            f"not {shape.of_weights()}"
        )
    return shape, Weights(**{name: np.array(value) for name, value in stored.items()})
