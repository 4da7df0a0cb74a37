"""The coefficients of learned min-sum as a torch module, for training and export."""

import torch

from neuralfec.kernels.graph.layers import Rule
from neuralfec.neural.ldpc.rules import FEATURES, SIZES, START
from neuralfec.neural.network import Network


class RuleNetwork(Network):
    """A linear map from the features of a check to its rule, before that is held to its range."""

    only_weights = True

    def __init__(self) -> None:
        super().__init__()
        self.coefficients = torch.nn.Parameter(torch.zeros(FEATURES, len(Rule._fields)))

    def forward(self, described: torch.Tensor) -> torch.Tensor:
        changes = described @ self.coefficients
        return changes * changes.new_tensor(SIZES) + changes.new_tensor(START)

    def example_inputs(self) -> dict[str, torch.Tensor]:
        return {"described": torch.randn(3, FEATURES)}
