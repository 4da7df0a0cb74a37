"""What every network of ours has in common: it is rebuilt from a card, and it can be exported."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np
import torch

from neuralfec.errors import ConfigError, InputError
from neuralfec.neural.card import ModelCard
from neuralfec.neural.models import Weights
from neuralfec.options import call_with

_Self = TypeVar("_Self", bound="Network")


class Network(torch.nn.Module):
    """A torch module that knows its constructor's arguments.

    A subclass takes annotated keyword arguments of plain JSON types, checks their range, and
    passes them all to `super().__init__`.
    """

    #: Names of the axes of every input and of the output that may vary after export to ONNX.
    free_axes: ClassVar[dict[int, str]] = {0: "frames"}
    #: Whether every tensor is in the state dict. Loading then allocates no more than the file
    #: holds, whatever sizes its card claims.
    only_weights: ClassVar[bool] = False

    def __init__(self, **config: Any) -> None:
        super().__init__()
        self.config = config

    def example_inputs(self) -> dict[str, torch.Tensor]:
        """Random arguments for `exported`, by name and in order, for tracing and for checks."""
        raise ConfigError(f"{type(self).__name__} has no export to ONNX")

    def exported(self, *inputs: torch.Tensor) -> torch.Tensor:
        """The function that goes to ONNX: tensors in, one tensor out."""
        output: torch.Tensor = self(*inputs)
        return output

    def weights(self) -> Weights:
        """The parameters and buffers, as NumPy arrays."""
        return {name: value.detach().cpu().numpy() for name, value in self.state_dict().items()}

    @classmethod
    def from_model(cls: type[_Self], card: ModelCard, weights: Mapping[str, np.ndarray]) -> _Self:
        """Rebuild a stored network, ready for inference, leaving torch's random state alone."""
        try:
            device = torch.device("meta" if cls.only_weights else "cpu")
            with torch.random.fork_rng(devices=[]), device:
                network: _Self = call_with("network", cls, card.network)
            tensors = {name: torch.tensor(value) for name, value in weights.items()}
            for name, expected in network.state_dict().items():
                found = tensors.get(name, expected)
                if found.dtype != expected.dtype:
                    raise TypeError(f"{name} is {found.dtype}, not {expected.dtype}")
            network.load_state_dict(tensors, assign=cls.only_weights)
        except (ConfigError, RuntimeError, TypeError) as error:
            reason = " ".join(str(error).split())[:300]
            raise InputError(f"model {card.name!r} does not match its card: {reason}") from None
        return network.eval()
