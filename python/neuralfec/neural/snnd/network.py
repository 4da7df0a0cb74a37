"""The SNND's sub-model: a bidirectional GRU whose forward state goes from chunk to chunk."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from neuralfec.arrays import like
from neuralfec.codes import Trellis
from neuralfec.neural.network import Network
from neuralfec.options import integer

MAX_CHUNK = 1 << 16

_CERTAIN = 4.0
"""The size of a known bit among soft bits of unit RMS."""


class SnndNetwork(Network):
    """Bidirectional GRU layers and one dense layer (the thesis's Figure 4.2).

    Args:
        inputs: Soft bits in a trellis step.
        hidden: Units in each direction of each layer.
        layers: Bidirectional layers.
    """

    free_axes = {0: "frames", 1: "steps"}  # noqa: RUF012

    def __init__(self, inputs: int = 2, hidden: int = 24, layers: int = 3) -> None:
        inputs = integer("inputs", inputs, 1, 16)
        hidden = integer("hidden", hidden, 1, 1024)
        layers = integer("layers", layers, 1, 8)
        super().__init__(inputs=inputs, hidden=hidden, layers=layers)
        self.grus = nn.ModuleList(
            nn.GRU(2 * hidden if layer else inputs, hidden, batch_first=True, bidirectional=True)
            for layer in range(layers)
        )
        self.head = nn.Linear(2 * hidden, 1)

    def blank_state(self, frames: int) -> Tensor:
        """The (layers, frames, hidden) state that knows nothing of the encoder's."""
        return self.head.weight.new_zeros(len(self.grus), frames, self.config["hidden"])

    def example_inputs(self) -> dict[str, Tensor]:
        return {"soft": torch.randn(2, 48, self.config["inputs"])}

    def exported(self, *inputs: Tensor) -> Tensor:
        """A whole frame as one chunk, from the blank state."""
        (soft,) = inputs
        return self.forward(soft, self.blank_state(soft.shape[0]), soft.shape[1])[0]

    def forward(
        self, soft: Tensor, state: Tensor, length: int, layers: Iterable[Any] | None = None
    ) -> tuple[Tensor, Tensor]:
        """Decode the first `length` steps of (frames, steps, inputs); any others are lookahead.

        Returns the (frames, length) logits, and the forward state after those steps (Eq. 4.9).
        The backward direction always starts blank, as it comes from the future. `layers` may
        stand in for the network's own.
        """
        values = soft.to(state.dtype)
        passed = []
        for gru, start in zip(layers or self.grus, state, strict=True):
            values, _ = gru(values, torch.stack([start, torch.zeros_like(start)]))
            passed.append(values[:, length - 1, : start.shape[1]])
        return self.head(values[:, :length])[..., 0].float(), torch.stack(passed).to(state.dtype)


def resting_steps(trellis: Trellis, template: Tensor) -> Tensor:
    """Soft bits, (frames, memory, outputs), which say that the encoder is in state 0."""
    word = int(trellis.output[0, 0])
    step = [_CERTAIN if word >> output & 1 else -_CERTAIN for output in range(trellis.outputs)]
    return (
        like(np.array(step, np.float32), template)
        .to(template.dtype)
        .expand(len(template), trellis.memory, -1)
    )
