"""Training of the SNND, through the states that it passes on."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from neuralfec import registry
from neuralfec.codes import Code, ConvolutionalCode
from neuralfec.errors import ConfigError
from neuralfec.neural.normalise import normalise
from neuralfec.neural.snnd.network import MAX_CHUNK, SnndNetwork, resting_steps
from neuralfec.neural.training.data import DATA_KEYS, Frames
from neuralfec.neural.training.recipe import Stage
from neuralfec.neural.training.task import DecodeFunction, Source, Task
from neuralfec.options import choice, integer, number


class _Settings:
    """A stage's own keys.

    - `chunk`: steps in a chunk.
    - `loss`: "bce", or "mse" as in the thesis.
    - `restart`: the chance that a chunk starts blank, which teaches the partitioned decoder.
    - `erase`: the share of frames that lose a quarter of their soft bits, as by puncturing.
    """

    def __init__(self, stage: Stage) -> None:
        self.chunk = integer("chunk", stage.options.get("chunk", 128), 1, MAX_CHUNK)
        self.loss = choice("loss", stage.options.get("loss", "bce"), ("bce", "mse"))
        self.restart = number("restart", stage.options.get("restart", 0), 0, 1)
        self.erase = number("erase", stage.options.get("erase", 0), 0, 1)


class SnndTask(Task):
    """Trains on terminated frames of a convolutional code."""

    network_class = SnndNetwork
    stage_keys = (*DATA_KEYS, "chunk", "loss", "restart", "erase")
    code: ConvolutionalCode

    def network_arguments(self) -> dict[str, Any]:
        return {**self.recipe.network, "inputs": self._trellis().outputs}

    def source(self, stage: Stage) -> Source:
        self._trellis()
        _Settings(stage)
        return super().source(stage)

    def loss(self, network: SnndNetwork, batch: list[Frames], stage: Stage, step: int) -> Tensor:
        settings = _Settings(stage)
        logits = torch.cat([self._logits(network, frames, settings) for frames in batch])
        bits = torch.cat([torch.from_numpy(frames.bits) for frames in batch]).to(logits)
        if settings.loss == "mse":
            return functional.mse_loss(logits.sigmoid(), bits)
        return functional.binary_cross_entropy_with_logits(logits, bits)

    def decoders(self, network: SnndNetwork, code: Code) -> dict[str, DecodeFunction]:
        return {
            "snnd": registry.decoder("snnd", code, model=network, device=self.device).decode,
            "viterbi": registry.decoder("viterbi", code, device="cpu").decode,
        }

    def _trellis(self) -> Any:
        if not isinstance(self.code, ConvolutionalCode) or self.code.termination != "terminated":
            raise ConfigError(f"snnd trains on a terminated convolutional code, not {self.code!r}")
        return self.code.trellis

    def _logits(self, network: SnndNetwork, frames: Frames, settings: _Settings) -> Tensor:
        trellis, code = self.code.trellis, frames.code
        mother = torch.as_tensor(code.rate_recover(torch.from_numpy(frames.llr).to(self.device)))
        hit = torch.rand_like(mother[:, :1]) < settings.erase
        mother = mother.masked_fill(hit & (torch.rand_like(mother) < 0.25), 0)
        soft = normalise(mother, "rms", code.k).view(len(mother), -1, trellis.outputs)
        rest = resting_steps(trellis, soft)
        state = network.blank_state(len(soft))
        logits = []
        for chunk in torch.cat([rest, soft, rest], 1).split(settings.chunk, 1):
            decoded, state = network(chunk, state, chunk.shape[1])
            state = state * (torch.rand_like(state[:1, :, :1]) >= settings.restart)
            logits.append(decoded)
        return torch.cat(logits, 1)[:, trellis.memory : trellis.memory + code.k]


TASK = SnndTask
