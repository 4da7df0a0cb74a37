"""The engine itself: Eq. 7 to 13."""

from __future__ import annotations

from collections.abc import Callable

import torch
from torch import nn

#: Anything that computes an engine: soft bits (frames, steps, inputs) -> logits (frames, steps).
#: Its second argument is the puncturing pattern: 1 where a bit was sent, else 0.
EngineFunction = Callable[[torch.Tensor, torch.Tensor], torch.Tensor]


class Embedding(nn.Module):
    """BN((W_proj x + b_proj) * sigmoid(W_punc p + b_punc)): Eq. 7 to 10.

    Args:
        inputs: Soft bits in a step.
        size: D_embed.
        gated: Whether to have the puncture embedding, the second factor.
        frozen_statistics: Keep batch normalisation's mean and variance while training.
    """

    def __init__(self, inputs: int, size: int, gated: bool, frozen_statistics: bool) -> None:
        super().__init__()
        self.projection = nn.Linear(inputs, size)
        self.puncture = nn.Linear(inputs, size) if gated else None
        self.norm = nn.BatchNorm1d(size)
        self.frozen_statistics = frozen_statistics

    def train(self, mode: bool = True) -> Embedding:
        super().train(mode)
        self.norm.train(mode and not self.frozen_statistics)
        return self

    def forward(self, soft: torch.Tensor, sent: torch.Tensor) -> torch.Tensor:
        """(frames, steps, inputs), twice -> (frames, steps, size)."""
        embedded = self.projection(soft)
        if self.puncture is not None:
            embedded = embedded * torch.sigmoid(self.puncture(sent))
        normal: torch.Tensor = self.norm(embedded.flatten(0, 1))
        return normal.view_as(embedded)


class Engine(nn.Module):
    """An embedding, a stock bidirectional LSTM (Eq. 11) and a linear head (Eq. 12)."""

    def __init__(self, embedding: Embedding, hidden: int, layers: int) -> None:
        super().__init__()
        self.embedding = embedding
        size = embedding.projection.out_features
        self.lstm = nn.LSTM(size, hidden, layers, batch_first=True, bidirectional=True)
        self.head = nn.Linear(2 * hidden, 1)

    def forward(self, soft: torch.Tensor, sent: torch.Tensor) -> torch.Tensor:
        """(frames, steps, inputs), twice -> float32 logits (frames, steps)."""
        dtype = self.head.weight.dtype
        states, _ = self.lstm(self.embedding(soft.to(dtype), sent.to(dtype)))
        logits: torch.Tensor = self.head(states)
        return logits[..., 0].float()

    def lstm_weights(self, layer: int, backward: bool) -> list[torch.Tensor]:
        """One direction's input weights, recurrent weights and two biases; gates in order ifgo."""
        suffix = f"l{layer}_reverse" if backward else f"l{layer}"
        names = ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
        return [getattr(self.lstm, f"{name}_{suffix}") for name in names]
