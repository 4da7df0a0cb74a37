"""Training the CNE for a convolutional code."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from neuralfec import registry
from neuralfec.codes import Code, TransportBlock
from neuralfec.decoding import Decoder
from neuralfec.errors import ConfigError
from neuralfec.neural.card import mismatch
from neuralfec.neural.cne.networks import CneNetwork
from neuralfec.neural.cne.trellis_start import start_from_trellis, trellis_arguments
from neuralfec.neural.network import Network
from neuralfec.neural.training.data import DATA_KEYS, Frames
from neuralfec.neural.training.recipe import Recipe, Stage
from neuralfec.neural.training.task import DecodeFunction, Source, Task
from neuralfec.options import choice


class CneTask(Task):
    """Binary cross-entropy (Eq. 18) against the bits that were sent, or against BCJR's beliefs.

    A stage's `targets` is "bits" or "bcjr". The start "distillation" is random weights, with
    "bcjr" as the default of the first stage. The parameter groups are embedding, lstm and head.
    A stage with `recordings` draws its frames from those files in place of the link, and
    learns from the code blocks of a transport block.
    """

    network_class: ClassVar[Any] = CneNetwork
    family = "convolutional"
    starts = ("random", "trellis", "distillation")
    stage_keys = (*DATA_KEYS, "targets", "recordings")

    def __init__(self, recipe: Recipe, device: str) -> None:
        super().__init__(recipe, device)
        if self.code.family != self.family:
            raise ConfigError(
                f"architecture={recipe.architecture} needs a {self.family} code, "
                f"not a {self.code.family} one"
            )
        self.trellis = self.code.trellis  # type: ignore[attr-defined]
        self._teachers: dict[Code, Decoder] = {}

    def network_arguments(self) -> dict[str, Any]:
        given = {**self.recipe.network, "inputs": self.trellis.outputs}
        if self.recipe.start.lower() != "trellis":
            return given
        return trellis_arguments(self.trellis, given, self.family == "turbo")

    def initialise(self, network: Any, start: str) -> None:
        if start == "trellis":
            start_from_trellis(network, self.trellis, exact=self.family == "turbo")

    def build(self) -> Network:
        """The network, in which weights that start at 0 stay there, so that it stays sparse."""
        network = super().build()
        for name, weight in network.named_parameters():
            if "lstm.weight" in name or "head.weight" in name:
                weight.register_hook(lambda gradient, weight=weight: gradient * (weight != 0))
        return network

    def source(self, stage: Stage) -> Source:
        self._distils(stage)
        if "recordings" not in stage.options:
            return super().source(stage)
        drawn = [key for key in DATA_KEYS if key in stage.options]
        if drawn:
            raise ConfigError(f"a stage with recordings does not take {', '.join(drawn)}")
        recorded = self.recordings.for_training(stage.options["recordings"])
        for code in {*recorded.codes, *(frame.code for frame in self.recordings.held_out)}:
            block = code.blocks[0] if isinstance(code, TransportBlock) else code
            reason = mismatch(self.code_signature(), block)
            if reason or code.continuous:
                reason = reason or "its frames are pieces of a stream"
                raise ConfigError(f"the network cannot learn from the recorded {code!r}: {reason}")
        return recorded

    def parameter_groups(self, network: Any) -> dict[str, list[torch.nn.Parameter]]:
        return {
            part: [p for engine in network.engines for p in getattr(engine, part).parameters()]
            for part in ("embedding", "lstm", "head")
        }

    def loss(self, network: Any, batch: list[Frames], stage: Stage, step: int) -> torch.Tensor:
        """The mean over all bits. Frames that differ only in rate share a pass of the network."""
        passes: dict[object, list[Frames]] = {}
        batch = [block for part in batch for block in part.code_blocks()]
        for part in batch:
            shape = (part.code.k, getattr(part.code, "termination", None))
            passes.setdefault(part.code if part.code.continuous else shape, []).append(part)
        sums = [self._summed_loss(network, parts, stage) for parts in passes.values()]
        return torch.stack(sums).sum() / sum(part.bits.size for part in batch)

    def decoders(self, network: Any, code: Code) -> dict[str, DecodeFunction]:
        neural = registry.decoder("cne", code, model=network, device=self.device, threads=1)
        return {"cne": neural.decode, **self.rivals(code)}

    def rivals(self, code: Code) -> dict[str, DecodeFunction]:
        """The classical decoders to validate against."""
        return {"viterbi": registry.decoder("viterbi", code, device="cpu").decode}

    def teacher(self, code: Code) -> Decoder:
        """The log-MAP decoder to distil."""
        return registry.decoder("bcjr", code, algorithm="log-map", device="cpu")

    def _summed_loss(self, network: Any, parts: list[Frames], stage: Stage) -> torch.Tensor:
        mother = np.concatenate([part.code.rate_recover(part.llr) for part in parts])
        logits = network.logits(parts[0].code, torch.as_tensor(mother, device=self.device))
        wanted = [self._beliefs(part) if self._distils(stage) else part.bits for part in parts]
        targets = torch.as_tensor(np.concatenate(wanted), dtype=torch.float32, device=self.device)
        return binary_cross_entropy_with_logits(logits, targets, reduction="sum")

    def _distils(self, stage: Stage) -> bool:
        first = self.recipe.start.lower() == "distillation" and stage is self.recipe.stages[0]
        targets = stage.options.get("targets", "bcjr" if first else "bits")
        return choice("targets", targets, ("bits", "bcjr")) == "bcjr"

    def _beliefs(self, frames: Frames) -> np.ndarray:
        if frames.code not in self._teachers:
            self._teachers[frames.code] = self.teacher(frames.code)
        posterior = self._teachers[frames.code].decode_soft(frames.llr)
        return np.asarray((1 + np.tanh(posterior / 2)) / 2)


TASK = CneTask
