"""The base class of decoders that run a torch network."""

from __future__ import annotations

import copy
import os
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakKeyDictionary, WeakValueDictionary

import torch

from neuralfec.codes import Code
from neuralfec.decoding import Decoder
from neuralfec.devices import exclusive
from neuralfec.neural.card import ModelCard, mismatch
from neuralfec.neural.models import find_model, load_model, locate_model
from neuralfec.neural.network import Network
from neuralfec.neural.precision import torch_type
from neuralfec.neural.sharing import file_identity
from neuralfec.options import integer
from neuralfec.simd.threads import MAX_THREADS
from neuralfec.torch_state import plain_torch, torch_threads

# torch's CPU library keeps about 1 MB for each shape that an LSTM has seen, for 1,024 shapes.
os.environ.setdefault("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "64")

_NETWORKS: WeakValueDictionary[Hashable, Network] = WeakValueDictionary()
_CARDS: WeakKeyDictionary[Network, ModelCard | None] = WeakKeyDictionary()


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
        network: The network, in evaluation mode. Decoders of one model file share it.
        card: Its model card, or None if it did not come from a file.
    """

    architecture: ClassVar[str]
    network_class: ClassVar[type[Network]]
    takes_tensors = True

    @plain_torch()
    def __init__(
        self,
        code: Code,
        *,
        model: str | Path | Network | None = None,
        precision: str = "fp32",
        device: str = "auto",
        threads: int = 0,
    ) -> None:
        super().__init__(code, device, threads)
        self._torch_threads = integer("threads", threads, 0, MAX_THREADS) or None
        self.dtype = torch_type(precision)
        self.card: ModelCard | None = None
        self.network: Any = (
            self._ready(copy.deepcopy(model)) if isinstance(model, Network) else self._shared(model)
        )

    def _ready(self, network: Network) -> Network:
        with exclusive(self.device):
            return network.to(self.device, self.dtype).eval().requires_grad_(False)

    def _shared(self, model: str | Path | None) -> Network:
        """The network of any living decoder like this one, such as one for another frame length."""
        key: Any = type(self), self._source(model), self.device, self.dtype
        network = _NETWORKS.get(key)
        card = None if network is None else _CARDS[network]
        if network is None or (card and mismatch(card.code, self.code)):
            network = self._ready(self._load(model))
            _CARDS[network], _NETWORKS[key] = self.card, network
        self.card = _CARDS[network]
        return network

    def _source(self, model: str | Path | None) -> Hashable:
        """All that the network which `_load` gives depends on."""
        path = find_model(self.architecture, self.code) if model is None else locate_model(model)
        return None if path is None else file_identity(path)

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
        with exclusive(self.device), plain_torch(), torch_threads(self._torch_threads):
            yield
