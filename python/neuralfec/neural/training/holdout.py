"""Judge training on recordings by frames that it never saw."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

if TYPE_CHECKING:
    from neuralfec.neural.training.task import Score, Task

_STANDARD_ERRORS = 2.0
_LEAST_GAIN = 1e-3
"""A share of the loss below which a gain is of no use, however sure it is."""


@dataclass(frozen=True)
class Verdict:
    """The loss of each held-out frame, under the starting network and under the tuned one."""

    before: np.ndarray
    after: np.ndarray

    @property
    def tuned_wins(self) -> bool:
        """Whether the loss has fallen by more than chance would explain."""
        gain = self.before - self.after
        chance = _STANDARD_ERRORS * gain.std(ddof=1) / math.sqrt(len(gain))
        return bool(gain.mean() > max(chance, _LEAST_GAIN * abs(self.before.mean())))

    def scores(self) -> list[Score]:
        """The records for the model's card."""
        rows = ("start", self.before, not self.tuned_wins), ("tuned", self.after, self.tuned_wins)
        return [
            {"model": name, "held_out": len(losses), "loss": float(losses.mean()), "kept": kept}
            for name, losses, kept in rows
        ]

    @property
    def warning(self) -> str:
        """What to tell the user if the starting model is kept."""
        return (
            f"tuning gave no clear gain on {len(self.before)} held-out frames, so the starting "
            "model is written; record more frames, at an SNR where some fail"
        )


class Comparison:
    """Remembers the network as training starts, to set the tuned one against it."""

    def __init__(self, task: Task, network: Any) -> None:
        self._task = task
        self._start = {name: value.clone() for name, value in network.state_dict().items()}
        self._before = self._losses(network)

    def keep_better(self, network: Any) -> Verdict:
        """Give `network` its starting weights back, unless it has become better."""
        verdict = Verdict(self._before, self._losses(network))
        if not verdict.tuned_wins:
            network.load_state_dict(self._start)
        return verdict

    def _losses(self, network: Any) -> np.ndarray:
        with torch.no_grad():
            return self._task.held_out_losses(network.eval())
