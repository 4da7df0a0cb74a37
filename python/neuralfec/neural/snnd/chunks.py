"""The SNND's network run chunk by chunk, which frames and streams share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from neuralfec.codes import ConvolutionalCode
from neuralfec.neural.snnd.network import SnndNetwork, resting_steps

_WRAP = 32
"""Steps of a tail-biting frame that are repeated at each end."""


@dataclass(frozen=True)
class Chunks:
    """A network on a code, with the options of `SnndDecoder`. `layers` stand in for its GRUs."""

    code: ConvolutionalCode
    network: SnndNetwork
    layers: Sequence[Any] | None
    chunk: int
    lookahead: int
    partitioned: bool

    def run(self, soft: Tensor, state: Tensor, length: int) -> tuple[Tensor, Tensor]:
        """One sub-model: the logits of `length` steps, and the state for the next chunk."""
        logits, state = self.network(soft, state, length, self.layers)
        return logits, torch.zeros_like(state) if self.partitioned else state

    def frames(self, soft: Tensor) -> Tensor:
        """(frames, steps, outputs) -> (frames, data bits)."""
        steps, termination = soft.shape[1], self.code.termination
        before = resting_steps(self.code.trellis, soft)
        after = before if termination == "terminated" else before[:, :0]
        data = steps - after.shape[1]
        if termination == "tail-biting":
            around = torch.arange(_WRAP, device=soft.device)
            before, after = soft[:, (around - _WRAP) % steps], soft[:, around % steps]
        padded = torch.cat([before, soft, after], 1)
        first = before.shape[1]
        state = self.network.blank_state(len(soft))
        logits: list[Tensor] = []
        for start in range(first, first + data, self.chunk):
            low, high = start if logits else 0, min(start + self.chunk, first + data)
            end = high + self.lookahead if high < first + data else None
            decoded, state = self.run(padded[:, low:end], state, high - low)
            logits.append(decoded)
        return torch.cat(logits, 1)[:, first:]
