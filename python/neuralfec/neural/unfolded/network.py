"""The learned receiver's weights as a torch module."""

from __future__ import annotations

import dataclasses
import math

import torch

from neuralfec.link.detectors import Detector
from neuralfec.link.detectors.ep import EpDetector
from neuralfec.neural.network import Network
from neuralfec.neural.unfolded.detector import UnfoldedDetector
from neuralfec.neural.unfolded.weights import DAMPING, FLOOR, Shape, Weights


class ReceiverNetwork(Network):
    """It starts as `EpDetector`: the hidden layer is random, and has no say yet. See `Shape`."""

    only_weights = True

    def __init__(
        self, passes: int = 4, rounds: int = 3, later_rounds: int = 2, hidden: int = 16
    ) -> None:
        self.shape = Shape(passes, rounds, later_rounds, hidden)
        super().__init__(**dataclasses.asdict(self.shape))
        start, classical = self.shape.of_weights(), EpDetector()
        values = {name: torch.zeros(shape) for name, shape in start.items()}
        values |= {name: 0.3 * torch.randn(start[name]) for name in ("own", "shared")}
        for index in range(self.shape.passes):
            biases = values["outer_bias"][self.shape.rounds_of(index)]
            biases[:, DAMPING] = math.log(classical.damping / (1 - classical.damping))
            biases[:, FLOOR] = math.log(classical.floor) - math.log(2) * torch.arange(len(biases))
        values["feedback"] += torch.tensor(classical.feedback(1))
        for name, value in values.items():
            self.register_parameter(name, torch.nn.Parameter(value))

    def detector(self, declip: bool = False) -> Detector:
        """Return a detector on these very parameters: on tensors it passes gradients to them."""
        weights = Weights(*(getattr(self, name) for name in Weights._fields))
        return UnfoldedDetector(self.shape, weights, declip)
