"""A trained serial autoencoder as a code from bits to bits."""

from __future__ import annotations

import copy
from pathlib import Path

import torch
from torch import Tensor

from neuralfec.arrays import Array, like, to_tensor
from neuralfec.codes import Code
from neuralfec.errors import ConfigError
from neuralfec.neural.models import load_model
from neuralfec.neural.scnc.network import STREAMS, ScncNetwork, linear_interleaver
from neuralfec.options import flag, integer
from neuralfec.torch_state import plain_torch, torch_threads

PAPER_POSITIONS = 64
MIN_POSITIONS, MAX_POSITIONS = 32, 8192

_POSITIONS_AT_ONCE = 1 << 15


def in_batches(frames: Tensor, positions: int) -> tuple[Tensor, ...]:
    """Cut frames into batches whose activations stay small, in the cache if on a CPU."""
    budget = _POSITIONS_AT_ONCE if frames.device.type == "cpu" else _POSITIONS_AT_ONCE << 5
    return frames.split(max(1, budget // positions))


class ScncCode(Code):
    """A serially concatenated neural code of rate 1/2. Its word is x0, x1 of each position.

    Args:
        k: Data bits. The default fills the paper's 64 positions, so that n = 128.
        parity: Spend the last position on an even parity bit. Where it fails, the decoders flip
            the least reliable bit.
        model: A shipped model's name or a model file; it holds the encoder and the CNN decoder.

    Attributes:
        network, card: The autoencoder, on the CPU, and its model card.
        permutation: The linear interleaver between the outer and the inner encoder.
    """

    name = "scnc"
    family = "scnc"

    @plain_torch()
    def __init__(
        self, k: int | None = None, *, parity: bool = False, model: str | Path = "scnc-binary"
    ) -> None:
        self.parity = flag("parity", parity)
        k = PAPER_POSITIONS - self.parity if k is None else k
        k = integer("k", k, MIN_POSITIONS - self.parity, MAX_POSITIONS - self.parity)
        self.model = str(model)
        self.card, weights = load_model("scnc", None, model)
        self.network = ScncNetwork.from_model(self.card, weights)
        if not self.network.encoder.binary:
            raise ConfigError(
                f"model={self.model!r} sends real-valued symbols, and a code must send bits; "
                "use a model trained with binary: true"
            )
        self.network.requires_grad_(False)
        self.positions = k + self.parity
        self.permutation = linear_interleaver(self.positions)
        self._encoders = {torch.device("cpu"): self.network.encoder}
        arguments = {"k": k, "parity": self.parity, "model": self.model}
        super().__init__(k, STREAMS * self.positions, None, arguments)

    @plain_torch()
    def _encode_mother(self, bits: Array) -> Array:
        message = bits if isinstance(bits, Tensor) else to_tensor(bits, "cpu")
        if self.parity:
            message = torch.cat([message, message.sum(1, keepdim=True).remainder(2).byte()], 1)
        if message.device not in self._encoders:
            self._encoders[message.device] = copy.deepcopy(self.network.encoder).to(message.device)
        encoder = self._encoders[message.device]
        permutation = like(self.permutation, message)
        with torch_threads(1):
            parts = in_batches(2.0 * message[:, None] - 1, self.positions)
            symbols = torch.cat([encoder(part, permutation) for part in parts])
        return like((symbols > 0).byte().mT.reshape(len(bits), self.mother_length), bits)


def apply_parity(logits: Tensor) -> Tensor:
    """Flip the least reliable bit of each frame whose parity fails, and drop the parity bit."""
    fails = (logits > 0).sum(1, keepdim=True) % 2 == 1
    weakest = logits.abs().argmin(1, keepdim=True)
    flipped = fails & (torch.arange(logits.shape[1], device=logits.device) == weakest)
    return torch.where(flipped, -logits, logits)[:, :-1]
