"""The two networks made of engines: one for a convolutional code, and the turbo decoder."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import torch
from torch import nn
from torch.nn.functional import pad

from neuralfec.arrays import like
from neuralfec.neural.cne.engine import Embedding, Engine, EngineFunction
from neuralfec.neural.cne.windows import OVERLAP
from neuralfec.neural.network import Network
from neuralfec.neural.normalise import LIMITS, normalise
from neuralfec.options import choice, flag, integer

MAX_HIDDEN = 1024
MAX_ITERATIONS = 32
_MARGIN = 8
_TAIL = 3


class EngineNetwork(Network):
    """What the two networks share. The defaults are the paper's.

    Args:
        inputs: Soft bits in a trellis step.
        embedding, hidden, layers: D_embed, D_hidden and N_layer.
        puncture_embedding: Whether to have Eq. 8 and 9.
        normalisation: See `normalise`.
        lead: How many steps early the output for a bit appears.
        frozen_statistics: See `Embedding`.
        iterations: Turbo iterations.
        shared: Whether all iterations use one engine, or each has its own.
    """

    free_axes: ClassVar[dict[int, str]] = {0: "frames", 1: "steps"}
    only_weights = True
    default_iterations: ClassVar[int]

    def __init__(
        self,
        *,
        inputs: int = 2,
        embedding: int = 64,
        hidden: int = 256,
        layers: int = 2,
        puncture_embedding: bool = True,
        normalisation: str = "standard",
        lead: int = 0,
        frozen_statistics: bool = False,
        iterations: int | None = None,
        shared: bool = False,
    ) -> None:
        iterations = self.default_iterations if iterations is None else iterations
        super().__init__(
            inputs=integer("inputs", inputs, 1, 16),
            embedding=integer("embedding", embedding, 1, MAX_HIDDEN),
            hidden=integer("hidden", hidden, 1, MAX_HIDDEN),
            layers=integer("layers", layers, 1, 4),
            puncture_embedding=flag("puncture_embedding", puncture_embedding),
            normalisation=choice("normalisation", normalisation, list(LIMITS)),
            lead=integer("lead", lead, 0, _MARGIN),
            frozen_statistics=flag("frozen_statistics", frozen_statistics),
            iterations=integer(
                "iterations", iterations, 1, 8 if self.default_iterations > 1 else 1
            ),
            shared=flag("shared", shared),
        )
        count = 1 if self.config["shared"] else self.config["iterations"]
        self.engines = nn.ModuleList(self._engine(**self.config) for _ in range(count))
        self.limit = LIMITS[self.config["normalisation"]]

    @staticmethod
    def _engine(inputs: int, embedding: int, hidden: int, layers: int, **flags: Any) -> Engine:
        front = Embedding(
            inputs, embedding, flags["puncture_embedding"], flags["frozen_statistics"]
        )
        return Engine(front, hidden, layers)

    def logits(
        self, code: Any, mother: torch.Tensor, engines: Sequence[EngineFunction] | None = None
    ) -> torch.Tensor:
        """Soft bits after rate recovery (frames, mother length) -> logits (frames, k).

        A soft bit of exactly 0 counts as punctured. `engines` stand in for the network's own.
        """
        raise NotImplementedError


class CneNetwork(EngineNetwork):
    """The CNE for a convolutional code. `forward` is Eq. 13."""

    default_iterations = 1

    def forward(self, soft: torch.Tensor, sent: torch.Tensor) -> torch.Tensor:
        """Normalised soft bits and their pattern (frames, steps, inputs) -> (frames, steps)."""
        logits: torch.Tensor = self.engines[0](soft, sent)
        return logits

    def example_inputs(self) -> dict[str, torch.Tensor]:
        soft = _example_soft(self.config["inputs"])
        return {"soft": soft, "sent": (soft != 0).float()}

    def logits(
        self, code: Any, mother: torch.Tensor, engines: Sequence[EngineFunction] | None = None
    ) -> torch.Tensor:
        frames, k = len(mother), code.k
        if code.continuous:
            mother, k = mother.reshape(1, -1), frames * k
        soft = normalise(mother, self.config["normalisation"], k)
        soft, front = self._with_ends(code, soft.unflatten(1, (-1, code.trellis.outputs)))
        first = front - self.config["lead"]
        logits = (engines[0] if engines else self)(soft, (soft != 0).float())
        return logits[:, first : first + k].reshape(frames, code.k)

    def _with_ends(self, code: Any, soft: torch.Tensor) -> tuple[torch.Tensor, int]:
        """Add the steps that tell of the first and last state; also say how many are in front."""
        frames, steps, outputs = soft.shape
        if code.termination == "tail-biting":
            around = torch.arange(-OVERLAP, steps + OVERLAP, device=soft.device) % steps
            return soft[:, around], OVERLAP
        certain = [self.limit if inverted else -self.limit for inverted in code.trellis.inverted]
        rest = like(np.array(certain, np.float32), soft).expand(frames, _MARGIN, outputs)
        end = rest if code.termination == "terminated" else torch.zeros_like(rest)
        return torch.cat([rest, soft, end], 1), _MARGIN


class TurboCneNetwork(EngineNetwork):
    """The turbo decoder of Eq. 14 and 15. One engine serves both halves of an iteration."""

    default_iterations = 3

    def forward(
        self,
        soft: torch.Tensor,
        permutation: torch.Tensor,
        engines: Sequence[EngineFunction] | None = None,
    ) -> torch.Tensor:
        """Iterate, and return the logits (frames, steps), of which the first k are the data's.

        Args:
            soft: (frames, steps, 4), normalised: the systematic and the parity bit of the first
                constituent and then of the second, over the k + 3 steps that include the tail.
            permutation: (frames, steps), the interleaver, with the tail steps left in place.
            engines: One for each iteration, in place of the network's own.
        """
        if engines is None:
            engines = self.schedule(list(self.engines), self.config["iterations"])
        inverse = torch.zeros_like(permutation).scatter(1, permutation, _positions(permutation))
        extrinsic = torch.zeros_like(soft[..., 0])
        for engine in engines:
            _, extrinsic = self._half(engine, soft[..., :2], extrinsic)
            logits, extrinsic = self._half(engine, soft[..., 2:], extrinsic.gather(1, permutation))
            extrinsic = extrinsic.gather(1, inverse)
        return logits.gather(1, inverse)

    @staticmethod
    def schedule(engines: Sequence[Any], iterations: int) -> list[EngineFunction]:
        """An engine for each iteration. Beyond the trained ones, the last engine repeats."""
        return [engines[min(index, len(engines) - 1)] for index in range(iterations)]

    def example_inputs(self) -> dict[str, torch.Tensor]:
        soft = 2 * _example_soft(4)
        frames, steps, _ = soft.shape
        order = torch.cat([torch.randperm(steps - _TAIL), torch.arange(steps - _TAIL, steps)])
        return {"soft": soft, "permutation": order.repeat(frames, 1)}

    def logits(
        self, code: Any, mother: torch.Tensor, engines: Sequence[EngineFunction] | None = None
    ) -> torch.Tensor:
        index = code.constituent_index.transpose(1, 0, 2).reshape(-1, 4)
        order = np.append(code.permutation, range(code.k, code.k + _TAIL)).astype(np.int64)
        soft = normalise(mother, self.config["normalisation"], code.k)
        soft = soft[:, like(index.astype(np.int64), soft)]
        permutation = like(order, soft).expand(len(soft), -1)
        return self.forward(soft, permutation, engines)[:, : code.k]

    def _half(
        self, engine: EngineFunction, channel: torch.Tensor, prior: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """One constituent's posterior, and its extrinsic part, which is 0 on the tail."""
        systematic = channel[..., 0] + prior
        margins = (0, 0, _MARGIN, _MARGIN)
        soft = pad(torch.stack([systematic, channel[..., 1]], -1), margins, value=-self.limit)
        sent = pad((channel != 0).float(), margins, value=1.0)
        lead = self.config["lead"]
        logits = engine(soft, sent)[:, _MARGIN - lead : -_MARGIN - lead]
        extrinsic = (logits - systematic).clamp(-self.limit, self.limit)
        return logits, pad(extrinsic[:, :-_TAIL], (0, _TAIL))


def _positions(rows: torch.Tensor) -> torch.Tensor:
    return torch.ones_like(rows).cumsum(1) - 1


def _example_soft(width: int) -> torch.Tensor:
    """Noise with some erasures, in a shape that differs from call to call."""
    soft = torch.randn(int(torch.randint(2, 6, ())), int(torch.randint(40, 80, ())), width)
    return soft * (torch.rand_like(soft) > 0.2)
