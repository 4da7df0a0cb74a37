"""Training of TNET."""

from __future__ import annotations

from typing import Any

import torch
from torch.nn import functional

from neuralfec import registry
from neuralfec.codes import Code
from neuralfec.errors import ConfigError
from neuralfec.neural.tnet.inputs import CONSTITUENTS
from neuralfec.neural.tnet.network import TnetNetwork
from neuralfec.neural.training.data import Frames
from neuralfec.neural.training.recipe import Stage
from neuralfec.neural.training.task import DecodeFunction, Task

_PAPER_ITERATIONS = 12


class TnetTask(Task):
    """Cross-entropy of the data bits, which equals the paper's loss over a softmax of two."""

    network_class = TnetNetwork
    code_keys = ("family",)

    def network_arguments(self) -> dict[str, Any]:
        if self.code.family not in CONSTITUENTS:
            raise ConfigError(f"tnet trains on the code lte-turbo or dvb-rcs, not {self.code.name}")
        return {**self.recipe.network, "family": self.code.family}

    def loss(
        self, network: TnetNetwork, batch: list[Frames], stage: Stage, step: int
    ) -> torch.Tensor:
        # All rates go through the network together, as mother words.
        mother = torch.cat([torch.as_tensor(part.code.rate_recover(part.llr)) for part in batch])
        logits = network.logits(batch[0].code.unmatched(), mother.to(self.device))
        bits = torch.cat([torch.from_numpy(part.bits) for part in batch])
        return functional.binary_cross_entropy_with_logits(logits, bits.to(logits))

    def decoders(self, network: TnetNetwork, code: Code) -> dict[str, DecodeFunction]:
        return {
            "tnet": registry.decoder("tnet", code, model=network, device=self.device).decode,
            "turbo": registry.decoder(
                "turbo", code, iterations=_PAPER_ITERATIONS, device="cpu"
            ).decode,
        }


TASK = TnetTask
