"""The base class of decoders that run a torch network."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

import torch

from neuralfec.codes import Code
from neuralfec.decoding import Decoder
from neuralfec.neural.card import ModelCard
from neuralfec.neural.models import load_model
from neuralfec.neural.network import Network
from neuralfec.options import choice, integer
from neuralfec.simd.threads import MAX_THREADS, available_cores

PRECISIONS = {"fp32": torch.float32, "fp16": torch.float16, "bf16": torch.bfloat16}


class NeuralDecoder(Decoder):
    """Loads a model for the code and runs it on a device, at a precision.

    A subclass sets `architecture` and `network_class` and implements `_infer`.

    Args:
        code: The code to decode.
        model: A shipped model's name, the path of a model file, or a network (which is copied).
            The default is the shipped model for this code.
        precision: "fp32", "fp16" or "bf16": the type of the network's weights and activations.
        device: "auto", "cpu", "cuda[:n]" or "mps".
        threads: The most cores that one call uses; 0 means all.

    Attributes:
        network: The network, in evaluation mode.
        card: Its model card, or None if it did not come from a file.
    """

    architecture: ClassVar[str]
    network_class: ClassVar[type[Network]]
    takes_tensors = True

    def __init__(
        self,
        code: Code,
        *,
        model: str | Path | Network | None = None,
        precision: str = "fp32",
        device: str = "auto",
        threads: int = 0,
    ) -> None:
        super().__init__(code, device)
        asked = integer("threads", threads, 0, MAX_THREADS)
        self.threads = asked or available_cores()
        self._torch_threads = asked or torch.get_num_threads()
        self.dtype = PRECISIONS[choice("precision", precision, list(PRECISIONS))]
        self.card: ModelCard | None = None
        network = copy.deepcopy(model) if isinstance(model, Network) else self._load(model)
        self.network: Any = network.to(self.device, self.dtype).eval().requires_grad_(False)

    def _load(self, model: str | Path | None) -> Network:
        self.card, weights = load_model(self.architecture, self.code, model)
        return self.network_class.from_model(self.card, weights)

    def _infer(self, llr: torch.Tensor) -> torch.Tensor:
        """(frames, n) float32 soft bits on the device -> (frames, k) logits, positive for 1.

        Cast the network's input to `self.dtype`.
        """
        raise NotImplementedError

    def _decode_soft(self, llr: torch.Tensor) -> torch.Tensor:
        with self._inference():
            return self._infer(llr).float()

    @contextmanager
    def _inference(self) -> Iterator[None]:
        with torch.no_grad(), torch_threads(self._torch_threads):
            yield


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """Run torch's CPU operations on `count` threads."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
