"""Run an engine over frames of any length and number, in a fixed amount of working memory."""

from __future__ import annotations

from dataclasses import dataclass

import torch

from neuralfec.neural.cne.engine import EngineFunction

#: Steps at each side of a window that only settle the state. Rate 5/6 needs about this many.
OVERLAP = 128
WINDOW = 1280


@dataclass(frozen=True)
class Windowed:
    """An engine that cuts frames into overlapping windows, and sees `budget` steps at a time."""

    engine: EngineFunction
    budget: int

    def __call__(self, soft: torch.Tensor, sent: torch.Tensor) -> torch.Tensor:
        frames, steps, _ = soft.shape
        if steps <= WINDOW:
            return self._in_batches(soft, sent)
        inner = steps - 2 * OVERLAP
        count = -(-inner // (WINDOW - 2 * OVERLAP))
        stride = -(-inner // count)
        length = stride + 2 * OVERLAP
        positions = torch.arange(steps, device=soft.device)
        starts = (positions[:count] * stride).clamp(max=steps - length)
        index = starts[:, None] + positions[:length]
        logits = self._in_batches(soft[:, index].flatten(0, 1), sent[:, index].flatten(0, 1))
        owner = ((positions - OVERLAP) // stride).clamp(0, count - 1)
        return logits.view(frames, count, length)[:, owner, positions - starts[owner]]

    def _in_batches(self, soft: torch.Tensor, sent: torch.Tensor) -> torch.Tensor:
        # A power of two fills the lanes of the sparse kernel.
        rows = 1 << (self.budget // soft.shape[1]).bit_length() - 1
        parts = zip(soft.split(rows), sent.split(rows), strict=True)
        return torch.cat([self.engine(*part) for part in parts])
