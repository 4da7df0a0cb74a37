"""TNET's network: bi-LSTM layers with dropout, and a dense layer (the paper's Fig. 4 and 5)."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from neuralfec.arrays import take
from neuralfec.neural.network import Network
from neuralfec.neural.normalise import normalise
from neuralfec.neural.tnet.inputs import CONSTITUENTS
from neuralfec.options import choice, flag, integer, number


class TnetNetwork(Network):
    """Reads a frame once in each constituent encoder's order, and adds the two opinions of a bit.

    Nothing is iterated, and the weights do not depend on the block size or the rate.

    Args:
        family: "turbo" for LTE, or "duo-binary" for DVB-RCS.
        hidden: Units in each direction of each layer.
        dropout: The share of each layer's outputs that is dropped in training.
        syndromes: Read sizes and parity checks, and say whether each data bit came with the right
            sign. If false, read the soft bits and say the data bits, as in the paper.
    """

    free_axes = {0: "frames", 1: "steps"}  # noqa: RUF012

    def __init__(
        self,
        family: str = "turbo",
        hidden: int = 32,
        layers: int = 2,
        dropout: float = 0.0,
        syndromes: bool = True,
    ) -> None:
        family = choice("family", family, CONSTITUENTS)
        hidden, layers = integer("hidden", hidden, 1, 1024), integer("layers", layers, 2, 8)
        dropout, syndromes = number("dropout", dropout, 0, 0.9), flag("syndromes", syndromes)
        super().__init__(
            family=family, hidden=hidden, layers=layers, dropout=dropout, syndromes=syndromes
        )
        self.constituent = CONSTITUENTS[family]
        width = self.constituent.width(syndromes)
        self.lstm = nn.LSTM(
            width, hidden, layers, batch_first=True, dropout=dropout, bidirectional=True
        )
        self.dropout = nn.Dropout(dropout)
        self.head = nn.Linear(2 * hidden, self.constituent.data_bits)

    def example_inputs(self) -> dict[str, Tensor]:
        return {"features": torch.randn(2, 48, self.lstm.input_size)}

    def forward(self, features: Tensor) -> Tensor:
        """(frames, steps, inputs) -> float32 (frames, steps, data bits of a step)."""
        states, _ = self.lstm(features.to(self.head.weight.dtype))
        return self.head(self.dropout(states)).float()  # type: ignore[no-any-return]

    def logits(self, code: Any, llr: Tensor) -> Tensor:
        """(frames, n) soft bits of any scale -> (frames, k) logits of the data bits."""
        part, index = self.constituent, code.constituent_index
        mother = normalise(code.rate_recover(llr), "rms", code.k)
        soft = part.extend(take(mother, index.ravel()).view(-1, *index.shape[1:]))
        if self.config["syndromes"]:
            signs = torch.where(soft[..., : part.data_bits] > 0, 1.0, -1.0)
            opinions = self(part.features(soft)) * signs
        else:
            opinions = self(soft)
        steps = code.k // part.data_bits
        opinions = opinions[:, part.margin : part.margin + steps].reshape(len(llr), 2, code.k)
        second_order = np.argsort(index[1, :steps, : part.data_bits].ravel())
        return opinions[:, 0] + take(opinions[:, 1], second_order)  # type: ignore[no-any-return]
